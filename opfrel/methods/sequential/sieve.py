"""Find the sojourns that are safe at every one of their steps, so that these need not be listed.

The loads that can be served form a convex set, which grows with every limit. So where one factor
drives all loads, a sojourn is safe throughout if it is safe at its highest and lowest load, with
each capacity and rating at the least that it ever has.
"""

from dataclasses import replace

import numba
import numpy as np

from opfrel.model.states import States
from opfrel.model.time import Profile
from opfrel.operation.core.base import Operation
from opfrel.operation.core.limits import Shape
from opfrel.operation.opf.operation import Opf
from opfrel.operation.opf.safe_states import load_level
from opfrel.support.arrays import Bools, Floats, Ints

# A shorter sojourn costs as much to test as to run.
_MIN_STEPS = 4


class Sieve:
    def __init__(self, operation: Operation, level: Floats) -> None:
        system, grid = operation.system, operation.system.grid
        branches = grid.branches.with_limits(_least(grid.branches.lowest()))
        units = replace(grid.units, capacity=_least(grid.units.capacity))
        self._floor = Opf(replace(system, grid=replace(grid, branches=branches, units=units)))
        self._level = level

    @classmethod
    def of(cls, operation: Operation) -> "Sieve | None":
        """Return a sieve where one applies. Other operations measure or remember safe states."""
        system = operation.system
        # What a shunt goes without is no loss, which breaks the convexity.
        if (
            not operation.least_curtailment
            or system.settings.plain
            or system.grid.loads.is_shunt.any()
        ):
            return None
        level = load_level(Shape.of(system.grid.loads.demand), system.calendar.steps)
        return None if level is None else cls(operation, level)

    def safe(self, sojourns: States, steps: Ints) -> Bools:
        """Return which sojourns are sure to lose nothing, given how many steps each touches."""
        safe = steps >= _MIN_STEPS
        for ends in _extremes(self._level, np.array(sojourns.steps), steps):
            rows = np.flatnonzero(safe)
            safe[rows[self._floor.evaluate(sojourns.take(rows, ends[rows])).rows]] = False
        return safe


def _least(profile: Profile) -> Profile:
    return replace(profile, factors=profile.factors.min(axis=0, keepdims=True))


@numba.njit("int64[:, ::1](float64[::1], int64[::1], int64[::1])", cache=True)
def _extremes(level: Floats, first: Ints, counts: Ints) -> Ints:
    """Return the step of the highest level in each run of steps, and then that of the lowest."""
    found = np.empty((2, len(first)), np.int64)
    for k in range(len(first)):
        run = level[first[k] : first[k] + max(counts[k], 1)]
        high, low, at_high, at_low = run[0], run[0], 0, 0
        for j in range(len(run)):
            at_high, high = (j if run[j] > high else at_high), max(high, run[j])
            at_low, low = (j if run[j] < low else at_low), min(low, run[j])
        found[0, k], found[1, k] = first[k] + at_high, first[k] + at_low
    return found
