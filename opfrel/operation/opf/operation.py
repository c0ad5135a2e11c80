"""The least-curtailment operation of a grid."""

from collections.abc import Iterator

from opfrel.model.measures import Estimates
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.model.time import Profile
from opfrel.operation.core.base import Operation, Outcome, Pieces, Points
from opfrel.operation.core.limits import ProfileArrays, StateLimits
from opfrel.operation.opf.batch import Curtailer
from opfrel.operation.opf.copper_plate import copper_plate_over_time, is_copper_plate
from opfrel.operation.opf.load_segments import (
    SegmentTree,
    build_segments,
    evaluate_segments,
    segment_ends,
)
from opfrel.operation.opf.safe_states import load_level, varies
from opfrel.operation.opf.shifters import TURNED, shifter_assumptions, shifter_warnings
from opfrel.support.arrays import Floats, Ints

# About what the segments of a year cost, in evaluations.
_FEW_KINDS = 50
_EFFORT_WITHOUT_FILTER = 20.0


class Opf(Operation):
    least_curtailment = uses_ratings = pools_units = True

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self.upper_bounds[TURNED] = 1.0
        self.limits = StateLimits(system, self.most_demand_mw.sum())
        self._curtailer = Curtailer(system, self.limits)
        self.solvers.append(self._curtailer.solvers)
        self._level = load_level(self.limits.profiles.demand, system.calendar.steps)
        if self._level is None:  # then no state is known to be safe without work
            self.year_effort = max(self.year_effort, _EFFORT_WITHOUT_FILTER)
        # On one node, arrays of all steps beat segments, which varying units cut short.
        self._is_copper_plate = is_copper_plate(system.grid) and varies(self.limits.profiles.units)
        self._trees: dict[bytes, SegmentTree] = {}

    def evaluate(self, states: States) -> Outcome:
        self.solved += len(states)
        return self._curtailer.shed(states)

    def evaluate_with(self, states: States, normal: Profile) -> Outcome:
        """Run states with other limits for the branches whose sensors work."""
        return self._curtailer.shed(
            states, self.limits.profiles._replace(branches=ProfileArrays.of(normal))
        )

    def limit_prices(self, states: States) -> tuple[Ints, Floats]:
        return self._curtailer.limit_prices(states)

    def over_time(self, states: States, steps: Ints) -> Iterator[Pieces]:
        if tree := self._tree(steps):
            return evaluate_segments(self, self._curtailer, tree, states)
        if self._is_copper_plate and not self.system.settings.plain:
            return copper_plate_over_time(self, self.limits.profiles.units, states, steps)
        return super().over_time(states, steps)

    def segment_ends(self, states: States, steps: Ints) -> Iterator[Points] | None:
        tree = self._tree(steps) if self.least_curtailment else None
        return None if tree is None else segment_ends(self, self._curtailer, tree, states)

    def _tree(self, steps: Ints) -> SegmentTree | None:
        if self._is_copper_plate or self.system.settings.plain:
            return None
        if self._level is None or self.step_kind.max() < _FEW_KINDS:
            return None
        if (key := steps.tobytes()) not in self._trees:
            self._trees[key] = build_segments(self, self.limits.profiles, self._level, steps)
        return self._trees[key]

    def effort(self) -> float:
        every = super().effort()
        if self._is_copper_plate:
            return _FEW_KINDS + self.system.calendar.steps / 50
        if self._level is None or every <= _FEW_KINDS:
            return every
        return 2 * every if any(map(varies, self.limits.profiles[1:])) else _FEW_KINDS

    def assumptions(self) -> tuple[str, ...]:
        first, second = "total", "interruption cost"
        if self.system.settings.shedding == "cost":
            first, second = second, first
        order = f"Curtailment has the least {first}, then the least {second}, then even shares."
        return (order, *shifter_assumptions(self.system.grid))

    def warnings(self, estimates: Estimates) -> list[str]:
        return [*shifter_warnings(self.system, estimates)]
