"""A MATPOWER case as a pandapower net with the same DC optimal power flow.

Generators stay in one table and rows keep their numbers, so results read against the file:
"G3" is the third generator, "L7" the seventh branch, and "D101" the demand at bus 101.
"""

from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from scipy.io import loadmat

from opfrel.io.core.case import Case, Findings
from opfrel.io.formats.bus_branch import add_branches, add_dc_lines, fill, new_net
from opfrel.io.formats.mfile import read_fields
from opfrel.io.net.entry import case_of
from opfrel.io.tables.text import decode, read_bytes
from opfrel.support.errors import listed, refusal
from opfrel.support.extras import library_reading

# The leading columns of each matrix. "-" marks one that is not needed, and "|" the optional ones.
_COLUMNS = {
    "bus": "number type p_mw q_mvar shunt_mw shunt_mvar - - - vn_kv | zone max_vm_pu min_vm_pu",
    "gen": "bus p_mw - max_q_mvar min_q_mvar vm_pu - status max_p_mw min_p_mw",
    "branch": "from_bus to_bus r_pu x_pu b_pu rating_mw emergency_mw - ratio shift_degree status "
    "| min_angle_deg max_angle_deg",
    "dcline": "from_bus to_bus status p_mw - - - vm_from_pu vm_to_pu min_p_mw max_p_mw - - - - "
    "loss_mw loss_share",
    # A DC grid, as PowerModelsACDC and PGLib's HVDC cases add it.
    "busdc": "number - p_mw - vn_kv",
    "convdc": f"from_bus to_bus {'- ' * 19} status {'- ' * 8} max_p_mw min_p_mw",
    "branchdc": "from_bus to_bus x_pu - - rating_mw emergency_mw - status",
}
_SYNONYMS = {"dcbus": "busdc", "dcconv": "convdc", "dcbranch": "branchdc"}
_NEEDED = ("baseMVA", "bus", "gen", "branch")
# The other fields that are read, or that have no bearing on a dispatch.
_KNOWN = (
    *("baseMVA", "gencost", "gen_name", "bus_name", "genfuel", "gentype", "version", "areas"),
    *("dcpol", "branch_name", "name", "success", "et", "f", "iterations", "order", "om", "x"),
    *("mu", "var", "lin", "nle", "nli", "qdc", "raw", "internal"),
)
_REFERENCE, _ISOLATED = 3, 4
_PIECEWISE, _POLYNOMIAL = 1, 2
_COST_SEGMENTS = 20  # for a polynomial above second order
_REMEDY = "Save the case with MATPOWER's savecase."


def recognises(source: Any) -> bool:
    return isinstance(source, Path) and source.suffix.lower() in (".m", ".mat")


def read(source: Path) -> Case:
    data, name, findings = read_bytes(source), str(source), Findings()
    is_text = source.suffix.lower() == ".m"
    fields = read_fields(decode(data, name), name) if is_text else _mat_fields(data, name)
    fields = {_SYNONYMS.get(key, key): value for key, value in fields.items()}
    known = (*_COLUMNS, *_KNOWN)
    if unread := [f"mpc.{k}" for k, v in fields.items() if k not in known and _has_content(v)]:
        findings.warn(f"These fields of {source.name} are not read: {listed(unread)}.")
    return case_of(_net(fields, name, findings), source.stem, name, findings)


def _has_content(field: Any) -> bool:
    return bool(field) if isinstance(field, list) else bool(np.size(field))


def _mat_fields(data: bytes, source: str) -> dict[str, Any]:
    with library_reading(source, "MAT-file", "Save it in MATLAB with save(name, 'mpc', '-v7')."):
        saved = loadmat(BytesIO(data), simplify_cells=True)
    structs = (value for value in saved.values() if isinstance(value, dict) and "bus" in value)
    return {key: value for key, value in next(structs, saved).items() if key[:2] != "__"}


