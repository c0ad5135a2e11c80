"""The arrays with which the screen solves the states of one network, one at a time."""

from typing import NamedTuple

import numpy as np

from opfrel_solvers.problem import Bools, Floats, Ints, Network, Places, places
from opfrel_solvers.screening.flows import Factors, Switching, factorise, new_switching
from opfrel_solvers.screening.simplex import Simplex, new_simplex

# A state that needs more rows than this goes to HiGHS, whose sparse methods then do better.
MAX_ROWS = 400


class Connections(NamedTuple):
    """Where things connect. Items are numbered: units, then loads, then links."""

    unit_node: Places
    load_node: Places
    link_from: Places
    link_to: Places
    link_efficiency: Floats
    capped_nodes: Places
    cap_of_node: Ints  # position among the capped nodes, or −1
    angle_limited: Ints  # the branches with a finite bound below
    min_flow_mw: Floats  # by branch, as in Network
    max_flow_mw: Floats


class Work(NamedTuple):
    """Room for one state. Limits are numbered: the branches, then the capped nodes."""

    start_mw: Floats  # by item: output, curtailment or transfer before any move
    level_mw: Floats  # the same after the moves
    by_item: Floats
    by_node: Floats
    weights: Floats  # by node
    supply_mw: Floats  # by island
    demand_mw: Floats  # by island
    flow_mw: Floats  # by limit: a branch's flow, or what enters a node
    broken: Ints  # the limits that the last dispatch broke
    excess_mw: Floats  # by how much it broke each of those
    movable_mw: Floats  # by unit: its capacity, if generation shifts may use it
    shifted_mw: Floats  # by unit: what they have added since the flows were found
    item: Places  # by move
    sign: Floats  # by move
    costs: Floats  # by move
    is_tied: Bools  # by move: a load whose curtailment is still open
    limit_of_row: Ints  # −1 for an island's balance
    basis: Ints  # of the last LP: a count and the branches that bind, then the same of basic moves


class Screen(NamedTuple):
    net: Factors
    top: Switching
    sites: Connections
    work: Work
    lp: Simplex


def new_screen(network: Network, more_rows: int = 0) -> Screen:
    units, nodes, branches = len(network.unit_node), network.nodes, len(network.from_node)
    items = units + len(network.load_node) + len(network.link_from)
    moves, capped = items + units, len(network.capped_nodes)
    cap_of_node = np.full(nodes, -1)
    cap_of_node[network.capped_nodes] = np.arange(capped)
    sites = Connections(
        places(network.unit_node),
        places(network.load_node),
        places(network.link_from),
        places(network.link_to),
        network.link_efficiency,
        places(network.capped_nodes),
        cap_of_node,
        np.flatnonzero(np.isfinite([network.min_flow_mw, network.max_flow_mw]).any(axis=0)),
        network.min_flow_mw,
        network.max_flow_mw,
    )
    rows = min(MAX_ROWS, nodes + branches + 16 * capped + more_rows)
    work = Work(
        start_mw=np.zeros(items),
        level_mw=np.zeros(items),
        by_item=np.zeros(items),
        by_node=np.zeros(nodes),
        weights=np.zeros(nodes),
        supply_mw=np.zeros(nodes),
        demand_mw=np.zeros(nodes),
        flow_mw=np.zeros(branches + capped),
        broken=np.zeros(branches + capped, np.int64),
        excess_mw=np.zeros(branches + capped),
        movable_mw=np.zeros(units),
        shifted_mw=np.zeros(units),
        item=places(np.arange(moves)),
        sign=np.zeros(moves),
        costs=np.zeros(moves),
        is_tied=np.zeros(moves, bool),
        limit_of_row=np.zeros(rows, np.int64),
        basis=np.zeros(2 + 2 * rows, np.int64),
    )
    return Screen(factorise(network), new_switching(network), sites, work, new_simplex(moves, rows))
