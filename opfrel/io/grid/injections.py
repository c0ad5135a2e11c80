"""Units, loads and stores. What supplies power is a unit and what draws it a load, in any table."""

from collections.abc import Iterable, Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from opfrel.io.core.case import Case, Findings
from opfrel.io.grid.buses import BusNodes
from opfrel.io.grid.costs import read_costs
from opfrel.io.net.columns import Lookup, frame
from opfrel.io.net.resources import descriptions, may_not_be_firm, resource_of
from opfrel.io.net.rows import LiveRows, Rows, joined
from opfrel.model.grid import LOAD_TABLES, UNIT_TABLES, Element, Loads, Stores, Units
from opfrel.model.time import Profile
from opfrel.support.arrays import Bools, Floats, Ints
from opfrel.support.errors import listed

# pandapower writes this where a unit has no limit.
UNLIMITED_MW = 1e9


class Injections(NamedTuple):
    """The live rows of one table. `mw` is a unit's capacity or a load's demand."""

    rows: Rows
    bus: Ints
    mw: Floats
    is_unit: Bools
    is_load: Bools


def read_injections(
    case: Case, bus_nodes: BusNodes, dc_losses: Injections, findings: Findings
) -> tuple[Units, Loads, Stores]:
    groups = {group.rows.table: group for group in _groups(case, bus_nodes, findings)}
    units = _units(case, [g for g in groups.values() if g.is_unit.any()], bus_nodes, findings)
    loads = _loads(
        [g for g in (*groups.values(), dc_losses) if g.is_load.any()], bus_nodes, findings
    )
    is_store = [element.element_type == "storage" for element in units.elements]
    return units, loads, _stores(groups["storage"], np.flatnonzero(is_store))


def fixed_draw(rows: Rows, bus: Ints, mw: Floats) -> Injections:
    """Return shunts or other losses. Most draw nothing, and those are left out."""
    return Injections(rows, bus, np.abs(mw), mw < 0, mw > 0)


def _groups(case: Case, bus_nodes: BusNodes, findings: Findings) -> Iterator[Injections]:
    for table in (*UNIT_TABLES, *LOAD_TABLES):
        rows = LiveRows(case, table, findings)
        if not len(rows) and table != "storage":
            continue
        (bus,) = bus_nodes.attach(rows, "bus")
        if table == "shunt":
            yield fixed_draw(rows, bus, shunt_power(rows, "p_mw", bus_nodes.vn_kv[bus]))
            continue
        mw = _capacity_mw(rows) if table in UNIT_TABLES else _demand_mw(rows)
        absurd = ~(np.abs(mw) < UNLIMITED_MW) & ~((mw == np.inf) & (table in UNIT_TABLES))
        rows.refuse("", absurd, "the power of {element} is beyond belief.", "Give it in MW.")
        mw[absurd] = 0.0
        negative = mw < 0
        sign, role = ("output", "load") if table in UNIT_TABLES else ("demand", "supply")
        rows.assume(negative, f"The negative {sign} of {{names}} is {role}.")
        is_unit = negative != (table in UNIT_TABLES)
        yield Injections(rows, bus, np.abs(mw), is_unit, ~is_unit)


def _set_point_mw(rows: Rows, required: bool) -> Floats:
    parts = ("p_a_mw", "p_b_mw", "p_c_mw") if rows.table.startswith("asymmetric") else ("p_mw",)
    p_mw = np.sum([rows.numbers(part, 0, required=required) for part in parts], axis=0)
    return p_mw * rows.numbers("scaling", 1)


def _demand_mw(rows: Rows) -> Floats:
    if rows.table == "motor":
        shaft_mw = rows.needed("pn_mech_mw") * rows.numbers("loading_percent", 100) / 100
        efficiency = rows.numbers("efficiency_percent", 100, positive=True) / 100
        return shaft_mw / efficiency * rows.numbers("scaling", 1)
    if rows.table in ("ward", "xward"):
        return rows.needed("ps_mw") + rows.numbers("pz_mw", 0)
    return _set_point_mw(rows, required=True)


