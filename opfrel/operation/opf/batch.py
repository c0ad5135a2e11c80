"""Curtailment of a batch of states: memory, then the screen, and HiGHS for what they leave."""

from typing import NamedTuple

import numpy as np

from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.operation.core.base import MAX_CELLS, Outcome
from opfrel.operation.core.limits import Batch, Rules, Shapes, StateLimits, fill
from opfrel.operation.core.problem import goals_of, network_of, total_goals
from opfrel.operation.core.solvers import Solvers, curtailment_lp
from opfrel.operation.opf.safe_states import Memory, new_memory
from opfrel.operation.opf.shifters import turned_measures
from opfrel.support.arrays import Floats, Ints
from opfrel_solvers.jit import entry, kernel
from opfrel_solvers.problem import Goals, Limits, Matrix
from opfrel_solvers.screening.proof import PROVED, SERVED, UNPROVED, limit_prices, prove
from opfrel_solvers.screening.redispatch import Screen


class Desk(NamedTuple):
    """One state's limits: by unit, and with the units of each node pooled."""

    rules: Rules
    limits: Limits
    cut_mw: Floats
    pool: Ints  # by unit
    pooled: Limits
    goals: Goals


class Found(NamedTuple):
    """States that may lose load."""

    rows: Ints
    shed_mw: Matrix
    prices: Matrix  # by branch, or with no columns where nobody asks


@entry
def _load(d: Desk, shapes: Shapes, demand_row: int, supply_row: int, events: Ints) -> bool:
    cut = fill(d.rules, shapes, demand_row, supply_row, events, d.limits, d.cut_mw)
    pooled_mw = d.pooled.unit_mw
    pooled_mw[:] = 0.0
    for unit in range(len(d.pool)):
        pooled_mw[np.uint64(d.pool[unit])] += d.limits.unit_mw[unit]
    useful_mw = np.sum(d.limits.demand_mw) + np.sum(d.limits.link_mw)
    for pool in range(len(pooled_mw)):
        pooled_mw[pool] = min(pooled_mw[pool], useful_mw)
    return cut


@kernel
def _learn(m: Memory, slot: int, level: float, safe: bool) -> None:
    if safe:
        m.known[slot, 0] = -np.inf if m.scales_down else min(m.known[slot, 0], level)
        m.known[slot, 1] = max(m.known[slot, 1], level)
    elif level > m.known[slot, 1]:
        m.known[slot, 2] = min(m.known[slot, 2], level)


@kernel
def _skip_known(m: Memory, batch: Batch, first: int) -> tuple[int, int]:
    """Return the next state that is not known to be safe, and its slot, or −1 if it has none."""
    for row in range(first, len(batch.demand_rows)):
        step = batch.demand_rows[row]
        key = m.class_key[m.step_class[step]]
        for k in range(batch.starts[row], batch.starts[row + 1]):
            event = np.uint64(batch.events[k])
            if m.cuts_load[event]:
                return row, -1
            key ^= m.event_key[event]
        slot = key & (len(m.keys) - 1)
        if m.keys[slot] != key:
            m.keys[slot] = key
            m.known[slot, 0], m.known[slot, 1], m.known[slot, 2] = np.inf, -np.inf, np.inf
        if not m.known[slot, 0] <= m.level[step] <= m.known[slot, 1]:
            return row, slot
    return len(batch.demand_rows), -1


@entry
def _screen_batch(
    s: Screen,
    d: Desk,
    m: Memory,
    remember: bool,
    shapes: Shapes,
    batch: Batch,
    row: int,
    found: Found,
) -> tuple[int, int]:
    """Go on from `row` until `found` is full. Return the next row and the number found.

    A state that is left for HiGHS is listed with NaN as its curtailment.
    """
    count, slot = 0, -1
    while count < len(found.rows):
        if remember:
            row, slot = _skip_known(m, batch, row)
        if row == len(batch.demand_rows):
            break
        step, events = (
            batch.demand_rows[row],
            batch.events[batch.starts[row] : batch.starts[row + 1]],
        )
        verdict, cut = UNPROVED, False
        try_floor = slot >= 0 and not m.floor_is_exact and m.level[step] < m.known[slot, 2]
        for attempt in range(1 - try_floor, 2):
            on_floor = attempt == 0
            series = m.floor if on_floor else shapes
            supply_row = m.step_class[step] if on_floor else batch.supply_rows[row]
            cut = _load(d, series, step, supply_row, events)
            verdict = prove(s, d.pooled, d.goals, True)
            if slot >= 0 and (on_floor or m.floor_is_exact):
                _learn(m, slot, m.level[step], verdict == SERVED)
            if verdict == SERVED:
                break
        if cut or verdict != SERVED:
            found.rows[count] = row
            for j in range(len(d.cut_mw)):
                shed = s.work.level_mw[len(d.pooled.unit_mw) + j] if verdict == PROVED else 0.0
                shed = min(max(shed, 0.0), d.pooled.demand_mw[j])
                found.shed_mw[count, j] = np.nan if verdict == UNPROVED else d.cut_mw[j] + shed
            found.prices[count, :] = 0.0
            if verdict == PROVED:
                limit_prices(s, found.prices[count])
            count += 1
        row += 1
    return row, count


