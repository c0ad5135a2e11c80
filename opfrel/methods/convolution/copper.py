"""Generation against demand on one node, by convolution.

Components that share a unit or a load form a block. Blocks of constant units make one table. The
others are listed as scenarios beside it, or, where those are too many, join a table for each step.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np

from opfrel.methods.convolution.levels import cannot, count_levels, joint_factors, joint_levels
from opfrel.methods.convolution.shares import Shares, over_steps
from opfrel.methods.convolution.table import CapacityOutageTable, Rounding, convolve, down, up
from opfrel.methods.core.base import VariantEstimates
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.model.components import Target
from opfrel.model.estimates import Estimate
from opfrel.model.measures import Means, add_to
from opfrel.model.system import System
from opfrel.operation.opf.copper_plate import is_copper_plate
from opfrel.support.arrays import Floats, Ints, distinct_rows, sum_by

_UNLIMITED_MW = 1e15
_MAX_BLOCK_LEVELS = 512
_MAX_CONDITIONS = 2048
# Cases × loads that are worth listing, and table entries × parts that are worth convolving.
_MAX_LISTED = 1e8
_MAX_CONVOLVED = 1e9
_MAX_ENTRIES = 2**20
_FEW_TABLES = 100


@dataclass(frozen=True, eq=False)
class _Block:
    """Joint levels as factors on some items. The items are the units and then the loads."""

    items: Ints
    factors: Floats
    probability: Floats


def _touched(system: System) -> list[set[int]]:
    first = {Target.UNIT: 0, Target.DEMAND: len(system.grid.units.node)}
    return [
        {first[x.target] + x.position for level in component.levels for x in level.changes}
        for component in system.components
    ]


def _block(system: System, members: Sequence[int], touched: list[set[int]]) -> _Block:
    items, units = sorted(set().union(*(touched[c] for c in members))), len(system.grid.units.node)
    targets = [(Target.UNIT, k) if k < units else (Target.DEMAND, k - units) for k in items]
    levels, probability = joint_levels(system, members)
    changes = [[level.changes for level in system.components[c].levels] for c in members]
    factors, possible = joint_factors(changes, levels, targets), probability > 0
    return _Block(np.array(items, np.int64), factors[possible], probability[possible])


def _groups(members: Sequence[int], touched: list[set[int]]) -> Iterator[list[int]]:
    """Yield the sets of components that are linked by the items they share, breadth first."""
    graph = nx.Graph((c, ~item) for c in members for item in touched[c])
    for part in nx.connected_components(graph):
        yield [c for c in nx.bfs_tree(graph, min(c for c in part if c >= 0)) if c >= 0]


def _split(system: System) -> tuple[list[_Block], _Block]:
    """Return the small blocks, and the wide common modes that must be fixed to keep them small."""
    touched, blocks, wide = _touched(system), [], []
    groups = list(_groups([c for c, items in enumerate(touched) if items], touched))
    for group in groups:
        if len(group) == 1 or count_levels(system, group) <= _MAX_BLOCK_LEVELS:
            blocks.append(_block(system, group, touched))
            continue
        # Among equals, the one in the middle of a chain of common modes halves it.
        middle = len(group) // 2
        pick = max(range(len(group)), key=lambda k: (len(touched[group[k]]), -abs(k - middle)))
        wide.append(group.pop(pick))
        if count_levels(system, wide) > _MAX_CONDITIONS:
            raise cannot("too many common modes overlap")
        groups += _groups(group, touched)
    return blocks, _block(system, wide, touched)


class _CopperPlate:
    """One pass over a system, with supplies rounded one way wherever they must be rounded."""

    def __init__(self, evaluator: StateEvaluator, rounding: Rounding) -> None:
        self.system, self.rounding = evaluator.system, rounding
        grid, steps = self.system.grid, self.system.calendar.steps
        self.shares, self.units = Shares(grid), len(grid.units.node)
        supply, demand = grid.units.capacity, grid.loads.demand
        self.shapes = np.hstack(
            [np.broadcast_to(x.factors, (steps, x.factors.shape[1])) for x in (supply, demand)]
        )
        self.column = np.r_[supply.column, demand.column + supply.factors.shape[1]]
        self.risk, self.means = np.zeros((2, steps)), Means()
        self.rounded, self.split, self.cases = False, True, 0

        blocks, wide = _split(self.system)
        period, outages = evaluator.periods
        targets = ((Target.UNIT, self.units), (Target.DEMAND, len(grid.loads.node)))
        held = np.hstack([self.system.events.factors(outages, *each) for each in targets])
        held *= np.r_[np.minimum(supply.base_mw, _UNLIMITED_MW), demand.base_mw]
        periods = np.flatnonzero(np.bincount(period))
        self.tables = len(periods) * len(wide.probability)
        for k in periods:
            for factors, probability in zip(wide.factors, wide.probability, strict=True):
                base_mw = held[k].copy()
                base_mw[wide.items] *= factors
                self._add(blocks, base_mw, np.flatnonzero(period == k), probability)
        self.means = (self.means if self.split else {}) | over_steps(evaluator.operation, self.risk)

    def _table(self, parts: Sequence[CapacityOutageTable], tables: int) -> CapacityOutageTable:
        size = int(np.clip(_MAX_CONVOLVED / tables / (len(parts) + 4), 2**10, _MAX_ENTRIES))
        limited = [(part, part.mw < 1e-6 * _UNLIMITED_MW) for part in parts]
        parts = [
            CapacityOutageTable(x.mw[kept], x.probability[kept], x.rounded) for x, kept in limited
        ]
        table = convolve(parts, size, self.rounding, len(parts) * tables <= 200 * _FEW_TABLES)
        self.rounded |= table.rounded
        return table

    def _add(self, blocks: list[_Block], base_mw: Floats, steps: Ints, chance: float) -> None:
        """Add the steps of one period, with the wide common modes at fixed levels."""
        first, kind = distinct_rows(self.shapes[steps])
        shapes = self.shapes[steps[first]]
        weights = chance * sum_by(kind, self.system.calendar.probabilities[steps])
        is_load = np.arange(len(base_mw)) >= self.units
        moves = (np.array([np.ptp(x) > 0 for x in shapes.T])[self.column] & (base_mw > 0)) | is_load
        steady, moving = list[_Block](), list[_Block]()
        for block in blocks:
            (moving if moves[block.items].any() else steady).append(block)
        now_mw = base_mw * shapes[0, self.column]
        parts = [CapacityOutageTable(x.factors @ now_mw[x.items], x.probability) for x in steady]
        table = self._table(parts, self.tables)

        most = _MAX_LISTED / self.tables / max(len(first), 50) / (is_load.sum() + 4)
        of_loads = [block for block in moving if is_load[block.items].any()]
        for listed in (moving, of_loads, []):
            if scenarios := self._scenarios(blocks, listed, base_mw, max(most, 1)):
                break
        assert scenarios
        rest = [block for block in moving if block not in listed]
        if not rest:
            risk = self._expected(table, shapes, weights, *scenarios)
        else:
            risk = np.zeros((2, len(first)))
            if of_loads and not listed:
                self._forgo_shares()
            for k in range(len(first)):
                now_mw = base_mw * shapes[k, self.column]
                parts = [self._as_supply(block, now_mw) for block in rest]
                own = self._table([table, *parts], self.tables * len(first))
                risk[:, [k]] = self._expected(own, shapes[[k]], weights[[k]], *scenarios)
        self.risk[:, steps] += chance * risk[:, kind]

    def _forgo_shares(self) -> None:
        loads = self.system.grid.loads
        if loads.demand.base_mw[loads.is_shunt].any():
            raise cannot("it has shunts beside very many multi-state loads")
        self.split = False

    def _as_supply(self, block: _Block, now_mw: Floats) -> CapacityOutageTable:
        """Return a block's supply, in which demand below its highest level counts as supply."""
        is_load = block.items >= self.units
        factors = np.where(is_load, block.factors.max(axis=0) - block.factors, block.factors)
        return CapacityOutageTable(factors @ now_mw[block.items], block.probability)

    def _scenarios(
        self, blocks: list[_Block], listed: list[_Block], base_mw: Floats, most: float
    ) -> tuple[Floats, Floats] | None:
        """Return rows of firm MW by shape and then MW by load, and their probabilities."""
        shapes = self.shapes.shape[1]
        place = np.r_[self.column[: self.units], shapes + np.arange(len(base_mw) - self.units)]
        width, certain_mw = shapes + len(base_mw) - self.units, base_mw.copy()
        for block in blocks:
            most_of_loads = block.factors.max(axis=0) * (block.items >= self.units)
            certain_mw[block.items] *= 0.0 if block in listed else most_of_loads
        rows, probability = sum_by(place, certain_mw, width)[None], np.ones(1)
        for block in listed:
            own = np.zeros((len(block.probability), width))
            np.add.at(own.T, place[block.items], (block.factors * base_mw[block.items]).T)
            if len(rows) * own.size > 4e7:
                return None
            rows = (rows[:, None] + own).reshape(-1, width)
            first, kind = distinct_rows(rows.round(9))
            if len(first) > most:
                return None
            rows = rows[first]
            probability = sum_by(kind, np.outer(probability, block.probability).ravel())
        return rows, probability

    def _expected(
        self,
        table: CapacityOutageTable,
        shapes: Floats,
        weights: Floats,
        rows: Floats,
        probability: Floats,
    ) -> Floats:
        """Add every scenario at each kind of step to the means, and return each kind's risk."""
        risk, count, size = np.zeros((2, len(shapes))), len(shapes) * len(rows), shapes.shape[1]
        for start in range(0, count, self.shares.cases_at_once):
            cases = np.arange(start, min(start + self.shares.cases_at_once, count))
            scenario, kind = np.divmod(cases, len(shapes))
            firm_mw = np.einsum("ij,ij->i", shapes[kind], rows[scenario, :size])
            demand_mw = shapes.T[self.column[self.units :]][:, kind] * rows.T[size:, scenario]
            chance = probability[scenario]
            own, means = self.shares.expected(table, demand_mw, firm_mw, weights[kind] * chance)
            add_to(self.means, means)
            risk += [sum_by(kind, chance * each, len(shapes)) for each in own]
        self.cases += count * max(len(table.mw), 1)
        return risk


def is_simple_copper_plate(system: System) -> bool:
    """Return whether the system is one node on which only supply and demand vary."""
    simple = np.isin(system.events.target, (Target.UNIT, Target.DEMAND)).all()
    return bool(is_copper_plate(system.grid) and simple and system.cyber is None)


def convolve_copper_plate(evaluator: StateEvaluator) -> VariantEstimates:
    """Return the indices of a system for which `is_simple_copper_plate` holds."""
    worst = _CopperPlate(evaluator, down)
    best = _CopperPlate(evaluator, up) if worst.rounded else worst
    estimates = {
        key: Estimate.bounded((lower + upper) / 2, np.minimum(lower, upper), upper)
        for key, lower in best.means.items()
        for upper in [worst.means[key]]
    }
    variant = VariantEstimates(estimates, worst.cases)
    variant.assumptions.append(
        "The capacities have too many distinct sums for an exact table. They were rounded down and "
        "up for certain bounds, and each value is the middle of its bounds."
        if worst.rounded
        else "Every state is accounted for, by convolution of the capacities."
    )
    if not worst.split:
        variant.warnings.append(
            "There are no indices by bus or load: the loads have too many joint levels. "
            "Use --method importance for them."
        )
    return variant
