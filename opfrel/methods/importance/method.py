"""Importance sampling as a method, with operating costs beside it.

Every state has a cost, and seeking out losses would only add variance to it. So costs come from
a crude sample of their own, which can be small.
"""

from collections.abc import Sequence

from opfrel.methods.core.base import SNAPSHOT_OPTIONS, Method, MethodResult, Observer, Pairs
from opfrel.methods.core.crude import SampleJob
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.core.stopping import DEFAULT_COV, StoppingRule, converge
from opfrel.methods.importance import job as importance
from opfrel.model.measures import Estimates
from opfrel.model.variants import with_settings

# At the default --cov. A state's cost seldom varies by more than its mean, so this gives under 1 %.
_STATES = 16_384


def estimate(
    evaluators: Sequence[StateEvaluator], pairs: Pairs, observers: Sequence[Observer] = ()
) -> MethodResult:
    if not any(each.system.settings.costs for each in evaluators):
        return importance.estimate(evaluators, pairs, observers)
    settings = evaluators[0].system.settings
    unpriced = [StateEvaluator(with_settings(each.system, costs=False)) for each in evaluators]
    for own, given in zip(unpriced, evaluators, strict=True):
        own.upper_bounds = given.upper_bounds
    method_result = importance.estimate(unpriced, pairs, observers)
    if method_result.partial:
        return method_result
    scale = max(1.0, (DEFAULT_COV / (settings.cov or DEFAULT_COV)) ** 2)
    options = {
        "samples": settings.samples or round(_STATES * scale),
        "cov": None,
        "checkpoint": None,
    }
    crude = [StateEvaluator(with_settings(x.system, **options)) for x in evaluators]
    priced = converge(SampleJob(crude, pairs, ()), StoppingRule(None, "states"))[0]
    for variant, costs in zip(method_result.variants, priced.variants, strict=True):
        _add(variant.estimates, costs.estimates)
        variant.states += costs.states
        variant.assumptions.append(f"Costs come from a crude sample of {costs.states:,} states.")
    for pair, estimates in method_result.differences.items():
        _add(estimates, priced.differences[pair])
    method_result.partial = priced.partial
    return method_result


def _add(estimates: Estimates, more: Estimates) -> None:
    estimates |= {key: each for key, each in more.items() if key not in estimates}


METHOD = Method(estimate, SNAPSHOT_OPTIONS | {"samples"})
