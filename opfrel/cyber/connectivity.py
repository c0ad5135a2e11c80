"""Which cyber nodes are out of reach in each state, and which effects that puts in force.

A node is in reach while it is up and a path of up links and up forwarding nodes joins it to an up
server (or to every server). Faults cut a spanning forest of the forwarding nodes into a few pieces,
and networkx finds which pieces the other links hold together. That graph is small whatever the
size of the network, and most states share theirs with one seen before.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import networkx as nx
import numpy as np

from opfrel.cyber import kernels, lists
from opfrel.model.components import Target
from opfrel.model.cyber import CyberNetwork
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.support.arrays import Floats, Ints, offsets, spans, sum_by

CYBER_TARGETS = (Target.CYBER_NODE, Target.CYBER_LINK)
_NONE = np.zeros(0, np.int64)
# Lists of faults are followed some at a time, in arrays of about this size.
_ROOM = 2**21


@dataclass(frozen=True, eq=False)
class Connectivity:
    """What follows from cyber faults. State i has the outcome `of_state[i]`.

    Outcome v has the nodes `out[out_starts[v]:out_starts[v + 1]]` out of reach, and likewise the
    `effects` in force, as positions in the network's effects. Both lists rise.
    """

    of_state: Ints
    out_starts: Ints
    out: Ints
    effect_starts: Ints
    effects: Ints

    def out_weights(self, weights: Floats, nodes: int) -> Floats:
        """Return, for each node, the total weight of the states in which it is out of reach."""
        by_outcome = sum_by(self.of_state, weights, len(self.out_starts) - 1)
        by_entry = np.repeat(by_outcome, np.diff(self.out_starts))
        return sum_by(self.out, by_entry, nodes)


class Reach:
    """Applies a system's cyber network to batches of states."""

    def __init__(self, system: System) -> None:
        cyber, events = system.cyber, system.events
        self._first_effect = events.first_effect
        self._network = None if cyber is None else cyber_arrays(cyber)
        is_fault = np.isin(events.target, CYBER_TARGETS)
        first_link = 0 if cyber is None else len(cyber.nodes)
        self._is_cyber = events.touches(*CYBER_TARGETS)
        self._fault_starts = offsets(is_fault.astype(np.int64))[events.starts]
        part = events.position + first_link * (events.target == Target.CYBER_LINK)
        self._faults = part[is_fault]

    def apply(self, states: States) -> tuple[States, Ints, Ints]:
        """Return the states with their effects added, and each (row, node) that is out of reach."""
        if self._network is None:
            return states, _NONE, _NONE
        connectivity = self.evaluate(states)
        rows, nodes = lists.pairs(connectivity.of_state, connectivity.out_starts, connectivity.out)
        return self.with_effects(states, connectivity), rows, nodes

    def evaluate(self, states: States) -> Connectivity:
        """Return the outcome of each state, working out each distinct set of faults once."""
        if self._network is None:
            empty = np.zeros(2, np.int64)
            return Connectivity(np.zeros(len(states), np.int64), empty, _NONE, empty, _NONE)
        of_state, starts, events = lists.distinct(*lists.kept(*_lists(states), self._is_cyber))
        counts = self._fault_starts[events + 1] - self._fault_starts[events]
        faults = self._faults[spans(self._fault_starts[events], counts)]
        return Connectivity(
            of_state, *_consequences(self._network, offsets(counts)[starts], faults)
        )

    def with_effects(self, states: States, connectivity: Connectivity) -> States:
        """Return the states with the events of the effects in force added."""
        if not len(connectivity.effects):
            return states
        added = connectivity.effect_starts, connectivity.effects + self._first_effect
        return States(states.steps, *lists.extended(*_lists(states), connectivity.of_state, *added))


def always_out(cyber: CyberNetwork) -> Ints:
    """Return the nodes that are out of reach even with nothing down."""
    return _consequences(cyber_arrays(cyber), np.zeros(2, np.int64), _NONE).out


