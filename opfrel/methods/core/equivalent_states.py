"""Shorten a list of states by counting once what stands in for one another."""

from collections import defaultdict
from collections.abc import Collection, Hashable
from math import comb

import numpy as np

from opfrel.model.components import Target
from opfrel.model.state_space import MultiStateComponent
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.support.arrays import Floats, spans, sum_by


def multi_state_components(
    system: System, skip: Collection[int], pool_units: bool
) -> list[MultiStateComponent]:
    """Return the components, with identical units as one whose levels say how many are down."""
    first_event = system.events.first_event.tolist()
    identical = _identical_unit_keys(system) if pool_units else {}
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for c in range(len(system.components)):
        if c not in skip:
            groups[identical.get(c, c)].append(c)
    multi_states = []
    for members in groups.values():
        options, n = system.level_probabilities(members[0]), len(members)
        if n > 1:
            (up, down), events = options.values(), tuple(first_event[c] for c in members)
            options = {events[:k]: comb(n, k) * down**k * up ** (n - k) for k in range(n + 1)}
        multi_states.append(MultiStateComponent.of(options))
    return multi_states


def _identical_unit_keys(system: System) -> dict[int, Hashable]:
    """Return, for each plain two-state unit, all that tells it from another."""
    table, units = system.events, system.grid.units
    touching = defaultdict(list)
    owners = np.repeat(np.arange(len(table)), np.diff(table.starts))
    for k in np.flatnonzero(np.isin(table.target, (Target.UNIT, Target.UNIT_ERROR))):
        touching[table.position[k]].append((owners[k], table.target[k], table.value[k]))
    keys: dict[int, Hashable] = {}
    for c, component in enumerate(system.components):
        if len(component.levels) == 2 and len(changes := component.levels[1].changes) == 1:
            unit = changes[0].position
            if changes[0].target == Target.UNIT:
                others = frozenset(x for x in touching[unit] if x[0] != table.first_event[c])
                size = (units.capacity.base_mw[unit], units.capacity.column[unit])
                failure = (component.levels[1].probability, component.curve, changes[0].value)
                keys[c] = (units.node[unit], size, failure, others)
    return keys


def merge_equivalent(system: System, states: States, weights: Floats) -> tuple[States, Floats]:
    """Merge states that change the same things, as when a unit both fails and is tripped."""
    table = system.events
    counts = np.diff(table.starts)[states.events]
    changes = spans(table.starts[states.events], counts)
    # Switching a thing off twice is switching it off once. Other changes stay apart.
    names = np.where(table.value == 0, -1 - (table.position * len(Target) + table.target), 0)
    names = np.unique(np.where(names < 0, names, np.arange(len(names))), return_inverse=True)[1]
    pairs = np.unique(np.repeat(states.owners(), counts) * len(names) + names[changes])
    owner, name = np.divmod(pairs, max(1, len(names)))
    marks = np.random.default_rng(0).integers(2**62, size=len(names))
    # A loss counts as cyber while any effect is in force, so that too tells states apart.
    keys = np.zeros(len(states), np.int64)
    keys[states.owners()[states.events >= table.first_effect]] = 1
    np.bitwise_xor.at(keys, owner, marks[name])
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    return states.take(first), sum_by(group, weights)
