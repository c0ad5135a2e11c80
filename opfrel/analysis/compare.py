"""Variants of a study side by side, with the errors of their paired differences."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from opfrel.methods.run import run
from opfrel.model.errors import refusal
from opfrel.model.estimates import Index
from opfrel.model.system import System
from opfrel.results.result import Comparison

# Builds the case with some options changed.
Builder = Callable[[Mapping[str, Any]], System]


def compare(build: Builder, variants: Sequence[Mapping[str, Any]]) -> Comparison:
    """Run each variant, and for each one with DTR its twin with static ratings too."""
    options = [dict(variant) for variant in variants]
    systems = [build(variant) for variant in options]
    twins = {}
    for k in range(len(variants)):
        if systems[k].settings.ratings == "dtr":
            static = options[k] | {"ratings": "str"}
            twins[k] = next((j for j, x in enumerate(options) if _same(x, static)), len(options))
            if twins[k] == len(options):
                options.append(static)
                systems.append(build(static))
    if len({system.calendar.year_h for system in systems}) > 1:
        lengths = " and ".join(sorted({f"{system.calendar.year_h} h" for system in systems}))
        raise refusal(
            "the variants",
            f"their years differ in length ({lengths}), so they cannot share their states.",
            "Run them one by one.",
        )
    pairs = [*((k, 0) for k in range(1, len(variants))), *twins.items()]
    runs = run(systems, list(dict.fromkeys(pairs)))
    names = next(iter(runs.differences.values()), runs.results[0].indices)
    runs.differences[0, 0] = dict.fromkeys(names, Index.exact(0.0))
    return Comparison(
        tuple(
            replace(
                result,
                variant={name: result.settings[name] for name in variants[k]},
                difference=runs.differences[k, 0],
                difference_from_str=runs.differences[k, twins[k]] if k in twins else None,
            )
            for k, result in enumerate(runs.results[: len(variants)])
        )
    )


def _same(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    """Compare options, of which some may be tables or graphs."""
    return first.keys() == second.keys() and all(
        x is second[name] or (isinstance(x, str | float | int | list | tuple) and x == second[name])
        for name, x in first.items()
    )
