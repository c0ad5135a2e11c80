"""The independent ways in which a cyber network can fail, and lists of their combinations.

A list of states is a matrix with a row of events for each state, padded with −1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from opfrel.model.arrays import Floats, Ints, offsets, spans
from opfrel.model.components import Target
from opfrel.model.states import States
from opfrel.model.system import System

_Parts = frozenset[tuple[Target, int]]


@dataclass(frozen=True, eq=False)
class Options:
    """Events that exclude one another, the most probable first; −1 is no event."""

    events: Ints
    probabilities: Floats
    parts: _Parts  # the nodes and links that any of them takes down


def options_of(system: System, components: Sequence[int]) -> list[Options]:
    """Return the components' options. Those that only take down the same parts become one.

    A link that is broken, late or misrouted is equally cut, so any of those events stands for all.
    """
    found: dict[_Parts | int, tuple[_Parts, dict[int, float]]] = {}
    for c in components:
        levels, first = system.components[c].levels, int(system.events.first_event[c])
        parts = frozenset((x.target, x.position) for level in levels for x in level.changes)
        key = parts if len(levels) == 2 else c
        if key in found:
            chances = found[key][1]
            chances[max(chances)] += chances[-1] * levels[1].probability
            chances[-1] *= levels[0].probability
        else:
            events = [-1, *range(first, first + len(levels) - 1)]
            found[key] = parts, {e: x.probability for e, x in zip(events, levels, strict=True)}
    options = []
    for parts, chances in found.values():
        events = sorted(filter(chances.get, chances), key=chances.__getitem__, reverse=True)
        options.append(Options(np.array(events), np.array([chances[e] for e in events]), parts))
    return options


def states_of(chosen: Ints, certain: Sequence[int]) -> States:
    """Return the listed states, with the certain events added to each."""
    chosen = np.hstack((chosen, np.tile(np.array(certain, np.int64), (len(chosen), 1))))
    present = chosen >= 0
    return States(np.zeros(len(chosen), np.int64), offsets(present.sum(axis=1)), chosen[present])


def every_state(options: Sequence[Options]) -> tuple[Ints, Floats]:
    """Return all combinations, and their probabilities."""
    chosen, weights = np.zeros((1, 0), np.int64), np.ones(1)
    for each in options:
        added = np.tile(each.events, len(chosen))
        chosen = np.column_stack((np.repeat(chosen, len(each.events), axis=0), added))
        weights = np.outer(weights, each.probabilities).ravel()
    return chosen, weights


def likely_states(
    options: Sequence[Options], threshold: float, most: int
) -> tuple[Ints, Floats, float]:
    """Return the likeliest state and all that are as probable as the threshold.

    The threshold is raised until there are at most `most`; the one used is returned last, and is
    zero if nothing was left out.
    """
    if prod(len(each.events) for each in options) <= most / 8:
        return *every_state(options), 0.0
    # A state is a set of departures from the likeliest, and takes them in order of falling odds.
    owner = np.repeat(np.arange(len(options)), [len(each.events) - 1 for each in options])
    odds = np.concatenate([each.probabilities[1:] / each.probabilities[0] for each in options])
    event = np.concatenate([each.events[1:] for each in options])
    order = np.argsort(-odds, kind="stable")
    owner, odds, event = owner[order], odds[order], event[order]

    taken = [np.zeros((1, 0), np.int64)]
    weights = [np.array([prod(float(each.probabilities[0]) for each in options)])]
    threshold = max(threshold, 1e-300)
    while len(last := weights[-1]):
        first = taken[-1].max(axis=1, initial=-1) + 1
        while True:
            reach = np.searchsorted(-odds, -threshold / np.maximum(last, 1e-305), "right")
            counts = np.maximum(reach - first, 0)
            if counts.sum() + sum((each >= threshold).sum() for each in weights) <= most:
                break
            threshold = 1.5 * max(threshold, min(each.min() for each in weights) * odds[-1])
        parent, added = np.repeat(np.arange(len(last)), counts), spans(first, counts)
        free = (owner[taken[-1][parent]] != owner[added, None]).all(axis=1)
        taken.append(np.column_stack((taken[-1][parent[free]], added[free])))
        weights.append(last[parent[free]] * odds[added[free]])

    width = len(taken)
    padded = [np.pad(x, ((0, 0), (0, width - x.shape[1])), constant_values=-1) for x in taken]
    kept = np.concatenate(weights) >= threshold
    kept[0] = True
    departures = np.concatenate(padded)[kept]
    columns, owners = [np.append(event, -1)[departures]], np.append(owner, -1)[departures]
    for k, each in enumerate(options):
        if each.events[0] >= 0:
            columns.append(np.where((owners == k).any(axis=1, keepdims=True), -1, each.events[0]))
    return np.hstack(columns), np.concatenate(weights)[kept], float(threshold)
