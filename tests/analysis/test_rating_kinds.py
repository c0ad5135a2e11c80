"""Seasonal, ambient-adjusted and emergency ratings through every method and question."""

import numpy as np
import pandas as pd
import pytest

import opfrel
from support.nets import net_of

METHODS = {
    "enumerate": {},
    "convolution": {},
    "sample": {"samples": 100_000},
    "importance": {"samples": 20_000},
    "sequential": {"years": 40},
}
SUMMER = 92 / 365


def corridor(load_mw):
    """Two circuits of 60 MW, each down 10 % of the time, that may carry 75 MW in an emergency."""
    net = net_of(2, [(0, 1, 1, 60, 0.1)] * 2, [(0, 500, 0)], [(1, load_mw, 1)])
    net.line = net.line.assign(repair_time_h=20.0, emergency_factor=1.25)
    return net


def agrees(index, expected):
    return index.value == pytest.approx(expected, abs=4 * index.stderr + 1e-9 * abs(expected))


@pytest.mark.parametrize("method", METHODS)
def test_emergency_ratings_hold_only_while_a_branch_is_down(method):
    # Intact, 130 − 120 MW are shed. With one circuit down, 130 − 75; with both, all.
    result = opfrel.assess(corridor(130), emergency=True, method=method, **METHODS[method])
    assert agrees(result.edns_mw, 0.81 * 10 + 0.18 * 55 + 0.01 * 130)


@pytest.mark.parametrize("method", ["enumerate", "convolution"])
def test_a_planned_outage_is_no_emergency(method):
    result = opfrel.assess(corridor(100), emergency=True, down="L1", method=method)
    assert result.edns_mw.value == pytest.approx(0.9 * 40 + 0.1 * 100)


def test_what_is_down_in_a_dispatch_is_on_forced_outage():
    assert opfrel.dispatch(corridor(100), down="L1").curtailment_mw == pytest.approx(40)
    found = opfrel.dispatch(corridor(100), down="L1", emergency=True)
    assert found.curtailment_mw == pytest.approx(25)


@pytest.mark.parametrize("seed", range(4))
def test_convolution_equals_enumeration_with_emergency_ratings(seed):
    rng = np.random.default_rng(seed)
    lines = [(a, b, 1, rng.integers(15, 60), 0.1) for a, b in ((0, 1), (0, 1), (1, 2), (1, 3))]
    net = net_of(4, lines, [(0, 90, 0.05), (3, 20, 0.2)], [(k, 25, 1) for k in (1, 2, 3)])
    net.line["emergency_factor"] = rng.uniform(1, 1.5, 4)
    net.bus["forced_outage_rate"] = [0, 0, 0.05, 0]
    net["series_load"] = pd.DataFrame({"factor": [1.0, 0.7]})
    exact, listed = (
        opfrel.assess(net, emergency=True, method=x) for x in ("convolution", "enumerate")
    )
    assert exact.lolp.value == pytest.approx(listed.lolp.value, rel=1e-6)
    assert exact.eens_mwh.value == pytest.approx(listed.eens_mwh.value, rel=1e-6)


def sensed_line():
    """100 MW behind a line of 60 MW: 70 in summer and else 90, or 95 while its sensor works."""
    net = net_of(2, [(0, 1, 1, 60, 0)], [(0, 500, 0)], [(1, 100, 1)])
    net.line[["dtr_forced_outage_rate", "dtr_repair_time_h"]] = 0.2, 50.0
    seasons = {"season": ["winter", "spring", "summer", "autumn"], "L1": [90, 90, 70, 90]}
    net["series_seasonal_ratings"] = pd.DataFrame(seasons)
    net["series_ratings"] = pd.DataFrame({"L1": [95.0] * 24})
    return net


SEASONAL_MW = SUMMER * 30 + (1 - SUMMER) * 10
SENSED_MW = 0.8 * 5 + 0.2 * SEASONAL_MW


@pytest.mark.parametrize("method", METHODS)
def test_each_step_is_set_against_the_one_before(method):
    kinds = ["dlr", "static", "seasonal"]
    dtr, static, seasonal = opfrel.compare(
        sensed_line(), ratings=kinds, fallback="seasonal", method=method, **METHODS[method]
    )
    assert (dtr.ratings, static.ratings) == ("dtr", "str") and "step" not in static.sections
    assert agrees(dtr.edns_mw, SENSED_MW) and agrees(seasonal.edns_mw, SEASONAL_MW)
    assert (dtr.step["from"], seasonal.step["from"]) == ("seasonal", "str")
    assert agrees(dtr.step["edns_mw"], SENSED_MW - SEASONAL_MW)
    assert agrees(seasonal.step["edns_mw"], SEASONAL_MW - 40)
    assert agrees(dtr.difference_from_str["edns_mw"], SENSED_MW - 40)


