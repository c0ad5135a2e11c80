"""The batches of an importance run, and when they stop."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array, vstack

from opfrel.execution.sums import RunningSums, Subject, sums_of
from opfrel.methods.core.base import BEYOND_CONTROL, MethodResult, Observer, Pairs, observed
from opfrel.methods.core.crude import MAX_BATCHES, batch_size
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.core.job import Job
from opfrel.methods.core.stopping import StoppingRule, converge, target_cov
from opfrel.methods.importance.budget import (
    BATCHES_FOR_DIFFERENCES,
    DIFFERENCE_COV,
    MAX_ROUNDS,
    importance_budget,
)
from opfrel.methods.importance.estimator import (
    WEIGHTS,
    WeightedEstimator,
    adding_up,
    fourth,
    residual,
)
from opfrel.methods.importance.pilot import PilotResult, run_pilot
from opfrel.model.measures import Measure, Measures, weighted
from opfrel.model.states import States
from opfrel.support.arrays import LOSS_MW, Floats, sum_by

MIN_BATCH = 2048
# A run that sees no loss goes on for this many of crude sampling's batches.
_BATCHES_WITHOUT_LOSS = 4


def _minus(first: Measure, second: Measure, noise: float = 1e-3 * LOSS_MW) -> Measure:
    """Return one measure less another, with what differs only by rounding as zero."""
    rows, place = np.unique(np.r_[first.rows, second.rows], return_inverse=True)
    count = len(first.rows)
    if isinstance(first.values, np.ndarray):
        values = np.zeros((len(rows), first.values.shape[1]))
        values[place[:count]] = first.values
        values[place[count:]] -= second.values
        values[np.abs(values) < noise] = 0.0
        return Measure(rows, values)
    signs = np.where(np.arange(len(place)) < count, 1.0, -1.0)
    adding = csr_array((signs, (place, np.arange(len(place)))), (len(rows), len(place)))
    sparse = adding @ vstack((first.values, second.values), format="csr")
    sparse.data[np.abs(sparse.data) < noise] = 0.0
    return Measure(rows, sparse)


def _fourth_powers(variants: Sequence[Measures], subject: Subject, key: Hashable) -> Floats:
    if isinstance(subject, int):
        values = variants[subject][key].values
    else:
        values = _minus(variants[subject[0]][key], variants[subject[1]][key], 0.0).values
    if isinstance(values, np.ndarray):
        return np.square(np.square(values)).sum(axis=0)
    values = values.tocsr()
    return sum_by(values.indices, np.square(np.square(values.data)), values.shape[1])


class ImportanceJob(Job):
    def __init__(
        self,
        evaluators: Sequence[StateEvaluator],
        pairs: Pairs,
        observers: Sequence[Observer],
        pilot: PilotResult,
    ) -> None:
        system = evaluators[0].system
        settings = system.settings
        # Only losses take much memory, and the true distribution has few.
        largest = min(batch_size(system) * (4 if pilot.mixture.shares[0] > 0.8 else 1), 2**16)
        cov = target_cov(settings, settings.samples)
        wanted = settings.samples or pilot.eens_variance / (cov or 1) ** 2
        size = min(largest, max(MIN_BATCH, 2 ** (int(wanted / 12) + 1).bit_length()))
        super().__init__(evaluators, pairs, size, settings.samples or size * MAX_BATCHES)
        self.observers, self.mixture, self.controls = observers, pilot.mixture, pilot.controls

    def sum_batch(self, batch: int, samples: int) -> RunningSums:
        before, stream = self.lp_states(), (self.settings.seed, MAX_ROUNDS + batch)
        states = self.mixture.draw(samples, *stream)
        weights, states_of = self.mixture.weights(states), self.mixture.space.states_of
        variants = range(len(self.systems))
        found = (self.measure(v, states_of(v, states, *stream), weights) for v in variants)
        plain, residuals = zip(*found, strict=True)
        sums = sums_of(plain, self.pairs)
        names = list(sums)
        sums |= {(0, residual(*name)): x for name, x in sums_of(residuals, self.pairs).items()}
        left = [a | b for a, b in zip(plain, residuals, strict=True)]
        sums |= {(0, fourth(*name)): _fourth_powers(left, *name) for name in names}
        sums[0, WEIGHTS] = np.array([[weights.sum()], [(weights**2).sum()], [samples]])
        return RunningSums(samples, samples, sums, lp_states=self.lp_states() - before)

    def measure(self, variant: int, states: States, weights: Floats) -> tuple[Measures, Measures]:
        """Return a variant's weighted measures, and what is left of them after the control."""
        evaluator = self.evaluators[variant]
        measures, residuals = evaluator.measure(states), Measures()
        if self.controls:
            outcome = self.controls[variant].outcome(states)
            control = evaluator.operation.measure(states.steps, outcome)
            residuals = {key: _minus(measures[key], each) for key, each in control.items()}
        beyond: Measures = {x: residuals[key] for key, x in BEYOND_CONTROL.items() if residuals}
        seen = observed(self.observers, evaluator, states, measures | beyond)
        measures = {key: each for key, each in seen.items() if key not in beyond}
        return weighted(measures, weights), weighted(residuals, weights)


def _stopping_rule(job: Job, pilot: PilotResult) -> StoppingRule:
    """Stop on precision alone, whose error allows for few losses, after enough states."""
    settings, crude = job.settings, batch_size(job.systems[0])
    least = 1.0 if pilot.saw_loss else _BATCHES_WITHOUT_LOSS * crude
    if not settings.cov:
        resolved = pilot.difference_variance / DIFFERENCE_COV**2
        least = max(least, min(resolved, BATCHES_FOR_DIFFERENCES * crude))
    return StoppingRule(target_cov(settings, settings.samples), "states", least, min_losses=np.inf)


def estimate(
    evaluators: Sequence[StateEvaluator], pairs: Pairs, observers: Sequence[Observer] = ()
) -> MethodResult:
    """Run the pilot, then batches from the mixture that it chose."""
    system = evaluators[0].system
    cov = target_cov(system.settings, system.settings.samples)
    budget = importance_budget(system, bool(pairs), cov)
    # Importance measures take the control to be independent of the hour's outage probabilities.
    pilot = run_pilot(
        evaluators, pairs, replace(budget, with_controls=not (observers and system.hourly))
    )
    means: list[dict[Hashable, Floats]] = [{} for _ in evaluators]
    if pilot.controls:
        means = [x.means(each) for x, each in zip(pilot.controls, evaluators, strict=True)]
    job = ImportanceJob(evaluators, pairs, observers, pilot)
    estimator = WeightedEstimator(evaluators, means, 1 / pilot.mixture.shares[0])
    method_result, running = converge(job, _stopping_rule(job, pilot), estimator)
    for v, variant in enumerate(method_result.variants):
        variant.estimates = adding_up(variant.estimates)
        variant.states += pilot.states
        variant.sections |= estimator.diagnostics(running, v) | {"pilot_states": pilot.states}
        variant.warnings += estimator.warnings(running, v)
        variant.assumptions.append(_how(pilot, v))
        if pilot.controls:
            variant.control_if_intact = partial(pilot.controls[v].risk_if_intact, job.systems[v])
    return method_result


def _how(pilot: PilotResult, variant: int) -> str:
    drawn = "States were drawn as they occur, since the pilot found no proposal that does better"
    if len(pilot.mixture.shares) > 1:
        drawn = "States were drawn with outages and hard hours made likelier, and weighted back"
    names = " and ".join(pilot.controls[variant].names) if pilot.controls else ""
    return f"{drawn}, with {names} as a control variate." if names else f"{drawn}."
