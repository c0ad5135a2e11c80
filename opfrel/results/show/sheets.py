"""A result as a spreadsheet or as CSV. Users' text never becomes a formula."""

import csv
import io
import re
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter
from pandas import DataFrame

from opfrel.model.digits import cell
from opfrel.results.core.frames import spread, summary_rows
from opfrel.results.core.record import Answer, is_partial
from opfrel.results.core.rows import Row, columns_of, section_rows
from opfrel.results.core.stored import plain
from opfrel.results.show import wording
from opfrel.results.show.remarks import remarks
from opfrel.results.show.variants import setting_text, variant_names
from opfrel.support.printable import printable

# Spreadsheets take a CSV cell that starts with one of these for a formula.
_FORMULA = re.compile(r"\s*[=+\-@]|\t")
_LONGEST_SHEET_NAME = 31


def _by_run(answer: Answer) -> list[tuple[Row, Any]]:
    """Return each run with the cells that name it, which a single run does not need."""
    named = zip(variant_names(answer), answer.all_runs, strict=True)
    return [({"variant": name} if answer.is_comparison else {}, run) for name, run in named]


def _sheets(answer: Answer) -> dict[str, list[Row]]:
    first, runs = answer.all_runs[0], _by_run(answer)
    about = [
        ("case", first.case),
        ("answer", wording.answer(answer)),
        ("run", wording.subtitle(answer)),
        ("errors", wording.legend(answer)),
        ("partial", is_partial(answer)),
        ("version", first.version),
        *(("warning", text) for text in remarks(answer, "warnings")),
        *(("assumption", text) for text in remarks(answer, "assumptions")),
    ]
    sheets = {"indices": summary_rows(answer), "about": [{"item": k, "text": x} for k, x in about]}
    if answer.is_comparison:
        sheets["indices"] = [x | row for (x, _), row in zip(runs, sheets["indices"], strict=True)]
    for names, run in runs:
        for name, rows in section_rows(run.sections).items():
            sheets.setdefault(name, []).extend(names | spread(row) for row in rows)
    sheets["settings"] = [
        names | {"item": key, "text": setting_text(value)}
        for names, run in runs
        for key, value in run.settings.items()
    ]
    return sheets


def _value(value: Any) -> Any:
    value = plain(value)
    if isinstance(value, list | dict):
        value = cell(value)
    return printable(value) if isinstance(value, str) else value


def _guarded(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def table_as_csv(table: DataFrame) -> bytes:
    """Return a table of numbers by step, under its users' names."""
    heads = [_guarded(printable(name)) for name in table.columns]
    return table.round(4).to_csv(header=heads, lineterminator="\n").encode("utf-8-sig")


def table_as_xlsx(table: DataFrame) -> bytes:
    steps = table.index.astype(str) if table.index.dtype.kind == "M" else table.index
    heads = [table.index.name, *table.columns]
    rows = zip(steps.tolist(), table.round(4).to_numpy().tolist(), strict=True)
    values = [dict(zip(heads, [step, *row], strict=True)) for step, row in rows]
    return _workbook({"ratings": values, "lines": table.attrs["lines"]})


def as_xlsx(answer: Answer) -> bytes:
    return _workbook(_sheets(answer))


def _workbook(sheets: dict[str, list[Row]]) -> bytes:
    book, bold = Workbook(write_only=True), Font(bold=True)

    def stored(sheet: Any, value: Any, font: Font | None = None) -> Any:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, value)
        text.data_type = "s"
        if font:
            text.font = font
        return text

    for name, rows in sheets.items():
        sheet = book.create_sheet(re.sub(r"[^\w ]", "_", name)[:_LONGEST_SHEET_NAME])
        sheet.freeze_panes = "A2"
        columns = columns_of(rows)
        for k, column in enumerate(columns):
            texts = (x for row in rows[:100] if isinstance(x := row.get(column), str))
            width = max(10, len(column), *map(len, texts)) + 3
            sheet.column_dimensions[get_column_letter(k + 1)].width = min(width, 120)
        sheet.append([stored(sheet, _value(column), bold) for column in columns])
        for row in rows:
            sheet.append([stored(sheet, _value(row.get(column))) for column in columns])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def as_csv(answer: Answer) -> bytes:
    """Return the sheets one below the other, with a first column that says which a row is from."""
    rows = [{"table": name} | row for name, rows in _sheets(answer).items() for row in rows]
    columns, text = columns_of(rows), io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_guarded(_value(column)) for column in columns)
    writer.writerows([_guarded(_value(row.get(column))) for column in columns] for row in rows)
    # The mark at the start is what makes Excel read UTF-8.
    return text.getvalue().encode("utf-8-sig")
