"""The series failure_factor, in nets and study files."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import opfrel
from opfrel.failures.weather_dependent import with_hourly_outages
from support.plain_nets import built, refused, said
from support.storms import double_circuit


def factors_by_name(system):
    given = system.failure_factors
    rows = {str(x.element): given.series_of(x) for x in system.components}
    return {name: given.values[row, :2].tolist() for name, row in rows.items() if row is not None}


def test_a_name_goes_before_its_type_and_no_type_reaches_another():
    net = double_circuit([1.0, 5.0])
    net.gen["forced_outage_rate"] = 0.1
    net["common_mode"] = pd.DataFrame(
        [{"name": "tower", "members": "L1, L2", "forced_outage_rate": 0.001}]
    )
    net.series_failure_factor["L2"] = [0.0, 2.0]
    assert factors_by_name(built(net)) == {'line "L1"': [1, 5], 'line "L2"': [0, 2]}
    net.series_failure_factor["tower"] = [7.0, 0.0]
    assert factors_by_name(built(net))['common_mode "tower"'] == [7, 0]
    assert "3 of the 4 components (line and common_mode) by 0 to 7" in said(built(net))


def test_a_study_file_and_a_saved_net_give_the_same(tmp_path):
    net = double_circuit([1.0] * 23 + [50.0])
    pp.to_json(net, tmp_path / "stormy.json")
    times = pd.date_range("2025-01-01 12:00", periods=24, freq="h")
    factors = np.roll(net.pop("series_failure_factor")["line"], 12)
    pd.DataFrame({"time": times, "Line": factors}).to_csv(tmp_path / "storms.csv", index=False)
    net["series_load"] = pd.DataFrame({"factor": np.linspace(0.1, 1, 24)})
    pp.to_json(net, tmp_path / "grid.json")
    study = tmp_path / "study.toml"
    study.write_text('network = "grid.json"\n[series]\nfailure_factor = "storms.csv"\n')
    first, second = (with_hourly_outages(built(x)) for x in (tmp_path / "stormy.json", study))
    assert first.hourly.down == pytest.approx(second.hourly.down)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"lines": [1, 2]}, 'the closest is "line"'),
        ({"line": [1, -2]}, "-2 is out of range"),
        ({"line": [1, np.nan]}, "the value is missing"),
        ({"L1": [1, 2], "line.L1": [1, 3]}, "has two columns"),
        ({"note": ["a", "b"]}, "no column holds values"),
    ],
)
def test_bad_series_are_refused(columns, words):
    net = double_circuit([1.0])
    net["series_failure_factor"] = pd.DataFrame(columns)
    assert words in refused(net)


def test_what_cannot_follow_the_series_is_named():
    net = double_circuit([1.0, 2.0], column="trafo")
    assert "failure_factor of trafo changes nothing" in said(built(net))
    net["outage_level"] = pd.DataFrame({"name": ["G1"], "factor": 0.5, "probability": 0.1})
    net.series_failure_factor["gen"] = [1.0, 2.0]
    assert 'does not change the outage levels of gen "G1"' in said(built(net))


def test_cyber_parts_follow_it_in_the_topologies_that_have_them():
    net = double_circuit([1.0, 9.0], column="cyber_node.S3")
    assert factors_by_name(built(net, cyber="ring")) == {'cyber_node "S3"': [1, 9]}
    assert opfrel.assess(net).lolp.value == pytest.approx((20 / 8780) ** 2)
