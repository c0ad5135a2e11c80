"""The table of ratings, in Python and on the command line, and in other tools."""

import io

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

import opfrel
from opfrel.cli import main
from support.nets import net_of

TIMES = pd.date_range("2021-07-01", periods=4, freq="h")
# The reference weather, and then a gale that meets the cap.
WEATHER = pd.DataFrame(
    {"temp_air": 40.0, "wind_speed": [0.61, 20] * 2, "wind_direction": 0.0, "ghi": 1000.0}, TIMES
)


def feeder():
    net = net_of(2, [(0, 1, 1, 60, 0), (0, 1, 1, 80, 0)], [(0, 500, 0)], [(1, 150, 1)])
    net.line = net.line.assign(azimuth_deg=90.0, emergency_factor=[1.2, None])
    net.gen["slack"] = True
    return net


def command(*words):
    with pytest.raises(SystemExit) as ended:
        main(list(map(str, words)))
    return ended.value.code


def test_a_row_for_each_step_and_a_column_for_each_line():
    table = opfrel.line_ratings(feeder(), weather=WEATHER)
    assert list(table) == ["L1", "L2"] and len(table) == 8760
    assert table.loc[TIMES].to_numpy() == pytest.approx(np.array([[60, 80], [90, 120]] * 2))
    raised = opfrel.line_ratings(feeder(), emergency=True, scale_ratings=2)
    assert raised.loc[8759].tolist() == pytest.approx([144, 160])


def test_ratings_need_nothing_of_the_weather_but_their_own_part():
    net = feeder()
    pp.create_sgen(net, 1, 5, resource="wind")
    table = opfrel.line_ratings(net, ratings="aar", weather=WEATHER[["temp_air", "ghi"]])
    assert table.L1.to_numpy() == pytest.approx(60) and not table.attrs["warnings"]


def test_a_leap_year_keeps_all_its_hours():
    times = pd.date_range("2020-01-01", periods=8784, freq="h")
    weather = pd.DataFrame({"temp_air": 40.0, "ghi": 1.0 * (times.dayofyear < 366)}, times)
    table = opfrel.line_ratings(feeder(), ratings="aar", weather=weather)
    assert table.index.equals(times) and (table.L1 > 61).tolist() == [False] * 8760 + [True] * 24


def test_the_table_drives_a_pandapower_time_series():
    net = feeder()
    table = opfrel.line_ratings(net, weather=WEATHER)
    lines = table.attrs["line_index"]
    kv = net.bus.vn_kv[net.line.from_bus[lines]].to_numpy()
    source = DFData((table / (3**0.5 * kv)).reset_index(drop=True))
    ConstControl(net, "line", "max_i_ka", lines, list(table), source, recycle=False)
    writer = OutputWriter(net, log_variables=[("res_line", "loading_percent")])
    run_timeseries(net, range(2), run=pp.rundcpp, verbose=False, numba=False)
    expected = 100 * 75 / np.array([[60, 80], [90, 120]])
    assert writer.output["res_line.loading_percent"].to_numpy() == pytest.approx(expected)


def test_the_table_limits_a_pypsa_network():
    pypsa = pytest.importorskip("pypsa")
    network = pypsa.Network(snapshots=TIMES)
    network.add("Bus", ["a", "b"])
    network.add("Line", ["L1", "L2"], bus0="a", bus1="b", x=1.0, s_nom=[60, 80])
    network.add("Generator", ["far", "near"], bus=["a", "b"], p_nom=500, marginal_cost=[1, 9])
    network.add("Load", "town", bus="b", p_set=150)
    table = opfrel.line_ratings(feeder(), weather=WEATHER)
    network.lines_t.s_max_pu = table.loc[network.snapshots] / network.lines.s_nom
    network.optimize(include_objective_constant=False)
    assert network.generators_t.p["near"].tolist() == pytest.approx([30, 0, 30, 0])


@pytest.mark.parametrize("dated", [True, False])
def test_the_command_writes_a_series_that_a_study_reads(tmp_path, capsys, dated):
    grid, weather, out = (tmp_path / name for name in ("grid.json", "weather.csv", "out.csv"))
    pp.to_json(feeder(), grid)
    WEATHER.rename_axis("time").to_csv(weather, index=dated)
    assert not command("ratings", grid, "--weather", weather)
    piped = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert not command("ratings", grid, "--weather", weather, "--out", out)
    assert "4,380" in capsys.readouterr().out.replace("4380", "4,380")
    assert pd.read_csv(out).equals(piped) and piped.L2[:2].tolist() == [80, 120]
    (tmp_path / "study.toml").write_text('network = "grid.json"\n[series]\nratings = "out.csv"')
    again = opfrel.line_ratings(tmp_path / "study.toml", ratings="dtr")
    assert again.to_numpy() == pytest.approx(piped[["L1", "L2"]].to_numpy())
    for refused in (weather, tmp_path / "out.html"):
        assert command("ratings", grid, "--weather", weather, "--out", refused) == 2


def test_a_name_stays_text_in_a_spreadsheet(tmp_path):
    net = feeder()
    net.line["name"] = ["=1+1", "L2"]
    pp.to_json(net, tmp_path / "grid.json")
    outs = [word for name in ("a.csv", "a.xlsx") for word in ("--out", tmp_path / name)]
    assert not command("ratings", tmp_path / "grid.json", *outs)
    assert pd.read_csv(tmp_path / "a.csv").columns[1] == "'=1+1"
    assert pd.read_excel(tmp_path / "a.xlsx", nrows=1).loc[0, "=1+1"] == 60
