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

import numpy as np
import pandas as pd

from opfrel.io.tables.cells import (
    Table,
    checked_headings,
    key_of,
    shown_decimal,
    split_unit,
    text_of,
)
from opfrel.io.tables.text import decode, read_bytes
from opfrel.io.tables.timestamps import TIME_KEYS
from opfrel.io.tables.workbook import cells_below, first_rows
from opfrel.support.errors import closest, refusal

MAX_ROWS = 2_000_000
_HEAD_LINES = 60  # the headings must stand among these
_SEPARATORS = (",", ";", "\t", "|")
_UNITS = re.compile(r"[(\[]?([kmg]w|p\.?u\.?|-|°?[cfk]|deg\w*|°|m/s|km/h|w/m\^?[2²])[)\]]?", re.I)
# Units that only repeat the ending of one of our columns.
_REPEATED = {
    "_h": ("h", "hr", "hrs", "hours"),
    "_per_year": ("1_a", "1_y", "1_yr", "1_year", "f_yr", "yr", "per_yr", "per_year"),
}
_LINE = re.compile(r"[^\n]*\n|[^\n]+")

Rows = Sequence[Sequence[str]]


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
    data = read_bytes(path.parent / file_name)
    if data.startswith(b"PK\x03\x04"):
        return _read_workbook(data, file_name, sheet, _keys(known))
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
        timed = [i for i, h in enumerate(rows[top]) if key_of(split_unit(h)[0]) in TIME_KEYS]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            body = pd.read_csv(
                io.BytesIO(text[sum(map(len, lines[: ends[top]])) :].encode(errors="replace")),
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
    # With no other sign, semicolons go with decimal commas, and other separators with points.
    return _table(name, rows[: top + 1], body, shown or _usual_decimal(texts, separator))


def _keys(known: Collection[str]) -> set[str]:
    return {key_of(word) for word in known} - {""}


def _score(row: Sequence[str], keys: set[str]) -> int:
    return len(({key_of(cell) for cell in row} | {key_of(split_unit(c)[0]) for c in row}) & keys)


def _heading_row(rows: Rows, keys: set[str]) -> int:
    """Return the first row with most known headings, or else the first as wide as most rows."""
    scores = [_score(row, keys) for row in rows[:_HEAD_LINES]]
    if any(scores):
        return scores.index(max(scores))
    widths = [sum(map(bool, row)) for row in rows]
    usual = Counter(filter(None, widths)).most_common(1)
    return widths.index(usual[0][0]) if usual else 0


def _layout(lines: list[str], keys: set[str]) -> tuple[str, Rows, list[int], int]:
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
    cells = (cell for column in texts for cell in texts[column].dropna().unique())
    marks = {m[1] for c in cells if (m := re.fullmatch(r"\s*-?\d+([.,])\d+\s*%?\s*", str(c)))}
    usual = "," if separator == ";" and texts.shape[1] > 1 else "."
    return usual if marks <= {usual} else ""


def _table(name: str, top: Rows, body: pd.DataFrame, decimal: str) -> Table:
    """Join headings and cells, without empty rows, empty margins, remarks and a row of units."""
    headings = [*top[-1], *[""] * body.shape[1]][: body.shape[1]]
    if headings:
        headings[0] = headings[0].removeprefix("# ")
    filled = body.notna().to_numpy()
    for position in np.flatnonzero(body.dtypes == np.dtype(object)).tolist():
        texts = [text_of(cell) for cell in body.iloc[:, position]]
        filled[:, position] = [bool(text) for text in texts]
        if position == 0:
            remarks = np.array([text.startswith("# ") for text in texts], bool)
            body, filled = body[~remarks], filled[~remarks]
    body, filled = body[filled.any(axis=1)], filled[filled.any(axis=1)]
    used = [i for i, heading in enumerate(headings) if heading or filled[:, i].any()]
    for position in used[1:]:
        if not headings[position]:
            row = int(filled[:, position].argmax())
            cause = f'"{text_of(body.iat[row, position])[:40]}" has no heading above it.'
            remedy = "Delete it, or put quotes round a value that has the separator in it."
            raise refusal(f"{name}, row {body.index[row]}", cause, remedy)
    body, headings = body.iloc[:, used], [headings[i] for i in used]
    units = [text_of(cell) for cell in body.iloc[0]] if len(body) else []
    repeated = [_repeats(heading, unit) for heading, unit in zip(headings, units, strict=False)]
    units = ["" if again else unit for again, unit in zip(repeated, units, strict=True)]
    # A row of dashes alone could be an hour without values, unless it lacks a time as well.
    timed = any(key_of(heading) in TIME_KEYS for heading in headings)
    if any(len(unit) > 1 or timed or any(repeated) for unit in units) and all(
        _UNITS.fullmatch(unit) or not unit or (key_of(heading) in TIME_KEYS and unit[0].isalpha())
        for heading, unit in zip(headings, units, strict=True)
    ):
        pairs = zip(headings, units, strict=True)
        headings = [
            f"{h} ({u.strip('()[]')})" if _UNITS.fullmatch(u) and u != "-" else h for h, u in pairs
        ]
        body = body.iloc[1:]
    cells = body.set_axis(checked_headings(headings, name), axis=1)
    return Table(name, cells, decimal, title=tuple(map(tuple, top[:-1])))


def _repeats(heading: str, unit: str) -> bool:
    key = key_of(heading)
    return any(key.endswith(end) and key_of(unit) in units for end, units in _REPEATED.items())


def _read_workbook(data: bytes, name: str, sheet: str, keys: set[str]) -> Table:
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
    shown = _shown_decimal(body.to_numpy().flat)
    return _table(place, heads[title][: top + 1], body, shown or _usual_decimal(body, ""))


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
