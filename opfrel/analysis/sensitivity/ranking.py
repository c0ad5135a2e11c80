"""What is to blame: components, causes, states, branch limits and parameters."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from opfrel.analysis.core.compare import Builder
from opfrel.analysis.core.variants import with_perfect_cyber
from opfrel.analysis.sensitivity.critical_states import worst_states
from opfrel.analysis.sensitivity.importance_measures import Blame, branch_rows, component_rows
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
    sequential = required_method([system])[0] == "sequential"
    # Beside the case run those of its twins that differ from it and have no exact answer.
    perfect = replace(with_perfect_cyber(system), is_reference=True)
    plate = replace(with_settings(system, copper_plate=True), is_reference=True)
    generation = None if sequential else _convolved(plate)
    twins = [perfect] * (perfect.components != system.components) + [plate] * (generation is None)
    physical = int(bool(twins) and twins[0] is perfect)
    pairs = [(0, 1)] * physical + [(physical, len(twins))] * (generation is None)
    runs = run([system, *twins], pairs, [Blame(prices=not sequential)])

    result, evaluator, variant = runs.results[0], runs.evaluators[0], runs.method_result.variants[0]
    components = component_rows(evaluator.system, variant)
    sections: dict[str, Any] = {
        "components": components,
        "eens_by_cause": _causes(runs, physical, generation),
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
    if not result.partial:
        sections = sweep_sections(system, parsed, cec_min) | sections
    if components and components[0]["eens_saved_mwh"].value > 0:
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


def _convolved(plate: System) -> Index | None:
    """Return the exact EENS of generation alone, where that comes quickly."""
    system = prepared(plate, "convolution")
    found = convolution.if_quick(StateEvaluator(system))
    return found.estimates["shed_mw"][0].scaled(system.calendar.year_h) if found else None


def _causes(runs: Runs, physical: int, generation: Index | None) -> list[dict[str, Any]]:
    """Split EENS into the copper plate's, what the network adds, and what cyber faults add."""
    if generation is None:
        generation = runs.results[-1].indices["eens_mwh"]
        network = runs.differences[physical, len(runs.results) - 1]["eens_mwh"]
    else:
        network = runs.results[physical].indices["eens_mwh"].minus(generation)
    cyber = runs.differences[0, 1]["eens_mwh"] if physical else Index.exact(0.0)
    parts = {"generation": generation, "network": network, "cyber": cyber}
    return [{"name": name, "eens_mwh": index} for name, index in parts.items()]
