"""One calendar for all the series of a case, and the row of each series at each of its steps."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import combinations
from math import gcd

import numpy as np

from opfrel.io.core.case import Findings
from opfrel.io.series.dates import in_year, nearest, rows_on_dates
from opfrel.model.time import DAY_MIN, NEW_YEAR, Calendar, Clock
from opfrel.support.arrays import HOURS_PER_YEAR, LONGEST_YEAR_H, SHORTEST_YEAR_H, Ints
from opfrel.support.errors import refusal

MAX_YEARS = 100
MAX_STEPS = 2_000_000  # 50 years of quarter hours


@dataclass(frozen=True, eq=False)
class Timeline:
    """The calendar, and for each series by name, the row that is in force at each step."""

    calendar: Calendar
    rows: dict[str, Ints]
    fitted: dict[str, list[str]]  # how each was made to fit, for a result that uses it
    utc_offset_min: int | None = None  # on which times without a zone are read


def align(
    clocks: Mapping[str, Clock],
    load: str | None,
    findings: Findings,
    site_offset_min: int | None = None,
    keeps_leap_day: bool = False,
) -> Timeline:
    """Lay the series side by side. The one called `load` fixes the year's length.

    The calendar starts where it does, or else where the first series that covers a year does.
    A series without a zone has the site's, if that is known. With no load, a year has 8760 hours
    unless it `keeps_leap_day`.
    """
    if not clocks:
        return Timeline(Calendar(), {}, {})
    if site_offset_min is not None:
        clocks = {name: _zoned(clock, site_offset_min) for name, clock in clocks.items()}
    given, first_rows = clocks, dict.fromkeys(clocks, 0)
    if load:
        cuts = {name: _cut(clock, clocks[load]) for name, clock in clocks.items()}
        clocks = {name: clock for name, (clock, _) in cuts.items()}
        first_rows = {name: row for name, (_, row) in cuts.items()}
    years = {name: _year_lengths(name, clock) for name, clock in clocks.items()}
    count = _year_count(years)
    _check_dates({name: clock for name, clock in clocks.items() if len(years[name]) > 1}, findings)
    _check_periods({name: clock for name, clock in clocks.items() if not years[name]}, findings)
    lead = load or next((name for name in clocks if years[name]), next(iter(clocks)))
    has_length = years[lead] and (load or keeps_leap_day)
    year_h = min(years[lead]) // 60 if has_length else HOURS_PER_YEAR
    step_min = gcd(60, *(clock.step_min for clock in clocks.values()))
    steps = count * year_h * 60 // step_min
    if steps > MAX_STEPS:
        cause = f"{count} years in steps of {step_min} minutes make {steps:,} steps."
        remedy = f"The limit is {MAX_STEPS:,}: use fewer years, or average to longer steps."
        raise refusal(min(clocks, key=lambda name: clocks[name].step_min), cause, remedy)

    start = clocks[lead].start or NEW_YEAR
    zone = _zone(clocks, lead)
    minutes = np.arange(year_h * 60 // step_min) * step_min
    rows, fitted = {}, {}
    for name, clock in clocks.items():
        noted = Findings()
        zoneless = None in (clock.utc_offset_min, clocks[lead].utc_offset_min)
        if name != lead and zone is not None and zoneless:
            noted.assume(f"Series without a time zone are taken to be in UTC{zone / 60:+g}.")
        shift = _shift_min(clock, years[name], clocks[lead], zone)
        shift = round(shift / step_min) * step_min
        has_own_zone = clock.utc_offset_min not in (None, site_offset_min)
        is_bare = not (clock.start or years[name] or has_own_zone)
        if is_bare and clocks[lead].start and clock.hours == clocks[lead].hours:
            shift = 0  # a typical period with no times of its own goes row by row
        if clock.rows < given[name].rows:
            noted.assume(f"Only the part of {name} that has the dates of {lead} is used.")
        if shift:
            moved = f"{abs(shift) / 60:g} h {'earlier' if shift > 0 else 'later'}"
            noted.assume(
                f"The rows of {name} are moved {moved} to meet the dates and times of {lead}; "
                "those that fall off one end are used at the other."
            )
        by_date = bool(name != lead and years[name] and clock.start and clocks[lead].start)
        if by_date:
            times = _calendar_times(clocks[lead], years[lead], minutes, count)
            ahead_min = round(_ahead_min(clock, zone) / step_min) * step_min
            found = rows_on_dates(clock, len(years[name]), times, ahead_min)
        else:
            elapsed = _elapsed_min(clock, years[name], minutes, count)
            found = (elapsed + shift) // clock.step_min % clock.rows
        rows[name] = found + first_rows[name]
        fitted[name] = [
            *noted.assumptions,
            *_fit_in_words(name, clock, years[name], year_h, count, by_date),
        ]
    leap_rows = clocks[lead].after_leap_days if years[lead] else ()
    after_leap_days = tuple(int((rows[lead] == row).argmax()) for row in leap_rows)
    calendar = Calendar(steps, year_h, step_min / 60, start, after_leap_days=after_leap_days)
    return Timeline(calendar, rows, fitted, zone if site_offset_min is None else site_offset_min)


def _zoned(clock: Clock, offset_min: int) -> Clock:
    return replace(clock, utc_offset_min=offset_min) if clock.utc_offset_min is None else clock


def _ahead_min(clock: Clock, zone: int | None) -> int:
    """Return how far a series' clock is ahead of the calendar's."""
    return 0 if zone is None or clock.utc_offset_min is None else clock.utc_offset_min - zone


def _cut(clock: Clock, load: Clock) -> tuple[Clock, int]:
    """Return the part of a series that has the load's dates, and its first row.

    A download often has a day to spare at each end. Whole years are kept whole, and so is a
    period that starts with the load.
    """
    if not (clock.start and load.start) or _whole_years(clock):
        return clock, 0
    first, end = load.times()[[0, -1]] + np.array([0, load.step_min])
    edges = np.append(clock.times(), clock.times()[-1] + clock.step_min)
    edges -= _ahead_min(clock, load.utc_offset_min)
    if first not in edges or end not in edges or (first == edges[0] and not _whole_years(load)):
        return clock, 0
    row, last = np.searchsorted(edges, [first, end]).tolist()
    after_leap_days = tuple(each - row for each in clock.after_leap_days if row < each < last)
    start = clock.times()[row].item()
    return replace(clock, rows=last - row, start=start, after_leap_days=after_leap_days), row


def _whole_years(clock: Clock) -> int:
    """Return the number of years in a series, or 0 if it is not a whole number."""
    count = max(1, round(clock.hours / 8766))
    return count if SHORTEST_YEAR_H <= clock.hours / count <= LONGEST_YEAR_H else 0


def _calendar_times(lead: Clock, years: list[int], minutes: Ints, count: int) -> np.ndarray:
    """Return the date and time of each step on the leading series' clock, a row for each year."""
    if not years:
        return np.tile(lead.times()[0] + minutes, (count, 1))
    row, into = np.divmod(_elapsed_min(lead, years, minutes, count), lead.step_min)
    return (lead.times()[row] + into).reshape(count, -1)


