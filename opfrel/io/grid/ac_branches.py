"""The admittances of branches and shunts, as pandapower's AC power flow has them."""

from math import pi

import numpy as np

from opfrel.io.core.case import Case, Findings
from opfrel.io.grid import transformers
from opfrel.io.grid.branches import SWITCH_R_PER_X
from opfrel.io.grid.buses import BusNodes
from opfrel.io.grid.positions import positions_of
from opfrel.io.net.rows import LiveRows, Rows, rows_among
from opfrel.model.ac import Complexes
from opfrel.model.grid import Branches
from opfrel.support.arrays import Floats
from opfrel.support.errors import listed


def ac_numbers(rows: Rows, column: str, positive: bool = False) -> Floats:
    """Return a column that only the AC check needs, and refuse it with the rows that lack it."""
    values = rows.numbers(column, positive=positive)
    if (empty := np.isnan(values)).any():
        rows.findings.refuse(
            f"{rows.case.place(rows.table)}, {column}",
            f"the AC check needs it, and it is missing for {listed(rows.elements(empty))}.",
            "Fill it in, or leave out --ac-check.",
        )
    return np.nan_to_num(values, nan=1.0)


def _pi(series: Complexes, at_start: Complexes, at_end: Complexes, tap: Complexes) -> Complexes:
    """Return the admittances of a π section behind an ideal transformer, along a last axis."""
    y = 1 / series
    return np.stack(((y + at_start) / abs(tap) ** 2, -y / tap.conj(), -y / tap, y + at_end), -1)


def branch_admittances(
    case: Case, branches: Branches, bus_nodes: BusNodes, findings: Findings
) -> tuple[Complexes, Floats, Complexes]:
    """Return `branch_mva` and `rated_pu`, and by bus row the charging of lines open at one end."""
    places, reactance = positions_of(branches.elements), branches.reactance_rad_per_mw
    # What has no table of its own below is a switch.
    none = np.zeros(len(reactance), complex)
    found = _pi(none + (SWITCH_R_PER_X + 1j) * reactance, none, none, none + 1)
    rated_pu = np.ones((len(reactance), 2))

    lines = LiveRows(case, "line", findings)
    (start, has_start), (end, has_end) = (bus_nodes.ends(lines, x) for x in ("from_bus", "to_bus"))
    at = np.array([places.get(line, [-1])[0] for line in lines.elements()], np.int64)
    y = _lines(lines, bus_nodes.vn_kv[np.where(has_start, start, end)], np.append(reactance, 0)[at])
    found[at[at >= 0]] = y[at >= 0]
    charging_mva, stub = np.zeros(len(bus_nodes.node), complex), has_start != has_end
    ff, ft, tf, tt = y[stub].T
    np.add.at(charging_mva, np.where(has_start, start, end)[stub], ff - ft * tf / tt)

    for table in ("trafo", "trafo3w", "impedance"):
        rows = rows_among(case, table, places, findings)
        if len(rows):
            at = np.ravel([places[element] for element in rows.elements()])
            if table == "impedance":
                found[at] = _impedances(rows, reactance[at])
            else:
                found[at], rated_pu[at] = _transformers(rows, bus_nodes, reactance[at])
    return found, rated_pu, charging_mva


def _lines(rows: Rows, vn_kv: Floats, dc_reactance: Floats) -> Complexes:
    km, parallel = rows.numbers("length_km", 0), rows.numbers("parallel", 1)
    ohm = (ac_numbers(rows, "r_ohm_per_km") + 1j * rows.numbers("x_ohm_per_km", 0)) * km / parallel
    farad = 1e-9 * ac_numbers(rows, "c_nf_per_km")
    siemens = 1e-6 * rows.numbers("g_us_per_km", 0) + 2j * pi * rows.case.net.f_hz * farad
    half = siemens * km * parallel * vn_kv**2 / 2
    # A line with no impedance has the small reactance that the DC model gave it.
    series = np.where(ohm == 0, 1j * np.where(dc_reactance, dc_reactance, 1.0), ohm / vn_kv**2)
    return _pi(series, half, half, np.ones(len(rows), complex))


def _impedances(rows: Rows, dc_reactance: Floats) -> Complexes:
    base_mva = rows.numbers("sn_mva", 1)
    forward = ac_numbers(rows, "rft_pu") / base_mva + 1j * dc_reactance
    back = (rows.numbers("rtf_pu") + 1j * rows.numbers("xtf_pu")) / base_mva
    back = np.where(np.isnan(back) | (back == 0), forward, back)
    start, end = (
        (rows.numbers(f"g{side}_pu", 0) + 1j * rows.numbers(f"b{side}_pu", 0)) * base_mva
        for side in "ft"
    )
    return np.column_stack((1 / forward + start, -1 / forward, -1 / back, 1 / back + end))


def _transformers(
    rows: Rows, bus_nodes: BusNodes, dc_reactance: Floats
) -> tuple[Complexes, Floats]:
    sides = transformers.SIDES[rows.table]
    for part in ("_hv", "_mv", "_lv") if len(sides) == 3 else ("",):
        ac_numbers(rows, f"vkr{part}_percent")
    bus_kv = [bus_nodes.vn_kv[rows.positions(f"{side}_bus", "bus")] for side in sides]
    values = transformers.branch_values(rows, bus_kv)
    r, x, g, b, g_more, b_more, ratio, shift_deg = (each.ravel("F") for each in values)
    half = (g + 1j * b) / 2
    series = np.where((r == 0) & (x == 0), 1j * dc_reactance, r + 1j * x)
    tap = ratio * np.exp(1j * np.deg2rad(shift_deg))
    rated = [rows.numbers(f"vn_{side}_kv", 1) / kv for side, kv in zip(sides, bus_kv, strict=True)]
    if len(sides) == 3:  # no limit holds at the star point
        star = np.zeros(len(rows))
        rated = [rated[0], star, star, rated[1], star, rated[2]]
    rated_pu = np.column_stack(rated).reshape(-1, 2)
    return _pi(series, half, half + (g_more + 1j * b_more) / 2, tap), rated_pu
