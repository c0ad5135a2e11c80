"""Stores in a sequential run: each charges from its group's surplus and covers its shortage."""

import numpy as np

from opfrel.operation.core.base import Years
from opfrel.operation.core.battery import StorageArrays, run_store, set_energy, set_range
from opfrel.operation.microgrids.balance import Balance, shortfall_mw
from opfrel.operation.microgrids.layout import Layout
from opfrel.operation.microgrids.modes import Grouping, Mode
from opfrel.support.arrays import Floats, Ints
from opfrel_solvers.jit import entry
from opfrel_solvers.problem import Matrix


def discharge_mw(
    layout: Layout, years: Years, rows: Ints, groups: Grouping, now: Balance
) -> Floats:
    """Return what each store gives in the states `rows`. In all others, power is plentiful."""
    stores = layout.system.grid.stores
    zone = layout.of_unit[stores.unit]
    limit_mw = now.unit_mw[:, stores.unit] * (groups.mode[:, zone] != Mode.SHUTDOWN)
    others_mw = now.unit_mw.copy()
    others_mw[:, stores.unit] = 0.0
    short_mw = shortfall_mw(layout, groups, now._replace(unit_mw=others_mw))
    row_of_state = np.full(len(years.hours), -1)
    row_of_state[rows] = np.arange(len(rows))
    given_mw = np.zeros(limit_mw.shape)
    group, limit_mw = groups.group[:, zone].ravel(), np.ascontiguousarray(limit_mw)
    batteries = StorageArrays.of(layout.system.grid)
    _follow(batteries, years.starts, years.hours, row_of_state, group, short_mw, limit_mw, given_mw)
    return given_mw


@entry
def _follow(
    stores: StorageArrays,
    starts: Ints,
    hours: Floats,
    row_of_state: Ints,
    group: Ints,
    short_mw: Floats,
    limit_mw: Matrix,
    given_mw: Matrix,
) -> None:
    for s in range(len(stores.unit)):
        for year in range(len(starts) - 1):
            set_energy(stores, stores.start_mwh)
            for state in range(starts[year], starts[year + 1]):
                row, time_h = row_of_state[state], hours[state]
                out_mw = 0.0 if row < 0 else limit_mw[row, s]
                if time_h <= 0 or (row >= 0 and out_mw <= 0):
                    continue
                set_range(stores, s, out_mw, stores.charge_mw[s], time_h)
                mw = stores.lowest_mw[s]
                if row >= 0:
                    own = group[row * len(stores.unit) + s]
                    mw = min(max(short_mw[own], mw), stores.highest_mw[s])
                    short_mw[own] -= mw
                    given_mw[row, s] = max(mw, 0.0)
                run_store(stores, s, mw, time_h)
