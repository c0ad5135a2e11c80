"""Rankings of the time steps, by how hard they are for a part of the grid."""

from collections.abc import Hashable

import numpy as np

from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.support.arrays import Floats, Ints, sum_by

# Bin k of a ranking holds the steps from about the 2**k-th hardest to the 2**(k + 1)-th.
BINS = 20
# The bin of the steps in which a planned outage that the ranking asks for is not in force.
EXCLUDED = BINS - 1
MAX_SERIES_ALONE = 24


class HardHours:
    """A ranking is a weighted sum of the series, such as an area's demand less its supply."""

    def __init__(self, evaluator: StateEvaluator, intact_mw: Floats | None) -> None:
        system, grid = evaluator.system, evaluator.system.grid
        self._probability, (self._period, planned) = (
            system.calendar.probabilities,
            evaluator.periods,
        )
        self._in_force = planned.incidence(system.events.first_effect).tocsc()
        self._first_planned = system.events.first_outage
        profiles = (grid.branches.normal, grid.units.capacity, grid.loads.demand)
        self._factors = [each.factors for each in profiles]
        self._firsts = np.cumsum([0, *(each.shape[1] for each in self._factors)])
        lowest, highest = ([f(x, axis=0) for x in self._factors] for f in (np.min, np.max))
        varies = np.concatenate(lowest) < np.concatenate(highest)
        # By branch, unit and load: its series, and its MW where that varies.
        column = np.concatenate(
            [x.column + k for x, k in zip(profiles, self._firsts, strict=False)]
        )
        base_mw = np.concatenate([each.base_mw for each in profiles])
        varying_mw = np.where(varies[column] & np.isfinite(base_mw), base_mw, 0.0)
        parts, links = len(column) - len(grid.loads.node), len(grid.dc_links.max_mw)
        self._load_column, self._load_mw = column[parts:], varying_mw[parts:]
        self._part_column = np.pad(column[:parts], (0, links))
        self._part_mw = np.pad(varying_mw[:parts], (0, links))
        self.part_varies = self._part_mw > 0
        # Each part's lowest capacity over its highest.
        low, high = (np.concatenate(x)[self._part_column] for x in (lowest, highest))
        self.lowest_share = np.where(self.part_varies, low / np.maximum(high, 1e-300), 1.0)
        self._rankings: list[tuple[Floats, tuple[int, ...]]] = []
        self._numbers: dict[Hashable, int] = {}
        self._intact_mw = intact_mw if intact_mw is not None and np.ptp(intact_mw) else None
        self.hardest: list[int] = []  # by ranking; −1 where its planned outages never meet
        self.general = self._general(len(grid.branches.from_node), varies)

    def _general(self, branches: int, varies: np.ndarray) -> list[int]:
        """Return the rankings of the whole system, and then those by one series alone."""
        loads, parts = np.arange(len(self._load_mw)), np.arange(len(self._part_mw))
        found = [self.of_area(loads, parts[branches:]), self.of_area(loads, parts)]
        if self._intact_mw is not None:
            found.insert(1, self._number(np.zeros(0), ()))
        found.append(self.of_area(loads, parts[:0]))
        for column in np.flatnonzero(varies)[::-1][:MAX_SERIES_ALONE]:
            sign = 1.0 if column >= self._firsts[2] else -1.0
            found.append(self._number(np.where(np.arange(len(varies)) == column, sign, 0.0), ()))
        return list(dict.fromkeys(found))

    def of_area(self, loads: Ints, parts: Ints) -> int:
        """Return the number of the ranking by the demand of some loads less their supply."""
        size = self._firsts[-1]
        weights = sum_by(self._load_column[loads], self._load_mw[loads], size)
        weights -= sum_by(self._part_column[parts], self._part_mw[parts], size)
        return self._number(weights / (np.abs(weights).max() or 1.0), ())

    def during(self, ranking: int, events: tuple[int, ...]) -> int:
        """Return the same ranking, of the steps in which the planned ones of the events hold."""
        if not events or events[-1] < self._first_planned:
            return ranking
        planned = tuple(event for event in events if event >= self._first_planned)
        return self._number(self._rankings[ranking][0], planned)

    def _number(self, weights: Floats, planned: tuple[int, ...]) -> int:
        if (key := (weights.tobytes(), planned)) not in self._numbers:
            self._numbers[key] = len(self._rankings)
            self._rankings.append((weights, planned))
            hardness = self._hardness(self._numbers[key])
            self.hardest.append(int(np.argmax(hardness)) if hardness.max() > -np.inf else -1)
        return self._numbers[key]

    def _hardness(self, ranking: int) -> Floats:
        """Return a number for each step. No weights at all stand for the intact grid's loss."""
        weights, planned = self._rankings[ranking]
        hardness = np.zeros(len(self._period))
        for factors, first in zip(self._factors, self._firsts, strict=False):
            own = weights[first : first + factors.shape[1]]
            if len(used := np.flatnonzero(own)):
                is_sparse = 8 * len(used) < len(own)
                hardness += factors[:, used] @ own[used] if is_sparse else factors @ own
        if not len(weights) and self._intact_mw is not None:
            hardness = self._intact_mw + 1e-6 * self._hardness(0)
        allowed = self._probability > 0
        if planned:
            allowed &= (self._in_force[:, list(planned)].sum(axis=1) == len(planned))[self._period]
        return np.where(allowed, hardness.round(9), -np.inf)

    def bins(self, ranking: int) -> tuple[np.ndarray, Ints]:
        """Return the bin of each step, and the hardest step of each bin or −1 if it is empty."""
        hardness = self._hardness(ranking)
        _, first, kind = np.unique(-hardness, return_index=True, return_inverse=True)
        counts = np.bincount(kind)
        of_kind = np.minimum(np.log2(np.cumsum(counts) - counts + 1), EXCLUDED - 1).astype(np.int8)
        of_kind[hardness[first] == -np.inf] = EXCLUDED
        hardest = np.full(BINS, -1)
        hardest[of_kind[::-1]] = first[::-1]
        hardest[EXCLUDED] = -1
        return of_kind[kind], hardest
