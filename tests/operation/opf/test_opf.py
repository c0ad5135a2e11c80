from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from opfrel.analysis.core.variants import with_rates_scaled
from opfrel.io.study.starter import write_starter
from opfrel.methods.core.random_states import Sampler
from opfrel.model.components import Change, PlannedOutage, Target
from opfrel.model.settings import Settings
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.model.time import Calendar, Profile
from opfrel.model.variants import with_settings
from opfrel.operation.opf import batch
from opfrel.operation.opf.operation import Opf
from support.plain_nets import built
from support.systems import grid_of, least_curtailment, random_system, with_options

seeds = st.integers(0, 10**6)
X = 1e-3


def dense(system, states):
    outcome = Opf(system).evaluate(states)
    shed_mw = np.zeros((len(states), len(system.grid.loads.node)))
    shed_mw[outcome.rows] = outcome.shed_mw
    return shed_mw


@pytest.fixture(params=[False, True], ids=["tuned", "plain"])
def shed(request):
    def solve(grid, *changes, **options):
        options = Settings(plain=request.param, **options)
        system = System("test", grid, outages=(PlannedOutage("test", changes),), settings=options)
        return dense(system, States.of([[0]]))[0]

    return solve


def test_equal_costs_share_a_shortfall_in_proportion(shed):
    grid = grid_of(1, units=[(0, 60)], loads=[(0, 20, 5), (0, 60, 5)])
    assert shed(grid) == pytest.approx([5, 15])


def test_the_cheapest_load_is_shed_first(shed):
    grid = grid_of(1, units=[(0, 50)], loads=[(0, 20, 1), (0, 60, 5)])
    assert shed(grid) == pytest.approx([20, 10])


def test_even_shares_go_level_by_level(shed):
    # The line lets 10 of 40 MW through (75 % shed); the other two share the 30 MW left over.
    grid = grid_of(2, [(0, 1, X, 10)], [(0, 40)], [(0, 10, 1), (0, 30, 1), (1, 40, 1)])
    assert shed(grid) == pytest.approx([2.5, 7.5, 30])


def test_total_or_cost_can_come_first(shed):
    # On a triangle, line 0-2 carries 2/3 of what node 2 takes and 1/3 of what node 1 takes. It is
    # 10 MW over: shed 15 MW of the dear load, or 30 MW of the cheap one.
    lines = [(0, 1, X, 99), (1, 2, X, 99), (0, 2, X, 20)]
    grid = grid_of(3, lines, [(0, 99)], [(1, 30, 1), (2, 30, 10)])
    assert shed(grid) == pytest.approx([0, 15])
    assert shed(grid, shedding="cost") == pytest.approx([30, 0])


def test_each_island_serves_its_own_load(shed):
    grid = grid_of(3, [(0, 1, X, 99), (1, 2, X, 99)], [(0, 99), (2, 4)], [(1, 7, 1), (2, 10, 1)])
    assert shed(grid, Change(Target.BRANCH, 1)) == pytest.approx([0, 6])


def test_a_tripped_load_is_curtailed_and_frees_its_supply(shed):
    grid = grid_of(1, units=[(0, 30)], loads=[(0, 20, 9), (0, 30, 1)])
    assert shed(grid, Change(Target.LOAD, 0)) == pytest.approx([20, 0])


def test_a_shunt_is_served_first_and_never_counted(shed):
    grid = grid_of(1, units=[(0, 50)], loads=[(0, 50, 1)], shunts=[(0, 5)])
    assert shed(grid) == pytest.approx([5, 0])
    assert shed(grid, Change(Target.UNIT, 0)) == pytest.approx([50, 0])


def test_a_node_capacity_counts_all_that_enters(shed):
    lines = [(0, 1, X, np.inf), (1, 2, X, np.inf)]
    grid = grid_of(3, lines, [(0, np.inf), (1, 5)], [(1, 3, 2), (2, 6, 1)], [], [np.inf, 4, np.inf])
    assert shed(grid) == pytest.approx([0, 5])


def test_a_dc_link_joins_islands_with_its_losses(shed):
    grid = grid_of(2, units=[(0, 99)], loads=[(1, 30, 1)], links=[(0, 1, 20, 0.9)])
    assert shed(grid) == pytest.approx([12])


