"""The operating cost, spill and security of every state that another operation has run."""

from opfrel.model.estimates import Index
from opfrel.model.measures import Estimates, Measures
from opfrel.model.states import States
from opfrel.operation.core.base import Operation, Outcome
from opfrel.operation.core.wrapper import Wrapper
from opfrel.operation.economic.dispatcher import Dispatcher
from opfrel.operation.economic.measures import CostMeasures


class Costed(Wrapper):
    def __init__(self, inner: Operation) -> None:
        self.state_effort = 10.0
        if inner.system.settings.security != "none":  # with a quadratic, most states need HiGHS
            is_curved = any(x and x.c2_per_mw2h > 0 for x in inner.system.grid.units.costs)
            self.state_effort = 1000.0 if is_curved else 50.0
        super().__init__(inner)
        self._dispatcher = Dispatcher(self, outputs=False)
        self._costs = CostMeasures(self.system, self._dispatcher.limits, self.most_demand_mw.sum())
        self.upper_bounds |= self._costs.upper_bounds

    def measure_more(self, states: States, outcome: Outcome) -> Measures:
        return self._costs.of(self._dispatcher.dispatch(states, outcome).totals)

    def indices(self, estimates: Estimates) -> dict[str, Index]:
        return super().indices(estimates) | self._costs.indices(estimates)

    def assumptions(self) -> tuple[str, ...]:
        return (*super().assumptions(), *self._costs.assumptions())