def test_a_sensor_is_worth_what_it_adds_to_the_fallback():
    plan = opfrel.plan(sensed_line(), dtr_sensors=1, fallback="seasonal")
    assert agrees(plan.eens_saved_mwh, 8760 * (SEASONAL_MW - SENSED_MW))
    found = opfrel.sensitivity(sensed_line(), ratings="dtr", fallback="seasonal")
    assert agrees(found.sections["components"][0]["eens_saved_mwh"], 8760 * (SENSED_MW - 5))


@pytest.mark.parametrize("options", [{"ratings": "aar"}, {"ratings": "dtr", "fallback": "aar"}])
def test_the_shortcuts_give_the_plain_answer(options):
    options |= {"emergency": True, "set": ["line.*.emergency_factor=1.1"], "samples": 1500}
    options["set"].append("line.*.dtr_failure_rate_per_year=200")
    quick, plain = (opfrel.assess("rbts-growth", plain=x, **options) for x in (False, True))
    assert quick.eens_mwh.value == pytest.approx(plain.eens_mwh.value) and plain.eens_mwh.value


def test_a_result_says_how_often_each_line_limits():
    net = corridor(100)
    net["series_weather"] = pd.DataFrame({"temp_air": [40.0, 45.0], "wind_speed": 1.0, "ghi": 0.0})
    result = opfrel.assess(net, line_limits=True)
    # A circuit limits while it alone is up. With 130 MW, both limit while both are up too.
    assert result.lines.limiting_h.tolist() == pytest.approx([0.09 * 8760] * 2)
    assert set(result.rating_duration.ratings) == {"str", "seasonal", "aar", "dtr"}
    found = opfrel.assess(corridor(130), line_limits=True)
    assert found.lines.limiting_h.tolist() == pytest.approx([0.9 * 8760] * 2)


@pytest.mark.parametrize("method", ["sample", "importance"])
def test_how_often_lines_limit_takes_half_the_states_of_the_run_and_says_so(method):
    result = opfrel.assess(corridor(100), line_limits=True, method=method, samples=8000)
    assert [agrees(x["limiting_h"], 0.09 * 8760) for x in result.sections["lines"]] == [True] * 2
    assert f"short run of their own ({method}, 4,000 states)" in result.assumptions[-1]


def test_how_often_lines_limit_is_bounded_where_one_batch_ends_the_run():
    result = opfrel.assess(corridor(500), line_limits=True, method="sample")
    assert f"(sample, {result.states // 2:,} states). Outages too rare" in result.assumptions[-1]


def test_a_result_has_the_figures_and_the_curve_of_each_rating():
    net = net_of(2, [(0, 1, 1, 60, 0)], [(0, 500, 0)], [(1, 100, 1)])
    hours = {"temp_air": 40.0, "wind_speed": [0, 20, 20, 20], "ghi": 1000.0}
    result = opfrel.assess(net, ratings="dtr", weather=pd.DataFrame(hours))
    (line,), (curve,) = result.sections["lines"], result.sections["rating_duration"]
    assert (line["cap_h"], line["below_static_h"], line["max_mw"]) == pytest.approx(
        (6570, 2190, 90)
    )
    assert curve["mw"][74] == pytest.approx(90) and curve["mw"][76] == pytest.approx(46.44, abs=0.1)


@pytest.mark.parametrize("method", ["enumerate", "sample", "sequential"])
def test_networks_with_nothing_to_act_on_share_a_run_and_keep_their_own_nodes(method):
    options = {"ratings": "seasonal", "method": method, **METHODS[method]}
    net = sensed_line()
    net.line[["forced_outage_rate", "repair_time_h"]] = 0.1, 20.0
    none, _, star = opfrel.compare(net, cyber=["none", "bus", "star"], **options)
    alone = opfrel.assess(net, cyber="star", **options)
    assert star.eens_mwh.value == none.eens_mwh.value == pytest.approx(alone.eens_mwh.value)
    assert star.difference["eens_mwh"].upper == 0 > star.difference_from_str["eens_mwh"].upper
    assert star.cyber_nodes.equals(alone.cyber_nodes) and "cyber_nodes" not in none.sections
