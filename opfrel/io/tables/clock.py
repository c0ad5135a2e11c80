"""From the times of a table's rows to an even run of steps, or a message that says why not."""

from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from opfrel.io.core.case import Findings
from opfrel.io.tables.cells import Table
from opfrel.io.tables.timestamps import Stamps, read_stamps
from opfrel.model.time import DAY_MIN, Clock
from opfrel.support.arrays import Ints
from opfrel.support.errors import InputError, refusal

_EPOCH = datetime(1970, 1, 1)
# Between them these zones have the clock changes of most countries that have any.
_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "Asia/Jerusalem"),
    *("Australia/Sydney", "Pacific/Auckland", "America/Santiago", "America/Sao_Paulo"),
)


def read_clock(table: Table, findings: Findings) -> tuple[Clock, Ints]:
    """Return the clock of a series, and the positions of its rows in order of time."""
    rows = len(table.cells)
    if not rows:
        raise refusal(table.name, "there are no values.", "Add a row for each hour.")
    stamps = read_stamps(table)
    if stamps is None:
        _check_empty_rows(table)
        return Clock(rows), np.arange(rows)
    runs = [run for clock in stamps.readings if (run := _even_run(clock, stamps))]
    if not runs:
        raise _uneven(table, stamps)
    if len(runs) > 1:
        one, other = (f"{_datetime(run[0][0]):%d %B %Y}" for run in runs[:2])
        cause = f"the date may be {one} or {other}."
        raise refusal(table.place(0), cause, "Write dates year first, like 2024-01-31.")
    minutes, order = runs[0]
    step = int(np.diff(minutes).min()) if rows > 1 else 60
    offset = None if stamps.offset_min is None else int(stamps.offset_min.min())
    first = int(minutes[0]) - int(minutes[0]) % min(step, 60)  # 00:30 marks the first hour
    if not stamps.dated:
        return Clock(rows, step), order
    if _marks_ends(first, step, rows, offset):
        findings.assume(f"The times in {table.name} mark the end of each step.")
        first -= step
    return Clock(rows, step, _datetime(first), offset), order


def _datetime(minutes: int) -> datetime:
    return _EPOCH + timedelta(minutes=int(minutes))


def _marks_ends(first: int, step: int, rows: int, offset: int | None) -> bool:
    """Return whether the times run from 01:00 to 24:00, and not from midnight in another zone."""
    if first % DAY_MIN != step or rows * step % DAY_MIN:
        return False
    return offset is None or (offset != step and f"{_datetime(first):%m%d}" == "0101")


def _check_empty_rows(table: Table) -> None:
    """Refuse empty rows that are evidently missing hours, since they complete the days."""
    rows = table.cells.index
    if table.row_word != "row" or len(rows) % 24 == 0:
        return
    for first in (rows[0], len(table.title) + 2):
        if (rows[-1] - first + 1) % 24 == 0:
            missing = np.setdiff1d(np.arange(first, rows[-1]), rows)[0]
            cause = "the row is empty, which leaves a gap in the hours."
            raise refusal(f"{table.name}, row {missing}", cause, "Fill in the missing value.")


def _even_run(clock: Ints, stamps: Stamps) -> tuple[Ints, Ints] | None:
    """Return evenly rising standard times and the rows that have them, if there is a way to."""
    for minutes in _standard_times(clock, stamps):
        order = np.argsort(minutes, kind="stable")
        if not len(_breaks(minutes[order])):
            return minutes[order], order
    return None


def _standard_times(clock: Ints, stamps: Stamps) -> Iterator[Ints]:
    """Yield what the times may mean: as written, a typical year, or with clock changes."""
    if stamps.offset_min is not None:
        clock = clock - stamps.offset_min + stamps.offset_min.min()
    yield clock
    if not stamps.dated:
        if len(clock) > 1 and clock.max() <= DAY_MIN:  # the hours of several days in turn
            yield np.unwrap(clock, period=DAY_MIN).astype(np.int64)
        return
    yield _in_one_year(clock)
    if stamps.offset_min is None and np.isin(np.abs(_breaks(clock, sizes=True)), 60).all():
        step = _usual_step(clock)
        for zone in _ZONES:
            for back in (0, step):  # times may mark the ends of steps
                yield _without_summer_time(clock - back, zone) + back


