"""List the states of independent choices down to a probability, and foresee how many there are."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from math import comb

import numpy as np

from opfrel.model.arrays import Floats, Ints, offsets, spans, sum_by
from opfrel.model.components import Target
from opfrel.model.states import States
from opfrel.model.system import System

# The census counts states in bins of this width in −ln(probability).
_BIN = 0.125
_BINS = 640


@dataclass(frozen=True, eq=False)
class Choice:
    """Sets of events that exclude one another, the most probable first."""

    probabilities: Floats
    events: list[tuple[int, ...]]

    @classmethod
    def of(cls, options: Mapping[tuple[int, ...], float]) -> "Choice":
        events = sorted(
            (x for x in options if options[x] > 0), key=options.__getitem__, reverse=True
        )
        return cls(np.array([options[each] for each in events]), events)


def component_choices(system: System, skip: Collection[int], pool_units: bool) -> list[Choice]:
    """Return a choice for each component, or one for units that stand in for one another."""
    first_event = system.events.first_event.tolist()
    twins = _twin_keys(system) if pool_units else {}
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for c in range(len(system.components)):
        if c not in skip:
            groups[twins.get(c, c)].append(c)
    choices = []
    for members in groups.values():
        levels, count = system.components[members[0]].levels, len(members)
        options: dict[tuple[int, ...], float]
        if count == 1:
            first = first_event[members[0]] - 1
            options = {(first + k,) if k else (): x.probability for k, x in enumerate(levels)}
        else:
            up, down = (level.probability for level in levels)
            options = {
                tuple(first_event[c] for c in members[:k]): comb(count, k)
                * down**k
                * up ** (count - k)
                for k in range(count + 1)
            }
        choices.append(Choice.of(options))
    return choices


def _twin_keys(system: System) -> dict[int, Hashable]:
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
                failure = (component.levels[1].probability, changes[0].value)
                keys[c] = (units.node[unit], size, failure, others)
    return keys


@dataclass(frozen=True, eq=False)
class Census:
    """About `count[k]` states are as probable as `threshold[k]`, and the rest sum to `rest[k]`."""

    threshold: Floats
    count: Floats
    rest: Floats


def census(choices: Sequence[Choice]) -> Census:
    """Convolve the choices on a logarithmic scale, which is far cheaper than listing states."""
    found, beyond, best = np.zeros((2, _BINS)), 0.0, 1.0
    found[:, 0] = 1.0
    for choice in choices:
        p = choice.probabilities
        best *= p[0]
        bins = np.minimum(np.round(np.log(p[0] / p) / _BIN), _BINS).astype(int)
        own = np.array([np.bincount(bins), np.bincount(bins, p)])
        grown = np.zeros((2, 2 * _BINS))
        for shift in np.flatnonzero(own[0]):
            grown[:, shift : shift + _BINS] += found * own[:, shift, None]
        found, beyond = np.minimum(grown[:, :_BINS], 1e100), beyond + grown[1, _BINS:].sum()
    rest = beyond + np.r_[np.cumsum(found[1, :0:-1])[::-1], 0.0]
    return Census(best * np.exp(-_BIN * (np.arange(_BINS) + 0.5)), np.cumsum(found[0]), rest)


@dataclass(frozen=True, eq=False)
class Listing:
    """States as a tree: each entry adds one option to its parent's, and entry 0 has none."""

    entries: Ints  # those that are states, the most probable first
    probability: Floats  # of each of them
    parent: Ints
    option: Ints
    options: States

    def states(self, rows: slice | Ints) -> States:
        entry = self.entries[rows]
        size, owner = len(entry), np.arange(len(entry))
        owners, picked = [owner[:0]], [owner[:0]]
        while entry.any():
            owner, entry = owner[entry > 0], entry[entry > 0]
            owners.append(owner)
            picked.append(self.option[entry])
            entry = self.parent[entry]
        owner = np.concatenate(owners)
        order = np.argsort(owner, kind="stable")
        parts = self.options.take(np.concatenate(picked)[order])
        ends = offsets(np.bincount(owner, minlength=size))
        return States(np.zeros(size, np.int64), parts.starts[ends], parts.events)


def list_states(choices: Sequence[Choice], threshold: float) -> Listing:
    """Return every state whose probability is at least `threshold`."""
    # The list stays short for longest if the rarest departures come first.
    choices = sorted(choices, key=lambda choice: choice.probabilities[1:2].sum())
    probability = np.array([np.prod([choice.probabilities[0] for choice in choices])])
    entries = np.zeros(1, np.int64)
    parents, picked, total = [entries], [entries], 1
    options: list[tuple[int, ...]] = []
    for choice in choices:
        ratios = choice.probabilities / choice.probabilities[0]
        # A most probable option that has no events needs no entry of its own.
        kept = int(not choice.events[0])
        floor = threshold / np.maximum(probability, 1e-300)
        counts = np.searchsorted(-ratios[kept:], -floor, "right")
        option = spans(np.full(len(counts), kept), counts)
        parents.append(np.repeat(entries, counts))
        picked.append(option + len(options))
        grown = np.repeat(probability, counts) * ratios[option]
        entries = np.r_[entries[: kept * len(entries)], total + np.arange(len(option))]
        probability = np.r_[probability[: kept * len(probability)], grown]
        total += len(option)
        options += choice.events
    order = np.argsort(-probability, kind="stable")
    order = order[probability[order] >= threshold]
    tree = (np.concatenate(parents), np.concatenate(picked), States.of(options))
    return Listing(entries[order], probability[order], *tree)


def likeliest_states(choices: Sequence[Choice], most: int) -> tuple[States, Floats]:
    """Return about `most` of the likeliest states, or all there are, and their probabilities."""
    counts = census(choices)
    depth = min(int((counts.count < most).sum()) + 1, _BINS - 1)
    listing = list_states(choices, counts.threshold[depth])
    return listing.states(slice(2 * most)), listing.probability[: 2 * most]


def merge_alike(system: System, states: States, weights: Floats) -> tuple[States, Floats]:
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
