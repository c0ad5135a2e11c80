"""The failure columns of any table, as two-state components."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from opfrel.io.core.case import Case, Findings
from opfrel.io.net.columns import FAILURE_COLUMNS, elements, frame, numbers, refuse_rows
from opfrel.model.components import Change, Component, two_state
from opfrel.model.grid import Element
from opfrel.support.arrays import HOURS_PER_YEAR, Bools, Floats
from opfrel.support.errors import closest, listed

# Two ways of giving one figure may differ by this share before the user is warned.
AGREEMENT = 0.05


def failing_components(
    case: Case,
    table: str,
    changes_of: Callable[[Element], tuple[Change, ...]],
    findings: Findings,
    *,
    part: str = "",
    prefix: str = "",
) -> list[Component]:
    """Return a component for each row that can fail and whose failure changes something.

    With `part`, the components are that part of each element, and its columns have the `prefix`.
    """
    rows = frame(case.net, table)
    if not any(prefix + column in rows for column in FAILURE_COLUMNS):
        return []
    down, repair_h = _failure_data(case, table, prefix, findings)
    each, components = elements(case.net, table), []
    for row in np.flatnonzero(down > 0).tolist():
        element = replace(each[row], element_type=part) if part else each[row]
        if changes := changes_of(element):
            duration_h = None if np.isnan(repair_h[row]) else float(repair_h[row])
            components.append(two_state(element, float(down[row]), duration_h, changes))
    return components


def _failure_data(case: Case, table: str, prefix: str, findings: Findings) -> tuple[Floats, Floats]:
    """Return each row's unavailability, and its repair time or NaN."""
    rate_name, mttf_name, repair_name, share_name = (prefix + name for name in FAILURE_COLUMNS)
    known = len(findings.problems)
    rate = numbers(case, table, rate_name, findings, least=0)
    mttf_h = numbers(case, table, mttf_name, findings, positive=True, infinite=True)
    share = numbers(case, table, share_name, findings, least=0, most=1)
    with np.errstate(all="ignore"):
        per_year = np.where(np.isnan(rate), HOURS_PER_YEAR / mttf_h, rate)
        # A zero beside a zero rate is a common way to write "never fails".
        fails = np.where(np.isnan(share), per_year, share) > 0
        repair_h = numbers(case, table, repair_name, findings, positive=True, where=fails)
        if len(findings.problems) == known:
            _check_halves(case, table, prefix, per_year, repair_h, share, findings)
        implied = 1 / (1 + HOURS_PER_YEAR / (per_year * repair_h))
        _compare(case, table, rate_name, rate, HOURS_PER_YEAR / mttf_h, mttf_name, findings)
        _compare(case, table, share_name, share, implied, "the rate and repair time", findings)
        derived_h = share / (1 - share) * HOURS_PER_YEAR / per_year
    repair_h = np.where(np.isnan(repair_h) & np.isfinite(derived_h), derived_h, repair_h)
    return np.nan_to_num(np.where(np.isnan(share), implied, share)), repair_h


def _check_halves(
    case: Case,
    table: str,
    prefix: str,
    per_year: Floats,
    repair_h: Floats,
    share: Floats,
    findings: Findings,
) -> None:
    rate_name, mttf_name, repair_name, share_name = (prefix + name for name in FAILURE_COLUMNS)
    refuse_rows(
        case,
        table,
        repair_name,
        (per_year > 0) & np.isnan(repair_h) & np.isnan(share),
        findings,
        "{element} has a failure rate but no repair time.",
        f"Give its mean repair time in hours, or its {share_name}.",
    )
    rows, rateless = frame(case.net, table), (repair_h > 0) & np.isnan(per_year) & np.isnan(share)
    if not rateless.any():
        return
    if {rate_name, mttf_name, share_name}.isdisjoint(rows):
        others = [str(name) for name in rows if not str(name).endswith(FAILURE_COLUMNS)]
        findings.refuse(
            case.place(table, rows.index[rateless.argmax()], repair_name),
            "there are repair times, but no column says how often anything fails.",
            f"Add a column {rate_name}{closest(rate_name, others)}, {mttf_name} or {share_name}.",
        )
    else:
        findings.warn(
            f"A {repair_name} is given with no {rate_name}, so these never fail: "
            f"{_named(case, table, rateless)}. Give a rate, or 0 if that is meant."
        )


def _compare(
    case: Case,
    table: str,
    column: str,
    used: Floats,
    other: Floats,
    source: str,
    findings: Findings,
) -> None:
    apart = np.abs(used - other) > AGREEMENT * np.minimum(used, other)
    if apart.any():
        each = elements(case.net, table)
        pairs = (f"{each[k]} ({used[k]:.4g} against {other[k]:.4g})" for k in np.flatnonzero(apart))
        findings.warn(
            f"{column} differs by over {AGREEMENT * 100:g} % from what follows from {source} for "
            f"{listed(pairs)}. The {column} is used."
        )


def _named(case: Case, table: str, marked: Bools) -> str:
    each = elements(case.net, table)
    return listed(each[row] for row in np.flatnonzero(marked))
