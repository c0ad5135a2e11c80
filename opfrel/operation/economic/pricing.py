"""The cost and spill of many states: by merit order, else by the screen, else by HiGHS."""

from typing import NamedTuple

import numpy as np

from opfrel.model.states import States
from opfrel.operation.core.base import Outcome
from opfrel.operation.core.limits import Batch
from opfrel.operation.economic.step import StepArrays, StepProblem, accept, offer, read_state
from opfrel.support.arrays import Floats, Ints
from opfrel_solvers.jit import entry, kernel
from opfrel_solvers.merit import add_cheapest, cost_and_spill, piece_mw
from opfrel_solvers.problem import Goals, Matrix
from opfrel_solvers.screening.flows import set_topology
from opfrel_solvers.screening.proof import PROVED, prove
from opfrel_solvers.screening.redispatch import Screen, find_excess

_BALANCED_MW = 1e-7


class Settled(NamedTuple):
    """What an operation has settled about its states."""

    batch: Batch
    loss: Ints  # by state: its row of `shed_mw`, or −1
    shed_mw: Matrix
    store_mw: Matrix  # by state and store; with no rows, stores give only what they must


@entry
def _lay_out(d: StepArrays, settled: Settled, row: int) -> None:
    """Write a state's limits, with only the load that is served and the stores' power fixed."""
    f = d.stores
    read_state(d, settled.batch, row)
    for j in range(len(d.cut_mw) if settled.loss[row] >= 0 else 0):
        served_mw = d.limits.demand_mw[j] + d.cut_mw[j] - settled.shed_mw[settled.loss[row], j]
        d.limits.demand_mw[j] = min(max(served_mw, 0.0), d.limits.demand_mw[j])
    for s in range(len(f.unit)):
        mw = settled.store_mw[row, s] if len(settled.store_mw) else 0.0
        f.power_mw[s], f.lowest_mw[s] = mw, min(mw, 0.0)
        f.highest_mw[s] = max(mw, 0.0) if len(settled.store_mw) else d.limits.unit_mw[f.unit[s]]


@kernel
def _by_merit(s: Screen, d: StepArrays, free_mw: Floats, unit_node: Ints) -> bool:
    """Dispatch each island as if it had no limits. Return whether the network allows that."""
    curves, f, level_mw = d.merit.curves, d.stores, s.work.level_mw
    if np.sum(d.limits.link_mw) > 0.0 or not set_topology(s.net, s.top, d.limits.closed):
        return False
    d.output_mw[:] = 0.0
    for island in range(s.top.counts[0]):
        need_mw = 0.0
        for j in range(len(d.offers.demand_mw)):
            if s.top.island[s.sites.load_node[j]] == island:
                need_mw += d.offers.demand_mw[j]
        for u in range(len(free_mw)):
            free_mw[u] = d.limits.unit_mw[u] if s.top.island[unit_node[u]] == island else 0.0
        for k in range(len(f.unit)):
            free_mw[f.unit[k]] = 0.0
            if s.top.island[unit_node[f.unit[k]]] == island:
                d.output_mw[f.unit[k]] = max(f.power_mw[k], 0.0)
                need_mw -= max(f.power_mw[k], 0.0)
        if need_mw < -_BALANCED_MW:
            return False
        if add_cheapest(d.merit, free_mw, max(need_mw, 0.0), d.output_mw) > _BALANCED_MW:
            return False
    level_mw[:] = 0.0
    for k in range(len(curves.unit)):
        level_mw[k] = piece_mw(curves, k, d.output_mw[curves.unit[k]])
    return not find_excess(s, d.offers, level_mw)


@entry
def _price(
    s: Screen,
    d: StepArrays,
    goals: Goals,
    settled: Settled,
    free_mw: Floats,
    unit_node: Ints,
    out: Matrix,
) -> None:
    """Write the cost and spill of each state that can be proved. With no goals, try merit alone."""
    for row in range(len(out)):
        _lay_out(d, settled, row)
        offer(d)
        if not _by_merit(s, d, free_mw, unit_node):
            if not len(goals.costs) or prove(s, d.offers, goals, False) != PROVED:
                continue
            accept(d, s.work.level_mw)
        out[row, 0], out[row, 1] = cost_and_spill(d.merit.curves, d.output_mw, d.limits.unit_mw)


class Pricer:
    def __init__(self, step: StepProblem) -> None:
        self.step = step
        self._unit_node = np.array(step.system.grid.units.node, np.int64)
        self._goals = _linear_goals(step)

    def price(self, states: States, outcome: Outcome) -> Floats:
        """Return each state's least cost per hour and spilled MW, given its curtailment."""
        loss = np.full(len(states), -1)
        loss[outcome.rows] = np.arange(len(outcome.rows))
        store_mw = np.zeros((0, 0))
        if (power := outcome.store_mw) is not None:
            store_mw = np.zeros((len(states), power.values.shape[1]))
            store_mw[power.rows] = power.values
        tables = (np.require(each, float, ["C", "W"]) for each in (outcome.shed_mw, store_mw))
        settled, arrays = Settled(Batch.of(states), loss, *tables), self.step.arrays
        found = np.full((len(states), 2), np.nan)
        if (screen := self.step.solvers.screen) is not None:
            free_mw = np.zeros(len(self._unit_node))
            _price(screen, arrays, self._goals, settled, free_mw, self._unit_node, found)
        for row in np.flatnonzero(np.isnan(found[:, 0])).tolist():
            _lay_out(arrays, settled, row)
            self.step.solve(states.events_of(row), priced=True)
            found[row] = cost_and_spill(self.step.curves, arrays.output_mw, arrays.limits.unit_mw)
        return found


def _linear_goals(step: StepProblem) -> Goals:
    """Return all the goals as rows for the screen, or no rows where some cost is quadratic."""
    curves, width = step.offer_curves, step.goals.costs.shape[1]
    offers, loads = len(curves.unit), len(step.arrays.shed_mw)
    # The load that is left can all be served, so one row stands for all goals of curtailment.
    rows = [np.pad(np.ones(loads), (offers, width - offers - loads))]
    rows += [*step.goals.costs[step.goals.even_after :]]
    price = curves.price_per_mwh / (abs(curves.price_per_mwh).max(initial=0.0) or 1.0)
    rows.append(np.pad(price, (0, width - offers)))
    if curves.renewable.any():
        rows.append(np.pad(-1.0 * curves.renewable, (0, width - offers)))
    return Goals(np.array(rows)[: 0 if curves.curvature.any() else None], step.goals.even, 0)
