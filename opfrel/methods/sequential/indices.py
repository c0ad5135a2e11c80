"""Indices from yearly totals.

Each index is the mean of a score by year. For a ratio or a tail mean the score is its first-order
expansion, so errors and paired differences all follow in one way.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from opfrel.execution.sums import RunningSums, Subject
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.sequential.losses import Total
from opfrel.model.components import Target
from opfrel.model.estimates import Index
from opfrel.model.measures import Estimates
from opfrel.model.system import System
from opfrel.results.core.indices import loss_indices
from opfrel.support.arrays import Floats

TAIL = 0.05


@dataclass(frozen=True, eq=False)
class Scores:
    by_year: Floats
    most: float  # what a year of a kind not yet seen could score; inf for a count of events
    basis: int | None = None  # of a ratio: the years that have a say in it

    def index(self) -> Index:
        if self.basis is not None:
            return self._ratio_index(signed=False)
        return self._mean_index(0)

    def minus(self, other: "Scores") -> Index:
        change, most = self.by_year - other.by_year, max(self.most, other.most)
        if self.basis is not None and other.basis is not None:
            return Scores(change, most, min(self.basis, other.basis))._ratio_index(signed=True)
        return Scores(change, most)._mean_index((0, 1))

    def _running(self, subject: Subject) -> RunningSums:
        x = self.by_year
        sums = np.array([[x.sum()], [(x * x).sum()], [np.count_nonzero(x)]])
        return RunningSums(len(x), sums={(subject, None): sums})

    def _mean_index(self, subject: Subject) -> Index:
        running = self._running(subject)
        most = self.most if np.isfinite(self.most) else most_count(running, subject, None)
        return running.estimate(subject, None, most)[0]

    def _ratio_index(self, signed: bool) -> Index:
        value, error = (float(x[0]) for x in self._running(0).mean_and_error(0, None))
        if not self.basis or self.basis < 2:
            return Index(value, error, -self.most if signed else 0.0, max(self.most, value))
        half = float(stdtrit(self.basis - 1, 0.975)) * error
        if signed or not value:
            return Index(value, error, value - half, value + half)
        # Durations are skewed, and even on a log scale.
        factor = float(np.exp(min(half / value, 50.0)))
        return Index(value, error, value / factor, min(value * factor, max(self.most, value)))


def most_count(running: RunningSums, subject: Subject, key: object) -> Floats:
    """Return a count's upper bound: none where it varies, else one event or what was seen."""
    mean, error = running.mean_and_error(subject, key)
    return np.where(error > 0, np.inf, np.maximum(abs(mean), 1.0))


def scores_of(evaluator: StateEvaluator, totals: Floats) -> dict[str, Scores]:
    """Return the indices that only a chronology gives, from totals by year and by `Total`."""
    year_h, most_mwh = evaluator.system.calendar.year_h, most_energy_mwh(evaluator)
    hours, events, energy = (totals[:, k] for k in (Total.HOURS, Total.EVENTS, Total.ENERGY_MWH))
    saifi, saidi = totals[:, Total.INTERRUPTIONS], totals[:, Total.CUSTOMER_HOURS]
    per_mwh = 1e6 / (yearly_demand_mwh(evaluator.system) or 1.0)
    threshold = np.quantile(energy, 1 - TAIL, method="inverted_cdf")
    scores = {
        "lolf_per_year": Scores(events, np.inf),
        "mean_duration_h": _ratio(hours, events, year_h),
        "loss_days_per_year": Scores(totals[:, Total.DAYS], year_h / 24),
        "normalised_eens_ppm": Scores(energy * per_mwh, most_mwh * per_mwh),
        "cvar95_mwh": Scores(threshold + np.maximum(energy - threshold, 0) / TAIL, most_mwh / TAIL),
        "saifi": Scores(saifi, np.inf),
        "saidi_h": Scores(saidi, year_h),
        "caidi_h": _ratio(saidi, saifi, year_h),
    }
    return {name: each for name, each in scores.items() if each is not None}


