"""Even shares of curtailment: the largest shed fraction as small as it can be, then the next."""

from opfrel_solvers.jit import kernel
from opfrel_solvers.problem import NOTHING_MW, TIE, Goals, Limits
from opfrel_solvers.screening.arrays import Screen
from opfrel_solvers.screening.redispatch import redispatch
from opfrel_solvers.screening.simplex import (
    FEASIBLE,
    MIN_PIVOT,
    MOVES,
    ROWS,
    SLACK_MW,
    Simplex,
    find_gains,
    follow,
    move,
    reach,
    set_costs,
)

# Each step of the fraction is this much longer, so that none is lost to rounding.
_ROUNDING = 1e-15


@kernel
def tie_breaker(move_number: int) -> float:
    """Return a cost between 1 and 2 that differs from move to move, so that pivots never tie."""
    return 1.0 + (move_number * 40503 & 65535) / 65536


@kernel
def _demand_mw(s: Screen, limits: Limits, j: int) -> float:
    return limits.demand_mw[s.work.item[j] - len(limits.unit_mw)]


@kernel
def _mark_tied(s: Screen, limits: Limits, goals: Goals) -> int:
    """Mark the loads whose curtailment is still open, and return how many there are."""
    w, t = s.work, s.lp
    n, count = t.sizes[MOVES], 0
    for j in range(n):
        load = w.item[j] - len(limits.unit_mw)
        even = 0 <= load < len(goals.even) and goals.even[load]
        w.is_tied[j] = even and t.upper[j] - t.lower[j] > NOTHING_MW
        count += w.is_tied[j]
    for p in range(t.sizes[ROWS] if count > 1 else 0):
        if t.basic[p] < n and w.is_tied[t.basic[p]]:
            find_gains(t, p, 1.0)
            pinned = True
            for j in range(n + t.sizes[ROWS]):
                pinned &= (t.upper[j] == t.lower[j]) | (abs(t.gains[j]) <= MIN_PIVOT)
            w.is_tied[t.basic[p]] = not pinned
            count -= pinned
    return count


@kernel
def _cap_fraction(s: Screen, limits: Limits, fraction: float) -> None:
    """Let each tied load shed at most this fraction."""
    t = s.lp
    for j in range(t.sizes[MOVES]):
        if s.work.is_tied[j]:
            t.upper[j] = fraction * _demand_mw(s, limits, j)
            if not t.is_basic[j]:
                move(t, j, t.upper[j] if t.reduced[j] < 0.0 else 0.0)
    follow(t)


@kernel
def _fraction_needed(s: Screen, limits: Limits, p: int) -> float:
    """Return the rise in the fraction that basic variable p needs, and price what is in its way."""
    t, basic = s.lp, s.lp.basic[p]
    n, size = t.sizes[MOVES], t.sizes[MOVES] + t.sizes[ROWS]
    below = t.value[basic] < t.lower[basic]
    missing = t.lower[basic] - t.value[basic] if below else t.value[basic] - t.upper[basic]
    for j in range(size):
        counts = abs(t.gains[j]) > MIN_PIVOT
        t.prices[j] = t.gains[j] if counts else 0.0
        missing -= reach(t, j) if counts else 0.0
    t.prices[basic] = -1.0 if below else 1.0
    slope = tied_mw = 0.0
    for j in range(n):
        if s.work.is_tied[j]:
            slope += t.prices[j] * _demand_mw(s, limits, j) if t.prices[j] > 0.0 else 0.0
            tied_mw += _demand_mw(s, limits, j)
    for j in range(size):
        t.prices[j] *= tied_mw / slope
    return missing / slope


@kernel
def _move_all_that_help(t: Simplex) -> None:
    """Put each variable where the new fraction counts on it, with a cost that keeps it there.

    Left to pivots, the last of them would enter the basis, and its entry is the smallest of all.
    """
    for j in range(t.sizes[MOVES] + t.sizes[ROWS]):
        if abs(t.gains[j]) > MIN_PIVOT:
            t.reduced[j] = -tie_breaker(j) if t.gains[j] > 0.0 else tie_breaker(j)
            move(t, j, t.upper[j] if t.gains[j] > 0.0 else t.lower[j])


@kernel
def _settle(s: Screen, limits: Limits) -> int:
    """Fix all that has a price, as `CurtailmentLp` does. Return how many loads that settles."""
    t, is_tied = s.lp, s.work.is_tied
    n, settled, dearest = t.sizes[MOVES], 0, -1
    for j in range(n):
        if is_tied[j] and (dearest < 0 or t.prices[j] > t.prices[dearest]):
            dearest = j
    for j in range(n + t.sizes[ROWS]):
        if abs(t.prices[j]) > TIE:
            t.lower[j] = t.upper[j] = t.upper[j] if t.prices[j] > 0.0 else t.lower[j]
            if j < n and is_tied[j]:
                is_tied[j] = False
                settled += 1
    t.lower[dearest], t.upper[dearest] = 0.0, _demand_mw(s, limits, dearest)
    return settled


@kernel
def spread(s: Screen, limits: Limits, goals: Goals) -> bool:
    """Find the least common fraction by Newton's method, fix the loads that need it, and repeat."""
    t, tied = s.lp, _mark_tied(s, limits, goals)
    if tied > 1:
        for j in range(t.sizes[MOVES]):
            s.work.costs[j] = tie_breaker(j)
        set_costs(t, s.work.costs)
    fraction = 0.0
    # The total is settled, so the last load has no choice left.
    while tied > 1:
        _cap_fraction(s, limits, fraction)
        status = redispatch(s, limits)
        if status >= 0:
            fraction += _fraction_needed(s, limits, status) + _ROUNDING
            _move_all_that_help(t)
        elif status == FEASIBLE and fraction > 0.0:
            tied, fraction = tied - _settle(s, limits), 0.0
        else:
            return status == FEASIBLE
        if not fraction <= 1.0 + SLACK_MW:
            return False
    return True
