"""Variants of a study side by side, with the errors of their paired differences."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from opfrel.methods.run import Runs, run
from opfrel.model.estimates import Index
from opfrel.model.system import System
from opfrel.results import Comparison
from opfrel.support.errors import refusal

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
    # The DTR runs that differ in their cyber network alone.
    peers = {
        k: [j for j in twins if _same(options[j] | {"cyber": ""}, options[k] | {"cyber": ""})]
        for k in twins
    }
    alike = [(k, j) for k in twins for j in peers[k] if j < k]
    pairs += [*alike, *((twins[k], twins[j]) for k, j in alike)]
    runs = run(systems, list(dict.fromkeys(pairs)))
    names = next(iter(runs.differences.values()), runs.results[0].indices)
    runs.differences[0, 0] = dict.fromkeys(names, Index.exact(0.0))
    return Comparison(
        tuple(
            replace(
                result,
                sections=result.sections | _given_back(runs, twins, k, peers.get(k, [])),
                variant={name: result.settings[name] for name in variants[k]},
                difference=runs.differences[k, 0],
                difference_from_str=runs.differences[k, twins[k]] if k in twins else None,
            )
            for k, result in enumerate(runs.results[: len(variants)])
        )
    )


def _given_back(runs: Runs, twins: dict[int, int], k: int, peers: list[int]) -> dict[str, Any]:
    """Return how much less DTR saves in run k than with perfect control, or the best network."""

    def change(a: int, b: int) -> Index:
        if (a, b) in runs.differences:
            return runs.differences[a, b]["eens_mwh"]
        return runs.differences[b, a]["eens_mwh"].scaled(-1)

    if len(peers) < 2:
        return {}
    base = min(peers, key=lambda j: (runs.results[j].cyber != "none", change(j, twins[j]).value))
    saved = change(twins[base], base)
    if base == k or saved.lower <= 0:
        return {}
    # The two differences move together, if at all, so adding their variances errs on the safe side.
    lost = change(k, base).minus(change(twins[k], twins[base]))
    return {
        "given_back": {
            "base": runs.results[base].cyber,
            "eens_mwh": lost,
            "share": lost.over(saved),
        }
    }


def _same(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    """Compare options, of which some may be tables or graphs."""
    return first.keys() == second.keys() and all(
        x is second[name] or (isinstance(x, str | float | int | list | tuple) and x == second[name])
        for name, x in first.items()
    )
