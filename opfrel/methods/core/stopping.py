"""Run a job's batches until the estimate is good enough, and turn the sums into evidence."""

from collections.abc import Callable, Hashable
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from opfrel.execution.sums import Tally
from opfrel.methods.core.base import Evidence, Variant
from opfrel.methods.core.checkpoint import Checkpoint, RunState
from opfrel.methods.core.job import Job, execute
from opfrel.model.digits import percent
from opfrel.model.estimates import Estimate
from opfrel.model.settings import Settings
from opfrel.support.progress import progress

DEFAULT_COV = 0.01
# An error estimated from fewer losses than this is not trusted to stop a run.
_LEAST_LOSSES = 50

# The estimate of one key for one variant.
Estimator = Callable[[Tally, int, Hashable], Estimate]


@dataclass(frozen=True)
class Goal:
    """When to stop before the job's last batch."""

    cov: float | None
    unit: str  # what a sample is called
    give_up: float = np.inf  # samples, where a variant has shown no loss at all
    least_losses: int = _LEAST_LOSSES


def target_cov(settings: Settings, count: int | None) -> float | None:
    """Return the precision to stop at, given the number of samples that the user asked for."""
    return settings.cov or (None if count else DEFAULT_COV)


def converge(job: Job, goal: Goal, estimator: Estimator | None = None) -> tuple[Evidence, Tally]:
    """Add up batches in order, so that the stop falls on the same one wherever they run."""

    def plain(tally: Tally, variant: int, key: Hashable) -> Estimate:
        return tally.estimate(variant, key, job.pipelines[variant].ceiling(key))

    estimator = estimator or plain
    variants = range(len(job.systems))
    checkpoint = Checkpoint(job)
    state, partial = checkpoint.load(), False

    def shed(tally: Tally) -> list[Estimate]:
        return [estimator(tally, variant, "shed_mw") for variant in variants]

    def done(tally: Tally) -> float:
        if goal.cov is None or not tally.samples:
            return 0.0
        aimed = (v for v in variants if not job.systems[v].is_aid)
        return min(_share_done(tally, v, estimator(tally, v, "shed_mw"), goal) for v in aimed)

    with progress("Sampling") as show, closing(execute(job, state.batches)) as batches:
        try:
            while (share := done(state.tally)) < 1 and (batch := next(batches, None)):
                tally, trace = state.tally + batch, state.trace
                if not trace or tally.samples >= 1.3 * trace[-1][0]:
                    trace = (*trace, (tally.samples, [each[0] for each in shed(tally)]))
                state = RunState(state.batches + 1, tally, trace)
                checkpoint.save_if_due(state)
                show(max(share, tally.samples / job.most))
        except KeyboardInterrupt:
            if not state.batches:
                raise
            partial = True
    checkpoint.save(state)
    tally = state.tally
    trace = (
        *(x for x in state.trace if x[0] < tally.samples),
        (tally.samples, [x[0] for x in shed(tally)]),
    )
    found = [Variant({}, tally.states) for _ in variants]
    evidence = Evidence(found, {pair: {} for pair in job.pairs}, partial)
    for subject, key in tally.sums:
        if isinstance(subject, int):
            found[subject].estimates[key] = estimator(tally, subject, key)
        else:
            first, second = (job.pipelines[variant] for variant in subject)
            ceiling = np.maximum(first.ceiling(key), second.ceiling(key))
            evidence.differences[subject][key] = tally.estimate(subject, key, ceiling)
    for v, variant in enumerate(found):
        year_h = job.systems[v].calendar.year_h
        variant.sections["convergence"] = [
            {"samples": samples, "eens_mwh": shed_mw[v].scaled(year_h)}
            for samples, shed_mw in trace
        ]
        variant.sections["lp_share"] = tally.lp_states / max(1, tally.states * len(found))
        variant.warnings += _shortfalls(tally, v, variant.estimates["shed_mw"], goal, partial)
    return evidence, tally


def _losses(tally: Tally, variant: int) -> int:
    return int(tally.sums[variant, "shed_mw"][2, 0])


def _share_done(tally: Tally, variant: int, shed: Estimate, goal: Goal) -> float:
    assert goal.cov is not None
    losses, index = _losses(tally, variant), shed[0]
    precision = (goal.cov * index.value / index.stderr) ** 2 if index.stderr else np.inf
    return min(precision, max(losses / goal.least_losses, tally.samples / goal.give_up))


def _shortfalls(tally: Tally, variant: int, shed: Estimate, goal: Goal, partial: bool) -> list[str]:
    index, seen = shed[0], f"{tally.samples:,} {goal.unit}"
    if not index.value:
        return [f"No loss was seen in {seen}: read the upper bounds, not the zeros."]
    if goal.cov and not partial and index.stderr > goal.cov * index.value:
        cov = index.stderr / index.value
        reached = f"at {percent(cov)} on EENS and not {percent(goal.cov)}"
        more = "--years" if goal.unit == "years" else "--samples"
        return [f"The run stopped after {seen}, {reached}. A larger {more} takes it further."]
    return []
