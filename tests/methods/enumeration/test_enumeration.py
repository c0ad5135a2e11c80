from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import opfrel
from opfrel.model.state_space import MultiStateComponent, estimate_state_counts, list_states
from opfrel.operation.opf.operation import Opf
from support.nets import brute_force, net_of, random_study

seeds = st.integers(0, 10**6)


def test_two_units_match_a_hand_calculation():
    # One down: p = 0.18, 40 MW short. Both: p = 0.01, 100 MW short.
    net = net_of(1, units=[(0, 60, 0.1)] * 2, loads=[(0, 100, 1)])
    result = opfrel.assess(net)
    assert result.method == "enumerate"
    assert result.eens_mwh.value == pytest.approx(8.2 * 8760)
    assert result.lolp.lower == result.lolp.upper == pytest.approx(0.19)


@settings(max_examples=5)
@given(seeds, st.sampled_from(["any", "all"]))
def test_every_method_agrees_with_brute_force(seed, servers):
    net, options = random_study(seed), {"ratings": "dtr", "servers": servers}
    lolp, edns_mw = brute_force(net, dtr=True, servers=servers)
    for plain in (False, True):
        found = opfrel.assess(net, method="enumerate", plain=plain, **options)
        assert found.lolp.value == pytest.approx(lolp, abs=1e-9)
        assert found.buses.edns_mw.to_numpy() == pytest.approx(edns_mw, abs=1e-6)
    for method in ("sample", "importance"):
        found = opfrel.assess(net, method=method, samples=50_000, seed=seed, **options)
        assert abs(found.lolp.value - lolp) <= 4 * found.lolp.stderr + 1e-9
        assert (abs(found.buses.edns_mw - edns_mw) <= 4 * found.buses.edns_mw_stderr + 1e-6).all()


@settings(max_examples=10)
@given(seeds, st.sampled_from([1e-2, 1e-3, 1e-5]))
def test_bounds_hold_whatever_is_left_out(seed, threshold):
    net = random_study(seed)
    whole, part = (opfrel.assess(net, ratings="dtr", threshold=x).buses for x in (0, threshold))
    for name in ("lolp", "eens_mwh"):
        assert (part[f"{name}_lower"] <= whole[name] + 1e-9).all()
        assert (part[f"{name}_upper"] >= whole[name] - 1e-9).all()


@given(
    st.lists(st.lists(st.floats(0.01, 1), min_size=1, max_size=4), max_size=5),
    st.floats(0, 0.1),
    st.sampled_from([np.inf, 3, 20]),
)
def test_the_listing_holds_just_the_states_above_the_threshold(odds, threshold, most):
    options = [
        {(10 * c + k,) if k else (): x / sum(levels) for k, x in enumerate(levels)}
        for c, levels in enumerate(odds)
    ]
    every = {
        sum(state, ()): np.prod([x[k] for x, k in zip(options, state, strict=True)])
        for state in product(*options)
    }
    multi_states = list(map(MultiStateComponent.of, options))
    listing = list_states(multi_states, threshold, most)
    assert len(listing.probability) <= most
    assert listing.threshold == threshold or sum(p >= threshold for p in every.values()) > most
    assert (listing.probability[1:] >= listing.threshold).all()
    states = listing.states(slice(None))
    found = {tuple(sorted(states.events_of(k))): p for k, p in enumerate(listing.probability)}
    assert len(found) == len(states)
    assert found == pytest.approx({state: every[state] for state in found})
    assert all(
        p <= listing.threshold * (1 + 1e-9) for state, p in every.items() if state not in found
    )
    assert estimate_state_counts(multi_states).count[-1] == len(every)


def test_maintenance_counts_under_constant_load():
    # A quarter of the year has only the unit that fails: 10 MW short, or all 50.
    net = net_of(1, units=[(0, 60, 0), (0, 40, 0.1)], loads=[(0, 50, 1)])
    net["maintenance"] = pd.DataFrame(
        [{"element_type": "gen", "name": "G1", "start_h": 0, "end_h": 2190}]
    )
    assert opfrel.assess(net).eens_mwh.value == pytest.approx(2190 * (0.9 * 10 + 0.1 * 50))


def test_maintenance_wraps_at_the_end_of_a_short_year():
    net = net_of(1, units=[(0, 60, 0)], loads=[(0, 50, 1)])
    net["series_load"] = pd.DataFrame({"factor": np.linspace(0.5, 1, 8736)})
    net["maintenance"] = pd.DataFrame([{"name": "G1", "start_h": 8700, "duration_h": 100}])
    assert opfrel.assess(net).lole_h.value == pytest.approx(100)


def test_risk_by_month_and_hour_adds_up_and_falls_in_the_right_hours():
    net = net_of(1, units=[(0, 100, 0)], loads=[(0, 200, 1)])
    net["series_load"] = pd.DataFrame(
        {"factor": np.where(np.arange(8760) % 24 == 18, np.linspace(0.6, 1, 8760), 0.3)}
    )
    result = opfrel.assess(net, method="enumerate")
    cells = result.month_hours
    assert cells.eens_mwh[cells.hour == 18].sum() == pytest.approx(result.eens_mwh.value)
    assert list(cells.lole_h[cells.hour == 18])[:3] == pytest.approx([31, 28, 31])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"threshold": 1e-18}, "as probable as the threshold"),
        ({"plain": True}, "--plain would solve"),
    ],
)
def test_what_cannot_finish_is_refused_with_the_way_out(options, cause):
    with pytest.raises(opfrel.InputError, match=f"(?s){cause}.*--method importance"):
        opfrel.assess("rts79", method="enumerate", **options)


def test_an_interrupt_leaves_certain_bounds(monkeypatch):
    whole, calls, over_time = opfrel.assess("rbts", method="enumerate"), [], Opf.over_time

    def interrupted(*arguments):
        calls.append(1)
        if len(calls) > 1:
            raise KeyboardInterrupt
        return over_time(*arguments)

    monkeypatch.setattr(Opf, "over_time", interrupted)
    found = opfrel.compare("rbts", method="enumerate", scale_load=[1, 1.1])
    assert found.partial
    assert found[0].eens_mwh.lower <= whole.eens_mwh.upper
    assert found[1].eens_mwh.lower == 0 < whole.eens_mwh.value < found[1].eens_mwh.upper


@pytest.mark.parametrize(("scale", "method"), [(1, "importance"), (4, "enumerate")])
def test_auto_counts_the_cost_of_unlikely_states(scale, method):
    # RBTS's lines bind only after several outages, and then each hour of DTR needs its own solve.
    result = opfrel.assess("rbts", ratings="dtr", load="peak", scale_ratings=scale, cov=0.1)
    assert result.method == method
