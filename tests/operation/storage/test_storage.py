from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.sequential.history import YearSampler
from opfrel.model.components import Change, PlannedOutage, Target
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.model.time import Calendar
from opfrel.operation.core.base import Years
from opfrel.operation.opf.operation import Opf
from opfrel.operation.storage.operation import Storage
from support.chronology import agrees, simulated, with_demand, with_stores
from support.systems import failing, grid_of, random_system, with_options

both_paths = pytest.mark.parametrize("plain", [False, True])


def one_bus(demand_mw, *stores):
    """A 10 MW unit. Stores: (MW, MWh, MWh at the start, efficiency in, efficiency out)."""
    grid = with_demand(grid_of(1, units=[(0, 10)], loads=[(0, 0, 0)]), demand_mw)
    return with_stores(grid, *((0, *row) for row in stores))


def followed(system, states, years):
    """Return the curtailment by state and load, and the power by state and store."""
    outcome, power = Storage(system).follow(states, years)
    shed_mw = np.zeros((len(states), len(system.grid.loads.node)))
    power_mw = np.zeros((len(states), len(system.grid.stores.unit)))
    shed_mw[outcome.rows], power_mw[power.rows] = outcome.shed_mw, power.values
    return shed_mw, power_mw


def day(grid, plain, out=None, step_h=1.0):
    """Run the series once. `out` gives the changes in force at some steps."""
    steps, out = len(grid.loads.demand.factors), out or {}
    outages = tuple(PlannedOutage("out", (change,)) for change in out.values())
    system = with_options(System("day", grid, Calendar(steps), outages=outages), plain=plain)
    events = [[list(out).index(step)] if step in out else [] for step in range(steps)]
    years = Years(np.array([0, steps]), np.full(steps, step_h))
    shed_mw, power_mw = followed(system, States.of(events, np.arange(steps)), years)
    return shed_mw.T.round(6).tolist(), power_mw.T.round(6).tolist()


@both_paths
def test_power_energy_and_efficiencies(plain):
    # 4 MW, 6 MWh, empty at first; 80 % goes in and 50 % comes out. The energy after each hour is
    # 3.2 (power limit), 4 (surplus limit), 6 (full), 6, 4 (1 MW given), 0 (2 of 5 MW given), 0.
    shed, power = day(one_bus([2, 9, 2, 2, 11, 15, 12], (4, 6, 0, 0.8, 0.5)), plain)
    assert power == [[-4, -1, -2.5, 0, 1, 2, 0]]
    assert shed == [[0, 0, 0, 0, 0, 3, 2]]


@both_paths
def test_quarter_hours_use_a_quarter_of_the_energy(plain):
    shed, power = day(one_bus([16] * 4, (4, 2.5, 2.5, 1, 1)), plain, step_h=0.25)
    assert (power, shed) == ([[4, 4, 2, 0]], [[2, 2, 4, 6]])


@both_paths
def test_the_longest_lasting_store_gives_first_and_the_shortest_lasting_takes_first(plain):
    # They last 1 h and 3 h. After two hours 1 h and 2 h, then 0.5 h and 1 h.
    grid = one_bus([12, 12, 16, 5], (4, 4, 4, 1, 1), (4, 12, 12, 1, 1))
    shed, power = day(grid, plain)
    assert power == [[0, 0, 2, -2], [2, 2, 4, -3]]
    assert shed == [[0] * 4]


@both_paths
def test_no_store_charges_from_another(plain):
    _, power = day(one_bus([10, 11, 9], (5, 50, 50, 1, 1), (5, 5, 0, 1, 1)), plain)
    assert power == [[0, 1, 0], [0, 0, -1]]


@both_paths
def test_a_failed_store_neither_charges_nor_discharges(plain):
    failed, halved = Change(Target.UNIT, 1), Change(Target.UNIT, 1, 0.5)
    grid = one_bus([13, 13, 2, 2, 2], (4, 9, 4, 1, 1))
    shed, power = day(grid, plain, {0: failed, 2: failed, 3: halved})
    assert (power, shed) == ([[0, 3, 0, -2, -4]], [[3, 0, 0, 0, 0]])


@both_paths
def test_the_network_stands_between_stores_and_load(plain):
    # A unit of 20 MW feeds the load through a 10 MW line, with a store at each end. Only the one
    # beside the load can help, and it charges on what the line has to spare. The other charges
    # even while load is lost. In the last hour the line is out.
    grid = with_demand(grid_of(2, [(0, 1, 1e-3, 10)], [(0, 20)], [(1, 0, 0)]), [16, 9, 3])
    grid = with_stores(grid, (0, 5, 18, 10, 1, 1), (1, 5, 5, 5, 1, 1))
    shed, power = day(grid, plain, {2: Change(Target.BRANCH, 0)})
    assert power == [[-5, -3, 0], [5, -1, 1]]
    assert shed == [[1, 0, 2]]


