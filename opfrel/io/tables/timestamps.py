"""The times of a table's rows, from whichever columns hold them, as minutes since 1970."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from opfrel.io.tables.cells import Table, key_of, text_of
from opfrel.io.tables.dates import (
    COMPACT,
    YEARS,
    date_and_clock,
    day_number,
    month_number,
    read_date,
    read_time_of_day,
)
from opfrel.io.tables.notes import stated_zone, states_ends
from opfrel.io.tables.time_columns import is_local, marks_ends, time_roles
from opfrel.io.tables.zones import Zone, zone_in
from opfrel.model.time import DAY_MIN
from opfrel.support.arrays import Bools, Floats, Ints
from opfrel.support.errors import InputError, refusal

_EXCEL_EPOCH_DAYS = 25569


@dataclass(frozen=True, eq=False)
class Stamps:
    """The times of a table's rows, as the clock showed them."""

    readings: tuple[Ints, ...]  # more than one where day and month could be either way round
    offset_min: Ints | None = None  # from UTC, where each row states it
    dated: bool = True
    zone: Zone | None = None  # where the file states one for all rows
    ends: bool | None = None  # whether times mark the ends of steps, where the file says so

    @property
    def has_clock(self) -> bool:
        return not self.dated or bool((self.readings[0] % DAY_MIN).any())


def read_stamps(table: Table) -> Stamps | None:
    """Return the times of the rows, or None where the table gives none."""
    roles = time_roles(table)
    whole = [heading for heading, role in roles.items() if role == "stamp"]
    parts = {role: heading for heading, role in roles.items() if role not in ("stamp", "index")}
    if not whole and not parts:
        if "" not in roles or not table.parsed("")[1].any():  # row numbers, as pandas writes them
            return None
        whole = [""]
    if len(whole) == 1 and not np.isnan(month_number(table.text(0, whole[0]))):
        parts["month"] = whole.pop()
    # Of several columns, one with a zone is the least open to doubt.
    whole.sort(
        key=lambda h: (zone_in(h) != Zone(0), not zone_in(h), is_local(h), bool(marks_ends(h)))
    )
    stamps, used = _from_columns(table, whole, parts)
    ends = next((end for end in map(marks_ends, used) if end is not None), None)
    stamps = replace(stamps, ends=ends if ends is not None else states_ends(table) or stamps.ends)
    if stamps.offset_min is None:
        zone = next(filter(None, map(zone_in, used)), stamps.zone) or stated_zone(table, used[0])
        stamps = replace(stamps, zone=zone)
    local = next((heading for heading in whole if is_local(heading) and heading not in used), None)
    return _on_local_clock(stamps, table, local) if local and stamps.zone == Zone(0) else stamps


def _from_columns(
    table: Table, whole: list[str], parts: dict[str, str]
) -> tuple[Stamps, list[str]]:
    """Return the times, and the headings that gave them, with that of the clock first."""
    days: dict[str, Stamps] = {}
    clocks: dict[str, Stamps] = {}
    for heading in whole:
        stamps = _from_column(table, heading)
        if stamps.dated and stamps.has_clock:
            return stamps, [heading]
        (days if stamps.dated else clocks)[heading] = stamps
    if not clocks and "hour" in parts:
        clocks[parts["hour"]] = _clock_of_parts(table, parts)
    if not days and (part := parts.get("day") or parts.get("day_of_year") or parts.get("month")):
        days[part] = _days_of_parts(table, parts)
    found = [next(iter(each.items())) for each in (clocks, days) if each]
    if not found:
        remedy = "Add columns month, day and hour, or one column time."
        raise refusal(table.name, "the columns do not give each row's day.", remedy)
    if len(found) == 1:
        return found[0][1], [found[0][0]]
    (_, clock), (_, day) = found
    if day.dated or clock.readings[0].max() <= DAY_MIN:  # or else hours count on from day to day
        readings = tuple(each + clock.readings[0] for each in day.readings)
        clock = replace(clock, readings=readings, dated=day.dated)
    return clock, [heading for heading, _ in found]


def _on_local_clock(utc: Stamps, table: Table, heading: str) -> Stamps:
    """Return times in UTC on the local clock that another column shows, if the two agree."""
    try:
        readings = _from_column(table, heading).readings
    except InputError:
        return utc
    for local in readings:
        for instants in utc.readings:
            offsets = local - instants
            if np.ptp(offsets) <= 60 and abs(offsets[0]) <= 14 * 60:
                return Stamps((local,), offsets, ends=utc.ends)
    return utc


def _check_readable(table: Table, heading: str, bad: Bools) -> None:
    if bad.any():
        text = table.text(row := int(bad.argmax()), heading)
        cause = f'"{text[:40]}" is not a date and time.' if text else "the time is missing."
        raise refusal(table.place(row, heading), cause, "Write it like 2024-01-31 13:00.")


def _finite(table: Table, heading: str, limit: float = 1e6) -> Floats:
    values, _ = table.parsed(heading)
    _check_readable(table, heading, ~(np.abs(values) < limit))
    return values


def _clock_of_parts(table: Table, parts: dict[str, str]) -> Stamps:
    hours = _from_column(table, parts["hour"])
    minutes = hours.readings[0]
    if "minute" in parts:
        minutes = minutes + _finite(table, parts["minute"]).astype(np.int64)
    if key_of(parts["hour"]) == "period" and minutes.max() > 25 * 60:
        # Periods are counted from 1, and divide the day between them.
        minutes = (minutes - 60) * DAY_MIN // minutes.max()
    return replace(hours, readings=(minutes,), ends=_runs_to_24(minutes))


