"""A network that pypowsybl has read, as a pandapower net with the same DC power flow.

Buses are those of its bus-breaker view. Every row keeps the library's id as its `source_id`.
"""

from collections.abc import Mapping
from math import sqrt
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from opfrel.io.core.case import Findings
from opfrel.io.formats.bus_branch import (
    add_branches,
    add_dc_lines,
    add_three_windings,
    fill,
    new_net,
    with_defaults,
)
from opfrel.support.errors import listed

BASE_MVA = 100.0
_NO_LIMIT = 1e9  # the library writes the largest float
_SIDES = {"ONE": 1, "NONE": 1, "TWO": 2, "THREE": 3}
# Where a file gives a DC line no limit, the library makes one up: this multiple of its schedule.
_MADE_UP_LIMIT = 1.2


def net_of(
    network: Any,
    f_hz: float,
    length_km: Mapping[str, float],
    emergency_factor: Mapping[str, float],
    findings: Findings,
) -> pandapowerNet:
    """Convert the network. The two mappings hold, by id, what the library does not keep."""
    boundary = _table(network, "boundary_lines")
    net = new_net(_buses(network, boundary), BASE_MVA)
    net["f_hz"] = f_hz
    limits = _limits(network, emergency_factor, findings)
    parts = [_lines(network, net), _boundary_lines(boundary, net), _transformers(network, net)]
    branch = pd.concat([_rated(part, net, limits) for part in parts], ignore_index=True)
    lengths = branch.source_id.map(length_km).astype(float)
    add_branches(net, branch.assign(length_km=lengths.where(lengths > 0, 1.0)), findings)
    opened = _add_three_windings(network, net, limits)
    _add_switches(network, net, opened)
    _add_demand(network, net, boundary[~boundary.paired], findings)
    _add_units(network, net, findings)
    _add_dc_lines(network, net, findings)
    if len(net.trafo) or len(net.trafo3w):
        findings.assume("Taps and phase shifts stay where the file has them.")
    return net


def _table(network: Any, name: str) -> pd.DataFrame:
    """Return one of the library's tables, with a name and a source_id in every row."""
    rows = getattr(network, f"get_{name}")(all_attributes=True).rename_axis("source_id")
    rows = rows.reset_index().astype({"source_id": str, "name": str})
    names = rows.name.str.strip()
    return rows.assign(name=names.where(names != "", rows.source_id))


def _placed(rows: pd.DataFrame, net: pandapowerNet, **sides: Any) -> pd.DataFrame:
    """Return the rows' names, whether they are in service, and a bus column for each side."""
    placed = rows[["name", "source_id"]].assign(in_service=True)
    for column, side in sides.items():
        bus = _bus(net, rows[f"bus_breaker_bus{side}_id"])
        placed[column] = bus.fillna(net.bus.index[0]).astype(np.int64)
        placed["in_service"] &= rows[f"connected{side}"].astype(bool) & bus.notna()
    return placed


def _bus(net: pandapowerNet, ids: pd.Series) -> pd.Series:
    return ids.map(pd.Series(net.bus.index, net.bus.source_id))


def _kv(net: pandapowerNet, bus: pd.Series) -> pd.Series:
    return bus.map(net.bus.vn_kv)


def _buses(network: Any, boundary: pd.DataFrame) -> pd.DataFrame:
    """Return the buses, and after them a boundary point for each tie or loose end of a line."""
    levels = _table(network, "voltage_levels").set_index("source_id")
    buses = _table(network, "bus_breaker_view_buses")
    level = levels.loc[buses.voltage_level_id].set_axis(buses.index)
    # The library numbers the buses that it forms from a voltage level's switches.
    numbered = level.name + " " + buses.source_id.str.rpartition("_").get(2)
    buses["name"] = buses.name.mask(level.topology_kind == "NODE_BREAKER", numbered)
    buses = buses.assign(vn_kv=level.nominal_v, substation=level.substation_id)
    points = pd.DataFrame(
        {
            "source_id": _boundary_points(boundary),
            "name": boundary.pairing_key.where(boundary.pairing_key != "", boundary.name),
            "vn_kv": boundary.voltage_level_id.map(levels.nominal_v),
        }
    )
    parts = [buses[[*points, "substation"]], points.drop_duplicates("source_id")]
    return pd.concat([part for part in parts if len(part)], ignore_index=True).assign(
        in_service=True
    )


def _boundary_points(boundary: pd.DataFrame) -> pd.Series:
    return "boundary of " + boundary.tie_line_id.astype(str).where(
        boundary.paired, boundary.source_id
    )


