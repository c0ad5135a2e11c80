"""Run variants of a study by one method, and put their results together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from opfrel.methods.auto import choose
from opfrel.methods.core.base import Evidence, Observer, Pairs, Variant
from opfrel.methods.core.cyber_states import REPORT_THRESHOLD, cyber_sections, merged_cyber_states
from opfrel.methods.core.evaluator import Pipeline
from opfrel.model.estimates import Index
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.results.indices import element_rows, layout, system_indices
from opfrel.results.result import Result
from opfrel.support.stopwatch import now_s

_PEAK_STEPS = 24


@dataclass(frozen=True, eq=False)
class Runs:
    results: list[Result]
    differences: dict[tuple[int, int], dict[str, Index]]
    evidence: Evidence
    pipelines: list[Pipeline]

    def finished(self) -> "Runs":
        """Pass on an interrupt, where these runs are only a step toward an answer."""
        if self.evidence.partial:
            raise KeyboardInterrupt
        return self


def run(systems: Sequence[System], pairs: Pairs = (), observers: Sequence[Observer] = ()) -> Runs:
    """Evaluate the systems on shared states. The first one's settings say how."""
    start = now_s()
    choice = choose(systems, pairs, observers)
    evidence = choice.estimate()
    results = []
    for pipeline, variant in zip(choice.pipelines, evidence.variants, strict=True):
        variant.assumptions[:0] = choice.notes
        seconds = now_s() - start
        results.append(_result(pipeline, choice.method, variant, seconds, evidence.partial))
    differences = {
        pair: system_indices(choice.pipelines[pair[0]].system, estimates, difference=True)
        | choice.pipelines[pair[0]].operation.indices(estimates)
        | evidence.index_differences.get(pair, {})
        for pair, estimates in evidence.differences.items()
    }
    return Runs(results, differences, evidence, choice.pipelines)


def _result(
    pipeline: Pipeline, method: str, variant: Variant, seconds: float, partial: bool
) -> Result:
    system, operation, estimates = pipeline.system, pipeline.operation, variant.estimates
    indices, sections = operation.indices(estimates), operation.sections(estimates)
    sections = {"buses": []} | element_rows(system, estimates) | sections | variant.sections
    if "cyber_nodes" not in sections:
        sections |= cyber_sections(
            system, merged_cyber_states(pipeline, REPORT_THRESHOLD), estimates
        )
    return Result(
        case=system.name,
        method=method,
        hours=system.calendar.year_h,
        states=variant.states,
        seconds=seconds,
        indices=system_indices(system, estimates, difference=False) | indices | variant.indices,
        sections=sections | {"layout": layout(system)},
        warnings=(
            *(["The run was interrupted: this is the estimate so far."] if partial else []),
            *system.warnings,
            *intact_warnings(pipeline),
            *variant.warnings,
        ),
        assumptions=(*system.assumptions, *operation.assumptions(), *variant.assumptions),
        settings=system.settings.record(),
        partial=partial,
        ratings=system.settings.ratings,
        cyber=system.cyber.name if system.cyber else "none",
    )


def intact_warnings(pipeline: Pipeline) -> list[str]:
    """Warn where load is lost at its peaks although nothing has failed."""
    demand_mw = np.broadcast_to(
        pipeline.system.grid.loads.total_mw(), pipeline.system.calendar.steps
    )
    peaks = np.argsort(-demand_mw)[:_PEAK_STEPS]
    states = pipeline.complete(States.of([()] * len(peaks), peaks))[0]
    shed_mw = pipeline.operation.evaluate(states).shed_mw
    if not len(shed_mw):
        return []
    held = "but what is held out" if pipeline.system.outages else "at all"
    return [
        f"The intact grid, with nothing down {held}, already sheds up to "
        f"{shed_mw.sum(axis=1).max():.4g} MW at peak load. Check capacities and ratings."
    ]