def _net(fields: dict[str, Any], source: str, findings: Findings) -> pandapowerNet:
    base = _numbers(fields, "baseMVA", source)
    if base.size != 1 or not 0 < base.item() < np.inf:
        raise refusal(source, "mpc.baseMVA is not a positive number.", _REMEDY)
    tables = (_table(fields, name, source) for name in _COLUMNS)
    bus, gen, branch, dcline, dc_bus, converter, cable = tables
    bus["name"] = _texts(fields, "bus_name", len(bus)) or bus.index.astype(str)
    bus["label"] = bus.index.astype(str)
    branch["name"] = [f"L{row + 1}" for row in branch.index]
    dcline["name"] = [f"DC{row + 1}" for row in dcline.index]
    dcline["loss_percent"] = 100 * dcline.pop("loss_share")
    if len(dc_bus):
        ac_grid = bus, branch, dcline
        bus, branch, dcline = _with_dc_grid(ac_grid, dc_bus, converter, cable, findings)
    bus["vn_kv"] = bus.vn_kv.where(bus.vn_kv > 0, 1.0)  # per-unit cases leave it at zero
    bus["in_service"] = bus.type != _ISOLATED
    kept = ["name", "vn_kv", "in_service", "zone", "max_vm_pu", "min_vm_pu"]
    net = new_net(bus[kept], base.item())

    _add_branches(net, branch, findings)
    _add_demand(net, bus, branch[branch.is_trafo & branch.in_service])
    _add_units(net, gen.assign(slack=gen.bus.map(bus.type) == _REFERENCE), fields)
    add_dc_lines(net, dcline)
    _add_costs(net, _numbers(fields, "gencost", source)[: len(gen)], findings)
    return net


def _numbers(fields: dict[str, Any], name: str, source: str) -> np.ndarray:
    if name in _NEEDED and name not in fields:
        raise refusal(source, f"the file has no mpc.{name}, so it is no MATPOWER case.", _REMEDY)
    try:
        matrix = np.array(fields.get(name, ()), float, ndmin=2)
    except (ValueError, TypeError):
        matrix = None
    if matrix is None or matrix.ndim > 2:
        raise refusal(f"{source}, mpc.{name}", "it is not a matrix of numbers.", _REMEDY)
    return matrix if matrix.size else np.zeros((0, 0))


def _table(fields: dict[str, Any], name: str, source: str) -> pd.DataFrame:
    matrix, place = _numbers(fields, name, source), f"{source}, mpc.{name}"
    needed, _, optional = (part.split() for part in _COLUMNS[name].partition("|"))
    if matrix.size and matrix.shape[1] < len(needed):
        cause = f"it has {matrix.shape[1]} columns, and needs at least {len(needed)}."
        raise refusal(place, cause, _REMEDY)
    rows = pd.DataFrame(matrix).reindex(columns=range(len(needed + optional))).astype(float)
    rows = rows.set_axis(needed + optional, axis=1).drop(columns="-")
    if "status" in rows:
        rows["in_service"] = rows.pop("status") > 0
    if "number" in rows:
        numbers = rows.pop("number")
        if not (numbers.is_unique and (numbers % 1 == 0).all() and (numbers.abs() < 2**50).all()):
            raise refusal(place, "the bus numbers are not distinct integers.", _REMEDY)
        rows.index = pd.Index(numbers.to_numpy(np.int64))
    return rows


def _texts(fields: dict[str, Any], name: str, count: int, column: int = 0) -> list[str]:
    """Return a column of a cell array that has a row for each element, or else nothing."""
    given = np.array(fields.get(name, ()), object, ndmin=1)
    if given.ndim == 1 or (given.shape == (1, count) and count > 1):
        given = given.reshape(-1, 1)
    fits = given.ndim == 2 and len(given) == count and column < given.shape[1]
    return [str(each).strip() for each in given[:, column]] if fits else []


def _with_dc_grid(
    ac_grid: tuple[pd.DataFrame, ...],
    buses: pd.DataFrame,
    converters: pd.DataFrame,
    cables: pd.DataFrame,
    findings: Findings,
) -> tuple[pd.DataFrame, ...]:
    """Add DC buses after the others. Their cables share flow by resistance, as lines do by x."""
    offset = 10 ** len(str(np.abs(ac_grid[0].index.to_numpy()).max(initial=0)))
    names = "DC bus " + buses.index.astype(str)
    buses = buses.assign(name=names, label=names).set_axis(buses.index + offset)
    converters["from_bus"] += offset
    converters["name"] = [f"Converter {row + 1}" for row in converters.index]
    cables[["from_bus", "to_bus"]] += offset
    cables = cables.assign(name=[f"DC branch {row + 1}" for row in cables.index], type="cs")
    findings.assume(
        f"The DC grid has no losses. Its buses are numbered from {offset + 1}, its converters are "
        "DC lines, and its branches share power by their resistances."
    )
    empty = dict.fromkeys(("r_pu", "b_pu", "ratio", "shift_degree"), 0.0)
    return (
        pd.concat([ac_grid[0], buses]).fillna({"q_mvar": 0, "shunt_mw": 0, "shunt_mvar": 0}),
        pd.concat([ac_grid[1], cables.assign(**empty)], ignore_index=True),
        pd.concat([ac_grid[2], converters.assign(loss_mw=0, loss_percent=0)], ignore_index=True),
    )


