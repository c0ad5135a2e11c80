"""The failure columns of any table, as two-state components."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from opfrel.io.net.columns import FAILURE_COLUMNS
from opfrel.io.net.rows import Rows
from opfrel.model.components import Change, Component, two_state
from opfrel.model.grid import Element
from opfrel.support.arrays import HOURS_PER_YEAR, Floats
from opfrel.support.errors import closest

# Two ways of giving one figure may differ by this share before the user is warned.
AGREEMENT = 0.05


def failing_components(
    rows: Rows,
    changes_of: Callable[[Element], tuple[Change, ...]],
    part: str = "",
    prefix: str = "",
) -> list[Component]:
    """Return a component for each row that can fail and whose failure changes something.

    With `part`, the components are that part of each element, and its columns have the `prefix`.
    """
    if not any(prefix + column in rows.frame for column in FAILURE_COLUMNS):
        return []
    down, repair_h = _failure_data(rows, prefix)
    each, components = rows.elements(), []
    for row in np.flatnonzero(down > 0).tolist():
        element = replace(each[row], element_type=part) if part else each[row]
        if changes := changes_of(element):
            duration_h = None if np.isnan(repair_h[row]) else float(repair_h[row])
            components.append(two_state(element, float(down[row]), duration_h, changes))
    return components


def _failure_data(rows: Rows, prefix: str) -> tuple[Floats, Floats]:
    """Return each row's unavailability, and its repair time or NaN."""
    rate_name, mttf_name, repair_name, share_name = (prefix + name for name in FAILURE_COLUMNS)
    known = len(rows.findings.problems)
    rate = rows.numbers(rate_name, least=0)
    mttf_h = rows.numbers(mttf_name, positive=True, infinite=True)
    share = rows.numbers(share_name, least=0, most=1)
    with np.errstate(all="ignore"):
        per_year = np.where(np.isnan(rate), HOURS_PER_YEAR / mttf_h, rate)
        # A zero beside a zero rate is a common way to write "never fails".
        fails = np.where(np.isnan(share), per_year, share) > 0
        repair_h = rows.numbers(repair_name, positive=True, where=fails)
        if len(rows.findings.problems) == known:
            _check_halves(rows, prefix, per_year, repair_h, share)
        implied = 1 / (1 + HOURS_PER_YEAR / (per_year * repair_h))
        _compare(rows, rate_name, rate, HOURS_PER_YEAR / mttf_h, mttf_name)
        _compare(rows, share_name, share, implied, "the rate and repair time")
        derived_h = share / (1 - share) * HOURS_PER_YEAR / per_year
    repair_h = np.where(np.isnan(repair_h) & np.isfinite(derived_h), derived_h, repair_h)
    return np.nan_to_num(np.where(np.isnan(share), implied, share)), repair_h


def _check_halves(
    rows: Rows, prefix: str, per_year: Floats, repair_h: Floats, share: Floats
) -> None:
    rate_name, mttf_name, repair_name, share_name = (prefix + name for name in FAILURE_COLUMNS)
    timeless = (per_year > 0) & np.isnan(repair_h) & np.isnan(share)
    remedy = f"Give its mean repair time in hours, or its {share_name}."
    rows.refuse(repair_name, timeless, "{element} has a failure rate but no repair time.", remedy)
    rateless = (repair_h > 0) & np.isnan(per_year) & np.isnan(share)
    if rateless.any() and {rate_name, mttf_name, share_name}.isdisjoint(rows.frame):
        others = [str(name) for name in rows.frame if not str(name).endswith(FAILURE_COLUMNS)]
        rows.findings.refuse(
            rows.places(repair_name)[rateless.argmax()],
            "there are repair times, but no column says how often anything fails.",
            f"Add a column {rate_name}{closest(rate_name, others)}, {mttf_name} or {share_name}.",
        )
    else:
        cause = f"A {repair_name} is given with no {rate_name}, so these never fail: {{names}}."
        rows.warn(rateless, f"{cause} Give a rate, or 0 if that is meant.")


def _compare(rows: Rows, column: str, used: Floats, other: Floats, source: str) -> None:
    apart = np.abs(used - other) > AGREEMENT * np.minimum(used, other)
    pairs = zip(rows.elements(apart), used[apart], other[apart], strict=True)
    rows.findings.warn_of(
        (f"{element} ({own:.4g} against {implied:.4g})" for element, own, implied in pairs),
        f"{column} differs by over {AGREEMENT * 100:g} % from what follows from {source} for "
        f"{{names}}. The {column} is used.",
    )
