"""Curtailment of a batch of states: the safe-state filter, the screen, and HiGHS for the rest."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.operation.core.base import MAX_CELLS, Outcome
from opfrel.operation.core.limits import Batch, EventArrays, GridProfiles, StateLimits, fill
from opfrel.operation.core.problem import goals_of, network_of, total_goals
from opfrel.operation.core.solvers import Solvers, curtailment_lp
from opfrel.operation.opf import safe_states
from opfrel.operation.opf.safe_states import SafeStates, learn, may_be_safe, skip_safe
from opfrel.operation.opf.shifters import turned_measures
from opfrel.support.arrays import Bools, Floats, Ints
from opfrel_solvers.jit import entry
from opfrel_solvers.problem import Goals, Limits, Matrix, Places, places
from opfrel_solvers.screening.arrays import Screen
from opfrel_solvers.screening.certificate import (
    OPTIMAL,
    SERVED,
    UNKNOWN,
    certify_from,
    limit_prices,
)
from opfrel_solvers.screening.simplex import ROWS
from opfrel_solvers.vectors import clear, smaller, total

# A shorter sojourn costs as much to test as to run.
MIN_SOJOURN_STEPS = 4
_DEMAND_CLASSES = 16
# A warm start pays only where the intact grid sheds load with at least so many branches binding.
MIN_BINDING = 12


class PooledState(NamedTuple):
    """One state's limits: by unit, and with the units of each node pooled."""

    changes: EventArrays
    limits: Limits
    cut_mw: Floats
    pool: Places  # by unit
    pooled: Limits
    goals: Goals


class WarmStarts(NamedTuple):
    """Optimal bases of the intact grid, for classes of steps with like demand."""

    step_class: Ints  # empty where every state starts cold
    bases: Ints  # a row for each class; all zero for a cold start


_COLD = WarmStarts(np.zeros(0, np.int64), np.zeros((1, 0), np.int64))


class Found(NamedTuple):
    """States that may lose load. One that is left for HiGHS has NaN as its curtailment."""

    rows: Ints
    shed_mw: Matrix
    prices: Matrix  # by branch, or with no columns where nobody asks


@entry
def _load(d: PooledState, profiles: GridProfiles, batch: Batch, row: int, supply_row: int) -> bool:
    """Write a state's limits. Return whether any load is cut off."""
    step, events = batch.demand_rows[row], batch.events[batch.starts[row] : batch.starts[row + 1]]
    cut = fill(d.changes, profiles, step, supply_row, events, d.limits, d.cut_mw)
    pooled_mw = d.pooled.unit_mw
    clear(pooled_mw, len(pooled_mw))
    for unit in range(len(d.pool)):
        pooled_mw[d.pool[unit]] += d.limits.unit_mw[unit]
    useful_mw = total(d.limits.demand_mw) + total(d.limits.link_mw)
    for pool in range(len(pooled_mw)):
        pooled_mw[pool] = smaller(pooled_mw[pool], useful_mw)
    return cut


@entry
def _screen_batch(
    s: Screen,
    d: PooledState,
    safe: SafeStates,
    warm: WarmStarts,
    profiles: GridProfiles,
    batch: Batch,
    order: Ints,
    turn: int,
    found: Found,
) -> tuple[int, int]:
    """Go on until `found` is full. Return the next turn and the number found.

    The rows take their turns in `order`, which must be empty where the filter is on.
    """
    count = 0
    while count < len(found.rows):
        turn, slot = skip_safe(safe, batch, turn)
        if turn == len(batch.demand_rows):
            break
        row = order[turn] if len(order) else turn
        step, verdict, cut = batch.demand_rows[row], UNKNOWN, False
        basis = warm.bases[warm.step_class[step] if len(warm.step_class) else 0]
        try_floor = slot >= 0 and not safe.floor_is_exact and may_be_safe(safe, slot, step)
        for attempt in range(1 - try_floor, 2):
            on_floor = attempt == 0
            supply_row = safe.step_class[step] if on_floor else batch.supply_rows[row]
            cut = _load(d, safe.floor if on_floor else profiles, batch, row, supply_row)
            verdict = certify_from(s, d.pooled, d.goals, True, basis)
            if slot >= 0 and (on_floor or safe.floor_is_exact):
                learn(safe, slot, step, verdict == SERVED)
            if verdict == SERVED:
                break
        # Another start seldom meets the same rounding trouble, but it would need as many rows.
        if verdict == UNKNOWN and s.lp.sizes[ROWS] < len(s.lp.basic):
            verdict = certify_from(s, d.pooled, d.goals, False, basis[:0])
        if cut or verdict != SERVED:
            found.rows[count] = row
            for j in range(found.shed_mw.shape[1]):
                shed = s.work.level_mw[len(d.pooled.unit_mw) + j] if verdict == OPTIMAL else 0.0
                shed = min(max(shed, 0.0), d.pooled.demand_mw[j])
                found.shed_mw[count, j] = np.nan if verdict == UNKNOWN else d.cut_mw[j] + shed
            if verdict == OPTIMAL:
                limit_prices(s, found.prices[count])
            count += 1
        turn += 1
    return turn, count


