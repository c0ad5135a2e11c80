"""Cyber-physical microgrids on feeder F4 of RBTS Bus 6.

The microgrids' units and load classes are from Barani and Vadlamudi, 2022, "Analytical approach for
adequacy assessment of cyber–physical multi-microgrid distribution systems with distributed
generation". The feeder is from Billinton and Jonnavithula, 1996, "A test system for teaching
overall power system reliability assessment", as transcribed in Jørgen Bratvold's Extended-RELRAD.
docs/microgrids.md says which inputs are printed, fitted or stand-ins.
"""

from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet

from opfrel_networks._building import failing, new_net, numbered, table
from opfrel_networks._load_model import rts_load_factors
from opfrel_networks._weather import add_example_weather

# Each section leads to the bus that is named, in one of the five or eleven microgrids.
_SECTIONS = """
    name from to   km   of5 of11
    S35  B1   B20  2.8  1   1
    S36  B20  B21  2.5  1   1
    S37  B21  B22  1.6  1   6
    S38  B22  B23  0.9  1   6
    S39  B23  B24  1.6  1   6
    S40  B24  B25  2.5  2   2
    S41  B25  T6   0.6  2   2
    S42  B25  B26  1.6  2   2
    S43  B26  T7   0.75 2   2
    S44  B26  B27  0.9  2   2
    S45  B27  B28  3.2  2   2
    S46  B28  B29  2.8  2   7
    S47  B29  T9   0.6  2   7
    S48  B29  B30  3.5  2   7
    S49  B30  B31  1.6  2   7
    S59  B31  B40  2.8  3   3
    S60  B40  B41  2.5  3   3
    S61  B41  T20  0.75 3   3
    S62  B41  B42  1.6  3   3
    S63  B42  B43  3.2  3   11
    S64  B43  B44  2.8  3   11
    S50  B31  B32  2.8  4   4
    S51  B32  B33  3.2  4   8
    S52  B33  B34  2.5  4   8
    S53  B27  B35  3.2  5   5
    S54  B35  B36  1.6  5   5
    S55  B36  T15  0.8  5   5
    S56  B36  B37  2.8  5   9
    S57  B37  B38  2.5  5   9
    S58  B38  B39  3.2  5   10
"""
# Load points 1 to 23 are LP18 to LP40 of RBTS Bus 6. The classes are the paper's.
_LOAD_POINTS = """
    bus peak_mw customers class
    B20 0.2964  147       1
    B21 0.3229  126       2
    B22 0.6517  1         3
    B23 0.686   1         1
    B24 0.3698  132       2
    T6  0.2964  147       1
    T7  0.7965  1         2
    B28 0.2776  79        3
    T9  0.7375  1         1
    B30 0.2831  76        2
    B32 0.2776  79        1
    B33 0.2831  76        2
    B34 0.6517  1         3
    B35 0.2776  79        1
    T15 0.5025  1         3
    B37 0.2831  76        1
    B38 0.6517  1         2
    B39 0.686   1         3
    B40 0.2776  79        1
    T20 0.5025  1         2
    B42 0.7375  1         3
    B43 0.2831  76        1
    B44 0.7965  1         2
"""
_UNITS = """
    name bus resource mw
    WT1  B20 wind     0.5
    PV1  B23 pv       1.0
    DG1  B22 -        0.7
    WT2  B26 wind     1.1
    PV2  B30 pv       0.6
    DG2  B29 -        0.4
    WT3  B41 wind     1.0
    PV3  B44 pv       1.6
    WT4  B32 wind     0.6
    DG4  B34 -        0.6
    WT5  B35 wind     0.5
    PV5  B37 pv       1.6
    DG5  B39 -        0.8
"""
# Unavailabilities, fitted to the paper's Table 4.
_UPSTREAM, _UPSTREAM_LINK, _DMS, _MGCC = 1.065386e-2, 1.0892e-4, 4.9367e-4, 4.9383e-4
_BREAKER, _CONTROLLER = 4.5993e-5, 3.7e-4
_LINES_OF = {1: 8.52993e-4, 2: 1.655924e-3, 3: 1.345432e-3, 4: 8.38032e-4, 5: 1.390046e-3}
# Stand-ins.
_REPAIR_H = {"upstream": 8.0, "line": 5.0, "breaker": 4.0, "cyber": 8.0}
_VOLL_PER_MWH = {1: 1_000.0, 2: 10_000.0, 3: 20_000.0}
_TURBINE = {
    "cut_in_m_per_s": 3.5,
    "rated_m_per_s": 10.5,
    "cut_out_m_per_s": 25.0,
    "hub_height_m": 80.0,
}


def mmg5() -> pandapowerNet:
    """Five cyber-physical microgrids on RBTS Bus 6 (Barani and Vadlamudi, 2022)."""
    return _microgrids("mmg5", "of5")


def mmg11() -> pandapowerNet:
    """The feeder of mmg5, cut into eleven microgrids by six more breakers."""
    return _microgrids("mmg11", "of11")


