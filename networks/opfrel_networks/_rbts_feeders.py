"""The distribution systems at buses 2 and 6 of the Roy Billinton Test System.

Figures from Allan, Billinton, Sjarief, Goel and So, 1991, "A reliability test system for
educational purposes - basic distribution system data and results", and Billinton and Jonnavithula,
1996, "A test system for teaching overall power system reliability assessment", as transcribed in
Jørgen Bratvold's Extended-RELRAD.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet

from opfrel_networks._building import failing, new_net, numbered

_LINE_FAULTS_PER_KM_YEAR, _LINE_REPAIR_H = 0.065, 5.0
_TRANSFORMER_FAULTS_PER_YEAR, _TRANSFORMER_REPAIR_H = 0.015, 200.0
_SWITCHING_H, _REMOTE_H = 1.0, 0.1
# Sections S1, S2, … as "from to km", and the device at the start of each: a circuit breaker, a
# fuse, a disconnector or none.
_BUS2_SECTIONS = """
    B2 B3 .75 CB, B3 LP1 .6 F, B3 LP2 .8 F, B3 B4 .75 DS, B4 LP3 .8 F, B4 LP4 .6 F, B4 B5 .75 DS,
    B5 LP5 .8 F, B5 LP6 .75 F, B5 B6 .6 DS, B6 LP7 .8 F,
    B2 B7 .75 CB, B7 LP8 .8 F, B7 B8 .6 DS, B8 LP9 .8 F,
    B2 B9 .75 CB, B9 LP10 .6 F, B9 B10 .8 DS, B10 LP11 .75 F, B10 LP12 .8 F, B10 B11 .6 DS,
    B11 LP13 .75 F, B11 LP14 .8 F, B11 B12 .75 DS, B12 LP15 .6 F,
    B2 B13 .8 CB, B13 LP16 .75 F, B13 LP17 .6 F, B13 B14 .75 DS, B14 LP18 .6 F, B14 LP19 .8 F,
    B14 B15 .75 DS, B15 LP20 .8 F, B15 B16 .6 DS, B16 LP21 .75 F, B16 LP22 .8 F
"""
# Average MW and customers, with the load points that have them.
_BUS2_LOADS = {
    (0.535, 210): (1, 2, 3, 10, 11),
    (0.45, 200): (12, 17, 18, 19),
    (1.0, 1): (8,),
    (1.15, 1): (9,),
    (0.566, 1): (4, 5, 13, 14, 20, 21),
    (0.454, 10): (6, 7, 15, 16, 22),
}
_BUS6_SECTIONS = """
    B2 B3 .75 CB, B3 LP1 .6 F, B3 B4 .6 DS, B4 LP2 .8 F, B4 B5 .75 DS, B5 LP3 .75 F, B5 B6 .75 DS,
    B6 LP4 .6 F, B6 B7 .6 DS, B7 LP5 .75 F, B7 B8 .8 DS, B8 LP6 .6 F,
    B2 B9 .6 CB, B9 LP7 .75 F, B9 B10 .75 DS, B10 LP8 .8 F, B10 B11 .6 DS, B11 LP9 .8 F,
    B11 B12 .6 DS, B12 LP10 .6 F, B12 B13 .8 DS, B13 LP11 .75 F, B13 B14 .75 DS, B14 LP12 .6 F,
    B14 B15 .6 DS, B15 LP13 .75 F,
    B2 B16 .75 CB, B16 LP14 .6 F, B16 B17 .8 DS, B17 LP15 .75 F, B17 B18 .6 DS, B18 LP16 .8 F,
    B18 B19 .75 DS, B19 LP17 .6 F,
    B1 B20 2.8 CB, B20 B21 2.5 -, B21 B22 1.6 -, B22 B23 .9 -, B23 B24 1.6 -, B24 B25 2.5 -,
    B25 LP23 .6 F, B25 B26 1.6 -, B26 LP24 .75 F, B26 B27 .9 -, B27 B28 3.2 DS, B28 B29 2.8 -,
    B29 LP26 .6 F, B29 B30 3.5 -, B30 B31 1.6 -, B31 B32 2.8 F, B32 B33 3.2 -, B33 B34 2.5 -,
    B27 B35 3.2 F, B35 B36 1.6 -, B36 LP32 .8 F, B36 B37 2.8 -, B37 B38 2.5 -, B38 B39 3.2 -,
    B31 B40 2.8 F, B40 B41 2.5 -, B41 LP37 .75 F, B41 B42 1.6 -, B42 B43 3.2 -, B43 B44 2.8 -,
    B20 LP18 0 F, B21 LP19 0 F, B22 LP20 0 F, B23 LP21 0 F, B24 LP22 0 F, B28 LP25 0 F,
    B30 LP27 0 F, B32 LP28 0 F, B33 LP29 0 F, B34 LP30 0 F, B35 LP31 0 F, B37 LP33 0 F,
    B38 LP34 0 F, B39 LP35 0 F, B40 LP36 0 F, B42 LP38 0 F, B43 LP39 0 F, B44 LP40 0 F
