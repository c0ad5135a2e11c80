"""Load transfer within ratings: what ties and local units can serve of the islands.

Flows on a tree follow from the injections alone, so the most that can be served takes one pass
from the leaves and one from the root. All of it is worked out for many time steps at once.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from opfrel.model.components import Change, Target
from opfrel.model.grid import Grid
from opfrel.model.time import Profile
from opfrel.operation.core.changes import changed
from opfrel.operation.feeders.switching import Hop, Restoration
from opfrel.operation.feeders.tree import NONE, FeederTree
from opfrel.support.arrays import Floats, Ints, sum_by

Steps = Ints | slice  # positions among the steps of a `Loading`
_CACHED_CELLS = 2**24


def _rows(profile: Profile, items: Ints | int, steps: Ints) -> Floats:
    """Return MW, a row for each item and a column for each step."""
    column, base_mw = profile.column[items], profile.base_mw[items]
    factors = profile.factors[steps % len(profile.factors), np.expand_dims(column, -1)]
    return np.expand_dims(base_mw, -1) * factors


class Margins:
    """What holds at every step and in every state, from peak demand and the lowest limits."""

    def __init__(self, tree: FeederTree, grid: Grid, changes: Sequence[Change]) -> None:
        """`changes` are all that any state can hold."""
        assert grid.switchgear is not None
        units, raised = grid.units.capacity, [x for x in changes if x.value > 1]
        lowered = [x for x in changes if 0 < x.value < 1]
        self.peak_mw = changed(grid.loads.demand.peak_mw(), raised, Target.DEMAND)

        def least_mw(profile: Profile, target: Target) -> Floats:
            least = changed(profile.factors.min(axis=0)[profile.column], lowered, target)
            return np.append(np.where(least > 0, profile.base_mw, 0.0) * least, np.inf)

        _, _, switch, branch, source = np.array(tree.edges, np.int64).reshape(-1, 5).T
        self.switch_mw = np.r_[grid.switchgear.limit_mw, [np.inf] * (len(tree.sources) + 1)][switch]
        branch_mw = least_mw(grid.branches.lowest(), Target.BRANCH)[branch]
        self.limit_mw = np.min([self.switch_mw, branch_mw, least_mw(units, Target.UNIT)[source]], 0)
        limit_mw, down_mw = self.limit_mw[: tree.size], tree.loads.sums(self.peak_mw, tree.end)
        output_mw = changed(np.minimum(units.peak_mw(), 1e9), raised, Target.UNIT)
        strained = np.maximum(down_mw, tree.units.sums(output_mw, tree.end)) > limit_mw
        # The roots of the trees in which a limit may bind with nothing down.
        self.congested = set(np.array(tree.root)[strained].tolist())
        self.headroom_mw = tree.least_upstream(limit_mw - down_mw)
        self.weakest_mw = tree.least_upstream(limit_mw)
        self._root = tree.root

    def carry(self, restoration: Restoration) -> bool:
        """Return whether each island's first route could carry all the islands at their peaks."""
        total_mw = sum(self.peak_mw[island.loads].sum() for island in restoration.islands)
        for island in restoration.islands:
            if not island.routes or self._root[island.top] in self.congested:
                return False
            route = island.routes[0]
            ends_mw = (self.weakest_mw[vertex] for hop in route for vertex in hop[:2])
            ties_mw = (self.limit_mw[hop.edge] for hop in route)
            if total_mw > min(self.headroom_mw[route[-1].feeding], *ends_mw, *ties_mw):
                return False
        return True


@dataclass(eq=False)
class _Flows:
    """Power on the edges, away from the normal source, and what loads still lack."""

    on_edge: dict[int, Floats] = field(default_factory=dict)
    lacking: dict[int, Floats] = field(default_factory=dict)

    def shed(self, steps: int) -> tuple[Ints, Floats]:
        rows = np.reshape(list(self.lacking.values()), (-1, steps))
        return np.array(list(self.lacking), np.int64), rows


