"""A revised dual simplex method for bounded variables and a few dense rows, added as needed.

Variables 0 to n − 1 are the moves; variable n + r is the value of row r. Every variable is boxed,
so any basis becomes dual feasible by putting each nonbasic variable at its cheaper bound. Pivots
follow the dual steepest edge, with a ratio test that flips bounds.
"""

from typing import NamedTuple

import numpy as np

from opfrel_solvers.jit import kernel
from opfrel_solvers.problem import TIE, Bools, Floats, Ints, Matrix, Places, places
from opfrel_solvers.vectors import add_scaled, clear, copy, dot, smaller

FEASIBLE, STALLED = -1, -2
# Positions in `Simplex.sizes`. MOVED is set whenever a value changes. So many of the last moves
# as MIRRORED says have the opposite entries of the first ones, in every row.
MOVES, ROWS, PIVOTS_LEFT, MOVED, MIRRORED = range(5)
SLACK_MW = 1e-8
# A smaller entry of the tableau counts as zero: to pivot on it would leave a singular basis.
MIN_PIVOT = 1e-8
_NO_COST = 1e-10
_DRIFT_MW = 1e-7
_NOISE = 1e-14
_LANES = 16
_NEVER = 1e300


class Simplex(NamedTuple):
    sizes: Ints
    rows: Matrix
    constant: Floats  # by row
    lower: Floats
    upper: Floats
    value: Floats
    reduced: Floats
    prices: Floats
    is_basic: Bools
    basic: Places
    inverse: Matrix  # [r, p]: the change of basic variable p when nonbasic ones add 1 to row r
    pending: Floats  # by row: what nonbasic variables have added, and the basic ones not yet met
    column: Floats  # by basic variable: its change
    gains: Floats  # the change of one basic variable for a unit of each nonbasic one
    ratio: Floats
    least_ratio: Floats  # by lane of variables
    chosen: Places


def new_simplex(moves: int, rows: int) -> Simplex:
    size = moves + rows
    return Simplex(
        sizes=np.zeros(5, np.int64),
        rows=np.zeros((rows, moves)),
        constant=np.zeros(rows),
        lower=np.zeros(size),
        upper=np.zeros(size),
        value=np.zeros(size),
        reduced=np.zeros(size),
        prices=np.zeros(size),
        is_basic=np.zeros(size, bool),
        basic=places(np.arange(rows)),
        inverse=np.zeros((rows, rows)),
        pending=np.zeros(rows),
        column=np.zeros(rows),
        gains=np.zeros(size),
        ratio=np.zeros(2 * size + _LANES),
        least_ratio=np.zeros(size + _LANES),
        chosen=places(np.arange(size)),
    )


@kernel
def add_row(t: Simplex, value: float, lower: float, upper: float) -> None:
    """Add the row that the caller wrote into `rows`, which stands at `value` now."""
    n, r = t.sizes[MOVES], t.sizes[ROWS]
    for p in range(r):
        t.column[p] = t.rows[r, t.basic[p]] if t.basic[p] < n else 0.0
    for q in range(r):
        t.inverse[q, r], t.inverse[r, q] = dot(t.inverse[q], t.column, r), 0.0
    t.inverse[r, r], t.basic[r], t.is_basic[n + r] = 1.0, n + r, True
    t.pending[r] = t.reduced[n + r] = t.prices[n + r] = 0.0
    t.value[n + r], t.lower[n + r], t.upper[n + r] = value, lower, upper
    t.constant[r] = value - dot(t.rows[r], t.value, n)
    t.sizes[ROWS] = r + 1


@kernel
def _push(t: Simplex, j: int, step: float) -> None:
    n = t.sizes[MOVES]
    if j >= n:
        t.pending[j - n] -= step
    else:
        for r in range(t.sizes[ROWS]):
            t.pending[r] += step * t.rows[r, j]


@kernel
def move(t: Simplex, j: int, value: float) -> None:
    """Put a nonbasic variable at `value`. The basic ones follow at the next `follow`."""
    if value != t.value[j]:
        _push(t, j, value - t.value[j])
        t.value[j], t.sizes[MOVED] = value, 1


@kernel
def _respond(t: Simplex) -> None:
    """Set `column` to the basic variables' response to what is pending."""
    rows = t.sizes[ROWS]
    clear(t.column, rows)
    for r in range(rows):
        add_scaled(t.column, t.pending[r], t.inverse[r], rows)
        t.pending[r] = 0.0


@kernel
def follow(t: Simplex) -> None:
    _respond(t)
    for p in range(t.sizes[ROWS]):
        t.value[t.basic[p]] += t.column[p]


@kernel
def find_column(t: Simplex, j: int) -> None:
    """Set `column` to the change of each basic variable for a unit of nonbasic variable j."""
    _push(t, j, 1.0)
    _respond(t)


