"""The areas of a grid that a few outages can leave short of supply, and those outages."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from opfrel.methods.cut_sets.min_cuts import ArcGraph, CutProblem, likeliest_cuts
from opfrel.model.grid import Grid
from opfrel.support.arrays import Floats, Ints, sum_by

# Every subset of so many of an area's largest sources is ranked.
MAX_SOURCES = 8
_SUBSETS = (np.arange(1, 2**MAX_SOURCES)[:, None] >> np.arange(MAX_SOURCES) & 1).astype(float)
_MEMBERS = _SUBSETS.tolist()
# For ranking only: the share of its demand that an area with just enough capacity is taken to lose,
# since power does not divide among branches by their ratings.
OVERLOAD_SHARE = 0.02
# Cuts are sought for areas of these multiples of a node's demand.
_AREA_SCALES = (1.0, 8.0)
# A part with the area's demand as its capacity costs this much to overload: as a 0.1 % outage.
_OVERLOAD_COST = 7.0
MAX_CROWDED = 4


@dataclass(frozen=True, eq=False)
class Area:
    loads: Ints
    demand_mw: float  # at the peak
    sources: Ints  # the parts that supply it: its units, and the branches and links into it


@dataclass(frozen=True, eq=False)
class Parts:
    """Branches, units and DC links, in that order."""

    highest_mw: Floats
    lowest_mw: Floats
    chance: Floats  # of being out


def areas_of(grid: Grid, load_mw: Floats, parts: Parts, flows: int) -> list[Area]:
    """Return each node, the far side of each corridor of circuits, and the likeliest cuts."""
    graph, loads = _supply_graph(grid), grid.loads
    node_mw = sum_by(loads.node, load_mw, graph.nodes)
    largest = np.argsort(-node_mw, kind="stable")[: np.count_nonzero(node_mw)]
    problems = [
        CutProblem([node], _costs(parts, scale * node_mw[node], load_mw.sum()), node_mw[node])
        for node in largest[: flows // (2 * len(_AREA_SCALES)) + 1].tolist()
        for scale in _AREA_SCALES
    ]
    areas = []
    for cut in likeliest_cuts(graph, problems, flows):
        own = np.flatnonzero(cut.inside[loads.node])
        areas.append(Area(own, load_mw[own].sum(), cut.parts))
    own_loads = _grouped(loads.node)
    for node, sources in _grouped(graph.tail).items():
        # A node with no load may still carry the supply of others.
        through_mw = OVERLOAD_SHARE * parts.highest_mw[graph.part[sources]].max()
        own = own_loads.get(node, largest[:0])
        areas.append(Area(own, node_mw[node] or through_mw, np.unique(graph.part[sources])))
    ends = np.sort([grid.branches.from_node, grid.branches.to_node], axis=0)
    areas += [
        Area(np.arange(len(load_mw)), min(parts.highest_mw[each].max(), load_mw.sum()), each)
        for each in _grouped(ends[0] * graph.nodes + ends[1]).values()
        if len(each) > 1
    ]
    return areas


def _grouped(keys: Ints) -> dict[int, Ints]:
    """Return the positions of each key."""
    groups = defaultdict(list)
    for position, key in enumerate(keys.tolist()):
        groups[key].append(position)
    return {key: np.array(positions) for key, positions in groups.items()}


def _supply_graph(grid: Grid) -> ArcGraph:
    """Return arcs that lead from where power arrives to where it comes from."""
    branches, links, nodes = grid.branches, grid.dc_links, len(grid.nodes.names)
    tail = np.r_[branches.to_node, grid.units.node, links.to_node, branches.from_node]
    head = np.r_[branches.from_node, 0 * grid.units.node + nodes, links.from_node, branches.to_node]
    parts = len(tail) - len(branches.to_node)
    return ArcGraph(nodes, tail, head, np.arange(len(tail)) % max(parts, 1))


def _costs(parts: Parts, demand_mw: float, total_mw: float) -> Floats:
    """Return each part's term in Chernoff's bound on the chance that an area is short.

    A part is cheap to cut where it often fails, or where it is too small to matter.
    """
    too_small = np.exp(-_OVERLOAD_COST * parts.lowest_mw / demand_mw)
    too_small[parts.lowest_mw > 2 * total_mw] = 0.0
    return -np.log(np.maximum(parts.chance + (1 - parts.chance) * too_small, 1e-300))


def outages_by_risk(
    areas: Sequence[Area], parts: Parts, least_risk_mw: float
) -> Iterator[tuple[int, tuple[int, ...], float]]:
    """Yield an area, some of its sources, and about the MW that it loses without them."""
    largest = np.full((len(areas), MAX_SOURCES), -1)
    for row, area in zip(largest, areas, strict=True):
        failing = area.sources[parts.chance[area.sources] * parts.highest_mw[area.sources] > 0]
        failing = failing[np.argsort(-parts.highest_mw[failing], kind="stable")[:MAX_SOURCES]]
        row[: len(failing)] = failing
    demand_mw = np.array([area.demand_mw for area in areas])[:, None]
    supply_mw = np.array([parts.lowest_mw[area.sources].sum() for area in areas])[:, None]
    left_mw = supply_mw - np.append(parts.lowest_mw, 0.0)[largest] @ _SUBSETS.T
    loading = demand_mw / np.maximum(left_mw, demand_mw + 1e-9)
    loss_mw = np.maximum(demand_mw - left_mw, OVERLOAD_SHARE * demand_mw * loading**2)
    log_chance = np.log(np.maximum(np.append(parts.chance, 0.0), 1e-300))[largest] @ _SUBSETS.T
    risk = np.where((largest < 0) @ _SUBSETS.T, 0.0, loss_mw * np.exp(log_chance)).ravel()
    # A node with no load is there for its multiple outages.
    has_load = np.array([len(area.loads) > 0 for area in areas], bool)[:, None]
    risk *= (has_load | (_SUBSETS.sum(axis=1) > 1)).ravel()
    possible, rows = np.flatnonzero(risk > least_risk_mw), largest.tolist()
    order = possible[np.argsort(-risk[possible], kind="stable")]
    for place, each_mw in zip(order.tolist(), loss_mw.ravel()[order].tolist(), strict=True):
        k, subset = divmod(place, len(_SUBSETS))
        yield k, tuple(sorted(compress(rows[k], _MEMBERS[subset]))), each_mw


def crowded_areas(areas: Sequence[Area], parts: Parts) -> list[tuple[Ints, Floats]]:
    """Return the sources of the riskiest areas that have too many to try each subset.

    With them come the log odds θ × MW under which a shortfall is typical: the exponential tilt
    that gives Chernoff's bound.
    """
    found = {}
    for area in areas:
        failing = area.sources[parts.chance[area.sources] > 0]
        size_mw, chance = parts.highest_mw[failing], parts.chance[failing]
        margin_mw = parts.highest_mw[area.sources].sum() - area.demand_mw
        if len(failing) > MAX_SOURCES and len(area.loads) and 0 < margin_mw < size_mw.sum():
            rates = np.geomspace(0.1, 100, 40) / size_mw.max()
            bounds = np.log1p(chance * np.expm1(np.outer(rates, size_mw))).sum(axis=1)
            bounds += np.log(area.demand_mw) - rates * margin_mw
            found[failing.tobytes()] = bounds.min(), failing, rates[np.argmin(bounds)] * size_mw
    return [each[1:] for each in sorted(found.values(), key=lambda x: -x[0])[:MAX_CROWDED]]
