"""A grid as zones joined by ties, and what each event means in those terms.

A *zone* is a microgrid, or upstream nodes that no event can part; the microgrids come first. A
*tie* is any branch between two zones. A *supply* is a unit that stands for the wider grid.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import chain, zip_longest
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.sparse import csr_array

from opfrel.model.components import Change, Target
from opfrel.model.microgrids import UPSTREAM, Microgrids
from opfrel.model.states import EventTable, States
from opfrel.model.system import System
from opfrel.operation.core.shedding_order import load_classes
from opfrel.support.arrays import Bools, Floats, Ints, connected_parts, offsets

UNIT_TARGETS = (Target.UNIT, Target.UNIT_ERROR)
LOAD_TARGETS = (Target.DEMAND, Target.LOAD, Target.UNCONTROLLED_LOAD)
_ORDERS = {Target.ISLAND: "alone", Target.SHUTDOWN: "dead"}


class ZoneEffect(NamedTuple):
    """What an event does: the flags that it raises, and its changes to single units and loads."""

    flags: tuple[int, ...]
    changes: tuple[Change, ...]


class Flags(NamedTuple):
    """All that decides the modes, with a row for each state."""

    dead: Bools  # by zone
    alone: Bools  # by zone: ordered to island
    opened: Bools  # by tie
    stuck: Bools  # by tie: cannot be told to open
    failed: Bools  # by supply


class Layout:
    def __init__(self, system: System, microgrids: Microgrids, most_demand_mw: float) -> None:
        grid, self.system = system.grid, system
        self.names, self.microgrids = microgrids.names, len(microgrids.names)
        start, end = grid.branches.from_node, grid.branches.to_node
        self.of_node = _zones(system, microgrids)
        self.zones = int(self.of_node.max()) + 1
        self.of_unit, self.of_load = self.of_node[grid.units.node], self.of_node[grid.loads.node]
        self.ties = np.flatnonzero(self.of_node[start] != self.of_node[end])
        self.tie_ends = self.of_node[start[self.ties]], self.of_node[end[self.ties]]

        external = np.array([unit.element_type == "ext_grid" for unit in grid.units.elements], bool)
        self.is_supply = external if external.any() else self.of_unit >= self.microgrids
        self.supplies = np.flatnonzero(self.is_supply)
        # Whether a supply that works can carry all load, whatever else is down.
        self.is_ample = _least_capacity_mw(system)[self.supplies] >= most_demand_mw

        # Classes rise with the cost of interruption. Above them are loads that cannot be shed.
        self.class_voll, load_class = load_classes(grid.loads)
        self.uncontrolled_class, self.rank = len(self.class_voll), load_class + grid.loads.is_shunt

        sizes = (self.zones, self.zones, len(self.ties), len(self.ties), len(self.supplies))
        self._first_flag = dict(
            zip((*Flags._fields, "end"), offsets(np.array(sizes)).tolist(), strict=True)
        )
        self.meanings = _EventTranslator(self).meanings()
        # The same events, with only their changes to single units and loads.
        self.table = EventTable.of(np.zeros(0, np.int64), 0, [x.changes for x in self.meanings])

    def changes(self, events: Iterable[int]) -> list[Change]:
        """Return the events' changes to single units and loads."""
        return [change for event in events for change in self.meanings[event].changes]

    def flag(self, name: str, position: int) -> int:
        return self._first_flag[name] + position

    def is_stuck_flag(self, flag: int) -> bool:
        return self._first_flag["stuck"] <= flag < self._first_flag["failed"]

    def zone_of(self, change: Change) -> int:
        zones = self.of_unit if change.target in UNIT_TARGETS else self.of_load
        return int(zones[change.position])

    def flags(self, states: States) -> Flags:
        raised = (states.incidence(len(self.meanings)) @ self._flag_table).toarray() > 0
        return Flags(*np.split(raised, list(self._first_flag.values())[1:-1], axis=1))

    @cached_property
    def matters(self) -> Bools:
        """Whether each event does anything."""
        return np.array([any(meaning) for meaning in self.meanings], bool)

    @cached_property
    def _flag_table(self) -> csr_array:
        return States.of([x.flags for x in self.meanings]).incidence(self._first_flag["end"])


def _zones(system: System, microgrids: Microgrids) -> Ints:
    events, branches = system.events, system.grid.branches
    upstream = microgrids.of_node == UPSTREAM
    firm = upstream[branches.from_node] & upstream[branches.to_node]
    firm[events.position[(events.target == Target.BRANCH) & (events.value == 0)]] = False
    piece = connected_parts(len(upstream), branches.from_node[firm], branches.to_node[firm])
    zone = microgrids.of_node.astype(np.int64)
    zone[upstream] = len(microgrids.names) + np.unique(piece[upstream], return_inverse=True)[1]
    return zone


def _least_capacity_mw(system: System) -> Floats:
    """Return no more than any unit can give while it is not out."""
    events, capacity = system.events, system.grid.units.capacity
    share = capacity.factors.min(axis=0)[capacity.column]
    derated = (events.target == Target.UNIT) & (events.value > 0) & (events.value < 1)
    np.multiply.at(share, events.position[derated], events.value[derated])
    share[events.position[events.target == Target.UNIT_ERROR]] = 0.0
    return np.where(share > 0, capacity.base_mw, 0.0) * share


