"""Nine microgrids that share power over buses of limited capacity.

Levels, rates and start levels are from Tables 3 to 5 of Ren et al., 2020, "A reliability
evaluation method for radial multi-microgrid systems considering distribution network transmission
capacity". Its model has no losses or line limits, so voltages and lines are stand-ins that change
nothing.
"""

import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet

from opfrel_networks._building import new_net, table

# G is a microgrid's supply and D its demand. Levels are in MW, and r13 is the rate per day from the
# first level to the third.
_CHAINS = """
    element_type name mw1 mw2 mw3 start r12   r13   r21   r23   r31   r32
    gen          G1-1 0   2   3   3     -     0.060 -     0.018 0.012 0.016
    gen          G1-2 0   3   4   4     -     0.080 -     0.024 0.010 0.035
    gen          G1-3 0   3   -   3     0.010 -     0.001 -     -     -
    gen          G2-1 0   2   -   2     0.010 -     0.001 -     -     -
    gen          G2-2 0   3   4   4     -     0.090 -     0.025 0.010 0.020
    gen          G2-3 0   2   4   4     -     0.050 -     0.020 0.010 0.018
    gen          G3-1 0   3   5   5     -     0.080 -     0.025 0.012 0.030
    gen          G3-2 0   2   -   2     0.010 -     0.001 -     -     -
    gen          G3-3 0   3   4   4     -     0.070 -     0.018 0.020 0.026
    load         D1-1 0   2   3   2     -     0.006 -     0.012 0.008 0.015
    load         D1-2 0   2   -   2     0.001 -     0.002 -     -     -
    load         D1-3 0   3   4   3     -     0.030 -     0.060 0.040 0.050
    load         D2-1 0   2   -   0     0.001 -     0.002 -     -     -
    load         D2-2 0   2   3   2     -     0.005 -     0.006 0.004 0.005
    load         D2-3 0   2   3   2     -     0.005 -     0.010 0.010 0.015
    load         D3-1 0   2   3   3     -     0.008 -     0.015 0.010 0.020
    load         D3-2 0   3   -   0     0.001 -     0.002 -     -     -
    load         D3-3 0   3   4   3     -     0.004 -     0.009 0.008 0.012
    bus          1    0   4   -   4     0.500 -     0.005 -     -     -
    bus          2    0   4   -   0     0.500 -     0.005 -     -     -
    bus          3    0   4   -   4     0.500 -     0.005 -     -     -
    bus          HV   0   5   6   6     -     0.100 0.002 0.200 -     0.002
"""
# Far above the 27 MW that all loads together can ask for.
_AMPLE_MW = 100.0


def _add_chains(net: pandapowerNet, chains: pd.DataFrame) -> None:
    levels, transitions = [], []
    for row in chains.to_dict("records"):
        who = {"element_type": row["element_type"], "name": row["name"]}
        mw = {k: float(row[f"mw{k}"]) for k in "123" if pd.notna(row[f"mw{k}"])}
        label = {k: f"{each:g} MW" for k, each in mw.items()}
        levels += [
            who | {"level": label[k], "mw": mw[k], "start": mw[k] == row["start"]} for k in mw
        ]
        transitions += [
            who | {"from_level": label[a], "to_level": label[b], "rate_per_day": row[f"r{a}{b}"]}
            for a in mw
            for b in mw
            if a != b and pd.notna(row[f"r{a}{b}"])
        ]
    net["outage_level"], net["outage_transition"] = pd.DataFrame(levels), pd.DataFrame(transitions)


def radial9() -> pandapowerNet:
    """Nine multi-state microgrids that share power over limited buses (Ren et al., 2020)."""
    net, chains = new_net("radial9"), table(_CHAINS)
    most_mw = chains.set_index("name")[["mw1", "mw2", "mw3"]].max(axis=1)
    microgrids = [f"{n}-{m}" for n in "123" for m in "123"]
    names = ["HV", "1", "2", "3", *microgrids]
    pp.create_buses(net, len(names), 20.0, name=names, capacity_mw=most_mw.reindex(names).tolist())
    pp.create_ext_grid(net, 0, name="utility", max_p_mw=_AMPLE_MW, min_p_mw=0.0)
    buses = [names.index(name) for name in microgrids]
    supplies, demands = ([kind + name for name in microgrids] for kind in "GD")
    supply_mw = most_mw[supplies].to_numpy()
    pp.create_gens(
        net, buses, supply_mw, name=supplies, max_p_mw=supply_mw, min_p_mw=0.0, controllable=True
    )
    pp.create_loads(net, buses, most_mw[demands].to_numpy(), name=demands)
    pp.create_lines_from_parameters(
        net,
        [names.index(name[0]) if "-" in name else 0 for name in names[1:]],
        range(1, len(names)),
        length_km=1.0,
        r_ohm_per_km=0.1,
        x_ohm_per_km=0.1,
        c_nf_per_km=0.0,
        max_i_ka=_AMPLE_MW / (3**0.5 * 20.0),
        name=[f"L{name}" for name in names[1:]],
        max_loading_percent=100.0,
    )
    _add_chains(net, chains)
    return net
