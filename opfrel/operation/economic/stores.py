"""What stores can do in one step, and what their plan asks of them."""

from typing import NamedTuple

import numpy as np

from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.operation.core.base import Years
from opfrel.support.arrays import Floats, Ints
from opfrel_solvers.jit import kernel

_ON_PLAN_MWH = 1e-7


class Fleet(NamedTuple):
    """The stores for the kernels. Power is at the grid's side, and discharge is positive."""

    unit: Ints
    discharge_mw: Floats
    charge_mw: Floats
    min_mwh: Floats
    max_mwh: Floats
    start_mwh: Floats
    gain_h: Floats  # MWh stored for each MW of charge in a step
    drain_h: Floats  # MWh taken for each MW of discharge in a step
    energy_mwh: Floats
    lowest_mw: Floats
    highest_mw: Floats
    power_mw: Floats


def new_fleet(system: System) -> Fleet:
    stores, step_h = system.grid.stores, system.calendar.step_h
    values = (
        system.grid.units.capacity.base_mw[stores.unit],
        stores.charge_mw,
        stores.min_mwh,
        stores.max_mwh,
        stores.start_mwh,
        step_h * stores.charge_efficiency,
        step_h / stores.discharge_efficiency,
        *np.zeros((4, len(stores.unit))),
    )
    return Fleet(np.array(stores.unit, np.int64), *(np.array(each, float) for each in values))


def plan_rows(system: System, states: States, years: Years) -> Ints:
    """Return the row of the plan for each state. Even where nothing varies, the plan may."""
    if system.calendar.steps > 1:
        return np.require(states.steps, np.int64, ["C", "W"])
    return np.arange(len(states)) - np.repeat(years.starts[:-1], np.diff(years.starts))


@kernel
def charge_limit_mw(f: Fleet, store: int, unit_mw: Floats) -> float:
    """Return a store's charging power, which fails along with its discharging power."""
    rated_mw = f.discharge_mw[store]
    return f.charge_mw[store] * unit_mw[f.unit[store]] / rated_mw if rated_mw > 0.0 else 0.0


@kernel
def aim(f: Fleet, unit_mw: Floats, planned_mwh: Floats) -> None:
    """Set each store's range, and the power within it that comes closest to the planned energy."""
    for s in range(len(f.unit)):
        energy_mwh = f.energy_mwh[s]
        f.highest_mw[s] = min(unit_mw[f.unit[s]], (energy_mwh - f.min_mwh[s]) / f.drain_h[s])
        room_mw = (f.max_mwh[s] - energy_mwh) / f.gain_h[s]
        f.lowest_mw[s] = -min(charge_limit_mw(f, s, unit_mw), room_mw)
        excess_mwh = energy_mwh - planned_mwh[s]
        wanted_mw = excess_mwh / (f.drain_h[s] if excess_mwh > 0.0 else f.gain_h[s])
        f.power_mw[s] = min(max(wanted_mw, f.lowest_mw[s]), f.highest_mw[s])


@kernel
def hold(f: Fleet, energy_mwh: Floats) -> None:
    for s in range(len(f.unit)):
        f.energy_mwh[s] = energy_mwh[s]


@kernel
def advance(f: Fleet, planned_mwh: Floats) -> bool:
    """Run the stores for a step at their power. Return whether all are then on their plan."""
    on_plan = True
    for s in range(len(f.unit)):
        mw = f.power_mw[s]
        energy_mwh = f.energy_mwh[s] - mw * (f.drain_h[s] if mw > 0.0 else f.gain_h[s])
        f.energy_mwh[s] = min(max(energy_mwh, f.min_mwh[s]), f.max_mwh[s])
        on_plan &= abs(energy_mwh - planned_mwh[s]) <= _ON_PLAN_MWH
    if on_plan:
        hold(f, planned_mwh)
    return on_plan
