"""DC flows and shift factors of any state, from one sparse factorisation of the intact network."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array, tril, triu
from scipy.sparse.linalg import splu

from opfrel_solvers.jit import kernel
from opfrel_solvers.problem import Bools, Floats, Ints, Matrix, Network, references

# More branches out than this leave the state to HiGHS.
_MOST_OPEN = 96
_SINGULAR = 1e-10


class Factors(NamedTuple):
    """The intact network, and the LU factors of its susceptance matrix by rows."""

    from_node: Ints
    to_node: Ints
    susceptance: Floats
    shift_rad: Floats
    shift_mw: Floats  # by node: the injections that stand for the phase shifts
    reference: Bools
    row_order: Ints
    column_order: Ints
    l_starts: Ints
    l_columns: Ints
    l_values: Floats
    u_starts: Ints
    u_columns: Ints
    u_values: Floats
    u_inverse_diagonal: Floats


class Topology(NamedTuple):
    """The islands of one state, and the correction for its open branches."""

    island: Ints  # by node, numbered from 0
    counts: Ints  # [islands, removed branches, 1 if these are of the intact network]
    removed: Ints
    response: Matrix  # for each removed branch, the angles from 1 MW sent across it
    inverse: Matrix  # of diag(reactance) − the angles across the removed branches
    parent: Ints
    across: Floats
    scratch: Floats


def factorise(network: Network) -> Factors:
    """Factorise the intact network. Raises RuntimeError where negative reactances cancel."""
    nodes, count = network.nodes, len(network.from_node)
    susceptance = 1 / network.reactance_rad_per_mw
    ends = np.concatenate((network.from_node, network.to_node))
    incidence = coo_array(
        (np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), ends)), (count, nodes)
    ).tocsr()
    reference = references(network, np.ones(count, bool))
    free = incidence @ diags_array(1.0 - reference)
    matrix = free.T @ diags_array(susceptance) @ free + diags_array(1.0 * reference)
    lu = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
    return Factors(
        network.from_node,
        network.to_node,
        susceptance,
        network.shift_rad,
        incidence.T @ (susceptance * network.shift_rad),
        reference,
        np.argsort(lu.perm_r).astype(np.int64),
        lu.perm_c.astype(np.int64),
        *_by_rows(tril(lu.L, -1)),
        *_by_rows(triu(lu.U, 1)),
        1 / lu.U.diagonal(),
    )


def _by_rows(matrix: coo_array) -> tuple[Ints, Ints, Floats]:
    rows = csr_array(matrix)
    rows.eliminate_zeros()
    return rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.data


def new_topology(network: Network) -> Topology:
    nodes, most = network.nodes, min(_MOST_OPEN, len(network.from_node))
    return Topology(
        island=np.zeros(nodes, np.int64),
        counts=np.zeros(3, np.int64),
        removed=np.zeros(most, np.int64),
        response=np.zeros((most, nodes)),
        inverse=np.zeros((most, most)),
        parent=np.zeros(nodes, np.int64),
        across=np.zeros(most),
        scratch=np.zeros(nodes),
    )


@kernel
def _solve_intact(net: Factors, x: Floats, y: Floats) -> None:
    """Turn the injections `x` into angles, in place."""
    for i in range(len(x)):
        node = net.row_order[i]
        total = 0.0 if net.reference[node] else x[node]
        for k in range(net.l_starts[i], net.l_starts[i + 1]):
            total -= net.l_values[k] * y[np.uint64(net.l_columns[k])]
        y[i] = total
    for i in range(len(x) - 1, -1, -1):
        total = y[i]
        for k in range(net.u_starts[i], net.u_starts[i + 1]):
            total -= net.u_values[k] * y[np.uint64(net.u_columns[k])]
        y[i] = total * net.u_inverse_diagonal[i]
    for i in range(len(x)):
        x[i] = y[net.column_order[i]]


@kernel
def _join(parent: Ints, a: int, b: int) -> bool:
    """Put two nodes in one set, led by its lowest node. Return whether they were apart."""
    while parent[a] != a:
        parent[a] = parent[parent[a]]
        a = parent[a]
    while parent[b] != b:
        parent[b] = parent[parent[b]]
        b = parent[b]
    parent[max(a, b)] = min(a, b)
    return a != b


@kernel
def set_topology(net: Factors, top: Topology, closed: Bools) -> bool:
    """Find the state's islands and prepare its flows. Return False where that cannot be done."""
    opened = 0
    for k in range(len(closed)):
        opened += not closed[k]
    if opened == 0 and top.counts[2]:
        return True
    top.counts[2] = opened == 0
    parent = top.parent
    for node in range(len(parent)):
        parent[node] = node
    for k in range(len(closed)):
        if closed[k]:
            _join(parent, net.from_node[k], net.to_node[k])
    islands = 0
    for node in range(len(parent)):
        if parent[node] == node:
            top.island[node] = islands
            islands += 1
        else:
            top.island[node] = top.island[parent[node]]
    top.counts[0] = islands
    # A lone branch between balanced islands carries nothing, so it may stay in the matrix.
    count = 0
    for k in range(len(closed)):
        if not closed[k] and not _join(parent, net.from_node[k], net.to_node[k]):
            if count == len(top.removed):
                return False
            top.removed[count] = k
            count += 1
    top.counts[1] = count
    return _prepare_correction(net, top, count)