def shunt_power(rows: Rows, column: str, bus_kv: Floats) -> Floats:
    """Return the p_mw or q_mvar that shunts draw at the nominal voltage of their buses."""
    step = rows.numbers("step", 1)
    power = rows.numbers(column, 0) * step
    if (tabulated := rows.flags("step_dependency_table", False)).any():
        steps = LiveRows(rows.case, "shunt_characteristic_table", rows.findings)
        keys = zip(steps.numbers("id_characteristic"), steps.numbers("step"), strict=True)
        known = dict(zip(keys, steps.numbers(column, 0), strict=True))
        wanted = zip(rows.numbers("id_characteristic_table"), step, strict=True)
        found = np.array([known.get(key, np.nan) for key in wanted])
        cause = "shunt_characteristic_table has no row for the step of {element}."
        remedy = "Add the row, or make step_dependency_table false."
        rows.refuse("step", tabulated & np.isnan(found), cause, remedy)
        power = np.where(tabulated, np.nan_to_num(found), power)
    vn_kv = rows.numbers("vn_kv", positive=True)
    return power * np.where(np.isnan(vn_kv), 1, (bus_kv / vn_kv) ** 2)


def _capacity_mw(rows: Rows) -> Floats:
    """Return each unit's capacity, or minus the demand of one that can only draw power."""
    if rows.table == "storage":
        return _discharge_mw(rows)
    max_mw, p_mw = rows.numbers("max_p_mw", infinite=True), _set_point_mw(rows, required=False)
    own_series = _has_series(rows)
    is_slack = (rows.flags("slack", False) & ~own_series) | (rows.table == "ext_grid")
    max_mw[np.isnan(max_mw) & is_slack] = np.inf
    assumed, unlimited = np.isnan(max_mw) & (p_mw >= 0) & ~own_series, max_mw >= UNLIMITED_MW
    total = f"{p_mw[assumed].sum():g} MW in all."
    rows.warn(
        assumed, "With no max_p_mw, the capacity of {names} is taken to be p_mw × scaling: " + total
    )
    rows.warn(unlimited, "The supply from {names} is unlimited. Give max_p_mw to limit it.")
    max_mw[unlimited] = np.inf
    if rows.table == "ext_grid":
        return max_mw
    _state_fixed_units(rows, ~own_series & (max_mw > np.maximum(p_mw, 0)))
    capacity_mw = np.where(np.isnan(max_mw) | ((max_mw <= 0) & (p_mw < 0)), p_mw, max_mw)
    least_mw = rows.numbers("min_p_mw", 0, infinite=True)
    dispatchable = (max_mw <= 0) & (least_mw > -UNLIMITED_MW) & (least_mw < max_mw)
    dispatchable &= rows.flags("controllable", rows.table == "gen")
    rows.assume(
        dispatchable,
        "A dispatchable load asks at all hours for the most that it may draw, −min_p_mw or −PMIN, "
        "and less counts as curtailed: {names}.",
    )
    return np.where(dispatchable, least_mw, capacity_mw)


def _state_fixed_units(rows: Rows, below_capacity: Bools) -> None:
    """Say that max_p_mw counts, where pandapower's optimal power flow would hold a unit at p_mw."""
    varies = np.array([resource_of(text) in ("wind", "pv") for text in _descriptions(rows)], bool)
    rows.assume(
        below_capacity & ~rows.flags("controllable", True) & ~varies,
        "The capacity of {names} is max_p_mw and not the lower p_mw, though controllable is false.",
    )


def _descriptions(rows: Rows) -> np.ndarray:
    return np.array(descriptions(rows.case.net, rows.table), object)[rows.live]


def _has_series(rows: Rows) -> Bools:
    """Return which units have a series of their own, whose peak will be their rating."""
    headings = frame(rows.case.net, "series_generation").columns
    lookup = Lookup(rows.case.net, rows.table if len(headings) else ())
    named = {unit for heading in headings for unit in lookup.matches(heading)}
    return np.array([unit in named for unit in rows.elements()], bool)


def _discharge_mw(rows: Rows) -> Floats:
    """pandapower counts charging as positive, so -min_p_mw is the discharge limit."""
    discharge_mw = 0.0 - rows.numbers("min_p_mw", most=0)
    others = {
        "max_p_mw": rows.numbers("max_p_mw", least=0),
        "sn_mva": rows.numbers("sn_mva", least=0),
        "p_mw × scaling": np.abs(_set_point_mw(rows, required=False)),
    }
    for column, mw in others.items():
        taken = np.isnan(discharge_mw) & ~np.isnan(mw)
        discharge_mw[taken], total = mw[taken], f"{column}: {mw[taken].sum():g} MW in all."
        rows.warn(taken, "With no min_p_mw, the discharge limit of {names} is taken to be " + total)
    idle = "No power can come from {names}. Give the discharge limit as a negative min_p_mw."
    rows.warn(discharge_mw == 0, idle)
    return discharge_mw


