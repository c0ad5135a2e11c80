"""An operation that only adds measures to the states that another has run."""

from abc import abstractmethod
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

from opfrel.model.estimates import Index
from opfrel.model.measures import Estimates, Measures
from opfrel.model.states import States
from opfrel.model.time import Profile
from opfrel.operation.core.base import Operation, Outcome, Years
from opfrel.support.arrays import Floats, Ints


class Wrapper(Operation):
    """A safe state measures something too, so the inner operation's shortcuts over time are off."""

    skips_steps = False
    # Roughly how many evaluations of curtailment `measure_more` spends on a state.
    state_effort = 1.0

    def __init__(self, inner: Operation) -> None:
        super().__init__(inner.system)
        self.inner, self.solvers = inner, [*inner.solvers]
        self.causes, self.has_past = inner.causes, inner.has_past
        self.splits_steps, self.uses_ratings = inner.splits_steps, inner.uses_ratings
        self.year_effort = inner.year_effort * self.state_effort

    @abstractmethod
    def measure_more(self, states: States, outcome: Outcome) -> Measures:
        """Return the added measures."""

    def evaluate(self, states: States) -> Outcome:
        return self._with_more(states, self.inner.evaluate(states))

    def simulate(self, states: States, years: Years) -> Outcome:
        return self._with_more(states, self.inner.simulate(states, years))

    def _with_more(self, states: States, outcome: Outcome) -> Outcome:
        self.solved += len(states)
        return replace(outcome, extra=outcome.extra | self.measure_more(states, outcome))

    def evaluate_with(self, states: States, dynamic: Profile) -> Outcome:
        return self.inner.evaluate_with(states, dynamic)

    def limit_prices(self, states: States) -> tuple[Ints, Floats]:
        return self.inner.limit_prices(states)

    def effort(self) -> float:
        return self.state_effort * super().effort()

    def upper_bound(self, key: Hashable) -> Floats | float:
        return self.upper_bounds[key] if key in self.upper_bounds else self.inner.upper_bound(key)

    def indices(self, estimates: Estimates) -> dict[str, Index]:
        return self.inner.indices(estimates)

    def sections(self, estimates: Estimates) -> dict[str, Any]:
        return self.inner.sections(estimates)

    def assumptions(self) -> tuple[str, ...]:
        return self.inner.assumptions()

    def warnings(self, estimates: Estimates) -> list[str]:
        return self.inner.warnings(estimates)
