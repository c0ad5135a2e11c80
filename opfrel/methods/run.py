"""Run variants of a study by one method, and put their results together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from opfrel.methods.core.base import MethodResult, Observer, Pairs, VariantEstimates
from opfrel.methods.core.cyber_states import REPORT_THRESHOLD, cyber_sections, merged_cyber_states
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.selection import choose
from opfrel.model.estimates import Index
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.model.variants import with_settings
from opfrel.operation.opf.bottlenecks import loss_causes
from opfrel.results import Result
from opfrel.results.core.indices import element_rows, layout, system_indices
from opfrel.results.core.lines import line_sections
from opfrel.support.stopwatch import now_s

_PEAK_STEPS = 24


@dataclass(frozen=True, eq=False)
class Runs:
    results: list[Result]
    differences: dict[tuple[int, int], dict[str, Index]]
    method_result: MethodResult
    evaluators: list[StateEvaluator]

    def finished(self) -> "Runs":
        """Pass on an interrupt, where these runs are only a step toward an answer."""
        if self.method_result.partial:
            raise KeyboardInterrupt
        return self


def run(systems: Sequence[System], pairs: Pairs = (), observers: Sequence[Observer] = ()) -> Runs:
    """Evaluate the systems on shared states. The first one's settings say how."""
    start = now_s()
    if any(system.settings.costs for system in systems):  # or a difference would be from zero
        systems = [with_settings(system, costs=True) for system in systems]
    selection = choose(systems, pairs, observers)
    method_result = selection.estimate()
    results = []
    for evaluator, variant in zip(selection.evaluators, method_result.variants, strict=True):
        variant.assumptions[:0] = selection.notes
        seconds = now_s() - start
        results.append(
            _result(evaluator, selection.method, variant, seconds, method_result.partial)
        )
    differences = {
        pair: system_indices(selection.evaluators[pair[0]].system, estimates, difference=True)
        | selection.evaluators[pair[0]].operation.indices(estimates)
        | method_result.index_differences.get(pair, {})
        for pair, estimates in method_result.differences.items()
    }
    for (a, b), indices in differences.items():
        if "insecure_h" not in results[a].indices.keys() & results[b].indices.keys():
            indices.pop("insecure_h", None)
    return Runs(results, differences, method_result, selection.evaluators)


def _result(
    evaluator: StateEvaluator, method: str, variant: VariantEstimates, seconds: float, partial: bool
) -> Result:
    system, operation, estimates = evaluator.system, evaluator.operation, variant.estimates
    indices, sections = operation.indices(estimates), operation.sections(estimates)
    sections = {"buses": []} | element_rows(system, estimates) | sections | variant.sections
    if "cyber_nodes" not in sections:
        sections |= cyber_sections(
            system, merged_cyber_states(evaluator, REPORT_THRESHOLD), estimates
        )
    return Result(
        case=system.name,
        method=method,
        hours=system.calendar.year_h,
        states=variant.states,
        seconds=seconds,
        indices=system_indices(system, estimates, difference=False) | indices | variant.indices,
        sections=sections | line_sections(system) | {"layout": layout(system)},
        warnings=(
            *(["The run was interrupted: this is the estimate so far."] if partial else []),
            *system.warnings,
            *intact_warnings(evaluator),
            *operation.warnings(estimates),
            *variant.warnings,
        ),
        assumptions=(*system.assumptions, *operation.assumptions(), *variant.assumptions),
        settings=system.settings.record(),
        partial=partial,
        ratings=system.settings.ratings,
        cyber=system.cyber.name if system.cyber else "none",
    )


def intact_warnings(evaluator: StateEvaluator) -> list[str]:
    """Warn where load is lost at its peaks although nothing has failed."""
    demand_mw = np.broadcast_to(
        evaluator.system.grid.loads.total_mw(), evaluator.system.calendar.steps
    )
    peaks = np.argsort(-demand_mw)[:_PEAK_STEPS]
    states = evaluator.complete(States.of([()] * len(peaks), peaks))[0]
    outcome = evaluator.operation.evaluate(states)
    if not len(outcome.rows):
        return []
    shed_mw = outcome.shed_mw.sum(axis=1)
    worst = states.take(outcome.rows[[shed_mw.argmax()]])
    held = "but what is held out" if evaluator.system.outages else "at all"
    causes = loss_causes(evaluator.operation, worst, shed_mw.max())
    return [
        f"The intact grid, with nothing down {held}, already sheds up to {shed_mw.max():.4g} MW "
        f"at peak load. {' '.join(causes) or 'Check capacities and ratings.'}"
    ]
