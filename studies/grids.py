"""Grids for the benchmark that are not bundled."""

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd

from opfrel_networks import radial9, rts79

KV = 230.0


def stressed(name):
    """Return one of pandapower's cases, with outage data and ratings that bind.

    After one DC power flow, negative loads and outputs become zero. Each generator becomes four
    equal units in proportion to its output, 1.2 × the peak load in all. Each branch is rated at
    1.25 × the larger of its flow and the 75th percentile of flows, and loses its shift and tap.
    """
    source = getattr(pandapower.networks, name)()
    pp.rundcpp(source, numba=False)
    bus, gen, branch = (source._ppc[table].real for table in ("bus", "gen", "branch"))
    net = pp.create_empty_network(name=name)
    pp.create_buses(net, len(bus), KV)

    loaded = np.flatnonzero(bus[:, 2] > 0)
    pp.create_loads(net, loaded, bus[loaded, 2], voll_per_mwh=np.linspace(2000, 9000, len(loaded)))
    running = gen[gen[:, 1] > 0]
    unit_mw = np.repeat(running[:, 1] / running[:, 1].sum() * 1.2 * net.load.p_mw.sum() / 4, 4)
    failures = {"failure_rate_per_year": 8.0, "repair_time_h": 50.0}
    pp.create_gens(net, np.repeat(running[:, 0].astype(int), 4), 0.0, max_p_mw=unit_mw, **failures)

    flow_mw = abs(branch[:, 13])
    rating_mw = 1.25 * np.maximum(flow_mw, np.percentile(flow_mw, 75))
    pp.create_lines_from_parameters(
        net,
        branch[:, 0].astype(int),
        branch[:, 1].astype(int),
        length_km=1.0,
        r_ohm_per_km=0.0,
        x_ohm_per_km=branch[:, 3] * KV**2 / source.sn_mva,
        c_nf_per_km=0.0,
        max_i_ka=rating_mw / KV / np.sqrt(3),
        failure_rate_per_year=0.4,
        repair_time_h=11.0,
    )
    net["series_load"] = rts79()["series_load"]
    return net


def rated_by_own_flows(net, headroom):
    """Return a net from `stressed`, rated at a multiple of its own flows at peak load.

    The source's flows are far from these where much of its load or output is negative.
    """
    net.gen["p_mw"], net.gen["slack"] = net.gen.max_p_mw / 1.2, net.gen.index == 0
    pp.rundcpp(net, numba=False)
    flow_mw = net.res_line.p_from_mw.abs()
    rating_mw = headroom * np.maximum(flow_mw, np.percentile(flow_mw, 75))
    net.line["max_i_ka"] = rating_mw / KV / np.sqrt(3)
    return net


def rts79_with_stores():
    """Return RTS-79 with three stores of 100 MW and 400 MWh."""
    net = rts79()
    for bus in (2, 8, 17):
        limits = {"max_p_mw": 100.0, "min_p_mw": -100.0, "soc_percent": 100.0}
        efficiencies = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
        pp.create_storage(net, bus, 0.0, 400.0, name=f"S{bus + 1}", **limits, **efficiencies)
    return net


def radial90():
    """Return ten copies of radial9 under one more bus, with no supply from outside."""
    part, net = radial9(), pp.create_empty_network(name="radial90")
    root, chains = pp.create_bus(net, 20.0, name="root", capacity_mw=20.0), []
    for copy in "ABCDEFGHIJ":
        first = len(net.bus)
        pp.create_buses(
            net,
            len(part.bus),
            20.0,
            name=list(copy + part.bus.name),
            capacity_mw=part.bus.capacity_mw.values,
        )
        pp.create_gens(
            net,
            first + part.gen.bus.values,
            0.0,
            name=list(copy + part.gen.name),
            max_p_mw=part.gen.max_p_mw.values,
        )
        pp.create_loads(
            net,
            first + part.load.bus.values,
            part.load.p_mw.values,
            name=list(copy + part.load.name),
        )
        starts, ends = [root, *(first + part.line.from_bus)], [first, *(first + part.line.to_bus)]
        pp.create_lines_from_parameters(
            net, starts, ends, 1.0, 0.1, 0.1, 0.0, part.line.max_i_ka[0]
        )
        chains.append(
            [
                part[x].assign(name=copy + part[x]["name"])
                for x in ("outage_level", "outage_transition")
            ]
        )
    net["outage_level"], net["outage_transition"] = (
        pd.concat(x, ignore_index=True) for x in zip(*chains, strict=True)
    )
    return net
