"""The losses of simulated years: what begins in each state, the totals of each year, the events."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.sparse import csr_array

from opfrel.methods.sequential.history import History, by_year
from opfrel.model.measures import Measure, Measures
from opfrel.operation.core.base import Operation, Outcome
from opfrel.support.arrays import Bools, Floats, Ints, spans

MAX_EVENTS = 500
MAX_OUTAGES_NAMED = 8
EVENT = np.dtype(
    [
        ("year", np.int64),
        ("start_h", float),
        ("duration_h", float),
        ("energy_mwh", float),
        ("peak_mw", float),
        ("cut_short", bool),
        ("cause", np.int32),
        ("outage_count", np.int32),
        ("outages", np.int32, MAX_OUTAGES_NAMED),
    ]
)


class Total(IntEnum):
    """What is added up over each year. Each is a sum over states, so causes share it out."""

    HOURS = 0
    ENERGY_MWH = 1
    COST = 2
    EVENTS = 3
    DAYS = 4
    INTERRUPTIONS = 5  # for each customer
    CUSTOMER_HOURS = 6  # for each customer


@dataclass(frozen=True, eq=False)
class LossStates:
    """The states that lose load, in the order of time."""

    history: History
    operation: Operation
    rows: Ints
    cause: Ints
    year: Ints
    begin_h: Floats
    hours: Floats
    follows: Bools  # whether the state before, in the same year, is a loss too
    now: Measures
    opening: Ints  # the losses that are the first state of their year and were there before it
    before_year: Measures  # of those

    @classmethod
    def of(
        cls, history: History, operation: Operation, outcome: Outcome, now: Measures
    ) -> "LossStates":
        rows, year = outcome.rows, history.year_of(outcome.rows)
        is_first = rows == history.years.starts[year]
        before_year = Outcome(rows[:0], outcome.shed_mw[:0])
        if is_first.any():
            before_year = operation.evaluate(history.initial_states.take(year[is_first]))
        return cls(
            history,
            operation,
            rows,
            np.zeros_like(rows) if outcome.cause is None else outcome.cause,
            year,
            history.begin_h(rows),
            history.years.hours[rows],
            (np.diff(rows, prepend=-2) == 1) & ~is_first,
            now,
            np.flatnonzero(is_first)[before_year.rows],
            operation.measure_curtailment(before_year),
        )

    def onsets(self, key: str) -> Floats:
        """Return 1 where the loss that `key` measures begins, and 0 where it goes on or is not."""
        lost = self.now[key].values > 0
        before = np.roll(lost, 1, axis=0) & self.follows[:, None]
        before[self.opening] = self.before_year[key].values > 0
        return 1.0 * (lost & ~before)

    def frequencies(self) -> Measures:
        """Return how many losses begin in each year, by bus and by load."""
        years = np.arange(len(self.history.numbers))
        adding = by_year(self.year, np.ones(len(self.rows)), len(years))
        return {
            ("onsets", key): Measure(years, adding @ self.onsets(f"{key}_loss"))
            for key in ("bus", "load")
        }

    def totals(self) -> Floats:
        """Return the totals by year, by cause, and by `Total`."""
        shares = self.operation.system.grid.loads.customer_shares()
        by_state = {
            Total.HOURS: self.hours,
            Total.ENERGY_MWH: self.hours * self._shed_mw,
            Total.COST: self.hours * self.now["cost_per_h"].values[:, 0],
            Total.EVENTS: self.onsets("loss")[:, 0],
            Total.DAYS: self._new_days(),
            Total.INTERRUPTIONS: self.onsets("load_loss") @ shares,
            Total.CUSTOMER_HOURS: self.hours * (self.now["load_loss"].values @ shares),
        }
        years, causes = len(self.history.numbers), max(1, len(self.operation.causes))
        cell = self.year * causes + self.cause
        sums = [np.bincount(cell, by_state[total], years * causes) for total in Total]
        return np.stack(sums, axis=1, dtype=float).reshape(years, causes, len(Total))

    def events(self) -> tuple[np.ndarray, int]:
        """Return the largest unbroken runs of loss, and how many there are in all."""
        first = np.flatnonzero(~self.follows)
        events = np.zeros(len(first), EVENT)
        if not len(first):
            return events, 0
        history, last = self.history, np.append(first[1:], len(self.rows)) - 1
        events["year"] = history.numbers[self.year[first]]
        events["start_h"] = self.begin_h[first]
        events["duration_h"] = np.add.reduceat(self.hours, first)
        events["energy_mwh"] = np.add.reduceat(self.hours * self._shed_mw, first)
        events["peak_mw"] = np.maximum.reduceat(self._shed_mw, first)
        closing = self.rows[last] + 1 == history.years.starts[self.year[last] + 1]
        events["cut_short"] = closing | np.isin(first, self.opening)
        events["cause"] = self.cause[first]
        states = history.states.take(self.rows[first])
        events["outage_count"] = np.diff(states.starts)
        named = np.minimum(events["outage_count"], MAX_OUTAGES_NAMED).astype(np.int64)
        cells = np.repeat(np.arange(len(first)), named), spans(0 * named, named)
        events["outages"][cells] = states.events[spans(states.starts[:-1], named)]
        return largest(events), len(first)

    @property
    def _shed_mw(self) -> Floats:
        values: Floats | csr_array = self.now["shed_mw"].values
        return values[:, 0]

    def _new_days(self) -> Floats:
        """Return how many calendar days each state is the first to bring a loss to."""
        start = self.operation.system.calendar.start
        begin_h = self.begin_h + start.hour + start.minute / 60
        # Rounding keeps a step that ends at midnight out of the next day.
        first = np.floor(np.round(begin_h / 24, 12))
        last = np.maximum(np.ceil(np.round((begin_h + self.hours) / 24, 12)) - 1, first)
        counted = np.where(np.diff(self.year, prepend=-1) == 0, np.roll(last, 1), -1)
        return last - np.maximum(first - 1, counted)


def largest(events: np.ndarray) -> np.ndarray:
    """Return the events that lose most energy. Among equals the earlier comes first."""
    return events[np.argsort(-events["energy_mwh"].round(6), kind="stable")[:MAX_EVENTS]]
