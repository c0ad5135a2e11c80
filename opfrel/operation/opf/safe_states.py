"""The safe-state filter: the load levels at which a set of outages is known to lose nothing.

Steps fall into a few classes, each with the least capacities and limits of its steps as a floor.
The loads that can be served form a convex set. So where one factor drives all loads, outages that
are safe on the floor at two load levels are safe at all levels between, in every step of the class.
A last class holds all steps, for the sojourns of a sequential run.
"""

from typing import NamedTuple

import numpy as np

from opfrel.model.components import Target
from opfrel.model.system import System
from opfrel.operation.core.limits import Batch, GridProfiles, ProfileArrays
from opfrel.support.arrays import Bools, Floats, Ints
from opfrel_solvers.jit import entry, kernel
from opfrel_solvers.problem import Matrix

_CLASSES = 8
_SLOTS = 2**17
# The columns of `SafeStates.known`. The last is the least level above the safe ones that failed.
_SAFE_FROM, _SAFE_UP_TO, _FAILED_AT = range(3)


class SafeStates(NamedTuple):
    level: Floats  # by step: the common load factor; empty where the filter is off
    step_class: Ints
    floor: GridProfiles  # but for demand, a row for each class
    floor_is_exact: bool  # then a state on the floor is the state itself
    scales_down: bool  # then whatever is safe stays so at any lower load
    event_key: Ints
    class_key: Ints
    cuts_load: Bools  # by event
    keys: Ints
    known: Matrix  # by slot

    def off(self) -> "SafeStates":
        return self._replace(level=self.level[:0])

    def of_all_steps(self) -> "SafeStates":
        """Return the filter with every step in the last class, whose floor stands for the state."""
        last = 0 if self.floor_is_exact else self.step_class.max() + 1
        return self._replace(step_class=np.full_like(self.step_class, last), floor_is_exact=True)


def load_level(profile: ProfileArrays, steps: int) -> Floats | None:
    """Return the one factor by step that drives all varying loads, if there is one."""
    columns = np.unique(profile.column[profile.base_mw != 0])
    varying = columns[np.ptp(profile.factors, axis=0)[columns] > 0]
    if len(varying) > 1:
        return None
    return profile.factors[:, varying[0]].copy() if len(varying) else np.ones(steps)


def varies(profile: ProfileArrays) -> bool:
    return bool(np.ptp(profile.factors, axis=0)[profile.column].any())


def relative_total(profile: ProfileArrays, steps: int) -> Floats:
    """Return by step the profile's finite total, relative to the largest."""
    finite = np.isfinite(profile.base_mw)
    weights = np.bincount(profile.column[finite], profile.base_mw[finite], profile.factors.shape[1])
    total = np.broadcast_to(profile.factors @ weights, steps)
    return total / total.max() if total.max() > 0 else np.ones(steps)


def new_safe_states(system: System, profiles: GridProfiles) -> SafeStates:
    steps, events, branches = system.calendar.steps, system.events, system.grid.branches
    level, demand = load_level(profiles.demand, steps), profiles.demand
    if level is None:
        none, known = np.zeros(0, np.int64), np.zeros((0, 3))
        return SafeStates(
            np.zeros(0), none, profiles, True, False, none, none, none > 0, none, known
        )
    exact = not (varies(profiles.units) or varies(profiles.branches) or branches.has_sensor.any())
    step_class = np.zeros(steps, np.int64)
    # Sensors fail, so a floor never counts on a rating above the fallback.
    lowest = ProfileArrays.of(branches.lowest())
    if not exact:
        score = relative_total(profiles.units, steps) + _worst_ratio(lowest, branches.static_mw)
        edges = np.quantile(score, 0.5 ** np.arange(_CLASSES - 1, 0, -1))
        step_class = np.unique(np.searchsorted(edges, score, "right"), return_inverse=True)[1]
    lines = _floor(lowest, step_class)
    constant = (np.ptp(demand.factors, axis=0) == 0)[demand.column] & (demand.base_mw != 0)
    keys = np.random.default_rng(0).integers(1, 2**63, len(events) + _CLASSES + 1)
    matters = events.touches(
        Target.UNIT,
        Target.UNIT_ERROR,
        Target.DEMAND,
        Target.BRANCH,
        Target.DC_LINK,
        Target.NODE_CAPACITY,
    )
    return SafeStates(
        level=level,
        step_class=step_class,
        floor=GridProfiles(demand, _floor(profiles.units, step_class), lines, lines),
        floor_is_exact=exact,
        scales_down=not (constant.any() or branches.shift_rad.any()),
        event_key=keys[: len(events)] * matters,
        class_key=keys[len(events) :],
        cuts_load=events.touches(Target.LOAD),
        keys=np.zeros(_SLOTS, np.int64),
        known=np.zeros((_SLOTS, 3)),
    )