class _EventTranslator:
    """Puts the changes of each event in terms of zones."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.grid = layout, layout.system.grid
        grid, branches = self.grid, self.grid.branches
        self.ends = list(zip(branches.from_node.tolist(), branches.to_node.tolist(), strict=True))
        self.tie = {branch: k for k, branch in enumerate(layout.ties.tolist())}
        self.supply = {unit: k for k, unit in enumerate(layout.supplies.tolist())}
        self.zone_of_bus = layout.of_node[grid.buses.node].tolist()
        # All that hangs on each node, as the changes that take it out.
        self.on_node: list[list[Change]] = [[] for _ in layout.of_node]
        for unit, node in enumerate(grid.units.node.tolist()):
            self.on_node[node].append(Change(Target.UNIT, unit))
        for load, node in enumerate(grid.loads.node.tolist()):
            self.on_node[node].append(Change(Target.LOAD, load))
        self.nodes_of: dict[Change, tuple[int, ...]] = {
            x: (node,) for node, each in enumerate(self.on_node) for x in each
        }
        for shunt in np.flatnonzero(grid.loads.is_shunt).tolist():
            del self.nodes_of[Change(Target.LOAD, shunt)]
        self.nodes_of |= {Change(Target.BRANCH, k): ends for k, ends in enumerate(self.ends)}
        self.attached = Counter(chain.from_iterable(self.nodes_of.values()))
        self.spur = self._spurs()

    def _spurs(self) -> dict[int, list[int]]:
        """Return the nodes lost with each node that only one transformer or switch feeds."""
        layout, units = self.layout, self.grid.units
        zone, graph, root = layout.of_node.tolist(), nx.Graph(), -1
        for branch, (a, b) in enumerate(self.ends):
            if zone[a] == zone[b] < layout.microgrids:
                is_line = self.grid.branches.elements[branch].element_type == "line"
                graph.add_edge(a, b, protects=not is_line and not graph.has_edge(a, b))
        anchors = {node for tie in self.tie for node in self.ends[tie]}
        anchors |= set(units.node[layout.supplies].tolist())
        # A microgrid with no tie and no supply is held together by its largest unit.
        for node in units.node[np.argsort(-units.capacity.base_mw, kind="stable")].tolist():
            if all(zone[node] != zone[anchor] for anchor in anchors):
                anchors.add(node)
        graph.add_node(root)
        graph.add_edges_from(((root, node) for node in sorted(anchors)), protects=False)
        bridges, tree = set(map(frozenset, nx.bridges(graph))), nx.bfs_tree(graph, root)
        spur: dict[int, list[int]] = {}
        for a, b in nx.bfs_edges(tree, root):
            if graph.edges[a, b]["protects"] and frozenset((a, b)) in bridges:
                spur[b] = [b, *nx.descendants(tree, b)]
            elif a in spur:
                spur[b] = spur[a]
        return spur

    def meanings(self) -> list[ZoneEffect]:
        system, buses = self.layout.system, self.grid.buses
        bus_node = dict(zip(buses.elements, buses.node.tolist(), strict=True))
        nodes = [bus_node.get(system.components[c].element) for c in system.events.component_of()]
        return [self._meaning(*each) for each in zip_longest(system.event_changes(), nodes)]

    def _failed_buses(self, changes: Sequence[Change], own_node: int | None) -> set[int]:
        """A bus has failed where one event takes out all that is on it."""
        taken = Counter(node for change in set(changes) for node in self.nodes_of.get(change, ()))
        whole = (node for node, count in taken.items() if count == self.attached[node])
        return {node for node in whole if taken[node] > 1 or node == own_node}

    def _reach_of_fault(self, node: int) -> float:
        """A branch counts with the end at which a fault takes out less."""
        return len(self.spur[node]) if node in self.spur else np.inf

    def _meaning(self, changes: Sequence[Change], own_node: int | None) -> ZoneEffect:
        layout, zone = self.layout, self.layout.of_node
        buses = self._failed_buses(changes, own_node)
        faults, flags, local = set(buses), set(), []
        for change in changes:
            at, opens = change.position, change.target == Target.BRANCH and change.value == 0
            if change.target in (*UNIT_TARGETS, *LOAD_TARGETS):
                local.append(change)
            elif opens and at not in self.tie:
                faults.add(min(self.ends[at], key=self._reach_of_fault))
            elif opens and buses.isdisjoint(self.ends[at]):
                # A tie on a failed bus still has to be opened, which a stuck breaker prevents.
                flags.add(layout.flag("opened", self.tie[at]))
            elif change.target == Target.STUCK_BREAKER and at in self.tie:
                flags.add(layout.flag("stuck", self.tie[at]))
            elif change.target in _ORDERS and self.zone_of_bus[at] < layout.microgrids:
                flags.add(layout.flag(_ORDERS[change.target], self.zone_of_bus[at]))
        for node in sorted(faults):
            if node in self.spur:
                local += [change for lost in self.spur[node] for change in self.on_node[lost]]
            else:
                flags.add(layout.flag("dead", int(zone[node])))
        for change in local:
            if change == Change(Target.UNIT, change.position) and change.position in self.supply:
                flags.add(layout.flag("failed", self.supply[change.position]))
        # In a dead zone, only the demand that is lost still counts.
        kept = (
            change
            for change in local
            if change.target == Target.DEMAND
            or layout.flag("dead", layout.zone_of(change)) not in flags
        )
        return ZoneEffect(tuple(sorted(flags)), tuple(sorted(set(kept))))
