"""Tells a table's values from what stands around them: margins, remarks, units and a legend."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from opfrel.io.tables.cells import Table, checked_headings, key_of, number_of, text_of
from opfrel.io.tables.notes import phrases
from opfrel.io.tables.time_columns import time_role
from opfrel.io.tables.zones import zone_in
from opfrel.support.errors import refusal

TextRows = Sequence[Sequence[str]]

_UNITS = re.compile(
    r"[(\[]?([kmg]wh?|p\.?u\.?|-|°? ?[cfk]|deg[\w .]*|°|%|m/s|m s-1|km/h|kph|mp/?h|kts?|kn|knots"
    r"|k?wh?/m\^?[2²])[)\]]?",
    re.I,
)
_SUMS = frozenset({"total", "sum", "summe", "average", "mean", "max", "maximum", "min", "minimum"})
# Units that only repeat the ending of one of our columns.
_REPEATED = {
    "_h": ("h", "hr", "hrs", "hours"),
    "_per_year": ("1_a", "1_y", "1_yr", "1_year", "f_yr", "yr", "per_yr", "per_year"),
}


def legend_length(last_rows: TextRows) -> int:
    """Return how many of the last rows of a series are its sums, a legend or a credit."""
    count = words = 0
    for row in reversed(last_rows):
        cells = [cell for cell in row if cell]
        has_time = cells and re.match(r"\S*\d[-:/.]\d", cells[0])
        has_number = any(number_of(cell, ".") is not None for cell in cells)
        is_sum = len(cells) > 1 and key_of(cells[0]) in _SUMS
        if not is_sum and (has_time or has_number):
            break
        count += 1
        words += len(" ".join(cells).split())
    # A lone word is more likely a value that went wrong.
    return count if words > 1 and count < len(last_rows) else 0


def joined_table(
    name: str, top: TextRows, body: pd.DataFrame, legend: TextRows, decimal: str
) -> Table:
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
    above = [*top[-2], *[""] * len(headings)] if len(top) > 1 else [""] * len(headings)
    body, headings = body.iloc[:, used], [headings[i] for i in used]
    below = [text_of(cell) for cell in body.iloc[0]] if len(body) else []
    if below and (with_units := _with_units(headings, below)):
        headings, body = with_units, body.iloc[1:]
    elif sum(bool(_UNITS.fullmatch(cell)) and len(cell) > 1 for cell in above) * 2 > len(used) - 2:
        headings = _with_units(headings, [above[i] for i in used]) or headings
    cells = body.set_axis(checked_headings(headings, name), axis=1)
    title = tuple(map(tuple, top[:-1]))
    return Table(name, cells, decimal, title=title, notes=phrases(title) + phrases(legend))


def _with_units(headings: list[str], row: list[str]) -> list[str] | None:
    """Return the headings with their units, if the row is one of units."""
    repeated = [_repeats(heading, unit) for heading, unit in zip(headings, row, strict=True)]
    units = ["" if again else unit for again, unit in zip(repeated, row, strict=True)]
    known = [bool(_UNITS.fullmatch(unit)) for unit in units]
    times = [unit for heading, unit in zip(headings, units, strict=True) if time_role(heading)]
    if times:  # then any words will do, beside a unit or a zone and in place of a time
        has_value = any(re.fullmatch(r"[-+]?[\d.,]+", unit) for unit in units)
        has_time = any(re.search(r"\d[-:/.]\d|\d{4}", unit.partition("UTC")[0]) for unit in times)
        fits = (any(known) or any(map(zone_in, times))) and not has_value and not has_time
    else:  # a row of dashes alone could be an hour without values
        fits = (any(repeated) or any(len(unit) > 1 for unit in units)) and all(
            is_unit or not unit for unit, is_unit in zip(units, known, strict=True)
        )
    if not fits:
        return None
    bare = [unit.strip("()[]#") for unit in units]
    return [
        f"{h} ({unit})" if unit.strip("-") else h for h, unit in zip(headings, bare, strict=True)
    ]


def _repeats(heading: str, unit: str) -> bool:
    key = key_of(heading)
    return any(key.endswith(end) and key_of(unit) in units for end, units in _REPEATED.items())
