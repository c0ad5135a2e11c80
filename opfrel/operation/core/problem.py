"""A system in the solver's terms."""

import numpy as np

from opfrel.model.grid import Grid
from opfrel.model.system import System
from opfrel.support.arrays import Ints
from opfrel_solvers.problem import Goals, Network

# A MW of a shunt outweighs this many of load. With a rank of its own, a remote shunt would have any
# load shed for a trace more power.
_SHUNT_WEIGHT = 100.0


def network_of(grid: Grid, unit_node: Ints | None = None) -> Network:
    """Return the network, with the grid's own units or with others on the given nodes."""
    branches, links = grid.branches, grid.dc_links

    def ints(values: Ints) -> Ints:
        return np.array(values, np.int64)

    return Network(
        nodes=len(grid.nodes.names),
        from_node=ints(branches.from_node),
        to_node=ints(branches.to_node),
        reactance_rad_per_mw=np.array(branches.reactance_rad_per_mw, float),
        shift_rad=np.array(branches.shift_rad, float),
        unit_node=ints(grid.units.node if unit_node is None else unit_node),
        load_node=ints(grid.loads.node),
        link_from=ints(links.from_node),
        link_to=ints(links.to_node),
        link_efficiency=np.array(links.efficiency, float),
        capped_nodes=np.flatnonzero(np.isfinite(grid.nodes.capacity_mw)),
        min_flow_mw=np.array(branches.min_flow_mw, float),
        max_flow_mw=np.array(branches.max_flow_mw, float),
    )


def goals_of(system: System, units: int) -> Goals:
    """Return the order of curtailment: shunts last of all, then by total, cost and even shares."""
    loads = system.grid.loads
    counted = ~loads.is_shunt
    ranks = [1.0 * counted]
    voll = loads.voll_per_mwh * counted
    if len(np.unique(voll[counted])) > 1:
        ranks.insert(0 if system.settings.shedding == "cost" else 1, voll / voll.max())
    ranks[0] += _SHUNT_WEIGHT * loads.is_shunt
    return Goals(np.hstack((np.zeros((len(ranks), units)), ranks)), counted, len(ranks))


def total_goals(system: System, units: int) -> Goals:
    """Return the goals up to the least total curtailment, with no split among the loads."""
    shunt = system.grid.loads.is_shunt
    ranks = [shunt, ~shunt] if shunt.any() else [~shunt]
    return Goals(np.hstack((np.zeros((len(ranks), units)), ranks)), ~shunt, 0)
