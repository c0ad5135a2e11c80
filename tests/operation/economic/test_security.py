"""N-1 security, against hand calculations, an LP that holds every contingency, and PyPSA."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import opfrel
from opfrel.methods.core.random_states import Sampler
from opfrel.model.grid import Cost
from opfrel.operation import operation_for
from opfrel.operation.economic.batch import COST_PER_H, OVERLOAD_MW
from opfrel.operation.economic.dispatcher import Dispatcher
from opfrel_solvers import outage_factors
from support.economic_nets import add_store, by_name, priced_system
from support.nets import net_of
from support.secure_dispatch import cheapest_secure
from support.systems import random_system, with_options


def double_circuit(load_mw=150, local_down=0.0):
    """200 MW of wind reach a town over two lines of 100 MW. The town has 100 MW at 40."""
    lines = [(0, 1, 1, 100, 0.0)] * 2
    net = net_of(2, lines, [(0, 200, 0.0), (1, 100, local_down)], [(1, np.max(load_mw), 0)])
    net.gen["resource"], net.gen["repair_time_h"] = ["hydro", None], 10.0
    pp.create_poly_costs(net, [0, 1], "gen", [0, 40])
    if np.ndim(load_mw):
        net["series_load"] = pd.DataFrame({"C1": np.array(load_mw, float)})
    return net


def test_one_line_must_carry_the_whole_transfer_at_its_emergency_rating():
    net = double_circuit()
    net.line["emergency_factor"] = 1.2
    assert opfrel.dispatch(net).cost_per_h == 0
    for emergency in (False, True):
        state = opfrel.dispatch(net, security="n-1", emergency=emergency)
        assert by_name(state.units, "output_mw") == approx({"G1": 120, "G2": 30})
        assert (state.cost_per_h, state.spilled_mw, state.insecure) == approx((1200, 80, False))
        assert state.buses.price_per_mwh.tolist() == approx([0, 40])
        assert by_name(state.branches, "worst_outage") == {"L1": "L2", "L2": "L1"}
        assert state.branches.post_outage_mw.tolist() == approx([120, 120])


def test_the_emergency_factor_counts_once_while_a_line_is_down():
    net = net_of(2, [(0, 1, 1, 100, 0.0)] * 3, [(0, 300, 0.0), (1, 100, 0.0)], [(1, 200, 0)])
    pp.create_poly_costs(net, [0, 1], "gen", [0, 40])
    net.line["emergency_factor"] = 1.2
    options = {"security": "n-1", "emergency": True}
    assert opfrel.dispatch(net, down="L3", **options).cost_per_h == approx(80 * 40)
    net.line["forced_outage_rate"] = [0, 0, 0.5]
    cost = opfrel.assess(net, **options).operating_cost_per_year
    assert cost.value == approx(0.5 * 80 * 40 * 8760)


def test_an_outage_that_would_split_the_grid_is_skipped():
    state = opfrel.dispatch(double_circuit(), down="L2", security="n-1")
    assert (state.cost_per_h, state.insecure) == approx((50 * 40, False))


def test_no_load_is_shed_for_security():
    # 230 MW need 130 over the lines, which is 30 too many for either alone.
    state = opfrel.dispatch(double_circuit(230), security="n-1")
    assert (state.curtailment_mw, state.cost_per_h, state.insecure) == approx((0, 4000, True))
    assert state.branches.overload_mw.tolist() == approx([30, 30])
    assert any("30 MW above its emergency rating" in each for each in state.warnings)


@pytest.mark.parametrize("ramp", [np.nan, 99.0])
def test_a_schedule_counts_its_insecure_hours(ramp):
    net = double_circuit([90, 150, 230, 150])
    net.gen["ramp_mw_per_h"] = [np.nan, ramp]
    day = opfrel.schedule(net, hours=4, security="n-1")
    assert day.hours.cost_per_h.tolist() == approx([0, 2000, 4000, 2000])
    assert (day.hours.insecure.tolist(), day.insecure_h) == ([False, False, True, False], 1)


def test_an_insecure_state_with_quadratic_costs_overloads_least_and_then_costs_least():
    # The lines still carry 130 MW. Marginal costs of 0.2 P and 0.6 P share that as 97.5 to 32.5.
    net = double_circuit(230)
    net.poly_cost["cp2_eur_per_mw2"] = 0.1
    pp.create_poly_cost(net, pp.create_gen(net, 0, 0, max_p_mw=200), "gen", 0, cp2_eur_per_mw2=0.3)
    state = opfrel.dispatch(net, security="n-1")
    assert state.units.output_mw.tolist() == approx([97.5, 100, 32.5], abs=1e-3)


def test_a_schedule_uses_a_store_to_stay_secure():
    net = add_store(double_circuit([50, 230]), 30, 30, 0, bus=1)
    day = opfrel.schedule(net, hours=2, security="n-1")
    assert (day.insecure_h, day.cost) == approx((0, 4000))


@pytest.mark.parametrize(
    "options",
    [
        {"method": "enumerate"},
        {"method": "enumerate", "plain": True},
        {"samples": 4000},
        {"years": 8},
        {"method": "importance"},
    ],
)
def test_every_method_matches_a_hand_calculation(options):
    # The town's unit gives 50 MW. For the tenth of the time that it is down, all 150 MW come over
    # the lines for nothing, and that is insecure.
    result = opfrel.assess(double_circuit(local_down=0.1), security="n-1", **options)
    expected = {
        "eens_mwh": 0,
        "insecure_h": 876,
        "operating_cost_per_year": 0.9 * 2000 * 8760,
        "congestion_cost_per_year": 0.9 * 2000 * 8760,
        "spilled_mwh": (0.9 * 100 + 0.1 * 50) * 8760,
    }
    for name, value in expected.items():
        assert result.indices[name].value == approx(
            value, abs=4 * result.indices[name].stderr + 1e-6
        )


def test_a_comparison_shows_what_higher_ratings_save():
    # At 140 MW a line, 150 MW need 10 from the town, and 230 MW need 90 and become secure.
    net = double_circuit([150, 230] * 12)
    net["series_ratings"] = pd.DataFrame({"L1": [140.0] * 24, "L2": [140.0] * 24})
    static, dynamic = opfrel.compare(net, ratings=["str", "dtr"], security="n-1")
    assert (static.insecure_h.value, dynamic.insecure_h.value) == approx((4380, 0))
    change = {name: index.value / 4380 for name, index in dynamic.difference.items()}
    assert change["insecure_h"] == approx(-1)
    assert change["congestion_cost_per_year"] == approx(-(40 + 10) * 40)
    assert change["spilled_mwh"] == approx(-(40 + 10))


def test_the_cost_of_security_is_a_difference_between_two_priced_runs():
    net = double_circuit()
    net.poly_cost.loc[0, "cp1_eur_per_mw"] = 10
    _, secure = opfrel.compare(net, security=["none", "n-1"])
    assert secure.difference["operating_cost_per_year"].value == approx(50 * 30 * 8760)
    assert "insecure_h" not in secure.difference


def test_the_cost_on_rbts_is_that_of_pypsa():
    pytest.importorskip("pypsa")
    from benchmarks.security import pypsa_secure_dispatch, rbts_at_peak

    net = rbts_at_peak()
    net.load["p_mw"] *= 0.85
    net.line.loc[net.line.name.isin(["L2", "L7"]), "max_i_ka"] *= 0.6
    cost_per_h, shed_mw = pypsa_secure_dispatch(net, [0])
    secure = opfrel.dispatch(net, security="n-1")
    assert (secure.cost_per_h, secure.curtailment_mw) == approx((cost_per_h[0], shed_mw[0]))
    assert secure.cost_per_h > opfrel.dispatch(net).cost_per_h + 1


def dispatched(system, states):
    operation = operation_for(with_options(system, costs=False))
    outcome, dispatcher = operation.evaluate(states), Dispatcher(operation, outputs=True)
    return outcome, dispatcher, dispatcher.dispatch(states, outcome)


@settings(max_examples=12)
@given(st.integers(0, 10_000), st.booleans())
def test_random_states_match_an_lp_with_every_contingency(seed, shifted):
    system = random_system(seed, steps=3, extras=False, dtr=True, security="n-1")
    grid, rng = system.grid, np.random.default_rng(seed)
    prices = rng.choice([0, 10, 10, 25, -3, 17.3], len(grid.units.node))
    branches = grid.branches.scaled(rng.choice([1, 2, 3]))
    branches = replace(branches, emergency_factor=rng.choice([1, 1.3], len(branches.static_mw)))
    branches.shift_rad[-1] = 0.002 * shifted
    units = replace(grid.units, costs=tuple(Cost(0, float(x)) for x in prices))
    system = replace(system, grid=replace(grid, branches=branches, units=units))
    states = Sampler(system).draw(0, 6)
    outcome, dispatcher, found = dispatched(system, states)
    shed_mw = dict(zip(outcome.rows, outcome.shed_mw, strict=True))
    for row, totals in enumerate(found.totals):
        limits = dispatcher.limits.at(states, row)[0]
        served_mw = np.bincount(grid.loads.node, limits.demand_mw - shed_mw.get(row, 0), 6)
        ends = branches.from_node, branches.to_node, branches.reactance_rad_per_mw
        ratings = limits.branch_mw, limits.branch_mw * branches.emergency_factor
        rows = zip(*ends, branches.shift_rad, *ratings, strict=True)
        overload_mw, cost = cheapest_secure(
            list(zip(units.node, limits.unit_mw, prices, strict=True)),
            served_mw,
            [each for each, closed in zip(rows, limits.closed, strict=True) if closed],
        )
        assert totals[OVERLOAD_MW] == approx(overload_mw, abs=1e-4)
        assert totals[COST_PER_H] == approx(cost, abs=1e-3)


@settings(max_examples=10)
@given(st.integers(0, 10_000), st.booleans(), st.sampled_from(["none", "n-1"]))
def test_shortcuts_give_the_plain_dispatch(seed, curved, security):
    system = priced_system(seed, curved, steps=3, security=security)
    system = replace(system, grid=replace(system.grid, branches=system.grid.branches.scaled(2)))
    states = Sampler(system).draw(0, 10)
    quick, plain = (dispatched(with_options(system, plain=x), states)[2] for x in (False, True))
    assert quick.totals == approx(plain.totals, abs=5e-3 if curved else 1e-4)
    assert quick.output_mw == approx(plain.output_mw, abs=5e-3 if curved else 1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_a_grid_too_large_for_a_table_of_factors_gets_the_same_dispatch(seed, monkeypatch):
    system = priced_system(seed, False, steps=3, security="n-1")
    states = Sampler(system).draw(0, 10)
    expected = dispatched(system, states)[2]
    assert expected.totals[:, OVERLOAD_MW].any()
    monkeypatch.setattr(outage_factors, "MAX_TABLE_CELLS", 0)
    monkeypatch.setattr(outage_factors, "_BLOCK_CELLS", 3 * len(system.grid.branches.to_node))
    monkeypatch.delattr(outage_factors.Topology, "table")
    assert dispatched(system, states)[2].totals == approx(expected.totals, abs=1e-4)


def test_what_has_no_power_flow_is_refused():
    for case in ("mmg5", "island-f4"):
        with pytest.raises(opfrel.InputError, match="option security"):
            opfrel.assess(case, security="n-1")
    with pytest.raises(opfrel.InputError, match="option security"):
        opfrel.assess(double_circuit(), security="n-1", copper_plate=True)
    with pytest.raises(opfrel.InputError, match="convolution"):
        opfrel.assess(double_circuit(), security="n-1", method="convolution")
