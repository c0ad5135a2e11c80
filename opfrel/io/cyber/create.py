"""Add rows to a net's cyber tables, in the manner of pandapower's `create_*` functions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from opfrel.cyber.effects import EFFECTS
from opfrel.io.core.case import Findings
from opfrel.io.cyber.cyber import ROLES
from opfrel.io.net.columns import frame
from opfrel.io.net.references import choice
from opfrel.io.tables.cells import text_of
from opfrel.support.errors import refusal


def create_cyber_node(
    net: pandapowerNet,
    name: str,
    role: str,
    failure_rate_per_year: float | None = None,
    repair_time_h: float | None = None,
    *,
    index: int | None = None,
    **columns: Any,
) -> int:
    """Add a server, switch or terminal to `net.cyber_node`, and return its index.

    Further keywords become columns, such as `forwards`, `bus`, `topology` or `forced_outage_rate`.
    """
    row = {"name": text_of(name), "role": _checked(role, ROLES, "role", "create_cyber_node")}
    failure = {"failure_rate_per_year": failure_rate_per_year, "repair_time_h": repair_time_h}
    return _append(net, "cyber_node", index, row | failure | columns)


def create_cyber_link(
    net: pandapowerNet,
    from_node: str,
    to_node: str,
    failure_rate_per_year: float | None = None,
    repair_time_h: float | None = None,
    *,
    index: int | None = None,
    **columns: Any,
) -> int:
    """Add a two-way link between two named nodes to `net.cyber_link`, and return its index.

    Further keywords become columns, such as `name`, `topology` or `delay_mean_s`.
    """
    ends = {"from_node": text_of(from_node), "to_node": text_of(to_node)}
    failure = {"failure_rate_per_year": failure_rate_per_year, "repair_time_h": repair_time_h}
    return _append(net, "cyber_link", index, ends | failure | columns)


def create_cyber_effect(
    net: pandapowerNet,
    node: str | Sequence[str],
    effect: str,
    element_type: str | None = None,
    element: int | None = None,
    *,
    server: str | Sequence[str] | None = None,
    index: int | None = None,
    **columns: Any,
) -> int:
    """Add to `net.cyber_effect` what happens while `node` is out of reach, and return its index.

    With several nodes, the effect waits for all of them. `element` is an index of the table
    `element_type`; the keyword `name` gives the element by name instead.
    """
    row = {
        "node": _joined(node),
        "effect": _checked(effect, list(EFFECTS), "effect", "create_cyber_effect"),
        "element_type": element_type,
        "element": element,
        "server": _joined(server),
    }
    return _append(net, "cyber_effect", index, row | columns)


def _checked(word: str, known: Sequence[str], what: str, place: str) -> str | None:
    findings = Findings()
    meant = choice(text_of(word), known, what, place, findings)
    findings.raise_problems()
    return meant


def _joined(names: Any) -> str | None:
    """Return several names as one text, which every file format can hold."""
    several = isinstance(names, list | tuple | set | np.ndarray | pd.Series | pd.Index)
    return (", ".join(map(text_of, names)) if several else text_of(names)) or None


def _append(net: pandapowerNet, table: str, index: int | None, row: dict[str, Any]) -> int:
    rows = frame(net, table)
    if index is None:
        index = int(rows.index.max()) + 1 if len(rows) else 0
    elif index in rows.index:
        cause = f"the table {table} already has the index {index}."
        raise refusal(f"create_{table}", cause, "Choose another index, or give none.")
    given = {column: value for column, value in row.items() if text_of(value)}
    added = pd.DataFrame([given], index=[index])
    net[table] = pd.concat([rows, added]) if len(rows) else added
    return index
