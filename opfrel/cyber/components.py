"""The independent ways in which a cyber network can fail."""

from collections.abc import Sequence
from dataclasses import dataclass

from opfrel.model.components import Target
from opfrel.model.state_space import MultiStateComponent
from opfrel.model.system import System

_Parts = frozenset[tuple[Target, int]]


@dataclass(frozen=True, eq=False)
class CyberComponent(MultiStateComponent):
    parts: _Parts = frozenset()  # the nodes and links that any of its events takes down


def cyber_components(system: System, components: Sequence[int]) -> list[CyberComponent]:
    """Return the components' options. Those that only take down the same parts become one.

    A link that is broken, late or misrouted is equally cut, so any of those events stands for all.
    """
    found: dict[_Parts | int, tuple[_Parts, dict[tuple[int, ...], float]]] = {}
    for c in components:
        levels = system.components[c].levels
        parts = frozenset((x.target, x.position) for level in levels for x in level.changes)
        key = parts if len(levels) == 2 else c
        if key in found:
            chances = found[key][1]
            chances[max(chances)] += chances[()] * levels[1].probability
            chances[()] *= levels[0].probability
        else:
            found[key] = parts, system.level_probabilities(c)
    merged = ((parts, MultiStateComponent.of(chances)) for parts, chances in found.values())
    return [CyberComponent(x.probabilities, x.events, parts) for parts, x in merged]
