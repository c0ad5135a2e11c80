"""What their plan asks of the stores in one step."""

import numpy as np

from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.operation.core.base import Years
from opfrel.operation.core.battery import (
    StorageArrays,
    power_to_reach,
    run_store,
    set_energy,
    set_range,
)
from opfrel.support.arrays import Floats, Ints
from opfrel_solvers.jit import kernel

_ON_PLAN_MWH = 1e-7


def plan_rows(system: System, states: States, years: Years) -> Ints:
    """Return the row of the plan for each state. Even where nothing varies, the plan may."""
    if system.calendar.steps > 1:
        return np.require(states.steps, np.int64, ["C", "W"])
    return np.arange(len(states)) - np.repeat(years.starts[:-1], np.diff(years.starts))


@kernel
def charge_limit_mw(stores: StorageArrays, s: int, unit_mw: Floats) -> float:
    """Return a store's charging power, which fails along with its discharging power."""
    rated_mw = stores.discharge_mw[s]
    return stores.charge_mw[s] * unit_mw[stores.unit[s]] / rated_mw if rated_mw > 0.0 else 0.0


@kernel
def follow_plan(stores: StorageArrays, unit_mw: Floats, planned_mwh: Floats, hours: float) -> None:
    """Set each store's range, and the power within it that comes closest to the planned energy."""
    for s in range(len(stores.unit)):
        set_range(stores, s, unit_mw[stores.unit[s]], charge_limit_mw(stores, s, unit_mw), hours)
        wanted_mw = power_to_reach(stores, s, planned_mwh[s], hours)
        stores.power_mw[s] = min(max(wanted_mw, stores.lowest_mw[s]), stores.highest_mw[s])


@kernel
def advance(stores: StorageArrays, planned_mwh: Floats, hours: float) -> bool:
    """Run the stores at their power. Return whether all are then on their plan."""
    on_plan = True
    for s in range(len(stores.unit)):
        run_store(stores, s, stores.power_mw[s], hours)
        on_plan &= abs(stores.energy_mwh[s] - planned_mwh[s]) <= _ON_PLAN_MWH
    if on_plan:
        set_energy(stores, planned_mwh)
    return on_plan
