"""What PyPSA itself finds for a network."""

import numpy as np

from support.plain_nets import flows_mw


def unserved_mwh(network, shedding):
    """Optimise the network, and return the energy of the generators that stand for lost load."""
    assert network.optimize(log_to_console=False, progress=False) == ("ok", "optimal")
    shed_mw = network.generators_t.p[shedding] * network.generators.sign[shedding]
    return shed_mw.sum(axis=1) @ network.snapshot_weightings.generators


def largest_difference_mw(network, grid):
    """Return how far our flows are from those of `lpf`, with its first snapshot's injections."""
    now = network.snapshots[0]
    for rows in (network.generators, network.storage_units, network.stores, network.links):
        rows["p_set"] = rows.p_set.fillna(0)
    network.lpf(now)
    by_bus = network.buses_t.p.loc[now]
    injection_mw = np.zeros(len(grid.nodes.names))
    injection_mw[grid.buses.node] = [by_bus.get(bus.name, 0) for bus in grid.buses.elements]
    theirs = {"line": network.lines_t.p0.loc[now], "trafo": network.transformers_t.p0.loc[now]}
    expected = [theirs[each.element_type][each.name] for each in grid.branches.elements]
    assert np.abs(expected).max() > 1
    return np.abs(flows_mw(grid, injection_mw) - expected).max()
