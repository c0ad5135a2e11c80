"""The one reader of CSV and xlsx tables, as people and spreadsheets save them."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from opfrel.io.tables.body import TextRows, joined_table, legend_length
from opfrel.io.tables.cells import (
    Table,
    key_of,
    shown_decimal,
    split_unit,
    text_of,
)
from opfrel.io.tables.text import decode, read_bytes, unpacked
from opfrel.io.tables.time_columns import time_role
from opfrel.io.tables.workbook import cells_below, first_rows
from opfrel.support.errors import closest, refusal

MAX_ROWS = 2_000_000
_HEAD_LINES = 60  # the headings must stand among these
_SEPARATORS = (",", ";", "\t", "|")
_AMERICAN_TIME = re.compile(r"\d/\d{4} [\d:]+ ?[AP]\.?M", re.I)
_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d\d")
# Open-Meteo puts the daily values that were asked for in a second table, below the hourly one.
_DAILY_TABLE = re.compile(r"\n\ntime,.*\n\d{4}-\d\d-\d\d,[^:\n]*\n")
_LINE = re.compile(r"[^\n]*\n|[^\n]+")


def read_table(
    path: Path, known: Collection[str], numeric: bool = False, names: Collection[str] = ()
) -> Table:
    """Read a table whose headings should be among `known`, which tell them from a title.

    `book.xlsx#Sheet` chooses a sheet. With `numeric`, columns of plain numbers are parsed at once;
    otherwise every cell of a CSV file stays text, so that a name like 007 is kept. `names` that the
    cells may hold tell old encodings apart.
    """
    file_name, _, sheet = path.name.partition("#")
    if not file_name.lower().endswith((".xlsx", ".xlsm")):
        file_name, sheet = path.name, ""
    data = unpacked(read_bytes(path.parent / file_name), file_name)
    if data.startswith(b"PK\x03\x04"):
        return _read_workbook(data, file_name, sheet, _keys(known), numeric)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        cause = "this is an old or password-protected Excel file."
        raise refusal(file_name, cause, "Save it as .xlsx or CSV, without a password.")
    return parse_csv(decode(data, file_name, [*known, *names]), file_name, known, numeric)


def parse_csv(text: str, name: str, known: Collection[str], numeric: bool = False) -> Table:
    """Return the table in a decoded text."""
    if text.count("\n") > MAX_ROWS + _HEAD_LINES:
        raise refusal(name, "there are too many rows.", f"The limit is {MAX_ROWS:,}.")
    lines = [match[0] for match in islice(_LINE.finditer(text), _HEAD_LINES + 200)]
    try:
        separator, rows, ends, top = _layout(lines, _keys(known))
        if not any(map(any, rows)):
            raise refusal(name, "the file is empty.", "Give a row of headings, and values below.")
        shown = _shown_decimal(cell for row in rows[top + 1 :] for cell in row)
        # The quick parser is safe only where the decimal mark is certain.
        quick = numeric and bool(shown or separator == ",")
        timed = [i for i, h in enumerate(rows[top]) if time_role(h)]
        below = text[sum(map(len, lines[: ends[top]])) :]
        below, legend = _split_legend(below, separator) if numeric else (below, [])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            body = pd.read_csv(
                io.BytesIO(below.encode(errors="replace")),
                sep=separator,
                names=range(max(map(len, rows[top:]))),
                dtype=dict.fromkeys(timed, str) if quick else str,
                decimal=shown or ".",
                keep_default_na=False,
                na_values=[""],
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
            )
    except (csv.Error, pd.errors.ParserError, OverflowError) as error:
        found = re.search(r"Expected \d+ fields in line (\d+)", str(error))
        place = f"{name}, row {int(found[1]) + top + 1}" if found else name
        cause = "the row has more cells than the others." if found else "it is not a CSV table."
        raise refusal(
            place, cause, "Check the separators, and that each quote is closed."
        ) from None
    body.index = pd.RangeIndex(top + 2, top + 2 + len(body))
    texts = body.select_dtypes(object)
    shown = shown or _shown_decimal(cell for column in texts for cell in texts[column].unique())
    decimal = shown or _usual_decimal(texts, separator)
    return joined_table(name, rows[: top + 1], body, legend, decimal)


def _split_legend(text: str, separator: str) -> tuple[str, TextRows]:
    """Return the lines of values, and the rows of a legend below them."""
    if (days := _DAILY_TABLE.search(text)) and ":" in text[:20]:
        text = text[: days.start()]
    lines = text.rsplit("\n", _HEAD_LINES)
    last = lines[1:] if len(lines) > _HEAD_LINES else lines
    rows = [
        [text_of(cell) for cell in next(csv.reader([line], delimiter=separator))] for line in last
    ]
    count = legend_length(rows)
    return "\n".join(lines[: len(lines) - count]), rows[len(rows) - count :]


def _keys(known: Collection[str]) -> set[str]:
    return {key_of(word) for word in known} - {""}


def _score(row: Sequence[str], keys: set[str]) -> int:
    """Count the known headings in a row. Where `time` is one, so is any heading of times."""
    times = {cell for cell in row if time_role(cell)} if "time" in keys else set()
    names = {key_of(name) for cell in set(row) - times for name in (cell, split_unit(cell)[0])}
    return len(times) + len(names & keys)


def _heading_row(rows: TextRows, keys: set[str]) -> int:
    """Return the first row with most known headings, or else the first as wide as most rows."""
    scores = [_score(row, keys) for row in rows[:_HEAD_LINES]]
    if any(scores):
        top = scores.index(max(scores))
        # A line such as "Date,2024-01-31" above the table scores as well as its headings may.
        for later in range(top + 1, len(scores) if "time" in keys else 0):
            if "".join(rows[later])[:1].isdigit():
                break
            if scores[later] == scores[top] and "stamp" in map(time_role, rows[later]):
                top = later
        return top
    widths = [sum(map(bool, row)) for row in rows]
    usual = Counter(filter(None, widths)).most_common(1)
    return widths.index(usual[0][0]) if usual else 0


def _layout(lines: list[str], keys: set[str]) -> tuple[str, TextRows, list[int], int]:
    """Return the separator, the first rows, the line that ends each, and the row of headings."""
    best: tuple[tuple[int, int], Any] = ((-1, 0), None)
    for separator in (*_SEPARATORS, " "):
        if separator == " " and best[0] > (0, 1):
            break
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        read = [([text_of(cell) for cell in row], reader.line_num) for row in reader] or [([], 0)]
        rows, ends = [row for row, _ in read], [end for _, end in read]
        top = _heading_row(rows, keys)
        score, width = _score(rows[top], keys), len(rows[top])
        # In a single column a comma is part of a number, so another separator wins the tie.
        rank = (score, width - (width == 1 and separator == ","))
        if rank > best[0] and (separator != " " or score > 1):
            best = (rank, (separator, rows, ends, top))
    return best[1]


def _shown_decimal(cells: Iterable[Any]) -> str:
    """Return the decimal mark of most of the first numbers that show one."""
    marked = (c for c in cells if isinstance(c, str) and len(c) < 40 and ("." in c or "," in c))
    marks = Counter(islice(filter(None, map(shown_decimal, marked)), 500))
    return marks.most_common(1)[0][0] if marks else ""


def _usual_decimal(texts: pd.DataFrame, separator: str) -> str:
    """Return the mark that goes with the separator and the dates, unless a number has the other."""
    cells = [str(cell) for column in texts for cell in texts[column].dropna().unique()]
    if separator == "," and any(_AMERICAN_TIME.search(cell) for cell in cells[:2000]):
        return "."
    marks = {m[1] for c in cells if (m := re.fullmatch(r"\s*-?\d+([.,])\d+\s*%?\s*", c))}
    dotted = separator != "," and any(_DOTTED_DATE.match(cell) for cell in cells[:2000])
    usual = "," if dotted or (separator == ";" and texts.shape[1] > 1) else "."
    return usual if marks <= {usual} else ""


def _read_workbook(data: bytes, name: str, sheet: str, keys: set[str], numeric: bool) -> Table:
    heads = {
        title: [[text_of(cell) for cell in row] for row in rows]
        for title, rows in first_rows(data, name, _HEAD_LINES).items()
    }
    title = _chosen_sheet(heads, name, sheet, keys)
    place = f"{name}, sheet {title}" if len(heads) > 1 else name
    if not any(map(any, heads[title])):
        raise refusal(place, "the sheet is empty.", "Give a row of headings, and values below.")
    top = _heading_row(heads[title], keys)
    body = cells_below(data, title, top + 1, place)
    last = [list(map(text_of, row)) for row in body.to_numpy()[-_HEAD_LINES:]] if numeric else []
    count = legend_length(last)
    body, legend = body.iloc[: len(body) - count], last[len(last) - count :]
    decimal = _shown_decimal(body.to_numpy().flat) or _usual_decimal(body, "")
    return joined_table(place, heads[title][: top + 1], body, legend, decimal)


def _chosen_sheet(texts: dict[str, list[list[str]]], name: str, sheet: str, keys: set[str]) -> str:
    if sheet:
        found = [title for title in texts if title.strip().casefold() == sheet.casefold()]
        if not found:
            remedy = f"Name one of its sheets{closest(sheet, texts)}."
            raise refusal(name, f'there is no sheet "{sheet}".', remedy)
        return found[0]
    scores = {
        title: max((_score(row, keys) + any(row) for row in rows), default=0)
        for title, rows in texts.items()
    }
    best = [title for title, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and scores[best[0]] > 1:
        cause = f'the table may be on sheet "{best[0]}" or "{best[1]}".'
        raise refusal(name, cause, f'Choose one, as in "{name}#{best[0]}".')
    return best[0]
