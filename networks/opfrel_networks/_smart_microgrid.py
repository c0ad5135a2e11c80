"""A stand-alone smart microgrid with four cyber topologies and message errors.

Ratings, failure data and delays are from Aslani et al., 2022, "Analytical reliability evaluation
method of smart micro-grids considering the cyber failures and information transmission system
faults". Its load and weather are not public; docs/cyber.md lists the stand-ins.
"""

from itertools import product

import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet

from opfrel_networks._building import add_buses, new_net, numbered
from opfrel_networks._load_model import rts_load_factors
from opfrel_networks._weather import add_example_weather

_MEAN_LOAD_MW = 0.063373  # the paper's EENS over its equivalent outage hours
_MTTF_AND_REPAIR_H = {
    "MT": (7500, 100),
    "ESS": (50700, 7.8),
    "WT": (11380, 279),
    "PV": (17500, 40),
    "server": (35040, 48),
    "switch": (43800, 48),
    "terminal": (13300, 24),
    "fibre": (500000, 4),
}
_MESSAGES = {
    "delay_mean_s": 1.0,
    "delay_limit_s": 6.0,
    "header_error_probability": 1e-4,
    "payload_error_probability": 1e-4,
    "payload_error_std_pu": 0.01,
}
# How many central controllers, switches, and terminals for each unit or load.
_TOPOLOGIES = {"t1": (1, 1, 1), "t2": (1, 2, 1), "t3": (1, 2, 2), "t4": (2, 2, 2)}
_CONTROLLED = {"MT": "gen", "ESS": "storage", "WT": "sgen", "PV": "sgen", "Load": "load"}


def smart_microgrid() -> pandapowerNet:
    """One-bus microgrid with message errors and cyber topologies t1 to t4 (Aslani et al., 2022)."""
    net = new_net("smart-microgrid", cyber="t1")
    add_buses(net, [0.4])
    factors = rts_load_factors(full_year=True)
    net["series_load"] = pd.DataFrame({"factor": factors})
    pp.create_load(net, 0, _MEAN_LOAD_MW / factors.mean(), name="Load")
    _add_units(net)
    _add_topologies(net)
    add_example_weather(net, windy=True)
    net["opfrel"]["assumptions"] += [
        "The paper's load and weather are not public, so the case's indices are not the paper's.",
    ]
    net["opfrel"]["scenarios"] = {
        "wind": {"sgen.WT.max_p_mw": 0.05, "sgen.PV.in_service": False},
        "pv": {"sgen.PV.max_p_mw": 0.05, "sgen.WT.in_service": False},
        "both": {"sgen.*.max_p_mw": 0.025},
    }
    return net


def _failure(kind: str) -> dict[str, float]:
    mttf_h, repair_time_h = _MTTF_AND_REPAIR_H[kind]
    return {"mttf_h": float(mttf_h), "repair_time_h": float(repair_time_h)}


def _add_units(net: pandapowerNet) -> None:
    pp.create_gen(net, 0, 0.1, name="MT", min_p_mw=0.01, max_p_mw=0.1, slack=True, **_failure("MT"))
    for name, resource in (("WT", "wind"), ("PV", "pv")):
        pp.create_sgen(net, 0, 0.0, name=name, max_p_mw=0.025, resource=resource, **_failure(name))
    net.sgen["hub_height_m"] = [30.0, float("nan")]
    pp.create_storage(
        net,
        0,
        p_mw=0.0,
        max_e_mwh=0.5,
        soc_percent=100.0,
        min_p_mw=-0.01,
        max_p_mw=0.01,
        name="ESS",
        firm_probability=1.0,
        **_failure("ESS"),
    )


def _add_topologies(net: pandapowerNet) -> None:
    """Give every controller and terminal a fibre of its own to each switch."""
    nodes, links, effects = [], [], []
    for topology, counts in _TOPOLOGIES.items():
        servers, switches, copies = (range(1, count + 1) for count in counts)
        ends = dict.fromkeys(numbered("MGCC", servers), "server")
        for name, element_type in _CONTROLLED.items():
            own = numbered("LC" if element_type == "load" else f"MC_{name}", copies)
            ends |= dict.fromkeys(own, "terminal")
            # Losing the load's controller sheds nothing, unless the user turns that row on.
            effects.append((topology, ", ".join(own), element_type, name, element_type != "load"))
        hubs = dict.fromkeys(numbered("SW", switches), "switch")
        nodes += [
            {"topology": topology, "name": name, "role": role, **_failure(role)}
            for name, role in (hubs | ends).items()
        ]
        links += [(topology, *pair) for pair in product(ends, hubs)]
    net["cyber_node"] = pd.DataFrame(nodes)
    net["cyber_link"] = pd.DataFrame(links, columns=["topology", "from_node", "to_node"]).assign(
        **_failure("fibre"), **_MESSAGES
    )
    columns = ["topology", "node", "element_type", "name", "in_service"]
    net["cyber_effect"] = pd.DataFrame(effects, columns=columns).assign(effect="trip")