def _runs_to_24(minutes_of_day: Floats | Ints) -> bool | None:
    """A clock that shows 24:00 and never 00:00 marks the ends of steps."""
    return True if minutes_of_day.max() == DAY_MIN and minutes_of_day.min() > 0 else None


def _days_of_parts(table: Table, parts: dict[str, str]) -> Stamps:
    rows = len(table.cells)
    by_day = parts.get("day") or parts.get("day_of_year")
    day = _finite(table, by_day) if by_day else np.ones(rows)
    if "month" not in parts and not ("year" in parts and "day_of_year" in parts):
        return Stamps(((day - day[0]).astype(np.int64) * DAY_MIN,), dated=False)
    month, later_days = np.ones(rows), day - 1
    if "month" in parts and (by_day is None or "day" in parts):
        month, later_days = np.array(list(map(month_number, table.texts(parts["month"])))), 0 * day
        month = _finite(table, parts["month"]) if np.isnan(month).any() else month
    common_year = 2004 if ((month == 2) & (day == 29)).any() else 2001
    year = _finite(table, parts["year"]) if "year" in parts else np.full(rows, common_year)
    codes, distinct = pd.factorize(pd.MultiIndex.from_arrays([year, month, day - later_days]))
    days = np.array([day_number(*map(int, each)) for each in distinct])[codes] + later_days
    _check_readable(table, by_day or parts["month"], np.isnan(days) | (np.abs(later_days) > 365))
    return Stamps((days.astype(np.int64) * DAY_MIN,))


def _from_column(table: Table, heading: str) -> Stamps:
    column = table.cells[heading]
    if column.dtype.kind == "M":
        return _from_datetimes(table, heading)
    first = text_of(column.iloc[0])
    compact = COMPACT.fullmatch(first) or re.fullmatch(r"\d{8}", first)
    is_date = compact and not np.isnan(read_date(first[:8])[0])
    if not is_date and re.fullmatch(r"\d+([.,]\d+)?", first):
        return _from_numbers(table, heading)
    return _from_texts(table, heading)


def _from_datetimes(table: Table, heading: str) -> Stamps:
    times = pd.DatetimeIndex(table.cells[heading])
    if not times.hasnans and 1e11 < times.asi8[0] < 1e13 and times.unit != "ms":
        # pandapower's from_json takes the milliseconds that it wrote for another unit.
        times = pd.DatetimeIndex(times.asi8.astype("datetime64[ms]"))
        zone = table.cells[heading].dt.tz
        times = times.tz_localize("UTC").tz_convert(zone) if zone else times
    _check_readable(table, heading, ~np.isin(times.year, YEARS))
    clock = (times.tz_localize(None).as_unit("s").asi8 + 30) // 60
    return Stamps((clock,), clock - (times.as_unit("s").asi8 + 30) // 60 if times.tz else None)


def _from_numbers(table: Table, heading: str) -> Stamps:
    """Read a count of hours, a spreadsheet's day numbers, or Unix seconds or milliseconds."""
    values = _finite(table, heading, 1e15)
    if values[0] < 10_000:
        return Stamps((np.round(_finite(table, heading) * 60).astype(np.int64),), dated=False)
    if values[0] < 100_000:
        minutes, offsets = (values - _EXCEL_EPOCH_DAYS) * DAY_MIN, None
    else:
        minutes = values / (60_000 if values[0] > 1e10 else 60)
        offsets = np.zeros(len(values), np.int64)
    _check_readable(table, heading, np.abs(minutes) > 270 * 365 * DAY_MIN)
    return Stamps((np.round(minutes).astype(np.int64),), offsets)


def _from_texts(table: Table, heading: str) -> Stamps:
    """Split each cell into date and clock, and read each distinct one of them once."""
    halves = np.array([date_and_clock(text) for text in table.texts(heading)], object)
    date_codes, dates = pd.factorize(halves[:, 0])
    clock_codes, clocks = pd.factorize(halves[:, 1])
    minutes, offsets = np.array([read_time_of_day(text) for text in clocks]).T[:, clock_codes]
    dated = bool(dates[0])
    if dated:
        days = np.array([read_date(text) for text in dates]).T[:, date_codes]
    else:
        days = np.where((halves[:, 0] == "") & (halves[:, 1] != ""), 0.0, np.nan)[None]
    readings = days * DAY_MIN + minutes
    zone = zone_in(heading) or zone_in(" ".join(c for c in clocks[:1] if c.endswith("TIME")))
    if zone and zone.name and np.isnan(offsets).any():  # only the rows of a clock change have one
        offsets = np.full(len(offsets), np.nan)
    bad = np.isnan(readings) | (np.isnan(offsets) != np.isnan(offsets[0]))
    if bad.any(axis=1).all():  # the reading that gets farthest shows the fault
        _check_readable(table, heading, bad[bad.argmax(axis=1).argmax()])
    kept = {row.tobytes(): row.astype(np.int64) for row in readings[~bad.any(axis=1)]}
    zoned = None if np.isnan(offsets[0]) else offsets.astype(np.int64)
    return Stamps(tuple(kept.values()), zoned, dated, zone, _runs_to_24(minutes))
