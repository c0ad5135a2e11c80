"""The likeliest cuts of a graph, by maximum flow with −ln(probability) as capacity.

Each cut that is found gives further problems, in which one of its members cannot fail (Lawler 1972,
"A procedure for computing the K best solutions to discrete optimization problems").
"""

from collections.abc import Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from math import log

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from opfrel.support.arrays import Bools, Floats, Ints

# The cost of a part that never fails. No cut this dear is returned.
NEVER = 200.0
_RESOLUTION = 0.02  # of costs, since the flow algorithm takes whole numbers
_ROUNDS = 8
MAX_BRANCHES = 6  # further problems from one cut
MAX_ARCS = 2**20  # in the problems that are solved together


@dataclass(frozen=True, eq=False)
class ArcGraph:
    """Directed arcs, each of which is lost with one part. Node number `nodes` is the sink."""

    nodes: int
    tail: Ints
    head: Ints
    part: Ints


@dataclass(frozen=True, eq=False)
class CutProblem:
    """To part all of `sources` from the sink."""

    sources: Sequence[int]
    cost: Floats  # by part
    at_stake_mw: float


@dataclass(frozen=True, eq=False)
class Cut:
    inside: Bools  # by node: the side of the sources
    parts: Ints


def likeliest_cuts(graph: ArcGraph, problems: Sequence[CutProblem], flows: int) -> list[Cut]:
    """Return distinct cuts, those of the highest risk first, from at most `flows` maximum flows."""
    cuts: dict[bytes, Cut] = {}
    queue: list[tuple[float, int, tuple[int, ...]]] = []
    turn: list[tuple[int, tuple[int, ...]]] = [(k, ()) for k in range(min(len(problems), flows))]
    for rounds_left in range(_ROUNDS, 0, -1):
        flows -= len(turn)
        size = max(1, MAX_ARCS // max(1, len(graph.part)))
        for chunk in (turn[k : k + size] for k in range(0, len(turn), size)):
            costs = np.array([problems[k].cost for k, _ in chunk])
            for row, (_, perfect) in zip(costs, chunk, strict=True):
                row[list(perfect)] = NEVER
            sides = _source_sides(graph, [problems[k].sources for k, _ in chunk], costs)
            for (k, perfect), inside, cost in zip(chunk, sides, costs, strict=True):
                if not inside.any() or (key := np.packbits(inside).tobytes()) in cuts:
                    continue
                parts = np.unique(graph.part[inside[graph.tail] & ~inside[graph.head]])
                cuts[key] = Cut(inside[:-1], parts)
                rank = cost[parts].sum() - log(problems[k].at_stake_mw)
                for part in parts[np.argsort(-cost[parts], kind="stable")[:MAX_BRANCHES]].tolist():
                    heappush(queue, (rank, k, (*perfect, part)))
        count = min(len(queue), 2 * flows // (rounds_left + 1))
        turn = [heappop(queue)[1:] for _ in range(count)]
    return list(cuts.values())


def _source_sides(graph: ArcGraph, sources: Sequence[Sequence[int]], costs: Floats) -> Bools:
    """Return the smallest source side of a minimum cut, a row for each problem.

    The problems are copies of the graph between one source and one sink, so one call solves all.
    """
    count, width = (
        len(costs),
        graph.nodes + 2,
    )  # each copy has its own sink, and then its own source
    first = width * np.arange(count)
    source, sink, never = width * count, width * count + 1, round(NEVER / _RESOLUTION)
    starts, owners = np.concatenate(sources), np.repeat(first, list(map(len, sources)))
    tails = (first[:, None] + graph.tail, owners + width - 1, 0 * first + source, first + width - 2)
    heads = (first[:, None] + graph.head, owners + starts, first + width - 1, 0 * first + sink)
    units = np.ceil(np.minimum(costs, NEVER)[:, graph.part] / _RESOLUTION)
    capacity = np.concatenate((units.ravel(), np.full(len(starts) + 2 * count, never)))
    ends = [np.concatenate([x.ravel() for x in each]).astype(np.int32) for each in (tails, heads)]
    arcs = csr_array((capacity.astype(np.int32), tuple(ends)), (sink + 1, sink + 1))
    residual = arcs - maximum_flow(arcs, source, sink).flow
    reached = np.zeros(sink + 1, bool)
    reached[breadth_first_order(residual, source, return_predecessors=False)] = True
    return reached[:source].reshape(count, width)[:, :-1]
