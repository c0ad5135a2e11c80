"""The rows of a grid table that are in service, with the buses they stand on."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from opfrel.io.core.case import Case, Findings
from opfrel.io.net import columns
from opfrel.model.grid import Element
from opfrel.support.arrays import Bools, Floats, Ints


class Rows:
    """Reads the live rows of one table. Faults in the other rows do not matter, and pass."""

    def __init__(self, case: Case, table: str, findings: Findings) -> None:
        self.case, self.table, self.findings = case, table, findings
        self.frame = columns.frame(case.net, table)
        self.live = columns.flags(case, table, "in_service", findings, True)
        self._elements = columns.elements(case.net, table)

    def __len__(self) -> int:
        return int(self.live.sum())

    def keep(self, kept: Bools) -> None:
        """Drop the live rows that are not marked."""
        self.live[self.live] = kept

    def elements(self, marked: Bools | None = None) -> list[Element]:
        return list(compress(self._elements, self.live if marked is None else self._spread(marked)))

    def numbers(self, column: str, default: float = np.nan, **rules: Any) -> Floats:
        """Return a column of the live rows; the rules are those of `columns.numbers`."""
        if not self.live.any():
            return np.zeros(0)
        case, table, live = self.case, self.table, self.live
        return columns.numbers(case, table, column, self.findings, default, where=live, **rules)[
            live
        ]

    def needed(self, column: str, **rules: Any) -> Floats:
        """Return a column that has no empty cells. A refused one reads as 1, so checks go on."""
        return self.numbers(column, 1.0, required=True, **rules)

    def flags(self, column: str, default: bool) -> Bools:
        return columns.flags(self.case, self.table, column, self.findings, default)[self.live]

    def texts(self, column: str) -> np.ndarray:
        return np.array(columns.texts(self.case.net, self.table, column), object)[self.live]

    def refuse(self, column: str, bad: Bools, cause: str, remedy: str) -> None:
        marked = self._spread(bad)
        columns.refuse_rows(self.case, self.table, column, marked, self.findings, cause, remedy)

    def positions(self, column: str, table: str, among: Bools | None = None) -> Ints:
        """Return the row of `table` that each cell refers to; -1, and a refusal, where none is."""
        if column not in self.frame:
            found = np.full(len(self), -1)
        else:
            cells = columns.parsed(self.frame[column])[0][self.live]
            index = pd.Index(columns.frame(self.case.net, table).index, dtype=float)
            found = index.get_indexer(pd.Index(cells))
        cause = f"{{value}} is not the index of a {table}."
        remedy = f"Point {{element}} at a row of table {table}, or delete it."
        self.refuse(column, (found < 0) & (True if among is None else among), cause, remedy)
        return found

    def _spread(self, marked: Bools) -> Bools:
        spread = np.zeros(len(self.live), bool)
        spread[self.live] = marked
        return spread


def joined(parts: Sequence[Any], dtype: type = float) -> np.ndarray:
    """Return arrays end to end, even if there are none."""
    return np.concatenate([np.zeros(0, dtype), *parts]).astype(dtype)
