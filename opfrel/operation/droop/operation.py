"""The operation of a grid whose units have droop."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from opfrel.model.components import Target
from opfrel.model.estimates import Index
from opfrel.model.grid import Branches
from opfrel.model.measures import Estimates, Measure, Measures
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.operation.core.base import Operation, Outcome, Years
from opfrel.operation.core.limits import Batch, StateLimits
from opfrel.operation.droop.arrays import check, droop_arrays
from opfrel.operation.droop.island import NOTHING_HZ
from opfrel.operation.droop.year import (
    CYBER_EFFECT,
    NO_SECONDARY,
    DroopArrays,
    DroopLog,
    begin,
    finish,
    run_year,
)
from opfrel.operation.economic.measures import CostMeasures
from opfrel.operation.economic.step import StepProblem
from opfrel.operation.economic.stores import plan_rows
from opfrel.support.arrays import Floats, Ints

# The band is cut into this many bins on each side of the one at the nominal frequency.
_BINS = 10
_DARK = 2 * _BINS + 1
_KEYS = ("droop", "under_frequency", "over_frequency", "frequency")


class DroopOperation(Operation):
    causes = ("physical", "direct_cyber", "indirect_cyber")
    needs_chronology = "droop operation depends on what came before"
    has_past = True
    splits_steps = False

    def __init__(self, system: System) -> None:
        super().__init__(system)
        check(system)
        if system.settings.plain:
            self.year_effort = 1e4
        branches = system.grid.branches
        ones = np.ones(len(branches.elements))
        ends = (branches.from_node, branches.to_node)
        branches = Branches.static(branches.elements, *ends, ones, 0 * ones, np.inf * ones)
        self._unlimited = replace(system, grid=replace(system.grid, branches=branches))
        self._limits = StateLimits(self._unlimited, self.most_demand_mw.sum())
        self._step = StepProblem(self._unlimited, self._limits)
        self.solvers.append(self._step.solvers)
        self._costs = CostMeasures(system, self._limits, self.most_demand_mw.sum())
        self.upper_bounds |= self._costs.upper_bounds | dict.fromkeys(_KEYS, 1.0)

    @cached_property
    def arrays(self) -> DroopArrays:
        return droop_arrays(self._unlimited, self._step, self.most_demand_mw.sum())

    def evaluate(self, states: States) -> Outcome:
        """Run each state as the first of a year."""
        spans = pairwise(range(len(states) + 1))
        return self._run(states, np.array(states.steps, np.int64), spans, 1, whole=False)

    def simulate(self, states: States, years: Years) -> Outcome:
        rows, spans = plan_rows(self.system, states, years), pairwise(years.starts.tolist())
        return self._run(states, rows, spans, np.diff(years.starts).max(initial=0), whole=True)

    def _run(
        self,
        states: States,
        plan_row: Ints,
        spans: Iterable[tuple[int, int]],
        most: int,
        whole: bool,
    ) -> Outcome:
        settings, loads = self.system.settings, self.system.grid.loads
        log = (
            np.zeros(most, np.int64),
            np.zeros(most, np.int64),
            np.zeros((most, len(loads.node))),
            np.zeros((most, 2)),
        )
        costs = np.zeros((len(states) * settings.costs, 2))
        run = DroopLog(
            Batch.of(states), plan_row, settings.costs, np.zeros(1, np.int64), *log, costs
        )
        logs = [[each[:0] for each in log]]
        for first, end in spans:
            run.logged[0] = 0
            if settings.plain:
                self._by_lp(run, states, first, end)
            else:
                run_year(self.arrays, run, first, end, whole)
            logs.append([each[: run.logged[0]].copy() for each in log])
        self.solved += len(states)
        rows, kinds, shed_mw, deviation_hz = map(np.concatenate, zip(*logs, strict=True))
        shed_mw[:, loads.is_shunt] = 0.0
        on_droop = kinds & NO_SECONDARY > 0
        extra = self._frequency(rows[on_droop], *deviation_hz[on_droop].T)
        if settings.costs:
            extra |= self._costs.of(costs)
        return Outcome.of(rows, shed_mw, extra, np.where(on_droop, 2, kinds & CYBER_EFFECT > 0))

    def _by_lp(self, run: DroopLog, states: States, first: int, end: int) -> None:
        """Run a year with HiGHS in place of the merit order, and with no step skipped."""
        arrays = self.arrays
        control, limits, stores = arrays.control, arrays.step.limits, arrays.step.stores
        for row in range(first, end):
            begin(arrays, run, row, first)
            demand_mw, unit_mw = limits.demand_mw.copy(), limits.unit_mw.copy()
            limits.demand_mw[control.is_shed] = limits.unit_mw[control.tripped] = 0.0
            for each in (stores.lowest_mw, stores.highest_mw, stores.power_mw):
                each[control.tripped[stores.unit]] = 0.0
            self._step.cheapest(states.events_of(row), in_order=True)
            limits.demand_mw[:], limits.unit_mw[:] = demand_mw, unit_mw
            finish(arrays, run, row, first)

    def _frequency(self, rows: Ints, before_hz: Floats, after_hz: Floats) -> Measures:
        band_hz = self.system.settings.frequency_band_hz
        bins = np.nan_to_num(np.round(after_hz / band_hz * _BINS) + _BINS, nan=_DARK).astype(int)
        cells = (np.ones(len(rows)), bins, np.arange(len(rows) + 1))
        beyond = abs(before_hz) > band_hz + NOTHING_HZ
        counted = {
            "droop": rows,
            "under_frequency": rows[beyond & (before_hz < 0)],
            "over_frequency": rows[beyond & (before_hz > 0)],
        }
        measures: Measures = {key: Measure(x, np.ones((len(x), 1))) for key, x in counted.items()}
        return measures | {"frequency": Measure(rows, csr_array(cells, (len(rows), _DARK + 1)))}

    def indices(self, estimates: Estimates) -> dict[str, Index]:
        calendar = self.system.calendar
        counts = {
            "droop": ("droop_h", calendar.year_h),
            "under_frequency": ("under_frequency_trips_per_year", calendar.steps_per_year),
            "over_frequency": ("over_frequency_trips_per_year", calendar.steps_per_year),
        }
        found = {
            name: estimates[key][0].scaled(by)
            for key, (name, by) in counts.items()
            if key in estimates
        }
        return found | self._costs.indices(estimates)

    def sections(self, estimates: Estimates) -> dict[str, Any]:
        calendar, droop = self.system.calendar, self.system.droop
        assert droop is not None
        bin_hz, shares = self.system.settings.frequency_band_hz / _BINS, estimates["frequency"]
        rows = [
            ("secondary", droop.nominal_hz, estimates["droop"][0].complement()),
            *(
                ("droop", round(droop.nominal_hz + (k - _BINS) * bin_hz, 9), shares[k])
                for k in range(_DARK)
            ),
            ("dark", None, shares[_DARK]),
        ]
        table = [
            {"control": control, "frequency_hz": hz, "duration_h": share.scaled(calendar.year_h)}
            for control, hz, share in rows
        ]
        return {"frequency": table}

    def assumptions(self) -> tuple[str, ...]:
        band_hz = self.system.settings.frequency_band_hz
        found = [
            "Under frequency control each island is a copper plate: outages split the network, "
            "and branch limits do not bind.",
            f"With no secondary control, relays act beyond ±{band_hz:g} Hz, and what they cut "
            "stays out until control returns.",
        ]
        if not self.system.events.touches(Target.SECONDARY_CONTROL).any():
            found[-1] = "Secondary control is never lost: no cyber effect takes it away."
        if self.system.droop and self.system.droop.is_grouped.any():
            found.append(
                "A group that is shed during a fault of supply stays out until the repair."
            )
        if len(self.system.grid.stores.unit):
            found.append(
                "Stores follow each day's cheapest schedule with nothing failed, and leave it "
                "only to avoid a loss."
            )
        return (*found, *(self._costs.assumptions() if self.system.settings.costs else ()))
