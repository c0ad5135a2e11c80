"""Run a job's batches until the estimate is good enough, and turn the sums into estimates."""

from collections.abc import Callable, Hashable
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from opfrel.execution.checkpoint import RunState
from opfrel.execution.sums import RunningSums
from opfrel.methods.core.base import MethodResult, VariantEstimates
from opfrel.methods.core.job import Job
from opfrel.model.digits import percent
from opfrel.model.estimates import Estimate
from opfrel.model.settings import Settings
from opfrel.support.progress import progress

DEFAULT_COV = 0.01
# An error estimated from fewer losses than this is not trusted to stop a run.
MIN_LOSSES = 50

# The estimate of one key for one variant.
Estimator = Callable[[RunningSums, int, Hashable], Estimate]


@dataclass(frozen=True)
class StoppingRule:
    """When to stop before the job's last batch."""

    cov: float | None
    unit: str  # what a sample is called
    give_up: float = np.inf  # samples, where a variant has shown no loss at all
    min_losses: int = MIN_LOSSES


def target_cov(settings: Settings, count: int | None) -> float | None:
    """Return the precision to stop at, given the number of samples that the user asked for."""
    return settings.cov or (None if count else DEFAULT_COV)


def converge(
    job: Job, rule: StoppingRule, estimator: Estimator | None = None
) -> tuple[MethodResult, RunningSums]:
    """Add up batches in order, so that the stop falls on the same one wherever they run."""

    def plain(running: RunningSums, variant: int, key: Hashable) -> Estimate:
        return running.estimate(variant, key, job.evaluators[variant].upper_bound(key))

    estimator = estimator or plain
    variants = range(len(job.systems))
    checkpoint = job.checkpoint()
    state, partial = checkpoint.load(), False

    def shed(running: RunningSums) -> list[Estimate]:
        return [estimator(running, variant, "shed_mw") for variant in variants]

    def done(running: RunningSums) -> float:
        if rule.cov is None or not running.samples:
            return 0.0
        aimed = (v for v in variants if not job.systems[v].is_reference)
        return min(_share_done(running, v, estimator(running, v, "shed_mw"), rule) for v in aimed)

    with progress("Sampling") as show, closing(job.execute(state.batches)) as batches:
        try:
            while (share := done(state.running)) < 1 and (batch := next(batches, None)):
                running, trace = state.running + batch, state.trace
                if not trace or running.samples >= 1.3 * trace[-1][0]:
                    trace = (*trace, (running.samples, [each[0] for each in shed(running)]))
                state = RunState(state.batches + 1, running, trace)
                checkpoint.save_if_due(state)
                show(max(share, running.samples / job.most))
        except KeyboardInterrupt:
            if not state.batches:
                raise
            partial = True
    checkpoint.save(state)
    running = state.running
    trace = (
        *(x for x in state.trace if x[0] < running.samples),
        (running.samples, [x[0] for x in shed(running)]),
    )
    found = [VariantEstimates({}, running.states) for _ in variants]
    method_result = MethodResult(found, {pair: {} for pair in job.pairs}, partial)
    for subject, key in running.sums:
        if isinstance(subject, int):
            found[subject].estimates[key] = estimator(running, subject, key)
        else:
            first, second = (job.evaluators[variant] for variant in subject)
            upper_bound = np.maximum(first.upper_bound(key), second.upper_bound(key))
            method_result.differences[subject][key] = running.estimate(subject, key, upper_bound)
    for v, variant in enumerate(found):
        year_h = job.systems[v].calendar.year_h
        variant.sections["convergence"] = [
            {"samples": samples, "eens_mwh": shed_mw[v].scaled(year_h)}
            for samples, shed_mw in trace
        ]
        variant.sections["lp_share"] = running.lp_states / max(1, running.states * len(found))
        variant.warnings += _shortfalls(running, v, variant.estimates["shed_mw"], rule, partial)
    return method_result, running


def _losses(running: RunningSums, variant: int) -> int:
    return int(running.sums[variant, "shed_mw"][2, 0])


def _share_done(running: RunningSums, variant: int, shed: Estimate, rule: StoppingRule) -> float:
    assert rule.cov is not None
    losses, index = _losses(running, variant), shed[0]
    precision = (rule.cov * index.value / index.stderr) ** 2 if index.stderr else np.inf
    return min(precision, max(losses / rule.min_losses, running.samples / rule.give_up))


def _shortfalls(
    running: RunningSums, variant: int, shed: Estimate, rule: StoppingRule, partial: bool
) -> list[str]:
    index, seen = shed[0], f"{running.samples:,} {rule.unit}"
    if not index.value:
        return [f"No loss was seen in {seen}: read the upper bounds, not the zeros."]
    if rule.cov and not partial and index.stderr > rule.cov * index.value:
        cov = index.stderr / index.value
        reached = f"at {percent(cov)} on EENS and not {percent(rule.cov)}"
        more = "--years" if rule.unit == "years" else "--samples"
        return [f"The run stopped after {seen}, {reached}. A larger {more} takes it further."]
    return []
