"""Curtailment where there is no network: the cheapest loads first, and equals in even shares."""

from collections.abc import Iterator

import numpy as np

from opfrel.model.components import Target
from opfrel.model.grid import Grid
from opfrel.model.measures import Measure, means_of
from opfrel.model.states import States
from opfrel.operation.core.base import MONTH_HOURS, Operation, Outcome, Pieces
from opfrel.operation.core.changes import with_error
from opfrel.operation.core.limits import ProfileArrays
from opfrel.operation.core.shedding_order import SheddingOrder
from opfrel.support.arrays import LOSS_MW, Ints, sum_by


def is_copper_plate(grid: Grid) -> bool:
    """Return whether the grid is one node that nothing limits."""
    links = len(grid.branches.from_node) + len(grid.dc_links.from_node)
    return len(grid.nodes.names) == 1 and not links and np.isinf(grid.nodes.capacity_mw[0])


def copper_plate_over_time(
    operation: Operation, units: ProfileArrays, states: States, steps: Ints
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
            unit_mw[unit] = with_error(unit_mw[unit], share, units.base_mw[unit])
        asked_mw, supply_mw = demand_mw * load_factors[row, :, None], unit_mw.sum(axis=0)
        live_mw = asked_mw * connected[row, :, None]
        at = np.flatnonzero(asked_mw.sum(0) - np.minimum(live_mw.sum(0), supply_mw) > LOSS_MW)
        cut_mw = (asked_mw - live_mw)[:, at] * ~loads.is_shunt[:, None]
        outcome = Outcome.of(at, (cut_mw + order.shed_mw(live_mw[:, at], supply_mw[at])).T)
        measures = operation.measure_curtailment(outcome)
        means = means_of(measures, shares)
        for key in ("loss", "shed_mw") if system.calendar.is_chronological else ():
            by_step = shares[outcome.rows] * measures[key].values[:, 0]
            means[f"when_{key}"] = sum_by(cells[outcome.rows], by_step, MONTH_HOURS)
        only = np.zeros(1, np.int64)
        yield Pieces(only + row, np.ones(1), {k: Measure(only, x[None]) for k, x in means.items()})
