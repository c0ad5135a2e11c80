"""Schedules of a system: one horizon, and the stores' plan for every day of its years."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.operation.core.battery import StorageArrays
from opfrel.operation.core.limits import StateLimits
from opfrel.operation.core.problem import goals_of, network_of
from opfrel.operation.economic.curves import curves_of, top_mw
from opfrel.operation.economic.step import emergency_limits, loading_order, outage_factors
from opfrel.operation.economic.stores import charge_limit_mw
from opfrel.support.arrays import Floats, Ints
from opfrel.support.errors import SolveError
from opfrel_solvers.costs import Curves
from opfrel_solvers.economic import PricedDispatch, island_prices
from opfrel_solvers.horizon import Coupling, HorizonLp, joined
from opfrel_solvers.problem import Goals, Limits, SolverError

DAY_H = 24
# A plan only steers the stores, so a few chords do for a quadratic cost.
PLAN_CHORDS = 3


@dataclass(frozen=True, eq=False)
class Horizon:
    """A solved horizon. The stores' charging comes after the loads of each step."""

    limits: Limits
    found: PricedDispatch
    cut_mw: Floats  # by step and load: demand that is cut off, and so left out of the limits
    energy_mwh: Floats  # by step and store, at the step's end
    emergency_mw: Floats

    @classmethod
    def joined(cls, parts: Sequence["Horizon"]) -> "Horizon":
        """Return horizons that were solved one by one as a single one."""
        limits, found, *rest = zip(*(vars(part).values() for part in parts), strict=True)
        by_field = zip(*(vars(x).values() for x in found), strict=True)
        fields: list[Any] = [np.hstack(each) for each in by_field]
        return cls(joined(limits), PricedDispatch(*fields), *map(np.concatenate, rest))


class Planner:
    """Solves horizons of one length."""

    def __init__(self, system: System, limits: StateLimits, steps: int, *, exact: bool) -> None:
        """Without `exact`: chords for costs, no even shares, no security, and ties left open."""
        self.system, self.limits, self.steps = system, limits, steps
        grid, stores = system.grid, system.grid.stores
        units, loads, count = len(grid.units.node), len(grid.loads.node), len(stores.unit)
        self.curves: Curves = curves_of(grid, top_mw(system, limits), 0 if exact else PLAN_CHORDS)
        coupling = Coupling(
            system.calendar.step_h,
            np.array(grid.units.ramp_mw_per_h, float),
            stores.unit,
            loads + np.arange(count),
            stores.min_mwh,
            stores.max_mwh,
            stores.charge_efficiency,
            stores.discharge_efficiency,
        )
        costs, even, even_after = goals_of(system, units)
        goals = Goals(
            np.pad(costs, ((0, 0), (0, count))), np.pad(even, (0, count)), even_after * exact
        )
        network = network_of(grid)
        load_node = np.append(network.load_node, network.unit_node[stores.unit])
        self._stores = StorageArrays.of(grid)
        self.factors = outage_factors(system) if exact else None
        self._order = np.tile(loading_order(np.arange(units)), steps) if exact else None
        network = replace(network, load_node=load_node)
        self.lp = HorizonLp(network, self.curves, coupling, steps, goals, self.factors)

    def solve(
        self,
        states: States,
        start_mwh: Floats,
        minimum_mw: Floats | float = 0.0,
        held_mw: Floats | float = np.nan,
    ) -> Horizon:
        """Schedule consecutive states. Any steps that the horizon has beyond them stand idle.

        The last two arguments go by step and unit, and a unit under control holds NaN.
        """
        stores = self.system.grid.stores
        steps, cut_mw = [], []
        emergency_mw = np.full((self.steps, len(self.system.grid.branches.from_node)), np.inf)
        for row in range(len(states)):
            limits, cut = self.limits.at(states, row)
            events = np.array(states.events_of(row), np.int64)
            emergency_limits(self.limits.changes, events, limits.branch_mw, emergency_mw[row])
            charge_mw = [
                charge_limit_mw(self._stores, s, limits.unit_mw) for s in range(len(stores.unit))
            ]
            steps.append(limits._replace(demand_mw=np.concatenate((limits.demand_mw, charge_mw))))
            cut_mw.append(cut)
        idle = steps[-1]._replace(unit_mw=0 * steps[-1].unit_mw, demand_mw=0 * steps[-1].demand_mw)
        limits = joined(steps + [idle] * (self.steps - len(steps)))
        lp, ratings_mw = self.lp, emergency_mw.ravel()
        usable = limits._replace(unit_mw=np.fmin(limits.unit_mw, held_mw))
        minimum_mw = np.fmax(minimum_mw, held_mw)
        found, energy_mwh = lp.schedule(
            usable, ratings_mw, start_mwh, stores.start_mwh, minimum_mw, self._order
        )
        prices = island_prices(lp.network, lp.curves, usable, found, lp.coupled)
        found = replace(found, price_per_mwh=prices)
        return Horizon(limits, found, np.array(cut_mw), energy_mwh, ratings_mw)


def foreseen(system: System, steps: Ints, scheduled_only: bool = False) -> States:
    """Return the states of the steps with nothing down but the certain outages, or some of them."""
    calendar, first = system.calendar, system.events.first_outage
    hours = (steps % calendar.steps_per_year * calendar.step_h).tolist()
    numbered = [
        (k, x) for k, x in enumerate(system.outages, first) if x.is_scheduled or not scheduled_only
    ]
    events: Sequence[list[int]] = [
        [k for k, x in numbered if x.start_h <= h < x.end_h] for h in hours
    ]
    return States.of(events, steps % calendar.steps)


def plan_energy(system: System, limits: StateLimits, ahead_h: float = 0.0) -> Floats:
    """Return the energy that each store should hold at the end of each step, if nothing fails.

    Each day is scheduled in turn, seeing `ahead_h` past its end, but never past the year's.
    """
    calendar, stores = system.calendar, system.grid.stores
    year = calendar.steps_per_year
    plan_mwh = np.tile(stores.start_mwh, (max(calendar.steps, year), 1)).astype(float)
    if not len(stores.unit):
        return plan_mwh
    day = max(1, round(DAY_H / calendar.step_h))
    planner = Planner(system, limits, day + round(ahead_h / calendar.step_h), exact=False)
    for first in range(0, len(plan_mwh), year):
        start_mwh = stores.start_mwh
        for start in range(first, first + year, day):
            steps = np.arange(start, min(start + planner.steps, first + year))
            try:
                energy_mwh = planner.solve(foreseen(system, steps), start_mwh).energy_mwh
            except SolverError as error:
                raise SolveError(
                    f"The schedule from hour {start * calendar.step_h:g} could not be solved: "
                    f"{error}.\n    Check the reactances, and the stores' limits."
                ) from error
            kept = steps[:day]
            plan_mwh[kept] = np.clip(energy_mwh[: len(kept)], stores.min_mwh, stores.max_mwh)
            start_mwh = plan_mwh[kept[-1]]
    return plan_mwh
