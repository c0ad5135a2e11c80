"""Capacity in MW from LOLE: what a resource lets the system carry, and what a standard needs."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from opfrel.analysis.core.compare import Builder
from opfrel.analysis.core.variants import with_firm_capacity, with_more_load, with_search_seed
from opfrel.methods.run import run
from opfrel.model.digits import in_words
from opfrel.model.estimates import Z_95, Index
from opfrel.model.system import System
from opfrel.model.variants import with_settings
from opfrel.results import Result
from opfrel.support.errors import refusal

_POINTS, _ROUNDS, _DOUBLINGS = 6, 8, 6
_RESOLUTION = 1e-3
# The search only brackets the answer, so it may be rough.
_SEARCH_COV = 0.05

# Given amounts in MW and whether this is only the search, an index that rises through zero.
Excess = Callable[[Sequence[float], bool], list[Index]]


def _crossing(points: Sequence[float], values: Sequence[float]) -> float:
    """Return where the values first rise above zero, along straight lines between the points."""
    above = [k for k, value in enumerate(values) if value > 0]
    if not above or not above[0]:
        return points[0] if above else points[-1]
    k = above[0]
    return float(np.interp(0.0, values[k - 1 : k + 1], points[k - 1 : k + 1]))


def _bracket(points: Sequence[float], found: Sequence[Index]) -> tuple[float, float]:
    """Return the last point that is surely not above zero, and the first that surely is."""
    last = next((k for k, index in enumerate(found) if index.lower > 0), len(points) - 1)
    # Certain bounds straddle zero along a flat stretch, so there the value decides.
    below = [k for k in range(last) if (found[k].upper if found[k].stderr else found[k].lower) <= 0]
    return points[below[-1] if below else 0], points[last]


def solve(excess: Excess, guess_mw: float) -> Index | None:
    """Return the MW at which the excess rises above zero, or None if it does not come to."""
    low, high = 0.0, guess_mw
    for _ in range(_DOUBLINGS):
        points = np.linspace(0.0, high, _POINTS).tolist()
        found = excess(points, True)
        if found[-1].lower > 0:
            break
        high *= 2
    else:
        return None
    scale_mw = high
    for _ in range(_ROUNDS):
        width, (low, high) = high - low, _bracket(points, found)
        if high - low > width / 2 or high - low < _RESOLUTION * scale_mw:
            break
        points = np.linspace(low, high, _POINTS).tolist()
        found = excess(points, True)
    sampled, margin = any(index.stderr for index in found), (high - low) / 2
    for _ in range(_DOUBLINGS):
        points = np.linspace(
            max(0.0, low - sampled * margin), high + sampled * margin, _POINTS
        ).tolist()
        found = excess(points, False)
        if not sampled or ((not points[0] or found[0].upper <= 0) and found[-1].lower > 0):
            break
        margin *= 3
    if not sampled:
        lower, upper = _bracket(points, found)
        return Index(lower, 0.0, lower, upper)
    lower, value, upper = (
        _crossing(points, [getattr(index, part) for index in found])
        for part in ("upper", "value", "lower")
    )
    return Index(value, (upper - lower) / (2 * Z_95), lower, upper)


def _for(system: System, searching: bool) -> System:
    settings = system.settings
    if not searching:
        return with_settings(system, checkpoint=None)
    rough = (
        {} if settings.samples or settings.years else {"cov": max(_SEARCH_COV, settings.cov or 0)}
    )
    return with_search_seed(system, **rough)


def _peak_mw(system: System, place: str) -> float:
    if not (peak_mw := float(system.grid.loads.total_mw().max())):
        raise refusal(place, "the grid has no load.", "Put some load in service.")
    return peak_mw


def carrying_capability(build: Builder, resource: str) -> Result:
    """Return the run with a resource, and the rise in peak load that it carries at equal LOLE."""
    if resource.casefold() == "dtr":
        system, without = build({"ratings": "dtr"}), build({"ratings": "str"})
    else:
        system = build({})
        without = build({"down": [*system.settings.down, resource]})
    peak_mw = _peak_mw(system, "option elcc")

    def excess(points: Sequence[float], searching: bool) -> list[Index]:
        systems = [
            without,
            *(replace(with_more_load(system, mw), is_reference=True) for mw in points),
        ]
        pairs = [(k, 0) for k in range(1, len(systems))]
        runs = run([_for(each, searching) for each in systems], pairs).finished()
        return [runs.differences[pair]["lole_h"] for pair in pairs]

    if (elcc := solve(excess, peak_mw / 8)) is None:
        raise refusal(
            "option elcc",
            f"without {resource}, LOLE is as high as with it at several times the load.",
            "ELCC has no meaning here; compare EENS with `opfrel compare`.",
        )
    return _answer(
        system,
        "elcc_mw",
        elcc,
        f"At equal LOLE, {resource} lets the peak load rise by {in_words(elcc)} MW.",
        f"ELCC is the rise in peak load, shared by all loads in proportion, that brings LOLE to "
        f"what it is without {resource}. The other indices are those with it, at the case's load.",
    )


def firm_capacity(system: System, lole_h: float) -> Result:
    """Return the run with the least capacity that never fails and meets a standard for LOLE."""
    place = "option lole-standard"
    if system.droop:
        cause = "a droop microgrid needs to know how a new unit is controlled."
        raise refusal(place, cause, "Add a unit to the net, and sweep its max_p_mw.")
    peak_mw = _peak_mw(system, place)

    def excess(points: Sequence[float], searching: bool) -> list[Index]:
        systems = [_for(with_firm_capacity(system, mw), searching) for mw in points]
        results = run(systems).finished().results
        return [Index.exact(lole_h).minus(result.indices["lole_h"]) for result in results]

    if excess([peak_mw], True)[0].value <= 0 or (needed := solve(excess, peak_mw / 8)) is None:
        raise refusal(
            place,
            f"no firm capacity brings LOLE below {lole_h:g} h, since loads are cut off from it.",
            "See what does that with `opfrel sensitivity`.",
        )
    if not needed.stderr:
        needed = replace(needed, value=needed.upper)  # the least amount known to suffice
    return _answer(
        with_firm_capacity(system, needed.value),
        "firm_capacity_mw",
        needed,
        f"A LOLE of {lole_h:g} hours a year needs {in_words(needed)} MW of firm capacity.",
        "Firm capacity never fails, and stands at the loads in proportion to their peaks. The "
        "other indices are those with it in place.",
    )


def _answer(system: System, name: str, index: Index, headline: str, assumption: str) -> Result:
    result = run([system]).results[0]
    return replace(
        result,
        indices={name: index} | result.indices,
        sections={"headline": headline} | result.sections,
        assumptions=(*result.assumptions, assumption),
    )
