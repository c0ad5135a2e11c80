"""From the times of a table's rows to an even run of steps, or a message that says why not."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import product

import numpy as np

from opfrel.io.core.case import Findings
from opfrel.io.tables.cells import Table
from opfrel.io.tables.dates import months_of
from opfrel.io.tables.time_columns import time_headings
from opfrel.io.tables.timestamps import Stamps, read_stamps
from opfrel.io.tables.zones import Zone, named_zone
from opfrel.model.time import DAY_MIN, Clock
from opfrel.support.arrays import Bools, Ints
from opfrel.support.errors import InputError, refusal

_EPOCH = datetime(1970, 1, 1)
# Between them these zones have the clock changes of most countries that have any.
_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "Asia/Jerusalem"),
    *("Australia/Sydney", "Pacific/Auckland", "America/Santiago", "America/Sao_Paulo"),
)


@dataclass(frozen=True, eq=False)
class _Run:
    """One reading of a table's times: rising standard times, and the row that has each."""

    minutes: Ints
    rows: Ints
    offset_min: int | None
    by_month: bool = False


def read_clock(table: Table, findings: Findings) -> tuple[Clock, Ints]:
    """Return the clock of a series, and the position of the row that holds each of its steps."""
    rows = len(table.cells)
    if not rows:
        raise refusal(table.name, "there are no values.", "Add a row for each hour.")
    stamps = read_stamps(table)
    if stamps is None:
        _check_empty_rows(table)
        return Clock(rows), np.arange(rows)
    even = (
        next((run for run in _runs(table, clock, stamps) if not len(_breaks(run.minutes))), None)
        for clock in stamps.readings
    )
    runs = list(filter(None, even))
    if not runs:
        raise _uneven(table, stamps)
    if len(runs) > 1:  # the first few days of January are not taken for months
        runs = [run for run in runs if not run.by_month or rows == 12] or runs
    if len(runs) > 1:
        row = int((stamps.readings[0] != stamps.readings[1]).argmax())
        one, other = (f"{_datetime(clock[row]):%d %B %Y}" for clock in stamps.readings[:2])
        cause = f"the date may be {one} or {other}."
        raise refusal(table.place(row), cause, "Write dates year first, like 2024-01-31.")
    (run,) = runs
    rows, step, offset = len(run.rows), _usual_step(run.minutes), run.offset_min
    if not stamps.dated:
        return Clock(rows, step, None, offset), run.rows
    first = int(run.minutes[0]) - int(run.minutes[0]) % min(step, 60)  # 00:30 marks the first hour
    if run.by_month:
        findings.assume(f"The values of {table.name} hold for a month each.")
    elif _marks_ends(first, step, rows, offset) if stamps.ends is None else stamps.ends:
        findings.assume(f"The times in {table.name} mark the end of each step.")
        first -= step
    after_leap_days = tuple((np.flatnonzero(np.diff(run.minutes) > step) + 1).tolist())
    return Clock(rows, step, _datetime(first), offset, after_leap_days), run.rows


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


def _runs(table: Table, clock: Ints, stamps: Stamps) -> Iterator[_Run]:
    """Yield what the times may mean, the likeliest first."""
    rows = np.arange(len(clock))
    if np.sign(np.diff(clock)).sum() < 0:  # newest first
        rows = rows[::-1]
    offset = stamps.zone.standard_min if stamps.zone else None
    if stamps.dated and (monthly := _by_month(clock, stamps.ends, offset)):
        yield monthly
    if stamps.offset_min is not None:
        offset = int(stamps.offset_min.min())
        clock = clock - stamps.offset_min + offset
    may_change = stamps.dated and stamps.offset_min is None and stamps.zone != Zone(0)
    stated = [stamps.zone] if may_change and stamps.zone and stamps.zone.name else []
    zones = stated or [named_zone(name) for name in _ZONES if may_change]
    skipped = _skipped_in_spring(table, clock, zones)
    if stated or skipped.any():
        for run in _with_clock_changes(clock, rows[~skipped[rows]], zones):
            yield run if stated else replace(run, offset_min=offset)
    yield _sorted(clock[rows], rows, offset)
    if stamps.dated:
        yield _sorted(_in_one_year(clock[rows]), rows, offset)
    elif len(clock) > 1 and clock.max() <= DAY_MIN:  # the hours of several days in turn
        yield _sorted(np.unwrap(clock[rows], period=DAY_MIN).astype(np.int64), rows, offset)
    if not stated:
        yield from (replace(r, offset_min=offset) for r in _with_clock_changes(clock, rows, zones))


def _sorted(minutes: Ints, rows: Ints, offset_min: int | None) -> _Run:
    order = np.argsort(minutes, kind="stable")
    return _Run(minutes[order], rows[order], offset_min)


