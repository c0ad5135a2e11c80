"""Where to draw the nodes of a network."""

from functools import lru_cache

import networkx as nx
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from opfrel.support.arrays import Floats, Ints

# Kamada-Kawai's cost grows with the square of the nodes.
MAX_REFINED = 300
_PIVOTS = 30
MIN_GAP, _PARTINGS = 0.6, 20  # the gap is a share of the median edge


def has_places(known_xy: Floats) -> bool:
    """Return whether most nodes have a place of their own. NaN is none."""
    return 2 * len(np.unique(known_xy[~np.isnan(known_xy).any(axis=1)], axis=0)) > len(known_xy)


def place(known_xy: Floats, edges: Ints) -> Floats:
    """Return a place for each node: its own if most have one, and else a layout."""
    count, known = len(known_xy), ~np.isnan(known_xy).any(axis=1)
    if not has_places(known_xy):
        return _layout(count, edges.astype(np.int64).tobytes())
    graph, xy = _graph(count, edges), np.nan_to_num(known_xy)
    # The others go amid their neighbours that have a place, working outward.
    while (reached := ~known & ((neighbours := graph @ (1.0 * known)) > 0)).any():
        xy[reached] = (graph @ xy)[reached] / neighbours[reached, None]
        known = known | reached
    xy[~known] = xy[known].min(axis=0)
    return xy


def _graph(count: int, edges: Ints) -> csr_array:
    both = np.vstack((edges, edges[:, ::-1]))
    return 1.0 * (csr_array((np.ones(len(both)), tuple(both.T)), (count, count)) > 0)


def _hops(graph: csr_array, sources: Ints) -> Floats:
    """Return the distances from some nodes. Other islands lie just beyond the farthest node."""
    hops = shortest_path(graph, unweighted=True, indices=sources)
    return np.where(np.isfinite(hops), hops, hops[np.isfinite(hops)].max() + 1)


@lru_cache(maxsize=8)
def _layout(count: int, edge_bytes: bytes) -> Floats:
    """Scale the distances from a few pivots down to two dimensions, and refine a small network."""
    if count < 3:
        return np.column_stack((np.arange(count), np.zeros(count)))
    graph = _graph(count, np.frombuffer(edge_bytes, np.int64).reshape(-1, 2))
    hops = _hops(graph, np.zeros(1, np.int64))
    while len(hops) < min(count, _PIVOTS):
        hops = np.vstack((hops, _hops(graph, hops.min(axis=0).argmax(keepdims=True))))
    xy = _principal(hops.T**2 - (hops**2).mean(axis=0)[:, None])
    # A nudge parts the nodes that are equally far from every pivot.
    xy = xy / (np.abs(xy).max() or 1) + np.random.default_rng(0).normal(0, 0.3 / count, xy.shape)
    if count > MAX_REFINED:
        return xy
    hops = _hops(graph, np.arange(count))
    distances = {node: dict(enumerate(row)) for node, row in enumerate(hops)}
    start = dict(enumerate(xy * hops.max() / 2))
    found = nx.kamada_kawai_layout(nx.empty_graph(count), distances, start)
    return _principal(_parted(np.array([found[node] for node in range(count)]), graph))


def _parted(xy: Floats, graph: csr_array) -> Floats:
    """Push apart nodes that would hide each other, as two with the same neighbours do."""
    starts, ends = graph.nonzero()
    if not len(starts):
        return xy
    least = MIN_GAP * np.median(np.linalg.norm(xy[starts] - xy[ends], axis=1))
    for _ in range(_PARTINGS):
        apart = xy[:, None] - xy
        gaps = np.maximum(np.linalg.norm(apart, axis=2, keepdims=True), 1e-12)
        xy = xy + (apart / gaps * np.maximum(least - gaps, 0.0)).sum(axis=1) / 4
    return xy


def _principal(points: Floats) -> Floats:
    """Return the points along their two longest axes, so that a drawing lies wide."""
    left, sizes, _ = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    return left[:, :2] * sizes[:2]
