"""Curtailment where there is no network: the cheapest loads first, and equals in even shares."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from opfrel.model.components import Target
from opfrel.model.grid import Grid
from opfrel.model.measures import Measure
from opfrel.model.states import States
from opfrel.operation.core.base import MONTH_HOURS, Operation, Outcome, Pieces
from opfrel.operation.core.limits import Shape
from opfrel.support.arrays import LOSS_MW, Floats, Ints, sum_by


def is_plate(grid: Grid) -> bool:
    """Return whether the grid is one node that nothing limits."""
    links = len(grid.branches.from_node) + len(grid.dc_links.from_node)
    return len(grid.nodes.names) == 1 and not links and np.isinf(grid.nodes.capacity_mw[0])


def summing(group: Ints, groups: int) -> csr_array:
    """Return the matrix that adds up the rows of each group."""
    return csr_array((np.ones(len(group)), (group, np.arange(len(group)))), (groups, len(group)))


class SheddingOrder:
    """Arrays have a row for each load and a column for each case."""

    def __init__(self, grid: Grid) -> None:
        # Rank 0 is served first: the shunts, and then the loads by falling cost.
        dearness = np.unique(-grid.loads.voll_per_mwh, return_inverse=True)[1]
        self.rank = np.where(grid.loads.is_shunt, 0, dearness + 1)
        self.by_rank = summing(self.rank, self.rank.max(initial=0) + 1)

    def shed_mw(self, demand_mw: Floats, supply_mw: Floats) -> Floats:
        """Return what each load loses."""
        rank_mw = self.by_rank @ demand_mw
        lost_mw = np.clip(np.cumsum(rank_mw, axis=0) - supply_mw, 0.0, rank_mw)
        lost_mw[0] = 0.0
        return demand_mw * (lost_mw / np.maximum(rank_mw, 1e-300))[self.rank]


def plate_over_time(
    operation: Operation, units: Shape, states: States, steps: Ints
) -> Iterator[Pieces]:
    """Yield one piece for each state, with its means over the steps."""
    system, events = operation.system, operation.system.events
    order, loads = SheddingOrder(system.grid), system.grid.loads
    full_mw = (units.factors[steps % len(units.factors)][:, units.column] * units.base_mw).T.copy()
    demand_mw = loads.demand.at(steps).T.copy()
    shares, cells = system.calendar.probabilities[steps], operation.month_hour[steps]
    unit_factors = events.factors(states, Target.UNIT, len(full_mw))
    load_factors = events.factors(states, Target.DEMAND, len(demand_mw))
    connected = events.factors(states, Target.LOAD, len(demand_mw))
    erring, wrong_unit, error = events.changes(states, Target.UNIT_ERROR)
    for row in range(len(states)):
        unit_mw = full_mw * unit_factors[row, :, None]
        for unit, share in zip(wrong_unit[erring == row], error[erring == row], strict=True):
            rating_mw, was_mw = units.base_mw[unit], unit_mw[unit]
            sent_mw = np.clip(was_mw + share * rating_mw, 0.0, np.maximum(rating_mw, was_mw))
            unit_mw[unit] = sent_mw * (was_mw > 0)
        asked_mw, supply_mw = demand_mw * load_factors[row, :, None], unit_mw.sum(axis=0)
        live_mw = asked_mw * connected[row, :, None]
        at = np.flatnonzero(asked_mw.sum(0) - np.minimum(live_mw.sum(0), supply_mw) > LOSS_MW)
        cut_mw = (asked_mw - live_mw)[:, at] * ~loads.is_shunt[:, None]
        outcome = Outcome.of(at, (cut_mw + order.shed_mw(live_mw[:, at], supply_mw[at])).T)
        weights, measures = shares[outcome.rows], operation.measure_curtailment(outcome)
        means = {key: weights @ measure.values for key, measure in measures.items()}
        for key in ("loss", "shed_mw") if system.calendar.is_chronological else ():
            by_step = weights * measures[key].values[:, 0]
            means[f"when_{key}"] = sum_by(cells[outcome.rows], by_step, MONTH_HOURS)
        only = np.zeros(1, np.int64)
        yield Pieces(only + row, np.ones(1), {k: Measure(only, x[None]) for k, x in means.items()})
