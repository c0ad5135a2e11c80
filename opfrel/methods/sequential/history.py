"""Simulated years as consecutive states, and the yearly means of what is measured on them."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.sequential.chains import Chains, cut_sojourns, draw_sojourns
from opfrel.model.measures import Measure, Measures
from opfrel.model.states import States
from opfrel.operation.core.base import Years
from opfrel.operation.core.limits import StateLimits
from opfrel.operation.opf.batch import Curtailer
from opfrel.support.arrays import Floats, Ints, offsets


@dataclass(frozen=True, eq=False)
class History:
    """Whole years. A state lasts one step, or the part of one up to the next failure or repair.

    Where the operation has no past, one state may stand for a sojourn whose steps measure alike.
    """

    numbers: Ints  # of the years, in the whole run
    size: int  # the states, if every sojourn were cut into steps
    states: States
    years: Years
    initial_states: States  # for each year, the step before its first
    cyber: Measures  # yearly means
    step_h: float
    year_h: float
    sojourn_rows: Ints  # the first state of each sojourn
    sojourn_begin: Floats  # in steps

    def year_of(self, rows: Ints) -> Ints:
        return np.searchsorted(self.years.starts, rows, "right") - 1

    def begin_h(self, rows: Ints) -> Floats:
        """Return when each of the states begins, from the start of its year."""
        sojourn = np.searchsorted(self.sojourn_rows, rows, "right") - 1
        begin = self.sojourn_begin[sojourn]
        return np.maximum(begin, np.floor(begin) + rows - self.sojourn_rows[sojourn]) * self.step_h

    def means(self, measures: Measures) -> Measures:
        """Turn measures of the states into their means over each year."""
        years = np.arange(len(self.numbers))
        # Most measures share one array of rows, and so one matrix.
        shared = {id(x.rows): x.rows for x in measures.values()}
        adding = {
            key: by_year(self.year_of(rows), self.years.hours[rows] / self.year_h, len(years))
            for key, rows in shared.items()
        }
        return {key: Measure(years, adding[id(x.rows)] @ x.values) for key, x in measures.items()}


def by_year(year: Ints, weights: Floats, years: int) -> csr_array:
    """Return the matrix that gives the weighted sum of each year's rows."""
    order, starts = np.argsort(year, kind="stable"), offsets(np.bincount(year, minlength=years))
    return csr_array((weights[order], order, starts), (years, len(year)))


class YearSampler:
    """Draws the years of one system, with their certain outages and cyber effects."""

    def __init__(self, evaluator: StateEvaluator, observed: bool = False) -> None:
        self._evaluator, self._chains = evaluator, Chains.of(evaluator.system)
        period = evaluator.periods[0][: evaluator.system.calendar.steps_per_year]
        self._edges = np.flatnonzero(np.diff(period)) + 1
        varies = evaluator.system.calendar.steps > 1
        operation, self._filter = evaluator.operation, None
        if operation.least_curtailment and varies and not observed:
            limits = StateLimits(evaluator.system, operation.most_demand_mw.sum())
            self._filter = Curtailer(evaluator.system, limits)

    def draw(self, numbers: Ints) -> History:
        system, operation = self._evaluator.system, self._evaluator.operation
        calendar, seed = system.calendar, system.settings.seed
        steps, step_h, year_h = calendar.steps_per_year, float(calendar.step_h), calendar.year_h
        begin, starts, events = draw_sojourns(
            self._chains, seed, numbers, steps, step_h, self._edges, operation.splits_steps
        )
        is_initial = begin < 0
        year = np.cumsum(is_initial) - 1
        end = np.append(begin[1:], -1.0)
        end[end < 0] = steps
        # The years of the series take turns.
        first = (numbers[year] * steps + np.floor(begin).astype(np.int64)) % calendar.steps
        sojourns, cyber = self._evaluator.complete(States(first, starts, events))
        rows = (np.ceil(end) - np.floor(begin)).astype(np.int64) * ~is_initial
        size = int(rows.sum())
        if self._filter:
            rows[self._filter.safe_throughout(sojourns, rows)] = 1
        elif calendar.steps == 1 and not operation.has_past:
            rows[~is_initial] = 1
        first, starts, events = (
            np.require(x, np.int64, ["C", "W"]) for x in (first, sojourns.starts, sojourns.events)
        )
        new_steps, starts, events, hours = cut_sojourns(
            first, starts, events, begin, end, rows, int(calendar.steps > 1)
        )
        hours *= step_h
        sojourn_rows, shares = offsets(rows), (end - begin) * ~is_initial / steps
        for key, each in cyber.items():
            adding = by_year(year[each.rows], shares[each.rows], len(numbers))
            cyber[key] = Measure(np.arange(len(numbers)), adding @ each.values)
        return History(
            numbers,
            size,
            States(new_steps, starts, events),
            Years(sojourn_rows[np.append(is_initial, True)], hours),
            sojourns.take(np.flatnonzero(is_initial)),
            cyber,
            step_h,
            year_h,
            sojourn_rows,
            begin,
        )
