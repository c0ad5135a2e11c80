"""Tables with a row for each thing: outage data, cyber nodes and the like, under known headings."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from opfrel.io.core.case import Findings
from opfrel.io.net.columns import flag_of
from opfrel.io.tables.cells import EMPTY_WORDS, REMARKS, Table, key_of, text_of
from opfrel.io.tables.reader import read_table
from opfrel.support.errors import closest

_NAMES = frozenset(
    {"name", "element_type", "members", "microgrid", "weather"}
    | {"node", "from_node", "to_node", "server", "topology"}
)
_LEVELS = frozenset({"level", "from_level", "to_level"})  # a label, or else a size
_WORDS = frozenset({"role", "effect", "conductor", "resource"})
_FLAGS = frozenset({"dtr", "forwards", "in_service", "start"})
_SHOWN = 10  # bad cells of one column that get a message each


def read_records(
    path: Path,
    columns: Collection[str],
    required: Sequence[str],
    findings: Findings,
    names: Collection[str] = (),
) -> tuple[Table, dict[str, list[Any]]] | None:
    """Return the table, and its cells by column: text, numbers, truths, or None where empty.

    `names` are those that the cells may hold; they tell old encodings apart. Returns None if a
    required column is missing.
    """
    table = read_table(path, columns, names=names)
    found: dict[str, list[Any]] = {}
    for heading in table.headings:
        column = key_of(heading)
        if column in found:
            findings.refuse(table.name, f"two columns are headed {column}.", "Keep one of them.")
        elif column in columns:
            found[column] = _cells(table, heading, column, findings)
        elif column not in REMARKS and (heading or table.parsed(heading)[1].any()):
            remedy = f"Use a known name{closest(column, columns)}, or head it `comment`."
            findings.refuse(table.column_place(heading), "there is no such column.", remedy)
    missing = [column for column in required if column not in found]
    if missing:
        cause = f"there is no column {' or '.join(missing)}."
        findings.refuse(table.name, cause, "Add it, or correct its heading.")
    return None if missing else (table, found)


def _cells(table: Table, heading: str, column: str, findings: Findings) -> list[Any]:
    texts = table.texts(heading)
    if column in _NAMES:
        return [text or None for text in texts]
    if column == "element":  # an index, which a column with gaps is saved as 7.0; or a name
        pairs = zip(table.parsed(heading)[0].tolist(), texts, strict=True)
        return [text_of(index) if index.is_integer() else text or None for index, text in pairs]
    if column in _LEVELS:
        sizes = table.parsed(heading)[0].tolist()
        return [text_of(size) or text or None for size, text in zip(sizes, texts, strict=True)]
    texts = ["" if text.casefold() in EMPTY_WORDS else text for text in texts]
    if column in _WORDS:
        return [text or None for text in texts]
    cells: list[Any]
    if column in _FLAGS:
        cells = [flag_of(text) for text in texts]
        bad = np.array([bool(t) and c is None for t, c in zip(texts, cells, strict=True)], bool)
    else:
        values, bad = table.parsed(heading)
        cells = [None if np.isnan(value) else value for value in values.tolist()]
    for row in np.flatnonzero(bad).tolist():
        if texts[row].casefold() == "inf" and column not in _FLAGS:
            cells[row], bad[row] = np.inf, False
    for row in np.flatnonzero(bad)[:_SHOWN].tolist():
        neither = f'"{texts[row][:40]}" is neither true nor false.', "Write true or false."
        fault = neither if column in _FLAGS else table.fault(texts[row])
        findings.refuse(table.place(row, column), *fault)
    return cells
