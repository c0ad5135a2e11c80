"""The weights of enumerated states over time, where failure rates follow the hour.

States are listed as if each such component had one unavailability throughout. A likelihood ratio
then gives each state its true probability at each step, so that choice decides only their order.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.special import logit

from opfrel.failures.weather_dependent import down_for
from opfrel.model.hourly import HourlyOutages
from opfrel.model.measures import Measure, scale_rows
from opfrel.model.states import States
from opfrel.operation.core.base import MAX_CELLS, MONTH_HOURS, Operation, Pieces
from opfrel.support.arrays import Floats, Ints, distinct_rows

# Weighing a state at so many steps costs about as much as evaluating it once.
_STEPS_PER_EVALUATION = 10


class HourlyWeights:
    def __init__(
        self, operation: Operation, hourly: HourlyOutages, by_unavailability: bool
    ) -> None:
        """A state is evaluated once for steps with equal series, and if asked, unavailability."""
        self._operation, self._hourly, system = operation, hourly, operation.system
        steps = system.calendar.steps
        self._kind = operation.step_kind
        if by_unavailability:
            marks = np.random.default_rng(0).random(len(hourly.down)) @ hourly.down
            self._kind = distinct_rows(
                np.column_stack((self._kind, np.log(marks + 1e-300).round(11)))
            )[1]
        self.effort = self._kind.max() + 1.0 + steps / _STEPS_PER_EVALUATION
        # The root mean square ranks double outages rightly, where the mean would put them too low.
        self._listed = np.sqrt(np.einsum("ij,ij->i", hourly.down, hourly.down) / steps)
        self.listed_system = replace(
            system,
            components=tuple(
                x if x.curve < 0 else down_for(x, float(self._listed[x.curve]))
                for x in system.components
            ),
        )
        self._log_intact = hourly.log_intact - hourly.users @ np.log1p(-self._listed)
        self._curve = np.full(len(system.events), -1)
        self._curve[: system.events.first_outage] = hourly.curve[system.events.component_of()]

    def _weights(self, states: States, steps: Ints) -> tuple[Ints, Floats]:
        """Group the states by their outages that follow the hour, and return each one's group.

        Also return, by group and step, the step's share of time × true / listed probability.
        """
        curve = self._curve[states.events]
        used, column = np.unique(curve[curve >= 0], return_inverse=True)
        counts = np.zeros((len(states), len(used)))
        np.add.at(counts, (states.owners()[curve >= 0], column), 1.0)
        first, group = distinct_rows(counts)
        down = np.maximum(self._hourly.down[np.ix_(used, steps)], 1e-300)
        log_odds = logit(down) - logit(self._listed[used, None])
        ratios = np.exp(csr_array(counts[first]) @ log_odds + self._log_intact[steps])
        return group, ratios * self._operation.system.calendar.probabilities[steps]

    def shares(self, states: States, steps: Ints) -> Floats:
        """Return the share of all time spent in each state at `steps`, over its listed one."""
        shares, size = np.zeros(len(states)), max(1, MAX_CELLS // len(steps))
        for start in range(0, len(states), size):
            rows = np.arange(start, min(start + size, len(states)))
            group, weights = self._weights(states.take(rows), steps)
            shares[rows] = weights.sum(axis=1)[group]
        return shares

    def over_time(self, states: States, steps: Ints) -> Iterator[Pieces]:
        """As `Operation.over_time`, with shares that hold the likelihood ratio too."""
        operation = self._operation
        steps = steps[np.argsort(self._kind[steps], kind="stable")]
        firsts = np.flatnonzero(np.diff(self._kind[steps], prepend=-1))
        kinds, starts = len(firsts), np.append(firsts, len(steps))
        size = max(1, MAX_CELLS // 8 // max(1, len(operation.system.grid.loads.node)))
        at_once = max(1, min(size // kinds, MAX_CELLS // len(steps)))
        for start in range(0, len(states), at_once):
            rows = np.arange(start, min(start + at_once, len(states)))
            group, weights = self._weights(states.take(rows), steps)
            # A row for each group and kind of step, with its weight in each month and hour.
            cells = np.tile(operation.month_hour[steps], len(weights))
            ends = (np.arange(len(weights))[:, None] * len(steps) + starts[1:]).ravel()
            when = csr_array((weights.ravel(), cells, np.append(0, ends)), (len(ends), MONTH_HOURS))
            shares = np.add.reduceat(weights, firsts, axis=1).ravel()
            if kinds * MONTH_HOURS < len(steps):
                when.sum_duplicates()
            for first in range(0, len(rows) * kinds, size):
                own, kind = np.divmod(np.arange(first, min(first + size, len(rows) * kinds)), kinds)
                at, row = steps[firsts[kind]], group[own] * kinds + kind
                outcome = operation.evaluate(states.take(rows[own], at))
                measures, lost = operation.measure(at, outcome), row[outcome.rows]
                for key in ("loss", "shed_mw"):
                    sizes = measures[key].values[:, 0] / np.maximum(shares[lost], 1e-300)
                    measures[f"when_{key}"] = Measure(outcome.rows, scale_rows(when[lost], sizes))
                yield Pieces(rows[own], shares[row], measures, at)