def test_each_year_starts_at_the_given_charge():
    grid = one_bus([13, 13, 13], (5, 10, 4, 1, 1))
    result = simulated(System("short", grid, Calendar(3, 3)), years=4)
    assert [row["energy_mwh"] for row in result.sections["yearly_totals"]] == [5] * 4
    assert result.sections["stores"][0]["discharged_mwh"].value == pytest.approx(4)


def test_a_store_rides_through_outages_as_the_closed_form_says():
    # The store carries 5 MW for 6 h, and is full again within an hour or two. An outage of mean
    # r = 8 h outlasts it with probability exp(−6/8), and then by r again.
    grid = with_stores(grid_of(1, units=[(0, 99)], loads=[(0, 5, 0)]), (0, 50, 30, 30, 1, 1))
    down = 5 * 8 / (8760 + 5 * 8)
    components = failing(grid.units.elements[:1], Target.UNIT, down, 8.0)
    found = simulated(System("backup", grid, components=components), years=1500).indices
    assert agrees(found["lolf_per_year"], 5 * (1 - down) * np.exp(-6 / 8), 0.02)
    assert agrees(found["eens_mwh"], 5 * (1 - down) * np.exp(-6 / 8) * 8 * 5, 0.03)


def random_years(seed, steps):
    """Return a tight grid with three stores that fail, and two short years of it."""
    rng, system = np.random.default_rng(seed), random_system(seed, steps=steps, dtr=seed % 2)
    rows = [
        (rng.integers(6), rng.choice([5, 10]), mwh, mwh * rng.choice([0, 0.5, 1]), *efficiencies)
        for mwh, efficiencies in zip(
            rng.choice([10, 20, 40], 3), rng.choice([1, 0.9, 0.7], (3, 2)), strict=True
        )
    ]
    grid = with_stores(system.grid, *rows)
    outages = failing(grid.units.elements, Target.UNIT, 0.2, 3.0)[-3:]
    components = system.components + outages
    system = replace(system, grid=grid, calendar=Calendar(steps, steps), components=components)
    history = YearSampler(StateEvaluator(system)).draw(np.arange(2))
    return system, history.states, history.years


@given(st.integers(0, 10**6))
@settings(max_examples=40)
def test_stored_energy_is_conserved(seed):
    system, states, years = random_years(seed, 48)
    stores, units = system.grid.stores, system.grid.units
    shed_mw, power_mw = followed(system, states, years)
    # The books, kept from the power alone, never leave the store's limits.
    given, taken = np.maximum(power_mw, 0), np.maximum(-power_mw, 0)
    gain_mw = taken * stores.charge_efficiency - given / stores.discharge_efficiency
    by_year = np.split(gain_mw * years.hours[:, None], years.starts[1:-1])
    energy = np.vstack([stores.start_mwh + each.cumsum(axis=0) for each in by_year])
    assert (energy > -1e-6).all() and (energy < stores.max_mwh + 1e-6).all()
    working = system.events.factors(states, Target.UNIT, len(units.node))
    assert (abs(power_mw) <= stores.charge_mw * working[:, stores.unit] + 1e-6).all()
    # Nothing comes from nowhere: the other units cover what is served and stored.
    loads = system.grid.loads
    served_mw = (loads.demand.at(states.steps) - shed_mw)[:, ~loads.is_shunt].sum(axis=1)
    supply_mw = (units.capacity.at(states.steps) * working)[:, : stores.unit[0]].sum(axis=1)
    assert (served_mw - power_mw.sum(axis=1) <= supply_mw + 1e-5).all()
    # And none vanishes: where no store was drained, the loss is as with no limit on energy.
    ample = ((energy > 1e-6) | (working[:, stores.unit] == 0)).all(axis=1)
    least, least_mw = Opf(system).evaluate(states), np.zeros(len(states))
    least_mw[least.rows] = least.shed_mw.sum(axis=1)
    ample &= (taken == 0).all(axis=1)
    assert shed_mw.sum(axis=1)[ample] == pytest.approx(least_mw[ample], abs=1e-5)


@given(st.integers(0, 10**6), st.sampled_from(["total", "cost"]))
@settings(max_examples=12)
def test_tuned_equals_plain(seed, shedding):
    system, states, years = random_years(seed, 12)
    tuned = followed(with_options(system, shedding=shedding), states, years)
    plain = followed(with_options(system, shedding=shedding, plain=True), states, years)
    assert np.hstack(tuned) == pytest.approx(np.hstack(plain), abs=1e-4)
