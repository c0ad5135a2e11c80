"""Redispatch as a small LP: the moves from a start, and only the limits that are found to break.

Each unit has a move up and a move down, each load one for its curtailment, each link one.
"""

from opfrel_solvers.jit import kernel
from opfrel_solvers.problem import Ints, Limits
from opfrel_solvers.screening.arrays import Screen
from opfrel_solvers.screening.flows import angle_factors
from opfrel_solvers.screening.overloads import find_excess, take_worst
from opfrel_solvers.screening.simplex import (
    FEASIBLE,
    MIRRORED,
    MOVED,
    MOVES,
    PIVOTS_LEFT,
    ROWS,
    STALLED,
    add_row,
    drop_fixed,
    exchange,
    find_column,
    optimise,
    rows_hold,
)
from opfrel_solvers.vectors import add_scaled, clear, copy, total

_ROWS_AT_ONCE = 6
_MIN_CRASH_PIVOT = 1e-6


@kernel
def write_row(s: Screen, limit: int, scale: float, capped_node: int) -> None:
    """Write the next row from `weights`, plus what enters `capped_node` on the spot."""
    w, sites, t = s.work, s.sites, s.lp
    units, loads = len(sites.unit_node), len(sites.load_node)
    for u in range(units):
        w.by_item[u] = w.weights[sites.unit_node[u]]
    for u in range(units if capped_node >= 0 else 0):
        w.by_item[u] += sites.unit_node[u] == capped_node
    by_load = w.by_item[units:]
    for j in range(loads):
        by_load[j] = w.weights[sites.load_node[j]]
    for k in range(len(sites.link_to)):
        arrives = w.weights[sites.link_to[k]] + (sites.link_to[k] == capped_node)
        by_load[loads + k] = arrives * sites.link_efficiency[k] - w.weights[sites.link_from[k]]
    row = t.rows[t.sizes[ROWS]]
    for j in range(t.sizes[MOVES]):
        row[j] = scale * w.sign[j] * w.by_item[w.item[j]]
    w.limit_of_row[t.sizes[ROWS]] = limit


@kernel
def open_lp(s: Screen, limits: Limits) -> bool:
    """List the moves from the start, with a balance row for each live island."""
    w, t, units, loads = s.work, s.lp, len(limits.unit_mw), len(limits.demand_mw)
    items, n = len(w.start_mw), len(w.item)
    t.sizes[MOVES], t.sizes[ROWS], t.sizes[MOVED], t.sizes[MIRRORED] = n, 0, 1, units
    t.sizes[PIVOTS_LEFT] = 200 + 40 * len(t.basic)
    for j in range(n):
        w.item[j], w.sign[j] = (j if j < items else j - items), (1.0 if j < items else -1.0)
        t.is_basic[j] = False
    clear(t.lower, n)
    clear(t.value, n)
    for u in range(units):
        room_mw = limits.unit_mw[u] - w.start_mw[u]
        t.upper[u] = room_mw if room_mw > 0.0 else 0.0
        t.upper[items + u] = w.start_mw[u] if w.start_mw[u] > 0.0 else 0.0
    copy(t.upper[units:], limits.demand_mw, loads)
    copy(t.upper[units + loads :], limits.link_mw, len(limits.link_mw))
    for i in range(s.top.counts[0]):
        if w.supply_mw[i] + w.demand_mw[i] > 0.0 or len(limits.link_mw):
            if t.sizes[ROWS] == len(t.basic):
                return False
            for node in range(len(w.weights)):
                w.weights[node] = s.top.island[node] == i
            write_row(s, -1, 1.0, -1)
            spare_mw = w.supply_mw[i] - w.demand_mw[i]
            add_row(t, spare_mw if spare_mw < 0.0 else 0.0, 0.0, 0.0)
    return True


