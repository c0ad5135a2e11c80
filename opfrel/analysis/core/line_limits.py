"""How often each branch limits: the hours in which a higher rating would cut the curtailment.

That takes the shadow prices of every loss state, so it is a short run of its own, and the study's
other figures stay as they are.
"""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from opfrel.analysis.core.variants import Builder
from opfrel.methods.auto import required_method
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.run import run
from opfrel.model.components import Target
from opfrel.model.measures import Measure, Measures
from opfrel.model.settings import CASE_OPTIONS, parse_settings
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.operation import operation_class
from opfrel.ratings import RATING_MODELS
from opfrel.ratings.figures import ROUNDING
from opfrel.results import Result
from opfrel.results.core.indices import identity
from opfrel.results.core.lines import DURATION_LINES, duration_rows
from opfrel.support.arrays import Bools, Floats
from opfrel.support.errors import InputError

_COV = 0.05
_MIN_PRICE = 1e-7  # MW of curtailment for a MW of rating
_CURTAIL_ONLY = {"costs": False, "security": "none"}
_KEPT_OPTIONS = CASE_OPTIONS | {"at_days", "seed", "plain", "workers", "scheduler"}


class _Limiting:
    """An observer that marks the branches with a shadow price in each loss state."""

    def __call__(self, evaluator: StateEvaluator, states: States, measures: Measures) -> Measures:
        lost = measures["loss"].rows
        complete = evaluator.complete(states.take(lost))[0]
        rows, prices = evaluator.operation.limit_prices(complete)
        marked = _with_parallel(evaluator.system, complete.take(rows), prices > _MIN_PRICE)
        return {"limiting": Measure(lost[rows], csr_array(marked, dtype=float))}

    def upper_bounds(self, evaluator: StateEvaluator) -> dict[Hashable, Floats | float]:
        return {"limiting": 1.0}


def _with_parallel(system: System, states: States, marked: Bools) -> Bools:
    """Mark too the circuits that are full beside a marked one. A price goes to just one of them."""
    branches, size = system.grid.branches, marked.shape[1]
    ends = np.sort(np.column_stack((branches.from_node, branches.to_node)))
    keys = np.column_stack((ends, branches.shift_rad, branches.emergency_factor))
    _, corridor, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    corridors = np.unique(corridor[marked.any(axis=0) & (counts[corridor] > 1)])
    if not len(corridors):
        return marked
    left, sensed = (system.events.factors(states, x, size) for x in (Target.BRANCH, Target.SENSOR))
    limit_mw = np.where(
        sensed > 0, *(x.at(states.steps) for x in (branches.normal, branches.fallback))
    )
    for own in (np.flatnonzero(corridor == k) for k in corridors):
        closed = left[:, own] > 0
        angle = np.where(closed, limit_mw[:, own], 0) * left[:, own]
        angle *= np.abs(branches.reactance_rad_per_mw[own])
        reached = np.where(marked[:, own], angle, -1.0).max(axis=1, keepdims=True)
        marked[:, own] |= closed & (angle <= reached * (1 + ROUNDING))
    return marked


def _sampled_states(result: Result) -> int | None:
    """Return how many states a run drew, its pilot aside. None for a method that draws none."""
    is_sampled = result.method in ("sample", "importance")
    return result.sections["convergence"][-1]["samples"] if is_sampled else None


def _short_run(system: System, main: Result) -> System:
    """Return the system with the settings of a rough run that only curtails."""
    kept = {name: getattr(system.settings, name) for name in _KEPT_OPTIONS} | _CURTAIL_ONLY
    if not system.settings.samples:
        kept["cov"] = max(system.settings.cov or 0, _COV)
    if states := _sampled_states(main):  # half, since a loss state is solved again for its prices
        kept |= {"method": main.method, "samples": (states + 1) // 2}
    return replace(system, settings=parse_settings({}).model_copy(update=kept), is_rough=True)


def _has_prices(system: System) -> bool:
    return (
        operation_class(system).uses_ratings
        and required_method([system])[0] != "sequential"
        and not system.settings.copper_plate
    )


def with_line_limits(
    results: Sequence[Result],
    systems: Sequence[System],
    builders: Sequence[Builder],
    same_as: Mapping[int, int] | None = None,
) -> list[Result]:
    """Add `limiting_h` to each result's lines, and all kinds' curves for those that limit most."""
    if not systems[0].settings.line_limits or results[0].partial:
        return list(results)
    short = [_short_run(system, results[0]) for system in systems]
    if not all(map(_has_prices, short)):
        note = (
            "How often each line limits is not found: that needs a network, and states that do "
            "not depend on earlier hours."
        )
        return [replace(x, assumptions=(*x.assumptions, note)) for x in results]
    runs = run(short, (), [_Limiting()], same_as)
    if runs.method_result.partial:
        return list(results)
    year_h = systems[0].calendar.year_h
    estimates = (variant.estimates["limiting"] for variant in runs.method_result.variants)
    hours = [[x[k].scaled(year_h) for k in range(len(x.value))] for x in estimates]
    # The lines that matter are the same in all variants, so that their curves can be compared.
    worst: dict[Any, float] = {}
    for system, own in zip(systems, hours, strict=True):
        for element, index in zip(system.grid.branches.elements, own, strict=True):
            if element.element_type == "line" and index.value > 0:
                worst[element] = max(worst.get(element, 0.0), index.value)
    shown = sorted(worst, key=worst.__getitem__, reverse=True)[:DURATION_LINES]
    kinds = {system.settings.ratings for system in systems}
    how = runs.results[0].method
    if states := _sampled_states(runs.results[0]):
        how += f", {states:,} states"
    note = f"The hours in which each line limits are from a short run of their own ({how})."
    if runs.results[0].method == "sample":
        note += " Outages too rare for it are left out."
    found = []
    for k, (result, system, own) in enumerate(zip(results, systems, hours, strict=True)):
        elements = system.grid.branches.elements
        rows = {row["branch"]: row for row in result.sections.get("lines", ())}
        lines = [
            rows.get(b, identity(elements[b]) | {"branch": b}) | {"limiting_h": index}
            for b, index in sorted(enumerate(own), key=lambda x: -x[1].value)
            if b in rows or index.value > 0
        ]
        sections = {"lines": lines}
        if shown:
            others = [] if k else _other_kinds(builders[k], kinds)
            sections["rating_duration"] = [
                row for each in (system, *others) for row in _curves(each, shown)
            ]
        notes = (*result.assumptions, note)
        found.append(replace(result, sections=result.sections | sections, assumptions=notes))
    return found


def _curves(system: System, lines: Sequence[Any]) -> list[dict[str, Any]]:
    position = {element: k for k, element in enumerate(system.grid.branches.elements)}
    return duration_rows(system, [position[line] for line in lines if line in position])


def _other_kinds(build: Builder, known: set[str]) -> list[System]:
    """Return the case with each other kind of rating that its data allow."""
    systems = []
    for kind in (kind for kind in RATING_MODELS if kind not in known):
        with suppress(InputError):
            systems.append(build({"ratings": kind}))
    return systems