@kernel
def _subtract_rows(t: Simplex, weights: Floats) -> None:
    """Take off the moves' weights each row times the weight of that row's own variable."""
    n, count = t.sizes[MOVES], 0
    for r in range(t.sizes[ROWS]):
        t.chosen[count] = r
        count += weights[n + r] != 0.0
    own = n - t.sizes[MIRRORED]
    add_scaled(weights[own:], 1.0, weights, n - own)
    # Three rows at a time, since reading and writing the weights is most of the work.
    for k in range(0, count - 2, 3):
        p, q, r = t.chosen[k], t.chosen[k + 1], t.chosen[k + 2]
        a, b, c = weights[n + p], weights[n + q], weights[n + r]
        for j in range(own):
            weights[j] -= a * t.rows[p, j] + b * t.rows[q, j] + c * t.rows[r, j]
    for k in range(count - count % 3, count):
        add_scaled(weights, -weights[n + t.chosen[k]], t.rows[t.chosen[k]], own)
    add_scaled(weights[own:], -1.0, weights, n - own)


@kernel
def _zero_basic(t: Simplex, weights: Floats) -> None:
    for p in range(t.sizes[ROWS]):
        weights[t.basic[p]] = 0.0


@kernel
def find_gains(t: Simplex, p: int, sign: float) -> None:
    """Set `gains` to the tableau's row of basic variable p, times `sign`."""
    n = t.sizes[MOVES]
    clear(t.gains, n)
    for r in range(t.sizes[ROWS]):
        t.gains[n + r] = -sign * t.inverse[r, p] if abs(t.inverse[r, p]) > _NOISE else 0.0
    _subtract_rows(t, t.gains)
    _zero_basic(t, t.gains)


@kernel
def set_costs(t: Simplex, costs: Floats) -> None:
    n, rows = t.sizes[MOVES], t.sizes[ROWS]
    for p in range(rows):
        t.column[p] = costs[t.basic[p]] if t.basic[p] < n else 0.0
    for r in range(rows):
        t.reduced[n + r] = -dot(t.inverse[r], t.column, rows)
    copy(t.reduced, costs, n)
    _subtract_rows(t, t.reduced)
    _zero_basic(t, t.reduced)
    for j in range(n + rows):
        reduced = t.reduced[j]
        if abs(reduced) > _NO_COST:
            move(t, j, t.lower[j] if reduced > 0.0 else t.upper[j])
    follow(t)


@kernel
def reach(t: Simplex, j: int) -> float:
    """Return the most that nonbasic variable j can add to the row in `gains`."""
    up, down = t.gains[j] * (t.upper[j] - t.value[j]), t.gains[j] * (t.lower[j] - t.value[j])
    return up if up > down else down


@kernel
def _take_least(t: Simplex, lanes: int, depth: int) -> int:
    """Take the variable with the least ratio out of its lane. Return it, or −1 with none left."""
    lane, least = 0, _NEVER
    for k in range(lanes):
        ratio = t.least_ratio[k]
        lane, least = (k if ratio < least else lane), (ratio if ratio < least else least)
    at, least, second = -1, _NEVER, _NEVER
    for k in range(depth):
        j = k * lanes + lane
        ratio = t.ratio[np.uint64(j)]
        larger = least if ratio < least else ratio
        second = larger if larger < second else second
        at, least = (j if ratio < least else at), (ratio if ratio < least else least)
    t.ratio[at], t.least_ratio[lane] = _NEVER, second
    return at


