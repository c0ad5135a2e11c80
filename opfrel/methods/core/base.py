"""The interface of a method, and what it hands back."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.model.estimates import Index
from opfrel.model.measures import Estimates, Measures
from opfrel.model.states import States
from opfrel.support.arrays import Floats
from opfrel.support.errors import Problem

Pairs = Sequence[tuple[int, int]]
# Where a run has a control variate, an observer also finds these measures less the control's.
BEYOND_CONTROL = {key: (key, "beyond the control") for key in ("loss", "shed_mw")}


class Observer(Protocol):
    """Adds measures of its own, given the states of the components and their usual measures."""

    def __call__(
        self, evaluator: StateEvaluator, states: States, measures: Measures
    ) -> Measures: ...

    def upper_bounds(self, evaluator: StateEvaluator) -> Mapping[Hashable, Floats | float]: ...


# Given a variant's number, its states and their measures, it returns those of parts of the states.
Stratifier = Callable[[int, States, Measures], Measures]


def observed(
    observers: Sequence[Observer], evaluator: StateEvaluator, states: States, measures: Measures
) -> Measures:
    """Return the measures with those of the observers."""
    for observe in observers:
        measures = measures | observe(evaluator, states, measures)
    return measures


@dataclass(eq=False)
class VariantEstimates:
    """The expectations for one system, and what the method has to add to its result."""

    estimates: Estimates
    states: int
    indices: dict[str, Index] = field(default_factory=dict)
    sections: dict[str, Any] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # With a control variate: its LOLP and EDNS if each component never failed, and then as it is.
    control_if_intact: Callable[[], Floats] | None = None


@dataclass(eq=False)
class MethodResult:
    variants: list[VariantEstimates]
    differences: dict[tuple[int, int], Estimates]
    partial: bool = False
    # Paired differences of the indices in `VariantEstimates.indices`.
    index_differences: dict[tuple[int, int], dict[str, Index]] = field(default_factory=dict)


@dataclass(frozen=True)
class Method:
    """A way to choose states and weigh them. `methods.METHODS` lists every one."""

    # Evaluates the variants on shared states, with the differences of the given pairs of them.
    estimate: Callable[[Sequence[StateEvaluator], Pairs, Sequence[Observer]], MethodResult]
    # Of the options that only some methods have a use for, those that this one takes.
    options: frozenset[str]
    # Why it cannot run a system, if that can be told before it starts.
    obstacle: Callable[[StateEvaluator], Problem | None] = lambda _: None
    is_chronological: bool = False  # it follows the steps in their order
    runs_in_batches: bool = True  # so that workers and checkpoints serve it


# The options of every method whose states have no past.
SNAPSHOT_OPTIONS = frozenset({"segments", "at_days"})
