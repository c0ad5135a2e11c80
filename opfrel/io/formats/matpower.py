"""A MATPOWER case as a pandapower net with the same DC power flow.

Generators stay in one table and rows keep their numbers, so results read against the file:
"G3" is the third generator, "L7" the seventh branch, and "D101" the demand at bus 101.
"""

import warnings
from copy import deepcopy
from functools import cache
from io import BytesIO
from math import sqrt
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet
from scipy.io import loadmat

from opfrel.io.core.case import Case
from opfrel.io.formats.mfile import read_fields
from opfrel.io.net.entry import case_of
from opfrel.io.tables.text import decode, read_bytes
from opfrel.support.errors import refusal

# The leading columns of each matrix. Those that the DC model does not need are marked "-".
_COLUMNS = {
    "bus": "number type p_mw - shunt_mw - - - - vn_kv",
    "gen": "bus p_mw - - - - - status max_p_mw min_p_mw",
    "branch": "from_bus to_bus - x_pu - rating_mw - - ratio shift_degree status",
    "dcline": "from_bus to_bus status p_mw - - - - - min_p_mw max_p_mw - - - - loss_mw loss_share",
}
_ISOLATED, _PIECEWISE, _POLYNOMIAL = 4, 1, 2
_REMEDY = "Save the case with MATPOWER's savecase."


def recognises(source: Any) -> bool:
    return isinstance(source, Path) and source.suffix.lower() in (".m", ".mat")


def read(source: Path) -> Case:
    data, name = read_bytes(source), str(source)
    is_text = source.suffix.lower() == ".m"
    fields = read_fields(decode(data, name), name) if is_text else _mat_fields(data, name)
    return case_of(_net(fields, name), source.stem, name)


def _mat_fields(data: bytes, source: str) -> dict[str, Any]:
    try:
        with warnings.catch_warnings(action="ignore"):
            saved = loadmat(BytesIO(data), simplify_cells=True)
    except Exception as error:  # a damaged file can make scipy raise any kind
        cause = f"this is not a readable MAT-file ({str(error)[:200]})."
        raise refusal(source, cause, "Save it in MATLAB with save(name, 'mpc', '-v7').") from None
    structs = (value for value in saved.values() if isinstance(value, dict) and "bus" in value)
    return next(structs, saved)


def _net(fields: dict[str, Any], source: str) -> pandapowerNet:
    base = _numbers(fields, "baseMVA", source)
    if base.size != 1 or not 0 < base.item() < np.inf:
        raise refusal(source, "mpc.baseMVA is not a positive number.", _REMEDY)
    bus, gen, branch, dcline = (_table(fields, name, source) for name in _COLUMNS)
    numbers = bus["number"]
    if not (numbers.is_unique and (numbers % 1 == 0).all() and (numbers.abs() < 2**53).all()):
        raise refusal(f"{source}, mpc.bus", "the bus numbers are not distinct integers.", _REMEDY)
    bus.index = pd.Index(numbers.to_numpy(np.int64))
    labels = bus.index.astype(str)
    vn_kv = bus["vn_kv"].where(bus["vn_kv"] > 0, 1.0)  # per-unit cases leave it at zero

    net = deepcopy(_empty_net())
    net["sn_mva"] = base.item()
    names = _names(fields, "bus_name", list(labels))
    net["bus"] = pd.DataFrame({"name": names, "vn_kv": vn_kv, "in_service": bus.type != _ISOLATED})
    for table, column, prefix in (("load", "p_mw", "D"), ("shunt", "shunt_mw", "S")):
        rows = pd.DataFrame({"name": prefix + labels, "bus": bus.index, "p_mw": bus[column]})
        _fill(net, table, rows[rows.p_mw != 0].assign(in_service=True))
    gen["name"] = _names(fields, "gen_name", [f"G{row + 1}" for row in gen.index])
    _fill(net, "gen", gen)
    _add_branches(net, branch, vn_kv)
    dcline["name"] = [f"DC{row + 1}" for row in dcline.index]
    _fill(net, "dcline", dcline.assign(loss_percent=100 * dcline.pop("loss_share")))
    _add_costs(net, _numbers(fields, "gencost", source)[: len(gen)], source)
    return net


@cache
def _empty_net() -> pandapowerNet:
    return pp.create_empty_network(add_stdtypes=False)  # ten times as slow as a copy


def _numbers(fields: dict[str, Any], name: str, source: str) -> np.ndarray:
    if name not in fields and name not in ("gencost", "dcline"):
        raise refusal(source, f"the file has no mpc.{name}, so it is no MATPOWER case.", _REMEDY)
    try:
        matrix = np.array(fields.get(name, ()), float, ndmin=2)
    except (ValueError, TypeError):
        matrix = None
    if matrix is None or matrix.ndim > 2:
        raise refusal(f"{source}, mpc.{name}", "it is not a matrix of numbers.", _REMEDY)
    return matrix if matrix.size else np.zeros((0, 0))


