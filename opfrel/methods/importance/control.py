"""The control variate: the copper plate's loss, or the intact grid's loss in the same hour."""

from dataclasses import dataclass

import numpy as np

from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.importance.copper_plate import CopperPlateControl
from opfrel.model.measures import Means, add_to
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.operation.core.base import MAX_CELLS, Outcome
from opfrel.support.arrays import Floats, Ints

# The intact grid's losses are kept while they are fewer than this, counted by step and load.
MAX_KEPT = 2**25
# With more series than this, steps are seldom alike.
_FEW_SERIES = 12


@dataclass(frozen=True, eq=False)
class IntactLoss:
    """What each load loses in each step with nothing down but the planned outages."""

    row: Ints  # by step: where it stands in `shed_mw`, or −1 with no loss
    shed_mw: Floats
    states: int  # evaluated

    @classmethod
    def of(cls, evaluator: StateEvaluator, max_states: float) -> "IntactLoss | None":
        """Evaluate every kind of step, unless they or their losses are too many."""
        grid, steps = evaluator.system.grid, np.arange(evaluator.system.calendar.steps)
        profiles = (grid.loads.demand, grid.units.capacity, grid.branches.normal)
        is_alike = sum(each.factors.shape[1] for each in profiles) <= _FEW_SERIES
        first, kind = evaluator.step_kinds() if is_alike else (steps, steps)
        if len(first) > max_states:
            return None
        row, parts, size = np.full(len(first), -1), [], MAX_CELLS // (len(grid.loads.node) + 1) + 1
        for start in range(0, len(first), size):
            outcome = evaluator.outcome(States.intact(first[start : start + size]))
            row[start + outcome.rows] = row.max() + 1 + np.arange(len(outcome.rows))
            parts.append(outcome.shed_mw)
            if sum(each.size for each in parts) > MAX_KEPT:
                return None
        return cls(row[kind], np.concatenate(parts), len(first))

    @property
    def total_mw(self) -> Floats:
        return np.append(self.shed_mw.sum(axis=1), 0.0)[self.row]

    def outcome(self, states: States) -> Outcome:
        rows = np.flatnonzero(self.row[states.steps] >= 0)
        return Outcome(rows, self.shed_mw[self.row[states.steps[rows]]])

    def means(self, evaluator: StateEvaluator, time: Floats) -> Means:
        """Return the sum of each measure, given a weight for each step."""
        steps, means = np.flatnonzero(self.row >= 0), Means()
        for part in np.array_split(steps, len(steps) * self.shed_mw.shape[1] // MAX_CELLS + 1):
            measures = evaluator.operation.measure(part, self.outcome(States.intact(part)))
            add_to(means, {key: time[part] @ each.values for key, each in measures.items()})
        return means


class ControlVariate:
    """The copper plate's loss, or where that is zero the intact grid's. Its mean is exact."""

    def __init__(
        self, system: System, plate: CopperPlateControl | None, intact: IntactLoss | None
    ) -> None:
        no_loss = np.full(system.calendar.steps, -1), np.zeros((0, len(system.grid.loads.node)))
        self.plate, self.intact = plate, intact or IntactLoss(*no_loss, 0)

    @property
    def names(self) -> list[str]:
        names = ["the convolved copper plate"] if self.plate else []
        return [*names, "the intact grid's loss"] if len(self.intact.shed_mw) else names

    def outcome(self, states: States) -> Outcome:
        intact = self.intact.outcome(states)
        if not self.plate:
            return intact
        plate = self.plate.outcome(states)
        rows, first = np.unique(np.r_[plate.rows, intact.rows], return_index=True)
        return Outcome(rows, np.concatenate((plate.shed_mw, intact.shed_mw))[first])

    def means(self, evaluator: StateEvaluator) -> Means:
        """Return the expectation of each measure of `outcome`."""
        means, lolp = self.plate.means(evaluator) if self.plate else (Means(), np.zeros(1))
        time = evaluator.system.calendar.probabilities * (1 - lolp)
        add_to(means, self.intact.means(evaluator, time))
        return means

    def risk_if_intact(self, system: System) -> Floats:
        """Return a row of LOLP and one of EDNS: with each component intact, then as it is."""
        by_step = np.array([self.intact.row >= 0, self.intact.total_mw])
        by_step *= system.calendar.probabilities
        risk = np.repeat(by_step.sum(axis=1, keepdims=True), len(system.components) + 1, axis=1)
        return risk + self.plate.risk_if_intact(system, by_step) if self.plate else risk
