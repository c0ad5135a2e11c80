from contextlib import suppress

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opfrel.io import read_case
from opfrel.support.errors import InputError
from support.series_cases import (
    demand_of,
    limits_of,
    refused,
    says,
    study_case,
    study_system,
    system_of,
    two_buses,
)

OUTAGES = 'outages = "outages.csv"\n'
HEAD = "element_type,name,failure_rate_per_year,repair_time_h,forced_outage_rate\n"
WINDY = "temp_air,wind_speed\n10,9\n"


def down(system):
    return {c.element.name: round(c.levels[1].probability, 9) for c in system.components}


def outages(folder, text, net=None):
    return study_system(folder, OUTAGES, {"outages.csv": text}, net)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_study_from_its_files(tmp_path, encoding):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "load.csv").write_text("factor\n0.5\n1\n")
    text = "network = 'rbts'\n[series]\nload = 'data\\load.csv'\n[settings]\nscale-load = 2\n"
    (tmp_path / "north.toml").write_text(text, encoding)
    system = system_of(tmp_path / "north.toml")
    assert (system.name, demand_of(system)[:2].tolist()) == ("north", [20, 40])
    assert demand_of(system_of(tmp_path / "north.toml", scale_load=1))[0] == 10


def test_a_bundled_network_with_the_users_weather(tmp_path):
    (tmp_path / "site.csv").write_text(WINDY)
    (tmp_path / "study.toml").write_text('network = "rbts"\n[series]\nweather = "site.csv"\n')
    system = system_of(tmp_path / "study.toml", ratings="dtr")
    assert limits_of(system) == pytest.approx(1.5 * system.grid.branches.static_mw[0])
    assert not says(system, "Greensboro")


def test_a_row_replaces_the_default_which_replaces_the_net(tmp_path):
    net = two_buses()
    net.line["mttf_h"] = net.line["repair_time_h"] = 1.0
    # 87.6 a year for 25 h is down 2190 / (8760 + 2190) = 0.2 of the time.
    system = outages(tmp_path, HEAD + "line,L2,87.6,,\nLine,,,25,0.1\nline,L3,0,,\n", net)
    assert down(system) == {"L1": 0.1, "L2": 0.2}
    assert not system.warnings and says(system, "replaces the net's own")
    assert net.line["mttf_h"].tolist() == [1, 1, 1]


def test_an_index_tells_repeated_and_missing_names_apart(tmp_path):
    net = two_buses()
    net.line["name"] = ["L", "L", None]
    head = "element_type,index,name,forced_outage_rate,source\n"
    system = outages(tmp_path, head + "line,1,L,0.1,a guess\nline,2,,0.2,\n", net)
    assert down(system) == {"L #1": 0.1, "line 2": 0.2}
    assert '2 elements are called "L"' in refused(outages, tmp_path, head + "line,,L,0.1,\n", net)
    assert 'index 1 is line "L2"' in refused(outages, tmp_path, head + "line,1,L1,0.1,\n")


def test_every_problem_is_listed_with_its_place(tmp_path):
    rows = "gen,G11,1,5,\nlime,L1,1,5,\nline,L1,1,-10,\nline,L2,x,5,\nline,L3,1,5,\nline,L3,2,5,\n"
    files = {"outages.csv": HEAD.replace("forced", "force") + rows, "load.csv": "Town\n1\nn/a\n"}
    toml = OUTAGES + '[series]\nload = "load.csv"\nratings = "no.csv"\n[settings]\nmetod = "sample"'
    message = refused(study_system, tmp_path, toml, files, ratings="dtr")
    for part in (
        "The input has 9 problems",
        'closest is "forced_outage_rate"',
        'outages.csv, row 2, name: the net has no gen called "G11"',
        'closest is "line"',
        'outages.csv, row 4, repair_time_h: "-10"',
        'outages.csv, row 5, failure_rate_per_year: "x"',
        "outages.csv, row 7, failure_rate_per_year: outages.csv, row 6 gives another",
        "load.csv, row 3, Town",
        "no.csv: there is no such file",
        'closest is "method"',
    ):
        assert part in message


