"""The independent ways in which a cyber network can fail."""

from collections.abc import Sequence
from dataclasses import dataclass

from opfrel.model.components import Target
from opfrel.model.state_space import MultiStateComponent, list_states
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.support.arrays import Floats

_Parts = frozenset[tuple[Target, int]]


@dataclass(frozen=True, eq=False)
class CyberComponent(MultiStateComponent):
    parts: _Parts = frozenset()  # the nodes and links that any of its events takes down


def cyber_components(system: System, components: Sequence[int]) -> list[CyberComponent]:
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
    by_events = (
        (parts, MultiStateComponent.of({((e,) if e >= 0 else ()): p for e, p in chances.items()}))
        for parts, chances in found.values()
    )
    return [CyberComponent(x.probabilities, x.events, parts) for parts, x in by_events]


def every_state(options: Sequence[CyberComponent]) -> tuple[States, Floats]:
    """Return all combinations, and their probabilities."""
    listing = list_states(options, 0.0)
    return listing.states(slice(None)), listing.probability
