"""The units' costs in the solver's terms."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from opfrel.model.components import Target
from opfrel.model.grid import Cost, Grid
from opfrel.model.system import System
from opfrel.operation.core.limits import StateLimits
from opfrel.support.arrays import Floats
from opfrel.support.errors import listed
from opfrel_solvers.costs import Curves

# Start and end in MW, price, curvature.
_Piece = tuple[float, float, float, float]


def top_mw(system: System, limits: StateLimits) -> Floats:
    """Return each unit's capacity at its peak, with a large number for an unlimited supply."""
    capacity = replace(system.grid.units.capacity, base_mw=limits.profiles.units.base_mw)
    events, most_mw = system.events, np.maximum(capacity.peak_mw(), capacity.base_mw)
    raised = (events.target == Target.UNIT) & (events.value > 1)
    np.multiply.at(most_mw, events.position[raised], events.value[raised])
    return most_mw


def curves_of(grid: Grid, most_mw: Floats, chords: int = 0) -> Curves:
    """Return convex curves. With `chords`, that many straight pieces stand for each quadratic.

    `most_mw` is the most that each unit can be asked for.
    """
    rows, fixed = [], []
    for unit, (cost, top) in enumerate(zip(grid.units.costs, most_mw.tolist(), strict=True)):
        fixed_per_h, pieces = _pieces(cost or Cost(), top, chords)
        rows += [(unit, *piece) for piece in pieces]
        fixed.append(fixed_per_h)
    columns = np.array(rows, float).reshape(-1, 5).T.copy()
    renewable = grid.units.renewable & np.isfinite(grid.units.capacity.base_mw)
    return Curves(columns[0].astype(np.int64), *columns[1:], np.array(fixed, float), renewable)  # type: ignore[call-arg]


def _pieces(cost: Cost, most_mw: float, chords: int) -> tuple[float, list[_Piece]]:
    points = cost.points
    if len(points) < 2:
        c0, c1, c2 = cost.c0_per_h, cost.c1_per_mwh, cost.c2_per_mw2h
        if c2 == 0 or most_mw <= 0 or (c2 > 0 and not chords):
            return c0, [(0.0, np.inf, c1, max(c2, 0.0))]
        cuts = np.linspace(0, most_mw, max(chords, 1) + 1).tolist()
        points = tuple((mw, c0 + (c1 + c2 * mw) * mw) for mw in cuts)
    corners = _convex(points)
    while len(corners) > 2 and corners[1][0] <= 0:
        del corners[0]
    slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(corners)]
    ends = pairwise([0.0, *(mw for mw, _ in corners[1:-1]), np.inf])
    pieces = [(*span, slope, 0.0) for span, slope in zip(ends, slopes, strict=True)]
    return corners[0][1] - slopes[0] * corners[0][0], pieces


def _convex(points: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """Return the corners of the highest convex curve that is nowhere above the points."""
    hull: list[tuple[float, float]] = []
    for x, y in points:
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x1) < (y - y1) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    return hull


def unpriced(grid: Grid) -> list[str]:
    """Return a sentence on the units that burn something and have no cost, if there are any."""
    units = grid.units
    free = [
        element
        for k, element in enumerate(units.elements)
        if units.costs[k] is None and not units.renewable[k] and k not in grid.stores.unit
    ]
    if not free:
        return []
    return [f"A unit with no row in poly_cost or pwl_cost runs for nothing: {listed(free)}."]
