"""Lines, transformers, impedances and switches as branches, and DC lines as links."""

from dataclasses import replace
from functools import partial
from itertools import compress
from math import sqrt
from typing import NamedTuple

import numpy as np

from opfrel.io.core.case import Case, Findings
from opfrel.io.grid import transformers
from opfrel.io.grid.buses import BusNodes
from opfrel.io.net.rows import LiveRows, Rows, joined, numbers_of
from opfrel.model.grid import Branches, DcLinks, Element
from opfrel.support.arrays import Floats, Ints
from opfrel.support.errors import listed

# What converters write where a branch has no limit.
_PLACEHOLDERS_MW = (9900.0, 9999.0, 99999.0)
# The reactance of a branch that has none, as a share of the median branch's.
SHORT = 1e-5
SWITCH_R_PER_X = 2.0  # as pandapower splits a switch's impedance
_SWITCH_X_SHARE = 1 / sqrt(1 + SWITCH_R_PER_X**2)


class _BranchArrays(NamedTuple):
    elements: list[Element]
    from_node: Ints
    to_node: Ints
    reactance: Floats
    shift: Floats
    limit_mw: Floats


def read_branches(case: Case, bus_nodes: BusNodes, findings: Findings) -> Branches:
    """Return every AC branch that can carry power from one node to another."""
    readers = {"line": _lines, "trafo": _trafos, "trafo3w": _trafo3ws, "impedance": _impedances}
    tables = [(read, LiveRows(case, table, findings)) for table, read in readers.items()]
    parts = [read(rows, bus_nodes) for read, rows in [*tables, (_couplers, bus_nodes.couplers)]]
    start, end = (joined([part[k] for part in parts], np.int64) for k in (1, 2))
    kept = start != end  # closed switches bypass the others
    reactance, shift, limit_mw = (joined([part[k] for part in parts])[kept] for k in (3, 4, 5))
    elements = tuple(compress((e for part in parts for e in part.elements), kept))
    for element in dict.fromkeys(compress(elements, ~np.isfinite(reactance))):
        place = case.place(element.element_type, element.index)
        findings.refuse(place, f"the reactance of {element} is not finite.", "Check its units.")

    short = np.abs(reactance) < 1e-15
    if short.any():
        reactance[short] = SHORT * (np.median(np.abs(reactance[~short])) if not short.all() else 1)
        findings.assume(
            f"Having no reactance, {listed(dict.fromkeys(compress(elements, short)))} "
            f"stand as branches with {SHORT:g} of the median reactance."
        )
    branches = Branches.static(elements, start[kept], end[kept], reactance, shift, limit_mw)

    column = partial(numbers_of, [rows for _, rows in tables], elements)
    branches = replace(branches, emergency_factor=column("emergency_factor", 1, least=1))
    least_deg = column("min_angle_deg", -np.inf, infinite=True)
    most_deg = column("max_angle_deg", np.inf, infinite=True)
    return _within_angles(branches, least_deg, most_deg, findings)


def _within_angles(
    branches: Branches, least_deg: Floats, most_deg: Floats, findings: Findings
) -> Branches:
    """Turn limits on θ_from − θ_to into limits on flow. A branch may always carry nothing."""
    angle_rad = np.deg2rad([least_deg, most_deg]) - branches.shift_rad
    findings.warn_of(
        compress(branches.elements, (angle_rad[0] > 0) | (angle_rad[1] < 0)),
        "The angle limits of {names} would force a flow. They are widened to allow none.",
    )
    angle_rad = np.array([np.minimum(angle_rad[0], 0), np.maximum(angle_rad[1], 0)])
    least_mw, most_mw = np.sort(angle_rad / branches.reactance_rad_per_mw, axis=0)
    return replace(branches, min_flow_mw=least_mw, max_flow_mw=most_mw)


