"""Sections of any shape as lists of flat rows, from which every table is made."""

from collections.abc import Mapping
from itertools import takewhile
from typing import Any

import numpy as np

Row = dict[str, Any]
# The table that gathers the sections that are a single value.
FACTS = "facts"
# A figure below this share of the largest one is rounding.
ROUNDING = 1e-9
# What only a drawing needs.
_UNLISTED = ("layout",)


def flat(row: Mapping[Any, Any], prefix: str = "") -> Row:
    """Return the row with {"a": {"b": x}} as {"a_b": x}."""
    cells: Row = {}
    for key, value in row.items():
        if isinstance(value, Mapping):
            cells |= flat(value, f"{prefix}{key}_")
        else:
            is_numpy = isinstance(value, np.ndarray | np.generic)
            cells[f"{prefix}{key}"] = value.tolist() if is_numpy else value
    return cells


def as_rows(section: Any) -> list[Row] | None:
    """Return the rows of a list of dicts or a dict of dicts, and None for anything else."""
    if isinstance(section, list | tuple) and all(isinstance(row, Mapping) for row in section):
        return [flat(row) for row in section]
    if isinstance(section, Mapping) and all(isinstance(row, Mapping) for row in section.values()):
        return [{"name": name, **flat(row)} for name, row in section.items()]
    return None


def section_rows(sections: Mapping[str, Any]) -> dict[str, list[Row]]:
    """Return a table for each section that is not empty. One of mixed shape gives several."""
    tables: dict[str, list[Row]] = {}

    def add(name: str, section: Any, home: str, key: str) -> None:
        if (rows := as_rows(section)) is not None:
            tables[name] = rows
        elif isinstance(section, Mapping):
            for part, value in section.items():
                add(f"{name}_{part}", value, name, str(part))
        elif isinstance(section, list | tuple | np.ndarray):
            tables[name] = [flat({key: value}) for value in section]
        else:
            tables.setdefault(home, []).append(flat({"quantity": key, "value": section}))

    for name, section in sections.items():
        if name not in _UNLISTED:
            add(name, section, FACTS, name)
    return {name: rows for name, rows in tables.items() if rows}


def ranked(rows: list[Row], key: str) -> list[Row]:
    """Return the rows from the largest figure down, without those where it is zero or rounding."""
    least = ROUNDING * max((float(row[key]) for row in rows), default=0.0)
    return sorted((row for row in rows if float(row[key]) > least), key=lambda x: -float(x[key]))


def naming_columns(rows: list[Row]) -> list[str]:
    """Return the first few columns, which say what a row is about."""
    columns = columns_of(rows)
    texts = takewhile(lambda key: type(rows[0].get(key)) in (str, int, list), columns[:3])
    return list(texts) or columns[:1]


def columns_of(rows: list[Row]) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row))
