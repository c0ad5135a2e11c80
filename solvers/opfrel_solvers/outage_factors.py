"""Contingency analysis by line outage distribution factors (LODF).

With branch k lost, branch m carries f[m] + LODF[k, m] × f[k]. If H[k, m] is what m carries of 1 MW
sent from one end of k to the other (a PTDF), then LODF[k, m] = H[k, m] / (1 − H[k, k]).
"""

from functools import lru_cache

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
_CACHED_FACTORS = 2**23


class OutageFactors:
    """The LODF of one network, for any set of closed branches."""

    def __init__(self, network: Network) -> None:
        self.network, self.branches = network, len(network.from_node)
        size = max(2, _CACHED_FACTORS // max(self.branches, 64) ** 2)
        self._cached = lru_cache(size)(self._factors)

    def of(self, closed: Bools) -> Matrix:
        """Return the factors. The row of a branch that is open, or a bridge, holds zeros."""
        return self._cached(closed.tobytes())

    def worst_flows(self, closed: Bools, flow_mw: Floats) -> tuple[Floats, Ints]:
        """Return what `find_worst` writes, for one or more steps laid end to end."""
        worst_mw, lost = np.zeros(len(flow_mw)), np.zeros(len(flow_mw), np.int64)
        for first in range(0, len(flow_mw), max(self.branches, 1)):
            step = slice(first, first + self.branches)
            find_worst(self.of(closed[step]), flow_mw[step], worst_mw[step], lost[step])
        return worst_mw, lost

    def _factors(self, key: bytes) -> Matrix:
        network, closed = self.network, np.frombuffer(key, bool)
        reference = references(network, closed)
        across = incidence(network) @ diags_array(1.0 - reference)
        to_flow = diags_array(closed / network.reactance_rad_per_mw) @ across
        try:
            lu = splu((across.T @ to_flow + diags_array(1.0 * reference)).tocsc())
        except RuntimeError as error:
            raise SolverError("its reactances cancel, so flows have no one value") from error
        factors = np.ascontiguousarray((to_flow @ lu.solve(across.T.toarray())).T)
        studied = closed & ~bridges(network, closed)
        around = 1 - factors.diagonal()
        if (around[studied] == 0).any():
            raise SolverError("with one more branch lost, its reactances cancel")
        factors *= (studied / np.where(studied, around, 1.0))[:, None]
        np.fill_diagonal(factors, -1.0 * studied)
        return factors


def bridges(network: Network, closed: Bools) -> Bools:
    """Return the closed branches whose loss would split an island."""
    ends = list(zip(network.from_node.tolist(), network.to_node.tolist(), strict=True))
    graph = nx.MultiGraph(ends[k] for k in np.flatnonzero(closed))
    found = set(map(frozenset, nx.bridges(graph)))
    return closed & np.array([frozenset(pair) in found for pair in ends], bool)


@entry
def find_worst(factors: Matrix, flow_mw: Floats, worst_mw: Floats, lost: Ints) -> None:
    """Write each branch's largest flow after one outage, and which that is: −1 if none adds."""
    for m in range(len(flow_mw)):
        worst_mw[m], lost[m] = flow_mw[m], -1
    for k in range(len(flow_mw)):
        for m in range(len(flow_mw)):
            after_mw = flow_mw[m] + factors[k, m] * flow_mw[k]
            if abs(after_mw) > abs(worst_mw[m]) + 1e-9:
                worst_mw[m], lost[m] = after_mw, k