class Loading:
    """Demand, output and limits at some steps, under changes that are no faults."""

    def __init__(
        self,
        tree: FeederTree,
        grid: Grid,
        margins: Margins,
        changes: Sequence[Change],
        steps: Ints,
    ) -> None:
        self._tree, self._margins, self._branches, self.steps = tree, margins, grid.branches, steps
        demand, units = grid.loads.demand, grid.units.capacity
        self._demand = replace(demand, base_mw=changed(demand.base_mw, changes, Target.DEMAND))
        unit_mw = changed(np.minimum(units.base_mw, 1e9), changes, Target.UNIT)
        self._units = replace(units, base_mw=unit_mw)
        self._derating = changed(np.ones(len(grid.branches.elements)), changes, Target.BRANCH)
        self._blind = {x.position for x in changes if x.target == Target.SENSOR}
        self._transfers: dict[Hashable, tuple[Ints, Floats]] = {}
        cached = lru_cache(max(1, _CACHED_CELLS // len(steps)))
        self._limit_mw, self._normal_mw = cached(self._limit), cached(self._normal_flow)

    def demand_mw(self, loads: Ints, at: Steps) -> Floats:
        return _rows(self._demand, loads, self.steps[at])

    def _limit(self, edge: int, emergency: bool) -> Floats:
        (*_, branch, source), branches = self._tree.edges[edge], self._branches
        limit_mw = np.full(len(self.steps), self._margins.switch_mw[edge])
        if branch != NONE:
            rating = branches.fallback if branch in self._blind else branches.normal
            raised = branches.emergency_factor[branch] if emergency else 1
            rating_mw = self._derating[branch] * raised * _rows(rating, branch, self.steps)
            return np.minimum(limit_mw, rating_mw)
        return limit_mw if source == NONE else _rows(self._units, source, self.steps)

    @cached_property
    def _normal(self) -> _Flows:
        """The flows with nothing down, in the trees where they are not simply sums."""
        flows = _Flows()
        for root in self._margins.congested & self._tree.sources:
            self._serve(flows, root, (), slice(None), False, np.inf, -np.inf)
        return flows

    @cached_property
    def normal_shed(self) -> tuple[Ints, Floats]:
        """The loads that ratings curtail with nothing down, and what they lose at each step."""
        loads, shed_mw = self._normal.shed(len(self.steps))
        return loads[shed_mw.any(axis=1)], shed_mw[shed_mw.any(axis=1)]

    def _normal_flow(self, vertex: int) -> Floats:
        if vertex in self._normal.on_edge:
            return self._normal.on_edge[vertex]

        def total_mw(profile: Profile, items: Ints) -> Floats:
            columns, column = np.unique(profile.column[items], return_inverse=True)
            factors = profile.factors[np.ix_(self.steps % len(profile.factors), columns)]
            return factors @ sum_by(column, profile.base_mw[items])

        tree, below = self._tree, (vertex, self._tree.end[vertex])
        drawn_mw = total_mw(self._demand, tree.loads.between(*below))
        return drawn_mw - total_mw(self._units, tree.units.between(*below))

    def transfer(
        self, restoration: Restoration, at: Steps, islanding: bool, emergency: bool
    ) -> tuple[Ints, Floats]:
        """Return the loads of the islands, and what they lose at each step."""
        if len(self.steps) > 1:
            return self._transfer(restoration, at, islanding, emergency)
        # Many states of the remote controls end with the same switches open and closed.
        routes = tuple((island.top, *island.routes) for island in restoration.islands)
        key = (*restoration.opened, routes, islanding, emergency)
        if key not in self._transfers:
            self._transfers[key] = self._transfer(restoration, slice(None), islanding, emergency)
        loads, shed_mw = self._transfers[key]
        return loads, shed_mw[:, at]

    def _transfer(
        self, restoration: Restoration, at: Steps, islanding: bool, emergency: bool
    ) -> tuple[Ints, Floats]:
        flows, opened = _Flows(), restoration.opened
        for island in restoration.islands:
            loads_mw = self.demand_mw(island.loads, at)
            flows.lacking.update(zip(island.loads.tolist(), loads_mw, strict=True))
            if islanding:
                self._serve(flows, island.top, opened, at, emergency, 0.0, 0.0)
        for island, route in ((x, route) for x in restoration.islands for route in x.routes):
            if not any(flows.lacking[load].any() for load in island.loads.tolist()):
                continue
            path = self._path(route, flows, opened, at)
            room_mw = np.full(len(self.steps[at]), np.inf)
            for edge, sign in path:
                used_mw = sign * flows.on_edge.get(edge, 0.0)
                room_mw = np.minimum(room_mw, self._limit_mw(edge, emergency)[at] - used_mw)
            taken_mw = self._serve(flows, route[0].fed, opened, at, emergency, room_mw, None)
            for edge, sign in path:
                flows.on_edge[edge] = flows.on_edge.get(edge, 0.0) + sign * taken_mw
        return flows.shed(len(self.steps[at]))

    def _path(
        self, route: Sequence[Hop], flows: _Flows, opened: Sequence[int], at: Steps
    ) -> list[tuple[int, int]]:
        """Return a route's edges with their directions, and note what its feeder still carries."""
        tree, host = self._tree, route[-1].feeding
        path = tree.path(tree.root[host], host)
        outermost = [x for x in opened if not any(tree.contains(y, x) for y in opened if y != x)]
        for edge, _ in (step for step in path if step[0] not in flows.on_edge):
            lost_mw = sum(self._normal_mw(top) for top in outermost if tree.contains(edge, top))
            flows.on_edge[edge] = (self._normal_mw(edge) - lost_mw)[at]
        path += [(hop.edge, 1 if tree.edges[hop.edge].end == hop.fed else -1) for hop in route]
        return path + [x for hop, then in pairwise(route) for x in tree.path(then.fed, hop.feeding)]

    def _serve(
        self,
        flows: _Flows,
        start: int,
        opened: Sequence[int],
        at: Steps,
        emergency: bool,
        most_mw: Floats | float,
        least_mw: float | None,
    ) -> Floats:
        """Serve the part around `start`, the nearest loads first, and return what enters there.

        That is at most `most_mw`. With `least_mw`, the part's own units run too.
        """
        tree, zeros = self._tree, np.zeros(len(self.steps[at]))
        walk, below = [(start, NONE, NONE, 0)], []  # vertex, the one before, edge, direction
        for vertex, before, _, _ in walk:
            ahead = [(child, vertex, child, 1) for child in tree.children(vertex)]
            ahead.append((tree.parent[vertex], vertex, vertex, -1))
            first = len(walk)
            walk += [x for x in ahead if x[0] not in (before, NONE) and x[2] not in opened]
            below.append(range(first, len(walk)))
        loads = [tree.loads.between(vertex, vertex + 1).tolist() for vertex, *_ in walk]
        own_mw, wanted_mw = [zeros] * len(walk), [zeros] * len(walk)
        for k, (vertex, _, edge, sign) in reversed(list(enumerate(walk))):
            for load in (x for x in loads[k] if x not in flows.lacking):
                flows.lacking[load] = _rows(self._demand, load, self.steps[at])
            if least_mw is not None and tree.units.any_between(vertex, vertex + 1):
                units = tree.units.between(vertex, vertex + 1)
                own_mw[k] = _rows(self._units, units, self.steps[at]).sum(axis=0)
            wanted = sum((flows.lacking[x] for x in loads[k]), -own_mw[k])
            wanted = sum((wanted_mw[j] for j in below[k]), wanted)
            if k:
                limit_mw = self._limit_mw(edge, emergency)[at]
                used_mw = sign * flows.on_edge.get(edge, 0.0)
                wanted = np.minimum(np.maximum(wanted, -limit_mw - used_mw), limit_mw - used_mw)
            wanted_mw[k] = wanted
        given_mw = [np.maximum(np.minimum(wanted_mw[0], most_mw), least_mw or 0.0)] * len(walk)
        for k, (_, _, edge, sign) in enumerate(walk):
            left_mw = given_mw[k] + own_mw[k] - sum(np.minimum(wanted_mw[j], 0) for j in below[k])
            for load in loads[k]:
                served_mw = np.minimum(left_mw, flows.lacking[load])
                flows.lacking[load], left_mw = flows.lacking[load] - served_mw, left_mw - served_mw
            for j in below[k]:
                given_mw[j] = np.minimum(wanted_mw[j], left_mw)
                left_mw = left_mw - np.maximum(given_mw[j], 0)
            # What nobody takes turns down the units here, and then those beyond.
            left_mw = np.maximum(left_mw - own_mw[k], 0)
            for j in below[k] if least_mw is not None else ():
                spare_mw = np.minimum(left_mw, np.maximum(-given_mw[j], 0))
                given_mw[j], left_mw = given_mw[j] + spare_mw, left_mw - spare_mw
            if k:
                flows.on_edge[edge] = flows.on_edge.get(edge, 0.0) + sign * given_mw[k]
        return given_mw[0]
