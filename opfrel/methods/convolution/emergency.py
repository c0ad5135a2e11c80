"""Convolution with emergency ratings, under which one branch's outage raises every limit.

With N for "no branch is on forced outage", the law of total expectation gives
E[y] = E[y at emergency limits] + P(N) (E[y at normal limits | N] − E[y at emergency limits | N]),
and each of the three is a convolution with fixed limits.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from opfrel.methods.convolution.levels import cannot
from opfrel.methods.core.base import VariantEstimates
from opfrel.methods.core.bounds import exact_variant
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.model.components import Change, Component, Target
from opfrel.model.system import System
from opfrel.model.variants import with_settings


def _opened(changes: tuple[Change, ...]) -> set[int]:
    return {x.position for x in changes if x.target == Target.BRANCH and x.value == 0}


def _given_no_outage(system: System) -> tuple[tuple[Component, ...], float]:
    """Return the components given N, and P(N)."""
    year_h, components, chance = system.calendar.year_h, [], 1.0
    held = {k for x in system.outages if x.lasts_all_year(year_h) for k in _opened(x.changes)}
    maintained = {k for x in system.outages for k in _opened(x.changes)} - held
    for component in system.components:
        opened = [_opened(level.changes) - held for level in component.levels]
        if any(own and own <= maintained for own in opened):
            raise cannot(f"{component.element} is both maintained and a cause of emergencies")
        kept = [x for x, own in zip(component.levels, opened, strict=True) if not own]
        chance *= (share := sum(level.probability for level in kept))
        levels = tuple(replace(x, probability=x.probability / (share or 1)) for x in kept)
        components.append(replace(component, levels=levels, rates_per_h=None, start_level=0))
    return tuple(x for x in components if len(x.levels) > 1), chance


def with_emergency_limits(
    convolve: Callable[[StateEvaluator], VariantEstimates], evaluator: StateEvaluator
) -> VariantEstimates:
    """Return the estimates, from a convolution that knows only normal limits."""
    system, branches = evaluator.system, evaluator.system.grid.branches
    if not system.settings.emergency or not (branches.emergency_factor > 1).any():
        return convolve(evaluator)
    normal = with_settings(system, emergency=False)
    raised = replace(
        normal, grid=replace(system.grid, branches=branches.scaled(branches.emergency_factor))
    )
    components, chance = _given_no_outage(system)
    terms = [(1.0, raised)]
    if chance:
        terms += [(chance, replace(normal, components=components))]
        terms += [(-chance, replace(raised, components=components))]
    found = [(weight, convolve(StateEvaluator(each))) for weight, each in terms]
    means = {
        key: np.maximum(sum(weight * x.estimates[key].value for weight, x in found), 0.0)
        for key in found[0][1].estimates
    }
    variant = exact_variant(means, sum(x.states for _, x in found))
    variant.assumptions.append("With --emergency, convolution gives no posteriors and no curve.")
    return variant
