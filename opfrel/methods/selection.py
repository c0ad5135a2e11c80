"""The method that runs a study, and each system as that method sees it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

from opfrel.failures.markov import at_days
from opfrel.failures.weather_dependent import with_hourly_outages
from opfrel.methods import METHODS
from opfrel.methods.auto import Recommendation, quickest_method, required_method
from opfrel.methods.core.base import MethodResult, Observer, Pairs
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.core.season_hours import season_hours
from opfrel.model.settings import Settings
from opfrel.model.system import System
from opfrel.model.variants import copper_plate, with_dated_steps, with_settings, without_chronology
from opfrel.operation.feeders.stages import check_supported, with_stages
from opfrel.support.errors import InputError, refusal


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
    settings, picked = systems[0].settings, Recommendation(*required_method(systems))
    if picked.method in METHODS:
        _check_options(settings, picked)
    evaluators = [StateEvaluator(prepared(system, picked.method)) for system in systems]
    for evaluator, observer in product(evaluators, observers):
        evaluator.upper_bounds |= observer.upper_bounds(evaluator)
    if picked.method not in METHODS:
        picked = quickest_method(evaluators, pairs, observers)
    name, method = picked.method, METHODS[picked.method]
    for problem in filter(None, map(method.obstacle, evaluators)):
        raise InputError(problem)
    notes = [f"Method auto picked {name}, since {picked.reason}."] if picked.reason else []
    is_spread = settings.workers > 1 or settings.scheduler is not None
    if (is_spread or settings.checkpoint) and not method.runs_in_batches:
        notes.append(f"Method {name} runs in one process, and keeps no checkpoint.")
    estimate = picked.finish or partial(method.estimate, evaluators, pairs, observers)
    return Selection(name, evaluators, estimate, notes)


def _check_options(settings: Settings, picked: Recommendation) -> None:
    for option, value in settings:
        users = [name for name, method in METHODS.items() if option in method.options]
        if users and value is not None and picked.method not in users:
            why = f" (picked since {picked.reason})" if picked.reason else ""
            raise refusal(
                f"option {option.replace('_', '-')}",
                f"the method {picked.method}{why} has no use for it.",
                f"Leave it out, or use --method {' or '.join(users)}.",
            )


def prepared(system: System, method: str) -> System:
    """Return the system as the method sees it."""
    settings = system.settings
    if system.grid.switchgear:
        check_supported(system)
        system = system if method == "enumerate" else with_stages(system)
    system = with_hourly_outages(system)
    system = with_dated_steps(copper_plate(system) if settings.copper_plate else system)
    if method in METHODS and METHODS[method].is_chronological:
        return with_settings(system, method=method)
    system = without_chronology(system)
    if settings.at_days is not None:
        system = at_days(system, settings.at_days)
    return season_hours(system, settings.segments) if settings.segments else system
