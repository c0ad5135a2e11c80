"""The economic storage policy: stores follow each day's schedule, and leave it to avoid loss."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from opfrel.model.measures import Measure
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.operation.core.base import Outcome, Years
from opfrel.operation.core.battery import set_energy
from opfrel.operation.core.limits import Batch
from opfrel.operation.economic.planning import DAY_H, plan_energy
from opfrel.operation.economic.step import StepArrays, StepProblem, accept, offer, read_state
from opfrel.operation.economic.stores import advance, follow_plan, plan_rows
from opfrel.operation.opf.operation import Opf
from opfrel.operation.storage.operation import Storage
from opfrel.support.arrays import LOSS_MW, Floats, Ints
from opfrel.support.errors import refusal
from opfrel_solvers.jit import entry
from opfrel_solvers.problem import Goals, Matrix
from opfrel_solvers.screening.arrays import Screen
from opfrel_solvers.screening.certificate import OPTIMAL, certify_optimal

# A day's schedule sees this far into the next, so that midnight is no reason to fill a store.
AHEAD_H = 12


class ScheduledYears(NamedTuple):
    batch: Batch
    plan_row: Ints
    plan_mwh: Matrix
    power_mw: Matrix  # by state and store
    shed_mw: Matrix  # by step of the year and load


@entry
def _begin(d: StepArrays, year: ScheduledYears, row: int) -> None:
    read_state(d, year.batch, row)
    follow_plan(d.stores, d.limits.unit_mw, year.plan_mwh[year.plan_row[row]], d.step_h)


@entry
def _finish(d: StepArrays, year: ScheduledYears, row: int, first: int) -> None:
    for j in range(len(d.shed_mw)):
        year.shed_mw[row - first, j] = d.cut_mw[j] + d.shed_mw[j]
    for s in range(len(d.stores.unit)):
        year.power_mw[row, s] = d.stores.power_mw[s] if abs(d.stores.power_mw[s]) > 1e-9 else 0.0
    advance(d.stores, year.plan_mwh[year.plan_row[row]], d.step_h)


@entry
def _run(
    s: Screen, d: StepArrays, goals: Goals, year: ScheduledYears, start: int, first: int, end: int
) -> int:
    """Go on from `start`. Return the first row that the screen cannot certify, or `end`."""
    for row in range(start, end):
        _begin(d, year, row)
        offer(d)
        if certify_optimal(s, d.offers, goals, False) != OPTIMAL:
            return row
        accept(d, s.work.level_mw)
        _finish(d, year, row, first)
    return end


class Scheduled(Storage):
    needs_chronology = "the stores follow a schedule"
    splits_steps = False
    year_effort = 100.0

    def __init__(self, system: System) -> None:
        if system.settings.method != "sequential":
            cause = "only sequential simulation follows a store's charge."
            remedy = "Use --method sequential, or leave it out."
            raise refusal("option storage-policy", cause, remedy)
        super().__init__(system)
        self._step = StepProblem(system, self.limits)
        self.solvers.append(self._step.solvers)

    @cached_property
    def plan_mwh(self) -> Floats:
        return plan_energy(self.system, self.limits, AHEAD_H)

    def follow(self, states: States, years: Years) -> tuple[Outcome, Measure]:
        arrays, screen, loads = self._step.arrays, self._step.solvers.screen, self.system.grid.loads
        year = ScheduledYears(
            Batch.of(states),
            plan_rows(self.system, states, years),
            self.plan_mwh,
            np.zeros((len(states), len(arrays.stores.unit))),
            np.zeros((self.system.calendar.steps_per_year, len(loads.node))),
        )
        rows, shed_mw = [np.zeros(0, np.int64)], [year.shed_mw[:0]]
        for first, end in zip(years.starts[:-1].tolist(), years.starts[1:].tolist(), strict=True):
            set_energy(arrays.stores, arrays.stores.start_mwh)
            row = first
            while row < end:
                if screen is not None:
                    row = _run(screen, arrays, self._step.goals, year, row, first, end)
                if row < end:
                    _begin(arrays, year, row)
                    self._step.solve(states.events_of(row))
                    _finish(arrays, year, row, first)
                    row += 1
            year.shed_mw[:, loads.is_shunt] = 0.0
            lost = np.flatnonzero(year.shed_mw[: end - first].sum(axis=1) > LOSS_MW)
            rows.append(first + lost)
            shed_mw.append(year.shed_mw[lost])
        self.solved += len(states)
        moved = np.flatnonzero(year.power_mw.any(axis=1))
        outcome = Outcome(np.concatenate(rows), np.concatenate(shed_mw))
        return outcome, Measure(moved, year.power_mw[moved])

    def assumptions(self) -> tuple[str, ...]:
        return (
            *Opf.assumptions(self),
            "Stores start each year at soc_percent and follow each day's cheapest schedule, which "
            f"foresees {DAY_H + AHEAD_H} hours of the series and of maintenance, and no failure. "
            "They leave it only to avoid a loss, and return to it as soon as they can.",
        )
