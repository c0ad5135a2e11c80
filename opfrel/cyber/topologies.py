"""Generated cyber networks, as networkx graphs whose attributes are the cyber tables' columns.

Bus number i, counted in index order, has terminal Ti on switch Si. A part has the same name in
every topology, so compared topologies share its outages. Failure data are from Gholami et al.,
2025, "Streamlining Smart Grids Reliability Assessment: An Innovative Mapping Approach".
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise, product

import networkx as nx

TOPOLOGIES = ("bus", "ring", "star", "mesh")
FAILURES_PER_YEAR = {"server": 0.1, "switch": 0.3, "terminal": 0.1}
REPAIR_TIME_H = 120.0
_SERVERS = ("Server1", "Server2")
_CORES = ("Core1", "Core2")


def generate(
    topology: str, buses: Sequence[int], branches: Iterable[tuple[int, int]] = ()
) -> nx.MultiDiGraph:
    """Return one of `TOPOLOGIES` for the buses, given by index; a mesh follows the branches.

    Links work both ways. Their direction only fixes their names.
    """
    switches = [f"S{number}" for number in range(1, len(buses) + 1)]
    first, last, extra = switches[0], switches[-1], f"S{len(buses) + 1}"
    if topology == "bus":
        links = [*pairwise(switches), *product(_SERVERS, [last])]
    elif topology == "ring":
        links = [*pairwise([*switches, extra, first]), *zip(_SERVERS, (last, extra), strict=True)]
    elif topology == "star":
        links = list(product([*switches, *_SERVERS], _CORES))
    else:
        position = {bus: k for k, bus in enumerate(buses)}
        beside = (sorted((position[a], position[b])) for a, b in branches if a != b)
        links = [(switches[a], switches[b]) for a, b in beside]
        links += zip(_SERVERS, (first, last), strict=True)

    graph = nx.MultiDiGraph()
    terminals = [f"T{number}" for number in range(1, len(buses) + 1)]
    graph.add_nodes_from((name, {"bus": bus}) for name, bus in zip(terminals, buses, strict=True))
    graph.add_nodes_from(switches)
    graph.add_edges_from([*zip(terminals, switches, strict=True), *links])
    for name, node in graph.nodes.items():
        role = "server" if name in _SERVERS else "terminal" if "bus" in node else "switch"
        node.update(
            role=role, failure_rate_per_year=FAILURES_PER_YEAR[role], repair_time_h=REPAIR_TIME_H
        )
    return graph
