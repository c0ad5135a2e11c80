"""The rows of one of a net's tables, with their columns as checked arrays."""

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from opfrel.io.core.case import Case, Findings
from opfrel.io.net import columns
from opfrel.io.tables.cells import EMPTY_WORDS
from opfrel.model.grid import Element
from opfrel.support.arrays import Bools, Floats, Ints
from opfrel.support.errors import MAX_NAMED


class Rows:
    """Reads the rows that are `live`, at first all of them. Faults in the others pass."""

    def __init__(self, case: Case, table: str, findings: Findings) -> None:
        self.case, self.table, self.findings = case, table, findings
        self.frame = columns.frame(case.net, table)
        self.live = np.ones(len(self.frame), bool)

    @cached_property
    def _elements(self) -> list[Element]:
        return columns.elements(self.case.net, self.table)

    def __len__(self) -> int:
        return int(self.live.sum())

    def keep(self, kept: Bools) -> None:
        """Drop the live rows that are not marked."""
        self.live[self.live] = kept

    def elements(self, marked: Bools | None = None) -> list[Element]:
        chosen = self.live.copy()
        chosen[self.live] = True if marked is None else marked
        return list(compress(self._elements, chosen)) if chosen.any() else []

    def places(self, column: str | None = None) -> list[str]:
        return [self.case.place(self.table, k, column) for k in self.frame.index[self.live]]

    def cells(self, column: str) -> list[Any]:
        """Return a column as it is, with None for each row if there is no such column."""
        return (
            self.frame[column][self.live].tolist() if column in self.frame else [None] * len(self)
        )

    def unchecked(self, column: str) -> Floats:
        """Return a column's numbers, and NaN for whatever else it holds."""
        return self._parsed(column)[0]

    def _parsed(self, column: str) -> tuple[Floats, Bools]:
        if column not in self.frame:
            return np.full(len(self), np.nan), np.zeros(len(self), bool)
        values, bad = columns.parsed(self.frame[column])
        return values[self.live], bad[self.live]

    def numbers(
        self,
        column: str,
        default: float = np.nan,
        *,
        least: float = -np.inf,
        most: float = np.inf,
        positive: bool = False,
        infinite: bool = False,
        required: bool = False,
        where: Bools | bool = True,
    ) -> Floats:
        """Return a column with a number for each row, and `default` for an empty or refused cell.

        Only the rows marked in `where` are checked. `infinite` allows inf, for "no limit".
        """
        if not self.live.any():
            return np.zeros(0)
        values, bad = self._parsed(column)
        bad |= (values < least) | (values > most) | (positive & (values <= 0))
        bad |= (np.isinf(values) & (not infinite)) | (np.isnan(values) & required)
        if bad.any():
            wanted = _wanted(least, most, positive)
            remedy = f"Give {{element}} {wanted} as its {column}."
            self.refuse(column, bad & where, f"{{value}} is not {wanted}.", remedy)
        values[bad | np.isnan(values)] = default
        return values

    def needed(self, column: str, **rules: Any) -> Floats:
        """Return a column that has no empty cells. A refused one reads as 1, so checks go on."""
        return self.numbers(column, 1.0, required=True, **rules)

    def flags(self, column: str, default: bool | Bools) -> Bools:
        """Return a column of true and false, with `default` for an empty or refused cell."""
        if column not in self.frame:
            return np.full(len(self), default, bool)
        if self.frame[column].dtype == bool:
            return self.frame[column].to_numpy()[self.live]
        cells = self.texts(column)
        truths = np.array([columns.flag_of(cell) for cell in cells], float)
        empty = np.array([cell.casefold() in EMPTY_WORDS for cell in cells], bool)
        cause, remedy = "{value} is neither true nor false.", "Write true or false for {element}."
        self.refuse(column, np.isnan(truths) & ~empty, cause, remedy)
        return np.where(np.isnan(truths), default, truths > 0)

    def texts(self, column: str) -> np.ndarray:
        return np.array(columns.texts(self.case.net, self.table, column), object)[self.live]

    def refuse(self, column: str, bad: Bools, cause: str, remedy: str) -> None:
        """Refuse the marked cells. In the texts, `{value}` and `{element}` are each one's own."""
        if not (each := self.elements(bad)):
            return
        cells = self.texts(column)[bad]
        for count, (element, cell) in enumerate(zip(each[:MAX_NAMED], cells, strict=False), 1):
            value = f'"{cell[:40]}"' if cell else "an empty cell"
            texts = [
                x.replace("{element}", str(element)).replace("{value}", value)
                for x in (cause, remedy)
            ]
            if count == MAX_NAMED < len(each):
                texts[0] += f" {len(each) - MAX_NAMED} more rows are like it."
            self.findings.refuse(self.case.place(self.table, element.index, column), *texts)

    def warn(self, marked: Bools, text: str) -> None:
        """Warn of the marked rows, if there are any. `{names}` in the text stands for them."""
        self.findings.warn_of(self.elements(marked), text)

    def assume(self, marked: Bools, text: str) -> None:
        self.findings.assume_of(self.elements(marked), text)

    def positions(self, column: str, table: str, among: Bools | None = None) -> Ints:
        """Return the row of `table` that each cell refers to; -1, and a refusal, where none is."""
        index = pd.Index(columns.frame(self.case.net, table).index, dtype=float)
        found = index.get_indexer(pd.Index(self.unchecked(column)))
        cause = f"{{value}} is not the index of a {table}."
        remedy = f"Point {{element}} at a row of table {table}, or delete it."
        self.refuse(column, (found < 0) & (True if among is None else among), cause, remedy)
        return found


class LiveRows(Rows):
    """The rows that are in service."""

    def __init__(self, case: Case, table: str, findings: Findings) -> None:
        super().__init__(case, table, findings)
        self.keep(self.flags("in_service", True))


def _wanted(least: float, most: float, positive: bool) -> str:
    if most < np.inf:
        start = "above 0 and" if positive else f"from {least:g}" if least > -np.inf else "of"
        return f"a number {start} up to {most:g}"
    if positive:
        return "a positive number"
    return f"a number of at least {least:g}" if least > -np.inf else "a finite number"


def numbers_of(
    tables: Iterable[Rows], elements: Sequence[Element], column: str, default: float, **rules: Any
) -> Floats:
    """Return a column for elements of several tables."""
    given: dict[Element, float] = {}
    for rows in (rows for rows in tables if column in rows.frame):
        given.update(zip(rows.elements(), rows.numbers(column, default, **rules), strict=True))
    return np.array([given.get(element, default) for element in elements], float)


def rows_among(case: Case, table: str, known: Collection[Element], findings: Findings) -> Rows:
    rows = LiveRows(case, table, findings)
    rows.keep(np.array([element in known for element in rows.elements()], bool))
    return rows


def joined(parts: Sequence[Any], dtype: type = float) -> np.ndarray:
    """Return arrays end to end, even if there are none."""
    return np.concatenate([np.zeros(0, dtype), *parts]).astype(dtype)
