"""The states that the AC check visits: all the likely ones where they are few, or else a sample.

They are not the states of the run itself. Those may be millions, drawn to find loss of load and not
low voltage, and the check must change none of the run's own figures.
"""

from collections.abc import Sequence
from contextlib import closing
from functools import cached_property

import numpy as np

from opfrel.execution.sums import RunningSums
from opfrel.methods.core.base import MethodResult, Pairs, VariantEstimates
from opfrel.methods.core.crude import SampleJob
from opfrel.methods.core.equivalent_states import multi_state_components
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.core.likely_states import likely_states
from opfrel.model.estimates import Estimate
from opfrel.model.measures import Estimates
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.operation.ac.checked import ANY, EACH, AcChecked
from opfrel.support.arrays import Floats
from opfrel.support.errors import counted
from opfrel.support.progress import progress

# States times nodes, which sets the default number of states within these ends.
_WORK, MIN_STATES, MAX_STATES = 200_000, 512, 4096
_BATCH = 256
# A list of states may leave out this probability: under a minute a year.
_LEFT_OUT = 1e-6


def checking(system: System) -> StateEvaluator:
    """Return an evaluator whose operation also makes the AC check."""
    evaluator = StateEvaluator(system)
    evaluator.operation = AcChecked(evaluator.operation)
    return evaluator


class _AcJob(SampleJob):
    @cached_property
    def evaluators(self) -> list[StateEvaluator]:
        return [checking(system) for system in self.systems]


def check_states(evaluators: Sequence[StateEvaluator], pairs: Pairs) -> MethodResult:
    """Return the estimates of the AC check's measures, given `checking` evaluators."""
    system = evaluators[0].system
    asked = system.settings.ac_samples
    count = asked or int(np.clip(_WORK // len(system.grid.nodes.names), MIN_STATES, MAX_STATES))
    listings = [] if asked else list(filter(None, (_listing(x, 2 * count) for x in evaluators)))
    if len(listings) < len(evaluators):
        return _sampled(evaluators, pairs, count)
    variants = [_listed(each, *x) for each, x in zip(evaluators, listings, strict=True)]
    differences: dict[tuple[int, int], Estimates] = {}
    for a, b in pairs:
        x, y = variants[a].estimates[ANY], variants[b].estimates[ANY]
        change = Estimate(x.value - y.value, x.stderr, x.lower - y.upper, x.upper - y.lower)
        differences[a, b] = {ANY: change}
    return MethodResult(variants, differences)


def _listing(evaluator: StateEvaluator, most: int) -> tuple[States, Floats] | None:
    components = multi_state_components(evaluator.system, (), False)
    return likely_states(evaluator, components, _LEFT_OUT, most)


def _listed(evaluator: StateEvaluator, states: States, shares: Floats) -> VariantEstimates:
    measures, left_out = evaluator.measure(states), max(1 - shares.sum(), 0.0)
    estimates: Estimates = {}
    for key in (ANY, EACH):
        mean = measures[key].values.T @ shares[measures[key].rows]
        estimates[key] = Estimate(mean, 0 * mean, mean, mean + left_out)
    note = (
        f"The AC check covers the {counted(len(states), 'likeliest state')}, and bounds the rest."
    )
    return VariantEstimates(estimates, len(states), assumptions=[note])


def _sampled(evaluators: Sequence[StateEvaluator], pairs: Pairs, count: int) -> MethodResult:
    job, sums = _AcJob(evaluators, pairs, ()), RunningSums()
    job.size, job.most = _BATCH, count
    with progress("AC check") as show, closing(job.execute()) as batches:
        for batch in batches:
            sums += batch
            show(sums.samples / count)
    note = (
        f"The AC check covers a crude sample of {counted(count, 'state')}, and its error is that "
        "sample's. --ac-samples sets the number."
    )
    variants = [
        VariantEstimates(
            {key: sums.estimate(k, key, 1.0) for key in (ANY, EACH)}, count, assumptions=[note]
        )
        for k in range(len(evaluators))
    ]
    return MethodResult(variants, {pair: {ANY: sums.estimate(pair, ANY, 1.0)} for pair in pairs})
