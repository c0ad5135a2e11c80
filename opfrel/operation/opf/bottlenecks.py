"""Why one state sheds load: what is cut off, which islands are short, and which limits bind."""

from dataclasses import replace

import numpy as np

from opfrel.model.grid import Grid
from opfrel.model.states import States
from opfrel.operation.core.base import Operation
from opfrel.operation.core.limits import StateLimits
from opfrel.operation.core.problem import network_of
from opfrel.support.arrays import LOSS_MW, Floats, sum_by
from opfrel.support.errors import listed
from opfrel_solvers.problem import Limits, Network, islands

_MIN_PRICE = 1e-6


def loss_causes(operation: Operation, state: States, shed_mw: float) -> list[str]:
    """Return sentences that account for the curtailment of a single state."""
    grid = operation.system.grid
    limits, cut_mw = StateLimits(operation.system, operation.most_demand_mw.sum()).at(state, 0)
    cut_mw = cut_mw * ~grid.loads.is_shunt
    short_mw, shortfalls = _shortfalls(grid, network_of(grid), limits)
    causes = [f"{cut_mw.sum():.4g} MW of load is held out."] if cut_mw.any() else []
    if shortfalls:
        causes.append(f"Generation falls short {listed(shortfalls)}.")
    if operation.uses_ratings and shed_mw - cut_mw.sum() - short_mw > LOSS_MW:
        prices = operation.limit_prices(state)[1].sum(axis=0)
        causes.append(_binding(grid, limits, prices))
    return causes


def _shortfalls(grid: Grid, network: Network, limits: Limits) -> tuple[float, list[str]]:
    """Return the MW that islands lack whatever their limits, and a phrase for each of them."""
    linked = replace(
        network,
        from_node=np.append(network.from_node, network.link_from),
        to_node=np.append(network.to_node, network.link_to),
    )
    island = islands(linked, np.append(limits.closed, limits.link_mw > 0))
    count = island.max() + 1
    supply_mw = sum_by(island[network.unit_node], limits.unit_mw, count)
    demand_mw = sum_by(island[network.load_node], limits.demand_mw, count)
    counted_mw = sum_by(island[network.load_node], limits.demand_mw * ~grid.loads.is_shunt, count)
    short_mw = np.clip(demand_mw - supply_mw, 0.0, counted_mw)
    phrases = []
    for k in np.argsort(-short_mw, kind="stable")[: np.count_nonzero(short_mw > LOSS_MW)]:
        largest = np.argmax(limits.demand_mw * (island[network.load_node] == k))
        bus = grid.buses.elements[grid.loads.bus[largest]]
        where = f" in the island of {bus}" if np.count_nonzero(demand_mw + supply_mw) > 1 else ""
        sizes = f"{supply_mw[k]:.6g} MW for a demand of {demand_mw[k]:.6g} MW"
        phrases.append(f"by {short_mw[k]:.4g} MW{where} ({sizes})")
    return short_mw.sum(), phrases


def _binding(grid: Grid, limits: Limits, prices: Floats) -> str:
    """Name the branches whose limits have a shadow price, the dearest first."""
    binding = np.argsort(-prices, kind="stable")[: np.count_nonzero(prices > _MIN_PRICE)]
    if len(binding):
        names = [f"{grid.branches.elements[k]} ({limits.branch_mw[k]:.6g} MW)" for k in binding]
        return f"The limit binds on {listed(names)}."
    capped = np.isfinite(grid.nodes.capacity_mw)[grid.buses.node]
    others = [*(grid.buses.elements[k] for k in np.flatnonzero(capped)), *grid.dc_links.elements]
    if others:
        return f"No branch's limit binds, so check the capacity of {listed(dict.fromkeys(others))}."
    return "No branch's limit binds, so check the reactances."