def _microgrids(name: str, column: str) -> pandapowerNet:
    net = new_net(name)
    bus = _add_feeder(net, column)
    _add_load_points(net, bus)
    units = table(_UNITS)
    pp.create_sgens(
        net,
        units.bus.map(bus),
        p_mw=0.0,
        name=units["name"].tolist(),
        max_p_mw=units.mw.to_numpy(),
        mttf_h=5000.0,
        repair_time_h=10.0,
    )
    net.sgen["resource"] = units.resource.where(units.resource.notna(), None)
    for key, value in _TURBINE.items():
        net.sgen[key] = np.where(units.resource == "wind", value, np.nan)
    _add_controllers(net)
    net["series_load"] = pd.DataFrame({"factor": rts_load_factors(full_year=True)})
    add_example_weather(net)
    net["opfrel"]["assumptions"].append(
        "The case's outage rates are fitted to the paper's mode probabilities. Its load shape, "
        "repair times and interruption costs are stand-ins, so its EENS is not the paper's."
    )
    return net


def _out(rate: Any, kind: str) -> dict[str, Any]:
    return {"forced_outage_rate": rate, "repair_time_h": _REPAIR_H[kind]}


def _add_feeder(net: pandapowerNet, column: str) -> dict[str, int]:
    """Add the feeder, with breaker CBm at the head of microgrid m, and return its buses."""
    lines = table(_SECTIONS)
    number = {"B1": 0} | dict(zip(lines["to"], lines[column], strict=True))
    heads = lines[lines["from"].map(number) != lines[column]].sort_values(column)
    behind = numbered("H", heads[column])
    number |= dict(zip(behind, heads[column], strict=True))
    bus = {name: index for index, name in enumerate(number)}
    pp.create_buses(net, len(bus), vn_kv=33.0, name=list(bus))
    net.bus["microgrid"] = [f"MG{m}" if m else None for m in number.values()]
    pp.create_ext_grid(
        net, bus["B1"], name="upstream", max_p_mw=20.0, **_out(_UPSTREAM, "upstream")
    )
    ends = heads["from"].map(bus).tolist(), [bus[name] for name in behind]
    pp.create_switches(
        net,
        *ends,
        et="b",
        type="CB",
        name=numbered("CB", heads[column]),
        **_out(_BREAKER, "breaker"),
    )

    lines.loc[heads.index, "from"] = behind
    # The lines of each of the five share its fitted unavailability, by length.
    share = lines.km / lines.groupby("of5").km.transform("sum")
    pp.create_lines_from_parameters(
        net,
        lines["from"].map(bus),
        lines["to"].map(bus),
        length_km=lines.km.to_numpy(),
        r_ohm_per_km=0.2,
        x_ohm_per_km=0.35,
        c_nf_per_km=10.0,
        max_i_ka=0.4,
        name=lines["name"].tolist(),
        type="ol",
        **_out((1 - (1 - lines.of5.map(_LINES_OF)) ** share).tolist(), "line"),
    )
    return bus


def _add_load_points(net: pandapowerNet, bus: dict[str, int]) -> None:
    points = table(_LOAD_POINTS)
    numbers, high = range(1, len(points) + 1), points.bus.map(bus).to_numpy()
    low = pp.create_buses(net, len(points), vn_kv=0.415, name=numbered("LV", numbers))
    net.bus.loc[low, "microgrid"] = net.bus.microgrid.to_numpy()[high]
    pp.create_transformers_from_parameters(
        net,
        high,
        low,
        sn_mva=2.0,
        vn_hv_kv=33.0,
        vn_lv_kv=0.415,
        vkr_percent=1.0,
        vk_percent=6.0,
        pfe_kw=0.0,
        i0_percent=0.0,
        name=numbered("TR", numbers),
        **failing(0.015, 200),
    )
    pp.create_loads(
        net,
        low,
        p_mw=points.peak_mw.to_numpy(),
        name=numbered("LP", numbers),
        customers=points.customers.tolist(),
        voll_per_mwh=points["class"].map(_VOLL_PER_MWH).tolist(),
    )


def _add_controllers(net: pandapowerNet) -> None:
    """Add the DMS, the MGCCs in a star around it, and a controller for all that is switched."""
    nodes = [("DMS", "server", _DMS)]
    links: list[tuple[str, str]] = []
    effects: list[tuple[Any, ...]] = []
    master = net.bus.microgrid.str.replace("MG", "MGCC")

    def add_terminal(name: str, rate: float, servers: list[str], *effect: Any) -> None:
        nodes.append((name, "terminal", rate))
        links.extend((server, name) for server in servers)
        effects.append((name, *effect, ",".join(servers)))

    add_terminal("upstream link", _UPSTREAM_LINK, ["DMS"], "trip", "ext_grid", 0)
    for index, name, before, head in net.switch[["name", "bus", "element"]].itertuples():
        mgcc = master[head]
        nodes.append((mgcc, "server", _MGCC))
        links.append(("DMS", mgcc))
        effects += [(mgcc, "shutdown", "bus", head, mgcc), (mgcc, "island", "bus", head, "DMS")]
        servers = ["DMS", *master[[before, head]].dropna()]
        add_terminal(
            name.replace("CB", "CBC"), _CONTROLLER, servers, "stuck_breaker", "switch", index
        )
    for kind, prefix, effect in (("sgen", "MC", "trip"), ("load", "LC", "uncontrolled_load")):
        for index, name, bus in net[kind][["name", "bus"]].itertuples():
            add_terminal(f"{prefix} {name}", _CONTROLLER, [master[bus]], effect, kind, index)

    net["cyber_node"] = pd.DataFrame(nodes, columns=["name", "role", "forced_outage_rate"])
    net.cyber_node["repair_time_h"] = _REPAIR_H["cyber"]
    net["cyber_link"] = pd.DataFrame(links, columns=["from_node", "to_node"])
    net["cyber_effect"] = pd.DataFrame(
        effects, columns=["node", "effect", "element_type", "element", "server"]
    )
