"""The Roy Billinton Test System.

Figures from Billinton et al., 1989, "A reliability test system for educational purposes - basic
data", as transcribed in CompositeSystems.jl and in Frédéric Sabot's Dynawo example.
"""

import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet

from opfrel_networks._building import (
    HOURS_PER_YEAR,
    add_buses,
    add_generators,
    add_lines,
    add_loads,
    failing,
    new_net,
    table,
)
from opfrel_networks._load_model import rts_load_factors
from opfrel_networks._weather import add_example_weather

_UNITS = """
    count bus mw type    per_year repairs_per_year cost
    2     1   40 thermal 6        194              12
    1     1   10 thermal 4        196              12.5
    1     1   20 thermal 5        195              12.25
    2     2   5  hydro   2        198              0.5
    1     2   40 hydro   3        147              0.5
    4     2   20 hydro   2.4      157.6            0.5
"""
_LINES = """
    name from to km  r      x    b      mw per_year repair_h
    L1   1    3  75  0.0342 0.18 0.0212 85 1.5      10
    L2   2    4  250 0.114  0.6  0.0704 71 5        10
    L3   1    2  200 0.0912 0.48 0.0564 71 4        10
    L4   3    4  50  0.0228 0.12 0.0142 71 1        10
    L5   3    5  50  0.0228 0.12 0.0142 71 1        10
    L6   1    3  75  0.0342 0.18 0.0212 85 1.5      10
    L7   2    4  250 0.114  0.6  0.0704 71 5        10
    L8   4    5  50  0.0228 0.12 0.0142 71 1        10
    L9   5    6  50  0.0228 0.12 0.0142 71 1        10
"""
_LOADS = """
    bus mw voll
    2   20 7410
    3   85 2690
    4   40 6780
    5   20 4820
    6   20 3630
"""


def rbts() -> pandapowerNet:
    """Roy Billinton Test System: 6 buses, 240 MW of generation, 185 MW of peak load."""
    return _grown("rbts", 1.0)


def rbts_growth() -> pandapowerNet:
    """RBTS that has outgrown its lines: load and generation × 1.8, the same ratings."""
    return _grown("rbts-growth", 1.8)


def _grown(name: str, growth: float) -> pandapowerNet:
    net = new_net(name, f_hz=60.0)
    add_buses(net, [230.0] * 6)
    loads, units = table(_LOADS), table(_UNITS)
    units = units.loc[units.index.repeat(units["count"])]
    add_loads(net, loads.bus, loads.mw * growth, voll_per_mwh=loads.voll.to_numpy(float))
    add_generators(
        net,
        units.bus,
        units.mw * growth,
        type=units["type"].tolist(),
        **failing(units.per_year, HOURS_PER_YEAR / units.repairs_per_year),
    )
    pp.create_poly_costs(net, net.gen.index, "gen", units.cost.to_numpy(), check=False)
    add_lines(net, table(_LINES))
    net["series_load"] = pd.DataFrame({"factor": rts_load_factors()})
    add_example_weather(net)
    return net