@kernel
def _prepare_correction(net: Factors, top: Topology, count: int) -> bool:
    """Invert the small matrix of the Woodbury identity, by Gauss-Jordan steps in place."""
    inverse = top.inverse
    for a in range(count):
        k, response = top.removed[a], top.response[a]
        response[:] = 0.0
        response[net.from_node[k]] += 1.0
        response[net.to_node[k]] -= 1.0
        _solve_intact(net, response, top.scratch)
        for b in range(count):
            other = top.removed[b]
            inverse[a, b] = response[net.to_node[other]] - response[net.from_node[other]]
        inverse[a, a] += 1 / net.susceptance[k]
    for a in range(count):
        pivot = inverse[a, a]
        if abs(pivot * net.susceptance[top.removed[a]]) < _SINGULAR:
            return False
        inverse[a, a] = 1.0
        for c in range(count):
            inverse[a, c] /= pivot
        for b in range(count):
            if b != a:
                factor = inverse[b, a]
                inverse[b, a] = 0.0
                for c in range(count):
                    inverse[b, c] -= factor * inverse[a, c]
    return True


@kernel
def solve_angles(net: Factors, top: Topology, x: Floats) -> None:
    """Turn the injections `x` into the state's angles, in place.

    The matrix is symmetric, so weights on angles become, in the same way, shift factors by node.
    """
    _solve_intact(net, x, top.scratch)
    count = top.counts[1]
    for a in range(count):
        k = top.removed[a]
        top.across[a] = x[net.from_node[k]] - x[net.to_node[k]]
    for a in range(count):
        sent = 0.0
        for b in range(count):
            sent += top.inverse[a, b] * top.across[b]
        for node in range(len(x)):
            x[node] += sent * top.response[a, node]


@kernel
def solve_flows(net: Factors, top: Topology, closed: Bools, x: Floats, flow_mw: Floats) -> None:
    """Set the flows that follow from the injections `x`, which are overwritten."""
    for node in range(len(x)):
        x[node] += net.shift_mw[node]
    for a in range(top.counts[1]):
        k = top.removed[a]
        x[net.from_node[k]] -= net.susceptance[k] * net.shift_rad[k]
        x[net.to_node[k]] += net.susceptance[k] * net.shift_rad[k]
    solve_angles(net, top, x)
    for k in range(len(closed)):
        angle = x[np.uint64(net.from_node[k])] - x[np.uint64(net.to_node[k])] - net.shift_rad[k]
        flow_mw[k] = angle * net.susceptance[k] if closed[k] else 0.0
