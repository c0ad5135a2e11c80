"""Stores in a sequential run: each charges from its group's surplus and covers its shortage."""

import numba
import numpy as np

from opfrel.operation.core.base import Years
from opfrel.operation.microgrids.balance import Balance, shortfall_mw
from opfrel.operation.microgrids.layout import Layout
from opfrel.operation.microgrids.modes import Grouping, Mode
from opfrel.support.arrays import Floats, Ints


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
    sizes = (stores.charge_mw, stores.min_mwh, stores.max_mwh, stores.start_mwh)
    table = np.column_stack((*sizes, stores.charge_efficiency, stores.discharge_efficiency))
    group, limit_mw = map(np.ascontiguousarray, (groups.group[:, zone], limit_mw))
    return _follow(table, years.starts, years.hours, row_of_state, group, short_mw, limit_mw)


@numba.njit(cache=True, error_model="numpy")
def _follow(
    stores: Floats,
    starts: Ints,
    hours: Floats,
    row_of_state: Ints,
    group: Ints,
    short_mw: Floats,
    limit_mw: Floats,
) -> Floats:
    given_mw = np.zeros(limit_mw.shape)
    for s in range(len(stores)):
        charge_mw, min_mwh, max_mwh, start_mwh, inward, outward = stores[s]
        for year in range(len(starts) - 1):
            energy_mwh = start_mwh
            for state in range(starts[year], starts[year + 1]):
                row, time_h = row_of_state[state], hours[state]
                if time_h <= 0 or (row >= 0 and limit_mw[row, s] <= 0):
                    continue
                wanted_mw = -np.inf if row < 0 else short_mw[group[row, s]]
                if wanted_mw > 0:
                    held_mw = max(energy_mwh - min_mwh, 0.0) * outward / time_h
                    out_mw = given_mw[row, s] = min(wanted_mw, limit_mw[row, s], held_mw)
                    energy_mwh -= out_mw * time_h / outward
                else:
                    room_mw = max(max_mwh - energy_mwh, 0.0) / inward / time_h
                    out_mw = -min(-wanted_mw, charge_mw, room_mw)
                    energy_mwh -= out_mw * time_h * inward
                if row >= 0:
                    short_mw[group[row, s]] -= out_mw
    return given_mw
