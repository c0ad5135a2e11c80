"""The reserve policy, state by state: discharge only to avoid loss, then charge from any surplus.

A state has up to two problems of least curtailment. In the first, stores are units. In the
second, what the first served stays served, no store gives more than it did, and the idle ones are
loads of the lowest rank. So no store charges from another.
"""

from typing import NamedTuple

import numpy as np

from opfrel.model.components import Target
from opfrel.operation.core.battery import (
    StorageArrays,
    power_to_reach,
    run_store,
    set_energy,
    set_range,
)
from opfrel.operation.core.limits import Batch, EventArrays, GridProfiles, fill
from opfrel.support.arrays import LOSS_MW, Bools, Floats, Ints
from opfrel_solvers.jit import entry, kernel
from opfrel_solvers.problem import Goals, Limits, Matrix
from opfrel_solvers.screening.arrays import Screen
from opfrel_solvers.screening.certificate import UNKNOWN, certify_optimal
from opfrel_solvers.vectors import clear, copy, total

_UNIT = int(Target.UNIT)
# Positions in `Trajectory.cursor`, and the values of its stage.
ROW, _YEAR, _RISK, _STAGE = range(4)
_NEW, _DISCHARGING, _DISCHARGED, _CHARGING = range(4)
# The goals end with these: the least discharge, by whom; the most charge, for whom.
STORE_RANKS = 4


class ReserveProblem(NamedTuple):
    """One state for the solvers. The stores are its last units, and again its last loads."""

    changes: EventArrays
    profiles: GridProfiles
    by_unit: Limits
    cut_mw: Floats
    pool: Ints  # by unit
    limits: Limits
    goals: Goals
    store_of_unit: Ints  # −1 for other units
    working: Floats  # by store: the share of its power that outages leave
    lasts_h: Floats  # by store


class Trajectory(NamedTuple):
    """Whole years of states, and what the stores do in them."""

    batch: Batch
    year_starts: Ints
    hours: Floats
    at_risk: Ints  # the states that would lose load without stores
    shed_mw: Matrix  # in those
    power_mw: Matrix  # by state and store; discharge is positive
    moved: Bools  # by state
    cursor: Ints


@kernel
def _all_full(b: StorageArrays) -> bool:
    full = True
    for i in range(len(b.unit)):
        full &= b.charge_mw[i] == 0.0 or b.max_mwh[i] - b.energy_mwh[i] <= LOSS_MW
    return full


@kernel
def _is_at_risk(c: Trajectory) -> bool:
    return c.cursor[_RISK] < len(c.at_risk) and c.at_risk[c.cursor[_RISK]] == c.cursor[ROW]


@kernel
def _read_state(b: StorageArrays, p: ReserveProblem, c: Trajectory) -> None:
    """Write the state's limits with idle stores, and rank these by how long they would last."""
    row, batch, loads = c.cursor[ROW], c.batch, len(p.cut_mw)
    step, events = batch.demand_rows[row], batch.events[batch.starts[row] : batch.starts[row + 1]]
    fill(p.changes, p.profiles, step, step, events, p.by_unit, p.cut_mw)
    stores, pools = len(b.unit), len(p.limits.unit_mw)
    clear(p.limits.unit_mw, pools)
    clear(p.limits.demand_mw, loads + stores)
    copy(p.limits.demand_mw, p.by_unit.demand_mw, loads)
    useful_mw = total(p.by_unit.demand_mw) + total(p.by_unit.link_mw) + total(b.charge_mw)
    for unit in range(len(p.pool)):
        if p.store_of_unit[unit] < 0:
            pooled_mw = p.limits.unit_mw[p.pool[unit]] + p.by_unit.unit_mw[unit]
            p.limits.unit_mw[p.pool[unit]] = min(pooled_mw, useful_mw)
    for i in range(stores):
        power_mw = max(p.by_unit.unit_mw[b.unit[i]], LOSS_MW)
        # Rounded, so that the solvers' last digits do not decide between stores that last alike.
        p.lasts_h[i] = np.rint(1e5 * power_to_reach(b, i, b.min_mwh[i], 1.0) / power_mw) / 1e5
    for i in range(stores):
        longer = shorter = 0
        for k in range(stores):
            alike = p.lasts_h[k] == p.lasts_h[i] and k < i
            longer += p.lasts_h[k] > p.lasts_h[i] or alike
            shorter += p.lasts_h[k] < p.lasts_h[i] or alike
        # Irrational weights leave no tie, even where the network trades one store against another.
        p.goals.costs[-3, pools - stores + i] = np.log(longer + np.pi)
        p.goals.costs[-1, pools + loads + i] = 1 / np.log(shorter + np.pi)


