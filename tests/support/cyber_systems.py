"""Builders for tests of the cyber layer and the outage readers, and a plain networkx oracle."""

from copy import deepcopy
from itertools import product

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from opfrel.io.core.case import Case, Findings
from opfrel.io.cyber.cyber import read_cyber
from opfrel.io.cyber.topology import with_topology
from opfrel.io.grid.grid import read_grid
from opfrel.io.outages.outages import read_outages
from opfrel.model.components import Change, Component, Level, Target, two_state
from opfrel.model.cyber import CyberNetwork, Effect
from opfrel.model.grid import Element
from opfrel.model.settings import Settings
from opfrel.model.system import System
from opfrel.support.errors import InputError
from support.empty import empty_net


def _chain():
    net = empty_net(add_stdtypes=False)
    pp.create_buses(net, 3, 110, name=["A", "B", "C"], index=[10, 20, 30])
    pp.create_lines_from_parameters(
        net, [10, 20], [20, 30], 10, 0.1, 0.4, 0, 0.5, name=["L1", "L2"]
    )
    pp.create_gens(net, [10, 30], 0, max_p_mw=[100, 40], name=["G1", "G2"], index=[4, 7])
    pp.create_loads(net, [20, 30], [50, 20], name=["D1", "D2"])
    return net


_CHAIN = _chain()


def chain_net(**tables):
    """G1 (100 MW) at A -L1- B with D1 (50 MW) -L2- C with G2 (40 MW) and D2 (20 MW)."""
    net = deepcopy(_CHAIN)
    for table, rows in tables.items():
        net[table] = pd.DataFrame(rows)
    return net


def read(net, **options):
    """Return the system that the outage and cyber readers make of a net, with no series."""
    settings, findings = Settings(**options), Findings()
    case = with_topology(Case("test", net, "grid.json"), settings.cyber, findings)
    grid = read_grid(case, Findings(), settings.down)
    if settings.ratings == "dtr":
        grid.branches.has_sensor[:] = [e.element_type == "line" for e in grid.branches.elements]
    cyber, parts = read_cyber(
        case, grid, settings.on_loss, "on_loss" in options, settings.servers, findings
    )
    components, outages = read_outages(
        case, grid, 8760, settings.down, settings.islanded, settings.at_days is not None, findings
    )
    findings.raise_problems()
    notes = tuple(findings.assumptions), tuple(findings.warnings)
    return System(
        "test",
        grid,
        components=components + parts,
        outages=outages,
        cyber=cyber,
        assumptions=notes[0],
        warnings=notes[1],
    )


def refused(net, **options):
    """Return the message with which the readers refuse a net."""
    with pytest.raises(InputError) as error:
        read(net, **options)
    return str(error.value)


def described(system, changes):
    """Return changes as a set of words, such as "UNIT G1"."""
    grid, cyber = system.grid, system.cyber
    owners = {
        **dict.fromkeys(("UNIT", "UNIT_ERROR"), grid.units.elements),
        **dict.fromkeys(("LOAD", "DEMAND", "UNCONTROLLED_LOAD"), grid.loads.elements),
        **dict.fromkeys(("BRANCH", "SENSOR", "STUCK_BREAKER"), grid.branches.elements),
        **dict.fromkeys(("ISLAND", "SHUTDOWN", "NODE_CAPACITY"), grid.buses.elements),
        "DC_LINK": grid.dc_links.elements,
        "CYBER_NODE": cyber and cyber.nodes,
        "CYBER_LINK": cyber and cyber.links,
    }
    return {
        f"{c.target.name} {owners[c.target.name][c.position].name}"
        if c.target.name in owners
        else c.target.name
        for c in changes
    }


def random_system(rng, nodes, links, failing):
    """Return a system with only a random cyber layer: any roles, loops, parallel links, islands."""
    is_server = rng.random(nodes) < 0.25
    is_server[0] = True
    servers = np.flatnonzero(is_server)

    def some(among, most):
        return tuple(sorted(set(rng.choice(among, rng.integers(1, most + 1)).tolist())))

    effects = tuple(
        Effect(f"e{k}", some(nodes, 2), (), some(servers, 2) if rng.random() < 0.3 else ())
        for k in range(rng.integers(0, 6))
    )
    cyber = CyberNetwork(
        "random",
        tuple(Element("cyber_node", k, f"n{k}") for k in range(nodes)),
        is_server,
        rng.random(nodes) < 0.55,
        tuple(Element("cyber_link", k, f"l{k}") for k in range(links)),
        rng.integers(nodes, size=links),
        rng.integers(nodes, size=links),
        bool(rng.random() < 0.4),
        effects,
    )
    parts = [Change(Target.CYBER_NODE, k) for k in range(nodes)]
    parts += [Change(Target.CYBER_LINK, k) for k in range(links)]

    def taken():
        return tuple(parts[k] for k in some(len(parts), 1 if rng.random() < 0.8 else 3))

    components = [
        two_state(Element("part", k, f"p{k}"), rng.choice([0.02, 0.1, 0.3, 0.7]), None, taken())
        for k in range(failing - 1)
    ]
    levels = Level("up", 0.7), Level("one", 0.2, taken()), Level("other", 0.1, taken())
    components.append(Component(Element("part", failing, "three"), levels))
    return System("random", None, components=tuple(components), cyber=cyber)


def plain_verdict(system, events):
    """Return the nodes out of reach and the events of the effects, straight from the definition."""
    cyber, table = system.cyber, system.events
    down = {
        (table.target[k], table.position[k])
        for event in events
        for k in range(table.starts[event], table.starts[event + 1])
    }
    up = [node for node in range(len(cyber.nodes)) if (Target.CYBER_NODE, node) not in down]
    servers = np.flatnonzero(cyber.is_server).tolist()
    heard = {}
    for server in servers:
        graph = nx.DiGraph()
        graph.add_nodes_from(up)
        for link, ends in enumerate(zip(cyber.from_node, cyber.to_node, strict=True)):
            if (Target.CYBER_LINK, link) not in down and all(end in up for end in ends):
                for a, b in (ends, ends[::-1]):
                    if a == server or cyber.forwards[a]:
                        graph.add_edge(a, b)
        heard[server] = {server} | nx.descendants(graph, server) if server in up else set()

    def in_reach(node, own=()):
        rule = all if cyber.needs_all_servers and not own else any
        return rule(node in heard[server] for server in own or servers)

    out = [node for node in range(len(cyber.nodes)) if not in_reach(node)]
    effects = tuple(
        table.first_effect + k
        for k, effect in enumerate(cyber.effects)
        if not any(in_reach(node, effect.servers) for node in effect.nodes)
    )
    return out, effects


def all_states(system):
    """Yield the events and the probability of every state of the components."""
    first = system.events.first_event
    for levels in product(*(range(len(c.levels)) for c in system.components)):
        chances = (c.levels[k].probability for c, k in zip(system.components, levels, strict=True))
        yield [first[c] + k - 1 for c, k in enumerate(levels) if k], np.prod(list(chances))
