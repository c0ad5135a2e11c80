"""The table cyber_effect, or the effects that the option on_loss gives to each terminal."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from opfrel.cyber.effects import EFFECTS, ON_LOSS
from opfrel.io.core.case import Case, Findings
from opfrel.io.grid.positions import Positions, united
from opfrel.io.net.columns import ELEMENT_COLUMNS, frame, texts
from opfrel.io.net.references import References, choice
from opfrel.io.net.rows import LiveRows, Rows
from opfrel.io.tables.cells import key_of
from opfrel.model.components import Change, Target
from opfrel.model.cyber import Effect
from opfrel.model.grid import Element, Switchgear
from opfrel.support.arrays import Bools
from opfrel.support.errors import listed

_TABLE = "cyber_effect"
_COMMANDED = (Target.UNIT, Target.HOLD)

# The nodes that must all be out of reach, and the servers that count.
_Trigger = tuple[tuple[int, ...], tuple[int, ...]]


def read_effects(
    node_rows: Rows,
    on_loss: Sequence[str],
    is_server: Bools,
    positions: Positions,
    references: References,
) -> tuple[tuple[Effect, ...], dict[int, list[int]]]:
    """Return the effects that change something, and the units that each node controls."""
    case, findings, nodes = node_rows.case, node_rows.findings, node_rows.elements()
    if len(frame(case.net, _TABLE)):
        found = commands = list(_of_table(node_rows, is_server, positions, references))
    else:
        by_bus = _terminals(node_rows, references)
        found = [
            ((each, ()), EFFECTS[effect].changes(positions.at_bus(bus, part)))
            for bus, each in by_bus.items()
            for effect, part, _ in map(ON_LOSS.__getitem__, on_loss)
        ]
        found += [
            ((each, ()), [*positions.at_bus(bus, Target.MANUAL_SWITCHING)])
            for bus, each in by_bus.items()
        ]
        commands = [
            ((each, ()), [*positions.at_bus(bus, Target.UNIT)]) for bus, each in by_bus.items()
        ]
        _describe_on_loss(on_loss, bool(by_bus), findings)
        if by_bus and positions.switchgear:
            findings.assume("The switches at such a bus must then be operated by hand.")

    by_trigger: dict[_Trigger, list[Change]] = defaultdict(list)
    controlled: dict[int, list[int]] = defaultdict(list)
    for trigger, changes in found:
        by_trigger[trigger] += changes
    for (members, _), changes in commands:
        for node in members:
            controlled[node] += [c.position for c in changes if c.target in _COMMANDED]
    effects = tuple(
        Effect(_label(nodes, trigger), trigger[0], united([changes]), trigger[1])
        for trigger, changes in by_trigger.items()
        if changes
    )
    used = {change.target for effect in effects for change in effect.changes}
    idle = [
        name
        for name, x in EFFECTS.items()
        if x.needs_microgrids and used & {x.whole, *x.parts.values()}
    ]
    findings.warn_of(
        () if any(texts(case.net, "bus", "microgrid")) else idle,
        "The cyber effect {names} changes nothing, since it acts on microgrids. Give the buses a "
        "column microgrid, or use the effect trip.",
    )
    _check_remote_control(case, positions.switchgear, findings)
    return effects, controlled


def _check_remote_control(case: Case, gear: Switchgear | None, findings: Findings) -> None:
    if gear and np.isnan(gear.remote_h).all():
        findings.warn(
            "No switch has a remote_switching_time_h, so the cyber network has none to operate. "
            "Give that column, as with --set switch.*.remote_switching_time_h=0.1."
        )
    elif not gear and "manual_switching" in map(key_of, texts(case.net, _TABLE, "effect")):
        findings.warn("The cyber effect manual_switching changes nothing without --restoration.")


def _label(nodes: list[Element], trigger: _Trigger) -> str:
    lost, servers = (listed(f'"{nodes[k].name}"' for k in each) for each in trigger)
    return f"{lost} out of reach" + (f" of {servers}" if servers and servers != lost else "")


def _terminals(nodes: Rows, references: References) -> dict[int, tuple[int, ...]]:
    """Return the nodes on each bus."""
    found: dict[int, tuple[int, ...]] = defaultdict(tuple)
    for position, (index, place) in enumerate(
        zip(nodes.texts("bus"), nodes.places("bus"), strict=True)
    ):
        if index and (bus := references.indexed(index, "bus", place)):
            found[bus.index] += (position,)
    return found


def _describe_on_loss(on_loss: Sequence[str], has_terminals: bool, findings: Findings) -> None:
    if not has_terminals:
        findings.warn(
            "The cyber network has no effects, so its faults change nothing. Add rows to the "
            "table cyber_effect, or give terminals a bus."
        )
        return
    taken = listed(each.words for word, each in ON_LOSS.items() if word in on_loss)
    findings.assume(
        f"A terminal that is out of reach takes {f'the {taken}' if taken else 'nothing'} at its "
        f"bus with it (on_loss = {','.join(on_loss) or 'none'})."
    )


def _of_table(
    node_rows: Rows, is_server: Bools, positions: Positions, references: References
) -> Iterator[tuple[_Trigger, list[Change]]]:
    case, findings, nodes = node_rows.case, node_rows.findings, node_rows.elements()
    position, roles = {node: k for k, node in enumerate(nodes)}, node_rows.texts("role")

    def nodes_in(cell: object, place: str) -> tuple[int, ...]:
        names = references.names_in(cell, "cyber_node")
        each = [references.named(name, place, "cyber_node") for name in names]
        return tuple(sorted({position[node] for node in each if node}))

    table = LiveRows(case, _TABLE, findings)
    words = map(table.texts, ("effect", *ELEMENT_COLUMNS))
    rows = zip(
        table.frame.index[table.live],
        *words,
        table.cells("node"),
        table.cells("server"),
        strict=True,
    )
    for index, word, kind, number, name, node_cell, server_cell in rows:
        place = case.place(_TABLE, index, "node")
        if not references.names_in(node_cell, "cyber_node"):
            findings.refuse(place, "the effect has no node.", "Name the node whose loss causes it.")
        members = nodes_in(node_cell, place)
        place = case.place(_TABLE, index, "server")
        servers = nodes_in(server_cell, place)
        for other in (k for k in servers if not is_server[k] and roles[k].casefold() != "server"):
            findings.refuse(place, f"{nodes[other]} is no server.", "Name a server, or nothing.")

        place = case.place(_TABLE, index, "effect")
        if not (known := choice(word, list(EFFECTS), "effect", place, findings)):
            continue
        effect = EFFECTS[known]
        kind, types = kind or effect.default_type, effect.element_types
        if not types or (effect.whole is not None and not number and not name):
            yield (members, servers), effect.changes(buses=positions.buses.values())
        elif element := references.of_row(_TABLE, index, kind, number, name, types):
            bus = positions.buses.get(element.index)
            parts = _parts(element, positions)
            yield (members, servers), effect.changes(parts, () if bus is None else [bus])


def _parts(element: Element, positions: Positions) -> tuple[Change, ...]:
    """Return what an element is made of or carries, its sensors and actuators included."""
    controls: tuple[Change, ...] = ()
    if element.element_type == "bus":
        controls = positions.at_bus(element.index, Target.SENSOR, Target.MANUAL_SWITCHING)
    elif part := {"line": "sensor", "switch": "actuator"}.get(element.element_type):
        controls = positions.outage(replace(element, element_type=part))
    return (*positions.outage(element), *controls)