def test_a_wrong_message_moves_a_delivering_unit_within_its_rating(shed):
    grid = grid_of(1, units=[(0, 10)], loads=[(0, 20, 1)])
    assert shed(grid, Change(Target.UNIT_ERROR, 0, -0.1)) == pytest.approx([11])
    assert shed(grid, Change(Target.UNIT_ERROR, 0, 0.1)) == pytest.approx([10])
    assert shed(grid, Change(Target.UNIT_ERROR, 0, 0.1), Change(Target.UNIT, 0)) == [20]


def test_capacity_equal_to_load_is_no_loss(shed):
    assert shed(grid_of(1, units=[(0, 0.3)], loads=[(0, 0.1, 1), (0, 0.2, 1)])).sum() == 0


def test_reactances_that_cancel_leave_the_state_to_the_lp(shed):
    # The two flows are equal and opposite, so nothing arrives.
    grid = grid_of(2, [(0, 1, X, 50), (0, 1, -X, 50)], [(0, 50)], [(1, 10, 1)])
    assert shed(grid) == pytest.approx([10])
    assert shed(grid, Change(Target.BRANCH, 0)) == pytest.approx([0])


def test_a_large_shift_on_a_radial_branch_is_harmless(shed):
    grid = grid_of(2, [(0, 1, X, 50)], [(0, 50)], [(1, 10, 1)])
    grid.branches.shift_rad[0] = np.radians(150)
    assert shed(grid) == [0]


@given(seeds)
def test_curtailment_equals_an_independent_model(seed):
    system = random_system(seed, nodes=4, extras=False)
    grid, states = system.grid, Sampler(system).draw(0, 3)
    units = list(zip(grid.units.node, grid.units.capacity.base_mw, strict=True))
    loads = [*zip(grid.loads.node, grid.loads.demand.base_mw, grid.loads.voll_per_mwh, strict=True)]
    b = grid.branches
    lines = list(zip(b.from_node, b.to_node, b.reactance_rad_per_mw, b.static_mw, strict=True))
    for row, shed_mw in enumerate(dense(system, states)):
        down = states.events_of(row)
        up_units = [x for k, x in enumerate(units) if k not in down]
        up_lines = [x for k, x in enumerate(lines, len(units)) if k not in down]
        assert shed_mw == pytest.approx(least_curtailment(up_units, loads, up_lines, 4), abs=1e-5)


@settings(max_examples=50)
@given(seeds, st.integers(2, 14), st.booleans(), st.sampled_from(["total", "cost"]))
def test_the_tuned_path_equals_the_plain_one(seed, nodes, dtr, shedding):
    system = random_system(seed, nodes, steps=24, dtr=dtr, shedding=shedding)
    states = Sampler(system).draw(0, 40)
    plain = dense(with_options(system, plain=True), states)
    assert dense(system, states) == pytest.approx(plain, abs=1e-6)


@pytest.mark.parametrize("min_binding", [1, 99], ids=["warm", "cold"])
@pytest.mark.parametrize("seed", [24, 40, 147])  # 147 meets a new limit while it evens the shares
def test_larger_grids_equal_the_plain_path_from_any_start(seed, min_binding, monkeypatch):
    monkeypatch.setattr(batch, "MIN_BINDING", min_binding)
    system = random_system(seed, 3 + seed % 25, steps=24, dtr=seed % 3 == 0)
    states = Sampler(system).draw(0, 25)
    plain = dense(with_options(system, plain=True), states)
    assert dense(system, states) == pytest.approx(plain, abs=1e-6)


@given(seeds, st.booleans())
@example(244, True)  # a failed sensor's static limit lies above the dynamic one
def test_remembering_safe_states_changes_nothing(seed, dtr):
    system = random_system(seed, 5, steps=900, down=0.1, dtr=dtr)
    states = Sampler(system).draw(0, 3000)
    operation = Opf(system)
    # Given its series explicitly, the solver remembers nothing.
    afresh = operation._curtailer.shed(states, operation.limits.profiles)
    remembered = operation.evaluate(states)
    assert np.array_equal(remembered.rows, afresh.rows)
    assert np.array_equal(remembered.shed_mw, afresh.shed_mw)


