"""The operating cost and the spilled power of every state that another operation has run."""

from opfrel.model.estimates import Index
from opfrel.model.measures import Estimates, Measures
from opfrel.model.states import States
from opfrel.operation.core.base import Operation, Outcome
from opfrel.operation.core.limits import StateLimits
from opfrel.operation.core.wrapper import Wrapper
from opfrel.operation.economic.measures import CostMeasures
from opfrel.operation.economic.pricing import Pricer
from opfrel.operation.economic.step import StepProblem

# Only a state's cost is kept, and that is exact long before the outputs are.
_GAP_SHARE = 1e-9


class Costed(Wrapper):
    state_effort = 10.0

    def __init__(self, inner: Operation) -> None:
        super().__init__(inner)
        system, most_mw = self.system, self.most_demand_mw.sum()
        limits = StateLimits(system, most_mw)
        self._pricer = Pricer(StepProblem(system, limits, _GAP_SHARE))
        self.solvers.append(self._pricer.step.solvers)
        self._costs = CostMeasures(system, limits, most_mw)
        self.upper_bounds |= self._costs.upper_bounds

    def measure_more(self, states: States, outcome: Outcome) -> Measures:
        return self._costs.of(self._pricer.price(states, outcome))

    def indices(self, estimates: Estimates) -> dict[str, Index]:
        return super().indices(estimates) | self._costs.indices(estimates)

    def assumptions(self) -> tuple[str, ...]:
        return (*super().assumptions(), *self._costs.assumptions())
