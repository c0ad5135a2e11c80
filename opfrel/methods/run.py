"""Run variants of a study by one method, and put their results together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from opfrel.methods.core.base import MethodResult, Observer, Pairs, VariantEstimates
from opfrel.methods.core.cyber_states import REPORT_THRESHOLD, cyber_sections, merged_cyber_states
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.selection import Selection, choose, prepared
from opfrel.model.estimates import Estimate, Index
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.model.variants import with_settings
from opfrel.operation.opf.bottlenecks import loss_causes
from opfrel.results import Result
from opfrel.results.core.indices import element_rows, layout, system_indices
from opfrel.results.core.lines import line_sections
from opfrel.support.stopwatch import now_s

_PEAK_STEPS = 24

_PROBABILITIES = ("loss", "bus_loss", "load_loss")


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


def run(
    systems: Sequence[System],
    pairs: Pairs = (),
    observers: Sequence[Observer] = (),
    same_as: Mapping[int, int] | None = None,
) -> Runs:
    """Evaluate the systems on shared states. The first one's settings say how.

    A system in `same_as` differs from an earlier one only in a cyber network that changes nothing,
    and takes that one's estimates.
    """
    start = now_s()
    if any(system.settings.costs for system in systems):  # or a difference would be from zero
        systems = [with_settings(system, costs=True) for system in systems]
    selection, method_result = _estimated(systems, pairs, observers, same_as or {})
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


def _estimated(
    systems: Sequence[System],
    pairs: Pairs,
    observers: Sequence[Observer],
    same_as: Mapping[int, int],
) -> tuple[Selection, MethodResult]:
    if not same_as:
        selection = choose(systems, pairs, observers)
        return selection, selection.estimate()
    distinct = [k for k in range(len(systems)) if k not in same_as]
    place = [distinct.index(same_as.get(k, k)) for k in range(len(systems))]
    own = {(a, b): (place[a], place[b]) for a, b in pairs}
    unequal = list(dict.fromkeys(pair for pair in own.values() if pair[0] != pair[1]))
    selection = choose([systems[k] for k in distinct], unequal, observers)
    found = selection.estimate()
    differences, by_index = dict(found.differences), dict(found.index_differences)
    for k, variant in enumerate(found.variants):
        zeros = ((key, np.zeros_like(x.value)) for key, x in variant.estimates.items())
        differences[k, k] = {key: Estimate(x, x, x, x) for key, x in zeros}
        by_index[k, k] = dict.fromkeys(variant.indices, Index.exact(0.0))
    evaluators = [
        StateEvaluator(prepared(x, selection.method)) if k in same_as else selection.evaluators[j]
        for k, (x, j) in enumerate(zip(systems, place, strict=True))
    ]
    variants = [found.variants[j] for j in place]
    return replace(selection, evaluators=evaluators), MethodResult(
        [_without_cyber(x) if k in same_as else x for k, x in enumerate(variants)],
        {pair: differences[each] for pair, each in own.items()},
        found.partial,
        {pair: by_index[each] for pair, each in own.items() if each in by_index},
    )


def _without_cyber(variant: VariantEstimates) -> VariantEstimates:
    """Return a copy that lacks what holds for the variant's own cyber network alone."""
    return replace(
        variant,
        estimates={key: x for key, x in variant.estimates.items() if key != "out_of_reach"},
        sections={key: x for key, x in variant.sections.items() if not key.startswith("cyber_")},
        assumptions=list(variant.assumptions),
    )


def _result(
    evaluator: StateEvaluator, method: str, variant: VariantEstimates, seconds: float, partial: bool
) -> Result:
    system, operation, estimates = evaluator.system, evaluator.operation, variant.estimates
    estimates |= {key: estimates[key].at_most(1.0) for key in _PROBABILITIES if key in estimates}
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
