import tomllib
from importlib.metadata import version
from pathlib import Path

from packaging.requirements import Requirement


def test_every_dependency_has_a_lower_bound_that_the_tested_version_meets():
    # With no bound, a resolver may fall back to a release that cannot read a plain net.
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    for needed in map(Requirement, project["dependencies"]):
        assert ">=" in {each.operator for each in needed.specifier}, needed
        assert version(needed.name) in needed.specifier