def test_a_column_of_another_type_and_a_missing_repair_time(tmp_path):
    assert "a gen has no conductor" in refused(
        outages, tmp_path, "element_type,conductor\ngen,Hen\n"
    )
    text = "element_type,name,mttf_h\ngen,G1,900\n"
    assert "outages.csv, row 2, repair_time_h" in refused(outages, tmp_path, text)


@pytest.mark.parametrize("rows", [["1"] * 10 + [""] + ["1"] * 13, [""] + ["1"] * 23])
def test_an_empty_row_that_completes_the_day_is_a_gap(tmp_path, rows):
    files = {"load.csv": "\n".join(["factor", *rows])}
    message = refused(study_system, tmp_path, '[series]\nload = "load.csv"', files)
    assert f"load.csv, row {rows.index('') + 2}: the row is empty" in message


def test_a_row_of_units_and_a_column_of_remarks(tmp_path):
    files = {"load.csv": "time;Town;Remarks\n;kW;\n01.01.2023 00:00;1500,5;new year\n"}
    assert demand_of(study_system(tmp_path, '[series]\nload = "load.csv"', files))[0] == 1.5005


def test_cyber_tables_and_named_topologies(tmp_path):
    files = {
        "nodes.csv": "name;role;forced_outage_rate\n01;server;0,1\nT;terminal;\n",
        "safe.csv": "name,role,forced_outage_rate\n01,server,0.01\nT,terminal,\n",
        "links.csv": "from_node,to_node\n01,T\n",
        "effects.csv": "node,effect,element_type,name\nT,trip,gen,G1\n",
    }
    toml = '[cyber]\nnodes = "nodes.csv"\nlinks = "links.csv"\neffects = "effects.csv"\n'
    toml += '[cyber.safe]\nnodes = "safe.csv"\nlinks = "links.csv"\n'
    own, safe = (study_system(tmp_path, toml, files, cyber=name) for name in (None, "safe"))
    assert (down(own), down(safe)) == ({"01": 0.1}, {"01": 0.01})
    assert len(own.cyber.effects) == len(safe.cyber.effects) == 1
    files["links.csv"] += "01,U\n"
    assert "links.csv, row 3, to_node" in refused(study_system, tmp_path, toml, files, cyber="safe")


def test_levels_common_modes_and_maintenance(tmp_path):
    files = {
        "levels.csv": "name;factor\nG1;1\nG1;0,5\n",
        "transitions.csv": "name;from_level;to_level;rate_per_h\nG1;1;0,50;0,1\nG1;0,5;1;0,3\n",
        "common_mode.csv": 'name,members,forced_outage_rate\nTower,"L1, L2",0.02\n',
        "maintenance.csv": "element_type,element,start_h,duration_h\nline,2,100,50\n",
    }
    system = study_system(tmp_path, "".join(f'{f[:-4]} = "{f}"\n' for f in files), files)
    assert down(system) == {"G1": 0.25, "Tower": 0.02}
    assert [(outage.start_h, outage.end_h) for outage in system.outages] == [(100, 150)]


