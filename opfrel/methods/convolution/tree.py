"""A radial grid as rooted trees, with each component placed at the one site that it changes."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from opfrel.methods.convolution.levels import LevelChanges, cannot
from opfrel.model.components import Change, Target
from opfrel.model.system import System
from opfrel.support.arrays import sum_by

# A site is a kind and a position. An edge, which is all the branches between a node and its parent,
# and a node's capacity have the position of the node.
UNIT, LOAD, EDGE, NODE = range(4)
TreeSite = tuple[int, int]

_PLATE = ", or --copper-plate to ignore the network"
_ACTING = {Target.UNIT: UNIT, Target.DEMAND: LOAD, Target.LOAD: LOAD, Target.NODE_CAPACITY: NODE}


@dataclass(frozen=True, eq=False)
class RadialTree:
    order: list[int]  # parents before their children
    parent: list[int]  # −1 at the root of an island
    children: list[list[int]]
    branches: list[list[int]]  # by node: those to its parent
    units: list[list[int]]
    loads: list[list[int]]
    own: dict[TreeSite, list[tuple[int, LevelChanges]]]  # the components that act there alone
    wide: list[int]  # the components that act at several sites


def _check(system: System) -> None:
    grid = system.grid
    if len(grid.dc_links.elements):
        raise cannot(f"it has the {grid.dc_links.elements[0]}", _PLATE)
    if len(shunts := np.flatnonzero(grid.loads.is_shunt & (grid.loads.demand.base_mw > 0))):
        raise cannot(f"the {grid.loads.elements[shunts[0]]} draws power as a shunt", _PLATE)
    for effect in system.cyber.effects if system.cyber else ():
        if any(_acts(system, change) for change in effect.changes):
            raise cannot("its cyber network acts on the grid", f", or --cyber none{_PLATE}")
    first_effect = system.events.starts[system.events.first_effect]
    if (system.events.target[:first_effect] == Target.UNIT_ERROR).any():
        raise cannot("errors in messages change what its units deliver", _PLATE)


def _acts(system: System, change: Change) -> bool:
    if change.target == Target.SENSOR:
        return bool(system.grid.branches.has_sensor[change.position])
    return change.target in (*_ACTING, Target.BRANCH, Target.UNIT_ERROR)


def _rooted(system: System) -> tuple[list[int], list[int], list[list[int]]]:
    """Search each island from the node with the most supply, and refuse the first loop."""
    grid, size = system.grid, len(system.grid.nodes.names)
    between: list[dict[int, list[int]]] = [defaultdict(list) for _ in range(size)]
    ends = zip(grid.branches.from_node.tolist(), grid.branches.to_node.tolist(), strict=True)
    for k, (a, b) in enumerate(ends):
        if a != b:
            between[a][b].append(k)
            between[b][a].append(k)
    supply_mw = sum_by(grid.units.node, grid.units.capacity.base_mw, size)
    order, parent, seen = list[int](), [-1] * size, set()
    for root in np.argsort(-supply_mw, kind="stable").tolist():
        island = [] if root in seen else [root]
        seen.add(root)
        for node in island:
            for other, branches in between[node].items():
                if other == parent[node]:
                    continue
                if other in seen or not _in_parallel(system, branches):
                    element = grid.branches.elements[branches[-1]]
                    raise cannot(f"the grid is not radial, since {element} closes a loop", _PLATE)
                parent[other] = node
                seen.add(other)
                island.append(other)
        order += island
    return order, parent, [between[node].get(parent[node], []) for node in range(size)]


def _in_parallel(system: System, branches: list[int]) -> bool:
    """Return whether branches between two nodes share any flow in fixed parts, as one edge."""
    if len(branches) == 1:
        return True
    table = system.grid.branches
    way = np.where(table.from_node[branches] == table.from_node[branches[0]], 1, -1)
    alike = np.ptp(way * table.shift_rad[branches]) < 1e-12
    return bool(alike and (table.reactance_rad_per_mw[branches] > 0).all())


def tree_of(system: System) -> RadialTree:
    _check(system)
    order, parent, branches = _rooted(system)
    grid, size = system.grid, len(parent)

    def by_node(nodes: list[int]) -> list[list[int]]:
        found: list[list[int]] = [[] for _ in range(size + 1)]
        for k, node in enumerate(nodes):
            found[node].append(k)
        return found[:size]

    units, loads = by_node(grid.units.node.tolist()), by_node(grid.loads.node.tolist())
    tree = RadialTree(order, parent, by_node(parent), branches, units, loads, defaultdict(list), [])
    below = {branch: node for node in order for branch in branches[node]}

    def site_of(change: Change) -> TreeSite | None:
        if change.target in (Target.BRANCH, Target.SENSOR):
            acts = change.position in below and _acts(system, change)
            return (EDGE, below[change.position]) if acts else None
        return (_ACTING[change.target], change.position) if change.target in _ACTING else None

    for c, component in enumerate(system.components):
        effects = [[x for x in level.changes if site_of(x)] for level in component.levels]
        if len({site_of(x) for changes in effects for x in changes}) > 1:
            effects = [_as_dead_node(system, tree, changes) for changes in effects]
        sites = {site for changes in effects for x in changes if (site := site_of(x))}
        if len(sites) == 1:
            tree.own[sites.pop()].append((c, effects))
        elif sites:
            tree.wide.append(c)
    return tree


def _as_dead_node(system: System, tree: RadialTree, changes: list[Change]) -> list[Change]:
    """Return changes that take out all at one node as what they amount to: no capacity there."""
    grid = system.grid
    places = {
        Target.UNIT: [grid.units.node],
        Target.LOAD: [grid.loads.node],
        Target.BRANCH: [grid.branches.from_node, grid.branches.to_node],
    }
    for nodes in places.get(changes[0].target, []) if changes else []:
        node = int(nodes[changes[0].position])
        dead, ends = Change(Target.NODE_CAPACITY, node), (node, *tree.children[node])
        everything = {
            *(Change(Target.UNIT, k) for k in tree.units[node]),
            *(Change(Target.LOAD, k) for k in tree.loads[node] if not grid.loads.is_shunt[k]),
            *(Change(Target.BRANCH, k) for end in ends for k in tree.branches[end]),
        }
        idle = {Change(Target.LOAD, k) for k in tree.loads[node]}
        if everything <= set(changes) <= everything | idle | {dead}:
            return [dead]
    return changes