def cyber_arrays(cyber: CyberNetwork) -> kernels.CyberArrays:
    """Return the network in the form that the compiled loops take."""
    nodes, forwards = len(cyber.nodes), cyber.forwards
    link = nodes + np.arange(len(cyber.links))
    ends = np.column_stack((cyber.from_node, cyber.to_node, link)).astype(np.int64)
    inner = ends[forwards[ends[:, 0]] & forwards[ends[:, 1]]]
    both_ways = np.concatenate((ends, ends[:, [1, 0, 2]]))
    forest = _spanning_forest(np.flatnonzero(forwards), inner)

    servers = np.flatnonzero(cyber.is_server).tolist()
    rule = [[each] for each in servers] if cyber.needs_all_servers and servers else [servers]
    own_servers = dict.fromkeys(effect.servers for effect in cyber.effects if effect.servers)
    view = {(): 0} | {chosen: k for k, chosen in enumerate(own_servers, 1)}
    groups = np.zeros((len(rule) + len(own_servers), nodes), bool)
    for row, members in zip(groups, [*rule, *map(list, own_servers)], strict=True):
        row[members] = True
    needs = [view[each.servers] * nodes + node for each in cyber.effects for node in each.nodes]
    return kernels.CyberArrays(
        forest=forest,
        spare=inner[~np.isin(inner[:, 2], forest[:, 2])],
        stubs=both_ways[~forwards[both_ways[:, 0]]],
        groups=groups,
        view_of_group=np.array([0] * len(rule) + list(range(1, len(view))), np.int64),
        need_starts=offsets(np.array([len(each.nodes) for each in cyber.effects], np.int64)),
        needs=np.array(needs, np.int64),
        down=np.zeros(nodes + len(cyber.links), bool),
        island=np.full(nodes, -1),
        fed=np.zeros(nodes, bool),
        reached=np.zeros(nodes, bool),
        lost=np.zeros(len(view) * nodes, bool),
    )


def _spanning_forest(nodes: Ints, links: Ints) -> Ints:
    graph = nx.Graph()
    graph.add_nodes_from(nodes.tolist())
    graph.add_edges_from((a, b, {"link": link}) for a, b, link in links.tolist())
    rows = []
    for island in nx.connected_components(graph):
        root = max(island, key=graph.degree)
        rows.append((root, -1, -1))
        rows += [(b, a, graph.edges[a, b]["link"]) for a, b in nx.bfs_edges(graph, root)]
    return np.array(rows, np.int64).reshape(-1, 3)


def _lists(states: States) -> tuple[Ints, Ints]:
    starts, events = states.starts, states.events
    return np.ascontiguousarray(starts, np.int64), np.ascontiguousarray(events, np.int64)


def _consequences(network: kernels.CyberArrays, starts: Ints, faults: Ints) -> kernels.Consequences:
    rows, widths = len(starts) - 1, (len(network.island), len(network.need_starts) - 1)
    if rows > 1 and rows * max(*widths, len(network.spare)) > _ROOM:
        halves = starts[: rows // 2 + 1], starts[rows // 2 :]
        a, b = (_consequences(network, half, faults) for half in halves)
        return kernels.Consequences(*lists.joined(*a[:2], *b[:2]), *lists.joined(*a[2:], *b[2:]))
    ends = np.zeros((3, rows + 1), np.int64)
    bridges, out, effects = (np.empty(rows * x, np.int64) for x in (len(network.spare), *widths))
    kernels.list_bridges(network, starts, faults, ends[0], bridges)
    joining, bridge_starts, bridges = lists.distinct(ends[0], bridges)
    coded, bounds = bridges.tobytes(), (bridge_starts * bridges.itemsize).tolist()
    roots = [_NONE, *(_roots(coded[a:b], len(network.down)) for a, b in pairwise(bounds[1:]))]
    root_starts = offsets(np.fromiter(map(len, roots), np.int64, len(roots)))
    found = kernels.Consequences(ends[1], out, ends[2], effects)
    kernels.list_consequences(
        network, starts, faults, joining, root_starts, np.concatenate(roots), found
    )
    return found._replace(out=out[: ends[1, -1]].copy(), effects=effects[: ends[2, -1]].copy())


@lru_cache(maxsize=2**14)
def _roots(bridges: bytes, parts: int) -> Ints:
    """Return the first piece that each piece is joined to, up to the last piece with a bridge."""
    graph = nx.Graph()
    graph.add_edges_from(divmod(code, parts) for code in np.frombuffer(bridges, np.int64).tolist())
    roots = np.arange(max(graph) + 1)
    for joined in nx.connected_components(graph):
        roots[list(joined)] = min(joined)
    return roots
