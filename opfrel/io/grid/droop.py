"""Frequency control: droop, damping, load shedding groups and the order of generation trips."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from opfrel.io.core.case import Case, Findings
from opfrel.io.net.columns import frame, texts
from opfrel.io.net.rows import numbers_of, rows_among
from opfrel.io.tables.cells import number_of, text_of
from opfrel.model.droop import Droop
from opfrel.model.grid import Element, Grid
from opfrel.support.arrays import Floats, Ints


def read_droop(
    case: Case, grid: Grid, band_hz: float, copper_plate: bool, findings: Findings
) -> Droop | None:
    """Return frequency control, or None where no unit in service has a droop."""
    units, loads = grid.units, grid.loads
    droop_hz_per_mw = _column(case, units.elements, "droop_hz_per_mw", findings, positive=True)
    responds = ~np.isnan(droop_hz_per_mw)
    if not responds.any():
        if "secondary_control" in map(str.casefold, texts(case.net, "cyber_effect", "effect")):
            findings.warn(
                "Losing secondary control changes nothing: no unit has a droop_hz_per_mw."
            )
        return None
    group = _column(case, loads.elements, "shed_group", findings)
    group[loads.is_shunt] = np.nan
    order = _column(case, units.elements, "trip_order", findings)
    damping = _column(case, grid.buses.elements, "damping_mw_per_hz", findings, least=0)
    nominal_hz = _nominal_hz(case, band_hz, findings)
    if np.isnan(damping).all():
        findings.assume(
            f"With no damping_mw_per_hz, damping is the connected load / {nominal_hz:g} Hz."
        )
    if (np.isnan(group) & ~loads.is_shunt).any():
        findings.assume(
            "Loads with no shed_group go after the groups, the cheapest first: whole by relay, and "
            "in part under secondary control."
        )
    if not copper_plate:
        _warn_of_limits(grid, findings)
    is_store = np.isin(np.arange(len(order)), grid.stores.unit)
    external = np.array([unit.element_type == "ext_grid" for unit in units.elements], bool)
    return Droop(
        nominal_hz,
        np.where(responds, 1 / droop_hz_per_mw, 0.0),
        external & ~responds,
        _ranks(order, is_store, ~units.renewable),
        _ranks(group, loads.is_shunt, loads.voll_per_mwh),
        ~np.isnan(group),
        None if np.isnan(damping).all() else np.nan_to_num(damping),
    )


def _column(
    case: Case, elements: Sequence[Element], column: str, findings: Findings, **rules: Any
) -> Floats:
    """Return a column for elements of several tables, with NaN where it is empty or absent."""
    tables = dict.fromkeys(element.element_type for element in elements)
    having = (table for table in tables if column in frame(case.net, table))
    rows = (rows_among(case, table, set(elements), findings) for table in having)
    return numbers_of(rows, elements, column, np.nan, **rules)


def _ranks(given: Floats, *keys: np.ndarray) -> Ints:
    """Return ranks from 0: by the numbers given, then the rest one by one, by the keys in turn."""
    known = ~np.isnan(given)
    ranks = np.zeros(len(given), np.int64)
    values, ranks[known] = np.unique(given[known], return_inverse=True)
    rest = [k for k in np.lexsort(keys[::-1]) if not known[k]]
    ranks[rest] = len(values) + np.arange(len(rest))
    return ranks


def _nominal_hz(case: Case, band_hz: float, findings: Findings) -> float:
    nominal_hz = number_of(text_of(case.net.get("f_hz")), ".")
    if nominal_hz is None or not 0 < nominal_hz < np.inf:
        cause = f"{case.net.get('f_hz')!r} is not a frequency."
        findings.refuse(f"{case.source}, f_hz", cause, "Give the nominal frequency, as 50 or 60.")
        return 50.0
    if band_hz >= nominal_hz / 2:
        cause = f"{band_hz:g} Hz is too wide a band around {nominal_hz:g} Hz."
        findings.refuse("option frequency-band-hz", cause, "Give the deviation allowed, as 0.5.")
    return nominal_hz


def _warn_of_limits(grid: Grid, findings: Findings) -> None:
    demand_mw = grid.loads.demand.peak_mw().sum() + grid.stores.charge_mw.sum()
    most_mw = min(demand_mw, grid.units.capacity.peak_mw().sum())
    findings.warn_of(
        dict.fromkeys(compress(grid.branches.elements, grid.branches.static_mw < most_mw)),
        "A run with droop ignores branch limits, and so line ratings. These are below the "
        f"{most_mw:.4g} MW that may flow: {{names}}.",
    )
