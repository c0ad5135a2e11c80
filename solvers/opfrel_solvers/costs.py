"""Convex cost curves as arrays."""

from typing import NamedTuple

import numpy as np

from opfrel_solvers.problem import Bools, Floats, Ints


class Curves(NamedTuple):
    """Each unit's cost as pieces of its output, by rising unit and then by rising MW.

    A piece that is filled by x MW costs price × x + curvature × x² an hour. A unit has at least
    one piece, its first starts at 0 MW and its last has no end. A curved piece is its unit's only.
    """

    unit: Ints
    start_mw: Floats
    end_mw: Floats
    price_per_mwh: Floats
    curvature: Floats
    fixed_per_h: Floats  # by unit, paid while it has any capacity
    renewable: Bools  # by unit

    def repeated(self, times: int) -> "Curves":
        """Return the curves of several copies of the units, end to end."""
        shifted = self.unit + len(self.renewable) * np.arange(times)[:, None]
        return Curves._make(np.tile(each, times) for each in self)._replace(unit=shifted.ravel())


def filled_mw(curves: Curves, output_mw: Floats) -> Floats:
    """Return how much of each piece the units' output takes."""
    return np.clip(output_mw[curves.unit], curves.start_mw, curves.end_mw) - curves.start_mw


def cost_per_h(curves: Curves, output_mw: Floats, capacity_mw: Floats) -> Floats:
    """Return each unit's cost."""
    x = filled_mw(curves, output_mw)
    running = (curves.price_per_mwh + curves.curvature * x) * x
    return np.bincount(curves.unit, running, len(output_mw)) + curves.fixed_per_h * (
        capacity_mw > 0
    )
