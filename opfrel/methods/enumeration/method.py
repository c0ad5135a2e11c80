"""Enumeration as a method: of the states themselves, or of the modes of microgrids."""

from collections.abc import Callable, Sequence
from typing import Protocol

from opfrel.methods.core.base import (
    SNAPSHOT_OPTIONS,
    Method,
    MethodResult,
    Observer,
    Pairs,
    VariantEstimates,
)
from opfrel.methods.core.bounds import bounded_result
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.enumeration.states import Enumeration
from opfrel.methods.failure_modes.analysis import FailureModes
from opfrel.methods.failure_modes.overlap import single_fault_result
from opfrel.support.errors import Problem, refusal
from opfrel.support.progress import progress
from opfrel.support.stopwatch import importing

THRESHOLDS = ("threshold", "mode_threshold", "misoperation_threshold")


class Enumerator(Protocol):
    """The states of one system, and what those evaluated so far add up to."""

    def is_quick(self) -> bool: ...
    def check(self) -> None: ...
    def run(self, show: Callable[[float], None]) -> None: ...
    def variant(self) -> VariantEstimates: ...


def enumerator(evaluator: StateEvaluator, observers: Sequence[Observer]) -> Enumerator:
    if evaluator.system.grid.switchgear:
        if observers:
            cause = "the analytical method for feeders keeps no states to look into."
            raise refusal("option restoration", cause, "Use --method importance or sample.")
        return FailureModes(evaluator)
    if evaluator.system.microgrids and not observers and not evaluator.system.hourly:
        # It compiles kernels when it is imported, which other studies need not wait for.
        with importing():
            from opfrel.methods.microgrid_modes.enumeration import ModeEnumeration

        return ModeEnumeration(evaluator)
    return Enumeration(evaluator, observers)


def finish(enumerators: Sequence[Enumerator], pairs: Pairs) -> MethodResult:
    partial = False
    for each in enumerators:
        each.check()
    with progress("Enumerating") as show:
        try:
            for each in enumerators:
                each.run(show)
        except KeyboardInterrupt:
            partial = True
    variants = [each.variant() for each in enumerators]
    return single_fault_result(bounded_result(variants, pairs, partial))


def _obstacle(evaluator: StateEvaluator) -> Problem | None:
    system = evaluator.system
    if system.hourly and (system.settings.mode_threshold or system.settings.misoperation_threshold):
        return Problem(
            "option method",
            "with failure rates that follow the hour, states are listed and not the modes.",
            "Leave out --mode-threshold and --misoperation-threshold.",
        )
    return None


def estimate(
    evaluators: Sequence[StateEvaluator], pairs: Pairs, observers: Sequence[Observer] = ()
) -> MethodResult:
    return finish([enumerator(each, observers) for each in evaluators], pairs)


METHOD = Method(estimate, SNAPSHOT_OPTIONS.union(THRESHOLDS), _obstacle, runs_in_batches=False)
