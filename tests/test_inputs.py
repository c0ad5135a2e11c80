"""No output replaces an input, however that was named."""

import os
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest

import opfrel
from opfrel.cli import main
from support.nets import net_of

WEATHER = "air_temperature_c,wind_speed_m_s\n" + "20,2\n" * 24


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pp.to_json(net_of(2, [(0, 1, 1, 50, 0.1)], [(0, 99, 0.1)], [(1, 40, 1)]), "grid.json")
    pd.DataFrame({"factor": [1.0] * 24}).to_excel("data.xlsx", sheet_name="Load", index=False)
    Path("sites").mkdir()
    for name in ("own.csv", "other.csv", "sites/L1.csv"):
        Path(name).write_text(WEATHER)
    Path("links.csv").write_text("from_node,to_node\nT1,S2\n")
    study = 'network = "grid.json"\nseries.load = "data.xlsx#Load"\nsettings.weather = "own.csv"\n'
    Path("study.toml").write_text(study)
    Path("wide.toml").write_text(study, "utf-16")
    Path("soft.xlsx").symlink_to("data.xlsx")
    os.link("data.xlsx", "hard.xlsx")


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*.*")}


@pytest.mark.parametrize(
    "line",
    [
        "study.toml --out data.xlsx",
        "study.toml --out soft.xlsx",
        "study.toml --out hard.xlsx",
        "study.toml --weather other.csv --out own.csv",
        "wide.toml --out data.xlsx",
        "wide.toml --out own.csv",
    ],
)
def test_a_command_refuses_before_it_runs(line, capsys, monkeypatch):
    monkeypatch.setattr("opfrel.analysis.core.ac_check.run", pytest.fail)
    before = contents()
    with pytest.raises(SystemExit) as ended:
        main(["run", *line.split()])
    assert ended.value.code == 2 and "is an input" in capsys.readouterr().err
    assert contents() == before


@pytest.mark.parametrize(
    ("call", "inputs"),
    [
        (lambda: opfrel.assess("study.toml"), "grid.json data.xlsx hard.xlsx own.csv"),
        (lambda: opfrel.compare("grid.json", weather=["own.csv", Path("other.csv")]), "other.csv"),
        (lambda: opfrel.sensitivity("grid.json", weather="sites"), "sites/L1.csv"),
        (lambda: opfrel.assess("grid.json", samples=9, checkpoint="kept.json"), "kept.json"),
        (lambda: opfrel.assess(pp.from_json("grid.json")), "grid.json"),
        (
            lambda: opfrel.plan(
                "grid.json", cyber="bus", on_loss="load", cyber_links=1, candidates="links.csv"
            ),
            "links.csv",
        ),
    ],
)
def test_save_refuses_an_input_also_from_another_folder(call, inputs, tmp_path, monkeypatch):
    result = call()
    monkeypatch.chdir("sites")
    for name in inputs.split():
        before = (tmp_path / name).read_bytes()
        with pytest.raises(opfrel.InputError, match="Choose another name"):
            result.save(tmp_path / name)
        assert (tmp_path / name).read_bytes() == before
    for name in ("result.csv", "result.json") * 2:  # an earlier result may be replaced
        result.save(name)


def test_a_loaded_result_spares_the_files_that_its_settings_name():
    opfrel.assess("grid.json", weather="own.csv").save("a.json")
    with pytest.raises(opfrel.InputError, match="is an input"):
        opfrel.load_result("a.json").save("own.csv")