def _by_month(clock: Ints, ends: bool | None, offset_min: int | None) -> _Run | None:
    """Return each day's rows, if months in turn have one row each, or the hours of one day."""
    run = _sorted(clock, np.arange(len(clock)), offset_min)
    months = run.minutes.astype("datetime64[m]").astype("datetime64[M]")
    edges = np.arange(months[0], months[-1] + 2).astype("datetime64[m]").astype(np.int64)
    count = len(edges) - 1
    if count < 2 or len(clock) % count or len(clock) > count * 96:
        return None
    per_day, days = len(clock) // count, np.diff(edges) // DAY_MIN
    into = run.minutes.reshape(count, per_day) - edges[:-1, None]
    step = DAY_MIN // per_day
    if per_day == 1:  # the first, the middle or the last day names the month
        day = into[:, 0] // DAY_MIN + 1
        fits = (day == 1).all() or np.isin(day, (14, 15, 16)).all() or (day == days).all()
    else:
        fits = (into == (np.arange(per_day) + bool(ends)) * step).all()
    if not fits:
        return None
    rows = np.repeat(run.rows.reshape(count, per_day), days, axis=0).ravel()
    return _Run(edges[0] + np.arange(len(rows)) * step, rows, offset_min, by_month=True)


def _in_one_year(clock: Ints) -> Ints:
    """Return the times of a typical year, whose months come from different years, in one."""
    ends = int(clock[0] % DAY_MIN > 0)  # 24:00 belongs to the day before
    times = (clock - ends).astype("datetime64[m]")
    months = times.astype("datetime64[M]")
    month, into = months_of(times), (times - months).astype(np.int64)
    leap_day = (month == 1) & (into >= 28 * DAY_MIN)
    if leap_day.sum() == 1:  # pvlib writes 24:00 on 28 February as 1 March in a leap year too
        into = into - leap_day * DAY_MIN
    moved = np.datetime64("2004-01" if leap_day.sum() > 1 else "2001-01") + month
    minutes = moved.astype("datetime64[m]").astype(np.int64) + into + ends
    return minutes if np.ptp(minutes) > 363 * DAY_MIN else clock


def _skipped_in_spring(table: Table, clock: Ints, zones: list[Zone]) -> Bools:
    """Return the empty rows that stand for the hour that a clock skips, as ENTSO-E has them."""
    skipped = np.zeros(len(clock), bool)
    headings = table.without(time_headings(table)).headings if zones else []
    empty = np.flatnonzero((clock % DAY_MIN <= 4 * 60) & bool(headings))
    for heading in headings:
        if len(empty):
            column = replace(table, cells=table.cells[[heading]].iloc[empty])
            empty = empty[np.isnan(column.parsed(heading)[0])]
    for zone, back in product(zones if len(empty) else (), (0, 60)):
        skipped[empty] |= zone.skips(clock[empty] - back)
    return skipped


def _with_clock_changes(clock: Ints, rows: Ints, zones: list[Zone]) -> Iterator[_Run]:
    """Yield the times without summer time, by each zone's rules.

    Where times mark the ends of steps, either clock change may be written one step late.
    """
    clock = clock[rows]
    before_july = months_of(clock) < 6
    for zone in zones if len(rows) else ():
        on_time, late = (zone.offsets_min(clock - back) for back in (0, _usual_step(clock)))
        for first, second in product((on_time, late), repeat=2):
            offsets = np.where(before_july, first, second)
            yield _sorted(clock - offsets + offsets.min(), rows, int(offsets.min()))


def _usual_step(minutes: Ints) -> int:
    steps = np.abs(np.diff(minutes))
    sizes, counts = np.unique(steps[steps > 0], return_counts=True)
    return int(sizes[counts.argmax()]) if len(sizes) else 60


def _breaks(minutes: Ints) -> Ints:
    """Return the rows that do not follow the last by one step.

    A series may leave out 29 February.
    """
    excess = np.diff(minutes) - _usual_step(minutes)
    for row in np.flatnonzero(excess == DAY_MIN)[:200]:
        if f"{_datetime(minutes[row] + DAY_MIN):%m%d}" == "0229" or (
            f"{_datetime(minutes[row]):%m%d%H%M}" == "02290000"
        ):
            excess[row] = 0
    return np.flatnonzero(excess) + 1


def _uneven(table: Table, stamps: Stamps) -> InputError:
    """Return the refusal for the first break, in the reading of the times that has fewest."""
    tried = (run for clock in stamps.readings for run in _runs(table, clock, stamps))
    run = min(tried, key=lambda run: (len(_breaks(run.minutes)), np.ptp(run.minutes) // DAY_MIN))
    minutes, order = run.minutes, run.rows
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
