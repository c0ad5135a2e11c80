"""Rows as a table of text, which splits where it is too wide."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from rich.cells import cell_len

from opfrel.model.digits import cell
from opfrel.model.estimates import Index
from opfrel.results.core.rows import Row, columns_of, naming_columns

GAP = 3  # characters between columns
# Text is wrapped to this width before a table is split.
_TEXT_WIDTH = 24


@dataclass(frozen=True)
class TextTable:
    key: str
    title: str
    columns: list[str]
    rows: list[list[str]]
    numeric: list[bool]  # by column
    names: int  # the first columns, which say what a row is about
    note: str = ""

    def parts(self, room: int) -> Iterator[dict[int, int]]:
        """Split the columns into groups that fit in so many characters, and give their widths.

        Each group starts with the columns that name a row. Text may wrap; a number never does.
        """
        full, least = [], []
        for k, head in enumerate(self.columns):
            body = max(cell_len(row[k]) for row in self.rows)
            full.append(max(body, cell_len(head), 1))
            least.append(max(body if self.numeric[k] else min(body, _TEXT_WIDTH), _two_lines(head)))

        def spare(columns: list[int]) -> int:
            return room + GAP - sum(least[k] + GAP for k in columns)

        groups = [list(range(self.names))]
        for column in range(self.names, len(least)):
            if len(groups[-1]) > self.names and spare([*groups[-1], column]) < 0:
                groups.append(list(range(self.names)))
            groups[-1].append(column)
        for group in groups:
            left, widths = max(0, spare(group)), {}
            for k in group:
                widths[k] = min(full[k], least[k] + left)
                left -= widths[k] - least[k]
            yield widths


def _two_lines(head: str) -> int:
    """Return the width of a heading that is broken once: before its unit, or else evenly."""
    if " (" in head:
        name, _, unit = head.rpartition(" (")
        return max(cell_len(name), cell_len(unit) + 1)
    words = head.split()
    halves = ((" ".join(words[:k]), " ".join(words[k:])) for k in range(len(words)))
    return min((max(map(cell_len, pair)) for pair in halves), default=1)


def text_table(key: str, title: str, rows: list[Row], note: str = "") -> TextTable:
    """Return the rows as text, under their keys."""
    columns = columns_of(rows)
    numeric = [any(_is_figure(row.get(column)) for row in rows) for column in columns]
    texts = [[cell(row.get(column)) for column in columns] for row in rows]
    return TextTable(key, title, columns, texts, numeric, len(naming_columns(rows)), note)


class FigureText(str):
    """A figure that is text already."""


def _is_figure(value: Any) -> bool:
    return isinstance(value, Index | int | float | FigureText) and not isinstance(value, bool)


def top_note(shown: int, rows: int) -> str:
    """Say where the other rows are, if a table shows only some."""
    note = f"The top {shown} of {rows:,} rows; --out .json, .csv or .xlsx saves all."
    return note if shown < rows else ""
