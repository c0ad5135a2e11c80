"""A first dispatch, the limits that a dispatch breaks, and generation shifts that relieve them.

None of this finds an optimum. It only finds, cheaply and for most states, a dispatch that serves
all load within every limit, and such a dispatch needs no further proof.
"""

from opfrel_solvers.jit import kernel, summing_kernel
from opfrel_solvers.problem import Floats, Limits
from opfrel_solvers.screening.arrays import Screen
from opfrel_solvers.screening.flows import angle_factors, solve_angles
from opfrel_solvers.screening.simplex import SLACK_MW
from opfrel_solvers.vectors import add_scaled, clear, total

_OVERLOAD_MW = 20 * SLACK_MW
_ROUNDS = 3
_SHIFTS_IN_A_ROUND = 4
# After a round that leaves this share of the overload, more rounds seldom clear it.
_HOPELESS = 0.3
# A shift aims this far below the limit, so that the next shifts seldom undo it.
_MARGIN = 0.1
# A unit whose shift factor is this many standard deviations from the mean may use all its range.
_FULL_RANGE = 2.5


@kernel
def share_out(s: Screen, limits: Limits) -> bool:
    """Run each island's units at one fraction of capacity. Return whether that serves all."""
    w, island, islands = s.work, s.top.island, s.top.counts[0]
    if islands == 1:
        w.supply_mw[0], w.demand_mw[0] = total(limits.unit_mw), total(limits.demand_mw)
    else:
        clear(w.supply_mw, islands)
        clear(w.demand_mw, islands)
        for u in range(len(limits.unit_mw)):
            w.supply_mw[island[s.sites.unit_node[u]]] += limits.unit_mw[u]
        for j in range(len(limits.demand_mw)):
            w.demand_mw[island[s.sites.load_node[j]]] += limits.demand_mw[j]
    enough = True
    for i in range(islands):
        short = w.demand_mw[i] > w.supply_mw[i]
        enough &= not short
        w.by_node[i] = 1.0 if short or w.supply_mw[i] == 0.0 else w.demand_mw[i] / w.supply_mw[i]
    clear(w.start_mw, len(w.start_mw))
    if islands == 1:
        add_scaled(w.start_mw, w.by_node[0], limits.unit_mw, len(limits.unit_mw))
    else:
        for u in range(len(limits.unit_mw)):
            w.start_mw[u] = limits.unit_mw[u] * w.by_node[island[s.sites.unit_node[u]]]
    return enough


@kernel
def _inject(s: Screen, limits: Limits, level_mw: Floats) -> None:
    """Write each node's injection, and what units and links bring into the capped nodes."""
    sites, x, units, loads = s.sites, s.work.by_node, len(limits.unit_mw), len(limits.demand_mw)
    clear(x, len(x))
    for u in range(units):
        x[sites.unit_node[u]] += level_mw[u]
    for k in range(len(sites.link_to)):
        x[sites.link_to[k]] += level_mw[units + loads + k] * sites.link_efficiency[k]
    for c in range(len(sites.capped_nodes)):
        s.work.flow_mw[len(limits.closed) + c] = x[sites.capped_nodes[c]]
    for k in range(len(sites.link_to)):
        x[sites.link_from[k]] -= level_mw[units + loads + k]
    shed_mw = level_mw[units:]
    for j in range(loads):
        x[sites.load_node[j]] += shed_mw[j] - limits.demand_mw[j]


@kernel
def _note(s: Screen, count: int, limit: int, excess_mw: float) -> int:
    """List a limit if it is broken, and return the new length of the list."""
    if excess_mw <= _OVERLOAD_MW:
        return count
    s.work.broken[count], s.work.excess_mw[count] = limit, excess_mw
    return count + 1


@kernel
def find_excess(s: Screen, limits: Limits, level_mw: Floats) -> int:
    """Set the flows of a balanced dispatch, and list the limits that break. Return how many."""
    net, sites, x, flow_mw = s.net, s.sites, s.work.by_node, s.work.flow_mw
    _inject(s, limits, level_mw)
    solve_angles(net, s.top, x)
    branches, count = len(limits.closed), 0
    for k in range(branches):
        flow = (x[net.from_node[k]] - x[net.to_node[k]] - net.shift_rad[k]) * s.top.susceptance[k]
        flow_mw[k] = flow
        count = _note(s, count, k, abs(flow) - limits.branch_mw[k])
    for a in range(len(sites.angle_limited)):
        k = sites.angle_limited[a]
        if abs(flow_mw[k]) - limits.branch_mw[k] <= _OVERLOAD_MW:
            bound = sites.max_flow_mw[k] if flow_mw[k] > 0.0 else sites.min_flow_mw[k]
            count = _note(s, count, k, abs(flow_mw[k]) - abs(bound))
    for k in range(branches if len(sites.capped_nodes) else 0):
        c = sites.cap_of_node[net.to_node[k] if flow_mw[k] > 0.0 else net.from_node[k]]
        if c >= 0:
            flow_mw[branches + c] += abs(flow_mw[k])
    for c in range(len(sites.capped_nodes)):
        count = _note(s, count, branches + c, flow_mw[branches + c] - limits.capacity_mw[c])
    return count


