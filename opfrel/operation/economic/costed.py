"""The least-curtailment operation, with the cost and the spill of every state."""

from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np

from opfrel.model.estimates import Index
from opfrel.model.measures import Estimates
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.operation.core.base import Operation, Outcome, Pieces, Years
from opfrel.operation.economic.measures import CostMeasures
from opfrel.operation.economic.pricing import Pricer
from opfrel.operation.economic.step import Step
from opfrel.operation.opf.operation import Opf
from opfrel.support.arrays import Floats, Ints

# Roughly how many evaluations of curtailment the pricing of a state is worth.
_EFFORT = 10
# Only a state's cost is kept, and that is exact long before the outputs are.
_GAP_SHARE = 1e-9


class Costed(Opf):
    """Adds costs to `Opf`, or to any of its subclasses that comes after it among the bases."""

    pools_units = False  # units that are alike in size may differ in cost

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self._pricer = Pricer(Step(system, self.limits, _GAP_SHARE))
        self.solvers.append(self._pricer.step.solvers)
        self._costs = CostMeasures(system, self.limits, self.most_demand_mw.sum())
        self.year_effort = self.year_effort * _EFFORT

    def evaluate(self, states: States) -> Outcome:
        return self._priced(states, super().evaluate(states), np.zeros((0, 0)))

    def simulate(self, states: States, years: Years) -> Outcome:
        outcome = super().simulate(states, years)
        if "store_mw" not in outcome.extra:
            return outcome  # it came from `evaluate`
        power = outcome.extra.pop("store_mw")
        store_mw = np.zeros((len(states), power.values.shape[1]))
        store_mw[power.rows] = power.values
        return self._priced(states, outcome, store_mw)

    def _priced(self, states: States, outcome: Outcome, store_mw: Floats) -> Outcome:
        found = self._pricer.price(states, outcome, store_mw)
        return replace(outcome, extra=outcome.extra | self._costs.of(found))

    def over_time(self, states: States, steps: Ints) -> Iterator[Pieces]:
        """Run every kind of step: a stretch with no loss still has its cost."""
        return Operation.over_time(self, states, steps)

    def effort(self) -> float:
        return _EFFORT * Operation.effort(self)

    def ceiling(self, key: Hashable) -> Floats | float:
        return self._costs.ceilings[key] if key in self._costs.ceilings else super().ceiling(key)

    def indices(self, estimates: Estimates) -> dict[str, Index]:
        return super().indices(estimates) | self._costs.indices(estimates)

    def assumptions(self) -> tuple[str, ...]:
        return (*super().assumptions(), *self._costs.assumptions())
