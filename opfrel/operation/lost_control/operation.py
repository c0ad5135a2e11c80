"""The least-curtailment operation of a grid in which the cyber effect `hold` can be in force."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from opfrel.model.components import Target
from opfrel.model.measures import Estimates, Measure
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.operation.core.base import Outcome, Pieces
from opfrel.operation.core.limits import Batch
from opfrel.operation.core.problem import goals_of, network_of, total_goals
from opfrel.operation.core.solvers import Solvers, curtailment_lp
from opfrel.operation.economic.curves import unpriced
from opfrel.operation.lost_control import problem
from opfrel.operation.lost_control.set_points import SetPoints
from opfrel.operation.lost_control.trips import trip_best
from opfrel.operation.opf.operation import Opf
from opfrel.support.arrays import LOSS_MW, Floats, Ints
from opfrel_solvers.problem import Goals

_UNPROVED = "unproved_shed_mw"
_HOLDING = (
    "A unit under hold keeps its output of the intact grid's economic dispatch for that hour, and "
    "is tripped where that sheds less. Units of equal cost are loaded as they are listed."
)


class HoldingOpf(Opf):
    """States with no held unit are the OPF's. The others are not convex, and take no shortcut."""

    least_curtailment = pools_units = skips_steps = False
    holds_units = True

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self.year_effort = max(self.year_effort, 20.0)
        self.upper_bounds[_UNPROVED] = self.most_demand_mw.sum()
        self._holds, own = system.events.touches(Target.HOLD), self.limits
        node, pool = np.unique(system.grid.units.node, return_inverse=True)
        self._problem = problem.HoldProblem(
            own.changes,
            own.profiles,
            own.limits,
            own.cut_mw,
            np.zeros(len(pool)),
            pool,
            own.limits._replace(unit_mw=np.zeros(3 * len(node))),
            _with_held(goals_of(system, 3 * len(node)), len(node)),
        )
        self._solvers = Solvers(system, network_of(system.grid, np.tile(node, 3)), curtailment_lp)
        self.solvers.append(self._solvers)

    @cached_property
    def _set_points(self) -> SetPoints:
        return SetPoints(self.system)

    def _split(self, states: States) -> tuple[Ints, Ints]:
        """Return the rows with no held unit, and the others."""
        held = states.rows_with(self._holds)
        return np.delete(np.arange(len(states)), held), held

    def evaluate(self, states: States) -> Outcome:
        free, held = self._split(states)
        outcome = super().evaluate(states.take(free))
        self.solved += len(held)
        shed_mw, held_mw, gap_mw = self._curtail(states.take(held))
        rows = np.append(free[outcome.rows], held)
        order = np.argsort(rows)
        extra = {key: replace(x, rows=free[x.rows]) for key, x in outcome.extra.items()}
        extra[_UNPROVED] = Measure(held[gap_mw > LOSS_MW], gap_mw[gap_mw > LOSS_MW, None])
        outcome = Outcome.of(rows[order], np.vstack((outcome.shed_mw, shed_mw))[order], extra)
        return replace(outcome, held_mw=Measure(held, held_mw))

    def _curtail(self, states: States) -> tuple[Floats, Floats, Floats]:
        """Return the curtailment, the held outputs, and what each search leaves unproved."""
        p, batch, count = self._problem, Batch.of(states), len(states)
        shed_mw, held_mw = np.zeros((count, len(p.cut_mw))), np.full((count, len(p.pool)), np.inf)
        gap_mw = np.zeros(count)
        if not count:
            return shed_mw, held_mw, gap_mw
        set_points_mw = self._set_points.covering(states.steps)
        if (screen := self._solvers.screen) is not None:
            problem.screen_without_trips(screen, p, batch, set_points_mw, shed_mw, held_mw)
        for row in np.flatnonzero(np.isinf(held_mw[:, 0])).tolist():
            problem.read_state(p, batch, row, set_points_mw)
            solve = partial(self._solve, states.events_of(row))
            gap_mw[row] = trip_best(p, partial(solve, p.goals._replace(even_after=0)))
            problem.record(p, solve(p.goals), shed_mw[row], held_mw[row])
        shed_mw[:, self.system.grid.loads.is_shunt] = 0.0
        return shed_mw, held_mw, gap_mw

    def _solve(self, events: Ints, goals: Goals) -> Floats:
        limits, screen = self._problem.pooled, self._solvers.screen
        if screen is not None and problem.by_screen(screen, limits, goals):
            return screen.work.level_mw[: goals.costs.shape[1]].copy()
        with self._solvers.highs(events) as lp:
            found = lp.solve(limits, goals)
        return np.concatenate((found.output_mw, found.shed_mw))

    def limit_prices(self, states: States) -> tuple[Ints, Floats]:
        """With units held, these are the prices at the same set points and trips."""
        (free, held), p = self._split(states), self._problem
        rows, prices = super().limit_prices(states.take(free))
        states, pools_mw = states.take(held), p.pooled.unit_mw.reshape(3, -1)
        goals = _with_held(total_goals(self.system, pools_mw.size), pools_mw.shape[1])
        batch, goals, found = Batch.of(states), goals._replace(costs=goals.costs[:-1]), [prices]
        for row, held_mw in enumerate(self._curtail(states)[1]):
            problem.read_state(p, batch, row, self._set_points.covering(states.steps[:0]))
            pools_mw[problem.KEPT] = np.bincount(p.pool, np.nan_to_num(held_mw))
            pools_mw[problem.OPEN] = 0.0
            with self._solvers.highs(states.events_of(row)) as lp:
                found.append(lp.limit_prices(p.pooled, goals)[None])
        return np.append(free[rows], held), np.vstack(found)

    def over_time(self, states: States, steps: Ints) -> Iterator[Pieces]:
        runs = (super().over_time, self.at_each_step)
        for rows, run in zip(self._split(states), runs, strict=True):
            for pieces in run(states.take(rows), steps) if len(rows) else ():
                yield replace(pieces, owner=rows[pieces.owner])

    def effort(self) -> float:
        return max(super().effort(), 5 * (self.step_kind.max() + 1.0))

    def assumptions(self) -> tuple[str, ...]:
        return (*super().assumptions(), _HOLDING)

    def warnings(self, estimates: Estimates) -> list[str]:
        found = [f"{each} So its set point is a guess." for each in unpriced(self.system.grid)]
        if _UNPROVED in estimates and (mw := estimates[_UNPROVED][0].value) > 0:
            found.append(
                "In some states too many units are held to prove which are best tripped. EENS may "
                f"be too high by up to {mw * self.system.calendar.year_h:.3g} MWh a year."
            )
        return [*super().warnings(estimates), *found]


def _with_held(goals: Goals, nodes: int) -> Goals:
    """Return the goals between those of the kept pools and of the open ones."""
    third = np.arange(goals.costs.shape[1]) // nodes
    kept, open_ = (-1.0 * (third == each) for each in (problem.KEPT, problem.OPEN))
    return Goals(np.vstack((kept, goals.costs, open_)), goals.even, len(goals.costs) + 2)
