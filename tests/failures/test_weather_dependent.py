"""Failure rates that follow the hour, against closed forms, integration and brute force."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import opfrel
from opfrel.failures.weather_dependent import with_hourly_outages
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.enumeration import method as enumeration
from opfrel_networks import CASES
from support.nets import net_of
from support.plain_nets import built
from support.storms import by_brute_force, double_circuit, integrated, storms_of, stormy_study

SAMPLED = [
    ("sample", {"samples": 200_000}),
    ("importance", {"samples": 100_000}),
    ("sequential", {"years": 12}),
]


def near(index, exact):
    return abs(index.value - exact) < 4 * index.stderr < 0.2 * exact


@settings(max_examples=6)
@given(
    st.lists(st.sampled_from([0, 0.5, 1, 40, 3000]), min_size=4, max_size=4).filter(np.ptp),
    st.sampled_from([0.2, 3.0]),
)
def test_unavailability_solves_its_equation(factors, repair_h):
    system = with_hourly_outages(built(double_circuit(factors, 20.0, repair_h)))
    exact = integrated(factors, 20 / 8760, repair_h)
    assert system.hourly.down[0] == pytest.approx(np.tile(exact, 2190), rel=1e-6, abs=1e-12)
    assert system.components[0].levels[1].probability == pytest.approx(exact.mean())


def test_outages_lag_the_storm():
    # 12 h at λ = 200 × 2 a year, with r = 10 h, from the calm U of 20 / 8780.
    down = with_hourly_outages(built(double_circuit(storms_of(12, 200.0)))).hourly.down[0]
    calm, steady, rate = 20 / 8780, 4000 / 12760, 400 / 8760 + 0.1
    at_end = steady + (calm - steady) * np.exp(-12 * rate)
    rate = 2 / 8760 + 0.1
    assert down[12] == pytest.approx(calm + (at_end - calm) * (1 - np.exp(-rate)) / rate)


def two_state_weather(normal_h, adverse_h, per_h, repair_h):
    """Return P(both circuits down) in the Markov model of two weathers, with repair in both."""
    weather = np.array([[-1 / normal_h, 1 / normal_h], [1 / adverse_h, -1 / adverse_h]])
    rates = np.kron(weather, np.eye(3))
    for k, rate in enumerate(per_h):  # none, one or both down
        mend = 1 / repair_h
        own = [[-2 * rate, 2 * rate, 0], [mend, -mend - rate, rate], [0, 2 * mend, -2 * mend]]
        rates[3 * k : 3 * k + 3, 3 * k : 3 * k + 3] += own
    steady = np.linalg.solve(np.vstack((rates.T[:-1], np.ones(6))), np.eye(6)[-1])
    return steady[2] + steady[5]


def test_a_double_circuit_matches_the_two_state_weather_model():
    # 400 h of normal weather and 20 h of adverse, in which 80 % of failures fall. Their lengths
    # are spread as exponential times are.
    count, rng = 834, np.random.default_rng(0)
    spread = -np.log(1 - (np.arange(count) + 0.5) / count)
    lengths = np.column_stack([rng.permutation(np.round(h * spread)) for h in (400, 20)])
    adverse = np.resize(np.repeat(np.tile([0, 1], count), lengths.ravel().astype(int)), 40 * 8760)
    factors = np.array([0.2 * 420 / 400, 0.8 * 420 / 20])
    exact = two_state_weather(400, 20, factors * 2 / 8760, 10.0)
    lolp = opfrel.assess(double_circuit(factors[adverse]), method="enumerate").lolp.value
    assert lolp == pytest.approx(exact, rel=0.01)
    assert lolp > 8 * (20 / 8780) ** 2  # what independent outages would give


def test_long_storms_give_the_weighted_mean_of_two_steady_states():
    net = double_circuit(storms_of(876, 50.0, every=8760), per_year=200.0, repair_h=0.1)
    exact = 0.9 * (20 / 8780) ** 2 + 0.1 * (1000 / 9760) ** 2
    assert opfrel.assess(net).lolp.value == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("options", [{}, {"plain": True, "threshold": 0}])
def test_enumeration_matches_brute_force(options):
    lolp, edns_mw = by_brute_force(1)
    result = opfrel.assess(stormy_study(1), ratings="dtr", method="enumerate", **options)
    assert result.lolp.value == pytest.approx(lolp.mean(), rel=1e-7)
    assert result.buses["eens_mwh"].to_numpy() == pytest.approx(8760 * edns_mw.mean(0), rel=1e-6)
    assert result.lolp.upper - result.lolp.lower < 1e-9


def test_the_bounds_cover_what_enumeration_leaves_out():
    lolp = opfrel.assess(stormy_study(1), ratings="dtr", threshold=0.002).lolp
    assert lolp.lower < by_brute_force(1)[0].mean() < lolp.upper < lolp.lower + 0.3


@pytest.mark.parametrize(("method", "options"), SAMPLED)
def test_sampling_matches_enumeration(method, options):
    net = stormy_study(1)
    if method == "sequential":  # it also sees U move within an hour, so let U move slowly
        net["series_failure_factor"] = net.series_failure_factor.loc[np.repeat([0, 1, 2], 40)]
    exact = opfrel.assess(net, ratings="dtr", method="enumerate")
    found = opfrel.assess(net, ratings="dtr", method=method, **options)
    assert near(found.lolp, exact.lolp.value) and near(found.eens_mwh, exact.eens_mwh.value)
    for node, row in zip(found.sections["cyber_nodes"], exact.sections["cyber_nodes"], strict=True):
        assert node["out_of_reach"].value == pytest.approx(row["out_of_reach"].value, abs=0.006)


def test_load_segments_give_the_hours_their_own_weights():
    # Each circuit carries 60 MW. With U by hour, one is down 2 U (1 − U) of the time, and both U².
    net = double_circuit(storms_of(12, 200.0))
    net.line["max_i_ka"] *= 0.4
    load_mw = np.random.default_rng(0).uniform(20, 100, 8760)
    net["series_load"] = pd.DataFrame({"factor": load_mw / 100})
    net["maintenance"] = pd.DataFrame([{"name": "L1", "start_h": 0, "duration_h": 24}])
    down = with_hourly_outages(built(net)).hourly.down[0]
    first = np.where(np.arange(8760) < 24, 1.0, down)
    one = first * (1 - down) + (1 - first) * down
    shed_mw = one * np.maximum(load_mw - 60, 0) + first * down * load_mw
    evaluator = StateEvaluator(built(net))
    found = enumeration.estimate([evaluator], ()).variants[0].estimates
    assert found["shed_mw"][0].value == pytest.approx(shed_mw.mean())
    assert found["loss"][0].value == pytest.approx((one * (load_mw > 60) + first * down).mean())
    by_month_and_hour = np.bincount(evaluator.operation.month_hour, shed_mw) / 8760
    assert found["when_shed_mw"].value == pytest.approx(by_month_and_hour)
    assert evaluator.operation.solved < 4000


@pytest.mark.parametrize("column", ["line", "gen"])
def test_importance_sampling_finds_one_short_storm_away_from_the_peak(column):
    net = net_of(2, [(0, 1, 1, 150, 1e-4)] * 3, [(0, 100, 1e-4)] * 3, [(1, 100, 1)])
    net.line["repair_time_h"] = net.gen["repair_time_h"] = 2.0
    hour = np.arange(8760)
    net["series_load"] = pd.DataFrame({"factor": 0.6 + 0.4 * np.cos(2 * np.pi * hour / 8760)})
    net["series_failure_factor"] = pd.DataFrame({column: np.where(hour // 4 == 1100, 500.0, 1.0)})
    exact = opfrel.assess(net, method="enumerate", threshold=0).eens_mwh.value
    found = opfrel.assess(net, method="importance")
    assert near(found.eens_mwh, exact) and found.states < 1e6


def test_workers_give_the_same_figures():
    net = double_circuit(storms_of(12, 200.0))
    one, two = (opfrel.assess(net, samples=300_000, workers=count) for count in (1, 2))
    assert one.indices == two.indices


def test_years_start_within_a_storm_and_take_turns():
    # The only storm ends the second year of two, so all loss falls at the start of the first.
    factor = np.where(np.arange(2 * 8760) >= 2 * 8760 - 3, 5000.0, 0.0)
    net = double_circuit(factor, repair_h=200.0)
    exact, found = opfrel.assess(net), opfrel.assess(net, years=2000)
    assert near(found.lole_h, exact.lole_h.value)
    first, second = found.yearly_totals["loss_h"].to_numpy().reshape(-1, 2).mean(axis=0)
    assert first > 80 and second < 3


def test_identical_units_in_different_weather_are_told_apart():
    # Each of two 100 MW units is down half the time in its own hour, and never in the other's.
    net = net_of(1, units=[(0, 100, 0.2)] * 3, loads=[(0, 100, 1)])
    net["series_failure_factor"] = pd.DataFrame({"gen": [4.0, 0.0], "G3": [0.0, 4.0]})
    assert opfrel.assess(net, method="enumerate").lolp.value < 1e-200
    net["series_failure_factor"] = pd.DataFrame({"gen": [4.0, 0.0]})
    assert opfrel.assess(net, copper_plate=True).lolp.value == pytest.approx(0.5**3 / 2)


def test_a_constant_factor_scales_the_rate():
    found = opfrel.assess(double_circuit(np.full(24, 3.0)), method="convolution")
    assert found.lolp.value == pytest.approx((60 / 8820) ** 2)


def test_microgrids_follow_the_hour():
    net = CASES["smart-microgrid"]()
    net["series_failure_factor"] = pd.DataFrame({"ext_grid": storms_of(87, 30.0), "line": 2.0})
    exact = opfrel.assess(net, method="enumerate", threshold=1e-4).eens_mwh
    found = opfrel.assess(net, samples=100_000).eens_mwh
    assert exact.lower < found.upper and found.lower < exact.upper


@pytest.mark.parametrize("options", [{"method": "convolution"}, {"segments": 3}, {"at_days": 1}])
def test_what_cannot_follow_the_hour_is_refused(options):
    with pytest.raises(opfrel.InputError, match=r"follow the hour|failure_factor"):
        opfrel.assess(double_circuit(storms_of(12, 50.0)), **options)


@pytest.mark.parametrize(
    "options",
    [{"threshold": 0}, {"samples": 200_000}, {"method": "importance", "samples": 200_000}],
)
def test_a_component_is_ranked_by_what_its_perfection_would_save(options):
    net = stormy_study(1)
    rows = opfrel.sensitivity(net, ratings="dtr", **options).sections["components"]
    whole = 8760 * by_brute_force(1)[1].sum() / 3
    line = int(net.line.forced_outage_rate.idxmax())
    for name, part in ((f"L{line + 1}", ("line", line)), ("G2", ("gen", 1)), ("G1", ("gen", 0))):
        left = 8760 * by_brute_force(1, perfect=part)[1].sum() / 3
        row = next(x for x in rows if (x["element_type"], x["name"]) == (part[0], name))
        for index, exact in (
            (row["eens_if_perfect_mwh"], left),
            (row["eens_saved_mwh"], whole - left),
        ):
            assert abs(index.value - exact) < 4 * index.stderr + 1e-6 * whole < 0.05 * whole


def test_the_worst_state_and_a_sweep_know_the_storms():
    factor = storms_of(12, 200.0)
    found = opfrel.sensitivity(double_circuit(factor), sweep="line=1,3")
    worst, tripled = found.sections["worst_states"][0], found.sections["sweeps"][1]
    assert worst["probability"].value == pytest.approx(found.lolp.value)
    assert worst["eens_mwh"].value == pytest.approx(found.eens_mwh.value)
    exact = opfrel.assess(double_circuit(3 * factor)).eens_mwh.value
    assert tripled["eens_mwh"].value == pytest.approx(exact)


def test_compared_variants_share_their_storms():
    found = opfrel.compare(stormy_study(1), samples=100_000)[1]
    exact = 8760 * (by_brute_force(1)[1].sum() - by_brute_force(1, dtr=False)[1].sum()) / 3
    change = found.difference["eens_mwh"]
    assert abs(change.value - exact) < 4 * change.stderr < 4 * found.eens_mwh.stderr


def test_a_plan_is_made_for_the_stormy_grid():
    net = stormy_study(1)
    both = opfrel.plan(net, dtr_sensors=2, method="enumerate")
    assert both.edns_mw.value == pytest.approx(by_brute_force(1)[1].sum() / 3)
