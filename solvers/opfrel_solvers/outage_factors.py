"""Contingency analysis by line outage distribution factors (LODF).

With branch k lost, branch m carries f[m] + LODF[k, m] × f[k]. If H[k, m] is what m carries of 1 MW
sent from one end of k to the other (a PTDF), then LODF[k, m] = H[k, m] / (1 − H[k, k]).
"""

from collections.abc import Iterator
from functools import cached_property, lru_cache

import networkx as nx
import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.linalg import splu

from opfrel_solvers.jit import entry
from opfrel_solvers.problem import (
    Bools,
    Floats,
    Ints,
    Matrix,
    Network,
    SolverError,
    incidence,
    references,
)

# An overload up to this is the solver's noise.
OVERLOAD_NOISE_MW = 1e-5
# A table of all the factors is kept up to this size. A larger grid's are worked out for each use.
MAX_TABLE_CELLS = 2**24
_BLOCK_CELLS = 2**20


class Topology:
    """The sparse factors of a network with some branches closed, from which rows of LODF follow."""

    def __init__(self, network: Network, closed: Bools) -> None:
        reference = references(network, closed)
        self._across = across = incidence(network) @ diags_array(1.0 - reference)
        self._to_flow = diags_array(closed / network.reactance_rad_per_mw) @ across
        try:
            self._lu = splu((across.T @ self._to_flow + diags_array(1.0 * reference)).tocsc())
        except RuntimeError as error:
            raise SolverError("its reactances cancel, so flows have no one value") from error
        self._studied = closed & ~bridges(network, closed)

    def rows(self, lost: Ints) -> Matrix:
        """Return the factors of some outages. That of an open branch, or a bridge, holds zeros."""
        angles = self._lu.solve(self._across[lost].T.toarray())
        factors, own = np.ascontiguousarray((self._to_flow @ angles).T), np.arange(len(lost))
        studied, around = self._studied[lost], 1 - factors[own, lost]
        if (around[studied] == 0).any():
            raise SolverError("with one more branch lost, its reactances cancel")
        factors *= (studied / np.where(studied, around, 1.0))[:, None]
        factors[own, lost] = -1.0 * studied
        return factors

    def blocks(self, lost: Ints) -> Iterator[tuple[Ints, Matrix]]:
        """Yield some of the outages with their factors, until all have come."""
        for part in np.array_split(lost, len(lost) * len(self._studied) // _BLOCK_CELLS + 1):
            yield part, self.rows(part)

    @cached_property
    def table(self) -> Matrix:
        table = np.empty((len(self._studied),) * 2)
        for part, factors in self.blocks(np.arange(len(table))):
            table[part] = factors
        return table


class OutageFactors:
    """The LODF of one network, for any set of closed branches."""

    def __init__(self, network: Network) -> None:
        self.branches = len(network.from_node)
        self.has_tables = self.branches**2 <= MAX_TABLE_CELLS
        size = max(2, MAX_TABLE_CELLS // 2 // max(self.branches, 64) ** 2)
        self._cached = lru_cache(size)(lambda key: Topology(network, np.frombuffer(key, bool)))

    def of(self, closed: Bools) -> Topology:
        return self._cached(closed.tobytes())

    def factor(self, closed: Bools, lost: int, branch: int) -> float:
        topology = self.of(closed)
        row = topology.table[lost] if self.has_tables else topology.rows(np.array([lost]))[0]
        return float(row[branch])

    def worst_flows(self, closed: Bools, flow_mw: Floats) -> tuple[Floats, Ints]:
        """Return what `find_worst` writes, for one or more steps laid end to end."""
        worst_mw, lost = np.zeros(len(flow_mw)), np.zeros(len(flow_mw), np.int64)
        every = np.arange(self.branches)
        for first in range(0, len(flow_mw), max(self.branches, 1)):
            step = slice(first, first + self.branches)
            topology = self.of(closed[step])
            for part, rows in (
                [(every, topology.table)] if self.has_tables else topology.blocks(every)
            ):
                find_worst(rows, part[0], flow_mw[step], worst_mw[step], lost[step])
        return worst_mw, lost


def bridges(network: Network, closed: Bools) -> Bools:
    """Return the closed branches whose loss would split an island."""
    ends = list(zip(network.from_node.tolist(), network.to_node.tolist(), strict=True))
    graph = nx.MultiGraph(ends[k] for k in np.flatnonzero(closed))
    found = set(map(frozenset, nx.bridges(graph)))
    return closed & np.array([frozenset(pair) in found for pair in ends], bool)


@entry
def find_worst(factors: Matrix, first: int, flow_mw: Floats, worst_mw: Floats, lost: Ints) -> None:
    """Write each branch's largest flow after one outage, and which that is: −1 if none adds.

    The rows of `factors` are of the outages from `first` on. Earlier ones must have had their turn.
    """
    for m in range(len(flow_mw) if first == 0 else 0):
        worst_mw[m], lost[m] = flow_mw[m], -1
    for k in range(len(factors)):
        for m in range(len(flow_mw)):
            after_mw = flow_mw[m] + factors[k, m] * flow_mw[first + k]
            if abs(after_mw) > abs(worst_mw[m]) + 1e-9:
                worst_mw[m], lost[m] = after_mw, first + k
