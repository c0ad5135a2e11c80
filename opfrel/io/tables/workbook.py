"""The cells of an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterable
from itertools import islice
from typing import Any

import pandas as pd

from opfrel.io.tables.text import MAX_FILE_MB
from opfrel.support.errors import refusal

MAX_CELLS = 20_000_000
_SHEET_ROWS = 1_048_576  # all that a sheet can have

Sheet = list[list[Any]]


def first_rows(data: bytes, name: str, count: int) -> dict[str, Sheet]:
    """Return the first rows of each sheet, by its title."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size_mb = sum(member.file_size for member in archive.infolist()) / 1e6
        sheets = _sheets(data, None, count) if size_mb <= MAX_FILE_MB else {}
    except Exception:  # a damaged workbook can fail anywhere in the zip and XML readers
        raise refusal(name, "it is not a readable workbook.", "Save it as .xlsx or CSV.") from None
    if not sheets:
        cause = f"the workbook has no sheet, or unpacks to over {MAX_FILE_MB} MB."
        raise refusal(name, cause, "Save the table as CSV.")
    return sheets


def cells_below(data: bytes, title: str, heading_row: int, place: str) -> pd.DataFrame:
    """Return a sheet's values below a row, under the row numbers that the user sees."""
    try:
        rows = _sheets(data, title, _SHEET_ROWS)[title]
        width = max(map(len, rows))
        full = all(len(row) == width and None not in row for row in rows[heading_row:])
        written = rows if full else _sheets(data, title, _SHEET_ROWS, values=False)[title]
    except Exception:
        raise refusal(place, "the sheet cannot be read.", "Save it as .xlsx or CSV.") from None
    for number, (row, formulas) in enumerate(zip(rows, written, strict=True), 1):
        lost = (f and (k >= len(row) or row[k] is None) for k, f in enumerate(formulas))
        if number > heading_row and any(lost):
            remedy = "Open the workbook in a spreadsheet program and save it again."
            raise refusal(f"{place}, row {number}", "a formula has no stored value.", remedy)
    last = max(number for number, row in enumerate(rows, 1) if row)
    if last * width > MAX_CELLS:
        cause = f"the sheet spans {last:,} rows and {width:,} columns."
        raise refusal(place, cause, "Delete stray cells, or save the table as CSV.")
    padded = [[*row, *[None] * (width - len(row))] for row in rows[heading_row:last]]
    return pd.DataFrame(padded, range(heading_row + 1, last + 1), range(width), dtype=object)


def _sheets(data: bytes, title: str | None, count: int, values: bool = True) -> dict[str, Sheet]:
    """Return the first rows of one sheet, or of each. A formula gives its value or its text."""
    from openpyxl import load_workbook

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of styles and extensions that we do not read
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=values)
        sheets = [sheet for sheet in book.worksheets if title in (None, sheet.title)]
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs state them wrongly
        return {sheet.title: list(map(_row, islice(sheet.iter_rows(), count))) for sheet in sheets}


def _row(cells: Iterable[Any]) -> list[Any]:
    row = list(map(_content, cells))
    while row and row[-1] is None:
        row.pop()
    return row


def _content(cell: Any) -> Any:
    if cell.value is None:
        return "" if cell.data_type == "str" else None  # a formula may give empty text
    if cell.data_type == "n" and "%" in cell.number_format:
        return f"{cell.value * 100:.14e}%"  # so that a heading with % does not count it again
    return cell.value