def integral(system, states):
    totals = {}
    for pieces in Opf(system).over_time(states, np.arange(system.calendar.steps)):
        for key, measure in pieces.measures.items():
            weights = pieces.share[measure.rows] * (1 + pieces.owner[measure.rows])
            totals[key] = totals.get(key, 0) + weights @ measure.values
    return totals


@given(seeds, st.booleans())
def test_load_segments_of_a_year_add_up_to_its_single_hours(seed, dtr):
    system = random_system(seed, 5, steps=900, dtr=dtr)
    states = Sampler(system).draw(0, 12)
    hours = states.take(np.repeat(np.arange(12), 900), np.tile(np.arange(900), 12))
    operation, found = Opf(system), integral(system, states)
    for key, measure in operation.measure(hours.steps, operation.evaluate(hours)).items():
        expected = ((1 + measure.rows // 900) / 900) @ measure.values
        assert found[key] == pytest.approx(expected, abs=1e-6)


@given(seeds)
def test_one_node_over_a_year_equals_its_single_hours(seed):
    rng = np.random.default_rng(seed)
    loads = [(0, 10 * rng.integers(1, 5), rng.integers(1, 3)) for _ in range(3)]
    grid = grid_of(1, units=[(0, 40), (0, 30), (0, 20)], loads=loads, shunts=[(0, 3)])
    shapes = np.column_stack((np.ones(30), rng.choice([0, 0.4, 1], (30, 2))))
    units = replace(grid.units, capacity=Profile(grid.units.capacity.base_mw, np.arange(3), shapes))
    changes = [(Target.UNIT, 0, 0), (Target.UNIT_ERROR, 1, 0.1), (Target.UNIT_ERROR, 2, -0.5)]
    changes += [(Target.LOAD, 0, 0), (Target.DEMAND, 1, 1.5), (Target.LOAD, 3, 0)]
    outages = tuple(PlannedOutage("test", (Change(*change),)) for change in changes)
    system = System("plate", replace(grid, units=units), Calendar(30), outages=outages)
    states = States.of([np.flatnonzero(rng.random(6) < 0.4) for _ in range(3)])
    plain = integral(with_options(system, plain=True), states)
    for key, found in integral(system, states).items():
        assert found == pytest.approx(plain[key], abs=1e-6)


def test_a_year_takes_few_solves():
    system = random_system(3, 6, steps=8760, extras=False)
    operation, states = Opf(system), Sampler(system).draw(0, 20)
    assert sum(len(x.measures["loss"].rows) for x in operation.over_time(states, np.arange(8760)))
    assert operation.solved < 20 * 8760 / 20


def test_a_grid_with_no_units_loses_everything():
    system = System("dark", replace(grid_of(2, [(0, 1, X, 5)], loads=[(1, 3, 1)])))
    assert dense(system, States.of([[]])) == [[3]]


def test_even_shares_hold_where_tiny_shift_factors_decide_them(public_data, tmp_path):
    study = write_starter(public_data / "matpower" / "pglib_opf_case118_ieee.m", tmp_path)[0]
    system = with_rates_scaled(built(study, scale_ratings=0.6), range(300), 4)
    states = Sampler(system).draw(0, 500)
    tuned, plain = (
        Opf(with_settings(system, plain=plain)).evaluate(states) for plain in (False, True)
    )
    assert tuned.shed_mw == pytest.approx(plain.shed_mw, abs=1e-5)


def test_no_great_load_is_shed_for_a_trace_more_power_at_a_shunt():
    # The weak line carries half of what the shunt draws, and a millionth of what the load does.
    lines = [(0, 1, 1e-9, 1e4), (1, 2, 1e-3, 1e4), (0, 2, 1e-3, 1)]
    grid = grid_of(3, lines, [(0, 1e4)], [(1, 1000, 1), (2, 10, 0)])
    grid = replace(grid, loads=replace(grid.loads, is_shunt=np.array([False, True])))
    assert not len(Opf(System("remote", grid)).evaluate(States.of([()])).rows)
