"""The index of the AC check, against hand calculations."""

import pandapower as pp
import pandas as pd
import pytest

import opfrel
from support.nets import net_of

# One of two circuits is down, or both. Then the load is cut off, and nothing is violated.
ONE_DOWN_H = 8760 * 2 * 0.1 * 0.9


def weak_pair(p_mw=60, q_mvar=30, rating_mw=200):
    """Two circuits of 0.3 pu on 100 MVA, each down a tenth of the time.

    V⁴ + (2 Q X − 1) V² + X² (P² + Q²) = 0 gives 0.948 pu with both, and 0.876 pu with one.
    """
    net = net_of(2, [(0, 1, 30, rating_mw, 0.1)] * 2, [(0, 500, 0)], [(1, p_mw, 1)])
    net.load["q_mvar"] = float(q_mvar)
    return net


def test_voltages_match_the_closed_form():
    for down, x_pu in (([], 0.15), (["L1"], 0.3)):
        half = (1 - 2 * 0.3 * x_pu) / 2
        expected = (half + (half**2 - x_pu**2 * (0.6**2 + 0.3**2)) ** 0.5) ** 0.5
        found = opfrel.dispatch(weak_pair(), down=down, ac_check=True)
        assert found.buses.vm_pu[1] == pytest.approx(expected)
    assert found.warnings[-1] == 'The AC check finds low voltage for bus "B1".'


@pytest.mark.parametrize(
    ("net", "places"),
    [
        (lambda: weak_pair(), {("low voltage", "B1"): ONE_DOWN_H}),
        # One circuit can carry no more than 1 / 2X = 167 MW, and two leave 0.96 pu.
        (lambda: weak_pair(180, 0), {("no solution", ""): ONE_DOWN_H}),
        # 60 MW and 10 Mvar at 0.95 pu take the current of 64 MW.
        (
            lambda: weak_pair(60, 10, 62),
            {("overload", "L1"): ONE_DOWN_H / 2, ("overload", "L2"): ONE_DOWN_H / 2},
        ),
    ],
)
def test_the_index_says_how_often_and_where(net, places):
    result = opfrel.assess(net(), ac_check=True)
    index = result.ac_violation_h
    assert (index.value, index.upper, index.stderr) == pytest.approx((ONE_DOWN_H, ONE_DOWN_H, 0))
    found = result.ac_violations.set_index(["violation", "name"]).violation_h
    assert found.to_dict() == pytest.approx(places)
    assert "Where the AC check finds violations" in str(result)


def test_a_light_load_behind_a_cable_has_high_voltage_in_its_hours():
    net = weak_pair(60, 30)
    net.line["forced_outage_rate"], net.bus["max_vm_pu"] = 0.0, 1.02
    net.line["c_nf_per_km"] = 6000.0  # 19 Mvar at the load, which lift it by 2.9 %
    net["series_load"] = pd.DataFrame({"factor": [0.05, 1, 1, 1]})
    result = opfrel.assess(net, ac_check=True)
    assert result.ac_violation_h.value == pytest.approx(8760 / 4)
    assert result.ac_violations.violation.tolist() == ["high voltage"]


@pytest.mark.parametrize(
    "options",
    [
        {"method": "enumerate"},
        {"method": "importance", "cov": 0.1},
        {"method": "sequential", "years": 2},
        {"samples": 500, "security": "n-1"},
    ],
    ids=str,
)
def test_a_sample_has_its_error_and_no_other_index_changes(options):
    net = weak_pair()
    net.line["repair_time_h"] = 10.0
    checked = opfrel.assess(net, ac_samples=1000, **options)
    index = checked.indices.pop("ac_violation_h")
    assert checked.indices == opfrel.assess(net, **options).indices
    assert index.stderr == pytest.approx(8760 * (0.18 * 0.82 / 1000) ** 0.5, rel=0.1)
    assert abs(index.value - ONE_DOWN_H) < 3 * index.stderr
    assert any("sample of 1,000 states" in text for text in checked.assumptions)


def test_two_workers_give_the_same_index():
    one, two = (opfrel.assess(weak_pair(), ac_samples=1000, workers=k) for k in (1, 2))
    assert one.ac_violation_h == two.ac_violation_h


def test_a_comparison_has_the_paired_difference():
    net = weak_pair(60, 10, 62)
    net["series_ratings"] = pd.DataFrame({"L1": [70.0], "L2": [70.0]})
    found = opfrel.compare(net, ac_check=True)
    assert found[1].difference_from_str["ac_violation_h"].value == pytest.approx(-ONE_DOWN_H)
    assert "AC violation" in str(found)
    same = opfrel.compare(net, scale_load=[1, 1.001], ratings="str", ac_check=True, ac_samples=500)
    assert same[1].difference["ac_violation_h"].value == 0 < same[1].ac_violation_h.stderr


def test_a_ranking_and_a_plan_are_checked_as_they_are_answered():
    net = weak_pair(60, 10, 62)
    assert opfrel.sensitivity(net, ac_check=True).ac_violation_h.value == pytest.approx(ONE_DOWN_H)
    net = weak_pair(60, 10, 55)  # under STR one circuit sheds load, and is overloaded in AC
    net["series_ratings"] = pd.DataFrame({"L1": [70.0], "L2": [70.0]})
    planned = opfrel.plan(net, dtr_sensors=1, ac_check=True)
    assert planned.ac_violation_h.value == pytest.approx(ONE_DOWN_H / 2)


def test_a_store_that_the_check_leaves_out_is_named():
    net = weak_pair()
    net.line["repair_time_h"] = 10.0
    pp.create_storage(net, 1, 0, 10, min_p_mw=-5, max_p_mw=5, name="S")
    result = opfrel.assess(net, years=1, ac_check=True)
    assert 'In the AC check alone: The storage "S" is left out' in result.warnings[-1]


def test_an_interrupted_check_keeps_the_run(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("opfrel.methods.ac_states.check_states", interrupt)
    result = opfrel.assess(weak_pair(), ac_check=True)
    assert result.partial and result.lolp.value == pytest.approx(0.01)