@kernel
def _choose_entering(t: Simplex, missing: float) -> int:
    """Flip the cheapest variables that help the row in `gains`. Return the one that finishes."""
    size = t.sizes[MOVES] + t.sizes[ROWS]
    for j in range(size):
        # The small constant makes the largest pivot win among ties.
        ratio = (abs(t.reduced[j]) + 1e-14) / abs(t.gains[j])
        t.ratio[j] = ratio if (abs(t.gains[j]) > MIN_PIVOT) & (reach(t, j) > 0.0) else _NEVER
    # Variable j is in lane j modulo `lanes`, so that vector instructions find each lane's least.
    lanes = _LANES * (1 + size // (4 * _LANES**2))
    depth = size // lanes + 1
    for j in range(size, depth * lanes):
        t.ratio[j] = _NEVER
    copy(t.least_ratio, t.ratio, lanes)
    for row in range(1, depth):
        for k in range(lanes):
            t.least_ratio[k] = smaller(t.least_ratio[k], t.ratio[np.uint64(row * lanes + k)])
    for flipped in range(size):
        j = _take_least(t, lanes, depth)
        if j < 0:
            break
        missing -= reach(t, j)
        if missing <= SLACK_MW:
            for k in range(flipped):
                other = t.chosen[k]
                move(t, other, t.upper[other] if t.gains[other] > 0.0 else t.lower[other])
            return j
        t.chosen[flipped] = j
    return -1


@kernel
def exchange(t: Simplex, p: int, j: int, value: float) -> None:
    """Let j, whose `column` is found, take the place of basic variable p, which goes to `value`."""
    rows, leaving, pivot = t.sizes[ROWS], t.basic[p], t.column[p]
    step = (value - t.value[leaving]) / pivot
    for q in range(rows):
        t.value[t.basic[q]] += step * t.column[q]
    t.value[j] += step
    t.value[leaving], t.sizes[MOVED] = value, 1
    for r in range(rows):
        factor = -t.inverse[r, p] / pivot
        add_scaled(t.inverse[r], factor, t.column, rows)
        t.inverse[r, p] = factor
    t.basic[p], t.is_basic[j], t.is_basic[leaving] = j, True, False


@kernel
def _choose_leaving(t: Simplex) -> int:
    worst, steepest = -1, 0.0
    for p in range(t.sizes[ROWS]):
        j = t.basic[p]
        miss = t.lower[j] - t.value[j] if t.value[j] < t.lower[j] else t.value[j] - t.upper[j]
        if miss > SLACK_MW:
            norm = 0.0
            for r in range(t.sizes[ROWS]):
                norm += t.inverse[r, p] * t.inverse[r, p]
            if miss * miss / norm > steepest:
                worst, steepest = p, miss * miss / norm
    return worst


@kernel
def optimise(t: Simplex) -> int:
    """Pivot until all is in bounds. Return FEASIBLE, STALLED, or a basic variable that cannot be.

    In the last case, `gains` holds what would bring it nearer.
    """
    while True:
        p = _choose_leaving(t)
        if t.sizes[PIVOTS_LEFT] < 0:
            return STALLED
        if p < 0:
            return FEASIBLE
        t.sizes[PIVOTS_LEFT] -= 1
        leaving = t.basic[p]
        sign = 1.0 if t.value[leaving] < t.lower[leaving] else -1.0
        bound = t.lower[leaving] if sign > 0.0 else t.upper[leaving]
        find_gains(t, p, sign)
        j = _choose_entering(t, abs(bound - t.value[leaving]))
        if j < 0:
            return p
        follow(t)
        price = t.reduced[j] / t.gains[j]
        add_scaled(t.reduced, -price, t.gains, t.sizes[MOVES] + t.sizes[ROWS])
        t.reduced[j], t.reduced[leaving] = 0.0, sign * price
        find_column(t, j)
        exchange(t, p, j, bound)


@kernel
def rows_hold(t: Simplex) -> bool:
    """Check the values against the rows themselves, and correct them where they have drifted."""
    n, hold = t.sizes[MOVES], True
    for r in range(t.sizes[ROWS]):
        t.pending[r] = t.constant[r] + dot(t.rows[r], t.value, n) - t.value[n + r]
        hold &= abs(t.pending[r]) <= _DRIFT_MW
    if hold:
        clear(t.pending, t.sizes[ROWS])
    else:
        follow(t)
        t.sizes[MOVED], t.sizes[PIVOTS_LEFT] = 1, t.sizes[PIVOTS_LEFT] // 2 - 1
    return hold


@kernel
def keep_optimal(t: Simplex, costs: Floats) -> bool:
    """Prove the values optimal by the rows themselves, and narrow the bounds to all such optima."""
    n, prices = t.sizes[MOVES], t.prices
    copy(prices, t.reduced, n + t.sizes[ROWS])
    copy(prices, costs, n)
    _subtract_rows(t, prices)
    optimal = True
    for j in range(n + t.sizes[ROWS]):
        lower, upper, tied = t.lower[j], t.upper[j], abs(prices[j]) <= TIE
        bound = lower if prices[j] > 0.0 else upper
        optimal &= tied | (abs(t.value[j] - bound) <= _DRIFT_MW)
        t.lower[j], t.upper[j] = (lower if tied else bound), (upper if tied else bound)
    return optimal


@kernel
def drop_fixed(t: Simplex) -> int:
    """Drop the nonbasic moves that have no range. `chosen` lists those kept; return how many."""
    n, rows, kept = t.sizes[MOVES], t.sizes[ROWS], 0
    for j in range(n + rows):
        stays = (j >= n) | t.is_basic[j] | (t.lower[j] != t.upper[j])
        t.gains[j] = 0.0 if stays else t.value[j]
        if stays:
            t.chosen[kept], t.ratio[j], t.is_basic[kept] = j, kept, t.is_basic[j]
            t.lower[kept], t.upper[kept], t.value[kept] = t.lower[j], t.upper[j], t.value[j]
            kept += 1
    for r in range(rows):
        t.basic[r] = t.ratio[t.basic[r]]
        t.constant[r] += dot(t.rows[r], t.gains, n)
        for j in range(kept - rows):
            t.rows[r, j] = t.rows[r, t.chosen[j]]
    t.sizes[MOVES], t.sizes[MIRRORED] = kept - rows, 0
    return kept - rows
