"""Priority shedding with no network: the cheapest class first, and its loads in equal shares."""

import numpy as np
from scipy.sparse import csr_array

from opfrel.model.grid import Grid, Loads
from opfrel.support.arrays import Floats, Ints
from opfrel_solvers.jit import entry
from opfrel_solvers.problem import Matrix


def load_classes(loads: Loads) -> tuple[Floats, Ints]:
    """Return the rising costs of interruption, and each load's class. Shunts are above them all."""
    costs = np.unique(loads.voll_per_mwh[~loads.is_shunt])
    return costs, np.where(loads.is_shunt, len(costs), np.searchsorted(costs, loads.voll_per_mwh))


@entry
def shed_by_class(spare_mw: Floats, demand_mw: Matrix, lost: Matrix) -> None:
    """Write x[k] / L[k], where x[k] = min(L[k], max(0, Σ_{j ≥ k} L[j] − P)) is shed in class k.

    There is a column for each case. `spare_mw` comes as the supply P, and ends less all demand.
    """
    for k in range(len(demand_mw) - 1, -1, -1):
        asked_mw, share = demand_mw[k], lost[k]
        for case in range(len(spare_mw)):
            spare_mw[case] -= asked_mw[case]
            shed_mw = min(max(-spare_mw[case], 0.0), asked_mw[case])
            share[case] = shed_mw / max(asked_mw[case], 1e-300)


def summing(group: Ints, groups: int) -> csr_array:
    """Return the matrix that adds up the rows of each group."""
    return csr_array((np.ones(len(group)), (group, np.arange(len(group)))), (groups, len(group)))


class SheddingOrder:
    """Arrays have a row for each load and a column for each case."""

    def __init__(self, grid: Grid) -> None:
        costs, load_class = load_classes(grid.loads)
        self.rank = len(costs) - load_class  # rank 0, the shunts, is served first
        self.by_rank = summing(self.rank, len(costs) + 1)

    def shed_mw(self, demand_mw: Floats, supply_mw: Floats) -> Floats:
        """Return what each load loses."""
        lost = (self.by_rank @ demand_mw)[::-1].copy()
        shed_by_class(np.array(supply_mw, float), lost, lost)
        lost[-1] = 0.0
        return demand_mw * lost[-1 - self.rank]
