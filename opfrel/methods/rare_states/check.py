"""Estimates that allow for the loss that a run should have seen, and has not."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence

import numpy as np

from opfrel.execution.sums import RunningSums, Subject
from opfrel.methods.core.base import MethodResult
from opfrel.methods.core.job import Job
from opfrel.methods.core.stopping import BUS_SHARE, StoppingRule
from opfrel.methods.cut_sets.search import CutSets
from opfrel.model.estimates import Estimate
from opfrel.support.arrays import Floats

# The measures that follow from a state's curtailment alone.
LOSS_KEYS = (
    "cost_per_h",
    *(f"{part}{key}" for part in ("", "bus_", "load_", "when_") for key in ("loss", "shed_mw")),
)
# A gap below this share of the standard error is left to it.
_NEGLIGIBLE = 0.3


class Check(ABC):
    """An estimator for a job. It widens the job's own intervals by what is known to be missing."""

    def __init__(self, job: Job, rule: StoppingRule, cut_sets: Sequence[CutSets]) -> None:
        self.job, self.rule, self.cut_sets = job, rule, cut_sets

    @abstractmethod
    def unseen(self, running: RunningSums, subject: Subject, key: str) -> tuple[Floats, Floats]:
        """Return how far the truth lies above a run's mean, and the standard error of that."""

    def gap(self, running: RunningSums, subject: Subject, key: str) -> tuple[Floats, Floats]:
        """Return `unseen`, with zero where the run's own error dwarfs it."""
        gap, error = self.unseen(running, subject, key)
        mean, own_error = running.mean_and_error(subject, key)
        matters = np.abs(gap) > np.maximum(_NEGLIGIBLE * own_error, 1e-9 * np.abs(mean))
        return np.where(matters, gap, 0.0), error

    def __call__(self, running: RunningSums, subject: Subject, key: Hashable) -> Estimate:
        own = self.job.estimate(running, subject, key)
        if key not in LOSS_KEYS:
            return own
        wide = own.allowing_for(*self.gap(running, subject, str(key)))
        if isinstance(subject, int) and not running.sums[subject, "loss"][2, 0]:
            return Estimate(own.value, own.stderr, own.lower, wide.upper)  # a bound, with no error
        return wide

    def describe(self, result: MethodResult, running: RunningSums) -> None:
        """Say why the intervals are wider than the spread of the samples."""
        for v, variant in enumerate(result.variants):
            system, (gap_mw,) = self.job.systems[v], self.gap(running, v, "shed_mw")[0]
            bus_mw = self.gap(running, v, "bus_shed_mw")[0].max(initial=0.0)
            if gap_mw > 0 or bus_mw > BUS_SHARE * variant.estimates["shed_mw"].value[0]:
                variant.warnings.append(
                    f"The {running.samples:,} {self.rule.unit} hold too few of the rare outages "
                    f"that lose load{self.chief_cause(v)}. These would add about "
                    f"{max(gap_mw, bus_mw) * system.calendar.year_h:.3g} MWh to EENS, and the "
                    f"intervals are widened to allow for it. {self.remedy()}"
                )

    def remedy(self) -> str:
        return f"Use --method importance, or a larger {self.rule.option}."

    def chief_cause(self, variant: int) -> str:
        """Name the cut set that adds most to the variance, as a clause."""
        found, system = self.cut_sets[variant], self.job.systems[variant]
        variance = (found.chance * found.loss_mw**2).sum(axis=1)
        if not variance.any() or not (events := found.members[np.argmax(variance)]):
            return ""
        labels = system.event_labels()
        return ", above all " + " with ".join(labels[event] for event in events)
