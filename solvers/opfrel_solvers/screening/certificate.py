"""Meet the goals of one state in their order, or admit that it needs HiGHS."""

import numpy as np

from opfrel_solvers.jit import kernel
from opfrel_solvers.problem import AT_LIMIT_MW, TIE, Floats, Goals, Limits
from opfrel_solvers.screening.flows import set_topology
from opfrel_solvers.screening.redispatch import (
    Screen,
    find_excess,
    open_tableau,
    redispatch,
    share_out,
)
from opfrel_solvers.screening.tableau import (
    FEASIBLE,
    SLACK_MW,
    ZERO,
    keep_optimal,
    move,
    room,
    rows_hold,
    set_costs,
)

SERVED, OPTIMAL, UNKNOWN = 0, 1, 2
_NOTHING_MW = 1e-9
# Comes before the goals: a quick way to near their optimum.
_GUIDE = -1


@kernel
def _reluctance(move_number: int) -> float:
    """Return a cost between 1 and 2 that differs from move to move, so that pivots never tie."""
    return 1.0 + (move_number * 40503 & 65535) / 65536


@kernel
def _price(s: Screen, goals: Goals, rank: int) -> None:
    """Set the costs of one goal, or for _GUIDE a blend of all that also favours small moves."""
    w = s.work
    for j in range(s.tableau.sizes[0]):
        cost, weight = 0.0, 1.0
        for k in range(len(goals.costs) if w.item[j] < goals.costs.shape[1] else 0):
            cost += goals.costs[k, w.item[j]] * (weight if rank == _GUIDE else k == rank)
            weight *= 1e-3
        w.costs[j] = w.sign[j] * cost + (1e-7 * _reluctance(j) if rank == _GUIDE else 0.0)
    set_costs(s.tableau, w.costs)


@kernel
def _mark_tied(s: Screen, limits: Limits, goals: Goals) -> int:
    """Mark the loads whose curtailment is still open, and return how many there are."""
    w, t, units = s.work, s.tableau, len(limits.unit_mw)
    n, count = t.sizes[0], 0
    for j in range(n):
        load = w.item[j] - units
        tied = 0 <= load < len(goals.even) and goals.even[load]
        w.marks[j] = tied and t.upper[j] - t.lower[j] > _NOTHING_MW
        count += w.marks[j]
    for r in range(t.sizes[1] if count > 1 else 0):
        if t.basic[r] < n and w.marks[t.basic[r]]:
            pinned = True
            for c in range(n):
                j = t.nonbasic[c]
                pinned &= t.upper[j] == t.lower[j] or abs(t.entries[r, c]) <= ZERO
            if pinned:
                w.marks[t.basic[r]] = False
                count -= 1
    return count


@kernel
def _cap_fraction(s: Screen, limits: Limits, fraction: float) -> None:
    """Let each tied load shed at most this fraction."""
    w, t = s.work, s.tableau
    for j in range(t.sizes[0]):
        if w.marks[j]:
            t.upper[j] = fraction * limits.demand_mw[w.item[j] - len(limits.unit_mw)]
    for c in range(t.sizes[0]):
        j = t.nonbasic[c]
        if j < t.sizes[0] and w.marks[j]:
            move(t, c, t.upper[j] if t.reduced[c] < 0.0 else 0.0)


@kernel
def _fraction_needed(s: Screen, limits: Limits, r: int) -> float:
    """Return the rise in the fraction that lets row r hold, and price what stands in its way."""
    w, t, units = s.work, s.tableau, len(limits.unit_mw)
    n, basic = t.sizes[0], t.basic[r]
    sign = 1.0 if t.value[basic] < t.lower[basic] else -1.0
    missing = max(t.lower[basic] - t.value[basic], t.value[basic] - t.upper[basic])
    t.prices[:] = 0.0
    t.prices[basic] = -sign
    for c in range(n):
        gain = sign * t.entries[r, c]
        if abs(gain) > ZERO:
            missing -= gain * room(t, c, gain)
            t.prices[t.nonbasic[c]] = gain
    slope, tied_mw = 0.0, 0.0
    for j in range(n):
        if w.marks[j]:
            slope += max(t.prices[j], 0.0) * limits.demand_mw[w.item[j] - units]
            tied_mw += limits.demand_mw[w.item[j] - units]
    for j in range(n + t.sizes[1]):
        t.prices[j] *= tied_mw / slope
    return missing / slope


