"""Changes to a case's tables, from --set and from the scenarios that a net names."""

import re
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from opfrel.io.core.case import Case, Findings
from opfrel.io.net import columns
from opfrel.io.tables.cells import number_of
from opfrel.model.settings import parse_settings
from opfrel.support.errors import closest, refusal

_FORM = "Write TABLE.NAME.COLUMN=VALUE, such as line.L1.max_i_ka=0.5 or gen.*.repair_time_h=x2."
_TEXT_COLUMNS = ("name", "from_node", "to_node", "node", "topology", "microgrid", "weather")


def with_overrides(
    case: Case,
    scenario: str | None,
    assignments: Sequence[str],
    has_cyber: bool,
    findings: Findings,
) -> Case:
    """Return the case with its scenario and then each --set applied. Its own net is untouched."""
    changes = [*_scenario(case, scenario, findings), *(("option set", x) for x in assignments)]
    if not changes:
        return case
    case = replace(case, net=copy(case.net), origins=dict(case.origins))
    for source, text in changes:
        if has_cyber or not text.startswith("cyber_"):
            _apply(case, f"{source} {text}", text, findings)
    findings.assume_of(assignments, "Values are set: {names}.")
    return case


def _scenario(case: Case, name: str | None, findings: Findings) -> Iterable[tuple[str, str]]:
    if name is None:
        return ()
    known = case.stated("scenarios")
    if name not in known:
        choice = f"Choose one of {', '.join(known)}{closest(name, known)}."
        remedy = choice if known else "Leave the option out: the case names no scenarios."
        raise refusal("option scenario", f'the case has no scenario "{name}".', remedy)
    findings.assume(f'The scenario is "{name}".')
    return [(f'scenario "{name}",', text) for text in parse_settings({"set": known[name]}).set]


def _apply(case: Case, place: str, text: str, findings: Findings) -> None:
    # A name may hold dots and equals signs; a table and a column hold neither.
    match = re.fullmatch(r"\s*(\w+)\.(.+)\.(\w+)\s*=(.*)", text, re.DOTALL)
    if not match:
        return findings.refuse(place, "this is not an assignment.", _FORM)
    table, name, column, value = (part.strip() for part in match.groups())
    tables = [k for k, v in case.net.items() if isinstance(v, pd.DataFrame) and len(v)]
    tables = [each for each in tables if not each.startswith(("res_", "_"))]
    if table not in tables:
        cause = f'the case has no table "{table}" with rows in it.'
        return findings.refuse(place, cause, f"Name one that it has{closest(table, tables)}.")
    rows = case.net[table]
    known = [*map(str, rows.columns), *columns.OUR_COLUMNS.get(table, ())]
    if column not in known:
        cause = f'table {table} has no column "{column}".'
        return findings.refuse(place, cause, f"Name one that it can have{closest(column, known)}.")
    if not (indices := _chosen(case, table, name, place, findings)):
        return None
    chosen = rows.index.isin(indices)
    old = rows[column] if column in rows else pd.Series(np.nan, rows.index)
    new = _changed(old, chosen, column, value, place, findings)
    if new is not None:
        case.net[table] = rows = rows.assign(**{column: new})
        case.origins.update(((table, index, column), place) for index in indices)
        if column in columns.RATE_COLUMNS:
            _clear_rivals(rows, column, chosen)
    return None


def _chosen(case: Case, table: str, name: str, place: str, findings: Findings) -> Sequence[int]:
    if name == "*":
        return case.net[table].index.tolist()
    lookup = columns.Lookup(case.net, table)
    if "*" in name and not lookup.matches(name):
        found = [e.index for e in lookup.elements if _fits(e.name, name.split("*"))]
        if found:
            return found
    element = lookup.find(name, place, findings)
    return [element.index] if element else []


def _fits(name: str, parts: list[str]) -> bool:
    """Return whether the name is the parts in order, with anything between them."""
    rest = name.removeprefix(parts[0])
    for part in parts[1:-1]:
        if part not in rest:
            return False
        rest = rest[rest.index(part) + len(part) :]
    return name.startswith(parts[0]) and rest.endswith(parts[-1])


def _changed(
    old: pd.Series, chosen: np.ndarray, column: str, value: str, place: str, findings: Findings
) -> pd.Series | None:
    """Return the column with the chosen cells set. The readers check the values, as any others."""
    numbers, is_text = columns.parsed(old)
    factor = number_of(value[1:], ".") if value[:1] in ("x", "*", "×") else None
    cells: Any = value or None
    if factor is not None and not np.isnan(factor) and column not in _TEXT_COLUMNS:
        if is_text[chosen].any() or old.dtype == bool:
            findings.refuse(place, f"{column} does not hold numbers.", "Give a plain value.")
            return None
        if np.isnan(numbers[chosen]).all():
            findings.refuse(place, f"there is no {column} to multiply.", "Give a plain value.")
            return None
        with np.errstate(all="ignore"):
            cells = numbers[chosen] * factor
    elif column not in _TEXT_COLUMNS:
        number, other = columns.parsed(pd.Series([value], dtype=object))
        flag = columns.flag_of(value)
        if flag is not None and (other[0] or old.dtype == bool):
            cells = flag
        elif not other[0]:
            cells = float(number[0])
    new = old.to_numpy(object, copy=True)
    new[chosen] = cells
    return pd.Series(new, old.index).infer_objects()


def _clear_rivals(rows: pd.DataFrame, column: str, chosen: np.ndarray) -> None:
    """Empty the other ways to state a failure rate, one of which would win over the new value."""
    values = columns.parsed(rows[column])[0]
    replaced = chosen & ~np.isnan(values)
    for rival in columns.RATE_COLUMNS:
        if rival != column and rival in rows:
            rows[rival] = rows[rival].mask(replaced)
