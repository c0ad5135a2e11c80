"""A pandapower net from the tables of a bus-branch model in per unit, which most formats hold."""

import json
from copy import deepcopy
from functools import cache
from math import sqrt
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet

from opfrel.io.core.case import Findings

# Stands for no limit, where a table needs a number.
ENDLESS_MW = 1e6
_BRANCH_DEFAULTS = {
    **{"r_pu": 0.0, "b_pu": 0.0, "ratio": 1.0, "shift_degree": 0.0, "length_km": 1.0},
    **{"rating_mw": np.nan, "emergency_mw": np.nan},
}


def new_net(bus: pd.DataFrame, sn_mva: float) -> pandapowerNet:
    net = deepcopy(_empty_net())
    net["sn_mva"] = sn_mva
    fill(net, "bus", bus)
    return net


@cache
def _empty_net() -> pandapowerNet:
    return pp.create_empty_network(add_stdtypes=False)  # ten times as slow as a copy


def fill(net: pandapowerNet, table: str, rows: pd.DataFrame) -> None:
    """Put rows in a table, with pandapower's other columns there but empty."""
    rows = rows.assign(**{"scaling": 1.0} if "scaling" in net[table] else {})
    net[table] = rows.reindex(columns=net[table].columns.union(rows.columns, sort=False))


def with_defaults(rows: pd.DataFrame, **defaults: Any) -> pd.DataFrame:
    return rows.assign(**{name: x for name, x in defaults.items() if name not in rows})


def add_branches(net: pandapowerNet, branch: pd.DataFrame, findings: Findings) -> None:
    """Add lines, and transformers whose hv side is the from side, where the tap is.

    A branch has name, from_bus, to_bus, in_service, is_trafo and x_pu, and may have the columns of
    _BRANCH_DEFAULTS. It carries (θ_from − θ_to − shift) / (x × ratio). A rating of 0 is none. Any
    other column is kept as it is.
    """
    branch = with_defaults(branch, **_BRANCH_DEFAULTS)
    from_kv, to_kv = (branch[end].map(net.bus.vn_kv).fillna(1) for end in ("from_bus", "to_bus"))
    rating_mw = branch.rating_mw.replace([0, np.inf], np.nan)
    used = [*_BRANCH_DEFAULTS, "x_pu", "is_trafo", "from_bus", "to_bus"]
    common = branch.drop(columns=used).assign(parallel=1, df=1.0)
    factor = (
        branch.emergency_mw.where(branch.emergency_mw.between(0, np.inf, "neither")) / rating_mw
    )
    lower = branch.get("source_id", branch.name)[(factor < 1 - 1e-9) & branch.in_service]
    findings.assume_of(lower, "An emergency rating below the normal one is raised to it: {names}.")
    if (factor > 1).any():
        common["emergency_factor"] = factor.clip(lower=1)

    base_ohm = from_kv**2 / net.sn_mva
    lines = common.assign(
        from_bus=branch.from_bus,
        to_bus=branch.to_bus,
        length_km=branch.length_km,
        r_ohm_per_km=branch.r_pu * base_ohm / branch.length_km,
        x_ohm_per_km=branch.x_pu / net.sn_mva * from_kv**2 / branch.length_km,
        c_nf_per_km=branch.b_pu / base_ohm / (2e-9 * np.pi * net.f_hz) / branch.length_km,
        g_us_per_km=0.0,
        max_i_ka=rating_mw / (sqrt(3) * from_kv),
        max_loading_percent=100.0,
    )
    fill(net, "line", lines[~branch.is_trafo])

    sn_mva = rating_mw.fillna(net.sn_mva)
    percent = 100 * sn_mva / net.sn_mva
    r_pu = _resistance(branch)
    trafos = common.assign(
        hv_bus=branch.from_bus,
        lv_bus=branch.to_bus,
        sn_mva=sn_mva,
        vn_hv_kv=from_kv * branch.ratio,
        vn_lv_kv=to_kv,
        vk_percent=np.copysign(np.hypot(r_pu, branch.x_pu), branch.x_pu) * percent,
        vkr_percent=r_pu * percent,
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=branch.shift_degree,
        max_loading_percent=np.where(rating_mw.isna(), 0.0, 100.0),
    )
    fill(net, "trafo", trafos[branch.is_trafo])


def _resistance(winding: pd.DataFrame) -> pd.Series:
    """pandapower finds x from the difference of two squares, which an absurd r would spoil."""
    return winding.r_pu.where(winding.r_pu.abs() < 1e3 * winding.x_pu.abs(), 0.0)


def add_dc_lines(net: pandapowerNet, links: pd.DataFrame) -> None:
    """Add links that send from min_p_mw to max_p_mw. Their last flow, p_mw, is held within that."""
    least, most = (links[c].clip(-ENDLESS_MW, ENDLESS_MW) for c in ("min_p_mw", "max_p_mw"))
    usual = {"p_mw": 0.0, "loss_mw": 0.0, "loss_percent": 0.0, "vm_from_pu": 1.0, "vm_to_pu": 1.0}
    links = with_defaults(links, **usual)
    flow_mw = links.p_mw.fillna(0).clip(least, most)
    fill(net, "dcline", links.assign(min_p_mw=least, max_p_mw=most, p_mw=flow_mw))


def add_three_windings(
    net: pandapowerNet, rows: pd.DataFrame, windings: list[pd.DataFrame]
) -> None:
    """Add transformers from their star equivalents: a branch from each winding's bus to the star.

    Each winding has bus, r_pu, x_pu, ratio, shift_degree, rating_mw and emergency_mw.
    """
    ratings = pd.concat([winding.rating_mw for winding in windings], axis=1)
    unrated = ratings.isna().all(axis=1)
    sn_mva = [each.rating_mw.mask(unrated, net.sn_mva).fillna(ENDLESS_MW) for each in windings]
    # pandapower refers all three to the first winding's tap, and allows none to have no reactance.
    first = windings[0]
    r_pu = [_resistance(each) / first.ratio for each in windings]
    x_pu = [each.x_pu.where(each.x_pu.abs() > 1e-9, 1e-9) / first.ratio for each in windings]
    rows = rows.assign(
        pfe_kw=0.0, i0_percent=0.0, max_loading_percent=np.where(unrated, 0.0, 100.0)
    )
    for k, (side, winding) in enumerate(zip(("hv", "mv", "lv"), windings, strict=True)):
        other = (k + 1) % 3  # vk_hv is measured from hv to mv, vk_mv to lv, and vk_lv to hv
        percent = 100 * np.minimum(sn_mva[k], sn_mva[other]) / net.sn_mva
        r, x = r_pu[k] + r_pu[other], x_pu[k] + x_pu[other]
        rows[f"{side}_bus"], rows[f"sn_{side}_mva"] = winding.bus, sn_mva[k]
        rows[f"vn_{side}_kv"] = winding.bus.map(net.bus.vn_kv) * winding.ratio
        rows[f"vk_{side}_percent"] = np.hypot(r, x) * percent
        rows[f"vkr_{side}_percent"] = r * percent
        if k:
            rows[f"shift_{side}_degree"] = first.shift_degree - winding.shift_degree
    factors = pd.concat([each.emergency_mw / each.rating_mw for each in windings], axis=1)
    fill(net, "trafo3w", rows.assign(emergency_factor=factors.min(axis=1).clip(lower=1)))


def geojson(kind: str, coordinates: Any, crs: str) -> str:
    """Return a cell of the column `geo`. With a `crs`, it is known to be a map."""
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return json.dumps({"type": kind, "coordinates": coordinates, **named})
