"""Mend a dispatch: the moves it can make, and the limits that it is found to break."""

from typing import NamedTuple

import numpy as np

from opfrel_solvers.jit import kernel
from opfrel_solvers.problem import Bools, Floats, Ints, Limits, Network
from opfrel_solvers.screening.flows import (
    Factors,
    Topology,
    factorise,
    new_topology,
    solve_angles,
    solve_flows,
)
from opfrel_solvers.screening.tableau import (
    FEASIBLE,
    SLACK_MW,
    STALLED,
    Tableau,
    add_row,
    new_tableau,
    optimise,
)

# A state that needs more rows than this goes to HiGHS, whose sparse methods then do better.
_MOST_ROWS = 400
_ROWS_AT_ONCE = 8
_OVERLOAD_MW = 20 * SLACK_MW


class Sites(NamedTuple):
    """Where things connect. Items are numbered: units, then loads, then links."""

    unit_node: Ints
    load_node: Ints
    link_from: Ints
    link_to: Ints
    link_efficiency: Floats
    capped_nodes: Ints
    cap_of_node: Ints  # position among the capped nodes, or −1
    min_flow_mw: Floats  # by branch, as in Network
    max_flow_mw: Floats


class Work(NamedTuple):
    """Room for one state."""

    start_mw: Floats  # by item: output, curtailment or transfer before any move
    level_mw: Floats  # the same after the moves
    item: Ints  # by move
    sign: Floats  # by move
    costs: Floats  # by move
    marks: Bools  # by move: a load whose curtailment is still open
    by_item: Floats
    by_node: Floats
    supply_mw: Floats  # by island
    demand_mw: Floats  # by island
    flow_mw: Floats
    excess_mw: Floats  # by limit: the branches, then the capped nodes
    limit_of_row: Ints  # −1 for an island's balance


class Screen(NamedTuple):
    net: Factors
    top: Topology
    sites: Sites
    work: Work
    tableau: Tableau


def new_screen(network: Network) -> Screen:
    units, nodes, branches = len(network.unit_node), network.nodes, len(network.from_node)
    items = units + len(network.load_node) + len(network.link_from)
    moves, capped = items + units, len(network.capped_nodes)
    cap_of_node = np.full(nodes, -1)
    cap_of_node[network.capped_nodes] = np.arange(capped)
    sites = Sites(
        network.unit_node,
        network.load_node,
        network.link_from,
        network.link_to,
        network.link_efficiency,
        network.capped_nodes,
        cap_of_node,
        network.min_flow_mw,
        network.max_flow_mw,
    )
    rows = min(_MOST_ROWS, nodes + branches + 16 * capped)
    work = Work(
        start_mw=np.zeros(items),
        level_mw=np.zeros(items),
        item=np.zeros(moves, np.int64),
        sign=np.zeros(moves),
        costs=np.zeros(moves),
        marks=np.zeros(moves, bool),
        by_item=np.zeros(items),
        by_node=np.zeros(nodes),
        supply_mw=np.zeros(nodes),
        demand_mw=np.zeros(nodes),
        flow_mw=np.zeros(branches),
        excess_mw=np.zeros(branches + capped),
        limit_of_row=np.zeros(rows, np.int64),
    )
    tableau = new_tableau(moves, rows)
    return Screen(factorise(network), new_topology(network), sites, work, tableau)


@kernel
def share_out(s: Screen, limits: Limits) -> bool:
    """Run each island's units at one fraction of capacity. Return whether that serves all."""
    w, island, islands = s.work, s.top.island, s.top.counts[0]
    w.supply_mw[:islands] = 0.0
    w.demand_mw[:islands] = 0.0
    for u in range(len(limits.unit_mw)):
        w.supply_mw[island[s.sites.unit_node[u]]] += limits.unit_mw[u]
    for j in range(len(limits.demand_mw)):
        w.demand_mw[island[s.sites.load_node[j]]] += limits.demand_mw[j]
    enough = True
    for i in range(islands):
        short = w.demand_mw[i] > w.supply_mw[i]
        enough &= not short
        w.by_node[i] = 1.0 if short or w.supply_mw[i] == 0.0 else w.demand_mw[i] / w.supply_mw[i]
    w.start_mw[:] = 0.0
    for u in range(len(limits.unit_mw)):
        w.start_mw[u] = limits.unit_mw[u] * w.by_node[island[s.sites.unit_node[u]]]
    return enough


@kernel
def find_excess(s: Screen, limits: Limits, level_mw: Floats) -> bool:
    """Set the flows of a balanced dispatch and each limit's excess. Return whether any breaks."""
    w, sites, units, loads = s.work, s.sites, len(limits.unit_mw), len(limits.demand_mw)
    x, branches = w.by_node, len(w.flow_mw)
    x[:] = 0.0
    for u in range(units):
        x[sites.unit_node[u]] += level_mw[u]
    for k in range(len(sites.link_to)):
        x[sites.link_to[k]] += level_mw[units + loads + k] * sites.link_efficiency[k]
    for c in range(len(sites.capped_nodes)):
        w.excess_mw[branches + c] = x[sites.capped_nodes[c]] - limits.capacity_mw[c]
    for k in range(len(sites.link_to)):
        x[sites.link_from[k]] -= level_mw[units + loads + k]
    for j in range(loads):
        x[sites.load_node[j]] += level_mw[units + j] - limits.demand_mw[j]
    solve_flows(s.net, s.top, limits.closed, x, w.flow_mw)
    for k in range(branches):
        flow = w.flow_mw[k]
        beyond_angle = max(flow - sites.max_flow_mw[k], sites.min_flow_mw[k] - flow)
        w.excess_mw[k] = max(abs(flow) - limits.branch_mw[k], beyond_angle)
    for k in range(branches if len(sites.capped_nodes) else 0):
        c = sites.cap_of_node[s.net.to_node[k] if w.flow_mw[k] > 0 else s.net.from_node[k]]
        if c >= 0:
            w.excess_mw[branches + c] += abs(w.flow_mw[k])
    broken = False
    for k in range(len(w.excess_mw)):
        broken |= not w.excess_mw[k] <= _OVERLOAD_MW
    return broken