@kernel
def _add_limit(s: Screen, limits: Limits, limit: int) -> bool:
    """Add a branch's limit, or a node's for the directions in which power enters it now."""
    w, net, branches, value = s.work, s.net, len(limits.closed), s.work.flow_mw[limit]
    if s.lp.sizes[ROWS] == len(s.lp.basic):
        return False
    # A bound must be finite. Any that never binds will do.
    far_mw = 1e3 * (abs(value) + total(limits.demand_mw))
    if limit < branches:
        most = limits.branch_mw[limit] if limits.branch_mw[limit] < far_mw else far_mw
        lower, upper = s.sites.min_flow_mw[limit], s.sites.max_flow_mw[limit]
        angle_factors(net, s.top, limit, w.weights)
        write_row(s, limit, net.susceptance[limit], -1)
        add_row(s.lp, value, lower if lower > -most else -most, upper if upper < most else most)
        return True
    node = s.sites.capped_nodes[limit - branches] + 0
    clear(w.weights, len(w.weights))
    for k in range(branches):
        forward = w.flow_mw[k] > 0.0
        if limits.closed[k] and node == (net.to_node[k] if forward else net.from_node[k]):
            angle_factors(net, s.top, k, w.by_node)
            scale = net.susceptance[k] if forward else -net.susceptance[k]
            add_scaled(w.weights, scale, w.by_node, len(w.weights))
    write_row(s, limit, 1.0, node)
    add_row(s.lp, value, -far_mw, limits.capacity_mw[limit - branches])
    return True


@kernel
def redispatch(s: Screen, limits: Limits) -> int:
    """Optimise, adding broken limits until there are none. Return what `optimise` returns."""
    w, t = s.work, s.lp
    while True:
        status = optimise(t)
        if status != FEASIBLE:
            return status
        if not t.sizes[MOVED]:
            if rows_hold(t):
                return FEASIBLE
            continue
        copy(w.level_mw, w.start_mw, len(w.level_mw))
        for j in range(t.sizes[MOVES]):
            w.level_mw[w.item[j]] += w.sign[j] * t.value[j]
        count = find_excess(s, limits, w.level_mw)
        t.sizes[MOVED] = count
        for added in range(min(count, _ROWS_AT_ONCE)):
            if not _add_limit(s, limits, take_worst(s, count - added)):
                return STALLED


@kernel
def drop_settled(s: Screen) -> None:
    """Make the moves that the goals so far have fixed a part of the start."""
    w, t, n = s.work, s.lp, s.lp.sizes[MOVES]
    kept = drop_fixed(t)
    for j in range(n):
        w.start_mw[w.item[j]] += w.sign[j] * t.gains[j]
    for j in range(kept):
        w.item[j], w.sign[j] = w.item[t.chosen[j]], w.sign[t.chosen[j]]


@kernel
def save_basis(s: Screen, limits: Limits) -> None:
    t, basis, n = s.lp, s.work.basis, s.lp.sizes[MOVES]
    middle = len(basis) // 2
    basis[0] = basis[middle] = 0
    for r in range(t.sizes[ROWS]):
        if not t.is_basic[n + r] and 0 <= s.work.limit_of_row[r] < len(limits.closed):
            basis[0] += 1
            basis[basis[0]] = s.work.limit_of_row[r]
        if t.basic[r] < n:
            basis[middle] += 1
            basis[middle + basis[middle]] = t.basic[r]


@kernel
def restore_basis(s: Screen, limits: Limits, basis: Ints) -> None:
    """Pivot to another state's basis, as far as it is one here."""
    t, n, middle = s.lp, s.lp.sizes[MOVES], len(basis) // 2
    find_excess(s, limits, s.work.start_mw)
    for k in range(1, 1 + basis[0]):
        if limits.closed[basis[k]]:
            _add_limit(s, limits, basis[k])
    for k in range(middle + 1, middle + 1 + basis[middle]):
        find_column(t, basis[k])
        best, largest = -1, _MIN_CRASH_PIVOT
        for p in range(t.sizes[ROWS]):
            if t.basic[p] >= n and abs(t.column[p]) > largest:
                best, largest = p, abs(t.column[p])
        if best >= 0:
            j = t.basic[best]
            exchange(t, best, basis[k], t.upper[j] if t.value[j] > 0.0 else t.lower[j])
