"""The cyber tables, as a network and the components that fail in it."""

from collections.abc import Sequence

import numpy as np

from opfrel.cyber.connectivity import always_out
from opfrel.io.core.case import Case, Findings
from opfrel.io.cyber.effects import read_effects
from opfrel.io.cyber.message_errors import read_message_errors
from opfrel.io.cyber.topology import OWN
from opfrel.io.grid.positions import Positions, in_service
from opfrel.io.net.columns import elements, flags, frame, refuse_rows, texts
from opfrel.io.net.references import CYBER_PARTS, References, choice
from opfrel.io.outages.failures import failing_components
from opfrel.model.components import Component
from opfrel.model.cyber import CyberNetwork
from opfrel.model.grid import Element, Grid
from opfrel.support.arrays import Ints
from opfrel.support.errors import listed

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
    nodes = elements(net, "cyber_node")
    if not nodes:
        for table in ("cyber_link", "cyber_effect"):
            if len(frame(net, table)):
                remedy = "List the nodes in the table cyber_node, under the same topology."
                findings.refuse(case.place(table), "there are no cyber nodes to refer to.", remedy)
        return None, ()

    roles = _roles(case, nodes, findings)
    live = flags(case, "cyber_node", "in_service", findings, True)
    is_server = (roles == "server") & live
    if not is_server.any() and len(findings.problems) == known:
        remedy = 'Give the role "server" to the node that controls the others.'
        findings.refuse(case.place("cyber_node"), "no server is in service.", remedy)
    forwards = flags(case, "cyber_node", "forwards", findings, roles == "switch")
    positions, references = Positions(net, grid), References(case, findings)
    links, ends = _links(case, nodes, references, findings)
    if len(frame(net, "cyber_effect")) and on_loss_given:
        findings.assume("The cyber network lists its own effects, so on_loss does not apply.")
    effects, controlled = read_effects(
        case,
        on_loss,
        is_server,
        positions,
        references,
        findings,
    )
    components = [
        component
        for table in CYBER_PARTS
        for component in failing_components(case, table, positions.outage, findings)
    ]
    is_terminal = ~forwards & ~is_server
    units = [
        [unit for end in pair if is_terminal[end] for unit in controlled.get(end, ())]
        for pair in ends.tolist()
    ]
    components += read_message_errors(case, grid, positions, units, findings)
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


def _roles(case: Case, nodes: list[Element], findings: Findings) -> np.ndarray:
    table, names = "cyber_node", texts(case.net, "cyber_node", "name")
    unnamed = np.array([not name for name in names])
    cause, remedy = "the node has no name.", "Name it, so that links and effects can refer to it."
    refuse_rows(case, table, "name", unnamed, findings, cause, remedy)
    repeated = np.array([name != node.name for name, node in zip(names, nodes, strict=True)])
    cause, remedy = "several nodes are called {value}.", "Give each node a name of its own."
    refuse_rows(case, table, "name", repeated & ~unnamed, findings, cause, remedy)

    given, meant = texts(case.net, table, "role"), {}
    for node, word in zip(nodes, given, strict=True):
        if word not in meant:
            place = case.place(table, node.index, "role")
            meant[word] = choice(word, ROLES, f"role for {node}", place, findings) or ""
    return np.array([meant[word] for word in given])


def _links(
    case: Case, nodes: list[Element], references: References, findings: Findings
) -> tuple[list[Element], Ints]:
    """Return the links in service, and the two nodes of every link."""
    table, position = "cyber_link", {node: k for k, node in enumerate(nodes)}
    links, known = elements(case.net, table), len(findings.problems)
    ends = np.zeros((len(links), 2), np.int64)
    for side, column in enumerate(("from_node", "to_node")):
        for row, name in enumerate(texts(case.net, table, column)):
            place = case.place(table, links[row].index, column)
            if not name:
                findings.refuse(place, "the link has no node at this end.", "Give a node's name.")
            elif node := references.named(name, place, "cyber_node"):
                ends[row, side] = position[node]
    if len(findings.problems) == known:
        cause, remedy = "the link joins {value} to itself.", "Name another node at one end."
        refuse_rows(case, table, "to_node", ends[:, 0] == ends[:, 1], findings, cause, remedy)
    live = flags(case, table, "in_service", findings, True)
    return [link for link, used in zip(links, live, strict=True) if used], ends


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
    if lost := [f'"{network.nodes[node].name}"' for node in always_out(network)]:
        findings.warn(
            f"Even with nothing down, the cyber network leaves {listed(lost)} out of reach. "
            "Check the links: only switches forward, unless the column forwards says so."
        )
