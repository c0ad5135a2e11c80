"""Network files: each gives the net's own system, and none runs code."""

import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandapower.control import ConstControl
from pandapower.io_utils import to_dict_of_dfs

from opfrel.io import read_case
from opfrel.io.tables import text
from opfrel.support.errors import InputError
from support.plain_nets import built, public_net, refused, triangle


def to_excel(net, path, change=lambda sheets: None):
    """Write what pandapower.to_excel writes, with the Excel library that is installed."""
    sheets = to_dict_of_dfs(net, include_empty_tables=False, include_std_types=False)
    change(sheets)
    with pd.ExcelWriter(path, engine="openpyxl") as writer:
        for name, sheet in sheets.items():
            sheet.to_excel(writer, sheet_name=name)


def assert_same_system(one, other):
    for part in ("branches", "units", "loads", "buses"):
        assert getattr(one.grid, part).elements == getattr(other.grid, part).elements
    for pick in (
        lambda system: system.grid.branches.reactance_rad_per_mw,
        lambda system: system.grid.branches.static_mw,
        lambda system: system.grid.units.capacity.base_mw,
        lambda system: system.grid.loads.demand.peak_mw(),
        lambda system: system.grid.buses.xy,
        lambda system: [component.levels[1].probability for component in system.components],
    ):
        np.testing.assert_allclose(pick(one), pick(other), 1e-12)
    assert one.grid.units.costs == other.grid.units.costs


@pytest.mark.parametrize(("suffix", "save"), [(".json", pp.to_json), (".xlsx", to_excel)])
def test_saved_net_gives_the_same_system(tmp_path, suffix, save):
    net = public_net("example_multivoltage")
    net.line.loc[3, ["name", "failure_rate_per_year", "repair_time_h"]] = ["Süd/NA", 0.3, 12.0]
    net.load.loc[[0, 1], "name"] = ["NA", "007"]
    net.bus.at[0, "geo"] = '{"coordinates": [1.5, 2.0], "type": "Point"}'
    pp.create_pwl_cost(net, 0, "gen", [[0, 50, 5], [50, 100, 7]])
    ConstControl(net, "load", "p_mw", 0)
    save(net, str(tmp_path / f"grid{suffix}"))
    system = built(tmp_path / f"grid{suffix}")
    assert_same_system(system, built(net))
    assert system.name == "grid"


def test_our_entries_survive_json(tmp_path):
    case = read_case("microgrid4")
    pp.to_json(case.net, str(tmp_path / "saved.json"))
    assert read_case(tmp_path / "saved.json").options == case.options
    one, other = (built(source, ratings="dtr") for source in (tmp_path / "saved.json", case.net))
    assert_same_system(one, other)
    assert one.assumptions == other.assumptions
    np.testing.assert_allclose(*(x.grid.branches.normal.peak_mw() for x in (one, other)))


def test_net_of_an_older_pandapower(tmp_path):
    net = triangle()
    ConstControl(net, "load", "p_mw", 0)
    net.version = net.format_version = "2.14.11"
    net["bus_geodata"] = pd.DataFrame({"x": [1.0, 2, 3], "y": [4.0, 5, 6], "coords": None})
    pp.to_json(net, str(tmp_path / "old.json"))
    assert built(tmp_path / "old.json").grid.buses.xy.tolist() == [[1, 4], [2, 5], [3, 6]]


def test_file_that_pandapower_ships():
    path = Path(pp.__file__).parent / "networks" / "power_system_test_case_jsons" / "case14.json"
    assert_same_system(built(path), built(pp.from_json(str(path))))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_resaved_by_an_editor(tmp_path, encoding):
    (tmp_path / "GRID.JSON").write_text(pp.to_json(triangle()), encoding, newline="\r\n")
    assert_same_system(built(tmp_path / "GRID.JSON"), built(triangle()))


@pytest.fixture
def own_module(tmp_path, monkeypatch):
    """An object of a module that could be imported; the test ends by checking that it was not."""
    (tmp_path / "own_controllers.py").write_text("class Droop: pass")
    monkeypatch.syspath_prepend(tmp_path)
    yield {"_module": "own_controllers", "_class": "Droop", "_object": "{}"}
    assert "own_controllers" not in sys.modules


