"""The time steps of a study, and quantities that vary over them."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from opfrel.support.arrays import HOURS_PER_YEAR, Bools, Floats, Ints

# Stands in for inf where two powers are divided.
_UNLIMITED_MW = 1e12

DAY_MIN = 1440
NEW_YEAR = datetime(2001, 1, 1)  # where a series without dates starts


@dataclass(frozen=True)
class Clock:
    """When the rows of a series fall. Times are standard time, without summer time."""

    rows: int
    step_min: int = 60
    start: datetime | None = None  # None: undated, and so from 1 January 00:00
    utc_offset_min: int | None = None
    after_leap_days: tuple[int, ...] = ()  # the rows before which a 29 February is left out

    @property
    def hours(self) -> float:
        return self.rows * self.step_min / 60

    def times(self) -> np.ndarray:
        """Return the start of each step, as datetime64 in minutes."""
        rows = np.arange(self.rows)
        left_out_min = np.searchsorted(self.after_leap_days, rows, "right") * DAY_MIN
        return np.datetime64(self.start or NEW_YEAR, "m") + rows * self.step_min + left_out_min


@dataclass(frozen=True, eq=False)
class Calendar:
    """The steps that all series share.

    There is one step where nothing varies. Otherwise the steps are whole years end to end, unless
    `weights` is given: then they are scenarios with those probabilities, in no order of time.
    """

    steps: int = 1
    year_h: int = HOURS_PER_YEAR
    step_h: float = 1.0
    start: datetime = NEW_YEAR
    weights: Floats | None = None
    after_leap_days: tuple[int, ...] = ()  # the steps before which a 29 February is left out

    @property
    def steps_per_year(self) -> int:
        return round(self.year_h / self.step_h)

    @property
    def is_chronological(self) -> bool:
        return self.steps > 1 and self.weights is None

    @property
    def probabilities(self) -> Floats:
        """The share of all time that each step stands for."""
        return np.full(self.steps, 1 / self.steps) if self.weights is None else self.weights

    def into_year_min(self, steps: Ints) -> Ints:
        """Return how far each step's date and time are from those at which its year starts."""
        year, step = np.divmod(steps, self.steps_per_year)
        minutes = np.round(step * self.step_h * 60).astype(np.int64)
        for after in self.after_leap_days:
            minutes += np.where(
                (year == after // self.steps_per_year) & (steps >= after), DAY_MIN, 0
            )
        return minutes

    def month_and_hour(self, steps: Ints) -> tuple[Ints, Ints]:
        """Return the month (0 to 11) and the hour of the day (0 to 23) of each step."""
        times = np.datetime64(self.start, "m") + self.into_year_min(steps % self.steps_per_year)
        months = times.astype("datetime64[M]").astype(np.int64)
        return months % 12, times.astype("datetime64[h]").astype(np.int64) % 24


@dataclass(frozen=True, eq=False)
class Profile:
    """Power by step for several elements: `base_mw[j] * factors[step, column[j]]`.

    Elements with one shape share a column, so that a large grid stays small. Column 0 holds ones.
    `factors` has a row for each step of the calendar, or one row where nothing varies.
    """

    base_mw: Floats
    column: Ints
    factors: Floats

    @classmethod
    def constant(cls, base_mw: Floats) -> "Profile":
        return cls(np.asarray(base_mw, float), np.zeros(len(base_mw), np.int64), np.ones((1, 1)))

    def at(self, steps: Ints) -> Floats:
        """Return MW, a row for each of the steps and a column for each element."""
        return self.factors[steps % len(self.factors)][:, self.column] * self.base_mw

    def peak_mw(self) -> Floats:
        return self.factors.max(axis=0)[self.column] * self.base_mw

    def mean_mw(self, calendar: Calendar) -> Floats:
        means = calendar.probabilities @ self.factors if len(self.factors) > 1 else self.factors[0]
        return means[self.column] * self.base_mw

    def scaled(self, factor: float | Floats) -> "Profile":
        return replace(self, base_mw=self.base_mw * factor)

    def where(self, keep: Bools, other: "Profile") -> "Profile":
        """Return this profile for the elements in `keep`, and the other for the rest."""
        rows, width = max(len(self.factors), len(other.factors)), self.factors.shape[1]
        used, column = np.unique(
            np.r_[0, np.where(keep, self.column, other.column + width * (other.column > 0))],
            return_inverse=True,
        )
        factors, own = np.empty((rows, len(used))), used < width
        factors[:, own] = self.factors[:, used[own]]
        factors[:, ~own] = other.factors[:, used[~own] - width]
        return Profile(np.where(keep, self.base_mw, other.base_mw), column[1:], factors)

    def combined(self, other: "Profile", choose: np.ufunc) -> "Profile":
        """Return the lower or the higher of two profiles at each step, as `choose` picks."""
        first, second = (np.minimum(x.base_mw, _UNLIMITED_MW) for x in (self, other))
        scale_mw = np.where(first > 0, first, 1.0)
        keys = np.column_stack((self.column, first / scale_mw, other.column, second / scale_mw))
        kinds, column = np.unique(keys, axis=0, return_inverse=True)
        own, others = kinds[:, 0].astype(int), kinds[:, 2].astype(int)
        factors = choose(self.factors[:, own] * kinds[:, 1], other.factors[:, others] * kinds[:, 3])
        base_mw = np.where(np.isinf(choose(self.base_mw, other.base_mw)), np.inf, scale_mw)
        return Profile(base_mw, column + 1, np.insert(factors, 0, 1.0, axis=1))