def state_limits(branches: Branches, demand_mw: float, scale: float, findings: Findings) -> None:
    """Name the limits that are placeholders, and the angle limits that come before ratings.

    `demand_mw` is the peak of all demand, and `scale` what the ratings were multiplied by.
    """
    rated = np.array([element.element_type != "switch" for element in branches.elements], bool)
    given_mw, is_slack = branches.static_mw / scale, branches.static_mw >= demand_mw
    is_usual = np.isclose(given_mw[:, None], _PLACEHOLDERS_MW, rtol=1e-4).any(axis=1)
    if (loose := rated & ((is_slack & (given_mw >= _PLACEHOLDERS_MW[0] - 1)) | is_usual)).any():
        effect = (
            "Such limits do not bind, so no rating of theirs can affect the result."
            if is_slack[loose].all()
            else "A placeholder is kept as a limit."
        )
        findings.warn(
            f"{loose.sum()} of {rated.sum()} branches have no rating, or a placeholder of 9900 MVA "
            f"or more: {listed(compress(branches.elements, loose))}. {effect}"
        )
    findings.assume_of(
        compress(branches.elements, branches.angle_may_bind()),
        "On {names}, a limit on the angle can bind before the rating does. No rating or scale "
        "factor moves it.",
    )


def _limit_mw(rows: Rows, rated_mw: Floats) -> Floats:
    """Apply max_loading_percent. Zero means no limit, as in pandapower's optimal power flow."""
    percent = rows.numbers("max_loading_percent", 100, least=0, infinite=True)
    return np.where((rated_mw == 0) | (percent == 0), np.inf, rated_mw * percent / 100)


def _unshifted(rows: Rows, nodes: Ints, reactance: Floats, limit_mw: Floats) -> _BranchArrays:
    return _BranchArrays(
        rows.elements(), nodes[0], nodes[1], reactance, np.zeros(len(rows)), limit_mw
    )


def _lines(rows: Rows, bus_nodes: BusNodes) -> _BranchArrays:
    start, end = bus_nodes.attach(rows, "from_bus", "to_bus")
    vn_kv, parallel = bus_nodes.vn_kv[start], rows.numbers("parallel", 1, positive=True)
    x_ohm = rows.needed("x_ohm_per_km") * rows.needed("length_km", least=0) / parallel
    max_i_ka = rows.numbers("max_i_ka", np.inf, least=0, infinite=True)
    rated_mw = sqrt(3) * vn_kv * max_i_ka * rows.numbers("df", 1, positive=True) * parallel
    return _unshifted(
        rows, bus_nodes.node[[start, end]], x_ohm / vn_kv**2, _limit_mw(rows, rated_mw)
    )


def _trafos(rows: Rows, bus_nodes: BusNodes) -> _BranchArrays:
    hv, lv = bus_nodes.attach(rows, "hv_bus", "lv_bus")
    reactance, shift = transformers.convert(rows, [bus_nodes.vn_kv[hv], bus_nodes.vn_kv[lv]])
    rated_mw = rows.needed("sn_mva", positive=True) * rows.numbers("df", 1, positive=True)
    limit_mw = _limit_mw(rows, rated_mw * rows.numbers("parallel", 1, positive=True))
    nodes = bus_nodes.node[hv], bus_nodes.node[lv]
    return _BranchArrays(rows.elements(), *nodes, reactance[0], shift[0], limit_mw)


