"""The method `auto`: which of the methods suits a study, and why."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from opfrel.methods.convolution import method as convolution
from opfrel.methods.core.base import MethodResult, Observer, Pairs
from opfrel.methods.core.bounds import bounded_result
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.enumeration import method as enumeration
from opfrel.methods.monte_carlo import method as monte_carlo
from opfrel.model.system import System
from opfrel.operation import operation_class
from opfrel.operation.feeders.stages import cyber_faults_interrupt


@dataclass(frozen=True)
class Recommendation:
    method: str
    reason: str
    # Where finding out did part of the method's work: the rest of it.
    finish: Callable[[], MethodResult] | None = None


def required_method(systems: Sequence[System]) -> tuple[str, str]:
    """Return the method that the options or the case call for, if any, and why."""
    settings = systems[0].settings
    if settings.method != "auto":
        return settings.method, ""
    if settings.years:
        return "sequential", "--years was given"
    if settings.samples:
        return "sample", "--samples was given"
    for name in (*enumeration.THRESHOLDS, "segments"):
        if getattr(settings, name) is not None:
            return "enumerate", f"--{name.replace('_', '-')} was given"
    if feeders := [system for system in systems if system.grid.switchgear]:
        if any(map(cyber_faults_interrupt, feeders)):
            return "sequential", "cyber faults interrupt loads, and SAIFI must count them"
        return "enumerate", "feeders are exact for single faults"
    for system in systems:
        if reason := operation_class(system).needs_chronology:
            return "sequential", reason
        stores = system.grid.stores
        if (np.isnan(stores.firm_probability) & (stores.max_mwh > stores.min_mwh)).any():
            return "sequential", "a store has no firm_probability"
    return "auto", ""


def quickest_method(
    evaluators: Sequence[StateEvaluator], pairs: Pairs, observers: Sequence[Observer]
) -> Recommendation:
    """Return the method for a study that calls for none: an exact one, if that is quick."""
    if not observers and all(_prefers_convolution(each.system) for each in evaluators):
        exact = [found for each in evaluators if (found := convolution.if_quick(each))]
        if len(exact) == len(evaluators):
            finish = partial(bounded_result, exact, pairs)
            return Recommendation("convolution", "it is exact here", finish)
    enumerators = [enumeration.enumerator(each, observers) for each in evaluators]
    if all(each.is_quick() for each in enumerators):
        finish = partial(enumeration.finish, enumerators, pairs)
        return Recommendation("enumerate", "few states hold nearly all the probability", finish)
    if all(map(monte_carlo.mostly_loses, evaluators)):
        return Recommendation("sample", "most states lose load")
    return Recommendation("importance", "there are too many states to enumerate")


def _prefers_convolution(system: System) -> bool:
    """On a network, convolution gives no bus indices, so it is kept for multi-state chains."""
    has_chain = any(len(x.levels) > 2 and x.rates_per_h for x in system.components)
    return system.settings.copper_plate or has_chain
