"""Fault isolation and service restoration: which switches have acted, some time after a fault."""

from bisect import bisect_left
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from opfrel.model.grid import Switchgear
from opfrel.operation.feeders.tree import NONE, FeederTree
from opfrel.support.arrays import Ints

_NO_LOADS = np.zeros(0, np.int64)


class Fault(NamedTuple):
    zone: int
    age_h: float  # inf for planned work, which is isolated before it begins


class Hop(NamedTuple):
    """A tie that is closed, from the vertex that it feeds to the one that feeds it."""

    fed: int
    feeding: int
    edge: int


@dataclass(frozen=True, eq=False)
class FeederIsland:
    """A healthy part that is cut off from its source. Each route leads to a part that is not."""

    top: int
    loads: Ints
    routes: list[tuple[Hop, ...]]


@dataclass(frozen=True, eq=False)
class Restoration:
    opened: list[int]  # the vertices below the switches that stand open, rising
    unserved: Ints  # the loads that nothing can reach
    islands: list[FeederIsland]
    next_h: float  # the age at which another switch may act
    remote: set[int]  # the switches with remote control whose times decided this


class SwitchingTimes:
    """The switches of a tree and their times.

    Every switch that has had its time may be used. So a remote switch far from a fault restores
    some loads at once, and the manual switch next to the fault restores the others later.
    """

    def __init__(self, tree: FeederTree, gear: Switchgear, islanding: bool) -> None:
        self.tree, self.islanding = tree, islanding
        at_once = [0.0] * len(gear.sources)
        self.manual_h = [*gear.manual_h.tolist(), *at_once]
        self.remote_h = [*gear.remote_h.tolist(), *[np.nan] * len(at_once)]
        delays = [*gear.delays_reclosing.tolist(), *[False] * len(at_once), False]
        self.delays_reclosing = [delays[edge.switch] for edge in tree.edges]
        # By vertex: the quickest switch in its subtree, and the quickest that can restore loads
        # below itself. With these, a feeder in which nothing has acted yet is not searched.
        quickest_h = [*np.fmin(self.manual_h, self.remote_h).tolist(), inf]
        self.soonest_h = [quickest_h[edge.switch] for edge in tree.edges[: tree.size]]
        self.soonest_below_h = [
            hours if self._has_other_supply(vertex) else inf
            for vertex, hours in enumerate(self.soonest_h)
        ]
        for times_h in (self.soonest_h, self.soonest_below_h):
            for vertex, parent in reversed(list(enumerate(tree.parent))):
                if parent != NONE:
                    times_h[parent] = min(times_h[parent], times_h[vertex])

    def _has_other_supply(self, top: int) -> bool:
        has_units = self.islanding and self.tree.units.any_between(top, self.tree.end[top])
        ends = self.tree.tie_ends
        return has_units or bisect_left(ends, (top,)) < bisect_left(ends, (self.tree.end[top],))

    def restore(self, faults: Sequence[Fault], manual: Container[int]) -> Restoration:
        """Return the state of the switches, where those in `manual` have no remote control."""
        return _RestorationSearch(self, manual).restore(faults)


class _RestorationSearch:
    """One search for a restoration. It notes the times that it looks at."""

    def __init__(self, switching: SwitchingTimes, manual: Container[int]) -> None:
        self._switching, self._tree, self._manual = switching, switching.tree, manual
        self._next_h, self._remote = inf, set[int]()
        self._tops: list[int] = []

    def _has_passed(self, time_h: float, age_h: float) -> bool:
        if time_h > age_h:
            self._next_h = min(self._next_h, time_h)
        return time_h <= age_h and time_h < inf

    def _has_acted(self, edge: int, age_h: float) -> bool:
        switch = self._tree.edges[edge].switch
        time_h, remote_h = self._switching.manual_h[switch], self._switching.remote_h[switch]
        if remote_h >= 0 and (max(time_h, remote_h) > age_h or time_h == inf):
            self._remote.add(switch)
            time_h = time_h if switch in self._manual else remote_h
        return self._has_passed(time_h, age_h)

    def _isolate(self, fault: Fault, earlier: Iterable[int]) -> list[int]:
        """Return the vertices below the switches that one fault keeps open.

        Behind a switch that an `earlier` fault has opened, it does not reach its own breaker.
        """
        tree, switching, (top, age_h) = self._tree, self._switching, fault
        breaker = max([tree.breaker[top], *(x for x in earlier if tree.contains(x, top))])
        if breaker != NONE and not self._has_passed(switching.soonest_h[breaker], age_h):
            return [breaker]
        while top != breaker and tree.parent[top] != NONE and not self._has_acted(top, age_h):
            top = tree.zone[tree.parent[top]]
        opened, waiting = [top], [top]
        is_slow = breaker not in (top, NONE) and switching.delays_reclosing[breaker]
        if is_slow and not self._has_acted(breaker, age_h):
            opened.append(breaker)
        while waiting:
            for zone in tree.subzones.get(waiting.pop(), ()):
                if self._has_passed(switching.soonest_below_h[zone], age_h):
                    acted = not tree.contains(zone, fault.zone) and self._has_acted(zone, age_h)
                    (opened if acted else waiting).append(zone)
        return opened

    def _part(self, vertex: int) -> int:
        """Return the first vertex of the part that open switches leave the vertex in."""
        tree = self._tree
        return next((x for x in self._tops if tree.contains(x, vertex)), tree.root[vertex])

    def _loads(self, top: int) -> Ints:
        tree, first, found = self._tree, top, []
        for below in reversed(self._tops):
            if first <= below < tree.end[top] and below != top:
                found.append(tree.loads.between(first, below))
                first = tree.end[below]
        return np.concatenate((*found, tree.loads.between(first, tree.end[top])))

    def _routes(self, top: int, age_h: float, faulted: set[int]) -> list[tuple[Hop, ...]]:
        """Return the ways over closed ties to a part that has supply, the shortest first."""
        tree, ends, found = self._tree, self._tree.tie_ends, []
        reached: list[tuple[int, tuple[Hop, ...]]] = [(top, ())]
        seen = {top, *faulted}
        for part, route in reached:
            for end in ends[bisect_left(ends, (part,)) : bisect_left(ends, (tree.end[part],))]:
                hop, other = Hop(*end), self._part(end[1])
                if other in seen or self._part(hop.fed) != part:
                    continue
                if not self._has_acted(hop.edge, age_h):
                    continue
                if other in tree.sources:
                    found.append((*route, hop))
                else:
                    seen.add(other)
                    reached.append((other, (*route, hop)))
        return found

    def restore(self, faults: Sequence[Fault]) -> Restoration:
        age_of: dict[int, float] = {}  # by opened switch: that of the first fault to open it
        for fault in sorted(faults, key=lambda x: -x.age_h):
            earlier = [top for top, age_h in age_of.items() if age_h > fault.age_h]
            age_of = dict.fromkeys(self._isolate(fault, earlier), fault.age_h) | age_of
        self._tops = sorted(age_of, reverse=True)
        faulted = {self._part(fault.zone) for fault in faults}
        unserved, islands = [_NO_LOADS], []
        for top in reversed(self._tops):
            loads, routes = self._loads(top), []
            if len(loads) and top not in faulted:
                routes = self._routes(top, age_of[top], faulted)
                if routes or self._switching.islanding:
                    islands.append(FeederIsland(top, loads, routes))
                    continue
            unserved.append(loads)
        islands.sort(key=lambda island: min(map(len, island.routes), default=0))
        opened = self._tops[::-1]
        return Restoration(opened, np.concatenate(unserved), islands, self._next_h, self._remote)
