"""Preventive N-1 security, by constraint generation.

Each branch has a variable `allowed`, from its emergency rating up, and what that exceeds the rating
by is its overload. So the LP stays feasible where no dispatch is secure. Few of the limits for each
pair of branches ever bind, so each joins the model only once a solution violates it.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from opfrel_solvers.compiled import CompiledModel
from opfrel_solvers.outage_factors import OVERLOAD_NOISE_MW, OutageFactors
from opfrel_solvers.problem import Bools, Floats


def add_allowed_flows(block: pyo.Block) -> None:
    block.allowed = pyo.Var(block.flow.index_set())


def contingency_limit(block: pyo.Block, branch: int, lost: int, lodf: float, sign: int) -> Any:
    """Return the limit on one direction of a branch's flow after the loss of another."""
    return sign * (block.flow[branch] + lodf * block.flow[lost]) <= block.allowed[branch]


class ContingencyLimits:
    """The limits in one compiled model, whose network may be `factors`' own repeated in steps."""

    def __init__(self, model: pyo.Block, lp: CompiledModel, factors: OutageFactors) -> None:
        self._model, self._lp, self._factors = model, lp, factors
        self.allowed, self._flow = lp.columns(model.allowed), lp.columns(model.flow)
        self._closed, self._rating_mw = np.zeros(0, bool), np.zeros(0)
        self._added: set[tuple[int, int, int]] = set()

    def load(self, closed: Bools, emergency_mw: Floats) -> None:
        """Set the bounds of a state. The limits found so far stay while the topology does."""
        lp = self._lp
        if len(lp.tight) and not np.array_equal(closed, self._closed):
            lp.forget()
        if not len(lp.tight):
            self._added.clear()
        self._closed, self._rating_mw = closed.copy(), emergency_mw.copy()
        lp.tight[:] = False
        lp.lower[self.allowed] = np.where(np.isfinite(emergency_mw), emergency_mw, 0.0)

    def solve(self) -> Floats:
        """Return optimal values that violate no limit, whether the model holds it or not."""
        while self._add_violated(values := self._lp.solve()):
            pass
        return values

    def overload_mw(self) -> Floats:
        """Return by how much each branch is over its rating after its worst outage."""
        worst_mw = self._factors.worst_flows(self._closed, self._lp.values[self._flow])[0]
        over_mw = abs(worst_mw) - self._rating_mw
        return np.where(over_mw > OVERLOAD_NOISE_MW, over_mw, 0.0)

    def _add_violated(self, values: Floats) -> bool:
        """Add the limit that each branch violates most. Return whether there was any."""
        worst_mw, lost = self._factors.worst_flows(self._closed, values[self._flow])
        over_mw = abs(worst_mw) - np.maximum(values[self.allowed], self._rating_mw)
        size, limits = self._factors.branches, []
        for m in np.flatnonzero((over_mw > OVERLOAD_NOISE_MW / 10) & (lost >= 0)).tolist():
            first, k, sign = m - m % size, int(lost[m]), 1 if worst_mw[m] > 0 else -1
            if (m, k, sign) not in self._added:
                self._added.add((m, k, sign))
                lodf = self._factors.factor(self._closed[first : first + size], k, m - first)
                limits.append(contingency_limit(self._model, m, first + k, lodf, sign))
        if limits:
            self._lp.add(limits)
        return bool(limits)
