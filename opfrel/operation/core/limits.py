"""From a state's time step and events to what it allows."""

from typing import NamedTuple

import numpy as np

from opfrel.model.components import Target
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.model.time import Profile
from opfrel.support.arrays import Bools, Floats, Ints
from opfrel_solvers.jit import entry, kernel
from opfrel_solvers.problem import Limits, Matrix, Places, places
from opfrel_solvers.vectors import clear

_UNIT, _ERROR, _DEMAND = int(Target.UNIT), int(Target.UNIT_ERROR), int(Target.DEMAND)
_LOAD, _BRANCH, _SENSOR = int(Target.LOAD), int(Target.BRANCH), int(Target.SENSOR)
_LINK, _CAPACITY = int(Target.DC_LINK), int(Target.NODE_CAPACITY)


class ProfileArrays(NamedTuple):
    """A `Profile` for the kernels."""

    base_mw: Floats
    column: Places
    factors: Matrix
    is_in_order: bool  # whether element j has column j + 1

    @classmethod
    def of(cls, profile: Profile) -> "ProfileArrays":
        return cls(
            np.array(profile.base_mw, float),
            places(profile.column),
            np.require(profile.factors, float, ["C", "W"]),
            np.array_equal(profile.column, 1 + np.arange(len(profile.column))),
        )


class GridProfiles(NamedTuple):
    demand: ProfileArrays
    units: ProfileArrays
    branches: ProfileArrays
    fallback: ProfileArrays  # of the branches


class Batch(NamedTuple):
    """States for the kernels. Demand may be taken from another row than units and branches."""

    demand_rows: Ints
    supply_rows: Ints
    starts: Ints
    events: Ints

    @classmethod
    def of(cls, states: States, supply_rows: Ints | None = None) -> "Batch":
        rows = states.steps if supply_rows is None else supply_rows
        arrays = (states.steps, rows, states.starts, states.events)
        return cls(*(np.require(each, np.int64, ["C", "W"]) for each in arrays))


class EventArrays(NamedTuple):
    """The event table, and the limits that do not vary with time."""

    starts: Ints
    target: Ints
    position: Ints
    value: Floats
    link_mw: Floats
    capacity_mw: Floats
    cap_of_node: Ints
    emergency_factor: Floats  # by branch
    starts_emergency: Bools  # by event; all false unless emergency ratings are asked for


class StateLimits:
    """The limits of a system's states, unit by unit, with room for `fill` to write them."""

    def __init__(self, system: System, most_demand_mw: float) -> None:
        grid, events = system.grid, system.events
        # The kernels need finite bounds, and no flow of use comes near these.
        plenty_mw = most_demand_mw + grid.stores.charge_mw.sum() + 1.0
        units = ProfileArrays.of(grid.units.capacity)
        units.base_mw[np.isinf(units.base_mw)] = 1e3 * plenty_mw
        normal, fallback = (
            ProfileArrays.of(grid.branches.normal),
            ProfileArrays.of(grid.branches.fallback),
        )
        self.profiles = GridProfiles(ProfileArrays.of(grid.loads.demand), units, normal, fallback)
        capped = np.isfinite(grid.nodes.capacity_mw)
        self.changes = EventArrays(
            events.starts,
            events.target,
            events.position,
            events.value,
            np.minimum(grid.dc_links.max_mw, 10 * plenty_mw, dtype=float),
            np.array(grid.nodes.capacity_mw[capped], float),
            np.where(capped, np.cumsum(capped) - 1, -1),
            np.array(grid.branches.emergency_factor, float),
            system.forced_branch_outages() & system.settings.emergency,
        )
        branches, loads = len(grid.branches.from_node), len(grid.loads.node)
        self.limits = Limits(
            unit_mw=np.zeros(len(grid.units.node)),
            demand_mw=np.zeros(loads),
            link_mw=np.zeros(len(grid.dc_links.from_node)),
            branch_mw=np.zeros(branches),
            closed=np.ones(branches, bool),
            capacity_mw=np.zeros(capped.sum()),
        )
        self.cut_mw = np.zeros(loads)

    def at(self, states: States, row: int) -> tuple[Limits, Floats]:
        """Return one state's limits, and the demand that is cut off and so left out of them."""
        step = int(states.steps[row])
        events = np.array(states.events_of(row), np.int64)
        fill(self.changes, self.profiles, step, step, events, self.limits, self.cut_mw)
        return Limits(*(each.copy() for each in self.limits)), self.cut_mw.copy()  # type: ignore[arg-type]


