"""A store's limits and its energy balance. Power is at the grid's side, and discharge is positive.

E(t + Δt) = E(t) + (η_charge × charge − discharge / η_discharge) × Δt
"""

from typing import NamedTuple

import numpy as np

from opfrel.model.grid import Grid
from opfrel.support.arrays import Floats, Ints
from opfrel_solvers.jit import kernel


class StorageArrays(NamedTuple):
    """The stores for the kernels, with their energy, range and power in the state at hand."""

    unit: Ints
    discharge_mw: Floats
    charge_mw: Floats
    min_mwh: Floats
    max_mwh: Floats
    start_mwh: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    energy_mwh: Floats
    lowest_mw: Floats
    highest_mw: Floats
    power_mw: Floats

    @classmethod
    def of(cls, grid: Grid) -> "StorageArrays":
        stores = grid.stores
        values = (
            grid.units.capacity.base_mw[stores.unit],
            *(getattr(stores, name) for name in cls._fields[2:8]),
            *np.zeros((4, len(stores.unit))),
        )
        return cls(np.array(stores.unit, np.int64), *(np.array(each, float) for each in values))


@kernel
def set_energy(stores: StorageArrays, energy_mwh: Floats) -> None:
    for s in range(len(stores.unit)):
        stores.energy_mwh[s] = energy_mwh[s]


@kernel
def power_to_reach(stores: StorageArrays, s: int, energy_mwh: float, hours: float) -> float:
    """Return the power that leaves store `s` with this energy after so many hours."""
    drawn_mw = (stores.energy_mwh[s] - energy_mwh) / hours
    if drawn_mw > 0.0:
        return drawn_mw * stores.discharge_efficiency[s]
    return drawn_mw / stores.charge_efficiency[s]


@kernel
def set_range(stores: StorageArrays, s: int, out_mw: float, in_mw: float, hours: float) -> None:
    """Set what store `s` can keep up for so many hours, within these limits of its converter."""
    stores.highest_mw[s] = min(out_mw, power_to_reach(stores, s, stores.min_mwh[s], hours))
    stores.lowest_mw[s] = max(-in_mw, power_to_reach(stores, s, stores.max_mwh[s], hours))


@kernel
def run_store(stores: StorageArrays, s: int, mw: float, hours: float) -> None:
    share = 1 / stores.discharge_efficiency[s] if mw > 0.0 else stores.charge_efficiency[s]
    energy_mwh = stores.energy_mwh[s] - share * mw * hours
    stores.energy_mwh[s] = min(max(energy_mwh, stores.min_mwh[s]), stores.max_mwh[s])
