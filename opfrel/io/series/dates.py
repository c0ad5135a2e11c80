"""The same date and hour in another year, leap days included."""

from datetime import datetime, timedelta

import numpy as np

from opfrel.model.time import DAY_MIN, Clock
from opfrel.support.arrays import Ints


def in_year(time: datetime, year: int) -> datetime:
    """Return the same day and time in another year; 29 February may become 1 March."""
    return time.replace(year=year, day=1) + timedelta(days=time.day - 1)


def nearest(time: datetime, near: datetime) -> datetime:
    """Return the day and time of `time`, in the year that brings it closest to `near`."""
    return min((in_year(time, near.year + k) for k in (-1, 0, 1)), key=lambda t: abs(t - near))


def rows_on_dates(clock: Clock, own_years: int, times: np.ndarray, ahead_min: int) -> Ints:
    """Return the row of a series of whole years that has the date and hour of each time.

    `times` has a row for each year. A time beyond one end of the series is found at the other.
    Where the series has no such date, the day before stands in.
    """
    own = clock.times()
    first, end = own[0], own[-1] + clock.step_min
    rows = []
    for number, year in enumerate(times):
        start = year[0].item()
        apart = nearest(start, first.item()).year - start.year + (number if own_years > 1 else 0)
        earlier, at, later = (_moved(year, apart + k * own_years) + ahead_min for k in (-1, 0, 1))
        at = np.where(at < first, later, np.where((at >= end) & (earlier >= first), earlier, at))
        at = np.where(at < end, at, end - DAY_MIN + (at - end).astype(np.int64) % DAY_MIN)
        is_left_out = (at - own[np.searchsorted(own, at, "right") - 1]).astype(
            np.int64
        ) >= clock.step_min
        rows.append(np.searchsorted(own, np.where(is_left_out, at - DAY_MIN, at), "right") - 1)
    return np.concatenate(rows)


def _moved(times: np.ndarray, years: int) -> np.ndarray:
    """Return the same dates and hours some years later. 29 February may become the 28th."""
    months = times.astype("datetime64[M]")
    moved = months + 12 * years + (times - months)
    return np.where(moved.astype("datetime64[M]") > months + 12 * years, moved - DAY_MIN, moved)
