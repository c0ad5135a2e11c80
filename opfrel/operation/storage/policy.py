"""The reserve policy, state by state: discharge only to avoid loss, then charge from any surplus.

A state poses up to two problems of least curtailment. In the first, stores are units. In the
second, what the first served stays served, no store gives more than it did, and the idle ones are
loads of the lowest rank. So no store charges from another.
"""

from typing import NamedTuple

import numpy as np

from opfrel.model.components import Target
from opfrel.operation.core.limits import Batch, Rules, Shapes, fill
from opfrel.support.arrays import LOSS_MW, Bools, Floats, Ints
from opfrel_solvers.jit import entry, kernel
from opfrel_solvers.problem import Goals, Limits, Matrix
from opfrel_solvers.screening.proof import UNPROVED, prove
from opfrel_solvers.screening.redispatch import Screen

_UNIT = int(Target.UNIT)
# Positions in `Course.cursor`, and the values of its stage.
ROW, _YEAR, _RISK, _STAGE = range(4)
_NEW, _DISCHARGING, _DISCHARGED, _CHARGING = range(4)
# The goals end with these: the least discharge, by whom; the most charge, for whom.
STORE_RANKS = 4


class Bank(NamedTuple):
    """The stores. Energy is counted from the least that each may hold."""

    unit: Ints
    store_of_unit: Ints  # −1 for other units
    charge_mw: Floats
    size_mwh: Floats
    start_mwh: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    energy_mwh: Floats
    working: Floats  # the share of each store's power that outages leave
    lasts_h: Floats


class Problem(NamedTuple):
    """One state for the solvers. The stores are its last units, and again its last loads."""

    rules: Rules
    shapes: Shapes
    by_unit: Limits
    cut_mw: Floats
    pool: Ints  # by unit
    limits: Limits
    goals: Goals


class Course(NamedTuple):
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
def _all_full(b: Bank) -> bool:
    full = True
    for i in range(len(b.unit)):
        full &= b.charge_mw[i] == 0.0 or b.size_mwh[i] - b.energy_mwh[i] <= LOSS_MW
    return full


@kernel
def _is_at_risk(c: Course) -> bool:
    return c.cursor[_RISK] < len(c.at_risk) and c.at_risk[c.cursor[_RISK]] == c.cursor[ROW]


@kernel
def _read_state(b: Bank, p: Problem, c: Course) -> None:
    """Write the state's limits with idle stores, and rank these by how long they would last."""
    row, batch, loads = c.cursor[ROW], c.batch, len(p.cut_mw)
    step, events = batch.demand_rows[row], batch.events[batch.starts[row] : batch.starts[row + 1]]
    fill(p.rules, p.shapes, step, step, events, p.by_unit, p.cut_mw)
    stores, pools = len(b.unit), len(p.limits.unit_mw)
    p.limits.unit_mw[:] = 0.0
    p.limits.demand_mw[:] = 0.0
    for j in range(loads):
        p.limits.demand_mw[j] = p.by_unit.demand_mw[j]
    useful_mw = np.sum(p.by_unit.demand_mw) + np.sum(p.by_unit.link_mw) + np.sum(b.charge_mw)
    for unit in range(len(p.pool)):
        if b.store_of_unit[unit] < 0:
            pooled_mw = p.limits.unit_mw[p.pool[unit]] + p.by_unit.unit_mw[unit]
            p.limits.unit_mw[p.pool[unit]] = min(pooled_mw, useful_mw)
    for i in range(stores):
        power_mw = max(p.by_unit.unit_mw[b.unit[i]], LOSS_MW)
        # Rounded, so that the solvers' last digits do not decide between stores that last alike.
        b.lasts_h[i] = np.rint(1e5 * b.energy_mwh[i] * b.discharge_efficiency[i] / power_mw) / 1e5
    for i in range(stores):
        longer = shorter = 0
        for k in range(stores):
            alike = b.lasts_h[k] == b.lasts_h[i] and k < i
            longer += b.lasts_h[k] > b.lasts_h[i] or alike
            shorter += b.lasts_h[k] < b.lasts_h[i] or alike
        # Irrational weights leave no tie, even where the network trades one store against another.
        p.goals.costs[-3, pools - stores + i] = np.log(longer + np.pi)
        p.goals.costs[-1, pools + loads + i] = 1 / np.log(shorter + np.pi)


