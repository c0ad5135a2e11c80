"""The data of the AC check: reactive power, voltage control and voltage limits."""

from collections.abc import Iterator, Sequence
from dataclasses import fields

import numpy as np

from opfrel.io.core.case import Case, Findings
from opfrel.io.grid.ac_branches import ac_numbers, branch_admittances
from opfrel.io.grid.buses import BusNodes, read_buses
from opfrel.io.grid.injections import shunt_power
from opfrel.io.net.rows import LiveRows, Rows, rows_among
from opfrel.model.ac import AcData, ReactiveSources
from opfrel.model.grid import Grid
from opfrel.support.arrays import Floats, Ints
from opfrel.support.errors import listed
from opfrel.support.extras import import_extra

MIN_PU, MAX_PU = 0.9, 1.1
_NOT_MODELLED = ("xward", "svc", "ssc")
# The tables with a given reactive power, and +1 where that is drawn or −1 where it is supplied.
_DRAWN = {"load": 1, "motor": 1, "ward": 1, "asymmetric_load": 1, "storage": 1}
_DRAWN |= {"sgen": -1, "asymmetric_sgen": -1}
_BY_VOLTAGE = ("pz_mw", "qz_mvar", *(f"const_{x}_{y}_percent" for x in "zi" for y in "pq"))


def read_ac(
    case: Case, grid: Grid, as_read: Grid, down: Sequence[str], findings: Findings
) -> AcData:
    """Return the AC data of `grid`. In `as_read`, no series or factor has changed a load yet."""
    import_extra("lightsim2grid", "ac", "option ac-check")
    for table in _NOT_MODELLED:
        if elements := LiveRows(case, table, findings).elements():
            cause = f"the AC check does not model {listed(elements)}."
            remedy = "Put a gen with max_p_mw = 0 in its place, or leave out --ac-check."
            findings.refuse(case.place(table), cause, remedy)
    bus_nodes = read_buses(case, down, Findings())
    branch_mva, rated_pu, by_bus_mva = branch_admittances(case, grid.branches, bus_nodes, findings)
    shunts = LiveRows(case, "shunt", findings)
    (bus,) = bus_nodes.attach(shunts, "bus")
    ac_numbers(shunts, "q_mvar")
    p_mw, q_mvar = (shunt_power(shunts, x, bus_nodes.vn_kv[bus]) for x in ("p_mw", "q_mvar"))
    np.add.at(by_bus_mva, bus, np.maximum(p_mw, 0) - 1j * q_mvar)  # a negative p_mw is a unit
    shunt_mva, live = np.zeros(len(grid.nodes.names), complex), bus_nodes.node >= 0
    np.add.at(shunt_mva, bus_nodes.node[live], by_bus_mva[live])

    mvar_per_mw = np.zeros(len(grid.loads.elements))
    parts = [
        *_voltage_controls(case, grid, bus_nodes, findings),
        *_given_reactive_power(case, grid, as_read, bus_nodes, mvar_per_mw, findings),
    ]
    sources = ReactiveSources(
        *(np.concatenate([getattr(x, f.name) for x in parts]) for f in fields(ReactiveSources))
    )
    if np.isnan(sources.set_pu).all():
        cause = "the AC check needs a unit that holds a voltage, and none is in service."
        findings.refuse(case.place("gen"), cause, "Add a gen or an ext_grid with its vm_pu.")
    if not mvar_per_mw.any():
        findings.warn("No load has a q_mvar, so the AC check finds voltages that are too good.")
    in_shunt = np.array([x.element_type == "shunt" for x in grid.loads.elements], bool)
    limits_pu = _voltage_limits(rows_among(case, "bus", set(grid.buses.elements), findings))
    return AcData(branch_mva, rated_pu, shunt_mva, *limits_pu, mvar_per_mw, in_shunt, sources)


def _voltage_limits(buses: Rows) -> tuple[Floats, Floats]:
    min_pu, max_pu = (buses.numbers(f"{end}_vm_pu", infinite=True) for end in ("min", "max"))
    usual = f"With no min_vm_pu or max_vm_pu, the limits of {{names}} are {MIN_PU} and {MAX_PU} pu."
    buses.assume(np.isnan(min_pu) | np.isnan(max_pu), usual)
    min_pu[np.isnan(min_pu)], max_pu[np.isnan(max_pu)] = MIN_PU, MAX_PU
    cause, remedy = "{value} is above max_vm_pu.", "Mend the voltage limits of {element}."
    buses.refuse("min_vm_pu", min_pu > max_pu, cause, remedy)
    return min_pu, max_pu


