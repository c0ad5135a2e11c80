"""An isolated microgrid with frequency control, on feeder 4 of bus 6 of the RBTS.

Ratings, droops, costs, load points and failure data are from Guo et al., 2019, "Reliability
Modeling and Assessment of Isolated Microgrid Considering Influences of Frequency Control". Its
load, weather and network are not public; docs/droop.md lists the stand-ins.
"""

import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet

from opfrel_networks._building import failing, new_net, table
from opfrel_networks._load_model import rts_load_factors
from opfrel_networks._weather import add_example_weather

_MEAN_LOAD_MW = 1.74  # the paper's energy not supplied over its hours of interruption
_POINTS = """
    name share customers group
    LP39 0.096 76        1
    LP40 0.182 1         1
    LP30 0.151 61        2
    LP36 0.094 79        3
    LP37 0.116 1         3
    LP38 0.171 1         3
    LP28 0.094 79        4
    LP29 0.096 76        4
"""
_CONTROLLER, _SWITCH = failing(0.25, 48), failing(0.2, 48)
_DIESEL_PER_H, _DIESEL_PER_MWH = 2584.0, 1000 * (1.7544 + 0.0946)
_BATTERY_PRICE, _BATTERY_MWH, _DEPTH = 9.6e6, 2.0, 0.6
_FEEDER_MVA = 6.0  # more than can ever flow


def island_f4() -> pandapowerNet:
    """Isolated microgrid that falls back on droop when control is lost (Guo et al., 2019)."""
    net = new_net("island-f4")
    pp.create_bus(net, 11.0, name="MG", damping_mw_per_hz=1.5)
    factors = rts_load_factors(full_year=True)
    net["series_load"] = pd.DataFrame({"factor": factors})
    _add_feeders(net, _MEAN_LOAD_MW / factors.mean())
    _add_units(net)
    _add_cyber(net)
    add_example_weather(net, windy=True)
    net["opfrel"]["assumptions"] += [
        "The paper's load, weather and network are not public, so the case's indices are not the "
        "paper's.",
    ]
    return net


def _cycles(depth: float) -> float:
    """Return how many cycles of a given depth the battery lasts."""
    return -3278 * depth**4 - 5 * depth**3 + 12823 * depth**2 - 14122 * depth + 5112


def _add_feeders(net: pandapowerNet, peak_mw: float) -> None:
    """Give each group a breaker, and each of its load points a line and a transformer."""
    for group, points in table(_POINTS).groupby("group"):
        feeder = pp.create_bus(net, 11.0, name=f"F{group}")
        pp.create_switch(net, 0, feeder, "b", type="CB", name=f"CB{group}", **failing(0.025, 50))
        for name, share, customers, _ in points.itertuples(index=False):
            high, low = pp.create_buses(net, 2, [11.0, 0.4], name=[f"{name} HV", f"{name} LV"])
            pp.create_line_from_parameters(
                net, feeder, high, 1.0, 0.3, 0.3, 0.0, _FEEDER_MVA / 11 / 3**0.5, f"L-{name}",
                **failing(0.018, 12),
            )  # fmt: skip
            pp.create_transformer_from_parameters(
                net, high, low, _FEEDER_MVA, 11.0, 0.4, 1.0, 6.0, 0.0, 0.0, name=f"T-{name}",
                **failing(0.015, 200),
            )  # fmt: skip
            pp.create_load(
                net, low, share * peak_mw, name=name, customers=customers, shed_group=group
            )


def _add_units(net: pandapowerNet) -> None:
    limits = {"min_p_mw": 0.0, "max_p_mw": 2.5, "droop_hz_per_mw": 0.87}
    diesel = pp.create_gen(net, 0, 2.5, name="DG", slack=True, **limits, **failing(1.16, 100))
    pp.create_poly_cost(net, diesel, "gen", _DIESEL_PER_MWH, cp0_eur=_DIESEL_PER_H)
    wind = {"resource": "wind", "hub_height_m": 30.0, "trip_order": 2}
    pp.create_sgen(net, 0, 0.0, name="WTG", max_p_mw=3.0, **wind, **failing(0.76, 279))
    sun = {"resource": "pv", "trip_order": 1}
    pp.create_sgen(net, 0, 0.0, name="PV", max_p_mw=1.0, **sun, **failing(0.5, 40))
    pp.create_storage(
        net,
        0,
        p_mw=0.0,
        name="BESS",
        min_e_mwh=0.3 * _BATTERY_MWH,
        max_e_mwh=(0.3 + _DEPTH) * _BATTERY_MWH,
        soc_percent=100.0,
        min_p_mw=-0.5,
        max_p_mw=0.5,
        charge_efficiency=0.95,
        discharge_efficiency=0.95,
        wear_per_mwh=_BATTERY_PRICE / _cycles(_DEPTH) / (_DEPTH * _BATTERY_MWH),
        droop_hz_per_mw=2.0,
        **failing(0.17, 7.8),
    )


def _add_cyber(net: pandapowerNet) -> None:
    """Secondary control needs the control centre, three switches in series, and the PT.

    The other controllers work on their own: each is a server, in reach whenever it is up.
    """
    chain = ["MGCC", "SW1", "SW2", "SW3", "PT"]
    nodes = [
        {"name": "MGCC", "role": "server", **_CONTROLLER},
        *({"name": name, "role": "switch", **_SWITCH} for name in chain[1:-1]),
        {"name": "PT", "role": "terminal", **_CONTROLLER},
    ]
    effects = [{"node": "PT", "effect": "secondary_control", "server": "MGCC"}]
    for kind, prefixes in {
        "gen": ["MC"],
        "sgen": ["MC"],
        "storage": ["MC"],
        "switch": ["CBC", "CT"],
    }.items():
        for index, name in net[kind]["name"].items():
            for node in (f"{prefix}-{name}" for prefix in prefixes):
                nodes.append({"name": node, "role": "server", **_CONTROLLER})
                trip = {"effect": "trip", "element_type": kind, "element": index}
                effects.append({"node": node, "server": node, **trip})
    net["cyber_node"] = pd.DataFrame(nodes)
    net["cyber_link"] = pd.DataFrame({"from_node": chain[:-1], "to_node": chain[1:]})
    net["cyber_effect"] = pd.DataFrame(effects)
