"""The user's own ratings by season or by month."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from opfrel.io.core.case import Case, Findings
from opfrel.io.net.columns import Lookup
from opfrel.io.series.columns import Series, complete_numbers, read_series
from opfrel.io.tables.cells import REMARKS, Table, key_of, split_unit, table_of
from opfrel.io.tables.dates import MONTHS, months_of
from opfrel.io.tables.time_columns import time_headings
from opfrel.model.grid import Element
from opfrel.ratings.seasonal import season_of
from opfrel.support.arrays import Floats
from opfrel.support.errors import listed, refusal

ENTRY = "series_seasonal_ratings"
# Seasons as they follow one another from December in the north, by name and by their months.
_SEASONS = ("winter", "spring", "summer", "autumn")
_QUARTERS = ("djf", "mam", "jja", "son")
_FULL_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
_PERIODS = {
    **{name: name for name in (*_SEASONS, *_QUARTERS, *MONTHS)},
    **dict(zip(_FULL_MONTHS, MONTHS, strict=True)),
    **{"fall": "autumn", "sept": "sep"},
}
_NUMBERED = {text: name for k, name in enumerate(MONTHS, 1) for text in (f"{k}", f"{k:02}")}
_PERIOD_HEADINGS = ("season", "month")
HEADINGS = (*_PERIOD_HEADINGS, "line", "name", *_PERIODS)


@dataclass(frozen=True, eq=False)
class SeasonalRatings:
    """MW for each line in each of some periods, which between them cover the year."""

    name: str
    periods: tuple[str, ...]
    mw: dict[Element, Floats]

    @property
    def names_seasons(self) -> bool:
        return self.periods[0] in _SEASONS

    def by_month(self, line: Element, is_southern: bool) -> Floats:
        """Return MW from January on. A season that is not given has the lowest of the others."""
        given = dict(zip(self.periods, self.mw[line].tolist(), strict=True))
        if self.periods[0] in MONTHS:
            return np.array([given[month] for month in MONTHS])
        names = np.roll(_SEASONS, 2 * is_southern) if self.names_seasons else _QUARTERS
        return np.array([given.get(x, min(given.values())) for x in names])[
            season_of(np.arange(12))
        ]

    def frame(self) -> pd.DataFrame:
        """Return the table as a net carries it."""
        columns = {f"line.{line.name}": mw for line, mw in self.mw.items()}
        return pd.DataFrame({"season": self.periods, **columns})


def _period_in(heading: str) -> str:
    """Return the period that heads a column, as "Summer (MVA)" or summer_mw does, or nothing."""
    key = key_of(split_unit(heading)[0]).removesuffix("_mw").removesuffix("_mva")
    return _PERIODS.get(key.removeprefix("rating_").removesuffix("_rating"), "")


def _period_heading(table: Table) -> str | None:
    return next((x for x in table.headings if key_of(x) in _PERIOD_HEADINGS), None)


def is_seasonal(table: Table) -> bool:
    """Return whether a table has a row, or else a column, for each season or month."""
    if {"day", "year", "hour", "time", "date"} & set(map(key_of, table.headings)):
        return False
    if heading := _period_heading(table):
        return not any(text[:4].isdigit() and len(text) > 3 for text in table.texts(heading))
    return sum(bool(_period_in(heading)) for heading in table.headings) > 1


def labelled_table(rows: pd.DataFrame, name: str) -> Table:
    """Return a DataFrame as a table, with an index of seasons, months or names as a column."""
    index = rows.index
    is_named = key_of(str(index.name)) in _PERIOD_HEADINGS
    if len(index) and (is_named or index.inferred_type == "string") and index.name not in rows:
        if is_named or all(key_of(label) in _PERIODS for label in index):
            rows = rows.rename_axis("season").reset_index()
        elif any(_period_in(str(heading)) for heading in rows):
            rows = rows.rename_axis("line").reset_index()
    return table_of(rows, name)


def read_seasonal(table: Table, lookup: Lookup) -> SeasonalRatings:
    """Read a table with a row for each period and a column for each line, or its transpose."""
    if time_headings(table) and not is_seasonal(table):
        return _dated(table, lookup)
    headings = [x for x in table.headings if key_of(x) not in REMARKS or lookup.matches(x)]
    if first := _period_heading(table):
        periods = [(_PERIODS | _NUMBERED).get(key_of(text), "") for text in table.texts(first)]
        if "" in periods:
            cause = f'"{table.texts(first)[periods.index("")][:40]}" is no season and no month.'
            remedy = "Write winter, spring, summer and autumn, or months by name or from 1 to 12."
            raise refusal(table.place(periods.index(""), first), cause, remedy)
        columns = [heading for heading in headings if heading != first]
        names = [x if lookup.matches(x) else _in_mw(table, x) for x in columns]
        places = [table.column_place(heading) for heading in columns]
        values = [complete_numbers(table, heading, signed=False) for heading in columns]
    else:
        columns = [heading for heading in headings if _period_in(heading)]
        others = [heading for heading in headings if heading not in columns]
        if not columns or not others:
            cause = "it has neither a column `season` or `month`, nor a column for each season."
            remedy = "Head it season,L1,L2 with a row for each season, or line,summer,winter."
            raise refusal(table.name, cause, remedy)
        first = next((x for x in others if key_of(x) in ("line", "name")), others[0])
        periods = [_period_in(_in_mw(table, heading)) for heading in columns]
        names = table.texts(first)
        places = [table.place(row, first) for row in range(len(names))]
        values = list(np.array([complete_numbers(table, x, signed=False) for x in columns]).T)
    _check_periods(table.name, periods)
    noted, mw = Findings(), {}
    for name, place, own in zip(names, places, values, strict=True):
        if (line := lookup.find(name, place, noted)) in mw:
            noted.refuse(place, f"{line} stands twice.", "Keep one of them.")
        elif line:
            mw[line] = own
    noted.raise_problems()
    if not mw:
        raise refusal(table.name, "it holds no line's ratings.", "Give MW for each line's name.")
    return SeasonalRatings(table.name, tuple(periods), mw)


def _dated(table: Table, lookup: Lookup) -> SeasonalRatings:
    noted = Findings()
    series = read_series(table, lookup, noted, False)
    noted.raise_problems()
    if series and (monthly := monthly_values(series)):
        return monthly
    cause = "it does not have one rating for each month of the year."
    raise refusal(table.name, cause, "Give twelve rows, or name it `ratings` if it is a series.")


def _in_mw(table: Table, heading: str) -> str:
    name, unit = split_unit(heading)
    if unit not in ("", "mw", "mva"):
        cause = f'"{unit[:20]}" is not a unit of these ratings.'
        raise refusal(table.column_place(heading), cause, "Give them in MW or MVA.")
    return name


def _check_periods(name: str, periods: list[str]) -> None:
    wholes = (MONTHS, _QUARTERS, _SEASONS)
    enough = (MONTHS, _QUARTERS, ("winter", "summer"))
    given = set(periods)
    covered = any(set(few) <= given <= set(each) for few, each in zip(enough, wholes, strict=True))
    if not covered or len(given) < len(periods):
        cause = f"its periods ({listed(periods) or 'none'}) do not cover the year once."
        raise refusal(
            name, cause, "Give the twelve months, the four seasons, or summer and winter."
        )


def add_table(case: Case, table: Table) -> None:
    """Put a study file's table in the net."""
    case.put(ENTRY, read_seasonal(table, Lookup(case.net, "line")).frame(), table.name)


def seasonal_entry(case: Case) -> SeasonalRatings | None:
    """Return the table that the net carries, under its own name or as its series of ratings."""
    for entry in (ENTRY, "series_ratings"):
        rows = case.net.get(entry)
        if isinstance(rows, pd.DataFrame) and rows.size:
            name = case.origins.get((entry,), "the seasonal ratings")
            if entry == ENTRY or holds_seasons(rows):
                return read_seasonal(labelled_table(rows, name), Lookup(case.net, "line"))
    return None


def holds_seasons(rows: pd.DataFrame) -> bool:
    return is_seasonal(labelled_table(rows.iloc[:13], "the ratings series"))


def monthly_values(series: Series) -> SeasonalRatings | None:
    """Return a dated series as a table, if it covers the year with one value for each month."""
    month = months_of(series.clock.times())
    months, first = np.unique(month, return_index=True)
    if len(months) < 12 or any((mw != mw[first][month]).any() for mw in series.mw.values()):
        return None
    return SeasonalRatings(series.name, MONTHS, {x: mw[first] for x, mw in series.mw.items()})
