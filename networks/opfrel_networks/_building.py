"""What the bundled cases share: tables typed as text, and elements created in bulk."""

from collections.abc import Sequence
from copy import deepcopy
from functools import cache
from io import StringIO
from math import pi, sqrt
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from numpy.typing import ArrayLike
from pandapower import pandapowerNet

BASE_MVA = 100.0
HOURS_PER_YEAR = 8760


def table(text: str) -> pd.DataFrame:
    """Return a table typed as aligned columns under a header. A dash is an empty cell."""
    return pd.read_csv(StringIO(text), sep=r"\s+", na_values="-")


def numbered(prefix: str, numbers: Sequence[Any] | pd.Series | pd.Index) -> list[str]:
    return [f"{prefix}{number}" for number in numbers]


def failing(rate_per_year: ArrayLike, repair_time_h: ArrayLike) -> dict[str, Any]:
    """Return failure data as the keywords of a `create_*` function."""
    return {
        "failure_rate_per_year": np.asarray(rate_per_year, float).tolist(),
        "repair_time_h": np.asarray(repair_time_h, float).tolist(),
    }


@cache
def _empty_net() -> pandapowerNet:
    return pp.create_empty_network(sn_mva=BASE_MVA, add_stdtypes=False)  # slower than a copy


def new_net(name: str, f_hz: float = 50.0, **settings: Any) -> pandapowerNet:
    """Return an empty net whose runs take `settings` unless the user chooses otherwise."""
    net = deepcopy(_empty_net())
    net.name, net.f_hz = name, f_hz
    net["opfrel"] = {"format": 1, "settings": settings, "assumptions": []}
    return net


def add_buses(net: pandapowerNet, vn_kv: Sequence[float], **columns: Any) -> None:
    """Add buses named "1", "2", …, so that bus number n has the index n − 1."""
    names = numbered("", range(1, len(vn_kv) + 1))
    pp.create_buses(net, len(vn_kv), vn_kv=list(vn_kv), name=names, **columns)


def add_loads(net: pandapowerNet, bus_numbers: ArrayLike, p_mw: ArrayLike, **columns: Any) -> None:
    """Add a load to each of the buses, named after it: "D3" is the demand at bus 3."""
    numbers = np.asarray(bus_numbers)
    names = numbered("D", numbers.tolist())
    pp.create_loads(net, numbers - 1, p_mw=np.asarray(p_mw, float), name=names, **columns)


def add_generators(
    net: pandapowerNet, bus_numbers: ArrayLike, max_p_mw: ArrayLike, **columns: Any
) -> None:
    """Add "G1", "G2", …, sharing the net's load so that pandapower can run its power flow."""
    capacity_mw = np.asarray(max_p_mw, float)
    pp.create_gens(
        net,
        np.asarray(bus_numbers) - 1,
        p_mw=capacity_mw * min(1.0, net.load.p_mw.sum() / capacity_mw.sum()),
        name=numbered("G", range(1, len(capacity_mw) + 1)),
        max_p_mw=capacity_mw,
        slack=np.arange(len(capacity_mw)) == 0,
        controllable=True,
        **{"min_p_mw": 0.0, **columns},
    )


def add_lines(net: pandapowerNet, lines: pd.DataFrame, cables: Sequence[str] = ()) -> None:
    """Add lines given in per unit on 100 MVA; all but the cables have a rating sensor.

    `lines` has the columns name, from, to (bus numbers), km, r, x, b, mw, per_year and repair_h.
    The sensor's failure data are those of the microgrid4 case.
    """
    start, km = lines["from"].to_numpy() - 1, lines["km"].to_numpy(float)
    vn_kv = net.bus.vn_kv.to_numpy()[start]
    base_ohm = vn_kv**2 / BASE_MVA
    overhead = ~lines["name"].isin(cables).to_numpy()
    pp.create_lines_from_parameters(
        net,
        start,
        lines["to"].to_numpy() - 1,
        length_km=km,
        r_ohm_per_km=lines["r"].to_numpy() * base_ohm / km,
        x_ohm_per_km=lines["x"].to_numpy() * base_ohm / km,
        c_nf_per_km=lines["b"].to_numpy() / base_ohm / (2 * pi * net.f_hz) / km * 1e9,
        max_i_ka=lines["mw"].to_numpy() / (sqrt(3) * vn_kv),
        name=lines["name"].tolist(),
        type=np.where(overhead, "ol", "cs").tolist(),
        max_loading_percent=100.0,
        dtr=overhead,
        dtr_failure_rate_per_year=np.where(overhead, 3.0, np.nan),
        dtr_repair_time_h=np.where(overhead, HOURS_PER_YEAR / 364, np.nan),
        **failing(lines["per_year"], lines["repair_h"]),
    )
    net.line["dtr"] = net.line["dtr"].astype(bool)
