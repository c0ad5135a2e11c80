"""A radially operated grid as a forest, with its switches on the edges."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from opfrel.model.grid import Grid
from opfrel.support.arrays import Floats, Ints, offsets

NONE = -1


class Edge(NamedTuple):
    """A joint between two vertices, and the switch, branch and source that limit its flow."""

    start: int
    end: int
    switch: int = NONE
    branch: int = NONE
    source: int = NONE  # a unit


class Attached:
    """Loads or units in the order of their vertices, so that those of a subtree are a slice."""

    def __init__(self, items: Ints, vertex: Ints, vertices: int) -> None:
        self._items = items[np.argsort(vertex, kind="stable")]
        self._starts = offsets(np.bincount(vertex, minlength=vertices)).tolist()

    def between(self, first: int, end: int) -> Ints:
        return self._items[self._starts[first] : self._starts[end]]

    def any_between(self, first: int, end: int) -> bool:
        return self._starts[end] > self._starts[first]

    def sums(self, values: Floats, end: list[int]) -> Floats:
        """Return the sum of the items' values over each subtree."""
        running = np.append(0.0, np.cumsum(values[self._items]))[self._starts]
        return running[end] - running[:-1]


class FeederTree:
    """The vertices are sources, nodes and branches, in depth-first order from each source.

    The subtree of vertex v is `range(v, end[v])`, and `edges[v]` leads down to v. The open ties
    follow in `edges`. A zone is what closed switches enclose, and goes by its first vertex.
    Each source has a breaker of its own, numbered after the grid's switches.
    """

    def __init__(self, grid: Grid) -> None:
        gear, nodes = grid.switchgear, len(grid.nodes.names)
        assert gear is not None
        sources, first_source = gear.sources.tolist(), nodes + len(grid.branches.elements)
        edges, size = _edges(grid)
        is_closed = [*gear.closed.tolist(), *[True] * len(sources), True]
        roots = [*range(first_source, first_source + len(sources)), *range(size)]
        order, above = _depth_first([x for x in edges if is_closed[x.switch]], roots, size)
        number = np.argsort(order)
        new = [*number.tolist(), NONE]
        joints = [*above, *(x for x in edges if not is_closed[x.switch])]
        self.edges = [Edge(new[x.start], new[x.end], *x[2:]) for x in joints]
        self.size = size
        self.parent = [edge.start for edge in self.edges[:size]]
        self.of_node, self.of_branch = number[:nodes], number[nodes:first_source]
        self.of_source = dict(zip(sources, new[first_source:], strict=False))
        self.sources = frozenset(self.of_source.values())

        self.end = list(range(1, size + 1))
        for vertex in reversed(range(size)):
            if (parent := self.parent[vertex]) != NONE:
                self.end[parent] = max(self.end[parent], self.end[vertex])
        is_breaker = [*gear.is_breaker.tolist(), *[True] * len(sources), False]
        self.root, self.zone = list(range(size)), list(range(size))
        self.breaker = [NONE] * size  # the vertex just below the nearest breaker upstream
        self.subzones: dict[int, list[int]] = defaultdict(list)
        for vertex, (parent, _, switch, *_) in enumerate(self.edges[:size]):
            if parent == NONE:
                continue
            self.root[vertex] = self.root[parent]
            self.breaker[vertex] = vertex if is_breaker[switch] else self.breaker[parent]
            if switch == NONE:
                self.zone[vertex] = self.zone[parent]
            else:
                self.subzones[self.zone[parent]].append(vertex)

        local = np.setdiff1d(np.arange(len(grid.units.node)), gear.sources)
        self.load_vertex = self.of_node[grid.loads.node]
        self.loads = Attached(np.arange(len(self.load_vertex)), self.load_vertex, size)
        self.units = Attached(local, self.of_node[grid.units.node[local]], size)
        # Each end of each tie, as (its vertex, the vertex at the other end, the edge).
        self.tie_ends = sorted(
            (*ends, k)
            for k, tie in enumerate(self.edges[size:], size)
            for ends in ((tie.start, tie.end), (tie.end, tie.start))
        )

    def contains(self, top: int, vertex: int) -> bool:
        return top <= vertex < self.end[top]

    def children(self, vertex: int) -> list[int]:
        found, child = [], vertex + 1
        while child < self.end[vertex]:
            found.append(child)
            child = self.end[child]
        return found

    def path(self, start: int, end: int) -> list[tuple[int, int]]:
        """Return the edges from one vertex to another, with 1 where it goes down and −1 up."""
        up, down = [], []
        while not self.contains(start, end):
            up.append((start, -1))
            start = self.parent[start]
        while end != start:
            down.append((end, 1))
            end = self.parent[end]
        return up + down[::-1]

    def least_upstream(self, values: Floats) -> list[float]:
        """Return, for each vertex, the least of the edges' values on its way to the root."""
        least = values[: self.size].tolist()
        for vertex, parent in enumerate(self.parent):
            if parent != NONE:
                least[vertex] = min(least[vertex], least[parent])
        return least


def _edges(grid: Grid) -> tuple[list[Edge], int]:
    """Return the edges, open ones too, and the number of vertices.

    Switches in series at one end of a branch get vertices between them.
    """
    gear, branches, nodes = grid.switchgear, grid.branches, len(grid.nodes.names)
    assert gear is not None
    first = nodes + len(branches.elements)
    edges = [
        Edge(first + k, int(grid.units.node[unit]), len(gear.elements) + k, source=unit)
        for k, unit in enumerate(gear.sources.tolist())
    ]
    at_end = defaultdict(list)
    for switch, end in enumerate(zip(gear.branch.tolist(), gear.node.tolist(), strict=True)):
        at_end[end].append(switch)
    size = first + len(edges)
    for ends in (branches.from_node, branches.to_node):
        for branch, vertex in enumerate(ends.tolist()):
            *outer, inner = at_end.get((branch, vertex), [NONE])
            for switch in outer:
                edges.append(Edge(vertex, size, switch))
                vertex, size = size, size + 1
            edges.append(Edge(vertex, nodes + branch, inner, branch))
    return edges, size


def _depth_first(edges: list[Edge], roots: list[int], size: int) -> tuple[list[int], list[Edge]]:
    """Return the vertices of a forest in preorder, and the edge that leads down to each."""
    leaving: list[list[Edge]] = [[] for _ in range(size)]
    for edge in reversed(edges):
        leaving[edge.start].append(edge)
        leaving[edge.end].append(Edge(edge.end, edge.start, *edge[2:]))
    above: dict[int, Edge] = {}
    for root in roots:
        waiting = [Edge(NONE, root)]
        while waiting:
            edge = waiting.pop()
            if edge.end not in above:
                above[edge.end] = edge
                waiting += leaving[edge.end]
    return list(above), list(above.values())