def _table(fields: dict[str, Any], name: str, source: str) -> pd.DataFrame:
    matrix, headings = _numbers(fields, name, source), _COLUMNS[name].split()
    if matrix.size and matrix.shape[1] < len(headings):
        cause = f"it has {matrix.shape[1]} columns, and needs at least {len(headings)}."
        raise refusal(f"{source}, mpc.{name}", cause, _REMEDY)
    used = {h: matrix[:, k] if matrix.size else np.zeros(0) for k, h in enumerate(headings)}
    rows = pd.DataFrame(used).drop(columns="-")
    if "status" in rows:
        rows["in_service"] = rows.pop("status") > 0
    return rows


def _names(fields: dict[str, Any], name: str, numbered: list[str]) -> list[str]:
    given = np.array(fields.get(name, ()), object, ndmin=1)
    given = given[:, 0] if given.ndim == 2 and given.size else given
    return [str(each).strip() for each in given] if len(given) == len(numbered) else numbered


def _fill(net: pandapowerNet, table: str, rows: pd.DataFrame) -> None:
    """Put rows in a table, with pandapower's other columns there but empty."""
    net[table] = rows.reindex(columns=net[table].columns.union(rows.columns, sort=False))


def _add_branches(net: pandapowerNet, branch: pd.DataFrame, vn_kv: pd.Series) -> None:
    """Add lines of 1 km, and transformers whose hv side is the from side, where the tap is."""
    from_kv, to_kv = (vn_kv.reindex(branch[end]).fillna(1).to_numpy() for end in branch.columns[:2])
    x, rating_mw = branch.x_pu / net.sn_mva, branch.rating_mw.replace(np.inf, 0)
    common = {"name": [f"L{row + 1}" for row in branch.index], "in_service": branch.in_service}
    common |= {"parallel": 1, "df": 1.0}
    is_trafo = (branch.ratio != 0) | (branch.shift_degree != 0) | (from_kv != to_kv)
    lines = branch[["from_bus", "to_bus"]].assign(
        length_km=1.0,
        x_ohm_per_km=x * from_kv**2,
        max_i_ka=(rating_mw / (sqrt(3) * from_kv)).replace(0, np.nan),
        max_loading_percent=100.0,
        **common,
    )
    _fill(net, "line", lines[~is_trafo])
    sn_mva = rating_mw.replace(0, net.sn_mva)
    trafos = branch[["shift_degree"]].assign(
        hv_bus=branch.from_bus,
        lv_bus=branch.to_bus,
        sn_mva=sn_mva,
        vn_hv_kv=from_kv * branch.ratio.replace(0, 1),
        vn_lv_kv=to_kv,
        vk_percent=100 * x * sn_mva,
        max_loading_percent=np.where(rating_mw == 0, 0.0, 100.0),
        **common,
    )
    _fill(net, "trafo", trafos[is_trafo])


def _add_costs(net: pandapowerNet, gencost: np.ndarray, source: str) -> None:
    polynomials, curves = [], []
    for unit, row in enumerate(gencost):
        model, count = (row[0], row[3]) if len(row) > 3 else (0, 0)
        size = count * (2 if model == _PIECEWISE else 1)
        place = f"{source}, mpc.gencost, row {unit + 1}"
        if model not in (_PIECEWISE, _POLYNOMIAL) or count % 1 or not 0 <= size <= len(row) - 4:
            raise refusal(place, "its model or its number of values is wrong.", _REMEDY)
        values, key = row[4 : 4 + int(size)], {"element": unit, "et": "gen"}
        if model == _POLYNOMIAL:
            if values[:-3].any():
                raise refusal(place, "the cost is above second order.", "Make it piecewise linear.")
            c2, c1, c0 = np.append(np.zeros(3), values)[-3:]
            polynomials.append({**key, "cp0_eur": c0, "cp1_eur_per_mw": c1, "cp2_eur_per_mw2": c2})
        elif len(first := np.unique(values[::2], return_index=True)[1]) > 1:
            mw, per_h = values[::2][first], values[1::2][first]
            with np.errstate(all="ignore"):
                slopes = np.diff(per_h) / np.diff(mw)
                fixed = per_h[0] - mw[0] * slopes[0]
            points = np.column_stack([mw[:-1], mw[1:], slopes]).tolist()
            curves.append({**key, "power_type": "p", "points": points, "cp0_eur": fixed})
        elif len(values):
            polynomials.append({**key, "cp0_eur": values[1]})
    _fill(net, "poly_cost", pd.DataFrame(polynomials))
    _fill(net, "pwl_cost", pd.DataFrame(curves))
