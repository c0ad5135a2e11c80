"""Small feeders, and their indices by a search on networkx that shares no code with opfrel."""

from copy import deepcopy
from functools import cache
from itertools import pairwise
from math import inf, isnan, sqrt

import networkx as nx
import numpy as np
import pandapower as pp

from support.empty import empty_net

KV = 10.0


def add_line(net, start, end, rate=0.0, repair_h=4.0, mw=100.0, name=None):
    data = {"failure_rate_per_year": rate, "repair_time_h": repair_h, "name": name, "type": "ol"}
    max_i_ka = mw / sqrt(3) / KV
    return pp.create_line_from_parameters(net, start, end, 1.0, 0.1, 0.1, 0.0, max_i_ka, **data)


def add_switch(net, bus, line, kind, hours=np.nan, remote_h=np.nan, closed=True, name=None):
    times = {"switching_time_h": hours, "remote_switching_time_h": remote_h}
    return pp.create_switch(net, bus, line, "l", closed, kind, name=name, **times)


def chain(tie_mw=None):
    """Source –CB– S1 –A –DS2– S2 –B –DS3– S3 –C, and from C an open tie to a second source.

    The sections fail 0.1, 0.2 and 0.3 times a year for 4 h, and switching takes 1 h. A, B and C
    draw 1, 2 and 3 MW and have 10 customers each.
    """
    return deepcopy(_chain(tie_mw))


@cache
def _chain(tie_mw):
    net = empty_net()
    buses = [pp.create_bus(net, KV, name=name) for name in ("source", "A", "B", "C")]
    pp.create_ext_grid(net, buses[0], max_p_mw=100.0, name="grid")
    for k, (start, end) in enumerate(pairwise(buses), 1):
        line = add_line(net, start, end, 0.1 * k, name=f"S{k}")
        kind, hours = ("DS", 1.0) if k > 1 else ("CB", np.nan)
        add_switch(net, start, line, kind, hours, name=f"DS{k}" if k > 1 else "CB")
        pp.create_load(net, end, float(k), name=net.bus.name[end], customers=10)
    if tie_mw:
        other = pp.create_bus(net, KV, name="other")
        pp.create_ext_grid(net, other, max_p_mw=100.0, name="backup")
        line = add_line(net, buses[-1], other, mw=tie_mw, name="T")
        add_switch(net, buses[-1], line, "LBS", 1.0, closed=False, name="tie")
    return net


def random_feeders(seed, ties=2, rated=False):
    """Two trees with switches of random kinds and times at random line ends, and open ties."""
    random, net, buses = np.random.default_rng(seed), empty_net(), np.arange(2, 11)
    pp.create_buses(net, 11, KV)
    net.ext_grid = _chain(10).ext_grid.assign(bus=[0, 1])
    pp.create_loads(net, buses, random.uniform(0.1, 1, 9), customers=random.integers(1, 50, 9))
    ends = [(random.integers(max(0, bus - 4), bus), bus) for bus in buses]
    ends += [random.choice(buses, 2, replace=False) for _ in range(ties)]
    mw = np.r_[[100.0] * 9, random.uniform(0.2, 2, ties) if rated else [100.0] * ties]
    max_i_ka = mw / sqrt(3) / KV
    pp.create_lines_from_parameters(net, *np.transpose(ends), 1.0, 0.1, 0.1, 0.0, max_i_ka)
    net.line["failure_rate_per_year"] = random.uniform(0.05, 0.5, len(ends))
    net.line["repair_time_h"] = random.choice([4.0, 10.0], len(ends))
    kinds = ["CB", "DS", "DS", "", ""]
    rows = [(bus, k, random.choice(kinds), True) for k in range(9) for bus in ends[k]]
    for k in range(9, len(ends)):
        rows += [(bus, k, "LBS", False) for bus in ends[k][: random.integers(1, 3)]]
    at, line, kind, closed = map(list, zip(*(row for row in rows if row[2]), strict=True))
    pp.create_switches(net, at, line, "l", closed, kind)
    net.switch["switching_time_h"] = random.choice([0.5, 1.0, 2.0, 6.0], len(at))
    net.switch["remote_switching_time_h"] = random.choice([np.nan, np.nan, 0.1], len(at))
    return net


def brute_force(net):
    """Return each load's interruptions and hours a year with no ratings, and EENS with them."""
    graph = nx.Graph()
    for line in net.line.itertuples():
        for bus in (line.from_bus, line.to_bus):
            mw = line.max_i_ka * sqrt(3) * KV
            graph.add_edge(bus, f"line {line.Index}", hours=inf, closed=True, cb=False, capacity=mw)
    for x in net.switch.itertuples():
        hours = (
            x.switching_time_h if isnan(x.remote_switching_time_h) else x.remote_switching_time_h
        )
        graph.edges[x.bus, f"line {x.element}"].update(
            hours=hours, closed=x.closed, cb=x.type == "CB"
        )
    for bus in net.ext_grid.bus:
        graph.add_edge("grid", bus, hours=0.0, closed=True, cb=True, capacity=1e3)
    normal = nx.subgraph_view(graph, filter_edge=lambda *x: graph.edges[x]["closed"])
    times = sorted({0.0, *(hours for *_, hours in graph.edges(data="hours"))})
    rate, down_h, eens = np.zeros(len(net.load)), np.zeros(len(net.load)), 0.0
    for line in net.line.itertuples():
        fault = f"line {line.Index}"
        if not nx.has_path(normal, fault, "grid"):
            continue
        path = pairwise(nx.shortest_path(normal, fault, "grid"))
        tripped = next(edge for edge in path if graph.edges[edge]["cb"])
        for age_h, next_h in pairwise(
            [*(x for x in times if x < line.repair_time_h), line.repair_time_h]
        ):
            fixed = [x for x in normal.edges if graph.edges[x]["hours"] > age_h]
            stuck = nx.Graph(x for x in fixed if set(x) != set(tripped))
            stuck.add_node(fault)
            live = nx.Graph(graph)
            live.remove_edges_from(
                x
                for x in graph.edges
                if graph.edges[x]["hours"] > age_h
                and (not graph.edges[x]["closed"] or set(x) == set(tripped))
            )
            live.remove_nodes_from(nx.node_connected_component(stuck, fault))
            lost = ~net.load.bus.isin(nx.node_connected_component(live, "grid")).to_numpy()
            rate += line.failure_rate_per_year * lost * (age_h == 0)
            down_h += line.failure_rate_per_year * (next_h - age_h) * lost
            live.add_node("loads")
            for load in net.load[~lost].itertuples():
                live.add_edge(load.bus, "loads", capacity=load.p_mw)
            shed_mw = net.load.p_mw.sum() - nx.maximum_flow_value(live, "grid", "loads")
            eens += line.failure_rate_per_year * (next_h - age_h) * shed_mw
    return rate, down_h, eens