@kernel
def _settle(s: Screen, limits: Limits) -> int:
    """Fix all that has a price, as `CurtailmentLp` does. Return how many loads that settles."""
    w, t = s.work, s.tableau
    n, settled, dearest = t.sizes[0], 0, -1
    for j in range(n):
        if w.marks[j] and (dearest < 0 or t.prices[j] > t.prices[dearest]):
            dearest = j
    for j in range(n + t.sizes[1]):
        if abs(t.prices[j]) > TIE:
            t.lower[j] = t.upper[j] = t.upper[j] if t.prices[j] > 0 else t.lower[j]
            if j < n and w.marks[j]:
                w.marks[j] = False
                settled += 1
    t.lower[dearest], t.upper[dearest] = (
        0.0,
        limits.demand_mw[w.item[dearest] - len(limits.unit_mw)],
    )
    return settled


@kernel
def _spread(s: Screen, limits: Limits, goals: Goals) -> bool:
    """Find the least common fraction by Newton's method, fix the loads that need it, and repeat."""
    w, t = s.work, s.tableau
    tied = _mark_tied(s, limits, goals)
    if tied > 1:
        for j in range(t.sizes[0]):
            w.costs[j] = _reluctance(j)
        set_costs(t, w.costs)
    # The total is settled, so the last load has no choice left.
    while tied > 1:
        fraction = 0.0
        while True:
            _cap_fraction(s, limits, fraction)
            status = redispatch(s, limits)
            if status == FEASIBLE:
                break
            t.sizes[2] -= 1
            if status < 0 or t.sizes[2] < 0:
                return False
            fraction += _fraction_needed(s, limits, status)
            if not fraction <= 1.0 + SLACK_MW:
                return False
        if fraction == 0.0:
            return True
        tied -= _settle(s, limits)
    return True


@kernel
def _unserved_mw(s: Screen, limits: Limits) -> float:
    units = len(limits.unit_mw)
    return np.sum(s.work.level_mw[units : units + len(limits.demand_mw)])


@kernel
def certify_optimal(s: Screen, limits: Limits, goals: Goals, served_is_enough: bool) -> int:
    """Solve one state.

    OPTIMAL: `work.level_mw` meets the goals. SERVED, only where that is enough: all demand can be
    served. UNKNOWN: nothing is known. Unit capacities must be finite.
    """
    if not set_topology(s.net, s.top, limits.closed):
        return UNKNOWN
    enough = share_out(s, limits)
    if enough and served_is_enough and not find_excess(s, limits, s.work.start_mw):
        return SERVED
    if not open_tableau(s, limits):
        return UNKNOWN
    s.work.level_mw[:] = np.nan
    for rank in range(_GUIDE, len(goals.costs)):
        _price(s, goals, rank)
        if redispatch(s, limits) != FEASIBLE:
            return UNKNOWN
        if rank == _GUIDE:
            if served_is_enough and _unserved_mw(s, limits) <= _NOTHING_MW:
                return SERVED if rows_hold(s.tableau) else UNKNOWN
        elif not keep_optimal(s.tableau, s.work.costs) or (
            rank + 1 == goals.even_after and not _spread(s, limits, goals)
        ):
            return UNKNOWN
    return OPTIMAL if rows_hold(s.tableau) else UNKNOWN


@kernel
def limit_prices(s: Screen, out: Floats) -> None:
    """Write what one more MW on each branch takes off the last goal that `certify_optimal` met."""
    t = s.tableau
    for r in range(t.sizes[1]):
        k = s.work.limit_of_row[r]
        if 0 <= k < len(out):
            flow = s.work.flow_mw[k]
            if min(flow - s.sites.min_flow_mw[k], s.sites.max_flow_mw[k] - flow) > AT_LIMIT_MW:
                out[k] += abs(t.prices[t.sizes[0] + r])