@kernel
def take_worst(s: Screen, count: int) -> int:
    """Move the worst of the first `count` broken limits to the last of them, and return it."""
    broken, excess_mw, last = s.work.broken, s.work.excess_mw, count - 1
    for k in range(last):
        if excess_mw[k] > excess_mw[last]:
            broken[k], broken[last] = broken[last], broken[k]
            excess_mw[k], excess_mw[last] = excess_mw[last], excess_mw[k]
    return broken[last]


@summing_kernel
def _shift_generation(s: Screen, branch: int, excess_mw: float, margin_mw: float) -> None:
    """Lower the units that load a branch, and raise the others, each in step with its PTDF."""
    w, units = s.work, len(s.sites.unit_node)
    output_mw, capacity_mw, factor = w.start_mw, w.movable_mw, w.by_item
    angle_factors(s.net, s.top, branch, w.weights)
    scale = s.net.susceptance[branch] if w.flow_mw[branch] > 0.0 else -s.net.susceptance[branch]
    for u in range(units):
        factor[u] = scale * w.weights[s.sites.unit_node[u]]
    all_mw = mean = square = 0.0
    for u in range(units):
        all_mw += capacity_mw[u]
        mean += capacity_mw[u] * factor[u]
        square += capacity_mw[u] * factor[u] * factor[u]
        excess_mw += factor[u] * w.shifted_mw[u]
    if excess_mw + margin_mw <= 0.0:
        return
    mean /= all_mw
    width = _FULL_RANGE * abs(square / all_mw - mean * mean) ** 0.5 + 1e-9
    # Steps and their sums are times `width`, which keeps divisions out of the loops.
    step_mw, up_mw, down_mw, up_flow, down_flow = w.level_mw, 0.0, 0.0, 0.0, 0.0
    for u in range(units):
        share, now_mw, most_mw = mean - factor[u], output_mw[u], capacity_mw[u]
        share = width if share > width else -width if share < -width else share
        rise = share * (most_mw - now_mw) if (share > 0.0) & (most_mw > 0.0) else 0.0
        fall = -share * now_mw if (share < 0.0) & (most_mw > 0.0) else 0.0
        step_mw[u] = rise - fall
        up_mw, up_flow = up_mw + rise, up_flow + rise * factor[u]
        down_mw, down_flow = down_mw + fall, down_flow + fall * factor[u]
    relief = down_flow / down_mw - up_flow / up_mw
    most_mw = (up_mw if up_mw < down_mw else down_mw) / width
    if not (most_mw > _OVERLOAD_MW and relief > 1e-6):
        return
    wanted_mw = (excess_mw + margin_mw) / relief
    moved_mw = wanted_mw if wanted_mw < most_mw else most_mw
    up, down = moved_mw / up_mw, moved_mw / down_mw
    for u in range(units):
        change_mw = step_mw[u] * down + (step_mw[u] if step_mw[u] > 0.0 else 0.0) * (up - down)
        output_mw[u] += change_mw
        w.shifted_mw[u] += change_mw


@kernel
def serve_by_shifts(s: Screen, limits: Limits) -> bool:
    """Return whether generation shifts in the largest island bring the start within all limits."""
    w, units = s.work, len(limits.unit_mw)
    largest, before_mw = 0, 1e300
    for i in range(s.top.counts[0]):
        largest = i if w.demand_mw[i] > w.demand_mw[largest] else largest
    for done in range(_ROUNDS + 1):
        count = find_excess(s, limits, w.start_mw)
        all_mw = total(w.excess_mw[:count])
        if count == 0 or done == _ROUNDS or all_mw > _HOPELESS * before_mw:
            return count == 0
        before_mw = all_mw
        for u in range(units if done == 0 else 0):
            w.movable_mw[u] = limits.unit_mw[u] * (s.top.island[s.sites.unit_node[u]] == largest)
        clear(w.shifted_mw, units)
        for left in range(count, max(count - _SHIFTS_IN_A_ROUND, 0), -1):
            k, excess_mw = take_worst(s, left), w.excess_mw[left - 1]
            if k >= len(limits.closed):
                return False
            _shift_generation(s, k, excess_mw, _MARGIN * (abs(w.flow_mw[k]) - excess_mw))
    return False