@kernel
def _set_discharge_problem(b: StorageArrays, p: ReserveProblem, c: Trajectory) -> bool:
    _read_state(b, p, c)
    first, hours = len(p.limits.unit_mw) - len(b.unit), c.hours[c.cursor[ROW]]
    for i in range(len(b.unit)):
        if b.energy_mwh[i] - b.min_mwh[i] > LOSS_MW:
            set_range(b, i, p.by_unit.unit_mw[b.unit[i]], 0.0, hours)
            p.limits.unit_mw[first + i] = min(b.highest_mw[i], 1e3 * total(p.by_unit.demand_mw))
    return total(p.limits.unit_mw[first:]) > 0.0


@kernel
def _set_charge_problem(b: StorageArrays, p: ReserveProblem, c: Trajectory) -> bool:
    row = c.cursor[ROW]
    for i in range(len(b.unit)):
        p.working[i] = 1.0
    for event in c.batch.events[c.batch.starts[row] : c.batch.starts[row + 1]]:
        for k in range(p.changes.starts[event], p.changes.starts[event + 1]):
            if p.changes.target[k] == _UNIT and p.store_of_unit[p.changes.position[k]] >= 0:
                p.working[p.store_of_unit[p.changes.position[k]]] *= p.changes.value[k]
    for i in range(len(b.unit)):
        idle = b.max_mwh[i] - b.energy_mwh[i] > LOSS_MW and c.power_mw[row, i] <= LOSS_MW
        set_range(b, i, 0.0, b.charge_mw[i] * p.working[i] * idle, c.hours[row])
    if total(b.lowest_mw) == 0.0:
        return False
    first, loads = len(p.limits.unit_mw) - len(b.unit), len(p.cut_mw)
    if _is_at_risk(c):
        for j in range(loads):
            shed_mw = c.shed_mw[c.cursor[_RISK], j] - p.cut_mw[j]
            p.limits.demand_mw[j] = max(p.by_unit.demand_mw[j] - shed_mw, 0.0)
    else:
        _read_state(b, p, c)
    for i in range(len(b.unit)):
        p.limits.demand_mw[loads + i] = -b.lowest_mw[i]
        given_mw = c.power_mw[row, i]
        p.limits.unit_mw[first + i] = given_mw if given_mw > LOSS_MW else 0.0
    return True


@kernel
def _close_state(b: StorageArrays, c: Trajectory) -> None:
    row = c.cursor[ROW]
    for i in range(len(b.unit)):
        run_store(b, i, c.power_mw[row, i], c.hours[row])
        c.moved[row] |= c.power_mw[row, i] != 0.0
    c.cursor[_RISK] += _is_at_risk(c)
    c.cursor[ROW], c.cursor[_STAGE] = row + 1, _NEW


@entry
def next_problem(b: StorageArrays, p: ReserveProblem, c: Trajectory) -> bool:
    """Go on to the next problem and write it to `p`. Return False once the years are over."""
    cursor = c.cursor
    while cursor[ROW] < len(c.hours):
        if cursor[_STAGE] == _NEW:
            if cursor[ROW] == c.year_starts[cursor[_YEAR]]:
                cursor[_YEAR] += 1
                set_energy(b, b.start_mwh)
            if not _is_at_risk(c) and _all_full(b):
                cursor[ROW] = c.year_starts[cursor[_YEAR]]
                if cursor[_RISK] < len(c.at_risk):
                    cursor[ROW] = min(cursor[ROW], c.at_risk[cursor[_RISK]])
                continue
            if _is_at_risk(c) and _set_discharge_problem(b, p, c):
                cursor[_STAGE] = _DISCHARGING
                return True
        if _set_charge_problem(b, p, c):
            cursor[_STAGE] = _CHARGING
            return True
        _close_state(b, c)
    return False


@entry
def take_solution(b: StorageArrays, p: ReserveProblem, c: Trajectory, level_mw: Floats) -> None:
    """Take the answer to the last problem: each unit's output, and then each load's curtailment."""
    row, pools, loads = c.cursor[ROW], len(p.limits.unit_mw), len(p.cut_mw)
    for i in range(len(b.unit)):
        unit, wanted_mw = pools - len(b.unit) + i, p.limits.demand_mw[loads + i]
        given_mw = min(max(level_mw[unit], 0.0), p.limits.unit_mw[unit])
        taken_mw = min(max(wanted_mw - level_mw[pools + loads + i], 0.0), wanted_mw)
        c.power_mw[row, i] = given_mw - taken_mw if max(given_mw, taken_mw) > 1e-9 else 0.0
    if c.cursor[_STAGE] == _CHARGING:
        _close_state(b, c)
        return
    for j in range(loads):
        shed_mw = min(max(level_mw[pools + j], 0.0), p.limits.demand_mw[j])
        c.shed_mw[c.cursor[_RISK], j] = p.cut_mw[j] + shed_mw
    c.cursor[_STAGE] = _DISCHARGED


@entry
def next_for_lp(s: Screen, b: StorageArrays, p: ReserveProblem, c: Trajectory) -> bool:
    """Like `next_problem`, but solve on the way every problem that the screen can prove."""
    while next_problem(b, p, c):
        if certify_optimal(s, p.limits, p.goals, False) == UNKNOWN:
            return True
        take_solution(b, p, c, s.work.level_mw)
    return False
