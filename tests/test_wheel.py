from pathlib import Path
from zipfile import ZipFile

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]


def test_the_wheel_holds_every_file_of_the_three_packages_and_the_command(tmp_path):
    (path,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    wheel = ZipFile(path)
    wanted = {
        file.relative_to(package.parent).as_posix()
        for package in (
            ROOT / "opfrel",
            ROOT / "networks/opfrel_networks",
            ROOT / "solvers/opfrel_solvers",
        )
        for file in package.rglob("*.*")
        if "__pycache__" not in file.parts
    }
    assert {name for name in wheel.namelist() if ".dist-info/" not in name} == wanted
    (entry_points,) = (name for name in wheel.namelist() if name.endswith("entry_points.txt"))
    assert b"opfrel = opfrel.cli:main" in wheel.read(entry_points)
