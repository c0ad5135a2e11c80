"""The switches of a radially operated net, with their kinds and times, for `--restoration`."""

from collections import defaultdict
from copy import copy
from dataclasses import replace
from itertools import compress
from math import sqrt

import networkx as nx
import numpy as np

from opfrel.io.core.case import Case, Findings
from opfrel.io.grid.buses import SWITCHED
from opfrel.io.grid.grid import read_grid
from opfrel.io.net.columns import frame
from opfrel.io.net.rows import LiveRows, Rows
from opfrel.model.grid import Grid, Switchgear
from opfrel.support.arrays import Bools, Floats, Ints, connected_parts
from opfrel.support.errors import listed

SWITCHING_TIME_H = 1.0  # that of the RBTS distribution systems
BREAKERS = ("cb", "fuse")
_DISCONNECTORS = ("ds", "lbs", "ls")
_PLACE = "option restoration"


def read_feeders(case: Case, findings: Findings) -> tuple[Case, Grid]:
    """Return the grid with its switchgear, and the case with every switch closed.

    So the ties are branches with ratings like any other. With an impedance, no switch merges buses.
    """
    closed = replace(case, net=copy(case.net))
    closed.net["switch"] = frame(case.net, "switch").assign(closed=True, z_ohm=1.0)
    grid = read_grid(closed, findings)
    findings.raise_problems()
    return closed, replace(grid, switchgear=_read_switchgear(case, grid, findings))


def _read_switchgear(case: Case, grid: Grid, findings: Findings) -> Switchgear:
    rows = LiveRows(case, "switch", findings)
    branch, node = _places(rows, grid)
    rows.keep(branch >= 0)
    closed, kinds = rows.flags("closed", True), [x.casefold() for x in rows.texts("type")]
    is_breaker = np.isin(kinds, BREAKERS)
    unknown = closed & ~is_breaker & ~np.isin(kinds, _DISCONNECTORS)
    rows.assume(unknown, "Having no type CB, DS or LBS, {names} are taken as disconnectors.")
    manual_h = rows.numbers("switching_time_h", least=0, infinite=True)
    remote_h = rows.numbers("remote_switching_time_h", least=0)
    usual = f"With no switching_time_h, {{names}} take {SWITCHING_TIME_H:g} h by hand."
    rows.assume(np.isnan(manual_h) & ~(is_breaker & closed), usual)
    delays_reclosing = ~(np.isnan(manual_h) & np.isnan(remote_h))
    if (is_breaker & ~delays_reclosing).any():
        findings.assume("A breaker with no switching time recloses once the fault is isolated.")
    gear = Switchgear(
        tuple(rows.elements()),
        branch[branch >= 0],
        node[branch >= 0],
        closed,
        is_breaker,
        np.where(np.isnan(manual_h), SWITCHING_TIME_H, manual_h),
        remote_h,
        delays_reclosing,
        _limits_mw(rows),
        _sources(case, grid, findings),
    )
    if not findings.problems:
        _check_radial(grid, gear, findings)
    return gear


def _places(rows: Rows, grid: Grid) -> tuple[Ints, Ints]:
    """Return each switch's branch, or −1 where that is not in service, and its node."""
    branches, positions = grid.branches, defaultdict(list)
    for position, element in enumerate(branches.elements):
        positions[element.element_type, element.index].append(position)
    node_of = dict(
        zip((x.index for x in grid.buses.elements), grid.buses.node.tolist(), strict=True)
    )
    ends = list(zip(branches.from_node.tolist(), branches.to_node.tolist(), strict=True))
    nodes = [node_of.get(bus, -1) for bus in rows.numbers("bus").tolist()]
    found, astray = np.full(len(rows), -1), np.zeros(len(rows), bool)
    cells = (rows.elements(), rows.texts("et"), rows.numbers("element").tolist(), nodes)
    for k, (switch, kind, element, node) in enumerate(zip(*cells, strict=True)):
        table, index = ("switch", switch.index) if kind == "b" else (SWITCHED[kind], element)
        own = positions[table, index]
        found[k] = next((position for position in own if node in ends[position]), -1)
        astray[k] = found[k] < 0 <= node and bool(own)
    cause = "bus {value} is not an end of the branch that {element} switches."
    rows.refuse("bus", astray, cause, "Put the switch at an end of its branch.")
    return found, np.array(nodes, np.int64)


def _limits_mw(rows: Rows) -> Floats:
    vn_kv = Rows(rows.case, "bus", Findings()).numbers("vn_kv", 1.0)[rows.positions("bus", "bus")]
    in_ka = rows.numbers("in_ka", np.inf, least=0, infinite=True)
    return sqrt(3) * vn_kv * np.where(in_ka > 0, in_ka, np.inf)


def _sources(case: Case, grid: Grid, findings: Findings) -> Ints:
    gens = Rows(case, "gen", findings)
    slack = set(gens.elements(gens.flags("slack", False)))
    return np.flatnonzero([x.element_type == "ext_grid" or x in slack for x in grid.units.elements])


def _check_radial(grid: Grid, gear: Switchgear, findings: Findings) -> None:
    """Refuse a loop, a second source on a feeder, a load with no source, and what has no rule."""
    branches, supply = grid.branches, len(grid.nodes.names)
    closed: Bools = ~np.isin(np.arange(len(branches.elements)), gear.branch[~gear.closed])
    start = np.r_[branches.from_node[closed], grid.units.node[gear.sources]]
    end = np.r_[branches.to_node[closed], np.full(len(gear.sources), supply)]
    part = connected_parts(supply + 1, start, end)
    if len(start) > supply - part.max():
        names = [
            *compress(branches.elements, closed),
            *(grid.units.elements[k] for k in gear.sources),
        ]
        graph = nx.MultiGraph()
        graph.add_edges_from(zip(start.tolist(), end.tolist(), range(len(start)), strict=True))
        findings.refuse(
            _PLACE,
            f"the net is operated meshed: {listed(names[k] for *_, k in nx.find_cycle(graph))} "
            "form a loop.",
            "Open a switch in each loop, or give parallel circuits one row with the column "
            "parallel. A meshed grid runs without --restoration.",
        )
    draws = (grid.loads.demand.peak_mw() > 0) & ~grid.loads.is_shunt
    if cut := list(compress(grid.loads.elements, draws & (part[grid.loads.node] != part[supply]))):
        findings.refuse(
            _PLACE,
            f"no closed path leads from an ext_grid or a slack gen to {listed(cut)}.",
            "Add the source, close the switch that feeds them, or take them out of service.",
        )
    if len(grid.dc_links.elements) or np.isfinite(grid.nodes.capacity_mw).any():
        cause = "feeder operation has no rule for a dcline, or for a bus's capacity_mw."
        findings.refuse(_PLACE, cause, "Take them out, or run without --restoration.")
