"""What each load and bus can expect to bear of the shortfalls on a copper plate."""

import numpy as np

from opfrel.methods.convolution.table import CapacityOutageTable
from opfrel.model.grid import Grid
from opfrel.model.measures import Means
from opfrel.operation.core.base import MAX_CELLS, MONTH_HOURS, Operation
from opfrel.operation.core.shedding_order import SheddingOrder, summing
from opfrel.support.arrays import LOSS_MW, Floats, Ints, sum_by


class Shares(SheddingOrder):
    """The shedding order of one grid, applied to a distribution of supply."""

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        self._loads, self._buses = grid.loads, len(grid.buses.node)
        ranks = self.by_rank.shape[0]
        groups, self._group = np.unique(grid.loads.bus * ranks + self.rank, return_inverse=True)
        self._by_group = summing(self._group, len(groups))
        self._group_bus, self._group_rank = np.divmod(groups, ranks)
        self.cases_at_once = max(1, MAX_CELLS // 16 // max(1, len(self.rank)))

    @staticmethod
    def risk(table: CapacityOutageTable, rank_mw: Floats, firm_mw: Floats) -> Floats:
        """Return LOLP and EDNS of each case, given its demand by rank.

        The supply in a case is its `firm_mw` and a draw from the table.
        """
        first_mw, loads_mw = rank_mw[0] - firm_mw, rank_mw[1:].sum(axis=0)
        loss = table.below(first_mw + loads_mw - LOSS_MW) * (loads_mw > LOSS_MW)
        short_mw = table.short_mw(first_mw + loads_mw) - table.short_mw(first_mw)
        return np.array([loss, np.maximum(short_mw, 0.0)])

    def expected(
        self, table: CapacityOutageTable, demand_mw: Floats, firm_mw: Floats, weights: Floats
    ) -> tuple[Floats, Means]:
        """Return the `risk` of each case, and the weighted sums for loads and buses."""
        rank_mw = self.by_rank @ demand_mw
        need_mw = np.cumsum(rank_mw, axis=0) - firm_mw
        short_mw = table.short_mw(need_mw)
        lost_mw = np.maximum(np.diff(short_mw, axis=0, prepend=short_mw[:1]), 0.0)
        load_mw = (demand_mw * (lost_mw / np.maximum(rank_mw, 1e-300))[self.rank]) @ weights

        def chance(part_mw: Floats, rank: Ints) -> Floats:
            margin_mw = LOSS_MW * rank_mw[rank] / np.maximum(part_mw, LOSS_MW)
            return (
                table.below(need_mw[rank] - margin_mw) * (part_mw > LOSS_MW) * (rank[:, None] > 0)
            )

        load_loss = chance(demand_mw, self.rank) @ weights
        if len(np.unique(self._loads.bus)) == len(self.rank):
            bus_loss = sum_by(self._loads.bus, load_loss, self._buses)
        else:
            firsts = np.flatnonzero(np.diff(self._group_bus, prepend=-1))
            by_group = chance(self._by_group @ demand_mw, self._group_rank)
            worst = np.maximum.reduceat(by_group, firsts) @ weights
            bus_loss = sum_by(self._group_bus[firsts], worst, self._buses)
        return self.risk(table, rank_mw, firm_mw), {
            "cost_per_h": np.array([load_mw @ self._loads.voll_per_mwh]),
            "bus_loss": bus_loss,
            "bus_shed_mw": sum_by(self._loads.bus, load_mw, self._buses),
            "load_loss": load_loss,
            "load_shed_mw": load_mw,
        }


def over_steps(operation: Operation, risk: Floats) -> Means:
    """Return the means of the system, given a row of LOLP and one of EDNS by step."""
    calendar, means = operation.system.calendar, Means()
    for key, values in zip(("loss", "shed_mw"), risk * calendar.probabilities, strict=True):
        means[key] = values.sum(keepdims=True)
        if calendar.is_chronological:
            means[f"when_{key}"] = sum_by(operation.month_hour, values, MONTH_HOURS)
    return means
