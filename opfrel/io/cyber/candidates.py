"""Candidate cyber links for a plan."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from opfrel.io.core.case import Findings
from opfrel.io.tables.cells import Table
from opfrel.io.tables.reader import read_table
from opfrel.model.components import unavailability
from opfrel.model.cyber import CyberNetwork, NewLink
from opfrel.support.errors import closest, refusal

_ENDS = ("from_node", "to_node")
_NUMBERS = ("cost", "failure_rate_per_year", "repair_time_h")
_COLUMNS = (*_ENDS, *_NUMBERS)


def read_candidates(source: Any, cyber: CyberNetwork) -> list[NewLink]:
    """Read a CSV or xlsx file, a DataFrame, or rows of (from_node, to_node, cost)."""
    position = {node.name: k for k, node in enumerate(cyber.nodes)}
    table, findings = _table(source, list(position)), Findings()
    headings = {heading.strip().casefold(): heading for heading in table.headings}
    if wrong := sorted(headings.keys() - set(_COLUMNS)) or sorted(set(_ENDS) - headings.keys()):
        state = "unknown" if wrong[0] in headings else "missing"
        remedy = f"Use from_node and to_node, and if you wish {', '.join(_NUMBERS)}."
        raise refusal(table.name, f'the column "{wrong[0]}" is {state}.', remedy)
    numbers = np.full((len(table.cells), len(_NUMBERS)), np.nan)
    for k, name in enumerate(_NUMBERS):
        if name in headings:
            numbers[:, k] = table.numbers(headings[name])
    links = []
    for row, ends in enumerate(zip(*(table.texts(headings[end]) for end in _ENDS), strict=True)):
        cost, rate, repair_h = (None if np.isnan(x) else x for x in numbers[row].tolist())
        for end in set(ends) - position.keys():
            remedy = f"Use the name of a node{closest(end, position)}."
            findings.refuse(table.place(row), f'the cyber network has no node "{end}".', remedy)
        if (numbers[row] < 0).any() or (rate and not repair_h):
            remedy = "Give figures from 0 up, and a repair time with each failure rate."
            findings.refuse(table.place(row), "its cost or failure data cannot be used.", remedy)
        if not findings.problems:
            down = None if rate is None else unavailability(rate, repair_h or 0.0)
            start, stop = (position[end] for end in ends)
            links.append(NewLink("-".join(ends), start, stop, cost, down, repair_h))
    findings.raise_problems()
    return links


def _table(source: Any, names: list[str]) -> Table:
    if isinstance(source, str | PathLike):
        return read_table(Path(source), _COLUMNS, names=names)
    try:
        cells = pd.DataFrame(source)
    except (TypeError, ValueError):
        remedy = "Give a file, a DataFrame, or rows of (from_node, to_node, cost)."
        raise refusal("candidates", "this is not a table.", remedy) from None
    cells = cells.rename(columns=dict(enumerate(_COLUMNS))).rename(columns=str)
    return Table("candidates", cells.set_axis(range(1, len(cells) + 1)))
