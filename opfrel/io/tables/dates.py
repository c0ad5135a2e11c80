"""Dates and times of day, in the spellings that people use."""

import re
from datetime import date, datetime

import numpy as np

from opfrel.io.tables.zones import OFFSETS_H
from opfrel.model.time import DAY_MIN
from opfrel.support.arrays import Ints

YEARS = range(1800, 2250)
# "DST" marks the hour that ERCOT repeats in autumn. It gives no offset, nor does "Eastern Time".
_CLOCK = re.compile(
    r"(?:HE ?)?(\d{1,2})(?::(\d\d)(?::(\d\d(?:[.,]\d+)?))?|H)?\s*(?:([AP])\.?M\.?)?"
    r"\s*(?:\(?DST\)?|\*|,?[A-Z ]+ TIME|\(?([A-Z]{1,4})\)?)?\s*(?:([-+])(\d\d?):?(\d\d)?)?",
    re.ASCII,
)
_CLOCK_START = re.compile(
    r"(?<=\d)T(?=\d)|(?:^|[\s,_]+)(?=\d{1,2}(?::\d\d|\s?[AP]\.?M|H$)|HE ?\d)"
    r"|(?<=[-./]\d\d) (?=\d\d?$)",
    re.ASCII,
)
COMPACT = re.compile(r"(\d{8})[T:_ ]?(\d\d)(\d\d)?(?:\d\d)?(Z|[-+][\d:]+)?", re.ASCII)
_THREE_NUMBERS = re.compile(r"(\d{1,4})([-./ ]) ?(\d{1,2})[-./ ] ?(\d{1,4})\.?", re.ASCII)
_MONTH_AND_YEAR = re.compile(r"(\d{4})[-/M](\d\d?)|(\d\d?)[-/](\d{4})", re.ASCII)
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EPOCH = date(1970, 1, 1).toordinal()


def date_and_clock(text: str) -> tuple[str, str]:
    if 15 < len(text) < 26 and text[4] == "-" and text[10] in "T " and text[13] == ":":
        return text[:10], text[11:].upper()  # the usual spelling, found quickly
    text = re.split(" [-–—] ", text[:80].upper())[0]  # an interval stands for its start
    if compact := COMPACT.fullmatch(text):
        return compact[1], f"{compact[2]}:{compact[3] or '00'}{compact[4] or ''}"
    match = _CLOCK_START.search(text)
    return (text[: match.start()], text[match.end() :]) if match else (text, "")


def read_time_of_day(text: str) -> tuple[float, float]:
    """Return the minute of the day and the offset from UTC. Each is NaN if it cannot be read."""
    match = _CLOCK.fullmatch(text or "0")
    if not match:
        return np.nan, np.nan
    hour, minute, second, half, zone, sign, zone_hour, zone_minute = match.groups()
    hours = int(hour) % 12 + 12 * (half == "P") if half else int(hour)
    minutes = hours * 60 + int(minute or 0) + round(float((second or "0").replace(",", ".")) / 60)
    if minutes > DAY_MIN or int(minute or 0) > 59 or (zone and zone not in OFFSETS_H):
        return np.nan, np.nan
    if sign:
        offset = int(sign + "1") * (int(zone_hour) * 60 + int(zone_minute or 0))
        return (minutes, offset) if abs(offset) <= 15 * 60 else (np.nan, np.nan)
    return minutes, OFFSETS_H[zone] * 60 if zone else np.nan


def read_date(text: str) -> tuple[float, float, float]:
    """Return the day's number, read with the day, the month or the year first. NaN: no date."""
    if re.fullmatch(r"\d{8}", text, re.ASCII):
        return (day_number(int(text[:4]), int(text[4:6]), int(text[6:])),) * 3
    if match := _THREE_NUMBERS.fullmatch(text):
        first, second, third = int(match[1]), int(match[3]), int(match[4])
        if len(match[1]) == 4:
            return (day_number(first, second, third),) * 3
        day_first = day_number(_full_year(third), second, first)
        if match[2] == "." and not np.isnan(day_first):  # nobody writes month.day.year
            return (day_first,) * 3
        year_first = day_number(_full_year(first), second, third) if third < 32 else np.nan
        return day_first, day_number(_full_year(third), first, second), year_first
    if match := _MONTH_AND_YEAR.fullmatch(text):
        return (day_number(int(match[1] or match[4]), int(match[2] or match[3]), 1),) * 3
    return (_named_date(text),) * 3


def month_number(text: str) -> float:
    """Return 1 to 12 for a month's English name, and NaN for any other text."""
    name = text[:3].lower()
    return MONTHS.index(name) + 1 if name in MONTHS and text.isalpha() else np.nan


def _named_date(text: str) -> float:
    """Read a date whose month is an English word, or whose numbers are marked as in Chinese."""
    words = re.findall(r"[A-Z]{3,}|[0-9]+", re.sub(r"\b(MON|TUE|WED|THU|FRI|SAT|SUN)\w*", "", text))
    plain = " ".join(word[:3] if word.isalpha() else word for word in words)
    days = ("%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y", "%Y %m %d")
    for layout in days if len(words) > 2 else ("%b %Y", "%Y %b"):
        try:
            found = datetime.strptime(plain, layout)
        except ValueError:
            continue
        return day_number(found.year, found.month, found.day)
    return np.nan


def _full_year(year: int) -> int:
    return year if year > 99 else year + (2000 if year < 69 else 1900)


def day_number(year: int, month: int, day: int) -> float:
    try:
        return date(year, month, day).toordinal() - _EPOCH if year in YEARS else np.nan
    except (ValueError, OverflowError):
        return np.nan


def months_of(times: np.ndarray) -> Ints:
    """Return the month, from 0 to 11, of datetimes or of minutes since 1970."""
    return times.astype("datetime64[m]").astype("datetime64[M]").astype(np.int64) % 12
