"""Variants of a study side by side, with the errors of their paired differences."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from opfrel.analysis.core.ac_check import with_ac_check
from opfrel.analysis.core.line_limits import with_line_limits
from opfrel.analysis.core.variants import Builder, physical_parts
from opfrel.methods.run import Runs, run
from opfrel.model.estimates import Index
from opfrel.model.system import System
from opfrel.ratings import RATING_MODELS
from opfrel.results import Comparison
from opfrel.support.errors import refusal


def compare(build: Builder, variants: Sequence[Mapping[str, Any]]) -> Comparison:
    """Run each variant, and for each one with other ratings its twin with static ones too."""
    options = [dict(variant) for variant in variants]
    systems = [build(variant) for variant in options]
    kinds = [system.settings.ratings for system in systems]
    options = [x | {"ratings": kind} for x, kind in zip(options, kinds, strict=True)]
    previous, twins = _previous_kinds(options), {}
    for k, kind in enumerate(kinds):
        if kind != "str":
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
    pairs = [*((k, 0) for k in range(1, len(variants))), *twins.items(), *previous.items()]
    # The DTR runs that differ in their cyber network alone.
    sensed = [k for k in twins if RATING_MODELS[kinds[k]].needs_sensor]
    peers = {k: [j for j in sensed if _same(options[j], options[k], but="cyber")] for k in sensed}
    alike = [(k, j) for k in sensed for j in peers[k] if j < k]
    pairs += [*alike, *((twins[k], twins[j]) for k, j in alike)]
    same_as = _equal_on_the_grid(options, systems)
    runs = with_ac_check(run(systems, list(dict.fromkeys(pairs)), same_as=same_as), systems)
    names = next(iter(runs.differences.values()), runs.results[0].indices)
    runs.differences[0, 0] = dict.fromkeys(names, Index.exact(0.0))
    steps = {k: {"step": {"from": kinds[j], **runs.differences[k, j]}} for k, j in previous.items()}
    builders = [partial(_changed, build, variant) for variant in variants]
    asked = slice(len(variants))
    results = with_line_limits(runs.results[asked], systems[asked], builders, same_as)
    return Comparison(
        tuple(
            replace(
                result,
                sections=result.sections
                | steps.get(k, {})
                | _given_back(runs, twins, k, peers.get(k, [])),
                variant={name: result.settings[name] for name in variants[k]},
                difference=runs.differences[k, 0],
                difference_from_str=runs.differences[k, twins[k]] if k in twins else None,
            )
            for k, result in enumerate(results)
        )
    )


def _changed(build: Builder, variant: Mapping[str, Any], changes: Mapping[str, Any]) -> System:
    return build({**variant, **changes})


def _equal_on_the_grid(
    options: Sequence[Mapping[str, Any]], systems: Sequence[System]
) -> dict[int, int]:
    """Return for each variant the first that differs only in a cyber network with no effect."""
    parts, found = [physical_parts(system) for system in systems], {}
    for k, own in enumerate(parts):
        alike = (j for j in range(k) if _same(options[j], options[k], "cyber") and parts[j] == own)
        if own is not None and (first := next(alike, None)) is not None:
            found[k] = first
    return found


def _previous_kinds(options: Sequence[Mapping[str, Any]]) -> dict[int, int]:
    """Return for each variant the one that differs only in having the next plainer ratings."""
    rank = [list(RATING_MODELS).index(each["ratings"]) for each in options]
    previous = {}
    for k, own in enumerate(options):
        plainer = [
            j for j, x in enumerate(options) if rank[j] < rank[k] and _same(x, own, "ratings")
        ]
        if plainer:
            previous[k] = max(plainer, key=rank.__getitem__)
    return previous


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
    found = {"base": runs.results[base].cyber, "eens_mwh": lost, "share": lost.over(saved)}
    return {"given_back": found}


def _same(first: Mapping[str, Any], second: Mapping[str, Any], but: str = "") -> bool:
    """Compare options, of which some may be tables or graphs."""
    return first.keys() - {but} == second.keys() - {but} and all(
        x is second[name] or (isinstance(x, str | float | int | list | tuple) and x == second[name])
        for name, x in first.items()
        if name != but
    )
