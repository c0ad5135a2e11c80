"""The cyber tables, as a network and the components that fail in it."""

from collections.abc import Sequence

import numpy as np

from opfrel.cyber.connectivity import always_out
from opfrel.io.core.case import Case, Findings
from opfrel.io.cyber.effects import read_effects
from opfrel.io.cyber.message_errors import read_message_errors
from opfrel.io.cyber.topology import OWN
from opfrel.io.grid.positions import Positions
from opfrel.io.net.columns import frame, in_service, texts
from opfrel.io.net.references import CYBER_PARTS, References, choice
from opfrel.io.net.rows import Rows
from opfrel.io.outages.failures import failing_components
from opfrel.model.components import Component
from opfrel.model.cyber import CyberNetwork
from opfrel.model.grid import Element, Grid
from opfrel.support.arrays import Ints

ROLES = ("server", "switch", "terminal")


def read_cyber(
    case: Case,
    grid: Grid,
    on_loss: Sequence[str],
    on_loss_given: bool,
    servers: str,
    findings: Findings,
) -> tuple[CyberNetwork | None, tuple[Component, ...]]:
    """Return the network of a case that `with_topology` gave, and its random components."""
    net, known = case.net, len(findings.problems)
    node_rows, link_rows = (Rows(case, table, findings) for table in CYBER_PARTS)
    nodes = node_rows.elements()
    if not nodes:
        for table in ("cyber_link", "cyber_effect"):
            if len(frame(net, table)):
                remedy = "List the nodes in the table cyber_node, under the same topology."
                findings.refuse(case.place(table), "there are no cyber nodes to refer to.", remedy)
        return None, ()

    roles = _roles(node_rows)
    live = node_rows.flags("in_service", True)
    is_server = (roles == "server") & live
    if not is_server.any() and len(findings.problems) == known:
        remedy = 'Give the role "server" to the node that controls the others.'
        findings.refuse(case.place("cyber_node"), "no server is in service.", remedy)
    forwards = node_rows.flags("forwards", roles == "switch")
    positions, references = Positions(net, grid), References(case, findings)
    links, ends = _links(link_rows, nodes, references)
    if len(frame(net, "cyber_effect")) and on_loss_given:
        findings.assume("The cyber network lists its own effects, so on_loss does not apply.")
    effects, controlled = read_effects(node_rows, on_loss, is_server, positions, references)
    components = [
        x for rows in (node_rows, link_rows) for x in failing_components(rows, positions.outage)
    ]
    is_terminal = ~forwards & ~is_server
    units = [
        [unit for end in pair if is_terminal[end] for unit in controlled.get(end, ())]
        for pair in ends.tolist()
    ]
    components += read_message_errors(link_rows, grid, positions, units)
    if len(findings.problems) > known:
        return None, ()

    # A link to a node that is out of service leads nowhere.
    ends = np.where(live[ends].all(axis=1, keepdims=True), ends, ends[:, :1])
    ends = ends[in_service(net, "cyber_link")]
    network = CyberNetwork(
        name=texts(net, "cyber_node", "topology")[0] or OWN,
        nodes=tuple(nodes),
        is_server=is_server,
        forwards=forwards,
        links=tuple(links),
        from_node=ends[:, 0].copy(),
        to_node=ends[:, 1].copy(),
        needs_all_servers=servers == "all",
        effects=effects,
    )
    _describe(network, findings)
    return network, tuple(components)


def _roles(rows: Rows) -> np.ndarray:
    nodes, names = rows.elements(), rows.texts("name")
    remedy = "Name it, so that links and effects can refer to it."
    rows.refuse("name", names == "", "the node has no name.", remedy)
    repeated = (names != "") & (names != [node.name for node in nodes])
    remedy = "Give each node a name of its own."
    rows.refuse("name", repeated, "several nodes are called {value}.", remedy)
    given, meant = rows.texts("role"), {}
    for node, word, place in zip(nodes, given, rows.places("role"), strict=True):
        if word not in meant:
            meant[word] = choice(word, ROLES, f"role for {node}", place, rows.findings) or ""
    return np.array([meant[word] for word in given])


def _links(rows: Rows, nodes: list[Element], references: References) -> tuple[list[Element], Ints]:
    """Return the links in service, and the two nodes of every link."""
    findings, position = rows.findings, {node: k for k, node in enumerate(nodes)}
    ends, known = np.zeros((len(rows), 2), np.int64), len(findings.problems)
    for side, column in enumerate(("from_node", "to_node")):
        for row, (name, place) in enumerate(
            zip(rows.texts(column), rows.places(column), strict=True)
        ):
            if not name:
                findings.refuse(place, "the link has no node at this end.", "Give a node's name.")
            elif node := references.named(name, place, "cyber_node"):
                ends[row, side] = position[node]
    if len(findings.problems) == known:
        cause, remedy = "the link joins {value} to itself.", "Name another node at one end."
        rows.refuse("to_node", ends[:, 0] == ends[:, 1], cause, remedy)
    return rows.elements(rows.flags("in_service", True)), ends


def _describe(network: CyberNetwork, findings: Findings) -> None:
    servers = int(network.is_server.sum())
    rule = "every one" if network.needs_all_servers else "any one"
    wanted = f"{rule} of the {servers} servers" if servers > 1 else "the server"
    if any(effect.servers for effect in network.effects):
        wanted += ", unless an effect names its own"
    findings.assume(
        f'The cyber network "{network.name}" has {len(network.nodes)} nodes and '
        f"{len(network.links)} links. A node is in reach while it has a path to {wanted}."
    )
    findings.warn_of(
        (f'"{network.nodes[node].name}"' for node in always_out(network)),
        "Even with nothing down, the cyber network leaves {names} out of reach. Check the links: "
        "only switches forward, unless the column forwards says so.",
    )
