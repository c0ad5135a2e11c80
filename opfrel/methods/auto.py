"""Which method runs, and the system as that method sees it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from opfrel.methods import convolution, importance, sequential
from opfrel.methods.core.base import MethodResult, Observer, Pairs
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.core.season_hours import season_hours
from opfrel.methods.enumeration import method as enumeration
from opfrel.methods.importance import costs
from opfrel.methods.monte_carlo import method as sampling
from opfrel.model.system import System
from opfrel.model.variants import copper_plate, with_dated_steps, with_settings, without_chronology
from opfrel.operation import operation_class
from opfrel.support.errors import refusal
from opfrel.support.stopwatch import importing

_SAMPLERS: dict[str, Callable[..., MethodResult]] = {
    "sample": sampling.estimate,
    "importance": importance.estimate,
    "sequential": sequential.estimate,
}
_ENUMERATING = ("threshold", "segments", "mode_threshold", "misoperation_threshold")
# The options that only some methods have a use for.
_USED_BY = {
    "years": ("sequential",),
    "samples": ("sample", "importance"),
    "segments": ("enumerate", "sample", "importance", "convolution"),
    "at_days": ("enumerate", "sample", "importance", "convolution"),
    **dict.fromkeys(("threshold", "mode_threshold", "misoperation_threshold"), ("enumerate",)),
}


@dataclass(frozen=True, eq=False)
class Selection:
    method: str
    evaluators: list[StateEvaluator]
    estimate: Callable[[], MethodResult]
    notes: list[str]


def choose(
    systems: Sequence[System], pairs: Pairs, observers: Sequence[Observer] = ()
) -> Selection:
    """Return the method that the first system's settings name, or the best one for `auto`."""
    settings = systems[0].settings
    method, reason = required_method(systems)
    if method != "auto":
        _check_options(systems, method, reason)
    evaluators = [StateEvaluator(prepared(system, method)) for system in systems]
    for evaluator, observer in product(evaluators, observers):
        evaluator.upper_bounds |= observer.upper_bounds(evaluator)
    listings = []
    if method == "auto" and not observers and _convolves(evaluators):
        method, reason = "convolution", "it is exact here"
    if method in ("auto", "enumerate"):
        listings = [_enumeration(evaluator, observers) for evaluator in evaluators]
    if method == "auto":
        method, reason = "importance", "there are too many states to enumerate"
        if all(listing.is_quick() for listing in listings):
            method, reason = "enumerate", "few states hold nearly all the probability"
        elif all(map(sampling.mostly_loses, evaluators)):
            method, reason = "sample", "most states lose load"
    notes = [f"Method auto picked {method}, since {reason}."] if reason else []
    if method in _SAMPLERS:
        priced = method == "importance" and any(each.settings.costs for each in systems)
        estimate = costs.estimate if priced else _SAMPLERS[method]
        return Selection(method, evaluators, partial(estimate, evaluators, pairs, observers), notes)
    if settings.workers > 1 or settings.scheduler is not None or settings.checkpoint:
        notes.append(f"Method {method} runs in one process, and keeps no checkpoint.")
    if method == "enumerate":
        return Selection(method, evaluators, partial(enumeration.finish, listings, pairs), notes)
    return Selection(method, evaluators, partial(convolution.estimate, evaluators, pairs), notes)


def required_method(systems: Sequence[System]) -> tuple[str, str]:
    """Return the method that the options or the case call for, if any, and why."""
    settings = systems[0].settings
    if settings.method != "auto":
        return settings.method, ""
    if settings.years:
        return "sequential", "--years was given"
    if settings.samples:
        return "sample", "--samples was given"
    for name in _ENUMERATING:
        if getattr(settings, name) is not None:
            return "enumerate", f"{_flag(name)} was given"
    for system in systems:
        if reason := operation_class(system).needs_chronology:
            return "sequential", reason
        stores = system.grid.stores
        if (np.isnan(stores.firm_probability) & (stores.max_mwh > stores.min_mwh)).any():
            return "sequential", "a store has no firm_probability"
    return "auto", ""


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _check_options(systems: Sequence[System], method: str, reason: str) -> None:
    for name, methods in _USED_BY.items():
        if getattr(systems[0].settings, name) is not None and method not in methods:
            picked = f" (picked since {reason})" if reason else ""
            raise refusal(
                f"option {_flag(name)[2:]}",
                f"the method {method}{picked} has no use for it.",
                f"Leave it out, or use --method {' or '.join(methods)}.",
            )


def _convolves(evaluators: Sequence[StateEvaluator]) -> bool:
    """On a network, convolution gives no bus indices, so `auto` keeps it for multi-state chains."""
    systems = [evaluator.system for evaluator in evaluators]
    return all(
        system.settings.copper_plate
        or any(len(x.levels) > 2 and x.rates_per_h for x in system.components)
        for system in systems
    ) and all(map(convolution.applies, systems))


def _enumeration(evaluator: StateEvaluator, observers: Sequence[Observer]) -> Any:
    if evaluator.system.microgrids and not observers:
        # It compiles kernels when it is imported, which other studies need not wait for.
        with importing():
            from opfrel.methods.microgrid_modes.enumeration import ModeEnumeration

        return ModeEnumeration(evaluator)
    return enumeration.Enumeration(evaluator, observers)


def prepared(system: System, method: str) -> System:
    """Return the system as the method sees it."""
    settings = system.settings
    system = with_dated_steps(copper_plate(system) if settings.copper_plate else system)
    if method == "sequential":
        return with_settings(system, method=method)
    system = convolution.at_days(without_chronology(system))
    return season_hours(system, settings.segments) if settings.segments else system
