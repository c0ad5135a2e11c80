"""Split the components into those that decide the modes, and those that act within one zone."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import chain

from opfrel.cyber.connectivity import CYBER_TARGETS
from opfrel.model.components import Change, Target
from opfrel.model.state_space import MultiStateComponent
from opfrel.model.system import System
from opfrel.operation.microgrids.layout import Layout

Events = tuple[int, ...]
# The flags and changes of a component, and its number if it cannot be merged with others.
_Failure = tuple[frozenset[int], frozenset[Change], int | None]


@dataclass(frozen=True, eq=False)
class Categories:
    deciding: list[MultiStateComponent]  # listed jointly: they decide modes or reach across zones
    breakers: list[MultiStateComponent]  # do nothing but leave breakers stuck
    local: list[list[MultiStateComponent]]  # by zone: change only its own units and loads


def categories(system: System, layout: Layout) -> Categories:
    """Sort the components, with those that fail to the same effect merged into one."""
    found = Categories([], [], [[] for _ in range(layout.zones)])
    leaves = _leaves(system, layout)
    by_effect: dict[_Failure, list[dict[Events, float]]] = defaultdict(list)
    for c, component in enumerate(system.components):
        options: dict[Events, float] = defaultdict(float)
        is_entangled = False
        for own, level in zip(system.level_probabilities(c), component.levels, strict=True):
            faults = [x for x in level.changes if x.target in CYBER_TARGETS]
            if all(fault in leaves for fault in faults):
                events = {*own, *(event for fault in faults for event in leaves[fault])}
                options[tuple(sorted(e for e in events if layout.matters[e]))] += level.probability
            else:
                options[own], is_entangled = level.probability, True
        if is_entangled:
            found.deciding.append(MultiStateComponent.of(options))
        elif any(options):
            meanings = [layout.meanings[event] for events in options for event in events]
            flags = frozenset(flag for each in meanings for flag in each.flags)
            changes = frozenset(change for each in meanings for change in each.changes)
            # Switching a thing off twice is switching it off once.
            is_switch = len(options) == 2 and not any(change.value for change in changes)
            by_effect[flags, changes, None if is_switch else c].append(options)

    for (flags, changes, _), members in by_effect.items():
        options = members[0]
        if len(members) > 1:
            down = 0.0
            for each in members:
                down += (1 - down) * each[max(each)]
            options = {(): 1 - down, max(options): down}
        zones = {layout.zone_of(change) for change in changes}
        if not changes and all(map(layout.is_stuck_flag, flags)):
            found.breakers.append(MultiStateComponent.of(options))
        elif flags or len(zones) > 1 or any(change.target == Target.DEMAND for change in changes):
            found.deciding.append(MultiStateComponent.of(options))
        else:
            found.local[zones.pop()].append(MultiStateComponent.of(options))
    return found


def _leaves(system: System, layout: Layout) -> dict[Change, list[int]]:
    """Return the effects of each cyber fault whose effects are the same in every state."""
    cyber = system.cyber
    if cyber is None:
        return {}
    links = list(zip(cyber.from_node.tolist(), cyber.to_node.tolist(), strict=True))
    if not layout.matters[system.events.first_effect :].any():  # as where only ratings are at stake
        sizes = zip(CYBER_TARGETS, (len(cyber.nodes), len(links)), strict=True)
        return {Change(target, k): [] for target, size in sizes for k in range(size)}
    degree = Counter(chain.from_iterable(links))
    effects: dict[int, list[int]] = {
        node: []
        for node in range(len(cyber.nodes))
        if not cyber.is_server[node] and (degree[node] < 2 or not cyber.forwards[node])
    }
    for event, effect in enumerate(cyber.effects, system.events.first_effect):
        for node in (*effect.servers, *(effect.nodes if len(effect.nodes) > 1 else ())):
            effects.pop(node, None)
        if len(effect.nodes) == 1 and effect.nodes[0] in effects:
            effects[effect.nodes[0]].append(event)
    leaves = {Change(Target.CYBER_NODE, node): events for node, events in effects.items()}
    for link, ends in enumerate(links):
        for node in ends:
            if node in effects and degree[node] == 1:
                leaves[Change(Target.CYBER_LINK, link)] = effects[node]
    return leaves