def _year_lengths(name: str, clock: Clock) -> list[int]:
    """Return the minutes in each year of a series; there are none in a typical period."""
    total = clock.rows * clock.step_min
    count = max(1, round(clock.hours / 8766))
    if clock.hours < SHORTEST_YEAR_H:
        return []
    if count > MAX_YEARS:
        remedy = f"Give at most {MAX_YEARS} years."
        raise refusal(name, f"the series covers {count:,} years.", remedy)
    if not _whole_years(clock):
        remedy = f"Give whole years, each of {SHORTEST_YEAR_H} to {LONGEST_YEAR_H} hours."
        if clock.start is None and clock.step_min == 60:
            remedy += " If the steps are shorter than an hour, add a column `time`."
        raise refusal(name, f"{clock.hours:g} hours are not a whole number of years.", remedy)
    days = [year * (total // DAY_MIN) // count for year in range(count + 1)]
    if (start := clock.start) and total % (HOURS_PER_YEAR * 60):
        dated = [(in_year(start, start.year + year) - start).days for year in range(count + 1)]
        if abs(dated[-1] * DAY_MIN - total) <= DAY_MIN:  # or else shorter years, laid end to end
            days = dated
    return np.diff([*(day * DAY_MIN for day in days[:-1]), total]).tolist()


def _year_count(years: Mapping[str, list[int]]) -> int:
    longest = max(years, key=lambda name: len(years[name]))
    count = max(1, len(years[longest]))
    for name, lengths in years.items():
        if 1 < len(lengths) < count:
            cause = f"its {len(lengths)} years cannot be aligned with the {count} of {longest}."
            raise refusal(name, cause, "Give both the same years, or one of them a single year.")
    return count


def _check_dates(several_years: Mapping[str, Clock], findings: Findings) -> None:
    starts = sorted((clock.start, name) for name, clock in several_years.items() if clock.start)
    if starts and starts[-1][0] - starts[0][0] > timedelta(days=183):
        (early, one), (late, other) = starts[0], starts[-1]
        findings.warn(
            f"{one} starts on {early:%Y-%m-%d} and {other} on {late:%Y-%m-%d}. Their years are "
            "paired in order, so hours that are drawn together did not occur together."
        )


def _check_periods(periods: Mapping[str, Clock], findings: Findings) -> None:
    """Refuse typical periods that do not belong together, and warn of one that looks cut off."""
    for (name, one), (other_name, other) in combinations(periods.items(), 2):
        short, long = sorted(clock.rows * clock.step_min for clock in (one, other))
        if long % short and (short % DAY_MIN or long % DAY_MIN):
            cause = f"its {one.hours:g} hours cannot be aligned with the {other.hours:g} of "
            raise refusal(name, f"{cause}{other_name}.", "Give both the same hours.")
        if one.start and other.start and short == long:
            apart = abs(nearest(one.start, other.start) - other.start)
            if apart >= timedelta(days=1):
                cause = (
                    f"it starts on {one.start:%d %B} and {other_name} on {other.start:%d %B}, "
                    "so they cannot be aligned."
                )
                raise refusal(name, cause, "Give both the same days, or remove the time columns.")
    for name, clock in periods.items():
        if clock.hours > 31 * 24:
            findings.warn(
                f"{name} has {clock.hours:g} hours, less than a year, so its first hours are "
                "repeated in other seasons. Give a whole year if it was cut short."
            )


def _zone(clocks: Mapping[str, Clock], lead: str) -> int | None:
    """Return the UTC offset of the calendar's clock, on which times without a zone are read."""
    offsets = [clocks[name].utc_offset_min for name in (lead, *reversed(list(clocks)))]
    return next((offset for offset in offsets if offset is not None), None)


def _shift_min(clock: Clock, years: list[int], lead: Clock, zone: int | None) -> int:
    """Return how far into a series the calendar starts.

    A typical period keeps only its hour, unless it shares dates with a leading period.
    """
    own = (clock.start or NEW_YEAR) - timedelta(minutes=_ahead_min(clock, zone))
    shift = round((nearest(lead.start or NEW_YEAR, own) - own).total_seconds() / 60)
    are_periods = clock.start and lead.start and lead.hours < SHORTEST_YEAR_H
    if years or (are_periods and -lead.hours < shift / 60 < clock.hours):
        return shift
    return (shift + DAY_MIN // 2) % DAY_MIN - DAY_MIN // 2


def _elapsed_min(clock: Clock, years: list[int], minutes: Ints, count: int) -> Ints:
    """Return how far into a series each step is. A short year repeats its last day."""
    if not years:
        return np.tile(minutes, count)
    parts = []
    for first, length in zip(np.cumsum([0, *years[:-1]]), years, strict=True):
        last_day = length - DAY_MIN + (minutes - length) % DAY_MIN
        parts.append(first + np.where(minutes < length, minutes, last_day))
    return np.tile(np.concatenate(parts), count // len(years))


def _fit_in_words(
    name: str, clock: Clock, years: list[int], year_h: int, count: int, by_date: bool
) -> Iterator[str]:
    if not years:
        own = f"hour of {name} is" if clock.hours == 1 else f"{clock.hours:g} hours of {name} are"
        yield f"The {own} a typical period, repeated through a year of {year_h} hours."
    for length in sorted(set(years) - {year_h * 60}):
        how = "cut" if length > year_h * 60 else "extended, by repeating its last day,"
        if by_date and {length // 60, year_h} == {HOURS_PER_YEAR, LONGEST_YEAR_H}:
            how = "fitted date by date, with or without 29 February,"
        yield f"A year of {length / 60:g} hours in {name} is {how} to {year_h} hours."
    if count > 1 and years:
        how = "are used in order" if len(years) > 1 else "are run, each with the one year"
        yield f"{count} years {how} {'from' if len(years) > 1 else 'of'} {name}."
