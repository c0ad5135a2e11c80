"""Reactances and phase shifts of transformers, from pandapower's own conversion.

Its public converter needs a slack, drops islands and compiles code, so only the step that works
out the branch values is called, on checked copies of the rows.
"""

import warnings
from copy import copy

import numpy as np
import pandas as pd
from pandapower.build_branch import _calc_branch_values_from_trafo_df, _trafo_df_from_trafo3w
from pandapower.pypower.idx_bus import BASE_KV

from opfrel.io.net.rows import Rows
from opfrel.support.arrays import Floats

SIDES = {"trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}
_TAP_KINDS = ("Ratio", "Symmetrical", "Ideal")
# The defaults of pandapower.rundcpp.
_OPTIONS = {"mode": "dc", "trafo_model": "t", "calculate_voltage_angles": True}


def convert(rows: Rows, bus_kv: list[Floats]) -> tuple[Floats, Floats]:
    """Return reactance in rad/MW and shift in rad: a row for each winding, or one for two.

    `bus_kv` holds the nominal voltage of the bus on each side.
    """
    _, x, *_, ratio, shift_deg = branch_values(rows, bus_kv)
    return x * ratio, np.deg2rad(shift_deg)


def branch_values(rows: Rows, bus_kv: list[Floats]) -> Floats:
    """Return the π sections, per unit on 1 MVA, by quantity, winding and transformer.

    The quantities are r, x, g, b, what the far end has more of g and of b, ratio, and shift in °.
    """
    count, windings = len(rows), 3 if rows.table == "trafo3w" else 1
    known = len(rows.findings.problems)
    data, values = _checked(rows), np.ones((8, windings, count))
    if not count or len(rows.findings.problems) > known:
        return values
    # Each transformer gets buses of its own. A star point has the voltage of the hv bus.
    for number, side in enumerate(SIDES[rows.table]):
        data[f"{side}_bus"] = np.arange(count) + number * count
    buses = np.zeros(((len(bus_kv) + 1) * count, BASE_KV + 1))
    buses[:, BASE_KV] = np.concatenate([*bus_kv, bus_kv[0]])
    net = copy(rows.case.net)
    net[rows.table], net["sn_mva"] = data, 1.0
    net["_options"] = {**_OPTIONS, "trafo3w_losses": "hv"}
    numbers = np.arange(len(buses))
    net["_pd2ppc_lookups"] = {"bus": numbers, "aux": {"trafo3w": numbers[-count:]}}
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            windings_data = _trafo_df_from_trafo3w(net) if windings == 3 else data
            found = _calc_branch_values_from_trafo_df(net, {"bus": buses}, windings_data)
            values = np.array(np.broadcast_arrays(*found), float).reshape(values.shape)
    except Exception as error:  # pandapower raises every kind, and names no row
        cause = f"pandapower cannot convert these transformers: {error}"
        remedy = "Mend their data until pandapower.rundcpp accepts the net."
        rows.findings.refuse(rows.case.place(rows.table), cause, remedy)
    cause = "the data of {element} give it no reactance or no phase shift."
    remedy = "Check its short-circuit voltages and its tap columns."
    rows.refuse("", ~np.isfinite(values.sum(axis=(0, 1))), cause, remedy)
    values[~np.isfinite(values)] = 1.0
    return values


def _checked(rows: Rows) -> pd.DataFrame:
    """Return the live rows with every column that the conversion reads, in the type it needs."""
    if not len(rows):
        return pd.DataFrame()
    parts = ("_hv", "_mv", "_lv") if rows.table == "trafo3w" else ("",)
    data = {"in_service": np.ones(len(rows), bool)}
    positive = [f"vn_{side}_kv" for side in SIDES[rows.table]] + [f"sn{p}_mva" for p in parts]
    data |= {column: rows.needed(column, positive=True) for column in positive}
    data |= {column: rows.numbers(column, 0) for column in ("pfe_kw", "i0_percent")}
    data["parallel"] = rows.numbers("parallel", 1, positive=True)
    for part in parts:
        vk, vkr = rows.needed(f"vk{part}_percent"), rows.numbers(f"vkr{part}_percent", 0)
        cause = f"{{value}} exceeds vk{part}_percent, of which it is the real part."
        remedy = "Mend the short-circuit voltages of {element}."
        rows.refuse(f"vkr{part}_percent", np.abs(vkr) > np.abs(vk), cause, remedy)
        data |= {f"vk{part}_percent": vk, f"vkr{part}_percent": vkr}
        if part != "_hv":
            data[f"shift{part}_degree"] = rows.needed(f"shift{part}_degree")
    for column in ("leakage_resistance_ratio_hv", "leakage_reactance_ratio_hv"):
        data[column] = rows.numbers(column, 0.5, least=0, most=1)
    for column in ("tap_dependency_table", "tap_at_star_point"):
        data[column] = rows.flags(column, False)
    data["id_characteristic_table"] = rows.numbers("id_characteristic_table")
    rows.warn(
        rows.flags("tap_dependent_impedance", False),
        "The impedance of {names} does not follow the tap: only a trafo_characteristic_table is "
        "read, not pandapower 2's characteristics.",
    )
    if "loss_side" in rows.frame:
        data["loss_side"] = rows.texts("loss_side")
    for tap in ("tap", "tap2") if "tap2_pos" in rows.frame else ("tap",):
        data |= _tap_changer(rows, tap, data["tap_dependency_table"] & (tap == "tap"))
    return pd.DataFrame(data)


def _tap_changer(rows: Rows, tap: str, tabulated: np.ndarray) -> dict[str, np.ndarray]:
    data = {
        f"{tap}_{part}": rows.numbers(f"{tap}_{part}")
        for part in ("pos", "neutral", "step_percent", "step_degree")
    }
    side, kind = rows.texts(f"{tap}_side"), rows.texts(f"{tap}_changer_type")
    off_neutral = np.abs(data[f"{tap}_pos"] - data[f"{tap}_neutral"]) > 0
    works = (np.isin(kind, _TAP_KINDS) | tabulated) & np.isin(side, SIDES[rows.table])
    rows.warn(
        off_neutral & ~works,
        f"The off-neutral {tap}_pos of {{names}} is ignored, as in pandapower. It needs a "
        f'{tap}_side and a {tap}_changer_type ("Ratio").',
    )
    return {**data, f"{tap}_side": side, f"{tap}_changer_type": kind}
