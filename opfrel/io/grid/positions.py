"""From the user's elements to the changes that act on their places in the grid's arrays."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from pandapower import pandapowerNet

from opfrel.io.grid.buses import SWITCHED
from opfrel.io.net.columns import flag_of, frame, in_service, parsed, texts
from opfrel.model.components import Change, Target
from opfrel.model.grid import Element, Grid

# The columns that name the buses of a table's rows, where it is not `bus`.
ENDS = {
    "line": ("from_bus", "to_bus"),
    "impedance": ("from_bus", "to_bus"),
    "dcline": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "switch": ("bus", "element"),
}
# Parts of elements: the table that each belongs to, and the bus at which it stands.
_PARTS = {"sensor": ("line", ("from_bus",)), "actuator": ("switch", ("bus",))}


class Positions:
    """Says what acting on an element changes: nothing, if it is not in the grid."""

    def __init__(self, net: pandapowerNet, grid: Grid) -> None:
        self._net, self._grid = net, grid
        self._own: dict[tuple[str, Any], list[Change]] = defaultdict(list)
        for target, elements in (
            (Target.UNIT, grid.units.elements),
            (Target.LOAD, grid.loads.elements),
            (Target.BRANCH, grid.branches.elements),
            (Target.DC_LINK, grid.dc_links.elements),
        ):
            for position, element in enumerate(elements):
                self._own[element.element_type, element.index].append(Change(target, position))
        for position in np.flatnonzero(grid.branches.has_sensor).tolist():
            line = grid.branches.elements[position]
            self._own["sensor", line.index].append(Change(Target.SENSOR, position))
        for position, switch in enumerate(grid.switchgear.elements if grid.switchgear else ()):
            self._own["actuator", switch.index].append(Change(Target.MANUAL_SWITCHING, position))
        links = frame(net, "cyber_link").index[in_service(net, "cyber_link")]
        for table, target, indices in (
            ("cyber_node", Target.CYBER_NODE, frame(net, "cyber_node").index),
            ("cyber_link", Target.CYBER_LINK, links),
        ):
            for position, index in enumerate(indices):
                self._own[table, index].append(Change(target, position))
        self.switchgear = grid.switchgear
        self.buses = {bus.index: position for position, bus in enumerate(grid.buses.elements)}

    def outage(self, element: Element) -> tuple[Change, ...]:
        """Return the changes that take the element out."""
        own = self._own.get((element.element_type, element.index), ())
        if element.element_type == "bus" and self.switchgear:
            return tuple(Change(Target.BUS, each.position) for each in self.sizing(element))
        if element.element_type == "bus":
            return self.at_bus(
                element.index, Target.UNIT, Target.LOAD, Target.BRANCH, Target.DC_LINK
            )
        if element.element_type == "switch" and not own:
            return tuple(self._switched.get(element.index, ()))
        return tuple(own)

    def sizing(self, element: Element) -> tuple[Change, ...]:
        """Return the changes that scale an element's capacity, demand or limit."""
        if element.element_type == "bus":
            bus = self.buses.get(element.index)
            nodes = () if bus is None else (int(self._grid.buses.node[bus]),)
            return tuple(Change(Target.NODE_CAPACITY, node) for node in nodes)
        return tuple(
            Change(Target.DEMAND, change.position) if change.target == Target.LOAD else change
            for change in self.outage(element)
        )

    def at_bus(self, bus: int, *targets: Target) -> tuple[Change, ...]:
        """Return the changes to the targets on a bus; a sensor is where its line starts."""
        return tuple(change for change in self._by_bus.get(bus, ()) if change.target in targets)

    @cached_property
    def _by_bus(self) -> dict[int, list[Change]]:
        found: dict[int, list[Change]] = defaultdict(list)
        for kind in {kind for kind, _ in self._own} - {"cyber_node", "cyber_link"}:
            table, ends = _PARTS.get(kind) or (kind, ENDS.get(kind, ("bus",)))
            rows = frame(self._net, table)
            for column in ends:
                buses = parsed(rows[column])[0].tolist()
                for index, bus in zip(rows.index.tolist(), buses, strict=True):
                    found[bus] += self._facing(kind, index, bus)
        return {bus: sorted(set(changes)) for bus, changes in found.items() if bus in self.buses}

    def _facing(self, kind: str, index: int, bus: int) -> list[Change]:
        """Return what is lost of an element with one of its buses: a winding, or else all of it."""
        own = self._own.get((kind, index), [])
        if kind != "trafo3w" or not own:
            return own
        ends = parsed(self._net[kind].loc[index, list(ENDS[kind])])[0]
        return [change for change, end in zip(own, ends, strict=True) if end == bus]

    @cached_property
    def _switched(self) -> dict[int, list[Change]]:
        """What each closed switch at the end of a branch opens."""
        rows = frame(self._net, "switch").reindex(columns=["bus", "element"])
        return {
            index: self._facing(SWITCHED.get(kind, ""), element, bus)
            for index, kind, closed, element, bus in zip(
                rows.index.tolist(),
                texts(self._net, "switch", "et"),
                texts(self._net, "switch", "closed"),
                *(parsed(rows[column])[0].tolist() for column in ("element", "bus")),
                strict=True,
            )
            if flag_of(closed) is not False
        }


def united(groups: Iterable[Iterable[Change]]) -> tuple[Change, ...]:
    """Return the changes of all the groups, each once."""
    return tuple(sorted({change for group in groups for change in group}))


def positions_of(elements: Iterable[Element]) -> dict[Element, list[int]]:
    """Return where each element stands in one of the grid's tables."""
    found: dict[Element, list[int]] = {}
    for position, element in enumerate(elements):
        found.setdefault(element, []).append(position)
    return found
