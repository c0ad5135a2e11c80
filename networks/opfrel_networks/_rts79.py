"""The IEEE Reliability Test System of 1979.

Figures from the IEEE RTS Task Force, 1979, "IEEE Reliability Test System", as transcribed in
CompositeSystems.jl (branches, loads, interruption costs), gen_adequacy (unit outages) and RTS-GMLC
(lengths, branch repair times). Cost curves, minimum outputs and reactive power are from the IEEE
PES Power Grid Library (pglib-opf, CC BY 4.0), and voltage set points from pandapower's
case24_ieee_rts. Tap ratios and the synchronous condenser are left out.
"""

from math import hypot

import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet

from opfrel_networks._building import (
    BASE_MVA,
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

_KM_PER_MILE = 1.609344
_UNIT_TYPES = """
    mw  type                   mttf_h repair_h min_mw c2       c1      c0
    12  oil_steam              2940   60       2.4    0.328412 56.564  86.3852
    20  oil_combustion_turbine 450    50       16     0        130     400.6849
    50  hydro                  1980   20       10     0        0.001   0.001
    76  coal_steam             1960   40       15.2   0.014142 16.0811 212.3076
    100 oil_steam              1200   50       25     0.052672 43.6615 781.521
    155 coal_steam             960    40       54.3   0.008342 12.3883 382.2391
    197 oil_steam              950    50       69     0.00717  48.5804 832.7575
    350 coal_steam             1150   100      140    0.004895 11.8495 665.1094
    400 nuclear                1100   150      100    0.000213 4.4231  395.3749
"""
_UNITS_MW_BY_BUS = {
    1: [20, 20, 76, 76],
    2: [20, 20, 76, 76],
    7: [100] * 3,
    13: [197] * 3,
    15: [12] * 5 + [155],
    16: [155],
    18: [400],
    21: [400],
    22: [50] * 6,
    23: [155, 155, 350],
}
_MVAR_BY_UNIT_MW = {12: (0, 6), 20: (0, 10), 50: (-10, 16), 76: (-25, 30), 100: (0, 60)}
_MVAR_BY_UNIT_MW |= {155: (-50, 80), 197: (0, 80), 350: (-25, 150), 400: (-50, 200)}
_VM_PU_BY_BUS = {1: 1.035, 2: 1.035, 7: 1.025, 13: 1.02, 15: 1.014, 16: 1.017}
_VM_PU_BY_BUS |= dict.fromkeys((18, 21, 22, 23), 1.05)
_LOADS_MVAR = (22, 20, 37, 15, 14, 28, 25, 35, 36, 40, 54, 39, 64, 20, 68, 37, 26)
_SLACK_BUS, _REACTOR_BUS, _REACTOR_MVAR = 13, 6, 100.0
_LINES = """
    name from to miles r      x      b      mw  per_year repair_h
    L1   1    2  3     0.0026 0.0139 0.4611 175 0.24     16
    L2   1    3  55    0.0546 0.2112 0.0572 175 0.51     10
    L3   1    5  22    0.0218 0.0845 0.0229 175 0.33     10
    L4   2    4  33    0.0328 0.1267 0.0343 175 0.39     10
    L5   2    6  50    0.0497 0.192  0.052  175 0.48     10
    L6   3    9  31    0.0308 0.119  0.0322 175 0.38     10
    L8   4    9  27    0.0268 0.1037 0.0281 175 0.36     10
    L9   5    10 23    0.0228 0.0883 0.0239 175 0.34     10
    L10  6    10 16    0.0139 0.0605 2.459  175 0.33     35
    L11  7    8  16    0.0159 0.0614 0.0166 175 0.3      10
    L12  8    9  43    0.0427 0.1651 0.0447 175 0.44     10
    L13  8    10 43    0.0427 0.1651 0.0447 175 0.44     10
    L18  11   13 33    0.0061 0.0476 0.0999 500 0.4      11
    L19  11   14 29    0.0054 0.0418 0.0879 500 0.39     11
    L20  12   13 33    0.0061 0.0476 0.0999 500 0.4      11
    L21  12   23 67    0.0124 0.0966 0.203  500 0.52     11
    L22  13   23 60    0.0111 0.0865 0.1818 500 0.49     11
    L23  14   16 27    0.005  0.0389 0.0818 500 0.38     11
    L24  15   16 12    0.0022 0.0173 0.0364 500 0.33     11
    L25  15   21 34    0.0063 0.049  0.103  500 0.41     11
    L26  15   21 34    0.0063 0.049  0.103  500 0.41     11
    L27  15   24 36    0.0067 0.0519 0.1091 500 0.41     11
    L28  16   17 18    0.0033 0.0259 0.0545 500 0.35     11
    L29  16   19 16    0.003  0.0231 0.0485 500 0.34     11
    L30  17   18 10    0.0018 0.0144 0.0303 500 0.32     11
    L31  17   22 73    0.0135 0.1053 0.2212 500 0.54     11
    L32  18   21 18    0.0033 0.0259 0.0545 500 0.35     11
    L33  18   21 18    0.0033 0.0259 0.0545 500 0.35     11
    L34  19   20 27.5  0.0051 0.0396 0.0833 500 0.38     11
    L35  19   20 27.5  0.0051 0.0396 0.0833 500 0.38     11
    L36  20   23 15    0.0028 0.0216 0.0455 500 0.34     11
    L37  20   23 15    0.0028 0.0216 0.0455 500 0.34     11
    L38  21   22 47    0.0087 0.0678 0.1424 500 0.45     11
"""
_TRANSFORMERS = """
    name hv lv
    L7   24 3
    L14  11 9
    L15  12 9
    L16  11 10
    L17  12 10
"""
_LOADS = """
    bus mw  voll
    1   108 6200
    2   97  4890
    3   180 5300
    4   74  5620
    5   71  6110
    6   136 5500
    7   125 5410
    8   171 5400
    9   175 2300
    10  195 4140
    13  265 5390
    14  194 3410
    15  317 3010
    16  100 3540
    18  333 3750
    19  181 2290
    20  128 3640
"""


def rts79() -> pandapowerNet:
    """IEEE Reliability Test System of 1979: 24 buses, 3405 MW of generation, 2850 MW of load."""
    net = new_net("rts79", f_hz=60.0)
    add_buses(net, [138.0] * 10 + [230.0] * 14)
    loads, lines = table(_LOADS), table(_LINES)
    add_loads(net, loads.bus, loads.mw, voll_per_mwh=loads.voll.to_numpy(float))
    _add_units(net)
    add_lines(net, lines.assign(km=lines.miles * _KM_PER_MILE), cables=("L1", "L10"))
    _add_transformers(net)
    _add_reactive_power(net)
    net["series_load"] = pd.DataFrame({"factor": rts_load_factors()})
    add_example_weather(net)
    return net


def _add_units(net: pandapowerNet) -> None:
    sizes_mw = pd.Series(_UNITS_MW_BY_BUS).explode()
    units = table(_UNIT_TYPES).set_index("mw").loc[sizes_mw]
    add_generators(
        net,
        sizes_mw.index,
        sizes_mw,
        min_p_mw=units.min_mw.to_numpy(),
        type=units["type"].tolist(),
        **failing(HOURS_PER_YEAR / units.mttf_h, units.repair_h),
    )
    pp.create_poly_costs(
        net,
        net.gen.index,
        "gen",
        cp0_eur=units.c0.to_numpy(),
        cp1_eur_per_mw=units.c1.to_numpy(),
        cp2_eur_per_mw2=units.c2.to_numpy(),
        check=False,
    )


def _add_reactive_power(net: pandapowerNet) -> None:
    net.load["q_mvar"] = [float(mvar) for mvar in _LOADS_MVAR]
    ranges = [_MVAR_BY_UNIT_MW[int(mw)] for mw in net.gen.max_p_mw]
    net.gen[["min_q_mvar", "max_q_mvar"]] = pd.DataFrame(ranges, dtype=float).to_numpy()
    numbers = net.gen.bus + 1
    net.gen["vm_pu"] = numbers.map(_VM_PU_BY_BUS)
    net.gen["slack"] = net.gen.index == (numbers == _SLACK_BUS).idxmax()
    pp.create_shunt(net, _REACTOR_BUS - 1, _REACTOR_MVAR, name="Reactor")


def _add_transformers(net: pandapowerNet) -> None:
    ends = table(_TRANSFORMERS)
    rating_mva, r_pu, x_pu = 400.0, 0.0023, 0.0839
    percent_per_pu = 100 * rating_mva / BASE_MVA
    pp.create_transformers_from_parameters(
        net,
        ends.hv.to_numpy() - 1,
        ends.lv.to_numpy() - 1,
        sn_mva=rating_mva,
        vn_hv_kv=230.0,
        vn_lv_kv=138.0,
        vkr_percent=r_pu * percent_per_pu,
        vk_percent=hypot(r_pu, x_pu) * percent_per_pu,
        pfe_kw=0.0,
        i0_percent=0.0,
        name=ends["name"].tolist(),
        max_loading_percent=100.0,
        **failing(0.02, 768),
    )
