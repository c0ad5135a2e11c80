"""Which columns of a table hold times, by their headings or else by their cells."""

import re
from functools import lru_cache

import numpy as np

from opfrel.io.tables.cells import Table, key_of, split_unit, text_of
from opfrel.io.tables.dates import date_and_clock, read_date, read_time_of_day
from opfrel.io.tables.zones import OFFSETS_H

_STAMP_WORDS = frozenset(
    {"time", "timestamp", "stamp", "datetime", "date", "snapshot", "mtu"}
    | {"datum", "zeit", "uhrzeit", "zeitstempel", "zeitpunkt", "fecha"}
)
_PARTS = {
    word: part
    for part, words in {
        "year": ("year", "yr", "jahr"),
        "month": ("month", "mo", "monat"),
        "day": ("day", "dy", "tag", "operday"),
        "day_of_year": ("doy", "day_year"),
        "hour": ("hour", "hr", "he", "period", "hour_year", "hourending", "stunde"),
        "minute": ("minute",),
    }.items()
    for word in words
}
_END_WORDS = frozenset({"end", "ending", "ended", "he", "hourending", "bis"})
_START_WORDS = frozenset({"start", "starting", "begin", "beginning", "von"})
_QUALIFIERS = (
    {"at", "of", "in", "local", "standard", "prevailing", "number", "interval", "data", "valid"}
    | {"oper", "operating", "delivery", "settlement", "ept", "cpt", "mpt", "ppt"}
    | {name.lower() for name in OFFSETS_H}
    | (_END_WORDS | _START_WORDS) - set(_PARTS)
)
# These headings stand for times even where an element has the same name.
TIME_KEYS = frozenset(
    {"time", "timestamp", "datetime", "date", "year", "month", "day", "hour", "minute", "period"}
)
_LIKE_A_TIME = re.compile(r"\d{1,2}[:h]\d\d|\d+[-/.]\w+[-/.]\d+|^(19|20)\d\d-?[WQ]?[0-5]\d")
_NAMED_LIKE_A_TIME = re.compile(r"date|datum|stamp|zeit|(?<![a-z])(time|heure|hora|ora|tijd)")


def _words(heading: str) -> list[str]:
    """Return the words of a heading such as "HourEnding (UTC)"."""
    return key_of(re.sub(r"(?<=[a-z])(?=[A-Z][a-zA-Z])", " ", heading[:100])).split("_")


@lru_cache(maxsize=2**14)  # a wide table's headings are asked about several times
def time_role(heading: str) -> str:
    """Return "stamp" for a heading of whole times, the part that it names, or else nothing."""
    if heading[:1].isdigit():
        return ""
    name = re.sub(r"(?i)(?<=utc|gmt) ?[-+−][\d:]+", "", split_unit(heading)[0])
    words = [word for word in _words(name) if word not in _QUALIFIERS]
    if set(words) & _STAMP_WORDS and set(words) <= _STAMP_WORDS | {"hour", "period", "and"}:
        return "stamp"
    return _PARTS.get("_".join(words), "")


def marks_ends(heading: str) -> bool | None:
    """Return whether the heading says that its times end their steps. None: it does not say."""
    words = set(_words(heading))
    return False if words & _START_WORDS else True if words & _END_WORDS else None


def is_local(heading: str) -> bool:
    return "local" in _words(heading)


def _is_date(cell: object) -> bool:
    if isinstance(cell, float) and not cell > 1e7:  # too short for 20240131
        return False
    day, clock = date_and_clock(text_of(cell))
    return not (np.isnan(read_date(day)).all() or np.isnan(read_time_of_day(clock)[0]))


def time_roles(table: Table) -> dict[str, str]:
    """Return the role of each column of times. An unheaded first column has the role "index"."""
    roles = {h: time_role(h) if h else "index" for h in table.headings if not h or time_role(h)}
    if not len(table.cells):
        return roles
    first, last = table.cells.iloc[0], table.cells.iloc[-1]
    roles |= {heading: "stamp" for heading in roles if _is_date(first[heading])}
    dated = {"day", "day_of_year", "month"} & set(roles.values()) or any(
        role == "stamp" and ":" not in text_of(first[heading])[:3]
        for heading, role in roles.items()
    )
    if dated:
        return roles
    for heading in table.headings:
        cells = {text_of(first[heading]), text_of(last[heading])}
        # A number that never changes, such as a station's, is no date.
        if (len(cells) > 1 or not min(cells).isdigit()) and all(map(_is_date, cells)):
            roles[heading] = "stamp"
    return roles


def time_headings(table: Table) -> list[str]:
    """Return the columns that hold times."""
    return list(time_roles(table))


def looks_like_times(table: Table, heading: str) -> bool:
    """Return whether a column that is not understood has the heading or the cells of times."""
    cells = [text_of(cell) for cell in table.cells[heading].iloc[:200]]
    if len(set(cells)) == 1:
        return False
    if table.parsed(heading)[1].any() or all(cell.isdigit() and len(cell) > 5 for cell in cells):
        return bool(_LIKE_A_TIME.search(cells[0]) or _NAMED_LIKE_A_TIME.search(key_of(heading)))
    return bool(_NAMED_LIKE_A_TIME.search(key_of(heading)))
