"""A table as it was read, and the numbers and headings in it, however they are spelled."""

import re
import unicodedata
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from opfrel.io.tables.dates import date_and_clock, read_date
from opfrel.support.arrays import Bools, Floats, Ints
from opfrel.support.errors import refusal

EMPTY_WORDS = frozenset(
    {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "--", "n/e"}
)
# Headings of the user's own remarks, which are not read.
REMARKS = frozenset(
    {"comment", "comments", "note", "notes", "remark", "remarks", "source", "description"}
)
# Columns that state one fact in every row.
FACT_KEYS = frozenset({"unit", "units", "value_units", "time_zone", "timezone", "tz"})
_GROUPING = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
# "1,234" and "1.234" can be read two ways. Every other number with a mark shows what it means.
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}%?")
_SPELLING = {
    point: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)(?:[{point}]\d*)?|[{point}]\d+)"
        r"(?:[eE][-+]?\d+)?%?",
        re.ASCII,
    )
    for point, group in (".,", ",.")
}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]", re.DOTALL)


@dataclass(frozen=True, eq=False)
class Table:
    """Cells under their headings. The index holds the row numbers that the user sees."""

    name: str
    cells: pd.DataFrame
    decimal: str = "."  # "" where the file does not show its decimal mark
    row_word: str = "row"
    title: tuple[tuple[str, ...], ...] = ()  # the rows above the headings
    notes: tuple[str, ...] = ()  # what those rows and a legend below the table state

    @property
    def headings(self) -> list[str]:
        return list(self.cells.columns)

    @cached_property
    def keys(self) -> dict[str, str]:
        """Each heading as it is compared, without its unit."""
        return {heading: key_of(split_unit(heading)[0]) for heading in self.headings}

    @cached_property
    def statements(self) -> tuple[str, ...]:
        """The notes, and the columns that state one fact in every row."""
        facts = {h: self.cells[h].dropna().unique() for h in self.keys if self.keys[h] in FACT_KEYS}
        return (*self.notes, *(f"{h}: {'/'.join(map(str, x[:3]))}" for h, x in facts.items()))

    @cached_property
    def by_key(self) -> dict[str, str]:
        return {key: heading for heading, key in self.keys.items()}

    def heading(self, *keys: str) -> str | None:
        """Return the heading that has the first of these keys, with or without a unit."""
        return next((self.by_key[key] for key in keys if key in self.by_key), None)

    def renamed(self, headings: Mapping[str, str]) -> "Table":
        return replace(self, cells=self.cells.rename(columns=headings))

    def with_columns(self, **columns: Floats) -> "Table":
        return replace(self, cells=self.cells.assign(**columns))

    def take(self, positions: Ints | Bools) -> "Table":
        return replace(self, cells=self.cells.iloc[positions])

    def without(self, headings: Collection[str]) -> "Table":
        unwanted = self.cells.columns.isin(list(headings))
        return replace(self, cells=self.cells.loc[:, ~unwanted]) if unwanted.any() else self

    def noting(self, *notes: str) -> "Table":
        return replace(self, notes=(*self.notes, *notes))

    def says(self, pattern: str) -> re.Match[str] | None:
        return next(filter(None, (re.search(pattern, note) for note in self.notes)), None)

    def place(self, position: int, heading: str = "") -> str:
        where = f"{self.name}, {self.row_word} {self.cells.index[position]}"
        return f"{where}, {heading}" if heading else where

    def column_place(self, heading: str) -> str:
        return f"{self.name}, column {heading[:60]}"

    def text(self, position: int, heading: str) -> str:
        return text_of(self.cells[heading].iloc[position])

    def texts(self, heading: str) -> list[str]:
        return [text_of(cell) for cell in self.cells[heading]]

    def numbers(self, heading: str) -> Floats:
        """Return a column as numbers, with NaN for an empty cell. Refuse any other text."""
        values, bad = self.parsed(heading)
        if bad.any():
            first = int(bad.argmax())
            cause, remedy = self.fault(self.text(first, heading))
            more = f" {bad.sum() - 1} more cells are like it." if bad.sum() > 1 else ""
            raise refusal(self.place(first, heading), cause + more, remedy)
        return values

    def parsed(self, heading: str) -> tuple[Floats, Bools]:
        """Return a column as numbers, and which of its cells hold something else."""
        column = self.cells[heading]
        if column.dtype.kind in "fiu":
            values = column.to_numpy(float, na_value=np.nan)
        else:
            codes, distinct = pd.factorize(np.array(list(map(_plain, column)), object))
            known = [number_of(cell, self.decimal) for cell in distinct]
            values = np.array([*(np.inf if n is None else n for n in known), np.nan])[codes]
        if heading.rstrip(")] ").endswith("%") and not any("%" in t for t in self.texts(heading)):
            values = values / 100
        bad = np.isinf(values)
        return np.where(bad, np.nan, values), bad

    def fault(self, text: str) -> tuple[str, str]:
        """Return the cause and the remedy for a cell that is not a number."""
        if not self.decimal and _EITHER_WAY.fullmatch(text):
            whole, part = re.split("[.,]", text)
            return (
                f'"{text}" may mean {whole}.{part} or {whole}{part}.',
                "Save the file without thousands separators, with commas between the columns and "
                "a decimal point.",
            )
        mark = "comma, as elsewhere in the file" if self.decimal == "," else "point"
        return f'"{text[:40]}" is not a number.', f"Write a plain number, with a decimal {mark}."


