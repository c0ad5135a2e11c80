"""What the units give and the loads ask for in a batch of states."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from opfrel.model.components import Target
from opfrel.model.states import States
from opfrel.operation.core.changes import with_error
from opfrel.operation.microgrids.layout import Layout
from opfrel.operation.microgrids.modes import Grouping, Mode
from opfrel.support.arrays import Bools, Floats, Ints, sum_by

# Stands for an unlimited capacity, which could not be multiplied by zero.
_PLENTY_MW = 1e12


class Balance(NamedTuple):
    """A row for each state, and a column for each unit or load."""

    unit_mw: Floats
    demand_mw: Floats
    cut: Bools  # lost whatever the power
    rank: Ints


def rating_mw(layout: Layout) -> Floats:
    return np.minimum(layout.system.grid.units.capacity.base_mw, _PLENTY_MW)


def balance(layout: Layout, states: States, groups: Grouping) -> Balance:
    grid, table, loads = layout.system.grid, layout.table, len(layout.of_load)
    rated_mw = rating_mw(layout)
    unit_mw = replace(grid.units.capacity, base_mw=rated_mw).at(states.steps)
    row, unit, factor = table.changes(states, Target.UNIT)
    np.multiply.at(unit_mw, (row, unit), factor)
    row, unit, error = table.changes(states, Target.UNIT_ERROR)
    errors = np.zeros(unit_mw.shape)
    np.add.at(errors, (row, unit), error)
    unit_mw[row, unit] = with_error(unit_mw[row, unit], errors[row, unit], rated_mw[unit])
    # A microgrid that has to island parts from a supply on its own buses too.
    unit_mw[:, layout.supplies] *= groups.mode[:, layout.of_unit[layout.supplies]] == Mode.NORMAL

    demand_mw = grid.loads.demand.at(states.steps) * table.factors(states, Target.DEMAND, loads)
    cut = (groups.mode == Mode.SHUTDOWN)[:, layout.of_load]
    cut[table.changes(states, Target.LOAD)[:2]] = True
    rank = np.tile(layout.rank, (len(states), 1))
    row, load, _ = table.changes(states, Target.UNCONTROLLED_LOAD)
    rank[row, load] = np.maximum(layout.rank[load], layout.uncontrolled_class)
    return Balance(unit_mw, demand_mw, cut, rank)


def shortfall_mw(layout: Layout, groups: Grouping, now: Balance) -> Floats:
    """Return demand less power, for each group."""
    group = groups.group
    asked_mw = sum_by(
        group[:, layout.of_load].ravel(), (now.demand_mw * ~now.cut).ravel(), group.size
    )
    return asked_mw - sum_by(group[:, layout.of_unit].ravel(), now.unit_mw.ravel(), group.size)
