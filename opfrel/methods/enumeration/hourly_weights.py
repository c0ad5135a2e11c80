"""The weights of enumerated states over time, where failure rates follow the hour.

States are listed as if each such component had one unavailability throughout. A likelihood ratio
then gives each state its true probability at each step, so that choice decides only their order.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.special import logit

from opfrel.failures.weather_dependent import down_for
from opfrel.methods.core.base import Observer, observed
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.model.hourly import HourlyOutages
from opfrel.model.measures import Means, add_to, means_of
from opfrel.model.states import States
from opfrel.operation.core.base import MAX_CELLS, MONTH_HOURS, Points
from opfrel.support.arrays import Floats, Ints, distinct_rows, sum_by

# Weighing a group of states at so many steps costs about as much as one evaluation.
_STEPS_PER_EVALUATION = 10
_STATES_AT_ONCE = 5000  # about


class HourlyWeights:
    def __init__(
        self, evaluator: StateEvaluator, hourly: HourlyOutages, observers: Sequence[Observer] = ()
    ) -> None:
        self._evaluator, self._hourly, self._observers = evaluator, hourly, observers
        system, steps = evaluator.system, evaluator.system.calendar.steps
        # A state is evaluated once for each kind of step. Observers also read the unavailabilities.
        self._kind = evaluator.operation.step_kind
        if observers:
            marks = np.log(np.random.default_rng(0).random(len(hourly.down)) @ hourly.down + 1e-300)
            self._kind = distinct_rows(np.column_stack((self._kind, marks.round(11))))[1]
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

    def effort(self, by_segments: Callable[[], float]) -> float:
        """Return about how many evaluations a state costs, given that figure for load segments."""
        steps, log_groups = np.arange(len(self._kind)), np.log1p(self._hourly.users).sum()
        groups_per_state = np.exp(min(log_groups - np.log(_STATES_AT_ONCE), 0.0))
        own = by_segments() if self._segment_ends(States.of([]), steps) else self._kind.max() + 1.0
        return own + groups_per_state * len(steps) / _STEPS_PER_EVALUATION

    def shares(self, states: States, steps: Ints) -> Floats:
        """Return the share of all time spent in each state at `steps`, over its listed one."""
        shares = np.zeros(len(states))
        for rows, group, weights in self._groups(states, steps):
            shares[rows] = weights.sum(axis=1)[group]
        return shares

    def means(self, states: States, completed: States, listed: Floats, steps: Ints) -> Means:
        """Return what the states add to each expectation at `steps`, given listed probabilities.

        `completed` holds the same states with their certain outages and cyber effects.
        """
        operation, means = self._evaluator.operation, Means()
        for rows, group, weights in self._groups(states, steps):
            own, spread = completed.take(rows), None
            for points in self._segment_ends(own, steps) or self._at_each_kind(own, steps):
                if spread is None:
                    spread = points.spread[:, steps]
                    shares = (spread @ weights.T).T
                    by_point = {key: np.zeros(shares.shape) for key in ("loss", "shed_mw")}
                owner, cell = rows[points.owner], (group[points.owner], points.at)
                measures = operation.measure_curtailment(points.outcome) | points.outcome.extra
                if self._observers:
                    at = points.spread.indices[points.spread.indptr[points.at]]
                    seen = states.take(owner, at.astype(np.int64))
                    measures = observed(self._observers, self._evaluator, seen, measures)
                add_to(means, means_of(measures, listed[owner] * shares[cell]))
                lost = points.outcome.rows
                for key, table in by_point.items():
                    sizes = listed[owner[lost]] * measures[key].values[:, 0]
                    np.add.at(table, (cell[0][lost], cell[1][lost]), sizes)
            for key, table in by_point.items():
                by_step = np.einsum("ij,ij->j", table @ spread, weights)
                when = sum_by(operation.month_hour[steps], by_step, MONTH_HOURS)
                add_to(means, {f"when_{key}": when})
        return means

    def _groups(self, states: States, steps: Ints) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Group the states by their outages that follow the hour, and yield some groups at a time.

        Each time come their states' rows, each one's group, and for each group and step, the step's
        share of time × true / listed probability.
        """
        curve = self._curve[states.events]
        used, column = np.unique(curve[curve >= 0], return_inverse=True)
        counts = np.zeros((len(states), len(used)))
        np.add.at(counts, (states.owners()[curve >= 0], column), 1.0)
        first, group = distinct_rows(counts)
        down = np.maximum(self._hourly.down[np.ix_(used, steps)], 1e-300)
        log_odds = logit(down) - logit(self._listed[used, None])
        time = self._evaluator.system.calendar.probabilities[steps]
        size = max(1, MAX_CELLS // len(self._kind))
        for start in range(0, len(first), size):
            rows = np.flatnonzero((group >= start) & (group < start + size))
            logs = csr_array(counts[first[start : start + size]]) @ log_odds
            yield rows, group[rows] - start, time * np.exp(logs + self._log_intact[steps])

    def _segment_ends(self, states: States, steps: Ints) -> Iterator[Points] | None:
        return None if self._observers else self._evaluator.operation.segment_ends(states, steps)

    def _at_each_kind(self, states: States, steps: Ints) -> Iterator[Points]:
        operation = self._evaluator.operation
        _, first, kind = np.unique(self._kind[steps], return_index=True, return_inverse=True)
        spread = csr_array((np.ones(len(steps)), (kind, steps)), (len(first), len(self._kind)))
        count = len(states) * len(first)
        size = max(1, MAX_CELLS // 8 // max(1, len(operation.system.grid.loads.node)))
        for start in range(0, count, size):
            owner, at = np.divmod(np.arange(start, min(start + size, count)), len(first))
            outcome = operation.evaluate(states.take(owner, steps[first[at]]))
            yield Points(owner, at, spread, outcome)