@kernel
def _write_row(s: Screen, capped_node: int) -> None:
    """Write the next row from the weights by node, plus what enters `capped_node` on the spot."""
    w, sites, t = s.work, s.sites, s.tableau
    units, loads = len(sites.unit_node), len(sites.load_node)
    for u in range(units):
        w.by_item[u] = w.by_node[sites.unit_node[u]] + (sites.unit_node[u] == capped_node)
    for j in range(loads):
        w.by_item[units + j] = w.by_node[sites.load_node[j]]
    for k in range(len(sites.link_to)):
        arrives = w.by_node[sites.link_to[k]] + (sites.link_to[k] == capped_node)
        leaves = w.by_node[sites.link_from[k]]
        w.by_item[units + loads + k] = arrives * sites.link_efficiency[k] - leaves
    for j in range(t.sizes[0]):
        t.rows[t.sizes[1], j] = w.sign[j] * w.by_item[w.item[j]]


@kernel
def _add_move(s: Screen, item: int, sign: float, range_mw: float) -> None:
    t = s.tableau
    if range_mw > 0.0:
        j = t.sizes[0]
        s.work.item[j], s.work.sign[j] = item, sign
        t.lower[j], t.upper[j], t.value[j], t.nonbasic[j] = 0.0, range_mw, 0.0, j
        t.sizes[0] = j + 1


@kernel
def open_tableau(s: Screen, limits: Limits) -> bool:
    """List the moves from the shared-out dispatch, with a balance row for each live island."""
    w, t, units, loads = s.work, s.tableau, len(limits.unit_mw), len(limits.demand_mw)
    t.sizes[0], t.sizes[1], t.sizes[2] = 0, 0, 200 + 40 * len(t.basic)
    for u in range(units):
        _add_move(s, u, 1.0, limits.unit_mw[u] - w.start_mw[u])
        _add_move(s, u, -1.0, w.start_mw[u])
    for j in range(loads):
        _add_move(s, units + j, 1.0, limits.demand_mw[j])
    for k in range(len(limits.link_mw)):
        _add_move(s, units + loads + k, 1.0, limits.link_mw[k])
    for i in range(s.top.counts[0]):
        if w.supply_mw[i] + w.demand_mw[i] > 0.0 or len(limits.link_mw):
            if t.sizes[1] == len(t.basic):
                return False
            for node in range(len(w.by_node)):
                w.by_node[node] = s.top.island[node] == i
            _write_row(s, -1)
            w.limit_of_row[t.sizes[1]] = -1
            add_row(t, min(0.0, w.supply_mw[i] - w.demand_mw[i]), 0.0, 0.0)
    return True


@kernel
def _add_limit(s: Screen, limits: Limits, broken: int) -> None:
    """Add a branch's limit, or a node's for the directions in which power enters it now."""
    w, net, branches = s.work, s.net, len(s.work.flow_mw)
    w.by_node[:] = 0.0
    if broken < branches:
        node, value = -1, w.flow_mw[broken]
        # A bound must be finite. Any that never binds will do.
        most = min(limits.branch_mw[broken], 1e3 * (abs(value) + np.sum(limits.demand_mw)))
        lower, upper = (
            max(-most, s.sites.min_flow_mw[broken]),
            min(most, s.sites.max_flow_mw[broken]),
        )
        w.by_node[net.from_node[broken]] += net.susceptance[broken]
        w.by_node[net.to_node[broken]] -= net.susceptance[broken]
    else:
        node, upper = s.sites.capped_nodes[broken - branches], limits.capacity_mw[broken - branches]
        value = upper + w.excess_mw[broken]
        # Any finite bound that never binds will do.
        lower = -1e3 * (value + w.demand_mw[s.top.island[node]])
        for k in range(branches):
            start, end = net.from_node[k], net.to_node[k]
            if limits.closed[k] and node == (end if w.flow_mw[k] > 0 else start):
                w.by_node[start + end - node] += net.susceptance[k]
                w.by_node[node] -= net.susceptance[k]
    solve_angles(net, s.top, w.by_node)
    _write_row(s, node)
    w.limit_of_row[s.tableau.sizes[1]] = broken
    add_row(s.tableau, value, lower, upper)


@kernel
def redispatch(s: Screen, limits: Limits) -> int:
    """Optimise, adding broken limits until there are none. Return what `optimise` returns."""
    w, t = s.work, s.tableau
    while True:
        status = optimise(t)
        if status != FEASIBLE:
            return status
        moved = False
        for item in range(len(w.level_mw)):
            w.by_item[item] = w.start_mw[item]
        for j in range(t.sizes[0]):
            w.by_item[w.item[j]] += w.sign[j] * t.value[j]
        for item in range(len(w.level_mw)):
            moved |= w.level_mw[item] != w.by_item[item]
            w.level_mw[item] = w.by_item[item]
        if not moved or not find_excess(s, limits, w.level_mw):
            return FEASIBLE
        for _ in range(_ROWS_AT_ONCE):
            worst = int(np.argmax(w.excess_mw))
            if w.excess_mw[worst] <= _OVERLOAD_MW:
                break
            if t.sizes[1] == len(t.basic):
                return STALLED
            _add_limit(s, limits, worst)
            w.excess_mw[worst] = 0.0
        w.level_mw[:1] = np.nan  # so that the next round checks the flows whatever it does