def test_a_studys_series_survive_pandapowers_json_and_its_weather_stays_in_its_files(tmp_path):
    files = {
        "load.csv": "time,Town\n2023-01-01T00:00+05:30,1\n2023-01-01T00:30+05:30,2\n",
        "calm.csv": "temp_air,wind_speed\n30,0\n",
        "windy.csv": WINDY,
    }
    toml = '[series]\nload = "load.csv"\nweather = {default = "calm.csv", L2 = "windy.csv"}\n'
    system = study_system(tmp_path, toml, files, ratings="dtr")
    assert limits_of(system, 0)[0] < 100 and np.allclose(limits_of(system, 1), 150)
    net = study_case(tmp_path, toml + "[scenarios.big]\nload.Mill.p_mw = 33\n", files).net
    saved = pp.from_json_string(pp.to_json(net))
    assert "this is not a table" in refused(system_of, saved)  # a net cannot have a file opened
    del saved["series_weather"], saved["series_weather.L2"]
    system = system_of(saved, scenario="big")
    assert (system.calendar.step_h, demand_of(system)[:2].tolist()) == (0.5, [1, 2])
    assert demand_of(system, 1)[0] == 33


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('outages = "a.csv"', "no network is named"),
        ('format = 2\nnetwork = "rbts"', "newer than this version"),
        ('network = "rbts"\noutage = "a.csv"', 'closest is "outages"'),
        ('network = "rbts"\n[series]\noutages = "a.csv"', "Move it above"),
        ('network = "rbts"\n[cyber.a]\nnode = "a.csv"', "cyber.a.node: there is no such key"),
        ('network = "rbts"\ncyber = "ring"', "under [settings]"),
        ('network = "C:\\Users\\grid.json"', "line 1: this is not TOML"),
        ('network = "study.toml"', "itself a study file"),
        ('network = "rbts"\n[settings]\ncheckpoint = "x"', "a study file cannot set this"),
        ('network = "rbts"\n[site]\nlatitude = 100', "from -90 to 90"),
    ],
)
def test_a_bad_study_file_is_refused(tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)
    assert message in refused(lambda: read_case(tmp_path / "study.toml").findings.raise_problems())


KEYS = ["outages", "levels", "maintenance", "series", "series.load", "series.weather", "site"]
KEYS += ["series.weather.L1", "cyber.nodes", "cyber.a.links", "settings.weather", "settings.set"]
CELLS = ["", "gen", "G1", "Town", "1", "-1", "1e308", "true", "2023-01-01", "server"]
HEADINGS = ["element_type", "name", "index", "mttf_h", "time", "factor", "wind_speed", "start_h"]


@settings(max_examples=50)
@given(
    st.sampled_from(KEYS),
    st.sampled_from(['"a.csv"'] * 6 + ['"a.epw"', '"."', '""', "1", "[]", "{}"]),
    st.lists(st.sampled_from(HEADINGS), max_size=3),
    st.lists(st.lists(st.sampled_from(CELLS), max_size=3), max_size=3),
)
def test_any_study_gives_a_system_or_our_error(tmp_path, key, value, headings, rows):
    text = "\n".join(map(",".join, [headings, *rows]))
    with suppress(InputError):
        system = study_system(tmp_path, f"{key} = {value}", {"a.csv": text, "a.epw": text})
        assert np.isfinite(system.grid.loads.demand.factors).all()


def test_units_that_repeat_their_headings(tmp_path):
    table = "element_type,name,failure_rate_per_year,repair_time_h\n,,1/yr,h\ngen,G1,2,438\n"
    (unit,) = study_system(tmp_path, OUTAGES, {"outages.csv": table}).components
    assert unit.levels[1].probability == pytest.approx(1 / 11)  # 876 h down to 8760 h up


def test_whole_numbers_as_pandas_saves_them_beside_an_empty_cell(tmp_path):
    net = two_buses()
    net.line["name"] = [30, 20, 10]
    files = {
        "outages.csv": "element_type,name,forced_outage_rate\ngen,,0.1\nline,20.0,0.2\n",
        "work.csv": "element_type,element,name,start_h,duration_h\nline,2.0,,0,5\n,,G1,9,5\n",
    }
    system = study_system(tmp_path, OUTAGES + 'maintenance = "work.csv"', files, net)
    down = {each.element.name: each.levels[1].probability for each in system.components}
    assert down == {"G1": 0.1, "20": 0.2}
    assert 'line "10"' in system.outages[0].label
