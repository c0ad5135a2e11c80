"""From a pandapower net to the arrays of its DC model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from opfrel.io.core.case import Case, Findings
from opfrel.io.grid.branches import read_branches, read_dc_links
from opfrel.io.grid.buses import read_buses
from opfrel.io.grid.injections import fixed_draw, read_injections
from opfrel.io.net.geo import Geo, route_of
from opfrel.io.net.rows import LiveRows
from opfrel.io.net.structure import check_other_tables
from opfrel.model.grid import Grid, Nodes


def read_grid(case: Case, findings: Findings, down: Sequence[str] = ()) -> Grid:
    """Return all that is in service, with constant profiles and static ratings, unscaled.

    A refused value is replaced by a harmless one, so that later checks can run. Buses and switches
    named in `down` are not merged with others.
    """
    check_other_tables(case, findings)
    with np.errstate(all="ignore"):
        bus_nodes = read_buses(case, down, findings)
        branches = read_branches(case, bus_nodes, findings)
        dclines = LiveRows(case, "dcline", findings)
        dc_links, receiving = read_dc_links(dclines, bus_nodes)
        losses = fixed_draw(dclines, receiving, dclines.numbers("loss_mw", 0, least=0))
        units, loads, stores = read_injections(case, bus_nodes, losses, findings)
    if not bus_nodes.node_names:
        findings.refuse(case.place("bus"), "no bus is in service.", "Put the grid in service.")
    nodes = Nodes(tuple(bus_nodes.node_names), np.array(bus_nodes.capacity_mw, float))
    geo = Geo(case.net)
    routes = {
        position: route
        for position, line in enumerate(branches.elements if geo.lines else ())
        if line.element_type == "line"
        and (route := route_of(geo.lines.get(line.index))) is not None
    }
    buses = replace(bus_nodes.buses, is_map=geo.is_in_degrees())
    return Grid(nodes, buses, replace(branches, routes=routes), dc_links, units, loads, stores)
