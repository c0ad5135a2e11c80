"""DC flows of any state, from one sparse factorisation of the intact network.

Open branches are a low-rank correction (the Woodbury identity), which is what LODFs tabulate.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array, tril, triu
from scipy.sparse.linalg import splu

from opfrel_solvers.jit import kernel
from opfrel_solvers.parts import find_parts, join
from opfrel_solvers.problem import (
    Bools,
    Floats,
    Ints,
    Matrix,
    Network,
    Places,
    incidence,
    islands,
    places,
    references,
)
from opfrel_solvers.vectors import add_scaled, clear, copy, dot

# More branches out than this leave the state to HiGHS.
MAX_OPEN = 96
# Rows of the PTDF are worked out when needed, and this many of their entries are kept.
MAX_PTDF_CELLS = 2**23
_SINGULAR = 1e-10
# Where other paths take at least this share of an open branch's flow, no island has split off.
_OTHER_PATHS = 1e-3
# That is tried before a search for islands, while at most so many branches are open.
_SELDOM_SPLIT = 6


class Substitution(NamedTuple):
    """A triangular solve as one flat list of steps: x[target] −= factor × x[source]."""

    target: Places
    source: Places
    factor: Floats


class Factors(NamedTuple):
    """The intact network, and the LU factors of its susceptance matrix."""

    from_node: Places
    to_node: Places
    susceptance: Floats
    shift_rad: Floats
    shift_mw: Floats  # by node: the injections that stand for the phase shifts
    island: Ints
    forward: Substitution
    inverse_diagonal: Floats  # zero at the reference nodes
    backward: Substitution
    # After pivots off the diagonal, the angles of these nodes end up in those places.
    displaced: Places
    displaced_to: Places


class Switching(NamedTuple):
    """The islands of one state, and the correction for its open branches."""

    island: Ints  # by node, numbered from 0
    counts: Ints  # [islands, removed branches, 1 if these are of the intact network]
    susceptance: Floats  # zero where a branch is open
    removed: Ints
    response: Matrix  # for each removed branch, the angles from 1 MW sent across it
    inverse: Matrix  # of diag(reactance) − the angles across the removed branches
    cached_response: Matrix  # likewise, of any branch k in row k modulo the rows
    cached_branch: Ints
    parent: Places
    across: Floats
    scratch: Floats


def factorise(network: Network) -> Factors:
    """Factorise the intact network. Raises RuntimeError where negative reactances cancel."""
    susceptance, ends = 1 / network.reactance_rad_per_mw, incidence(network)
    reference = references(network, np.ones(len(susceptance), bool))
    free = ends @ diags_array(1.0 - reference)
    matrix = free.T @ diags_array(susceptance) @ free + diags_array(1.0 * reference)
    lu = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
    node, inverse_diagonal = np.argsort(lu.perm_r), 1 / lu.U.diagonal()
    displaced = np.flatnonzero(lu.perm_r != lu.perm_c)
    upper = triu(diags_array(inverse_diagonal) @ lu.U, 1).tocsr()[::-1, ::-1]
    return Factors(
        places(network.from_node),
        places(network.to_node),
        susceptance,
        network.shift_rad,
        ends.T @ (susceptance * network.shift_rad),
        islands(network, np.ones(len(susceptance), bool)),
        _substitution(tril(lu.L, -1).tocsr(), node),
        inverse_diagonal[lu.perm_r] * ~reference,
        _substitution(upper, node[::-1]),
        places(displaced),
        places(node[lu.perm_c[displaced]]),
    )


def _substitution(lower: csr_array, node: Ints) -> Substitution:
    """Order the steps by level, so that a processor finds many that wait for no other."""
    lower.eliminate_zeros()
    starts, columns, level = lower.indptr.tolist(), lower.indices.tolist(), [0] * len(node)
    for row in range(len(node)):
        level[row] = 1 + max((level[k] for k in columns[starts[row] : starts[row + 1]]), default=0)
    steps = coo_array(lower)
    order = np.lexsort((steps.col, np.array(level)[steps.col]))
    target, source = node[steps.row[order]], node[steps.col[order]]
    return Substitution(places(target), places(source), steps.data[order])


def new_switching(network: Network) -> Switching:
    nodes, branches = network.nodes, len(network.from_node)
    most, cached = min(MAX_OPEN, branches), max(1, min(branches, MAX_PTDF_CELLS // nodes))
    return Switching(
        island=np.zeros(nodes, np.int64),
        counts=np.zeros(3, np.int64),
        susceptance=np.zeros(branches),
        removed=np.zeros(most, np.int64),
        response=np.zeros((most, nodes)),
        inverse=np.zeros((most, most)),
        cached_response=np.zeros((cached, nodes)),
        cached_branch=np.full(cached, -1),
        parent=places(np.arange(nodes)),
        across=np.zeros(most),
        scratch=np.zeros(nodes),
    )


@kernel
def _substitute(steps: Substitution, x: Floats) -> None:
    for k in range(len(steps.factor)):
        x[steps.target[k]] -= steps.factor[k] * x[steps.source[k]]


@kernel
def _solve_intact(net: Factors, top: Switching, x: Floats) -> None:
    """Turn the injections `x` into angles, in place."""
    _substitute(net.forward, x)
    for node in range(len(x)):
        x[node] *= net.inverse_diagonal[node]
    _substitute(net.backward, x)
    for k in range(len(net.displaced)):
        top.scratch[k] = x[net.displaced_to[k]]
    for k in range(len(net.displaced)):
        x[net.displaced[k]] = top.scratch[k]


@kernel
def _respond(net: Factors, top: Switching, branch: int, x: Floats) -> None:
    """Set `x` to the intact network's angles when 1 MW is sent across a branch."""
    slot = branch % len(top.cached_branch)
    response = top.cached_response[slot]
    if top.cached_branch[slot] != branch:
        top.cached_branch[slot] = branch
        clear(response, len(x))
        response[net.from_node[branch]] += 1.0
        response[net.to_node[branch]] -= 1.0
        _solve_intact(net, top, response)
    copy(x, response, len(x))


