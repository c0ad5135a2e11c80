"""Capacity in MW from LOLE: what a resource lets the system carry, and what a standard needs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from opfrel.analysis.core.ac_check import checked_run
from opfrel.analysis.core.variants import (
    Builder,
    with_firm_capacity,
    with_more_load,
    with_search_seed,
)
from opfrel.analysis.planning.crossing import crossing
from opfrel.methods.run import run
from opfrel.model.components import Target
from opfrel.model.digits import in_words
from opfrel.model.estimates import Index
from opfrel.model.system import System
from opfrel.model.variants import with_settings
from opfrel.ratings import ALIASES, RATING_MODELS
from opfrel.results import Result
from opfrel.support.errors import refusal

# The search only brackets the answer, so it may be rough.
_SEARCH_COV = 0.05
# The search for a negative ELCC ends at this share of the load.
_MIN_LOAD = 1e-3


def _for(system: System, searching: bool) -> System:
    settings = system.settings
    if not searching:
        return with_settings(system, checkpoint=None)
    if settings.samples or settings.years:
        # Rare causes would only widen the errors here. Without a count, they also end the run.
        return replace(with_search_seed(system), is_rough=True)
    return with_search_seed(system, cov=max(_SEARCH_COV, settings.cov or 0))


def _peak_mw(system: System, place: str) -> float:
    if not (peak_mw := float(system.grid.loads.total_mw().max())):
        raise refusal(place, "the grid has no load.", "Put some load in service.")
    return peak_mw


def carrying_capability(build: Builder, resource: str) -> Result:
    """Return the run with a resource, and its effective load-carrying capability.

    That is the highest peak load with it, less the highest without it, at the same LOLE.
    """
    kind, kinds = ALIASES.get(resource.casefold(), resource.casefold()), list(RATING_MODELS)
    if kind in kinds[1:]:  # ratings are set against the fallback, where that is a plainer kind
        system = build({"ratings": kind})
        fallback = system.settings.fallback
        without = build({"ratings": fallback if fallback in kinds[: kinds.index(kind)] else "str"})
    else:
        system = build({})
        without = build({"down": [*system.settings.down, resource]})
    peak_mw = _peak_mw(system, "option elcc")
    floor_mw = (_MIN_LOAD - 1) * peak_mw

    def load_rise(loaded: System, least_mw: float) -> Index | None:
        """Return how far the peak may rise before LOLE is above the case's without the resource."""

        def excess(points: Sequence[float], searching: bool) -> list[Index]:
            raised = (replace(with_more_load(loaded, mw), is_reference=True) for mw in points)
            pairs = [(k + 1, 0) for k in range(len(points))]
            runs = run([_for(each, searching) for each in (without, *raised)], pairs).finished()
            return [runs.differences[pair]["lole_h"] for pair in pairs]

        return crossing(excess, peak_mw / 8, least_mw)

    # Where LOLE is flat in the load, the system has room for more without the resource's help.
    room = load_rise(without, 0.0)
    rise = room and load_rise(system, floor_mw)
    if room is None or rise is None or rise.value <= floor_mw:
        cause = "no change of load brings LOLE with it to what it is without it"
        if room is None:
            cause = "LOLE without it does not grow with the load"
        remedy = "Compare EENS with and without it, by `opfrel compare` or `opfrel run --down`."
        raise refusal("option elcc", f"{resource} has no ELCC, since {cause}.", remedy)
    elcc, capacity_mw = rise.minus(room), _capacity_mw(system, without)
    notes = [
        f"ELCC is the rise in peak load, shared by all loads in proportion, that brings LOLE to "
        f"what it is without {resource}. The other indices are those with it, at the case's load."
    ]
    if room.lower > 0:
        notes.append(
            f"Even without {resource}, the peak can rise by {in_words(room)} MW before LOLE does. "
            "That is not counted in its ELCC."
        )
    if elcc.lower > capacity_mw:
        notes.append(
            f"ELCC is held to the capacity of {resource}. The peak could rise by {in_words(elcc)} "
            "MW, since only part of that rise comes where and when load is lost."
        )
    elcc = _at_most(elcc, capacity_mw)
    change = f"lets the peak load rise by {in_words(elcc)}"
    if elcc.upper < 0:
        change = f"lowers the peak load that can be carried by {in_words(elcc.scaled(-1))}"
    return _answer(system, "elcc_mw", elcc, f"At equal LOLE, {resource} {change} MW.", *notes)


def _capacity_mw(system: System, without: System) -> float:
    """Return the capacity of the units that `without` holds out, or inf if it lacks more."""
    held = {x for outage in without.outages if outage not in system.outages for x in outage.changes}
    if not held or any(change.target != Target.UNIT for change in held):
        return np.inf
    return float(system.grid.units.capacity.peak_mw()[[x.position for x in held]].sum())


def _at_most(index: Index, most: float) -> Index:
    if index.lower > most:
        return Index.exact(most)
    return replace(index, value=min(index.value, most), upper=min(index.upper, most))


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

    if excess([peak_mw], True)[0].value <= 0:
        raise refusal(
            place,
            f"no firm capacity brings LOLE below {lole_h:g} h, since loads are cut off from it.",
            "See what does that with `opfrel sensitivity`.",
        )
    if (needed := crossing(excess, peak_mw / 8)) is None:
        cause = f"the run is too rough to show that any firm capacity meets {lole_h:g} h."
        raise refusal(place, cause, "Give more --samples or --years, or a lower --cov.")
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


def _answer(system: System, name: str, index: Index, headline: str, *notes: str) -> Result:
    result = checked_run(system)
    return replace(
        result,
        indices={name: index} | result.indices,
        sections={"headline": headline} | result.sections,
        assumptions=(*result.assumptions, *notes),
    )
