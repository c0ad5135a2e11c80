"""The times of a table's rows, from whichever columns hold them, as minutes since 1970."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from opfrel.io.tables.cells import Table, key_of, split_unit, text_of
from opfrel.io.tables.dates import (
    COMPACT,
    YEARS,
    date_and_clock,
    day_number,
    read_date,
    read_time_of_day,
)
from opfrel.model.time import DAY_MIN
from opfrel.support.arrays import Floats, Ints
from opfrel.support.errors import InputError, refusal

_STAMP_KEYS = frozenset(
    {"time", "timestamp", "time_stamp", "datetime", "date_time", "date", "snapshot", "time_utc"}
    | {"utc_timestamp", "timestamp_utc", "datetime_utc", "datum", "zeit", "uhrzeit", "zeitstempel"}
)
_PART_KEYS = {"year": "year", "month": "month", "day": "day", "minute": "minute"} | dict.fromkeys(
    ("hour", "period", "hour_ending", "hour_of_year"), "hour"
)
TIME_KEYS = _STAMP_KEYS | set(_PART_KEYS)

_EXCEL_EPOCH_DAYS = 25569


@dataclass(frozen=True, eq=False)
class Stamps:
    """The times of a table's rows, as the clock showed them."""

    readings: tuple[Ints, ...]  # more than one where day and month could be either way round
    offset_min: Ints | None = None  # from UTC, where the file states it
    dated: bool = True


def time_headings(table: Table) -> list[str]:
    """Return the columns that hold times. An unheaded first column is one of them."""
    return list(_time_keys(table))


def _time_keys(table: Table) -> dict[str, str]:
    """Return what each such column holds: known by its heading, or else by its first cell."""
    keys = {heading: key_of(split_unit(heading)[0]) for heading in table.headings}
    found = {heading: key for heading, key in keys.items() if not heading or key in TIME_KEYS}
    if len(table.cells) and not (_STAMP_KEYS | {"", "day"}) & set(found.values()):
        for heading, cell in table.cells.iloc[0].items():
            day, clock = date_and_clock(text_of(cell))
            if ":" in text_of(cell) and clock and not np.isnan(read_date(day)).all():
                return found | {heading: "time"}
    return found


def read_stamps(table: Table) -> Stamps | None:
    """Return the times of the rows, or None where the table gives none."""
    keys = _time_keys(table)
    parts = {_PART_KEYS[key]: heading for heading, key in keys.items() if key in _PART_KEYS}
    whole = [heading for heading, key in keys.items() if key in _STAMP_KEYS]
    if not whole and "" in keys and not parts:
        if not table.parsed("")[1].any():  # row numbers, as pandas writes them
            return None
        whole = [""]
    if not whole:
        return _from_parts(table, parts) if parts else None
    found = [_from_column(table, heading) for heading in whole]
    stamps = next((each for each in found if each.dated), found[0])
    days_only = stamps.dated and not (stamps.readings[0] % DAY_MIN).any()
    clock = next((each for each in found if not each.dated), None)
    if days_only and (clock or "hour" in parts):
        minutes = clock.readings[0] if clock else _clock_of_parts(table, parts)
        offsets = clock.offset_min if clock else None
        stamps = Stamps(tuple(days + minutes for days in stamps.readings), offsets)
    if stamps.offset_min is None and any("utc" in key_of(h).split("_") for h in whole[:1]):
        return Stamps(stamps.readings, np.zeros(len(table.cells), np.int64), stamps.dated)
    return stamps


def _unreadable(table: Table, heading: str, position: int) -> InputError:
    text = text_of(table.cells[heading].iloc[position])
    cause = f'"{text[:40]}" is not a date and time.' if text else "the time is missing."
    return refusal(table.place(position, heading), cause, "Write it like 2024-01-31 13:00.")


def _finite(table: Table, heading: str) -> Floats:
    values, _ = table.parsed(heading)
    bad = ~(np.abs(values) < 1e15)
    if bad.any():
        raise _unreadable(table, heading, int(bad.argmax()))
    return values


def _clock_of_parts(table: Table, parts: dict[str, str]) -> Ints:
    minutes = np.zeros(len(table.cells), np.int64)
    if "hour" in parts:
        minutes = _from_column(table, parts["hour"]).readings[0]
    if "minute" in parts:
        minutes = minutes + _finite(table, parts["minute"]).astype(np.int64)
    if "hour" in parts and key_of(parts["hour"]) == "period" and minutes.max() > 25 * 60:
        # Periods are counted from 1, and divide the day between them.
        minutes = (minutes - 60) * DAY_MIN // minutes.max()
    return minutes


def _from_parts(table: Table, parts: dict[str, str]) -> Stamps:
    minutes = _clock_of_parts(table, parts)
    if "month" not in parts or "day" not in parts:
        if "day" in parts:
            days = _finite(table, parts["day"]).astype(np.int64)
            minutes = minutes + (days - days[0]) * DAY_MIN * (minutes.max() <= DAY_MIN)
        elif "hour" not in parts:
            remedy = "Add columns day and hour, or one column time."
            raise refusal(table.name, "the columns do not give each row's day.", remedy)
        return Stamps((minutes,), dated=False)
    month, day = _finite(table, parts["month"]), _finite(table, parts["day"])
    common_year = 2004 if ((month == 2) & (day == 29)).any() else 2001
    year = _finite(table, parts["year"]) if "year" in parts else np.full(len(day), common_year)
    codes, distinct = pd.factorize(pd.MultiIndex.from_arrays([year, month, day]))
    days = np.array([day_number(*map(int, each)) for each in distinct])[codes]
    if np.isnan(days).any():
        raise _unreadable(table, parts["day"], int(np.isnan(days).argmax()))
    return Stamps((days.astype(np.int64) * DAY_MIN + minutes,))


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
    bad = ~np.isin(times.year, YEARS)
    if bad.any():
        raise _unreadable(table, heading, int(bad.argmax()))
    clock = (times.tz_localize(None).as_unit("s").asi8 + 30) // 60
    return Stamps((clock,), clock - (times.as_unit("s").asi8 + 30) // 60 if times.tz else None)


def _from_numbers(table: Table, heading: str) -> Stamps:
    """Read a count of hours, a spreadsheet's day numbers, or Unix seconds or milliseconds."""
    values = _finite(table, heading)
    if values[0] < 10_000:
        return Stamps((np.round(values * 60).astype(np.int64),), dated=False)
    if values[0] < 100_000:
        minutes, offsets = (values - _EXCEL_EPOCH_DAYS) * DAY_MIN, None
    else:
        minutes = values / (60_000 if values[0] > 1e10 else 60)
        offsets = np.zeros(len(values), np.int64)
    bad = np.abs(minutes) > 270 * 365 * DAY_MIN
    if bad.any():
        raise _unreadable(table, heading, int(bad.argmax()))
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
    bad = np.isnan(readings) | (np.isnan(offsets) != np.isnan(offsets[0]))
    if bad.any(axis=1).all():
        raise _unreadable(table, heading, int(bad.argmax(axis=1).max()))
    kept = {row.tobytes(): row.astype(np.int64) for row in readings[~bad.any(axis=1)]}
    zoned = None if np.isnan(offsets[0]) else offsets.astype(np.int64)
    return Stamps(tuple(kept.values()), zoned, dated)
