"""Buses and switches: which buses are one node, and which branch ends are open."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from opfrel.io.core.case import Case, Findings
from opfrel.io.net import columns
from opfrel.io.net.geo import point_of
from opfrel.io.net.rows import LiveRows, Rows
from opfrel.io.tables.cells import key_of
from opfrel.model.grid import Buses, Element
from opfrel.support.arrays import Bools, Floats, Ints, connected_parts

SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
# Tables whose rows can act on a bus or a switch.
_NAMING_TABLES = ("cyber_effect", "maintenance", "outage_level", "outage_transition")
_PARTS = ("bus", "switch")


@dataclass(eq=False)
class BusNodes:
    """Where everything is connected. Arrays follow the bus table, with a last entry for no bus."""

    buses: Buses
    position: Ints  # in Buses; -1 for a bus out of service
    node: Ints  # -1 likewise
    vn_kv: Floats
    node_names: list[str]
    capacity_mw: list[float]
    couplers: Rows  # closed bus-bus switches that stay branches
    open_ends: dict[str, set[tuple[int, int]]]  # by table: (its row, the bus's row)

    def add_node(self, name: str) -> int:
        self.node_names.append(name)
        self.capacity_mw.append(np.inf)
        return len(self.node_names) - 1

    def ends(self, rows: Rows, column: str) -> tuple[Ints, Bools]:
        """Return the bus row at one end of each element, and whether it is connected there."""
        bus = rows.positions(column, "bus")
        connected = self.node[bus] >= 0
        if opened := self.open_ends.get(rows.table):
            pairs = zip(np.flatnonzero(rows.live).tolist(), bus.tolist(), strict=True)
            connected &= np.array([pair not in opened for pair in pairs], bool)
        return bus, connected

    def attach(self, rows: Rows, *ends: str) -> list[Ints]:
        """Drop the elements that are not connected at every end, and return the others' buses."""
        found = [self.ends(rows, column) for column in ends]
        connected = np.all([each for _, each in found], axis=0)
        rows.keep(connected)
        return [bus[connected] for bus, _ in found]


def read_buses(case: Case, down: Sequence[str], findings: Findings) -> BusNodes:
    """Merge buses over closed switches, unless something can tell them apart."""
    buses, switches = LiveRows(case, "bus", findings), LiveRows(case, "switch", findings)
    position = np.append(np.where(buses.live, np.cumsum(buses.live) - 1, -1), -1)
    vn_kv = np.ones(len(position))
    vn_kv[position >= 0] = buses.needed("vn_kv", positive=True)
    capacity_mw = buses.numbers("capacity_mw", np.inf, least=0, infinite=True)

    start, end, open_ends = _read_switches(switches, position)
    stays = np.zeros(len(switches), bool)
    if len(switches):
        named = named_parts(case, down)
        apart = _acted_on(buses, named) | np.isfinite(capacity_mw)
        microgrid = buses.texts("microgrid")
        stays = apart[start] | apart[end] | (microgrid[start] != microgrid[end])
        stays |= _acted_on(switches, named) | (switches.numbers("z_ohm", 0, least=0) > 0)
        switches.keep(stays)
    node = connected_parts(len(buses), start[~stays], end[~stays])

    elements, first = buses.elements(), np.unique(node, return_index=True)[1]
    if len(first) < len(buses):
        findings.assume(f"Closed switches join {len(buses)} buses into {len(first)} nodes.")
    return BusNodes(
        Buses(tuple(elements), node, _map_positions(buses)),
        position,
        np.append(node, -1)[position],
        vn_kv,
        [elements[bus].name for bus in first],
        capacity_mw[first].tolist(),
        switches,
        open_ends,
    )


def _read_switches(
    switches: Rows, position: Ints
) -> tuple[Ints, Ints, dict[str, set[tuple[int, int]]]]:
    """Keep the closed switches between live buses; return their buses, and the open branch ends."""
    if not len(switches):
        return position[:0], position[:0], {}
    kinds, closed = switches.texts("et"), switches.flags("closed", True)
    cause, remedy = "{value} is not a kind of switch.", "Write b, l, t or t3 for {element}."
    switches.refuse("et", ~np.isin(kinds, list(SWITCHED)), cause, remedy)
    bus, open_ends = switches.positions("bus", "bus"), {}
    for kind, table in SWITCHED.items():
        opened = (kinds == kind) & ~closed
        if kind != "b" and opened.any():
            branch = switches.positions("element", table, opened)
            open_ends[table] = set(zip(branch[opened].tolist(), bus[opened].tolist(), strict=True))
            _check_ends(switches, table, branch, opened & (branch >= 0) & (bus >= 0))
    start, end = position[bus], position[switches.positions("element", "bus", kinds == "b")]
    joins = (kinds == "b") & closed & (start >= 0) & (end >= 0)
    switches.keep(joins)
    return start[joins], end[joins], open_ends


def _check_ends(switches: Rows, table: str, branch: Ints, opened: Bools) -> None:
    """Refuse an open switch at a bus that its branch does not touch: it would open nothing."""
    rows, bus = columns.frame(switches.case.net, table), switches.numbers("bus")
    astray = opened.copy()
    for column in rows.columns.intersection(columns.BUS_COLUMNS[1:]):
        astray[opened] &= columns.parsed(rows[column])[0][branch[opened]] != bus[opened]
    cause = f"bus {{value}} is not an end of the {table} that {{element}} opens."
    switches.refuse("bus", astray, cause, f"Put the switch at an end of its {table}.")


def named_parts(case: Case, down: Sequence[str]) -> frozenset[Element]:
    """Return the buses and switches that an option or one of our tables may act on."""
    if not len(columns.frame(case.net, "switch")):
        return frozenset()
    wanted = list(down)
    for table in _NAMING_TABLES:
        cells = (columns.texts(case.net, table, c) for c in columns.ELEMENT_COLUMNS)
        for kind, element, name in zip(*cells, strict=True):
            if not kind:
                wanted.append(element or name)
            elif key_of(kind) in _PARTS:
                mark = "#" if element.lstrip("-").isdigit() else ""
                wanted.append(f"{key_of(kind)}.{mark}{element or name}")
    for cell in columns.frame(case.net, "common_mode").get("members", ()):
        is_list = isinstance(cell, list | tuple | set | np.ndarray)
        wanted += [*cell] if is_list else [cell, *re.split("[,;]", str(cell))]
    lookup = columns.Lookup(case.net, _PARTS if wanted else ())
    return frozenset(element for name in wanted for element in lookup.matches(name))


def _acted_on(rows: Rows, named: frozenset[Element]) -> Bools:
    found = np.array([element in named for element in rows.elements()], bool)
    return found | np.any([rows.unchecked(column) > 0 for column in columns.RATE_COLUMNS], axis=0)


def _map_positions(buses: Rows) -> Floats:
    xy = np.array([point_of(cell) for cell in buses.cells("geo")], float).reshape(-1, 2)
    return np.where(np.isfinite(xy), xy, np.nan)