def table_of(frame: pd.DataFrame, name: str) -> Table:
    """Return a DataFrame as a table. An index of times becomes the column `time`."""
    cells = frame.set_axis(checked_headings([text_of(c) for c in frame.columns], name), axis=1)
    if cells.index.dtype.kind == "i" and len(cells) and 1e11 < cells.index[0] < 1e13:
        # pandapower's to_json turns an index of times into milliseconds, of UTC if it had a zone.
        zoned = bool(cells.index[0] % 86_400_000)
        cells.index = pd.to_datetime(cells.index, unit="ms", utc=zoned, errors="coerce")
    if isinstance(cells.index, pd.PeriodIndex):
        cells = cells.to_timestamp()
    label = text_of(cells.index.name)
    if isinstance(cells.index, pd.MultiIndex):
        cells = cells.reset_index([n for n in cells.index.names if n and n not in cells])
        cells = cells.set_axis(list(map(text_of, cells.columns)), axis=1)
    elif isinstance(cells.index, pd.DatetimeIndex) or _starts_with_date(cells.index):
        rest = [x for x in cells.columns if key_of(x) not in ("time", key_of(label))]
        # The index's name may state a zone, or that times end their steps.
        stated = re.sub(r"[][()]", "", label)
        heading = "time" if key_of(label) in ("", "time") else f"time ({stated})"
        cells = cells[rest].rename_axis(heading).reset_index()
    elif key_of(label) == "month" and label not in cells:
        cells = cells.reset_index()
    return Table(name, cells, row_word="index")


def _starts_with_date(index: pd.Index) -> bool:
    is_text = len(index) > 0 and index.dtype == object
    return is_text and not np.isnan(read_date(date_and_clock(text_of(index[0]))[0])).all()


def checked_headings(headings: list[str], name: str) -> list[str]:
    """Return the headings, or refuse one that stands twice."""
    seen = set()
    for heading in headings:
        if heading in seen:
            raise refusal(name, f'two columns are headed "{heading}".', "Keep one of them.")
        seen.add(heading)
    return headings


def _plain(cell: Any) -> Hashable:
    return cell if isinstance(cell, str | float) else text_of(cell)


def text_of(cell: Any) -> str:
    """Return a cell as trimmed text: nothing for an empty one, and "7" for 7.0."""
    if isinstance(cell, str):
        text = cell.strip()
        if text.isascii():
            return text
        return unicodedata.normalize("NFC", text.strip("\ufeff\u200b")).replace("\xa0", " ")
    if cell is None or cell is pd.NaT or cell is pd.NA:
        return ""
    if isinstance(cell, float):
        return "" if np.isnan(cell) else str(int(cell)) if cell.is_integer() else str(cell)
    return str(cell)


def key_of(heading: str) -> str:
    """Return a heading in the form in which it is compared: "Repair time (h)" as repair_time_h."""
    return "_".join(re.findall(r"[^\W_]+", _narrow(heading).casefold()))


def split_unit(heading: str) -> tuple[str, str]:
    """Return "L1 [MW]" as "L1" and "mw". A heading without a unit has an empty one."""
    match = _UNIT.fullmatch(_narrow(heading)) if len(heading) < 200 else None
    return (match[1], match[2].strip().casefold()) if match else (heading, "")


def _narrow(text: str) -> str:
    """Return the text with the usual letters and digits for their full-width forms."""
    return text if text.isascii() else text.translate(_FULL_WIDTH)


def _compact(text: str) -> str:
    return _GROUPING.sub("", _narrow(text).strip().replace("−", "-")).replace(" %", "%").lstrip("'")


def number_of(cell: Any, decimal: str) -> float | None:
    """Return the number in a cell: NaN if it is empty, and None if it holds something else."""
    if isinstance(cell, float):
        return cell
    text = _compact(cell)
    if text.casefold() in EMPTY_WORDS:
        return np.nan
    point = decimal or shown_decimal(text) or "."
    if not _SPELLING[point].fullmatch(text) or (not decimal and _EITHER_WAY.fullmatch(text)):
        # A lone "0.5" among decimal commas can still mean only one thing.
        point = shown_decimal(text)
        if not point:
            return None
    plain = text.replace("," if point == "." else ".", "").replace(",", ".")
    return float(plain[:-1]) / 100 if plain.endswith("%") else float(plain)


def shown_decimal(cell: str) -> str:
    """Return the decimal mark that this text must have if it is a number, or else nothing."""
    text = _compact(cell)
    fits = [point for point, spelling in _SPELLING.items() if spelling.fullmatch(text)]
    return fits[0] if len(fits) == 1 else ""