def _add_branches(net: pandapowerNet, branch: pd.DataFrame, findings: Findings) -> None:
    from_kv, to_kv = (branch[end].map(net.bus.vn_kv) for end in ("from_bus", "to_bus"))
    branch["is_trafo"] = (branch.ratio != 0) | (branch.shift_degree != 0) | (from_kv != to_kv)
    # As in MATPOWER's makeAang: 360° is no limit, and nor are two zeros.
    angles = branch[["min_angle_deg", "max_angle_deg"]]
    limits = angles.where(angles.abs() < 360)[(angles != 0).any(axis=1)].dropna(axis=1, how="all")
    branch = branch.drop(columns=angles.columns).join(limits)
    add_branches(net, branch.assign(ratio=branch.ratio.replace(0, 1)), findings)


def _add_demand(net: pandapowerNet, bus: pd.DataFrame, trafos: pd.DataFrame) -> None:
    """Add loads and shunts. pandapower's transformers have no charging, so it joins the shunts."""
    ends = pd.concat([trafos.b_pu.set_axis(trafos[end]) for end in ("from_bus", "to_bus")])
    charging = ends.groupby(level=0).sum().reindex(bus.index, fill_value=0) * net.sn_mva / 2
    common = {"bus": bus.index, "in_service": True}
    loads = bus[["p_mw", "q_mvar"]].assign(name="D" + bus.label, **common)
    fill(net, "load", loads[loads.p_mw != 0])
    # Demand that is only reactive is a shunt too, so that every load can be curtailed.
    q_mvar = bus.q_mvar.where(bus.p_mw == 0, 0) - bus.shunt_mvar - charging
    shunts = bus[["vn_kv"]].assign(name="S" + bus.label, p_mw=bus.shunt_mw, q_mvar=q_mvar, **common)
    fill(net, "shunt", shunts[(shunts.p_mw != 0) | (q_mvar != 0)].assign(step=1, max_step=1))


def _add_units(net: pandapowerNet, gen: pd.DataFrame, fields: dict[str, Any]) -> None:
    """Add the generators. RTS-GMLC gives their type and fuel as more columns of gen_name."""
    count = len(gen)
    gen["name"] = _texts(fields, "gen_name", count) or [f"G{row + 1}" for row in gen.index]
    if kinds := _texts(fields, "gentype", count) or _texts(fields, "gen_name", count, 1):
        gen["type"] = kinds
    if fuels := _texts(fields, "genfuel", count) or _texts(fields, "gen_name", count, 2):
        gen["resource"] = [None if fuel.lower() in ("other", "unknown") else fuel for fuel in fuels]
    # PG is only where a solver starts, so it must not turn a unit into a load.
    gen["p_mw"] = gen.p_mw.mask(gen.p_mw < gen.min_p_mw, gen.min_p_mw)
    fill(net, "gen", gen.assign(controllable=True))


def _add_costs(net: pandapowerNet, gencost: np.ndarray, findings: Findings) -> None:
    """Add the costs. One that is faulty is left out, since an adequacy run needs none."""
    polynomials, curves, faulty, approximated = [], [], [], []
    for (unit, name), row in zip(net.gen.name.items(), gencost, strict=False):
        model, count = (row[0], row[3]) if len(row) > 3 else (0, 0)
        size = count * (2 if model == _PIECEWISE else 1)
        fits = model in (_PIECEWISE, _POLYNOMIAL) and 0 <= size <= len(row) - 4 and not count % 1
        values, key = row[4 : 4 + int(size) if fits else 0], {"element": unit, "et": "gen"}
        if fits and model == _POLYNOMIAL and values[:-3].any():
            mw = np.linspace(0, np.clip(net.gen.max_p_mw[unit], 0, 1e6), _COST_SEGMENTS + 1)
            with np.errstate(all="ignore"):
                model, values = _PIECEWISE, np.ravel([mw, np.polyval(values, mw)], "F")
            approximated.append(name)
        if not fits or not np.isfinite(values).all():
            faulty.append(name)
        elif model == _POLYNOMIAL:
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
    findings.warn_of(faulty, "A malformed row of mpc.gencost leaves no cost for {names}.")
    findings.assume_of(
        approximated, f"A cost above second order is {_COST_SEGMENTS} segments: {{names}}."
    )
    fill(net, "poly_cost", pd.DataFrame(polynomials))
    fill(net, "pwl_cost", pd.DataFrame(curves))
