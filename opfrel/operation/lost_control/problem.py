"""Least curtailment with held units, as a linear relaxation.

Each node has three pools of units: those under control, the held ones that are kept running, and
the held ones whose fate is open. The goals, in order: the kept ones give all their output, the
goals of curtailment, and the open ones give all theirs. If they can, nothing need be tripped.
"""

from typing import NamedTuple

import numpy as np

from opfrel.model.components import Target
from opfrel.operation.core.limits import Batch, EventArrays, GridProfiles, fill
from opfrel.support.arrays import Floats, Ints
from opfrel_solvers.jit import entry
from opfrel_solvers.problem import Goals, Limits, Matrix
from opfrel_solvers.screening.certificate import OPTIMAL, certify_optimal
from opfrel_solvers.screening.redispatch import Screen

_HOLD = int(Target.HOLD)
CONTROLLED, KEPT, OPEN = range(3)
# A held output may give way by this much, which is the solvers' noise.
GIVE_MW = 1e-6


class HoldProblem(NamedTuple):
    """One state: its limits by unit, and the same by pool."""

    changes: EventArrays
    profiles: GridProfiles
    limits: Limits
    cut_mw: Floats
    held_mw: Floats  # by unit; NaN while it is under control
    pool: Ints  # by unit: its node's place in each third of the pools
    pooled: Limits
    goals: Goals


@entry
def read_state(p: HoldProblem, batch: Batch, row: int, set_points_mw: Matrix) -> None:
    """Write a state, with the fate of every held unit open."""
    step, events = batch.demand_rows[row], batch.events[batch.starts[row] : batch.starts[row + 1]]
    fill(p.changes, p.profiles, step, step, events, p.limits, p.cut_mw)
    p.held_mw[:] = np.nan
    for event in events:
        for k in range(p.changes.starts[event], p.changes.starts[event + 1]):
            if p.changes.target[k] == _HOLD:
                u = p.changes.position[k]
                p.held_mw[u] = min(set_points_mw[step, u], p.limits.unit_mw[u])
    pooled_mw, useful_mw = p.pooled.unit_mw, np.sum(p.limits.demand_mw) + np.sum(p.limits.link_mw)
    pooled_mw[:] = 0.0
    for u in range(len(p.pool)):
        if np.isnan(p.held_mw[u]):
            pooled_mw[p.pool[u]] = min(pooled_mw[p.pool[u]] + p.limits.unit_mw[u], useful_mw)
        else:
            pooled_mw[OPEN * (len(pooled_mw) // 3) + p.pool[u]] += p.held_mw[u]


@entry
def is_full(p: HoldProblem, level_mw: Floats, third: int) -> bool:
    """Return whether the kept, or the open, pools give all that they hold."""
    size, short_mw = len(p.pooled.unit_mw) // 3, 0.0
    for pool in range(third * size, (third + 1) * size):
        short_mw += p.pooled.unit_mw[pool] - level_mw[pool]
    return short_mw <= GIVE_MW


@entry
def record(p: HoldProblem, level_mw: Floats, shed_mw: Floats, held_mw: Floats) -> None:
    """Write the curtailment by load, and the held outputs."""
    for j in range(len(shed_mw)):
        unserved_mw = max(level_mw[len(p.pooled.unit_mw) + j], 0.0)
        shed_mw[j] = p.cut_mw[j] + min(unserved_mw, p.pooled.demand_mw[j])
    for u in range(len(held_mw)):
        held_mw[u] = p.held_mw[u]


@entry
def by_screen(s: Screen, limits: Limits, goals: Goals) -> bool:
    return certify_optimal(s, limits, goals, False) == OPTIMAL


@entry
def screen_without_trips(
    s: Screen, p: HoldProblem, batch: Batch, set_points_mw: Matrix, shed_mw: Matrix, held_mw: Matrix
) -> None:
    """Record each state in which the screen can certify that no trip helps."""
    for row in range(len(shed_mw)):
        read_state(p, batch, row, set_points_mw)
        if by_screen(s, p.pooled, p.goals) and is_full(p, s.work.level_mw, OPEN):
            record(p, s.work.level_mw, shed_mw[row], held_mw[row])
