"""Operating costs beside an importance run.

Every state has a cost, and a tilt towards losses would only add variance to it. So costs come from
a crude sample of their own, which can be small.
"""

from collections.abc import Sequence

from opfrel.methods import importance
from opfrel.methods.core.base import Evidence, Observer, Pairs
from opfrel.methods.core.evaluator import Pipeline
from opfrel.methods.core.stopping import DEFAULT_COV
from opfrel.methods.monte_carlo import method as sampling
from opfrel.model.measures import Estimates
from opfrel.model.variants import with_settings

# At the default --cov. A state's cost seldom varies by more than its mean, so this gives under 1 %.
_STATES = 16_384


def estimate(
    pipelines: Sequence[Pipeline], pairs: Pairs, observers: Sequence[Observer] = ()
) -> Evidence:
    settings = pipelines[0].system.settings
    unpriced = [Pipeline(with_settings(each.system, costs=False)) for each in pipelines]
    for own, given in zip(unpriced, pipelines, strict=True):
        own.ceilings = given.ceilings
    evidence = importance.estimate(unpriced, pairs, observers)
    if evidence.partial:
        return evidence
    scale = max(1.0, (DEFAULT_COV / (settings.cov or DEFAULT_COV)) ** 2)
    options = {
        "samples": settings.samples or round(_STATES * scale),
        "cov": None,
        "checkpoint": None,
    }
    priced = sampling.estimate(
        [Pipeline(with_settings(x.system, **options)) for x in pipelines], pairs
    )
    for variant, costs in zip(evidence.variants, priced.variants, strict=True):
        _add(variant.estimates, costs.estimates)
        variant.states += costs.states
        variant.assumptions.append(f"Costs come from a crude sample of {costs.states:,} states.")
    for pair, estimates in evidence.differences.items():
        _add(estimates, priced.differences[pair])
    evidence.partial = priced.partial
    return evidence


def _add(estimates: Estimates, more: Estimates) -> None:
    estimates |= {key: each for key, each in more.items() if key not in estimates}