@kernel
def _read(profile: ProfileArrays, row: int, out: Floats) -> None:
    factors = profile.factors[row if len(profile.factors) > 1 else 0]
    # The first two cases need no look-up, and so run on vector instructions.
    if len(factors) == 1:
        factor = factors[0]
        for j in range(len(out)):
            out[j] = profile.base_mw[j] * factor
    elif profile.is_in_order:
        for j in range(len(out)):
            out[j] = profile.base_mw[j] * factors[j + 1]
    else:
        for j in range(len(out)):
            out[j] = profile.base_mw[j] * factors[profile.column[j]]


@kernel
def _is_planned_out(changes: EventArrays, events: Ints, branch: int) -> bool:
    for event in events:
        if not changes.starts_emergency[event]:
            for k in range(changes.starts[event], changes.starts[event + 1]):
                if (
                    changes.target[k] == _BRANCH
                    and changes.value[k] == 0.0
                    and changes.position[k] == branch
                ):
                    return True
    return False


@entry
def at_emergency_limits(changes: EventArrays, events: Ints) -> bool:
    """Return whether a forced outage takes out a branch that would otherwise be in service."""
    for event in events:
        if changes.starts_emergency[event]:
            for k in range(changes.starts[event], changes.starts[event + 1]):
                opens = changes.target[k] == _BRANCH and changes.value[k] == 0.0
                if opens and not _is_planned_out(changes, events, changes.position[k]):
                    return True
    return False


@entry
def fill(
    changes: EventArrays,
    profiles: GridProfiles,
    demand_row: int,
    supply_row: int,
    events: Ints,
    limits: Limits,
    cut_mw: Floats,
) -> bool:
    """Write the limits of one state. Return whether any load is cut off."""
    _read(profiles.demand, demand_row, limits.demand_mw)
    _read(profiles.units, supply_row, limits.unit_mw)
    _read(profiles.branches, supply_row, limits.branch_mw)
    for k in range(len(limits.closed)):
        limits.closed[k] = True
    clear(cut_mw, len(cut_mw))
    for k in range(len(changes.link_mw)):
        limits.link_mw[k] = changes.link_mw[k]
    for k in range(len(changes.capacity_mw)):
        limits.capacity_mw[k] = changes.capacity_mw[k]
    has_more = False
    for event in events:
        for k in range(changes.starts[event], changes.starts[event + 1]):
            target, at, value = changes.target[k], changes.position[k], changes.value[k]
            if target == _UNIT:
                limits.unit_mw[at] *= value
            elif target == _DEMAND:
                limits.demand_mw[at] *= value
            elif target == _SENSOR:
                profile = profiles.fallback
                row = supply_row if len(profile.factors) > 1 else 0
                limits.branch_mw[at] = (
                    profile.base_mw[at] * profile.factors[row, profile.column[at]]
                )
            elif target == _LINK:
                limits.link_mw[at] *= value
            elif target == _CAPACITY and changes.cap_of_node[at] >= 0:
                limits.capacity_mw[changes.cap_of_node[at]] *= value
            else:
                has_more = True
    if not has_more:
        return False
    # These act on what the changes above have left.
    cut, opened = False, False
    for event in events:
        for k in range(changes.starts[event], changes.starts[event + 1]):
            target, at, value = changes.target[k], changes.position[k], changes.value[k]
            if target == _BRANCH and value == 0.0:
                limits.closed[at], opened = False, True
            elif target == _BRANCH:
                limits.branch_mw[at] *= value
            elif target == _LOAD:
                cut_mw[at] += limits.demand_mw[at]
                limits.demand_mw[at] = 0.0
                cut = True
            elif target == _ERROR and limits.unit_mw[at] > 0.0:
                rating_mw = profiles.units.base_mw[at]
                most_mw = max(rating_mw, limits.unit_mw[at])
                limits.unit_mw[at] = min(max(limits.unit_mw[at] + value * rating_mw, 0.0), most_mw)
    if opened and at_emergency_limits(changes, events):
        for k in range(len(limits.branch_mw)):
            limits.branch_mw[k] *= changes.emergency_factor[k]
    return cut