class Curtailer:
    """Finds the curtailment of many states of one system."""

    def __init__(self, system: System, limits: StateLimits) -> None:
        self.system, self.shapes = system, limits.shapes
        pool_node, pool = np.unique(system.grid.units.node, return_inverse=True)
        self._network = network_of(system.grid, pool_node)
        pooled = limits.limits._replace(unit_mw=np.zeros(len(pool_node)))
        goals = goals_of(system, len(pool_node))
        self._desk = Desk(limits.rules, limits.limits, limits.cut_mw, pool, pooled, goals)
        self._memory = new_memory(system, self.shapes)
        self.solvers = Solvers(system, self._network, curtailment_lp)

    def shed(
        self, states: States, shapes: Shapes | None = None, supply_rows: Ints | None = None
    ) -> Outcome:
        """Return the losses, on the system's own series or on other rows of `shapes`."""
        remember = shapes is None and len(self._memory.level) > 0
        shapes, batch = shapes or self.shapes, Batch.of(states, supply_rows)
        desk = self._desk
        rows, shed_mw, _ = self._screened(desk, shapes, batch, remember, 0)
        turned = {}
        for k in np.flatnonzero(np.isnan(shed_mw).any(axis=1)):
            with self.solvers.highs(self._loaded(shapes, batch, rows[k])) as lp:
                solution = lp.solve(desk.pooled, desk.goals)
            shed_mw[k] = desk.cut_mw + solution.shed_mw
            if solution.turn_rad.any():
                turned[rows[k]] = np.flatnonzero(solution.turn_rad)
        shed_mw[:, self.system.grid.loads.is_shunt] = 0.0
        return Outcome.of(rows, shed_mw, turned_measures(turned, len(desk.pooled.closed)))

    def limit_prices(self, states: States) -> tuple[Ints, Floats]:
        """Return some rows, and the curtailment that one more MW on each branch saves there."""
        batch, goals = Batch.of(states), total_goals(self.system, len(self._desk.pooled.unit_mw))
        desk, branches = self._desk._replace(goals=goals), len(self._network.from_node)
        rows, shed_mw, prices = self._screened(desk, self.shapes, batch, False, branches)
        for k in np.flatnonzero(np.isnan(shed_mw).any(axis=1)):
            with self.solvers.highs(self._loaded(self.shapes, batch, rows[k])) as lp:
                prices[k] = lp.limit_prices(desk.pooled, goals)
        return rows, prices

    def _screened(
        self, desk: Desk, shapes: Shapes, batch: Batch, remember: bool, branches: int
    ) -> Found:
        size, loads = len(batch.demand_rows), len(desk.cut_mw)
        if (screen := self.solvers.screen) is None:
            return Found(
                np.arange(size), np.full((size, loads), np.nan), np.zeros((size, branches))
            )
        room = min(size, 1 + MAX_CELLS // 16 // (1 + loads + branches))
        parts: list[Found] = []
        row = 0
        while row < size or not parts:
            found = Found(
                np.empty(room, np.int64), np.empty((room, loads)), np.empty((room, branches))
            )
            row, count = _screen_batch(
                screen, desk, self._memory, remember, shapes, batch, row, found
            )
            parts.append(Found(found.rows[:count], found.shed_mw[:count], found.prices[:count]))
        return Found(*map(np.concatenate, zip(*parts, strict=True)))

    def _loaded(self, shapes: Shapes, batch: Batch, row: int) -> Ints:
        """Write a state's limits for HiGHS, and return its events."""
        desk, step = self._desk, batch.demand_rows[row]
        events = batch.events[batch.starts[row] : batch.starts[row + 1]]
        _load(desk, shapes, step, batch.supply_rows[row], events)
        return events
