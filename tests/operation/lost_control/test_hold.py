"""The cyber effect hold, against hand calculations and brute force over the trips."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog

import opfrel
from opfrel.analysis.dispatch import dispatch
from opfrel.methods.core.random_states import Sampler
from opfrel.model.components import Target
from opfrel.model.grid import Cost
from opfrel.operation import operation_for
from opfrel.operation.lost_control import trips
from support.economic_nets import add_store, by_name, one_bus
from support.nets import net_of
from support.systems import failing, random_system, with_options


def controlled(net, down=0.2, **units):
    """Each keyword is a terminal, with the units that hold their output while it is down."""
    opfrel.create_cyber_node(net, "EMS", "server")
    for terminal, names in units.items():
        opfrel.create_cyber_node(net, terminal, "terminal", forced_outage_rate=down)
        opfrel.create_cyber_link(net, "EMS", terminal)
        for name in names:
            opfrel.create_cyber_effect(net, terminal, "hold", name=name)
    net.cyber_node["repair_time_h"] = [np.nan] + [10.0] * len(units)
    return net


def base_and_peak(load_mw=80):
    """The base unit gives 60 MW and is down a tenth of the time; the peak unit gives the rest."""
    net = one_bus(load_mw, base=(60, 10), peak=(100, 30))
    net.gen["forced_outage_rate"], net.gen["repair_time_h"] = [0.1, 0.0], 10.0
    return controlled(net, T=["peak"])


def remote_plant(load_mw=100):
    """G1 (70 MW) and G2 (30 MW) serve the town over two lines of 60 MW. It has 20 MW of its own."""
    units = [(0, 70, 0.0), (0, 50, 0.0), (1, 20, 0.0)]
    net = net_of(2, [(0, 1, 1, 60, 0.0)] * 2, units, [(1, load_mw, 0)])
    pp.create_poly_costs(net, [0, 1, 2], "gen", [10, 20, 50])
    return controlled(net, T=["G1", "G2"])


def test_a_held_unit_cannot_be_raised():
    state = opfrel.dispatch(base_and_peak(), down=["base", "T"])
    assert by_name(state.units, "output_mw") == approx({"base": 0, "peak": 20})
    assert (state.curtailment_mw, state.cost_per_h) == approx((60, 600))
    assert opfrel.dispatch(base_and_peak(), down="base").curtailment_mw == 0


def test_a_held_unit_cannot_be_lowered_only_tripped():
    # One line carries 60 MW. G1 must go, G2 stays at 30 MW, and the town adds its 20.
    state = opfrel.dispatch(remote_plant(), down=["L1", "T"])
    assert by_name(state.units, "output_mw") == approx({"G1": 0, "G2": 30, "G3": 20})
    assert state.curtailment_mw == approx(50)
    assert opfrel.dispatch(remote_plant(), down="T").curtailment_mw == 0


def test_a_trip_that_is_not_forced_is_made_where_it_sheds_less():
    # With L4 down, L3 takes 2/3 of what G1 sends to the load and 1/3 of G2's. Held at 30 MW, G1
    # leaves G2 room for 30. Tripped, it leaves room for all 90.
    lines = [(0, 1, 1, 200, 0), (1, 2, 1, 200, 0), (0, 2, 1, 30, 0), (0, 2, 0.1, 200, 0)]
    net = net_of(3, lines, [(0, 30, 0), (1, 100, 0)], [(2, 90, 0)])
    pp.create_poly_costs(net, [0, 1], "gen", [10, 20])
    state = opfrel.dispatch(controlled(net, T=["G1"]), down=["L4", "T"])
    assert by_name(state.units, "output_mw") == approx({"G1": 0, "G2": 90})


@pytest.mark.parametrize(
    "options",
    [
        {"method": "enumerate"},
        {"method": "enumerate", "plain": True},
        {"samples": 40_000},
        {"method": "importance"},
        {"years": 30},
    ],
)
def test_every_method_matches_a_hand_calculation(options):
    # With the base unit down and the peak unit held, what the base unit gave is lost: all 50 MW
    # by night, and 60 by day. The hour costs 500 or 1200, with the base unit down 1500 or 2400, and
    # with the peak unit also held 0 or 600.
    result = opfrel.assess(base_and_peak([50] * 12 + [80] * 12), costs=True, **options)
    cost = 8760 * (0.9 * 850 + 0.08 * 1950 + 0.02 * 300)
    for name, value in {"lolp": 0.02, "edns_mw": 1.1, "operating_cost_per_year": cost}.items():
        index = result.indices[name]
        assert index.value == approx(value, abs=4 * index.stderr + 1e-9 * value)
        assert index.stderr < 0.1 * value


def test_the_shortcuts_over_a_year_are_not_taken_where_units_are_held():
    # One line is down a tenth of the time. Under control the town then gets 80 MW. Held, G1 is at
    # the load up to 70 MW: it stays up to 60, and above that only G2's share is left.
    load_mw = np.linspace(30, 110, 120)
    net = remote_plant()
    net["series_load"] = pd.DataFrame({"C1": load_mw})
    net.line["forced_outage_rate"] = [0.1, 0.0]
    held_mw = np.where(load_mw <= 60, 0, load_mw - 20 - np.maximum(load_mw - 70, 0))
    expected = 0.1 * (0.8 * np.maximum(load_mw - 80, 0) + 0.2 * held_mw).mean()
    assert opfrel.assess(net, method="enumerate").edns_mw.value == approx(expected)


def test_identical_units_are_not_pooled_since_their_set_points_differ():
    # a gives 50 MW and b 10, and c is held at nothing. Only a and b together leave too little.
    net = one_bus(60, a=(50, 10), b=(50, 20), c=(50, 30))
    net.gen["forced_outage_rate"] = 0.1
    result = opfrel.assess(controlled(net, down=1.0, T=["a", "b", "c"]), method="enumerate")
    assert result.edns_mw.value == approx(0.1 * 50 + 0.1 * 10)


def test_set_points_allow_for_maintenance_and_for_security():
    net = base_and_peak([80] * 24)
    net["maintenance"] = pd.DataFrame([{"name": "base", "start_h": 0, "duration_h": 12}])
    day = opfrel.schedule(net, hours=24, down="T")
    assert day.units.xs(1, level="index").output_mw.tolist() == approx([80] * 12 + [20] * 12)
    secure = opfrel.dispatch(remote_plant(80), down=["L1", "T"], security="n-1")
    assert by_name(secure.units, "output_mw") == approx({"G1": 60, "G2": 0, "G3": 20})


def test_on_loss_control_makes_the_topology_matter_under_static_ratings():
    options = {"on_loss": "control", "load": "peak", "threshold": 1e-8}
    none, bus, star = opfrel.compare("rbts", cyber=["none", "bus", "star"], **options)
    assert none.eens_mwh.upper < star.eens_mwh.lower < star.eens_mwh.upper < bus.eens_mwh.lower


def test_a_common_mode_can_name_cyber_nodes():
    net = base_and_peak()
    net.cyber_node["forced_outage_rate"] = 0.0
    attack = {"name": "attack", "forced_outage_rate": 0.01}
    net["common_mode"] = pd.DataFrame([attack | {"members": "EMS, base"}])
    assert opfrel.assess(net).edns_mw.value == approx(0.01 * 60)
    # A generated topology's nodes have names too: T1 is the terminal of the first bus.
    net = one_bus(80, base=(100, 10))
    net["common_mode"] = pd.DataFrame([attack | {"members": "T1"}])
    perfect = {"cyber_node.*.failure_rate_per_year": 0}
    result = opfrel.assess(net, cyber="star", on_loss="generation", set=perfect)
    assert result.lolp.value == approx(0.01)


def test_the_ranking_values_a_branch_at_the_same_set_points():
    # With L1 down, one more MW on L2 saves one under control, and none once G1 is tripped.
    net = remote_plant()
    net.line["forced_outage_rate"] = [0.1, 0.0]
    ranking = opfrel.sensitivity(net)
    assert by_name(ranking.branch_values, "eens_saved_mwh_per_mw")["L2"] == approx(0.08 * 8760)
    assert by_name(ranking.eens_by_cause, "eens_mwh")["cyber"] == approx(0.02 * 30 * 8760)


def test_firm_capacity_is_kept_as_a_reserve():
    # It must replace the base unit's 60 MW. Were it run first, the peak unit would be held at less.
    found = opfrel.plan(base_and_peak(), lole_standard=1)
    assert found.firm_capacity_mw.value == approx(60, abs=0.5)


def test_a_search_that_is_cut_short_says_how_far_off_it_may_be(monkeypatch):
    # The line carries 60 MW. The units of 35 and 25 MW fill it, but the larger one is tried first.
    units = [(0, 40, 0), (0, 35, 0), (0, 25, 0)]
    net = net_of(2, [(0, 1, 1, 60, 0)] * 2, units, [(1, 100, 0)])
    net = controlled(net, T=["G1", "G2", "G3"])
    assert opfrel.assess(net, down=["L1", "T"]).edns_mw.value == approx(40)
    monkeypatch.setattr(trips, "MAX_BRANCHINGS", 0)
    result = opfrel.assess(net, down=["L1", "T"])
    assert result.edns_mw.value == approx(60)
    assert any(f"too high by up to {20 * 8760:.3g} MWh" in each for each in result.warnings)


def least_shed(grid, limits, lowest_mw, highest_mw):
    """Return the least total curtailment with outputs in these ranges, or inf."""
    branches, units, loads = grid.branches, len(lowest_mw), len(limits.demand_mw)
    nodes = np.eye(len(grid.nodes.names))
    across = (nodes[branches.from_node] - nodes[branches.to_node])[limits.closed]
    flow = across * 1e-3 / branches.reactance_rad_per_mw[limits.closed, None]
    balance = np.vstack((nodes[grid.units.node], -nodes[grid.loads.node], -flow.T @ across)).T
    flow = np.pad(flow, ((0, 0), (units + loads, 0)))
    bounds = [*zip(lowest_mw, highest_mw, strict=True), *((0, mw) for mw in limits.demand_mw)]
    found = linprog(
        np.repeat([0, -1, 0], [units, loads, len(nodes)]),
        np.vstack((flow, -flow)),
        np.tile(limits.branch_mw[limits.closed], 2) + 1e-8,
        balance,
        np.zeros(len(nodes)),
        bounds + [(None, None)] * len(nodes),
    )
    return limits.demand_mw.sum() + found.fun if found.status == 0 else np.inf


def holding_system(seed, **options):
    system = random_system(seed, steps=3, down=0.3, **options)
    units, rng = system.grid.units, np.random.default_rng(seed)
    costs = tuple(Cost(0, float(rng.choice([10, 10, 20, 35]))) for _ in units.elements)
    terminals = [replace(unit, element_type="cyber_node") for unit in units.elements]
    return replace(
        system,
        grid=replace(system.grid, units=replace(units, costs=costs)),
        components=system.components + failing(terminals, Target.HOLD, 0.6),
    )


def shed_by_load(system, states):
    outcome = operation_for(system).evaluate(states)
    shed_mw = np.zeros((len(states), len(system.grid.loads.node)))
    shed_mw[outcome.rows] = outcome.shed_mw
    return shed_mw


@settings(max_examples=10)
@given(st.integers(0, 10_000))
def test_random_states_match_brute_force_over_the_trips(seed):
    system = holding_system(seed, extras=False)
    states, limits_of = Sampler(system).draw(0, 6), operation_for(system).limits.at
    intact = replace(system, components=())
    set_points_mw = [dispatch(intact, step).units.output_mw.values for step in range(3)]
    is_held = system.events.factors(states, Target.HOLD, len(system.grid.units.node)) == 0
    for row, shed_mw in enumerate(shed_by_load(system, states).sum(axis=1)):
        limits = limits_of(states, row)[0]
        held_mw = np.minimum(set_points_mw[states.steps[row]], limits.unit_mw) * is_held[row]
        choices = product(*({0.0, mw} for mw in held_mw))
        free_mw = limits.unit_mw * ~is_held[row]
        best_mw = min(least_shed(system.grid, limits, x, x + free_mw) for x in choices)
        assert shed_mw == approx(best_mw, abs=1e-5)


@settings(max_examples=10)
@given(st.integers(0, 10_000), st.sampled_from(["total", "cost"]))
def test_each_load_loses_the_same_on_the_plain_path_and_costs_agree(seed, shedding):
    system = holding_system(seed, shedding=shedding, costs=True)
    states, plain = Sampler(system).draw(0, 8), with_options(system, plain=True)
    assert shed_by_load(system, states) == approx(shed_by_load(plain, states), abs=1e-5)
    costs = [
        operation_for(x).evaluate(states).extra["operating_cost_per_h"] for x in (system, plain)
    ]
    assert costs[0].values == approx(costs[1].values, abs=1e-3)


def test_what_has_no_model_of_hold_is_refused():
    stored = add_store(base_and_peak([80] * 24), 5, 5, 50)
    ratings = remote_plant()
    ratings["series_ratings"] = pd.DataFrame({"L1": [70.0] * 24})
    for refused in (
        lambda: opfrel.assess(stored),
        lambda: opfrel.schedule(stored, down="T"),
        lambda: opfrel.assess("mmg5", cyber="star", on_loss="control"),
        lambda: opfrel.plan(ratings, dtr_sensors=1),
    ):
        with pytest.raises(opfrel.InputError, match="effect hold"):
            refused()
    with pytest.raises(opfrel.InputError, match="convolution"):
        opfrel.assess(base_and_peak(), method="convolution")
