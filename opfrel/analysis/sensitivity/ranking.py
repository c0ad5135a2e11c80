"""What is to blame: components, causes, states, branch limits and parameters."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from opfrel.analysis.core.ac_check import with_ac_check
from opfrel.analysis.core.line_limits import with_line_limits
from opfrel.analysis.core.variants import Builder, with_perfect_cyber
from opfrel.analysis.sensitivity.critical_states import worst_states
from opfrel.analysis.sensitivity.feeders import feeder_rankings
from opfrel.analysis.sensitivity.importance_measures import (
    ImportanceMeasures,
    branch_rows,
    component_rows,
)
from opfrel.analysis.sensitivity.sweeps import parse_sweep, sweep_sections
from opfrel.methods.auto import required_method
from opfrel.methods.convolution import method as convolution
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.run import Runs, run
from opfrel.methods.selection import prepared
from opfrel.model.digits import in_words
from opfrel.model.estimates import Index
from opfrel.model.system import System
from opfrel.model.variants import with_settings
from opfrel.results import Result
from opfrel.support.errors import refusal


def sensitivity(build: Builder, sweeps: Sequence[str], cec_min: float) -> Result:
    system = build({})
    if system.settings.method == "convolution":
        cause = "convolution visits no states, so there are none to reweight."
        raise refusal("option method", cause, "Use enumerate or importance, or leave it out.")
    parsed = [parse_sweep(text, system, build) for text in sweeps]
    if system.grid.switchgear:
        result, (sections, assumptions) = run([system]).results[0], feeder_rankings(system)
    else:
        result, sections, assumptions = _reweighted(system, build)
    if not result.partial:
        sections = sweep_sections(system, parsed, cec_min) | sections
    if (components := sections["components"]) and components[0]["eens_saved_mwh"].value > 0:
        first, eens = components[0], result.indices["eens_mwh"]
        perfect_mwh = first["eens_if_perfect_mwh"]
        sections["headline"] = (
            f'The {first["element_type"]} "{first["name"]}" is most to blame: if it never failed, '
            f"EENS would fall from {in_words(eens)} to {in_words(perfect_mwh)} MWh a year."
        )
    return replace(
        result,
        sections=sections | result.sections,
        assumptions=(*result.assumptions, *assumptions),
    )


def _reweighted(system: System, build: Builder) -> tuple[Result, dict[str, Any], list[str]]:
    """Return a run, the sections that rank its parts, and the assumptions behind them."""
    sequential = required_method([system])[0] == "sequential"
    perfect = replace(with_perfect_cyber(system), is_reference=True)
    copper_plate = replace(with_settings(system, copper_plate=True), is_reference=True)
    generation = None if sequential else _convolved(copper_plate)
    # Each system lacks one more cause of loss than the one before, and is set against that one.
    systems = {"case": system}
    if perfect.components != system.components:
        systems["cyber"] = perfect
    if generation is None:
        systems["network"] = copper_plate
    pairs = list(pairwise(range(len(systems))))
    runs = run(list(systems.values()), pairs, [ImportanceMeasures(prices=not sequential)])
    runs = with_ac_check(runs, [system])

    evaluator, variant = runs.evaluators[0], runs.method_result.variants[0]
    (result,) = with_line_limits(runs.results[:1], [system], [build])
    components = component_rows(evaluator.system, variant)
    sections: dict[str, Any] = {
        "components": components,
        "eens_by_cause": _causes(runs, list(systems)[1:], generation),
        "branch_values": branch_rows(evaluator.system, variant),
    }
    assumptions = []
    if evaluator.operation.has_past:
        assumptions.append(
            "A component's EENS if perfect is that of the hours in which it is up. What its "
            "earlier outages left behind, such as an empty store, still counts."
        )
    elif not result.partial:
        sections["worst_states"] = worst_states(evaluator)
    return result, sections, assumptions


def _convolved(copper_plate: System) -> Index | None:
    """Return the exact EENS of generation alone, where that comes quickly."""
    system = prepared(copper_plate, "convolution")
    found = convolution.if_quick(StateEvaluator(system))
    return found.estimates["shed_mw"][0].scaled(system.calendar.year_h) if found else None


def _causes(runs: Runs, removed: list[str], generation: Index | None) -> list[dict[str, Any]]:
    """Split EENS into the copper plate's, what the network adds, and what cyber faults add.

    `removed` names the cause that each run after the first goes without.
    """
    last = runs.results[-1].indices["eens_mwh"]
    parts = {"generation": last, "network": Index.exact(0.0), "cyber": Index.exact(0.0)}
    if generation is not None:
        parts |= {"generation": generation, "network": last.minus(generation)}
    parts |= {cause: runs.differences[k, k + 1]["eens_mwh"] for k, cause in enumerate(removed)}
    return [{"name": name, "eens_mwh": index} for name, index in parts.items()]
