"""Dual simplex pivots on a small dense tableau of bounded variables, to which rows can be added.

Variables 0 to n − 1 are the moves; variable n + i is the value of row i. Every variable is boxed,
so any basis becomes dual feasible by putting each nonbasic variable at its cheaper bound.
"""

from typing import NamedTuple

import numpy as np

from opfrel_solvers.jit import kernel
from opfrel_solvers.problem import TIE, Floats, Ints, Matrix

FEASIBLE, STALLED = -1, -2
SLACK_MW = 1e-8
ZERO = 1e-10
_DRIFT_MW = 1e-7


class Tableau(NamedTuple):
    sizes: Ints  # [n, rows, pivots left]
    lower: Floats
    upper: Floats
    value: Floats
    basic: Ints  # by row
    nonbasic: Ints  # by column
    entries: Matrix  # change of each basic variable per unit of each nonbasic one
    reduced: Floats  # by column
    rows: Matrix  # as they were added, for the certificate
    constant: Floats
    ratio: Floats
    heap: Ints
    flips: Ints
    prices: Floats


def new_tableau(variables: int, rows: int) -> Tableau:
    return Tableau(
        sizes=np.zeros(3, np.int64),
        lower=np.zeros(variables + rows),
        upper=np.zeros(variables + rows),
        value=np.zeros(variables + rows),
        basic=np.zeros(rows, np.int64),
        nonbasic=np.zeros(variables, np.int64),
        entries=np.zeros((rows, variables)),
        reduced=np.zeros(variables),
        rows=np.zeros((rows, variables)),
        constant=np.zeros(rows),
        ratio=np.zeros(variables),
        heap=np.zeros(variables, np.int64),
        flips=np.zeros(variables, np.int64),
        prices=np.zeros(variables + rows),
    )


@kernel
def _subtract(target: Floats, factor: float, source: Floats, n: int) -> None:
    for c in range(n):
        target[c] -= factor * source[c]


@kernel
def _in_nonbasic_terms(t: Tableau, weights: Floats, out: Floats) -> None:
    """Express a linear function of the moves in the nonbasic variables."""
    n = t.sizes[0]
    for c in range(n):
        out[c] = weights[t.nonbasic[c]] if t.nonbasic[c] < n else 0.0
    for r in range(t.sizes[1]):
        if t.basic[r] < n and weights[t.basic[r]] != 0.0:
            _subtract(out, -weights[t.basic[r]], t.entries[r], n)


@kernel
def add_row(t: Tableau, value: float, lower: float, upper: float) -> None:
    """Add the row that the caller wrote into `rows`, which stands at `value` now."""
    n, r = t.sizes[0], t.sizes[1]
    _in_nonbasic_terms(t, t.rows[r], t.entries[r])
    t.basic[r] = n + r
    t.value[n + r], t.lower[n + r], t.upper[n + r] = value, lower, upper
    for j in range(n):
        value -= t.rows[r, j] * t.value[j]
    t.constant[r] = value
    t.sizes[1] = r + 1


@kernel
def move(t: Tableau, column: int, value: float) -> None:
    """Put a nonbasic variable at `value`; the basic ones follow."""
    step = value - t.value[t.nonbasic[column]]
    if step != 0.0:
        t.value[t.nonbasic[column]] = value
        for r in range(t.sizes[1]):
            t.value[t.basic[r]] += step * t.entries[r, column]


@kernel
def set_costs(t: Tableau, costs: Floats) -> None:
    _in_nonbasic_terms(t, costs, t.reduced)
    for c in range(t.sizes[0]):
        if t.reduced[c] > ZERO:
            move(t, c, t.lower[t.nonbasic[c]])
        elif t.reduced[c] < -ZERO:
            move(t, c, t.upper[t.nonbasic[c]])


@kernel
def _sift(heap: Ints, ratio: Floats, at: int, size: int) -> None:
    item = heap[at]
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and ratio[heap[child + 1]] < ratio[heap[child]]:
            child += 1
        if ratio[heap[child]] >= ratio[item]:
            break
        heap[at] = heap[child]
        at = child
    heap[at] = item


@kernel
def room(t: Tableau, column: int, gain: float) -> float:
    """Return the step of a nonbasic variable to the bound on the side of `gain`'s sign."""
    j = t.nonbasic[column]
    return (t.upper[j] if gain > 0 else t.lower[j]) - t.value[j]