@kernel
def _pose_discharge(b: Bank, p: Problem, c: Course) -> bool:
    _read_state(b, p, c)
    first, hours = len(p.limits.unit_mw) - len(b.unit), c.hours[c.cursor[ROW]]
    for i in range(len(b.unit)):
        if b.energy_mwh[i] > LOSS_MW:
            most_mw = b.energy_mwh[i] * b.discharge_efficiency[i] / hours
            most_mw = min(most_mw, p.by_unit.unit_mw[b.unit[i]])
            p.limits.unit_mw[first + i] = min(most_mw, 1e3 * np.sum(p.by_unit.demand_mw))
    return bool(np.sum(p.limits.unit_mw[first:]) > 0.0)


@kernel
def _charge_limit_mw(b: Bank, c: Course, i: int) -> float:
    row, room_mwh = c.cursor[ROW], b.size_mwh[i] - b.energy_mwh[i]
    if room_mwh <= LOSS_MW or c.power_mw[row, i] > LOSS_MW:
        return 0.0
    return min(b.charge_mw[i] * b.working[i], room_mwh / b.charge_efficiency[i] / c.hours[row])


@kernel
def _pose_charge(b: Bank, p: Problem, c: Course) -> bool:
    b.working[:] = 1.0
    row = c.cursor[ROW]
    for event in c.batch.events[c.batch.starts[row] : c.batch.starts[row + 1]]:
        for k in range(p.rules.starts[event], p.rules.starts[event + 1]):
            if p.rules.target[k] == _UNIT and b.store_of_unit[p.rules.position[k]] >= 0:
                b.working[b.store_of_unit[p.rules.position[k]]] *= p.rules.value[k]
    wanted = False
    for i in range(len(b.unit)):
        wanted |= _charge_limit_mw(b, c, i) > 0.0
    if not wanted:
        return False
    first, loads = len(p.limits.unit_mw) - len(b.unit), len(p.cut_mw)
    if _is_at_risk(c):
        for j in range(loads):
            shed_mw = c.shed_mw[c.cursor[_RISK], j] - p.cut_mw[j]
            p.limits.demand_mw[j] = max(p.by_unit.demand_mw[j] - shed_mw, 0.0)
    else:
        _read_state(b, p, c)
    for i in range(len(b.unit)):
        p.limits.demand_mw[loads + i] = _charge_limit_mw(b, c, i)
        given_mw = c.power_mw[row, i]
        p.limits.unit_mw[first + i] = given_mw if given_mw > LOSS_MW else 0.0
    return True


@kernel
def _close_state(b: Bank, c: Course) -> None:
    row = c.cursor[ROW]
    for i in range(len(b.unit)):
        given_mwh = c.power_mw[row, i] * c.hours[row]
        share = 1 / b.discharge_efficiency[i] if given_mwh > 0.0 else b.charge_efficiency[i]
        b.energy_mwh[i] = min(max(b.energy_mwh[i] - share * given_mwh, 0.0), b.size_mwh[i])
        c.moved[row] |= given_mwh != 0.0
    c.cursor[_RISK] += _is_at_risk(c)
    c.cursor[ROW], c.cursor[_STAGE] = row + 1, _NEW


@entry
def pose(b: Bank, p: Problem, c: Course) -> bool:
    """Go on to the next problem and write it to `p`. Return False once the years are over."""
    cursor = c.cursor
    while cursor[ROW] < len(c.hours):
        if cursor[_STAGE] == _NEW:
            if cursor[ROW] == c.year_starts[cursor[_YEAR]]:
                cursor[_YEAR] += 1
                for i in range(len(b.unit)):
                    b.energy_mwh[i] = b.start_mwh[i]
            if not _is_at_risk(c) and _all_full(b):
                cursor[ROW] = c.year_starts[cursor[_YEAR]]
                if cursor[_RISK] < len(c.at_risk):
                    cursor[ROW] = min(cursor[ROW], c.at_risk[cursor[_RISK]])
                continue
            if _is_at_risk(c) and _pose_discharge(b, p, c):
                cursor[_STAGE] = _DISCHARGING
                return True
        if _pose_charge(b, p, c):
            cursor[_STAGE] = _CHARGING
            return True
        _close_state(b, c)
    return False


@entry
def settle(b: Bank, p: Problem, c: Course, level_mw: Floats) -> None:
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
def pose_unproved(s: Screen, b: Bank, p: Problem, c: Course) -> bool:
    """Like `pose`, but settle on the way every problem that the screen can prove."""
    while pose(b, p, c):
        if prove(s, p.limits, p.goals, False) == UNPROVED:
            return True
        settle(b, p, c, s.work.level_mw)
    return False
