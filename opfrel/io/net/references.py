"""Cells that refer to elements: by table and index, by name, or as a list of names."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from opfrel.io.core.case import Case, Findings
from opfrel.io.net.columns import ELEMENT_COLUMNS, Lookup, elements, frame, texts
from opfrel.io.tables.cells import key_of, text_of
from opfrel.model.grid import GRID_TABLES, Element
from opfrel.support.errors import closest, listed

CYBER_PARTS = ("cyber_node", "cyber_link")
# A line's rating sensor counts as an element of its own, named as the line.
ELEMENT_TYPES = (*GRID_TABLES, "sensor", *CYBER_PARTS)


def choice(
    word: str, known: Sequence[str], what: str, place: str, findings: Findings
) -> str | None:
    """Return which of the known words is meant, or refuse it."""
    if key_of(word) in known:
        return key_of(word)
    cause = f'"{word[:40]}" is no {what}.' if word else f"the {what} is missing."
    findings.refuse(place, cause, f"Use one of {', '.join(known)}{closest(word[:40], known)}.")
    return None


class References:
    """Finds the elements that cells refer to, and refuses what fits none."""

    def __init__(self, case: Case, findings: Findings) -> None:
        self._case, self._findings = case, findings
        self._lookup = cache(lambda table: Lookup(case.net, table or (*GRID_TABLES, *CYBER_PARTS)))
        self._by_index = cache(lambda table: {str(e.index): e for e in elements(case.net, table)})

    def named(self, name: Any, place: str, kind: str = "") -> Element | None:
        """Return the element called NAME or TABLE.NAME."""
        text = text_of(name)
        if not kind and text.startswith("sensor.") and not self._lookup("").matches(text):
            kind, text = "sensor", text.removeprefix("sensor.")
        found = self._lookup(_table(kind)).find(text, place, self._findings)
        return replace(found, element_type=kind) if found and kind else found

    def names_in(self, cell: Any, kind: str = "") -> list[str]:
        """Return the names in a cell: one, a list, or several between commas or semicolons."""
        if isinstance(cell, list | tuple | set | np.ndarray):
            parts = list(cell)
        else:
            text = text_of(cell)
            parts = [text] if self._lookup(kind).matches(text) else re.split("[,;]", text)
        return list(dict.fromkeys(filter(None, map(text_of, parts))))

    def indexed(self, index: str, kind: str, place: str) -> Element | None:
        found = self._by_index(_table(kind)).get(index)
        if found:
            return replace(found, element_type=kind)
        meant = self._lookup(_table(kind)).matches(index)
        remedy = f"Use an index of the table {_table(kind)}"
        remedy += f": {meant[0]} has the index {meant[0].index}." if meant else "."
        self._findings.refuse(place, f"no {kind} has the index {index[:40]}.", remedy)
        return None

    def is_elsewhere(self, name: str, kind: str, place: str) -> bool:
        """Return whether this names a cyber part that the chosen topology lacks, and warn if so."""
        kind = kind or name.partition(".")[0]
        if kind not in CYBER_PARTS or self._lookup(kind).matches(name):
            return False
        if len(frame(self._case.net, "cyber_node")):
            self._findings.warn(f'{place}: this topology has no {kind} "{name}", so it is ignored.')
        return True

    def of_rows(self, table: str, kinds: Sequence[str]) -> list[Element | None]:
        """Return the element of each row of a table, or None where it has none."""
        net = self._case.net
        columns = (texts(net, table, column) for column in ELEMENT_COLUMNS)
        rows = zip(frame(net, table).index, *columns, strict=True)
        return [self.of_row(table, i, kind, number, name, kinds) for i, kind, number, name in rows]

    def of_row(
        self, table: str, index: Any, kind: str, element: str, name: str, kinds: Sequence[str]
    ) -> Element | None:
        """Return the element that a row gives by its type and index, or else by its name."""
        place, findings = self._case.place, self._findings
        is_index = bool(re.fullmatch(r"-?\d+", element))
        if kind or is_index:
            where = place(table, index, "element_type")
            kind = choice(kind, kinds, "element type that fits this row", where, findings) or ""
            if not kind:
                return None
        where = place(table, index, "element" if element else "name")
        if not element and not name:
            remedy = "Give its index in the column element, or its name in the column name."
            findings.refuse(place(table, index), "the row names no element.", remedy)
            return None
        text = f"#{element}" if is_index else element or name
        if self.is_elsewhere(text, kind, where):
            return None
        found = self.indexed(element, kind, where) if is_index else self.named(text, where, kind)
        if found and found.element_type not in kinds:
            remedy = f"Name an element of one of the tables {listed(kinds)}."
            findings.refuse(where, f"{found} does not fit this row.", remedy)
            return None
        return found


def _table(kind: str) -> str:
    return "line" if kind == "sensor" else kind