def _trafo3ws(rows: Rows, bus_nodes: BusNodes) -> _BranchArrays:
    """Return three branches for each: hv to the star point, and from there to mv and to lv."""
    sides = transformers.SIDES["trafo3w"]
    rows.keep(np.sum([bus_nodes.ends(rows, f"{side}_bus")[1] for side in sides], axis=0) > 1)
    ends, elements = [bus_nodes.ends(rows, f"{side}_bus") for side in sides], rows.elements()
    reactance, shift = transformers.convert(rows, [bus_nodes.vn_kv[bus] for bus, _ in ends])
    star = np.array([bus_nodes.add_node(f"{element.name} star") for element in elements], np.int64)
    nodes = [bus_nodes.node[bus] for bus, _ in ends]
    for side, node, (_, connected) in zip(sides, nodes, ends, strict=True):
        node[~connected] = [
            bus_nodes.add_node(f"{e.name} {side}") for e in rows.elements(~connected)
        ]
    limit_mw = [_limit_mw(rows, rows.needed(f"sn_{side}_mva", positive=True)) for side in sides]
    by_winding = ([nodes[0], star, star], [star, nodes[1], nodes[2]], reactance, shift, limit_mw)
    thrice = [element for element in elements for _ in sides]
    return _BranchArrays(thrice, *(np.ravel(each, "F") for each in by_winding))


def _impedances(rows: Rows, bus_nodes: BusNodes) -> _BranchArrays:
    start, end = bus_nodes.attach(rows, "from_bus", "to_bus")
    base_mva = rows.needed("sn_mva", positive=True)
    rows.findings.warn_of(
        rows.elements(),
        "The limit of {names} is the base power sn_mva, as in pandapower. A column "
        "max_loading_percent changes it, and 0 there lifts it.",
    )
    reactance = rows.needed("xft_pu") / base_mva
    return _unshifted(rows, bus_nodes.node[[start, end]], reactance, _limit_mw(rows, base_mva))


def _couplers(rows: Rows, bus_nodes: BusNodes) -> _BranchArrays:
    """Return the switches that stay branches. Like those that merge buses, they have no limit."""
    start, end = bus_nodes.attach(rows, "bus", "element")
    reactance = rows.numbers("z_ohm", 0, least=0) * _SWITCH_X_SHARE / bus_nodes.vn_kv[start] ** 2
    return _unshifted(rows, bus_nodes.node[[start, end]], reactance, np.full(len(rows), np.inf))


def read_dc_links(rows: Rows, bus_nodes: BusNodes) -> tuple[DcLinks, Ints]:
    """Return a link for each direction that a dcline may run in, and each one's receiving bus.

    As in pandapower, that is the direction of p_mw. A negative min_p_mw opens the way back too.
    """
    start, end = bus_nodes.attach(rows, "from_bus", "to_bus")
    p_mw, least_mw = rows.numbers("p_mw", 0), rows.numbers("min_p_mw")
    most_mw = rows.numbers("max_p_mw")
    cause, remedy = "{value} is below min_p_mw, or below 0.", "Mend the limits of {element}."
    rows.refuse("max_p_mw", most_mw < np.nan_to_num(least_mw), cause, remedy)
    unrated = np.isnan(most_mw)
    rows.warn(unrated, "With no max_p_mw, p_mw is the limit of {names}.")
    most_mw = np.where(unrated, np.abs(p_mw), most_mw)
    two_way = least_mw < 0
    forward_mw = np.where(two_way | (p_mw >= 0), most_mw, 0)
    back_mw = np.where(two_way, -least_mw, np.where(p_mw < 0, most_mw, 0))
    rows.assume((least_mw > 0) | (most_mw < 0), "The least transfer of {names} is not enforced.")
    rows.assume(
        ~two_way,
        "Power flows only in the direction of p_mw on {names}. A negative min_p_mw makes a dcline "
        "two-way.",
    )
    efficiency = 1 - rows.numbers("loss_percent", 0, least=0, most=99) / 100
    max_mw = np.ravel([forward_mw, back_mw], "F")
    used = max_mw > 0
    links = DcLinks(
        tuple(compress((element for element in rows.elements() for _ in range(2)), used)),
        bus_nodes.node[np.ravel([start, end], "F")[used]],
        bus_nodes.node[np.ravel([end, start], "F")[used]],
        max_mw[used],
        np.repeat(efficiency, 2)[used],
    )
    return links, np.where(p_mw < 0, start, end)
