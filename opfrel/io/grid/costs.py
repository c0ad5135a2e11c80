"""The units' costs, from pandapower's poly_cost and pwl_cost."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from opfrel.io.core.case import Case, Findings
from opfrel.io.net.rows import LiveRows, Rows
from opfrel.model.grid import Cost, Element
from opfrel.support.errors import listed

# pandapower prices the power that other tables draw, not the power that they supply.
_PRICED = ("gen", "sgen", "ext_grid")


def read_costs(case: Case, units: Sequence[Element], findings: Findings) -> tuple[Cost | None, ...]:
    """Return each unit's cost of active power, or None where the net gives none."""
    costs: dict[tuple[str, float], Cost] = {}
    for table, read in (("poly_cost", _polynomials), ("pwl_cost", _piecewise)):
        rows = LiveRows(case, table, findings)
        rows.keep(rows.texts("power_type") != "q")
        kinds = rows.texts("et")
        priced = np.isin(kinds, _PRICED)
        if not priced.all():
            unused = listed(sorted(set(kinds[~priced])))
            findings.warn(f"The rows of {table} for {unused} are not used: only units have costs.")
        rows.keep(priced)
        repeated = []
        keys = zip(kinds[priced], rows.needed("element").tolist(), strict=True)
        for key, cost in zip(keys, read(rows), strict=True):
            repeated.append(key in costs)
            costs[key] = cost
        cause, remedy = "unit {value} has a cost already.", "Keep one cost for each unit."
        rows.refuse("element", np.array(repeated, bool), cause, remedy)
    stores = LiveRows(case, "storage", findings)
    for store, wear in zip(stores.elements(), stores.numbers("wear_per_mwh", least=0), strict=True):
        if not np.isnan(wear):
            costs["storage", store.index] = Cost(c1_per_mwh=float(wear))
    return tuple(costs.get((unit.element_type, unit.index)) for unit in units)


def _polynomials(rows: Rows) -> list[Cost]:
    terms = [rows.numbers(c, 0).tolist() for c in ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")]
    return [Cost(*each) for each in zip(*terms, strict=True)]


def _piecewise(rows: Rows) -> list[Cost]:
    fixed = rows.numbers("cp0_eur", 0).tolist()
    points = list(map(_points, rows.cells("points"), fixed))
    cause = "{value} is not a run of cost segments."
    remedy = "Write [[from MW, to MW, cost per MWh], ...], each starting where the last ends."
    rows.refuse("points", np.array([not each for each in points], bool), cause, remedy)
    return [Cost(points=each) for each in points]


def _points(cell: Any, fixed_per_h: float) -> tuple[tuple[float, float], ...]:
    """Return the corners of a curve, or none if it is malformed. The first slope holds from 0."""
    try:
        segments = np.array(json.loads(cell) if isinstance(cell, str) else cell, float)
        start_mw, end_mw, slope = segments.reshape(len(segments), 3).T
    except (ValueError, TypeError):
        return ()
    if not (segments.size and np.isfinite(segments).all() and (end_mw > start_mw).all()):
        return ()
    if not np.allclose(start_mw[1:], end_mw[:-1]):
        return ()
    mw = np.append(start_mw[0], end_mw)
    rises = np.append(fixed_per_h + start_mw[0] * slope[0], np.diff(mw) * slope)
    return tuple(zip(mw.tolist(), np.cumsum(rises).tolist(), strict=True))