def _sources(rows: Rows, grid: Grid, node: Ints, **given: np.ndarray) -> ReactiveSources:
    """Return the rows as sources that give nothing, but for what is `given`."""
    units, links = (
        {element: k for k, element in enumerate(table.elements)}
        for table in (grid.units, grid.dc_links)
    )
    unit, link = (
        np.array([positions.get(x, -1) for x in rows.elements()], np.int64)
        for positions in (units, links)
    )
    zeros = np.zeros(len(rows))
    idle: dict[str, np.ndarray] = dict.fromkeys(("fixed_mvar", "min_mvar", "max_mvar"), zeros)
    idle |= {"set_pu": zeros + np.nan, "is_slack": zeros > 0}
    return ReactiveSources(node, unit, link, **idle | given)


def _reactive_range(rows: Rows, side: str = "") -> tuple[Floats, Floats]:
    least, most = f"min_q{side}_mvar", f"max_q{side}_mvar"
    min_mvar = rows.numbers(least, -np.inf, infinite=True)
    max_mvar = rows.numbers(most, np.inf, infinite=True)
    remedy = "Mend the reactive limits of {element}."
    rows.refuse(least, min_mvar > max_mvar, f"{{value}} is above {most}.", remedy)
    return min_mvar, max_mvar


def _voltage_controls(
    case: Case, grid: Grid, bus_nodes: BusNodes, findings: Findings
) -> Iterator[ReactiveSources]:
    for table, side in (("ext_grid", ""), ("gen", ""), ("dcline", "_from"), ("dcline", "_to")):
        rows, end = LiveRows(case, table, findings), f"{side[1:]}_bus" if side else "bus"
        bus_nodes.attach(rows, *(("from_bus", "to_bus") if side else ("bus",)))
        min_mvar, max_mvar = _reactive_range(rows, side)
        endless = np.isinf(max_mvar) & (table == "gen")
        rows.assume(endless, "With no max_q_mvar, the reactive power of {names} is unlimited.")
        yield _sources(
            rows,
            grid,
            bus_nodes.node[rows.positions(end, "bus")],
            set_pu=ac_numbers(rows, f"vm{side}_pu", positive=True),
            min_mvar=min_mvar,
            max_mvar=max_mvar,
            is_slack=rows.flags("slack", table == "ext_grid"),
        )


def _given_reactive_power(
    case: Case,
    grid: Grid,
    as_read: Grid,
    bus_nodes: BusNodes,
    mvar_per_mw: Floats,
    findings: Findings,
) -> Iterator[ReactiveSources]:
    """Write each load's power factor into `mvar_per_mw`, and yield the rest as fixed sources."""
    demand_mw = dict(zip(as_read.loads.elements, as_read.loads.demand.base_mw, strict=True))
    position = {load: k for k, load in enumerate(grid.loads.elements)}
    for table, sign in _DRAWN.items():
        rows = LiveRows(case, table, findings)
        if not len(rows):
            continue
        (bus,) = bus_nodes.attach(rows, "bus")
        p_mw = np.array([demand_mw.get(x, 0.0) * (x in position) for x in rows.elements()])
        drawn_mvar = sign * _reactive_mvar(rows, p_mw)
        is_load = p_mw > 0
        loads = [position[load] for load in rows.elements(is_load)]
        mvar_per_mw[loads] = drawn_mvar[is_load] / p_mw[is_load]
        rows.keep(~is_load)
        fixed_mvar = -drawn_mvar[~is_load]
        # Converters write a bus's second generator as a controllable sgen, which helps the first.
        min_mvar, max_mvar = _reactive_range(rows)
        helps = rows.flags("controllable", False) & np.isfinite(max_mvar - min_mvar) & (sign < 0)
        yield _sources(
            rows,
            grid,
            bus_nodes.node[bus[~is_load]],
            fixed_mvar=fixed_mvar,
            min_mvar=np.where(helps, min_mvar - fixed_mvar, 0.0),
            max_mvar=np.where(helps, max_mvar - fixed_mvar, 0.0),
        )


def _reactive_mvar(rows: Rows, p_mw: Floats) -> Floats:
    varies = np.any([rows.numbers(x, 0) for x in _BY_VOLTAGE], axis=0)
    rows.assume(varies, "In the AC check, the power of {names} does not follow the voltage.")
    if rows.table == "motor":
        return p_mw * np.tan(np.arccos(np.minimum(ac_numbers(rows, "cos_phi", positive=True), 1)))
    if rows.table == "ward":
        return ac_numbers(rows, "qs_mvar") + rows.numbers("qz_mvar", 0)
    if rows.table == "load":
        return ac_numbers(rows, "q_mvar") * rows.numbers("scaling", 1)
    columns = [f"q_{x}_mvar" for x in "abc"] if "asymmetric" in rows.table else ["q_mvar"]
    return np.sum([rows.numbers(x, 0) for x in columns], axis=0) * rows.numbers("scaling", 1)
