"""Try the outages that the structure suggests, each in its hardest hour, and keep the cut sets.

A cut set here is a set of outages that loses more load than it does without any one of them.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.sparse import csr_array, vstack

from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.cut_sets import areas
from opfrel.methods.cut_sets.backups import backup_outages
from opfrel.methods.cut_sets.contingencies import (
    MAX_WAYS,
    Contingency,
    ContingencyList,
    combinations,
)
from opfrel.methods.cut_sets.hours import BINS, HardHours
from opfrel.model.states import States
from opfrel.operation.core.base import MAX_CELLS
from opfrel.support.arrays import LOSS_MW, Floats, Ints, sum_by
from opfrel.support.progress import progress

# Outages are not tried where their risk is below this share of that of the single outages.
NEGLIGIBLE = 1e-6
# The budget counts states. For so many of them there is one maximum flow, and one ranking of hours.
_STATES_PER_FLOW, _STATES_PER_RANKING = 30, 60
# A cut set counts as so many more, since its loss is dear to find and it is measured further.
_LOSS_WORK = 4
MAX_RANKINGS = 64  # among the cut sets that are kept
MAX_CUT_SETS = 5000

# A contingency, and the ranking in whose hardest step it is tried.
_Trial = tuple[Contingency, int]


@dataclass(frozen=True, eq=False)
class CutSets:
    """Cut sets by falling risk. One that is hard in several ways comes once for each ranking."""

    members: list[Contingency]
    outages: list[Contingency]  # the same without planned outages, which the ranking holds
    ranking: Ints
    bins: np.ndarray  # by ranking and step
    loss_mw: Floats  # by cut set and bin: about what it adds to the loss
    chance: Floats  # by cut set and bin: the probability of both together
    load_shares: csr_array  # by cut set and load
    # For areas with too many sources to list their cut sets: log odds by event.
    area_log_odds: list[Floats]
    states: int  # evaluated

    @property
    def risk_mw(self) -> Floats:
        """About what each cut set adds to EDNS."""
        return (self.chance * self.loss_mw).sum(axis=1)


def find_cut_sets(
    evaluator: StateEvaluator,
    budget: int,
    intact_mw: Floats | None = None,
    explained_mw: Callable[[States], Floats] | None = None,
) -> CutSets:
    """Search with about `budget` states, and about half as many again to measure what is found.

    `intact_mw` is the intact grid's loss by step. Loss that `explained_mw` gives does not count.
    """
    search = _Search(evaluator, budget, intact_mw, explained_mw)
    with progress("Seeking rare causes") as show:
        search.run(search.singles(), 0.4, show)
        search.least_risk_mw = NEGLIGIBLE * search.raw_risk_mw
        search.run(search.area_outages(), 0.5, show)
        search.run(search.backups(), 0.7, show)
        search.run(search.pairs(), 1.0, show)
        return search.cut_sets()


class _Losses:
    """The loss of each set of events at each step that was asked for, evaluated once."""

    def __init__(
        self, evaluator: StateEvaluator, explained_mw: Callable[[States], Floats] | None
    ) -> None:
        self._evaluator, self._explained_mw = evaluator, explained_mw
        self._rows: dict[tuple[Contingency, int], int] = {}
        self._loads = len(evaluator.system.grid.loads.node)
        self.unexplained_mw, self.load_mw = np.zeros(0), csr_array((0, self._loads))

    def rows(self, cases: Iterable[tuple[Contingency, int]]) -> Ints:
        """Return where the cases stand in the arrays. Planned outages follow from the step."""
        known, first = len(self._rows), self._evaluator.system.events.first_outage
        random = (
            (x if not x or x[-1] < first else tuple(e for e in x if e < first), step)
            for x, step in cases
        )
        rows = np.fromiter((self._rows.setdefault(x, len(self._rows)) for x in random), np.int64)
        new, size = list(islice(self._rows, known, None)), MAX_CELLS // 4 // (self._loads + 1) + 1
        for start in range(0, len(new), size):
            events, steps = zip(*new[start : start + size], strict=True)
            self._evaluate(States.of(events, np.array(steps)))
        return rows

    def _evaluate(self, states: States) -> None:
        outcome = self._evaluator.outcome(states)
        shed_mw = outcome.total_mw(len(states))
        if self._explained_mw:
            shed_mw = np.abs(shed_mw - self._explained_mw(states))
        self.unexplained_mw = np.append(self.unexplained_mw, shed_mw.round(6))
        self.load_mw = vstack((self.load_mw, outcome.by_load_mw(len(states))), format="csr")


class _Search:
    def __init__(
        self,
        evaluator: StateEvaluator,
        budget: int,
        intact_mw: Floats | None,
        explained_mw: Callable[[States], Floats] | None,
    ) -> None:
        self.system, self.budget = evaluator.system, budget
        flows = budget // _STATES_PER_FLOW + 1
        self.contingencies = found = ContingencyList(evaluator, flows)
        self.hours, self.losses = HardHours(evaluator, intact_mw), _Losses(evaluator, explained_mw)
        lowest_mw = found.part_mw * self.hours.lowest_share
        self.parts = areas.Parts(found.part_mw, lowest_mw, found.part_chance)
        load_mw = evaluator.operation.most_demand_mw
        self.areas = areas.areas_of(self.system.grid, load_mw, self.parts, flows)
        self.room = budget  # what is left of it
        self.tried: set[_Trial] = set()
        self.added_mw: dict[_Trial, float] = {}  # by cut set: what its last member adds
        self.raw_risk_mw = self.least_risk_mw = 0.0

    def run(
        self, candidates: Iterable[_Trial], share: float, show: Callable[[float], None]
    ) -> None:
        """Try the first candidates, for a share of what is left of the budget."""
        end, trials = (1 - share) * self.room, self._untried(candidates)
        while self.room > end and (some := list(islice(trials, int(self.room - end) // 3 + 200))):
            self.room -= len(some) + _LOSS_WORK * self._try(some)
            show((self.budget - self.room) / (1.5 * self.budget))

    def _untried(self, candidates: Iterable[_Trial]) -> Iterator[_Trial]:
        for events, ranking in candidates:
            trial = events, self.hours.during(ranking, events)
            if trial not in self.tried and self.hours.hardest[trial[1]] >= 0:
                self.tried.add(trial)
                yield trial

    def _try(self, trials: Sequence[_Trial]) -> int:
        """Keep those of the trials that are cut sets, and return how many they are."""
        hardest, known = self.hours.hardest, len(self.added_mw)
        first = self.system.events.first_outage
        shed_mw = self._shed_mw((events, hardest[k]) for events, k in trials)
        more_mw = shed_mw - self._shed_mw(((), hardest[k]) for _, k in trials)
        for row, (events, _) in enumerate(trials):
            if not events or events[0] >= first:  # with nothing random down, all the loss counts
                more_mw[row] = shed_mw[row]
        losing = np.flatnonzero(more_mw > LOSS_MW)
        subsets = [
            (row, tuple(x for x in trials[row][0] if x != event))
            for row in losing.tolist()
            for event in trials[row][0]
            if event < first
        ]
        owner = np.array([row for row, _ in subsets], np.int64)
        subset_mw = self._shed_mw((events, hardest[trials[row][1]]) for row, events in subsets)
        np.minimum.at(more_mw, owner, shed_mw[owner] - subset_mw)
        for row in np.flatnonzero(more_mw > 10 * LOSS_MW).tolist():
            events = trials[row][0]
            self.added_mw[trials[row]] = more_mw[row]
            # A loss that needs no outage may last one hour, and its risk is not yet known.
            steps = self.system.calendar.steps
            self.raw_risk_mw += self.contingencies.probability(events) * more_mw[row] / steps**0.5
        return len(self.added_mw) - known

    def _shed_mw(self, cases: Iterable[tuple[Contingency, int]]) -> Floats:
        rows = self.losses.rows(cases)
        return self.losses.unexplained_mw[rows]

    def singles(self) -> Iterator[_Trial]:
        general = self.hours.general
        yield from (((), ranking) for ranking in general)
        yield from ((events, ranking) for ranking in general for events in self.contingencies.all)

    def area_outages(self) -> Iterator[_Trial]:
        """Yield subsets of each area's sources, in the hour that is hardest without them."""
        found, hours = self.contingencies, self.hours
        rankings: dict[tuple[int, ...], int] = {}
        most = len(hours.hardest) + self.budget // _STATES_PER_RANKING
        varies, seen = set(np.flatnonzero(hours.part_varies).tolist()), set()
        for k, down, loss_mw in areas.outages_by_risk(self.areas, self.parts, self.least_risk_mw):
            area, key = self.areas[k], (k, *sorted(varies.intersection(down)))
            if key not in rankings and len(hours.hardest) < most:
                left = np.array([x for x in area.sources.tolist() if x not in key[1:]], np.int64)
                rankings[key] = hours.of_area(area.loads, left)
                yield (), rankings[key]
            if (down, ranking := rankings.get(key, hours.general[0])) not in seen:
                seen.add((down, ranking))
                for events in combinations([found.ways[part] for part in down]):
                    if loss_mw * found.probability(events) > self.least_risk_mw:
                        yield events, ranking

    def backups(self) -> Iterator[_Trial]:
        found, branches = self.contingencies, len(self.system.grid.branches.from_node)
        sizes = self.parts.chance[:branches], self.parts.highest_mw[:branches]
        candidates = [
            events
            for down in backup_outages(self.system.grid, *sizes, max(self.room, 0))
            for events in islice(combinations([found.ways[branch] for branch in down]), MAX_WAYS)
            if found.probability(events) * sizes[1][down].max() > self.least_risk_mw
        ]
        return ((events, ranking) for ranking in self.hours.general for events in candidates)

    def pairs(self) -> Iterator[_Trial]:
        """Yield all pairs of as many outages as fit, with those of units last."""
        found = self.contingencies
        most = int(max(2 * self.room, 0) ** 0.5) + 1
        chosen = np.argsort(found.is_of_units, kind="stable")[:most]
        a, b = (chosen[each] for each in np.triu_indices(len(chosen), 1))
        risk_mw = found.chances[a] * found.chances[b] * (found.size_mw[a] + found.size_mw[b])
        order = np.argsort(-risk_mw, kind="stable")
        order = order[areas.OVERLOAD_SHARE * risk_mw[order] > self.least_risk_mw]
        ends = zip(a[order].tolist(), b[order].tolist(), strict=True)
        pairs = [tuple(sorted({*found.all[i], *found.all[j]})) for i, j in ends]
        pairs = [events for events in pairs if found.probability(events)]
        return ((events, ranking) for ranking in self.hours.general for events in pairs)

    def cut_sets(self) -> CutSets:
        """Measure the riskiest cut sets in every bin of their rankings."""
        found, first = self.contingencies, self.system.events.first_outage
        trials = sorted(self.added_mw, key=lambda x: -found.probability(x[0]) * self.added_mw[x])
        used = list(dict.fromkeys([self.hours.general[0], *(k for _, k in trials)]))[:MAX_RANKINGS]
        trials = trials[:MAX_CUT_SETS]
        ranking = np.array([used.index(k) if k in used else 0 for _, k in trials], np.int64)
        bins, hardest = map(np.array, zip(*map(self.hours.bins, used), strict=True))
        members = [events for events, _ in trials]
        loss_mw = self._loss_by_bin(members, hardest[ranking], [self.added_mw[x] for x in trials])
        time = np.array([sum_by(each, self.system.calendar.probabilities, BINS) for each in bins])
        outages = [tuple(event for event in x if event < first) for x in members]
        chance = np.array([found.probability(x) for x in outages])[:, None] * time[ranking]
        loss_mw *= _once_each(members, (chance * loss_mw).sum(axis=1))[:, None]
        steps = [self.hours.hardest[k] for _, k in trials]
        rows = self.losses.rows(zip(members, steps, strict=True))
        intact = self.losses.rows(((), step) for step in steps)
        has_outage = np.array([bool(x) for x in outages], float)[:, None]
        load_mw = abs(self.losses.load_mw[rows] - self.losses.load_mw[intact] * has_outage)
        shares = csr_array(load_mw / np.maximum(load_mw.sum(axis=1), LOSS_MW)[:, None])
        states = len(self.losses.unexplained_mw)
        found_sets = (members, outages, ranking, bins, loss_mw, chance)
        return CutSets(*found_sets, shares, self._area_log_odds(), states)

    def _loss_by_bin(
        self, members: Sequence[Contingency], steps: Ints, most_mw: Sequence[float]
    ) -> Floats:
        """Return what each cut set adds in the hardest step of each bin.

        Beyond the budget, the loss is taken to fall from bin to bin.
        """
        first, most = self.system.events.first_outage, np.array(most_mw)[:, None]
        loss_mw = most * 0.7 ** np.arange(BINS) * (steps >= 0)
        row, place = (x[: self.budget // 8] for x in np.nonzero(steps >= 0))
        cases = [
            (members[k], step) for k, step in zip(row, steps[row, place].tolist(), strict=True)
        ]
        has_outage = np.array([bool(x) and x[0] < first for x, _ in cases], bool)
        intact_mw = self._shed_mw(((), step) for _, step in cases) * has_outage
        loss_mw[row, place] = np.clip(self._shed_mw(cases) - intact_mw, 0.0, most[row, 0])
        return loss_mw

    def _area_log_odds(self) -> list[Floats]:
        found, tilts = self.contingencies, []
        for parts, log_odds in areas.crowded_areas(self.areas, self.parts):
            tilts.append(np.zeros(self.system.events.first_effect))
            for part, value in zip(parts.tolist(), log_odds, strict=True):
                tilts[-1][[x[0] for x in found.ways[part] if len(x) == 1]] += value
        return tilts


def _once_each(members: Sequence[Contingency], risk_mw: Floats) -> Floats:
    """Return factors by which a cut set with several rankings counts as by its worst one."""
    numbers: dict[Contingency, int] = {}
    kind = np.array([numbers.setdefault(x, len(numbers)) for x in members], np.int64)
    worst_mw = np.zeros(len(numbers))
    np.maximum.at(worst_mw, kind, risk_mw)
    return (worst_mw / np.maximum(sum_by(kind, risk_mw), 1e-300))[kind]