def table_holding(cell):
    rows = json.dumps({"columns": ["object"], "index": [0], "data": [[cell]]})
    return {
        "_module": "pandas.core.frame",
        "_class": "DataFrame",
        "_object": rows,
        "orient": "split",
    }


def escaped(table):
    return {**table, "_object": table["_object"].replace("_module", "\\u005fmodule")}


def in_a_controller(cell):
    module = "pandapower.control.controller.const_control"
    return {"_module": module, "_class": "ConstControl", "_object": json.dumps({"source": cell})}


@pytest.mark.parametrize(
    "wrap",
    [
        lambda cell: cell,
        lambda cell: {**cell, "_class": "function", "_object": "Droop"},
        table_holding,
        lambda cell: escaped(table_holding(cell)),
        lambda cell: table_holding(in_a_controller(cell)),
    ],
)
def test_json_that_names_a_module_is_refused_before_the_import(tmp_path, own_module, wrap):
    saved = json.loads(pp.to_json(triangle()))
    saved["_object"]["controller"] = wrap(own_module)
    (tmp_path / "grid.json").write_text(json.dumps(saved))
    assert "own_controllers" in refused(tmp_path / "grid.json")


def test_json_cannot_point_at_another_file(tmp_path, own_module):
    (tmp_path / "other.json").write_text(table_holding(own_module)["_object"])
    saved = json.loads(pp.to_json(triangle()))
    saved["_object"]["controller"]["_object"] = str(tmp_path / "other.json")
    (tmp_path / "grid.json").write_text(json.dumps(saved))
    assert "could run code" in refused(tmp_path / "grid.json")


@pytest.mark.parametrize("column", ["geo", "object"])
def test_excel_is_sanitised_too(tmp_path, own_module, column):
    def change(sheets):
        sheets["bus"][column] = json.dumps(own_module)

    to_excel(triangle(), tmp_path / "grid.xlsx", change)
    assert "sheet bus: the file asks to load 'own_controllers.Droop'" in refused(
        tmp_path / "grid.xlsx"
    )


@pytest.mark.parametrize("name", ["grid.p", "grid.json"])
def test_pickles_are_refused_under_any_name(tmp_path, name):
    (tmp_path / name).write_bytes(pickle.dumps({"bus": []}))
    assert "this is a pickle" in refused(tmp_path / name)


def test_what_is_no_case(tmp_path, monkeypatch):
    assert 'the closest is "rts79"' in refused("rts97")
    assert "a dict is not a case" in refused({})
    assert "RTS-GMLC" in refused(tmp_path)
    (tmp_path / "grid.json").write_text('{"format": 1, "indices": {}}')
    assert 'the closest is "grid.json"' in refused(tmp_path / "gird.json")
    assert "does not hold a pandapower net" in refused(tmp_path / "grid.json")
    monkeypatch.setattr(text, "MAX_FILE_MB", 1e-6)
    assert "larger than" in refused(tmp_path / "grid.json")


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"format": 2}, "Upgrade opfrel"),
        ({"settings": {"checkpoint": "run.bin"}}, "may not set checkpoint"),
        ({"settings": {"sede": 3}}, "the net, setting sede: there is no such option"),
        ({"scenarios": {"dry": 5}}, "scenarios is not a dict of dicts"),
        ("ring", "it is not a dict"),
    ],
)
def test_bad_entry_of_ours(entry, words):
    net = triangle()
    net["opfrel"] = entry
    assert words in refused(net)


@pytest.fixture(scope="module")
def whole_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    to_excel(triangle(), folder / "grid.xlsx")
    pp.to_json(triangle(), str(folder / "grid.json"))
    return sorted(folder.iterdir())


@settings(max_examples=10)
@given(data=st.data())
def test_a_damaged_file_gives_a_system_or_our_error(whole_files, data):
    whole = data.draw(st.sampled_from(whole_files))
    content = whole.read_bytes()
    start = data.draw(st.integers(0, min(len(content), 20_000)))
    end = start + data.draw(st.sampled_from([0, 1, 30, len(content)]))
    damaged = whole.with_stem("damaged")
    damaged.write_bytes(content[:start] + data.draw(st.binary(max_size=3)) + content[end:])
    try:
        assert len(built(damaged).grid.buses.elements) <= 3
    except InputError as error:
        assert "damaged" in str(error)
