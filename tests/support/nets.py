"""Random pandapower nets with outage data, and their indices by brute force."""

from functools import cache
from itertools import product

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd

import opfrel
from support.empty import empty_net
from support.systems import least_curtailment

KV = 100.0


def net_of(buses, lines=(), units=(), loads=()):
    """Rows: line (from, to, ohm, MW, share down), unit (bus, MW, down), load (bus, MW, cost)."""
    net = empty_net()
    pp.create_buses(net, buses, KV, name=[f"B{k}" for k in range(buses)])
    for k, (a, b, ohm, mw, rate) in enumerate(lines, 1):
        amperes = mw / KV / np.sqrt(3)
        pp.create_line_from_parameters(
            net, a, b, 1, 0, ohm, 0, amperes, name=f"L{k}", forced_outage_rate=rate
        )
    for k, (bus, mw, rate) in enumerate(units, 1):
        pp.create_gen(net, bus, 0, name=f"G{k}", max_p_mw=mw, forced_outage_rate=rate)
    for k, (bus, mw, cost) in enumerate(loads, 1):
        pp.create_load(net, bus, mw, name=f"C{k}", voll_per_mwh=cost)
    return net


def random_study(seed):
    """A tight meshed grid of four buses, with two kinds of hour, DTR and a small cyber network."""
    rng = np.random.default_rng(seed)
    pairs = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)]
    failing = rng.choice(5, 2, replace=False)
    net = net_of(
        4,
        [
            (*x, rng.integers(1, 4), 10 * rng.integers(2, 5), 0.1 * (k in failing))
            for k, x in enumerate(pairs)
        ],
        [(0, 80, 0.05), (rng.integers(4), 10 * rng.integers(2, 5), 0.2)],
        [(bus, 10 * rng.integers(1, 4), rng.choice([1, 1, 2])) for bus in (1, 2, 3)],
    )
    net.bus["forced_outage_rate"] = np.where(np.arange(4) == rng.integers(4), 0.03, 0.0)
    net.line["dtr"] = [True, False, False, False, True]
    net.line.loc[0, ["dtr_failure_rate_per_year", "dtr_repair_time_h"]] = 8.76, 250.0  # U = 0.2
    net["series_load"] = pd.DataFrame({"factor": [1.0, 1.0, rng.uniform(0.5, 0.9)]})
    ratings = rng.uniform(15, 60, (2, 2))[[0, 0, 1]]
    net["series_ratings"] = pd.DataFrame(ratings, columns=["L1", "L5"])
    roles = {
        "A": "server",
        "B": "server",
        "S": "switch",
        "R": "switch",
        "T": "terminal",
        "U": "terminal",
    }
    weak = rng.choice(list(roles), 2, replace=False)
    for name, role in roles.items():
        opfrel.create_cyber_node(net, name, role, forced_outage_rate=0.1 * (name in weak))
    for k, (a, b) in enumerate(["AS", "BR", "SR", "TS", "UR"]):
        opfrel.create_cyber_link(net, a, b, forced_outage_rate=0.15 * (k == seed % 5))
    opfrel.create_cyber_effect(net, "T", "static_rating", "line", 4)
    opfrel.create_cyber_effect(net, "U", "trip", *[("gen", 1), ("load", 0), ("line", 1)][seed % 3])
    return net


def _chances(net):
    found = {
        (table, index): rate
        for table in ("bus", "line", "gen", "cyber_node", "cyber_link")
        if table in net and "forced_outage_rate" in net[table]
        for index, rate in net[table]["forced_outage_rate"].items()
        if rate > 0
    }
    for index, line in net.line.iterrows():
        if (
            down_h := line.get("dtr_failure_rate_per_year", 0) * line.get("dtr_repair_time_h", 0)
        ) > 0:
            found["sensor", index] = down_h / (8760 + down_h)
    return found