class Curtailer:
    """Finds the curtailment of many states of one system."""

    def __init__(self, system: System, limits: StateLimits) -> None:
        self.system, self.profiles = system, limits.profiles
        pool_node, pool = np.unique(system.grid.units.node, return_inverse=True)
        pooled = limits.limits._replace(unit_mw=np.zeros(len(pool_node)))
        goals = goals_of(system, len(pool_node))
        self._state = PooledState(
            limits.changes, limits.limits, limits.cut_mw, places(pool), pooled, goals
        )
        self._safe = safe_states.new_safe_states(system, self.profiles)
        self.solvers = Solvers(system, network_of(system.grid, pool_node), curtailment_lp)

    def shed(
        self, states: States, profiles: GridProfiles | None = None, supply_rows: Ints | None = None
    ) -> Outcome:
        """Return the losses, on the system's own series or on other rows of `profiles`."""
        safe, warm = (self._safe, self._warm) if profiles is None else (self._safe.off(), _COLD)
        state = self._state
        profiles, batch, turned = profiles or self.profiles, Batch.of(states, supply_rows), {}
        rows, shed_mw, _ = self._screened(state, safe, warm, profiles, batch)
        for k in np.flatnonzero(np.isnan(shed_mw).any(axis=1)):
            _load(state, profiles, batch, rows[k], batch.supply_rows[rows[k]])
            with self.solvers.highs(states.events_of(rows[k])) as lp:
                solution = lp.solve(state.pooled, state.goals)
            shed_mw[k] = state.cut_mw + solution.shed_mw
            if solution.turn_rad.any():
                turned[rows[k]] = np.flatnonzero(solution.turn_rad)
        shed_mw[:, self.system.grid.loads.is_shunt] = 0.0
        return Outcome.of(rows, shed_mw, turned_measures(turned, len(state.pooled.closed)))

    def limit_prices(self, states: States) -> tuple[Ints, Floats]:
        """Return some rows, and the curtailment that one more MW on each branch saves there."""
        batch, goals = Batch.of(states), total_goals(self.system, len(self._state.pooled.unit_mw))
        state, branches = self._state._replace(goals=goals), len(self._state.pooled.closed)
        rows, shed_mw, prices = self._screened(
            state, self._safe.off(), self._warm, self.profiles, batch, branches
        )
        for k in np.flatnonzero(np.isnan(shed_mw).any(axis=1)):
            _load(state, self.profiles, batch, rows[k], batch.supply_rows[rows[k]])
            with self.solvers.highs(states.events_of(rows[k])) as lp:
                prices[k] = lp.limit_prices(state.pooled, goals)
        return rows, prices

    def safe_throughout(self, sojourns: States, steps: Ints) -> Bools:
        """Return which states are sure to lose nothing in so many steps from their own on."""
        if not len(self._safe.level) or self.solvers.screen is None:
            return np.zeros(len(sojourns), bool)
        safe, is_safe = self._safe.of_all_steps(), steps >= MIN_SOJOURN_STEPS
        ends = np.empty((2, len(steps)), np.int64)
        safe_states.find_extremes(safe.level, np.array(sojourns.steps), steps, *ends)
        for end in ends:
            rows = np.flatnonzero(is_safe)
            batch = Batch.of(sojourns.take(rows, end[rows]), safe.step_class[end[rows]])
            found = self._screened(self._state, safe, _COLD, safe.floor, batch)
            is_safe[rows[found.rows]] = False
        return is_safe

    @cached_property
    def _warm(self) -> WarmStarts:
        """They depend on the system alone, so a state's last digits owe nothing to the others."""
        if (screen := self.solvers.screen) is None:
            return _COLD
        steps, basis = self.system.calendar.steps, screen.work.basis
        bases: list[Ints] = []
        by_demand = np.argsort(-safe_states.relative_total(self.profiles.demand, steps))
        step_class = np.full(steps, -1)
        for members in np.array_split(by_demand, min(steps, _DEMAND_CLASSES)):
            batch, basis[0] = Batch.of(States.of([()], members[[len(members) // 2]])), 0
            found = self._screened(self._state, self._safe.off(), _COLD, self.profiles, batch)
            if not len(found.rows) or basis[0] < MIN_BINDING:
                break
            step_class[members] = len(bases)
            bases.append(basis.copy())
        return WarmStarts(step_class, np.array([*bases, 0 * basis])) if bases else _COLD

    def _screened(
        self,
        state: PooledState,
        safe: SafeStates,
        warm: WarmStarts,
        profiles: GridProfiles,
        batch: Batch,
        branches: int = 0,
    ) -> Found:
        size, loads = len(batch.demand_rows), len(state.cut_mw)
        if (screen := self.solvers.screen) is None:
            unknown = np.full((size, loads), np.nan)
            return Found(np.arange(size), unknown, np.zeros((size, branches)))
        room = min(size, 1 + MAX_CELLS // 16 // (1 + loads + branches))
        parts: list[Found] = []
        # In the order of time, the series are read from the processor's cache.
        turn, order = 0, np.argsort(batch.supply_rows[: 0 if len(safe.level) else size])
        while turn < size or not parts:
            found = Found(
                np.empty(room, np.int64), np.empty((room, loads)), np.zeros((room, branches))
            )
            turn, count = _screen_batch(
                screen, state, safe, warm, profiles, batch, order, turn, found
            )
            parts.append(Found._make(each[:count] for each in found))
        found = Found(*map(np.concatenate, zip(*parts, strict=True)))
        rising = np.argsort(found.rows) if len(order) else slice(None)
        return Found._make(each[rising] for each in found)