def indices_of(evaluator: StateEvaluator, totals: Floats) -> dict[str, Index]:
    indices = {name: each.index() for name, each in scores_of(evaluator, totals).items()}
    indices["asai"] = indices["saidi_h"].scaled(1 / evaluator.system.calendar.year_h).complement()
    return indices


def differences_of(
    evaluators: tuple[StateEvaluator, StateEvaluator], a: Floats, b: Floats
) -> dict[str, Index]:
    """Return the indices of one variant minus those of another that ran the same years."""
    first, second = scores_of(evaluators[0], a), scores_of(evaluators[1], b)
    changes = {name: each.minus(second[name]) for name, each in first.items() if name in second}
    changes["asai"] = changes["saidi_h"].scaled(-1 / evaluators[0].system.calendar.year_h)
    return changes


def allowing_for_gaps(
    evaluator: StateEvaluator,
    indices: dict[str, Index],
    estimates: Estimates,
    gaps: dict[str, Floats],
) -> dict[str, Index]:
    """Return the indices that change, given by how much the years fall short of some measures.

    The outages that they have missed are too rare to change a frequency.
    """
    system, year_h = evaluator.system, evaluator.system.calendar.year_h
    per_mwh = 1e6 / (yearly_demand_mwh(system) or 1.0)
    customers = system.grid.loads.customer_shares()
    by_index = {
        "cvar95_mwh": gaps["shed_mw"][0] * year_h / TAIL,
        "saidi_h": gaps["load_loss"] @ customers * year_h if "load_loss" in gaps else 0.0,
    }
    by_index["asai"] = -by_index["saidi_h"] / year_h
    if "load_loss" in gaps:
        events, interruptions = (indices[x].value or np.inf for x in ("lolf_per_year", "saifi"))
        by_index["mean_duration_h"] = gaps["loss"][0] * year_h / events
        by_index["caidi_h"] = by_index["saidi_h"] / interruptions
    found = {name: indices[name].allowing_for(x) for name, x in by_index.items() if name in indices}
    return found | {"normalised_eens_ppm": estimates["shed_mw"][0].scaled(year_h * per_mwh)}


def part_indices(evaluator: StateEvaluator, totals: Floats) -> dict[str, Index]:
    """Return all the usual indices for a part of the loss, such as that of one cause."""
    year_h = evaluator.system.calendar.year_h

    def mean(total: Total, key: str) -> Index:
        return Scores(totals[:, total] / year_h, float(np.max(evaluator.upper_bound(key)))).index()

    loss = mean(Total.HOURS, "loss")
    indices = loss_indices(loss, mean(Total.ENERGY_MWH, "shed_mw"), year_h)
    indices["availability"] = loss.complement()
    if evaluator.system.grid.loads.voll_per_mwh.any():
        indices["interruption_cost_per_year"] = mean(Total.COST, "cost_per_h").scaled(year_h)
    return indices | indices_of(evaluator, totals)


def most_energy_mwh(evaluator: StateEvaluator) -> float:
    return float(np.max(evaluator.upper_bound("shed_mw"))) * evaluator.system.calendar.year_h


def yearly_demand_mwh(system: System) -> float:
    """Return the energy that the loads are expected to ask for in a year."""
    loads = system.grid.loads
    mean_mw = loads.demand.mean_mw(system.calendar) * ~loads.is_shunt
    for component in system.components:
        gain: dict[int, float] = {}
        for level in component.levels:
            for x in (x for x in level.changes if x.target == Target.DEMAND):
                gain[x.position] = gain.get(x.position, 1.0) + level.probability * (x.value - 1)
        for load, factor in gain.items():
            mean_mw[load] *= factor
    return float(mean_mw.sum()) * system.calendar.year_h


def _ratio(top: Floats, bottom: Floats, most: float) -> Scores | None:
    """Return the scores of one mean over another, or None where that has no value."""
    if not bottom.any():
        return None
    ratio = top.sum() / bottom.sum()
    scores = ratio + (top - ratio * bottom) / bottom.mean()
    return Scores(scores, most, int(np.count_nonzero(bottom)))