def _stores(group: Injections, unit: Ints) -> Stores:
    rows = group.rows
    charge_mw = rows.numbers("max_p_mw", least=0)
    unrated = np.isnan(charge_mw)
    rows.assume(unrated, "With no max_p_mw, the charge limit of {names} is that of discharge.")
    rows.warn(
        (charge_mw == 0) & (group.mw > 0),
        "With a max_p_mw of 0, {names} can never charge. Give the charge limit as a positive "
        "max_p_mw.",
    )
    min_mwh, max_mwh = rows.numbers("min_e_mwh", 0, least=0), rows.numbers("max_e_mwh", least=0)
    rows.warn(np.isnan(max_mwh), "With no max_e_mwh, {names} can hold no energy.")
    max_mwh = np.where(np.isnan(max_mwh), min_mwh, max_mwh)
    cause, remedy = "{value} is above max_e_mwh.", "Mend the energy limits of {element}."
    rows.refuse("min_e_mwh", min_mwh > max_mwh, cause, remedy)
    percent = rows.numbers("soc_percent", least=0, most=100)
    unknown = np.isnan(percent)
    rows.assume(unknown, "With no soc_percent, a year starts with {names} full.")
    return Stores(
        unit,
        np.where(unrated, group.mw, charge_mw),
        min_mwh,
        max_mwh,
        np.maximum(np.where(unknown, 1, percent / 100) * max_mwh, min_mwh),
        rows.numbers("charge_efficiency", 1, positive=True, most=1),
        rows.numbers("discharge_efficiency", 1, positive=True, most=1),
        rows.numbers("firm_probability", least=0, most=1),
    )


def _units(case: Case, groups: list[Injections], bus_nodes: BusNodes, findings: Findings) -> Units:
    elements = tuple(e for g in groups for e in g.rows.elements(g.is_unit))
    capacity_mw = joined([g.mw[g.is_unit] for g in groups])
    least = [
        g.rows.numbers("min_p_mw", 0, infinite=True)[g.is_unit] * (g.rows.table in UNIT_TABLES)
        for g in groups
    ]
    ramps = [
        g.rows.numbers("ramp_mw_per_h", np.inf, positive=True, infinite=True)[g.is_unit]
        for g in groups
    ]
    described = [text for g in groups for text in _descriptions(g.rows)[g.is_unit]]
    # A series of its own says more than a unit's description.
    given = joined([_has_series(g.rows)[g.is_unit] for g in groups], bool)
    _state_resources(compress(zip(elements, described, strict=True), ~given), findings)
    return Units(
        elements,
        bus_nodes.node[joined([g.bus[g.is_unit] for g in groups], np.int64)],
        Profile.constant(capacity_mw),
        np.clip(np.nan_to_num(joined(least)), 0, capacity_mw),
        joined(ramps),
        read_costs(case, elements, findings),
        np.array([bool(resource_of(text)) for text in described], bool),
    )


def _state_resources(described: Iterable[tuple[Element, str]], findings: Findings) -> None:
    by_text: dict[str, list[Element]] = {}
    for unit, text in described:
        if unit.element_type != "storage":
            by_text.setdefault(text, []).append(unit)
    for text, named in by_text.items():
        if may_not_be_firm(text):
            findings.warn(
                f'"{text}" is taken as firm, with no limit on energy: {listed(named)}. If it is '
                "not, write wind, pv or hydro as the resource, or make it a storage."
            )
        elif (resource := resource_of(text)) not in ("", text):
            findings.assume(f'"{text}" is taken as the resource {resource}: {listed(named)}.')


def _loads(groups: list[Injections], bus_nodes: BusNodes, findings: Findings) -> Loads:
    groups = sorted(groups, key=lambda group: group.rows.table not in LOAD_TABLES)
    elements = tuple(e for g in groups for e in g.rows.elements(g.is_load))
    bus = joined([g.bus[g.is_load] for g in groups], np.int64)
    is_shunt = np.array([e.element_type in ("shunt", "dcline") for e in elements], bool)
    voll = joined([g.rows.numbers("voll_per_mwh", least=0)[g.is_load] for g in groups])
    given, missing = ~np.isnan(voll) & ~is_shunt, np.isnan(voll) & ~is_shunt
    voll[~given] = voll[given].mean() if given.any() else 0.0
    if given.any() and missing.any():
        findings.assume(
            f"The interruption cost of {listed(np.array(elements)[missing])} is the mean of those "
            f"given, {voll[missing][0]:g} per MWh."
        )
    customers = joined([g.rows.numbers("customers", 1, least=0)[g.is_load] for g in groups])
    return Loads(
        elements,
        bus_nodes.node[bus],
        bus_nodes.position[bus],
        Profile.constant(joined([g.mw[g.is_load] for g in groups])),
        voll,
        np.where(is_shunt, 0.0, customers),
        is_shunt,
    )
