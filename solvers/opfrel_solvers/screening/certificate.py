"""Meet the goals of one state in their order, with a certificate, or admit that it needs HiGHS."""

from opfrel_solvers.jit import kernel, shared_kernel
from opfrel_solvers.problem import AT_LIMIT_MW, NOTHING_MW, Floats, Goals, Ints, Limits
from opfrel_solvers.screening.arrays import Screen
from opfrel_solvers.screening.even_shares import spread, tie_breaker
from opfrel_solvers.screening.flows import set_topology
from opfrel_solvers.screening.overloads import serve_by_shifts, share_out
from opfrel_solvers.screening.redispatch import (
    drop_settled,
    open_lp,
    redispatch,
    restore_basis,
    save_basis,
)
from opfrel_solvers.screening.simplex import (
    FEASIBLE,
    MOVES,
    ROWS,
    keep_optimal,
    set_costs,
)
from opfrel_solvers.vectors import add_scaled, clear, total

SERVED, OPTIMAL, UNKNOWN = 0, 1, 2
# Comes before the goals: a quick way to near their optimum.
_BLEND = -1


@kernel
def set_goal(s: Screen, goals: Goals, rank: int) -> None:
    """Set the costs of one goal, or for _BLEND a blend of all that also favours small moves."""
    w, weight = s.work, 1.0
    clear(w.by_item, len(w.by_item))
    for k in range(len(goals.costs)):
        if (rank == _BLEND) | (rank == k):
            add_scaled(w.by_item, weight, goals.costs[k], len(goals.costs[k]))
            weight *= 1e-3
    nudge = 1e-7 if rank == _BLEND else 0.0
    for j in range(s.lp.sizes[MOVES]):
        w.costs[j] = w.sign[j] * w.by_item[w.item[j]] + nudge * tie_breaker(j)
    set_costs(s.lp, w.costs)


@kernel
def certify_optimal(s: Screen, limits: Limits, goals: Goals, served_is_enough: bool) -> int:
    """Solve one state.

    OPTIMAL: `work.level_mw` meets the goals. SERVED, only where that is enough: all demand can be
    served. UNKNOWN: nothing is known. Unit capacities must be finite.
    """
    return certify_from(s, limits, goals, served_is_enough, s.work.basis[:0])


@shared_kernel
def certify_from(
    s: Screen, limits: Limits, goals: Goals, served_is_enough: bool, basis: Ints
) -> int:
    """Like `certify_optimal`, but warm-started from a `Work.basis`, unless that is empty."""
    if not set_topology(s.net, s.top, limits.closed):
        return UNKNOWN
    is_warm = len(basis) > 0 and basis[0] > 0
    if share_out(s, limits) and served_is_enough and not is_warm and serve_by_shifts(s, limits):
        return SERVED
    if not open_lp(s, limits):
        return UNKNOWN
    if is_warm:
        restore_basis(s, limits, basis)
    ranks, units = len(goals.costs), len(limits.unit_mw)
    for rank in range(_BLEND, ranks):
        set_goal(s, goals, rank)
        if redispatch(s, limits) != FEASIBLE:
            return UNKNOWN
        if rank == _BLEND:
            save_basis(s, limits)
            shed_mw = total(s.work.level_mw[units : units + len(limits.demand_mw)])
            if served_is_enough and shed_mw <= NOTHING_MW:
                return SERVED
            continue
        if not keep_optimal(s.lp, s.work.costs):
            return UNKNOWN
        if rank + 1 < ranks or rank + 1 == goals.even_after:
            drop_settled(s)
        if rank + 1 == goals.even_after and not spread(s, limits, goals):
            return UNKNOWN
    return OPTIMAL


@kernel
def limit_prices(s: Screen, out: Floats) -> None:
    """Add what one more MW on each branch takes off the last goal, if no even shares followed."""
    t = s.lp
    for r in range(t.sizes[ROWS]):
        k = s.work.limit_of_row[r]
        if 0 <= k < len(out):
            flow = s.work.flow_mw[k]
            if s.sites.min_flow_mw[k] + AT_LIMIT_MW < flow < s.sites.max_flow_mw[k] - AT_LIMIT_MW:
                out[k] += abs(t.prices[t.sizes[MOVES] + r])