@kernel
def set_topology(net: Factors, top: Switching, closed: Bools) -> bool:
    """Find the state's islands and prepare its flows. Return False where that cannot be done."""
    is_intact, opened = True, 0
    for k in range(len(closed)):
        is_intact &= closed[k]
    if is_intact and top.counts[2]:
        return True
    top.counts[1], top.counts[2] = 0, is_intact
    for k in range(len(closed)):
        opened += not closed[k]
        top.susceptance[k] = net.susceptance[k] if closed[k] else 0.0
    if opened <= _SELDOM_SPLIT:
        for k in range(len(closed) if opened else 0):
            if not closed[k]:
                top.removed[top.counts[1]] = k
                top.counts[1] += 1
        if _prepare_correction(net, top, _OTHER_PATHS):
            islands = 0
            for node in range(len(top.island)):
                top.island[node] = island = net.island[node]
                islands = island + 1 if island >= islands else islands
            top.counts[0] = islands
            return True
    return _find_islands(net, top, closed) and _prepare_correction(net, top, _SINGULAR)


@kernel
def _find_islands(net: Factors, top: Switching, closed: Bools) -> bool:
    """Label the islands, and list the open branches that must leave the matrix, if they fit."""
    parent = top.parent
    find_parts(parent, closed, net.from_node, net.to_node)
    islands = count = 0
    for node in range(len(parent)):
        if parent[node] == node:
            top.island[node] = islands
            islands += 1
        else:
            top.island[node] = top.island[parent[node]]
    top.counts[0] = islands
    # A lone branch between balanced islands carries nothing, so it may stay in the matrix.
    for k in range(len(closed)):
        if not closed[k] and not join(parent, net.from_node[k], net.to_node[k]):
            if count == len(top.removed):
                return False
            top.removed[count] = k
            count += 1
    top.counts[1] = count
    return True


@kernel
def _measure_across(net: Factors, top: Switching, x: Floats) -> None:
    for a in range(top.counts[1]):
        k = top.removed[a]
        top.across[a] = x[net.from_node[k]] - x[net.to_node[k]]


@kernel
def _prepare_correction(net: Factors, top: Switching, least_pivot: float) -> bool:
    """Invert the small matrix of the Woodbury identity, by Gauss-Jordan steps in place."""
    inverse, count = top.inverse, top.counts[1]
    for a in range(count):
        _respond(net, top, top.removed[a], top.response[a])
        _measure_across(net, top, top.response[a])
        for b in range(count):
            inverse[a, b] = -top.across[b]
        inverse[a, a] += 1 / net.susceptance[top.removed[a]]
    for a in range(count):
        pivot = inverse[a, a]
        if abs(pivot * net.susceptance[top.removed[a]]) < least_pivot:
            return False
        inverse[a, a] = 1.0
        for c in range(count):
            inverse[a, c] /= pivot
        for b in range(count):
            if b != a:
                factor = inverse[b, a]
                inverse[b, a] = 0.0
                add_scaled(inverse[b], -factor, inverse[a], count)
    return True


@kernel
def _correct(net: Factors, top: Switching, x: Floats) -> None:
    """Turn the intact network's angles into the state's."""
    _measure_across(net, top, x)
    for a in range(top.counts[1]):
        add_scaled(x, dot(top.inverse[a], top.across, top.counts[1]), top.response[a], len(x))


@kernel
def solve_angles(net: Factors, top: Switching, x: Floats) -> None:
    """Turn the injections `x` into the state's angles, in place."""
    add_scaled(x, 1.0, net.shift_mw, len(x))
    for a in range(top.counts[1]):
        k = top.removed[a]
        x[net.from_node[k]] -= net.susceptance[k] * net.shift_rad[k]
        x[net.to_node[k]] += net.susceptance[k] * net.shift_rad[k]
    _solve_intact(net, top, x)
    _correct(net, top, x)


@kernel
def angle_factors(net: Factors, top: Switching, branch: int, x: Floats) -> None:
    """Set `x` to the angle across a branch for 1 MW at each node: its PTDF row × its reactance."""
    _respond(net, top, branch, x)
    _correct(net, top, x)