def _limits(network: Any, factors: Mapping[str, float], findings: Findings) -> pd.DataFrame:
    """Return the permanent and the emergency limit of each kind at each end, in its own unit."""
    limits = network.get_operational_limits(show_inactive_sets=True).reset_index()
    limits = limits[limits.value.between(0, _NO_LIMIT, "neither")]
    keys = ["element_id", "side", "type"]
    lasting = limits.acceptable_duration < 0
    permanent = limits[lasting].groupby(keys).value
    found = permanent.min().rename("permanent").reset_index()
    if (several := (permanent.max() > permanent.min())).any():
        findings.assume(
            f"Where an end has several sets of limits, the lowest holds ({several.sum()} ends)."
        )
    temporary = limits[~lasting].merge(found, on=keys).query("value >= permanent")
    temporary = temporary.sort_values("value").drop_duplicates(keys)
    findings.assume_of(
        sorted(set(temporary.acceptable_duration)),
        "A branch's emergency rating is its lowest temporary limit. These last {names} s.",
    )
    found = found.merge(temporary[[*keys, "value"]], how="left", on=keys)
    given = found.permanent * found.element_id.map(factors).astype(float).fillna(1)
    return found.assign(emergency=found.pop("value").fillna(given), side=found.side.map(_SIDES))


def _ratings_mw(ids: pd.Series, side: int, kv: pd.Series, limits: pd.DataFrame) -> pd.DataFrame:
    """Return the two ratings of one end of some branches. A current counts at nominal voltage."""
    ends = pd.DataFrame({"element_id": ids, "side": side, "kv": kv, "row": ids.index})
    ends = ends.merge(limits, on=["element_id", "side"])
    to_mw = np.where(ends.type == "CURRENT", sqrt(3) * ends.kv / 1000, 1)
    mw = pd.DataFrame({"rating_mw": ends.permanent * to_mw, "emergency_mw": ends.emergency * to_mw})
    return mw.groupby(ends.row).min().reindex(ids.index).astype(float)


def _rated(branch: pd.DataFrame, net: pandapowerNet, limits: pd.DataFrame) -> pd.DataFrame:
    ends = enumerate((branch.from_bus, branch.to_bus), 1)
    one, two = (_ratings_mw(branch.source_id, side, _kv(net, bus), limits) for side, bus in ends)
    branch = with_defaults(
        branch, b_pu=0.0, ratio=1.0, shift_degree=0.0, is_trafo="ratio" in branch
    )
    return branch.join(np.fmin(one, two))


def _lines(network: Any, net: pandapowerNet) -> pd.DataFrame:
    rows = _table(network, "lines")
    lines = _placed(rows, net, from_bus=1, to_bus=2)
    one, two = _kv(net, lines.from_bus), _kv(net, lines.to_bus)
    # Between two nominal voltages, the library's shunts also stand for the ratio of the two.
    series_b = (-rows.x / (rows.r**2 + rows.x**2)).fillna(0)
    b_pu = (rows.b1 * one**2 + rows.b2 * two**2 + series_b * (one - two) ** 2) / BASE_MVA
    base_ohm = one * two / BASE_MVA
    return lines.assign(r_pu=rows.r / base_ohm, x_pu=rows.x / base_ohm, b_pu=b_pu)


def _boundary_lines(rows: pd.DataFrame, net: pandapowerNet) -> pd.DataFrame:
    lines = _placed(rows, net, from_bus="")
    lines["to_bus"] = _bus(net, _boundary_points(rows))
    kv = _kv(net, lines.from_bus).groupby(lines.to_bus)
    # One base serves both halves of a tie.
    base_ohm = kv.transform("first") * kv.transform("last") / BASE_MVA
    return lines.assign(r_pu=rows.r / base_ohm, x_pu=rows.x / base_ohm, b_pu=rows.b * base_ohm)


def _winding(rows: pd.DataFrame, side: Any, from_kv: pd.Series, to_kv: pd.Series) -> pd.DataFrame:
    """Return a winding at its present tap. The library has its impedance on the far side."""
    base_ohm = to_kv**2 / BASE_MVA
    return pd.DataFrame(
        {
            "r_pu": rows[f"r{side}_at_current_tap"] / base_ohm,
            "x_pu": rows[f"x{side}_at_current_tap"] / base_ohm,
            "ratio": to_kv / from_kv / rows[f"rho{side}"],
            "shift_degree": -rows[f"alpha{side}"],
        }
    )


def _transformers(network: Any, net: pandapowerNet) -> pd.DataFrame:
    rows = _table(network, "2_windings_transformers")
    trafos = _placed(rows, net, from_bus=1, to_bus=2)
    return trafos.join(_winding(rows, "", _kv(net, trafos.from_bus), _kv(net, trafos.to_bus)))


def _add_three_windings(network: Any, net: pandapowerNet, limits: pd.DataFrame) -> pd.DataFrame:
    """Add the transformers, and return an open switch for each winding that is not connected."""
    rows, windings = _table(network, "3_windings_transformers"), []
    for side in (1, 2, 3):
        placed = _placed(rows, net, bus=side)
        kv = _kv(net, placed.bus)
        ratings = _ratings_mw(rows.source_id, side, kv, limits)
        windings.append(placed.join([_winding(rows, side, kv, rows.rated_u0), ratings]))
    in_service = sum(winding.in_service for winding in windings) > 1
    add_three_windings(net, rows[["name", "source_id"]].assign(in_service=in_service), windings)
    opened = pd.concat(winding[in_service & ~winding.in_service] for winding in windings)
    return opened[["bus"]].assign(element=opened.index, et="t3", closed=False)