@kernel
def _choose_entering(t: Tableau, r: int, sign: float, missing: float) -> int:
    """Flip the cheapest variables that help row r, and return the one that finishes the job."""
    size = 0
    for c in range(t.sizes[0]):
        gain = sign * t.entries[r, c]
        if abs(gain) > ZERO and room(t, c, gain) != 0.0:
            # The small constant makes the largest pivot win among ties.
            t.ratio[c] = (abs(t.reduced[c]) + 1e-14) / abs(gain)
            t.heap[size] = c
            size += 1
    for at in range(size // 2 - 1, -1, -1):
        _sift(t.heap, t.ratio, at, size)
    flipped = 0
    while size:
        c = t.heap[0]
        gain = sign * t.entries[r, c]
        missing -= gain * room(t, c, gain)
        if missing <= SLACK_MW:
            for k in range(flipped):
                j = t.nonbasic[t.flips[k]]
                helps_up = sign * t.entries[r, t.flips[k]] > 0
                move(t, t.flips[k], t.upper[j] if helps_up else t.lower[j])
            return c
        t.flips[flipped] = c
        flipped += 1
        size -= 1
        t.heap[0] = t.heap[size]
        _sift(t.heap, t.ratio, 0, size)
    return -1


@kernel
def _pivot(t: Tableau, r: int, c: int) -> None:
    n, row = t.sizes[0], t.entries[r]
    scale = -1 / row[c]
    row[c] = -1.0
    for k in range(n):
        row[k] *= scale
    for other in range(t.sizes[1]):
        factor = t.entries[other, c]
        if other != r and factor != 0.0:
            t.entries[other, c] = 0.0
            _subtract(t.entries[other], -factor, row, n)
    factor = t.reduced[c]
    t.reduced[c] = 0.0
    _subtract(t.reduced, -factor, row, n)
    t.basic[r], t.nonbasic[c] = t.nonbasic[c], t.basic[r]


@kernel
def optimise(t: Tableau) -> int:
    """Pivot until every row holds. Return FEASIBLE, STALLED, or a row that cannot hold."""
    while True:
        r, worst = -1, SLACK_MW
        for row in range(t.sizes[1]):
            j = t.basic[row]
            miss = max(t.lower[j] - t.value[j], t.value[j] - t.upper[j])
            if miss > worst:
                r, worst = row, miss
        if r < 0:
            return FEASIBLE
        t.sizes[2] -= 1
        if t.sizes[2] < 0:
            return STALLED
        j = t.basic[r]
        rises = t.value[j] < t.lower[j]
        c = _choose_entering(t, r, 1.0 if rises else -1.0, worst)
        if c < 0:
            return r
        bound = t.lower[j] if rises else t.upper[j]
        move(t, c, t.value[t.nonbasic[c]] + (bound - t.value[j]) / t.entries[r, c])
        t.value[j] = bound
        _pivot(t, r, c)


@kernel
def rows_hold(t: Tableau) -> bool:
    """Check the values against the rows as they were added, which no pivot has touched."""
    n = t.sizes[0]
    for r in range(t.sizes[1]):
        total = t.constant[r]
        for j in range(n):
            total += t.rows[r, j] * t.value[j]
        if not abs(total - t.value[n + r]) <= _DRIFT_MW:
            return False
    return True


@kernel
def keep_optimal(t: Tableau, costs: Floats) -> bool:
    """Prove the values optimal by the original rows, and narrow the bounds to all such optima."""
    n, prices = t.sizes[0], t.prices
    for j in range(n + t.sizes[1]):
        prices[j] = costs[j] if j < n else 0.0
    for c in range(n):
        if t.nonbasic[c] >= n:
            prices[t.nonbasic[c]] = t.reduced[c]
            _subtract(prices, t.reduced[c], t.rows[t.nonbasic[c] - n], n)
    for j in range(n + t.sizes[1]):
        if not abs(prices[j]) <= TIE:
            bound = t.lower[j] if prices[j] > 0 else t.upper[j]
            if not abs(t.value[j] - bound) <= _DRIFT_MW:
                return False
            t.lower[j] = t.upper[j] = bound
    return True