def _in_one_year(clock: Ints) -> Ints:
    """Return the times of a typical year, whose months come from different years, in one."""
    ends = int(clock[0] % DAY_MIN > 0)  # 24:00 belongs to the day before
    times = (clock - ends).astype("datetime64[m]")
    months = times.astype("datetime64[M]")
    month, into = months.astype(np.int64) % 12, (times - months).astype(np.int64)
    leap_day = (month == 1) & (into >= 28 * DAY_MIN)
    if leap_day.sum() == 1:  # pvlib writes 24:00 on 28 February as 1 March in a leap year too
        into = into - leap_day * DAY_MIN
    moved = np.datetime64("2004-01" if leap_day.sum() > 1 else "2001-01") + month
    minutes = moved.astype("datetime64[m]").astype(np.int64) + into + ends
    return minutes if np.ptp(minutes) > 363 * DAY_MIN else clock


def _without_summer_time(clock: Ints, zone: str) -> Ints:
    # Of a time that the clock shows twice, the first is summer time.
    summer = ~pd.Index(clock).duplicated()
    times = pd.DatetimeIndex((clock * 60).astype("datetime64[s]"))
    zoned = times.tz_localize(zone, ambiguous=summer, nonexistent="NaT")
    if zoned.hasnans:
        return clock
    offsets = clock - zoned.asi8 // 60
    return clock - offsets + offsets.min()


def _usual_step(minutes: Ints) -> int:
    steps = np.abs(np.diff(minutes))
    sizes, counts = np.unique(steps[steps > 0], return_counts=True)
    return int(sizes[counts.argmax()]) if len(sizes) else 60


def _breaks(minutes: Ints, sizes: bool = False) -> Ints:
    """Return the rows that do not follow the last by one step, or else by how much they miss.

    A series may leave out 29 February.
    """
    excess = np.diff(minutes) - _usual_step(minutes)
    for row in np.flatnonzero(excess == DAY_MIN)[:200]:
        if f"{_datetime(minutes[row] + DAY_MIN):%m%d}" == "0229" or (
            f"{_datetime(minutes[row]):%m%d%H%M}" == "02290000"
        ):
            excess[row] = 0
    return excess[excess != 0] if sizes else np.flatnonzero(excess) + 1


def _uneven(table: Table, stamps: Stamps) -> InputError:
    """Return the refusal for the first break, in the reading of the times that has fewest."""
    tried = [
        (minutes[order], order)
        for clock in stamps.readings
        for minutes in _standard_times(clock, stamps)
        for order in [np.argsort(minutes, kind="stable")]
    ]
    minutes, order = min(tried, key=lambda run: (len(_breaks(run[0])), np.ptp(run[0]) // DAY_MIN))
    row, step = int(_breaks(minutes)[0]), _usual_step(minutes)
    before, now = (
        f"{_datetime(m):%Y-%m-%d %H:%M}" if stamps.dated else f"hour {m / 60:g}"
        for m in minutes[row - 1 : row + 1]
    )
    place, apart = table.place(int(order[row])), minutes[row] - minutes[row - 1]
    if not apart:
        remedy = "Delete one of the rows. If the clocks changed, give each time's UTC offset."
        return refusal(place, f"the time {now} is repeated.", remedy)
    if apart > step:
        cause = f"there is a gap between {before} and {now}; other rows are {step} minutes apart."
        return refusal(place, cause, "Add the missing rows.")
    cause = f"{now} is {apart} minutes after the row before; other rows are {step} minutes apart."
    return refusal(place, cause, "Give the series one step length throughout.")