def _add_switches(network: Any, net: pandapowerNet, opened: pd.DataFrame) -> None:
    rows = _table(network, "switches").assign(connected1=True, connected2=True)
    switches = _placed(rows, net, bus=1, element=2)
    kinds = rows.kind.map({"BREAKER": "CB", "DISCONNECTOR": "DS", "LOAD_BREAK_SWITCH": "LBS"})
    between_buses = switches.pop("in_service")
    switches = switches.assign(et="b", closed=~rows.open.astype(bool), type=kinds)[between_buses]
    fill(net, "switch", pd.concat([switches, opened], ignore_index=True).assign(z_ohm=0.0))


def _add_demand(network: Any, net: pandapowerNet, loose: pd.DataFrame, findings: Findings) -> None:
    rows = _table(network, "loads")
    loads = _placed(rows, net, bus="").assign(p_mw=rows.p0, q_mvar=rows.q0)
    supplied = network.get_boundary_lines_generation().target_p
    exchanges = _placed(loose, net, bus="").assign(
        name=loose.name + " exchange",
        bus=_bus(net, _boundary_points(loose)),
        p_mw=loose.p0 - loose.source_id.map(supplied).astype(float).fillna(0),
        q_mvar=loose.q0,
    )
    findings.assume_of(
        exchanges.name[exchanges.in_service],
        "The grid beyond the boundary keeps its scheduled exchange, with an export as a load and "
        "an import as a firm supply: {names}.",
    )
    fill(net, "load", pd.concat([loads, exchanges], ignore_index=True))

    rows = _table(network, "shunt_compensators")
    shunts = _placed(rows, net, bus="").assign(step=1, max_step=1)
    kv = _kv(net, shunts.bus)
    fill(net, "shunt", shunts.assign(vn_kv=kv, p_mw=rows.g * kv**2, q_mvar=-rows.b * kv**2))


def _add_units(network: Any, net: pandapowerNet, findings: Findings) -> None:
    rows = _table(network, "generators")
    units = _placed(rows, net, bus="")
    limits = rows[["min_p", "max_p", "min_q", "max_q"]]
    limits = limits.where(limits.abs() < _NO_LIMIT)
    units[["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]] = limits
    units["p_mw"] = rows.target_p.clip(lower=limits.min_p.clip(upper=0))
    units["vm_pu"] = (rows.local_target_v / _kv(net, units.bus)).fillna(1.0)
    units["type"] = rows.energy_source.astype(str).str.lower().replace("solar", "pv")
    fill(net, "gen", units.assign(slack=False, controllable=True))
    batteries = _table(network, "batteries").name
    findings.warn_of(batteries, "Batteries have no energy in the file, and are left out: {names}.")


def warn_of_idle_units(net: pandapowerNet, findings: Findings) -> None:
    """A power flow case switches off the units that its hour does not need."""
    if len(idle := net.gen[~net.gen.in_service & (net.gen.max_p_mw > 0)]):
        findings.warn(
            f"Units of {idle.max_p_mw.sum():g} MW in all are switched off in the file, and "
            f"left out: {listed(idle.name)}. If they are available, add "
            "--set 'gen.*.in_service=true'."
        )


def _add_dc_lines(network: Any, net: pandapowerNet, findings: Findings) -> None:
    """Add each line from its rectifier, with the share that it loses at its scheduled power."""
    rows = _table(network, "hvdc_lines")
    if not len(rows):
        return
    lcc, vsc = (_table(network, f"{kind}_converter_stations") for kind in ("lcc", "vsc"))
    stations = pd.concat([each for each in (lcc, vsc) if len(each)]).set_index("source_id")
    forward = rows.converters_mode == "SIDE_1_RECTIFIER_SIDE_2_INVERTER"
    ids = rows.converter_station1_id, rows.converter_station2_id
    for side, station in ((1, ids[0].where(forward, ids[1])), (2, ids[1].where(forward, ids[0]))):
        rows[f"bus_breaker_bus{side}_id"] = station.map(stations.bus_breaker_bus_id)
        rows[f"kept{side}"] = 1 - station.map(stations.loss_factor) / 100
    # The rectifier's voltage is nominal, so the line loses r I² with I = P / V.
    on_line = 1 - rows.r * rows.target_p * rows.kept1 / rows.nominal_v**2
    loss_percent = (100 * (1 - rows.kept1 * on_line * rows.kept2)).clip(0, 99)
    links = _placed(rows, net, from_bus=1, to_bus=2)
    unrated = np.isclose(rows.max_p, _MADE_UP_LIMIT * rows.target_p)
    names = links.name[unrated & links.in_service]
    findings.warn_of(
        names, "The file gives no limit for these DC lines, so it is their schedule: {names}."
    )
    most_mw = rows.target_p.where(unrated, rows.max_p)
    least_mw = -most_mw.where(ids[0].isin(vsc.source_id), 0)
    limits = {"p_mw": rows.target_p, "min_p_mw": least_mw, "max_p_mw": most_mw}
    add_dc_lines(net, links.assign(loss_percent=loss_percent, **limits))
