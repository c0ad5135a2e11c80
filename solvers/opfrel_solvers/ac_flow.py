"""AC power flows of many states of one network, by lightsim2grid's Newton-Raphson method.

Powers are in MVA and voltages per unit, so an admittance is the power that it draws at 1 pu.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from lightsim2grid.algorithm import NRSing_KLU
from numpy.typing import NDArray
from scipy.sparse import csc_matrix
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from opfrel_solvers.problem import Bools, Floats, Ints, Network

Complexes = NDArray[np.complex128]

_ITERATIONS, _TOPOLOGIES = 30, 64
_TOLERANCE_MVA, _ROUNDING = 1e-8, 1e-14
_AT_LIMIT_MVAR = 1e-6


class AcInjections(NamedTuple):
    """One state, by node."""

    power_mva: Complexes  # what enters the grid, without the reactive power of voltage control
    has_load: Bools  # some load is served here
    set_pu: Floats  # the voltage that is held; NaN where none is
    min_mvar: Floats  # the range of that control
    max_mvar: Floats
    slack_rank: Floats  # in each island, the controlled node that ranks highest takes the losses


@dataclass(frozen=True, eq=False)
class _Island:
    nodes: Ints
    admittance_mva: csc_matrix
    tolerance_mva: float
    # The DC power flow, with the first node as its reference. Newton's method starts from its
    # angles, since a flat start fails behind a transformer that shifts by 150°.
    susceptance: SuperLU | None
    shift_mw: Floats


class AcFlow:
    def __init__(self, network: Network, branch_mva: Complexes, shunt_mva: Complexes) -> None:
        """`branch_mva` has each branch's admittances: from-from, from-to, to-from and to-to."""
        self._network, self._branch_mva, self._shunt_mva = network, branch_mva, shunt_mva
        self._islands = lru_cache(_TOPOLOGIES)(self._split)

    def voltages(self, closed: Bools, state: AcInjections) -> Complexes:
        """Return each node's voltage: 0 in an island with no power, NaN in one with no solution."""
        voltage = np.zeros(self._network.nodes, complex)
        for island in self._islands(closed.tobytes()):
            own = AcInjections._make(each[island.nodes] for each in state)
            if not np.isnan(own.set_pu).all():
                voltage[island.nodes] = _solved(island, own)
            elif own.has_load.any():
                voltage[island.nodes] = np.nan  # nothing holds a voltage for the others to follow
        return voltage

    def currents(self, voltage: Complexes) -> Floats:
        """Return the current at both ends of each branch, were it closed, in MVA at 1 pu."""
        ends = voltage[np.column_stack((self._network.from_node, self._network.to_node))]
        return abs((self._branch_mva.reshape(-1, 2, 2) * ends[:, None, :]).sum(axis=2))

    def _split(self, closed_bytes: bytes) -> list[_Island]:
        net, closed = self._network, np.frombuffer(closed_bytes, bool)
        start, end, own = net.from_node[closed], net.to_node[closed], np.arange(net.nodes)
        cells = (np.r_[start, start, end, end, own], np.r_[start, end, start, end, own])
        shape, b = (net.nodes, net.nodes), 1 / net.reactance_rad_per_mw[closed]
        ac = csc_matrix((np.r_[self._branch_mva[closed].T.ravel(), self._shunt_mva], cells), shape)
        dc = csc_matrix((np.r_[b, -b, -b, b, 0 * own], cells), shape)
        pushed_mw = b * net.shift_rad[closed]
        shift_mw = np.bincount(np.r_[start, end], np.r_[pushed_mw, -pushed_mw], net.nodes).astype(
            float
        )
        count, part = connected_components(abs(ac), directed=False)
        islands = []
        for nodes in (np.flatnonzero(part == k) for k in range(count)):
            admittance = ac[nodes][:, nodes] if count > 1 else ac
            tolerance_mva = max(_TOLERANCE_MVA, _ROUNDING * abs(admittance.data).max(initial=0.0))
            factors = splu(dc[nodes[1:]][:, nodes[1:]]) if len(nodes) > 1 else None
            islands.append(_Island(nodes, admittance, tolerance_mva, factors, shift_mw[nodes]))
        return islands


def _solved(island: _Island, state: AcInjections) -> Complexes | float:
    """Solve, and again after each time that nodes reach a reactive limit and are held at it."""
    power_mva, holds = state.power_mva, ~np.isnan(state.set_pu)
    slack = np.array([np.argmax(np.where(holds, state.slack_rank, -np.inf))])
    voltage = np.where(holds, state.set_pu, state.set_pu[holds].mean()).astype(complex)
    if island.susceptance is None:
        return voltage
    voltage[1:] *= np.exp(1j * island.susceptance.solve((power_mva.real + island.shift_mw)[1:]))
    weights = np.zeros(len(voltage))
    weights[slack] = 1.0
    while True:
        is_pv, solver = holds & (weights == 0), NRSing_KLU()
        pv, pq = np.flatnonzero(is_pv), np.flatnonzero(~holds)
        arrays = (island.admittance_mva, voltage, power_mva, slack, weights, pv, pq)
        if not solver.compute_pf(*arrays, _ITERATIONS, island.tolerance_mva):
            return np.nan
        voltage = solver.get_V().copy()
        needed_mvar = (voltage * np.conj(island.admittance_mva @ voltage) - power_mva).imag
        given_mvar = np.clip(needed_mvar, state.min_mvar, state.max_mvar)
        at_limit = is_pv & (abs(needed_mvar - given_mvar) > _AT_LIMIT_MVAR)
        if not at_limit.any():
            return voltage
        power_mva, holds = power_mva + 1j * np.where(at_limit, given_mvar, 0), holds & ~at_limit