"""
_BUS6_LOADS = {
    (0.1775, 138): (1, 3, 9),
    (0.1808, 126): (2, 4, 11, 19),
    (0.2163, 118): (5, 6),
    (0.1659, 147): (7, 8, 10, 18, 23),
    (0.207, 132): (12, 13, 22),
    (0.1554, 79): (25, 28, 31, 36),
    (0.1585, 76): (27, 29, 33, 39),
    (0.4697, 10): (14, 17),
    (1.6391, 1): (15,),
    (0.9025, 1): (16,),
    (0.2501, 1): (20, 30, 34),
    (0.2633, 1): (21, 35),
    (0.3057, 1): (24, 40),
    (0.2831, 1): (26, 38),
    (0.1929, 1): (32, 37),
}


def rbts_bus2() -> pandapowerNet:
    """RBTS Bus 2: four 11 kV feeders with fuses, disconnectors and two ties; scenarios A to F."""
    net = _feeders("rbts-bus2", _BUS2_SECTIONS, _BUS2_LOADS, (8, 9), ["B6 B8", "B12 B16"])
    # A device that a case lacks is a switch that never acts.
    no_disconnectors, no_ties = ({f"switch.{x}*.switching_time_h": "inf"} for x in ("DS", "Tie"))
    no_fuses = {"switch.F*.type": "DS", "switch.F*.switching_time_h": "inf"}
    net["opfrel"]["scenarios"] |= {
        "A": {},
        "B": no_disconnectors | no_fuses | no_ties,
        "C": no_disconnectors | no_ties,
        "D": no_fuses,
        "E": {"trafo.*.repair_time_h": 10},
        "F": no_fuses | no_ties,
    }
    return net


def rbts_bus6() -> pandapowerNet:
    """RBTS Bus 6: three 11 kV feeders and a long rural one at 33 kV, with 40 load points."""
    return _feeders("rbts-bus6", _BUS6_SECTIONS, _BUS6_LOADS, (15, 16), ["B8 B15"])


def _feeders(
    name: str,
    sections_text: str,
    loads: dict[tuple[float, int], tuple[int, ...]],
    metered_at_mv: Sequence[int],
    ties: Sequence[str],
) -> pandapowerNet:
    net = new_net(name, restoration=True)
    net["opfrel"]["assumptions"] = [
        "Loads are at their averages. The impedances are typical, and the ratings are set so "
        "that they do not bind, as in the published results."
    ]
    remote = {f"switch.{x}*.remote_switching_time_h": _REMOTE_H for x in ("DS", "Tie")}
    net["opfrel"]["scenarios"] = {"automated": remote}
    sections = pd.DataFrame(
        [x.split() for x in sections_text.split(",")], columns=["start", "end", "km", "device"]
    )
    vn_kv = {"B2": 11.0} | ({"B1": 33.0} if "B1" in set(sections.start) else {})
    for start, end in zip(sections.start, sections.end, strict=True):
        vn_kv[end] = vn_kv[start]
    points = sorted((number, *load) for load, numbers in loads.items() for number in numbers)
    stepped = [number for number, *_ in points if number not in metered_at_mv]
    vn_kv |= dict.fromkeys((f"LP{number} LV" for number in stepped), 0.415)
    indices = pp.create_buses(net, len(vn_kv), list(vn_kv.values()), name=list(vn_kv))
    bus = dict(zip(vn_kv, indices.tolist(), strict=True))

    pp.create_ext_grid(net, bus.get("B1", bus["B2"]), name="Supply", max_p_mw=40.0)
    numbers, p_mw, customers = zip(*points, strict=True)
    at = [bus.get(f"LP{number} LV", bus[f"LP{number}"]) for number in numbers]
    pp.create_loads(net, at, list(p_mw), name=numbered("LP", numbers), customers=list(customers))
    ends = [(bus[f"LP{number}"], bus[f"LP{number} LV"]) for number in stepped]
    data = failing([_TRANSFORMER_FAULTS_PER_YEAR] * len(ends), [_TRANSFORMER_REPAIR_H] * len(ends))
    _add_transformers(net, numbered("T", stepped), ends, 2.0, **data)
    if "B1" in bus:
        _add_transformers(net, ["Substation"], [(bus["B1"], bus["B2"])], 32.0)
    _add_sections(net, sections, bus)
    for number, tie in enumerate(ties, 1):
        start, end = (bus[x] for x in tie.split())
        pp.create_switch(net, start, end, "b", closed=False, type="LBS", name=f"Tie{number}")
    net.switch["switching_time_h"] = np.where(net.switch["type"] == "CB", np.nan, _SWITCHING_H)
    return net


def _add_transformers(
    net: pandapowerNet, names: list[str], ends: list[tuple[int, int]], sn_mva: float, **data: Any
) -> None:
    buses = np.transpose(ends)
    vn_kv = net.bus.vn_kv.to_numpy()[buses]
    pp.create_transformers_from_parameters(
        net, *buses, sn_mva, *vn_kv, 1.0, 6.0, 0.0, 0.0, name=names, **data
    )


def _add_sections(net: pandapowerNet, sections: pd.DataFrame, bus: dict[str, int]) -> None:
    km, start = sections.km.to_numpy(float), sections.start.map(bus).to_numpy()
    lines = pp.create_lines_from_parameters(
        net,
        start,
        sections.end.map(bus).to_numpy(),
        length_km=np.maximum(km, 0.001),  # a tap has no length, and does not fail
        r_ohm_per_km=0.16,
        x_ohm_per_km=0.35,
        c_nf_per_km=10.0,
        max_i_ka=0.53,
        name=numbered("S", range(1, len(km) + 1)),
        type="ol",
        **failing(_LINE_FAULTS_PER_KM_YEAR * km, np.full(len(km), _LINE_REPAIR_H)),
    )
    has = (sections.device != "-").to_numpy()
    pp.create_switches(
        net,
        start[has],
        lines[has],
        "l",
        type=sections.device[has].replace("F", "CB").tolist(),
        name=[f"{device}{k + 1}" for k, device in sections.device[has].items()],
    )
