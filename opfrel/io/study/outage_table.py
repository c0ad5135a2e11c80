"""A study's outage table: our columns for the net's elements, kept beside the network file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from opfrel.io.core.case import Case
from opfrel.io.net.columns import OUR_COLUMNS, RATE_COLUMNS, Lookup, frame, grid_names, texts
from opfrel.io.study.records import read_records
from opfrel.io.tables.cells import key_of, text_of
from opfrel.support.errors import closest

_KEYS = ("element_type", "name", "index")
_TYPES = {table: columns for table, columns in OUR_COLUMNS.items() if table != "cyber_effect"}
_MAX_PROBLEMS = 100

# By column: the value, and the row that gave it.
Given = dict[str, tuple[Any, str]]


def apply_outage_table(case: Case, path: Path) -> None:
    """Write the table's values into the case's net: a row over its type's default over the net."""
    columns = dict.fromkeys([*_KEYS, *(c for each in _TYPES.values() for c in each)])
    read = read_records(path, columns, ["element_type"], case.findings, grid_names(case.net))
    if read is None:
        return
    table, cells = read
    given: dict[str, dict[int | None, Given]] = {}
    finders: dict[str, _Finder] = {}
    for row in range(len(table.cells)):
        place = table.place(row)
        if len(case.findings.problems) > _MAX_PROBLEMS:
            case.findings.refuse(place, "the rest is not checked.", "Mend the rows above first.")
            break
        values = {column: each[row] for column, each in cells.items() if each[row] is not None}
        written, name, index = (values.pop(key, None) for key in _KEYS)
        kind = key_of(written or "")
        if kind not in _TYPES:
            remedy = f"Name a pandapower table, such as gen or line{closest(kind, _TYPES)}."
            cause = f'"{(written or "")[:40]}" is not a type of element.'
            case.findings.refuse(f"{place}, element_type", cause, remedy)
            continue
        if name is not None or index is not None:
            finder = finders.get(kind) or finders.setdefault(kind, _Finder(case, kind))
            if (index := finder.index_of(name, index, place)) is None:
                continue
        _add_row(case, kind, given.setdefault(kind, {}).setdefault(index, {}), values, place)
    for kind, rows in given.items():
        if len(frame(case.net, kind)):
            _write(case, kind, rows, table.name)
        elif rows.get(None):
            case.findings.warn(f"{table.name} has a default for {kind}, and the net has none.")


class _Finder:
    """Finds the element of a row by name, or by index where names are missing or repeated."""

    def __init__(self, case: Case, table: str) -> None:
        self._case, self._table, self._lookup = case, table, Lookup(case.net, table)
        named = zip(self._lookup.elements, texts(case.net, table, "name"), strict=True)
        self._by_index = {element.index: (element, name) for element, name in named}

    def index_of(self, name: str | None, index: Any, place: str) -> int | None:
        findings = self._case.findings
        if index is None:
            element = self._lookup.find(name, f"{place}, name", findings)
            return element.index if element else None
        if index not in self._by_index:
            cause = f"the net has no {self._table} with index {text_of(index)}."
            findings.refuse(f"{place}, index", cause, "Use an index of the net, or only the name.")
            return None
        element, own_name = self._by_index[index]
        meant = self._lookup.matches(name) if name else []
        if name and (own_name or meant) and element not in meant:
            cause = f'index {element.index} is {element}, not "{name[:80]}".'
            findings.refuse(f"{place}, index", cause, "Correct one of the two, or leave it empty.")
            return None
        return element.index


def _add_row(case: Case, kind: str, given: Given, values: dict[str, Any], place: str) -> None:
    for column, value in values.items():
        if column not in _TYPES[kind]:
            if value is not False:
                cause = f"a {kind} has no {column}."
                case.findings.refuse(f"{place}, {column}", cause, "Leave the cell empty.")
        elif given.setdefault(column, (value, place))[0] != value:
            cause = f"{given[column][1]} gives another value for the same {kind}."
            case.findings.refuse(f"{place}, {column}", cause, "Keep one of the rows.")


def _layered(default: Given, own: Given) -> Iterator[tuple[str, Any, str]]:
    """Yield column, value and row, with None for each value that the layer above discards."""
    for layer in (default, own):
        for group in (RATE_COLUMNS, [f"dtr_{column}" for column in RATE_COLUMNS]):
            if place := next((layer[column][1] for column in group if column in layer), None):
                yield from ((column, None, place) for column in group)
        yield from ((column, value, where) for column, (value, where) in layer.items())


def _write(case: Case, kind: str, rows: dict[int | None, Given], name: str) -> None:
    net_rows, default = frame(case.net, kind), rows.get(None, {})
    columns: dict[str, list[Any]] = {}
    for position, index in enumerate(net_rows.index.tolist()):
        place = ""
        for column, value, place in _layered(default, rows.get(index, {})):
            if column not in columns:
                present = column in net_rows
                columns[column] = net_rows[column].tolist() if present else [None] * len(net_rows)
            columns[column][position] = value
            case.origins[kind, index, column] = place
        # A repair time that is missing belongs in the same row.
        for column in ("repair_time_h", "dtr_repair_time_h"):
            if place and column not in net_rows:
                case.origins.setdefault((kind, index, column), place)
    replaced = [c for c in default if c in net_rows and net_rows[c].notna().any()]
    if replaced:
        case.findings.assume(
            f"The default for {kind} in {name} replaces the net's own {', '.join(replaced)}."
        )
    for column, values in columns.items():
        if column in net_rows or any(value is not None for value in values):
            net_rows[column] = column_of(values, net_rows.index)


def column_of(values: list[Any], index: pd.Index) -> pd.Series:
    """Return cells as a column of floats or of truths if they all are, and else of objects."""
    if all(value is None or isinstance(value, float) for value in values):
        return pd.Series(np.array(values, float), index)
    return pd.Series(values, index, bool if all(isinstance(v, bool) for v in values) else object)
