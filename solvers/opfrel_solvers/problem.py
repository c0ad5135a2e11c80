"""The least-curtailment problem as arrays: what is fixed, what varies by state, and the answer."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

Floats = NDArray[np.float64]
Matrix = Annotated[Floats, 2]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
# Indices for the kernels, which then need not test them for a sign.
Places = NDArray[np.uint32]

# A variable whose reduced cost is within this of zero is tied, and the next objective decides it.
TIE = 1e-8
# A flow this near to a limit is held by it.
AT_LIMIT_MW = 1e-6
NOTHING_MW = 1e-9


class SolverError(RuntimeError):
    """HiGHS found no optimum that passes the checks."""


@dataclass(frozen=True, eq=False)
class Network:
    """What every state shares. A branch carries (θ_from − θ_to − shift) / reactance."""

    nodes: int
    from_node: Ints
    to_node: Ints
    reactance_rad_per_mw: Floats
    shift_rad: Floats
    unit_node: Ints
    load_node: Ints
    link_from: Ints
    link_to: Ints
    link_efficiency: Floats
    capped_nodes: Ints  # those with a limit on the power that enters
    # Bounds on each branch's flow, from limits on its angle. They hold beside a state's own limit.
    min_flow_mw: Floats
    max_flow_mw: Floats


def places(indices: Ints) -> Places:
    return np.array(indices, np.uint32)


def incidence(network: Network) -> csr_array:
    """Return a row for each branch, with 1 at its from-node and −1 at its to-node."""
    count, ends = len(network.from_node), np.concatenate((network.from_node, network.to_node))
    places = (np.tile(np.arange(count), 2), ends)
    return coo_array((np.repeat([1.0, -1.0], count), places), (count, network.nodes)).tocsr()


def islands(network: Network, closed: Bools) -> Ints:
    """Return the island of each node, numbered from 0."""
    graph = coo_array(
        (np.ones(closed.sum()), (network.from_node[closed], network.to_node[closed])),
        shape=(network.nodes, network.nodes),
    )
    return connected_components(graph, directed=False)[1].astype(np.int64)


def references(network: Network, closed: Bools) -> Bools:
    """Return one node of each island."""
    chosen = np.zeros(network.nodes, bool)
    chosen[np.unique(islands(network, closed), return_index=True)[1]] = True
    return chosen


class Limits(NamedTuple):
    """What one state allows."""

    unit_mw: Floats
    demand_mw: Floats
    link_mw: Floats
    branch_mw: Floats
    closed: Bools
    capacity_mw: Floats  # by capped node


class Goals(NamedTuple):
    """Objectives in order of rank: each is minimised among the optima of those before it.

    `costs` has a row for each objective, and a column for each unit's output and then for each
    load's curtailment. After the first `even_after` rows, curtailment is spread among the loads in
    `even`: the largest shed fraction as small as it can be, then the next.
    """

    costs: Matrix
    even: Bools
    even_after: int


@dataclass(frozen=True, eq=False)
class Solution:
    output_mw: Floats
    shed_mw: Floats
    transfer_mw: Floats
    flow_mw: Floats
    turn_rad: Floats  # by branch: what was added to a phase shift that left no feasible flow
