"""The DC power flow with limits, written once in Pyomo.

Every constraint is an equality, so all that varies from state to state is a variable's bounds.
"""

import numpy as np
import pyomo.environ as pyo

from opfrel_solvers.problem import Bools, Floats, Limits, Network

Bounds = dict[str, tuple[Floats | float, Floats | float]]


def angle_unit_rad(network: Network) -> float:
    """Return the model's unit of angle: a typical reactance × 1 MW keeps coefficients near 1."""
    return float(np.median(abs(network.reactance_rad_per_mw))) if len(network.from_node) else 1.0


def add_power_flow(block: pyo.Block, network: Network) -> None:
    """Give `block` the variables and constraints of one period."""
    branches = range(len(network.from_node))
    block.output = pyo.Var(range(len(network.unit_node)))
    block.served = pyo.Var(range(len(network.load_node)))
    block.transfer = pyo.Var(range(len(network.link_from)))
    block.flow = pyo.Var(branches)
    block.angle = pyo.Var(range(network.nodes))
    # The angle across an open branch; zero while it is closed, unless its phase shift turns.
    block.gap = pyo.Var(branches)

    typical = angle_unit_rad(network)
    reactance = (network.reactance_rad_per_mw / typical).tolist()
    shift = (network.shift_rad / typical).tolist()
    ends = list(zip(network.from_node.tolist(), network.to_node.tolist(), strict=True))
    block.ohm = pyo.Constraint(
        branches,
        rule=lambda b, k: (
            b.angle[ends[k][0]] - b.angle[ends[k][1]] - reactance[k] * b.flow[k] - b.gap[k]
            == shift[k]
        ),
    )

    supplied: list[list] = [[] for _ in range(network.nodes)]
    taken: list[list] = [[] for _ in range(network.nodes)]
    for unit, node in enumerate(network.unit_node):
        supplied[node].append(block.output[unit])
    for load, node in enumerate(network.load_node):
        taken[node].append(block.served[load])
    for link, efficiency in enumerate(network.link_efficiency.tolist()):
        taken[network.link_from[link]].append(block.transfer[link])
        supplied[network.link_to[link]].append(efficiency * block.transfer[link])
    for k, (start, end) in enumerate(ends):
        taken[start].append(block.flow[k])
        taken[end].append(-block.flow[k])
    block.balance = pyo.Constraint(
        [node for node in range(network.nodes) if supplied[node] or taken[node]],
        rule=lambda _, node: sum(supplied[node]) - sum(taken[node]) == 0,
    )
    _add_node_capacity(block, network, ends, supplied)


def _add_node_capacity(
    block: pyo.Block, network: Network, ends: list[tuple[int, int]], supplied: list[list]
) -> None:
    """Count all power that enters a capped node, splitting its branches' flows by direction."""
    entering = {node: [*supplied[node]] for node in network.capped_nodes.tolist()}
    touching = [k for k, pair in enumerate(ends) if pair[0] in entering or pair[1] in entering]
    block.forward = pyo.Var(touching, within=pyo.NonNegativeReals)
    block.backward = pyo.Var(touching, within=pyo.NonNegativeReals)
    block.split = pyo.Constraint(
        touching, rule=lambda b, k: b.flow[k] == b.forward[k] - b.backward[k]
    )
    for k in touching:
        entering.get(ends[k][1], []).append(block.forward[k])
        entering.get(ends[k][0], []).append(block.backward[k])
    terms = list(entering.values())
    block.entering = pyo.Var(range(len(terms)))
    block.capacity = pyo.Constraint(
        range(len(terms)), rule=lambda b, n: b.entering[n] == sum(terms[n])
    )


def add_even_shares(block: pyo.Block) -> None:
    """Add served = demand × level + excess for each load. The solver sets demand for each state."""
    loads = block.served.index_set()
    block.level = pyo.Var([0], bounds=(0, 1))
    block.excess = pyo.Var(loads)
    block.share = pyo.Constraint(loads, rule=lambda b, j: b.served[j] == b.level[0] + b.excess[j])


def state_bounds(network: Network, limits: Limits, reference: Bools) -> Bounds:
    """Return the lower and upper bounds of one state, by the name of the variable."""
    flow = np.where(limits.closed, limits.branch_mw, 0.0)
    gap = np.where(limits.closed, 0.0, np.inf)
    angle = np.where(reference, 0.0, np.inf)
    return {
        "output": (0.0, limits.unit_mw),
        "served": (0.0, limits.demand_mw),
        "transfer": (0.0, limits.link_mw),
        "flow": (np.maximum(-flow, network.min_flow_mw), np.minimum(flow, network.max_flow_mw)),
        "gap": (-gap, gap),
        "angle": (-angle, angle),
        "entering": (0.0, limits.capacity_mw),
    }
