"""Tilts towards the single and double outages that lose load at the peaks, found by trying them."""

from collections.abc import Callable, Sequence

import networkx as nx
import numpy as np
from scipy.sparse import csr_array, triu

from opfrel.methods.importance.proposals import (
    CrossEntropyFitter,
    Proposal,
    raised,
    tilted_proposal,
)
from opfrel.methods.importance.space import NETWORK, JointSpace
from opfrel.model.components import Target
from opfrel.model.grid import Branches
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.support.arrays import Floats, Ints

# So many pairs of network outages are tried, and so many get a proposal.
MAX_PAIRS = 10_000
MAX_DOUBLES = 96
MIN_RISK = 1e-4  # beside that of the single and double outages together
# A large grid's pairs are tried only if they are this likely beside its single outages that lose.
MIN_CHANCE = 0.03


def screened(
    system: System,
    fitter: CrossEntropyFitter,
    at_peaks: Callable[[Sequence[Sequence[int]]], Floats],
) -> tuple[list[Proposal], list[Proposal]]:
    """Return proposals towards the single outages that lose load, and one for each such double."""
    space, chance = fitter.space, fitter.space.probability
    shed_mw = at_peaks([(), *((e,) for e in range(len(chance)))])
    alone_mw = shed_mw[1:] - shed_mw[0]
    risk = alone_mw.max(axis=1).round(6).clip(0) * chance
    singles = []
    if risk.any():
        log_odds = raised(space, risk / risk.sum())
        singles = [tilted_proposal(space, log_odds, hours) for hours in (1.0, fitter.hard_hours)]
    pairs = _pairs(system, space, chance[(risk > 0) & (space.family == NETWORK)].sum())
    more_mw = at_peaks(pairs.tolist()) - shed_mw[0] - alone_mw[pairs].sum(axis=1)
    risks = more_mw.max(axis=1).round(6).clip(0) * chance[pairs].prod(axis=1)
    doubles = []
    for k in np.argsort(-risks, kind="stable")[:MAX_DOUBLES]:
        if risks[k] > MIN_RISK * (risks.sum() + risk.sum()):
            added = np.where(np.isin(np.arange(len(chance)), pairs[k]), 10.0, 0.0)
            doubles.append(tilted_proposal(space, raised(space, added), 1 + fitter.hard_hours))
    return singles, doubles


def _pairs(system: System, space: JointSpace, losing_chance: float) -> Ints:
    """Return the pairs of network events to try: all, or on a large grid the related ones."""
    network = np.flatnonzero(space.family == NETWORK)
    is_large = len(network) * (len(network) - 1) / 2 > MAX_PAIRS
    if is_large:
        network = network[space.own_events[0][network] >= 0]
        ends = _related(system, space.own_events[0][network])
    else:
        ends = np.triu_indices(len(network), 1)
    pairs = network[np.column_stack(ends)]
    pairs = pairs[np.not_equal(*space.component[pairs].T)]
    chance = space.probability[pairs].prod(axis=1)
    worth_it = not is_large or chance.sum() > MIN_CHANCE * losing_chance
    return pairs[np.argsort(-chance, kind="stable")[: MAX_PAIRS * worth_it]]


def _related(system: System, events: Ints) -> tuple[Ints, Ints]:
    """Return the pairs of events whose branches meet at a node, or together split the grid."""
    branches, count = system.grid.branches, len(events)
    row, branch, _ = system.events.changes(States.of(events[:, None].tolist()), Target.BRANCH)

    labels, loop = np.unique(_cut_labels(branches), return_inverse=True)
    nodes, splits = len(system.grid.nodes.names), labels[loop[branch]] > 0
    # A column for each node, and then one for each label.
    rows = np.r_[row, row, row[splits]]
    columns = np.r_[
        branches.from_node[branch], branches.to_node[branch], nodes + loop[branch[splits]]
    ]
    shared = csr_array((np.ones(len(rows)), (rows, columns)), (count, nodes + len(labels)))
    return triu(shared @ shared.T, 1).nonzero()


def _cut_labels(branches: Branches) -> Ints:
    """Return a label for each branch. Two with one label split the grid, as one with 0 does.

    Each branch outside a spanning forest has a random mark, which it adds along its loop.
    """
    ends = list(zip(branches.from_node.tolist(), branches.to_node.tolist(), strict=True))
    graph = nx.Graph()
    graph.add_edges_from((a, b, {"branch": k}) for k, (a, b) in enumerate(ends))
    forest = [(a, b, graph.edges[a, b]["branch"]) for a, b in nx.dfs_edges(graph)]
    labels = np.random.default_rng(0).integers(1, 2**62, len(ends))
    labels[[k for *_, k in forest]] = 0
    below = np.zeros(max(graph, default=0) + 1, np.int64)
    for nodes in (branches.from_node, branches.to_node):
        np.bitwise_xor.at(below, nodes, labels)
    for parent, child, k in reversed(forest):
        labels[k] = below[child]
        below[parent] ^= below[child]
    return labels
