"""The typed options of the public functions."""

import inspect
import os
import pydoc
import re
import subprocess
import sys
from pathlib import Path
from typing import Literal, get_args, get_origin

import pytest

import opfrel
from opfrel._options import CaseOptions, CompareOptions, Options, VariedOptions
from opfrel.model.settings import CASE_OPTIONS, LIST_OPTIONS, Settings

FUNCTIONS = ("assess", "compare", "dispatch", "schedule", "sensitivity", "plan")
SCRIPT = """\
from pathlib import Path
import opfrel
a: float = opfrel.assess("rbts", ratings="dtr", scale_load=2, down=["L1"], cov=None).eens_mwh.value
opfrel.compare(Path("a.toml"), ratings=["str", "dtr"], cyber="ring", set={"gen.*.max_p_mw": 5})
opfrel.assess("rbts", scale_lod=1.1)  # wrong
opfrel.assess("rbts", ratings="fast")  # wrong
opfrel.assess("rbts", ratings=["str", "dtr"])  # wrong
opfrel.compare("rbts", rating=["str", "dtr"])  # wrong
opfrel.dispatch("rbts", hour=5, dwn=["L1"])  # wrong
opfrel.schedule("rbts", 0, 24, islanded="yes")  # wrong
opfrel.sensitivity("rbts", sweeps=["line"])  # wrong
opfrel.plan("rbts", elcc="G1", sample=5)  # wrong
opfrel.asses("rbts")  # wrong
b: str = opfrel.assess("rbts").eens_mwh  # wrong
"""
# mypy reads only the front, since the rest and its libraries would take it a minute.
CONFIG = """\
[mypy]
follow_imports = skip
ignore_missing_imports = True
[mypy-opfrel,opfrel._api,opfrel._options,opfrel.results,opfrel.model.estimates]
follow_imports = silent
"""


def leaves(kind):
    """Return the choices and plain types in an annotation."""
    if get_origin(kind) is Literal:
        return set(get_args(kind))
    return set().union(*map(leaves, get_args(kind))) if get_args(kind) else {kind}


@pytest.mark.parametrize("typed", [Options, CompareOptions])
def test_the_typed_options_are_the_settings(typed):
    assert typed.__annotations__.keys() == Settings.model_fields.keys()
    for name in Settings.model_fields.keys() - LIST_OPTIONS:
        checked, shown = (
            leaves(x) for x in (Settings.model_fields[name].annotation, typed.__annotations__[name])
        )
        wanted = {x for x in checked if isinstance(x, str) or x in (bool, int, float)}
        assert wanted <= shown, name


def test_compare_takes_lists_for_the_options_of_the_case():
    varied = CASE_OPTIONS - LIST_OPTIONS
    assert VariedOptions.__annotations__.keys() == CaseOptions.__annotations__.keys() == varied
    assert all("Sequence" in str(kind) for kind in VariedOptions.__annotations__.values())


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_shows_every_option_with_its_type_and_meaning(name):
    function = getattr(opfrel, name)
    assert Settings.model_fields.keys() < inspect.signature(function).parameters.keys()
    text = pydoc.plain(pydoc.render_doc(function))
    assert "Literal['total', 'cost']" in text and "scale_load: Multiply every load." in text


def test_every_public_name_is_there():
    assert all(getattr(opfrel, name) for name in opfrel.__all__)
    assert {x for names in opfrel._HOMES.values() for x in names} == {*opfrel.__all__} - {"plots"}


def test_a_misspelt_option_is_still_refused_with_the_closest():
    with pytest.raises(opfrel.InputError, match='closest is "scale_load"'):
        opfrel.assess("rbts", scale_lod=1.1)


def test_mypy_finds_the_mistakes_in_a_script_and_nothing_else(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "mypy.ini").write_text(CONFIG)
    found = subprocess.run(
        [sys.executable, "-m", "mypy", "script.py"],
        cwd=tmp_path,
        env=os.environ | {"MYPYPATH": str(Path(opfrel.__file__).parents[1]), "PYTHONPATH": ""},
        capture_output=True,
        text=True,
    ).stdout
    wrong = {k for k, line in enumerate(SCRIPT.splitlines(), 1) if line.endswith("# wrong")}
    assert {int(x) for x in re.findall(r"script\.py:(\d+): error", found)} == wrong, found