def _worst_ratio(profile: ProfileArrays, static_mw: Floats) -> Floats:
    """Return by step the lowest limit relative to the static one."""
    rated = np.isfinite(static_mw) & (static_mw > 0)
    scale = np.full(profile.factors.shape[1], np.inf)
    np.minimum.at(scale, profile.column[rated], profile.base_mw[rated] / static_mw[rated])
    used = np.isfinite(scale)
    return (profile.factors[:, used] * scale[used]).min(axis=1, initial=10.0)


def _floor(profile: ProfileArrays, step_class: Ints) -> ProfileArrays:
    if len(profile.factors) == 1:
        return profile
    rows = [profile.factors[step_class == c].min(axis=0) for c in range(step_class.max() + 1)]
    return profile._replace(factors=np.array([*rows, np.min(rows, axis=0)]))


@kernel
def skip_safe(safe: SafeStates, batch: Batch, first: int) -> tuple[int, int]:
    """Return the next state that is not known to be safe, and its slot, or −1 if it has none."""
    if not len(safe.level):
        return first, -1
    for row in range(first, len(batch.demand_rows)):
        step = batch.demand_rows[row]
        key = safe.class_key[safe.step_class[step]]
        for k in range(batch.starts[row], batch.starts[row + 1]):
            event = np.uint64(batch.events[np.uint64(k)])
            if safe.cuts_load[event]:
                return row, -1
            key ^= safe.event_key[event]
        slot, known = key & (len(safe.keys) - 1), safe.known
        if safe.keys[slot] != key:
            safe.keys[slot], known[slot, _SAFE_UP_TO] = key, -np.inf
            known[slot, _SAFE_FROM] = known[slot, _FAILED_AT] = np.inf
        if not known[slot, _SAFE_FROM] <= safe.level[step] <= known[slot, _SAFE_UP_TO]:
            return row, slot
    return len(batch.demand_rows), -1


@kernel
def may_be_safe(safe: SafeStates, slot: int, step: int) -> bool:
    return safe.level[step] < safe.known[slot, _FAILED_AT]


@kernel
def learn(safe: SafeStates, slot: int, step: int, is_safe: bool) -> None:
    """Note what was found on the floor."""
    known, level = safe.known[slot], safe.level[step]
    if is_safe:
        known[_SAFE_FROM] = -np.inf if safe.scales_down else min(known[_SAFE_FROM], level)
        known[_SAFE_UP_TO] = max(known[_SAFE_UP_TO], level)
    elif level > known[_SAFE_UP_TO]:
        known[_FAILED_AT] = min(known[_FAILED_AT], level)


@entry
def find_extremes(level: Floats, first: Ints, counts: Ints, highest: Ints, lowest: Ints) -> None:
    """Write the steps of the highest and the lowest level in each run of steps."""
    for k in range(len(first)):
        run = level[first[k] : first[k] + counts[k]]
        high, low, at_high, at_low = -np.inf, np.inf, 0, 0
        for j in range(len(run)):
            at_high, high = (j if run[j] > high else at_high), max(high, run[j])
            at_low, low = (j if run[j] < low else at_low), min(low, run[j])
        highest[k], lowest[k] = first[k] + at_high, first[k] + at_low
