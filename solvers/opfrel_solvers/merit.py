"""The merit order: the least cost of a given supply where no network stands in the way."""

from typing import NamedTuple

import numpy as np

from opfrel_solvers.costs import Curves
from opfrel_solvers.jit import kernel
from opfrel_solvers.problem import Floats, Ints

_NOTHING_MW = 1e-11


class Merit(NamedTuple):
    curves: Curves
    order: Ints  # the pieces by rising price; among equals, renewables first and then by unit
    room_mw: Floats  # by piece
    taken_mw: Floats  # by piece


def new_merit(curves: Curves) -> Merit:
    order = np.lexsort((~curves.renewable[curves.unit], curves.price_per_mwh)).astype(np.int64)
    return Merit(curves, order, np.zeros(len(order)), np.zeros(len(order)))


@kernel
def piece_mw(curves: Curves, piece: int, unit_mw: float) -> float:
    """Return how much of a piece lies below `unit_mw`."""
    return max(min(unit_mw, curves.end_mw[piece]) - curves.start_mw[piece], 0.0)


@kernel
def _take(m: Merit, count: int, price: float) -> float:
    """Take what the first `count` pieces give at a price no lower than theirs. Return the sum."""
    total_mw = 0.0
    for rank in range(count):
        k = m.order[rank]
        mw = m.room_mw[k]
        if m.curves.curvature[k] > 0.0:
            mw = min(mw, (price - m.curves.price_per_mwh[k]) / (2 * m.curves.curvature[k]))
        m.taken_mw[k] = mw
        total_mw += mw
    return total_mw


@kernel
def add_cheapest(m: Merit, capacity_mw: Floats, need_mw: float, output_mw: Floats) -> float:
    """Add to the units' output the cheapest supply of `need_mw`. Return what is left unmet.

    Every piece in use is at or below one price, and every piece with room at or above it, which
    is the condition for the least of a sum of convex costs.
    """
    c = m.curves
    if not len(m.order):
        return need_mw
    for k in range(len(m.order)):
        m.room_mw[k] = piece_mw(c, k, capacity_mw[c.unit[k]])
    low, high = 0, len(m.order)
    while high - low > 1:
        middle = (low + high) // 2
        if _take(m, middle, c.price_per_mwh[m.order[middle]]) <= need_mw:
            low = middle
        else:
            high = middle
    last = m.order[low]
    price = c.price_per_mwh[last]
    unmet_mw = need_mw - _take(m, high, price)
    if unmet_mw < 0.0:
        m.taken_mw[last] = max(m.taken_mw[last] + unmet_mw, 0.0)
        unmet_mw = 0.0
    # Supply is concave in the price from here on, so each of Newton's steps fills a piece or ends.
    for _ in range(high):
        mw_per_price = 0.0
        for rank in range(high):
            k = m.order[rank]
            if m.taken_mw[k] < m.room_mw[k] and c.curvature[k] > 0.0:
                mw_per_price += 0.5 / c.curvature[k]
        if unmet_mw <= _NOTHING_MW or mw_per_price == 0.0:
            break
        price += unmet_mw / mw_per_price
        unmet_mw = need_mw - _take(m, high, price)
    for rank in range(high):
        output_mw[c.unit[m.order[rank]]] += m.taken_mw[m.order[rank]]
    return unmet_mw


@kernel
def cost_and_spill(curves: Curves, output_mw: Floats, capacity_mw: Floats) -> tuple[float, float]:
    """Return the cost per hour of the units' output, and the renewable power that it leaves."""
    cost_per_h, spilled_mw = 0.0, 0.0
    for k in range(len(curves.unit)):
        mw = piece_mw(curves, k, output_mw[curves.unit[k]])
        cost_per_h += (curves.price_per_mwh[k] + curves.curvature[k] * mw) * mw
    for u in range(len(curves.fixed_per_h)):
        if capacity_mw[u] > 0.0:
            cost_per_h += curves.fixed_per_h[u]
        if curves.renewable[u] and capacity_mw[u] - output_mw[u] > 1e-7:
            spilled_mw += capacity_mw[u] - output_mw[u]
    return cost_per_h, spilled_mw
