"""Our DC flows beside those of pypowsybl's own load flow, for the dispatch that it finds."""

import re

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from support.plain_nets import flows_mw


def _key(library_id):
    """PSS/E's ids lose the library's prefix and padding."""
    return re.sub(
        r"^(B(?=\d+-)|L-|T-|TwoTerminalDc-|VscDcTransmissionLine-)", "", library_id
    ).replace(" ", "")


def largest_difference_mw(network, grid, net):
    """Return the largest difference in a branch's flow, and the number of branches compared.

    Units and DC lines run as in the library's solution. Demand and all else are our own.
    """
    import pypowsybl.loadflow as flow

    options = flow.Parameters(
        distributed_slack=False, component_mode=flow.ComponentMode.ALL_CONNECTED
    )
    (solved, *_) = flow.run_dc(network, options)
    output = {
        _key(key): -mw for key, mw in network.get_generators(attributes=["p"]).p.fillna(0).items()
    }

    def source_id(element):
        return _key(str(net[element.element_type].source_id[element.index]))

    injection_mw, units, loads = np.zeros(len(grid.nodes.names)), grid.units, grid.loads
    for sign, part, sizes in ((1, units, units.capacity), (-1, loads, loads.demand)):
        for element, node, mw in zip(part.elements, part.node, sizes.base_mw, strict=True):
            if element.element_type == "gen":
                injection_mw[node] += output[source_id(element)]
            elif element.element_type != "shunt":  # which the library's DC flow leaves out
                injection_mw[node] += sign * mw
    links = grid.dc_links
    for element in dict.fromkeys(links.elements):
        k, sent_mw = links.elements.index(element), net.dcline.p_mw[element.index]
        injection_mw[links.from_node[k]] -= sent_mw
        injection_mw[links.to_node[k]] += sent_mw * links.efficiency[k]

    theirs = {}
    for table in (network.get_branches(), network.get_boundary_lines().rename(columns={"p": "p1"})):
        theirs |= {_key(key): [mw] for key, mw in table.p1.items()}
    for key, row in network.get_3_windings_transformers().iterrows():
        theirs[_key(key)] = [row.p1, -row.p2, -row.p3]
    pending = {key: iter(values) for key, values in theirs.items()}
    expected = np.array(
        [
            np.nan if e.element_type == "switch" else next(pending[source_id(e)])
            for e in grid.branches.elements
        ]
    )
    # Their slack takes up what is left, so one node of each island may differ from our balance.
    start, end = grid.branches.from_node, grid.branches.to_node
    leaving_mw = np.zeros(len(injection_mw))
    np.add.at(leaving_mw, start, np.nan_to_num(expected))
    np.subtract.at(leaving_mw, end, np.nan_to_num(expected))
    links = coo_array((np.ones(len(start)), (start, end)), (len(injection_mw),) * 2)
    island = connected_components(links, directed=False)[1]
    for each in range(island.max() + 1):
        nodes = np.flatnonzero(island == each)
        slack = nodes[np.abs(injection_mw - leaving_mw)[nodes].argmax()]
        injection_mw[slack] -= injection_mw[nodes].sum()
    difference = np.abs(flows_mw(grid, injection_mw) - expected)
    assert solved.status == flow.ComponentStatus.CONVERGED
    return np.nanmax(difference), np.isfinite(difference).sum()