def _cyber_effects(net, down, servers):
    if "cyber_node" not in net:
        return set()
    nodes = net.cyber_node[[("cyber_node", k) not in down for k in net.cyber_node.index]]
    graph = nx.Graph()
    graph.add_nodes_from(nodes.name)
    for index, link in net.cyber_link.iterrows():
        if ("cyber_link", index) not in down and {link.from_node, link.to_node} <= set(graph):
            graph.add_edge(link.from_node, link.to_node)
    switches = list(nodes.name[nodes.role == "switch"])

    def reaches(node, server):
        passable = graph.subgraph([*switches, node, server])
        return node in graph and server in graph and nx.has_path(passable, node, server)

    names = net.cyber_node.name[net.cyber_node.role == "server"]
    rule = {"any": any, "all": all}[servers]
    return {
        ("sensor" if x.effect == "static_rating" else x.element_type, x.element)
        for x in net.cyber_effect.itertuples()
        if not rule(reaches(x.node, server) for server in names)
    }


def shed_by_bus(net, dtr):
    """Return what gives each bus's curtailment, from the parts that are out and the hour."""
    all_loads, all_lines, gens = (list(net[x].itertuples()) for x in ("load", "line", "gen"))
    factors = net.series_load.factor.tolist() if "series_load" in net else [1.0]
    ratings = net.series_ratings.to_dict() if dtr else {}
    solve = cache(least_curtailment)  # many states and hours come to the same problem

    def shed_mw(out, hour):
        dead = {index for table, index in out if table == "bus"}
        cut = np.array([x.bus in dead or ("load", x.Index) in out for x in all_loads])
        demand_mw = np.array([x.p_mw for x in all_loads]) * factors[hour]
        lines = []
        for x in all_lines:
            dynamic = dtr and x.dtr and ("sensor", x.Index) not in out
            mw = ratings[x.name][hour] if dynamic else x.max_i_ka * KV * np.sqrt(3)
            if ("line", x.Index) not in out and not dead & {x.from_bus, x.to_bus}:
                lines.append((x.from_bus, x.to_bus, x.x_ohm_per_km, mw))
        units = [
            (x.bus, x.max_p_mw) for x in gens if x.bus not in dead and ("gen", x.Index) not in out
        ]
        loads = [
            (x.bus, mw, x.voll_per_mwh) for x, mw in zip(all_loads, demand_mw * ~cut, strict=True)
        ]
        lost_mw = solve(tuple(units), tuple(loads), tuple(lines), len(net.bus)) + demand_mw * cut
        return np.bincount([x.bus for x in all_loads], lost_mw, len(net.bus))

    return shed_mw


def brute_force(net, dtr=False, servers="any"):
    """Return LOLP and each bus's EDNS, from every state of every component in every hour."""
    chances, hours = _chances(net), len(net.get("series_load", [1]))
    outs, cyber, shed_of = {}, {}, shed_by_bus(net, dtr)
    for flags in product([False, True], repeat=len(chances)):
        down = {part for part, flag in zip(chances, flags, strict=True) if flag}
        faults = frozenset(part for part in down if part[0].startswith("cyber"))
        if faults not in cyber:
            cyber[faults] = _cyber_effects(net, faults, servers)
        out = frozenset(x for x in (down - faults) | cyber[faults] if dtr or x[0] != "sensor")
        chance = np.prod([p if part in down else 1 - p for part, p in chances.items()])
        outs[out] = outs.get(out, 0) + chance
    lolp, edns_mw = 0.0, np.zeros(len(net.bus))
    series = pd.concat(
        [net.get(name, pd.DataFrame({name: [1]})) for name in ("series_load", "series_ratings")],
        axis=1,
    )
    for (out, chance), same in product(
        outs.items(), series.groupby(list(series), dropna=False).indices.values()
    ):
        shed_mw = shed_of(out, same[0])
        lolp += chance * len(same) / hours * (shed_mw.sum() > 1e-6)
        edns_mw += chance * len(same) / hours * shed_mw
    return lolp, edns_mw
