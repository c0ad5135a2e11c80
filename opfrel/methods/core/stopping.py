"""Run a job's batches until the estimate is good enough, and turn the sums into estimates."""

from collections.abc import Callable, Hashable
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from opfrel.execution.checkpoint import RunState
from opfrel.execution.sums import RunningSums, Subject
from opfrel.methods.core.base import MethodResult, VariantEstimates
from opfrel.methods.core.job import Job
from opfrel.model.digits import percent
from opfrel.model.estimates import Estimate
from opfrel.model.settings import Settings
from opfrel.support.arrays import Floats
from opfrel.support.progress import progress

DEFAULT_COV = 0.01
# With no --cov, a bus that may hold this share of EENS has to reach this precision too.
BUS_SHARE, BUS_COV = 0.01, 0.1
# An error estimated from fewer losses than this is not trusted to stop a run.
MIN_LOSSES = 50

Estimator = Callable[[RunningSums, Subject, Hashable], Estimate]


@dataclass(frozen=True)
class StoppingRule:
    """When to stop before the job's last batch."""

    cov: float | None
    unit: str  # what a sample is called
    give_up: float = np.inf  # samples, after which a run no longer waits for `min_losses`
    min_losses: float = MIN_LOSSES

    @property
    def option(self) -> str:
        return "--years" if self.unit == "years" else "--samples"

    def share_met(self, job: Job, estimator: Estimator, running: RunningSums) -> float:
        """Return the samples so far over those that the least precise variant needs."""
        if self.cov is None or not running.samples:
            return 0.0
        aimed = [v for v, system in enumerate(job.systems) if not system.is_reference]
        shed = [estimator(running, v, "shed_mw") for v in aimed]
        losses = min(running.sums[v, "shed_mw"][2, 0] for v in aimed)
        share = min(
            max(losses / self.min_losses, running.samples / self.give_up),
            *(_share_met(each, self.cov).min() for each in shed),
        )
        if share < 1 or job.settings.cov:
            return float(share)
        buses = (estimator(running, v, "bus_shed_mw") for v in aimed)
        return float(min(share, *(x.min(initial=1) for x in map(_buses_met, buses, shed))))


def _share_met(estimate: Estimate, cov: float) -> Floats:
    variance, target = estimate.stderr**2, (cov * estimate.value) ** 2
    return np.divide(target, variance, out=np.full(len(target), np.inf), where=variance > 0)


def _buses_met(buses: Estimate, system: Estimate) -> Floats:
    counts = buses.value + buses.stderr > BUS_SHARE * system.value
    return np.where(counts, _share_met(buses, BUS_COV), np.inf)


def target_cov(settings: Settings, count: int | None) -> float | None:
    """Return the precision to stop at, given the number of samples that the user asked for."""
    return settings.cov or (None if count else DEFAULT_COV)


def converge(
    job: Job, rule: StoppingRule, estimator: Estimator | None = None
) -> tuple[MethodResult, RunningSums]:
    """Add up batches in order, so that the stop falls on the same one wherever they run."""
    estimator = estimator or job.estimate
    state, partial = _run_batches(job, rule, estimator)
    running = state.running
    found = [VariantEstimates({}, running.states) for _ in job.systems]
    result = MethodResult(found, {pair: {} for pair in job.pairs}, partial)
    for subject, key in running.sums:
        own = found[subject].estimates if isinstance(subject, int) else result.differences[subject]
        own[key] = estimator(running, subject, key)
    for v, variant in enumerate(found):
        trace = [(samples, shed[v]) for samples, shed in state.trace if samples < running.samples]
        variant.sections["convergence"] = [
            {"samples": samples, "eens_mwh": shed_mw.scaled(job.systems[v].calendar.year_h)}
            for samples, shed_mw in (*trace, (running.samples, variant.estimates["shed_mw"][0]))
        ]
        variant.sections["lp_share"] = running.lp_states / max(1, running.states * len(found))
        variant.warnings += _shortfalls(job, rule, running, variant, partial)
    return result, running


def _run_batches(job: Job, rule: StoppingRule, estimator: Estimator) -> tuple[RunState, bool]:
    """Return the state at the stop, and whether the user made it."""
    checkpoint, year_h = job.checkpoint(), job.systems[0].calendar.year_h
    state, partial = checkpoint.load(), False
    with progress("Sampling") as show, closing(job.execute(state.batches)) as batches:
        try:
            share = rule.share_met(job, estimator, state.running)
            while share < 1 and (batch := next(batches, None)):
                running, trace = state.running + batch, state.trace
                if not trace or running.samples >= 1.3 * trace[-1][0]:
                    shed = [estimator(running, v, "shed_mw")[0] for v in range(len(job.systems))]
                    trace = (*trace, (running.samples, shed))
                state = RunState(state.batches + 1, running, trace)
                checkpoint.save_if_due(state)
                share, eens = (
                    rule.share_met(job, estimator, running),
                    trace[-1][1][0].scaled(year_h),
                )
                note = f"EENS {eens.value:.4g} ± {eens.stderr:.2g} MWh"
                show(max(share, running.samples / job.most), note)
        except KeyboardInterrupt:
            if not state.batches:
                raise
            partial = True
    checkpoint.save(state)
    return state, partial


def _shortfalls(
    job: Job, rule: StoppingRule, running: RunningSums, variant: VariantEstimates, partial: bool
) -> list[str]:
    shed, seen = variant.estimates["shed_mw"], f"{running.samples:,} {rule.unit}"
    if not shed.value[0]:
        return [f"No loss was seen in {seen}: read the upper bounds, not the zeros."]
    if not rule.cov or partial:
        return []
    if _share_met(shed, rule.cov)[0] < 1:
        reached = (
            f"at {percent(shed.stderr[0] / shed.value[0])} on EENS and not {percent(rule.cov)}"
        )
    elif not job.settings.cov and (_buses_met(variant.estimates["bus_shed_mw"], shed) < 1).any():
        reached = (
            f"before each bus with over {percent(BUS_SHARE)} of EENS had it to {percent(BUS_COV)}"
        )
    else:
        return []
    return [f"The run stopped after {seen}, {reached}. A larger {rule.option} takes it further."]
