"""The message-error columns of cyber links, as components without memory."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from opfrel.cyber.message_errors import late_probability, payload_errors
from opfrel.io.grid.positions import Positions
from opfrel.io.net.rows import Rows
from opfrel.model.components import Change, Component, Level, Target
from opfrel.model.grid import Grid


def read_message_errors(
    links: Rows, grid: Grid, positions: Positions, units: Sequence[Sequence[int]]
) -> list[Component]:
    """Return the links' errors. `units` holds, by link, the units that its terminal controls."""
    findings, known = links.findings, len(links.findings.problems)
    mean_s = links.numbers("delay_mean_s", 0.0, least=0)
    limit_s = links.numbers("delay_limit_s", positive=True, infinite=True)
    header = links.numbers("header_error_probability", 0.0, least=0, most=1)
    payload = links.numbers("payload_error_probability", 0.0, least=0, most=1)
    std_pu = links.numbers("payload_error_std_pu", least=0, most=1)
    if len(findings.problems) == known:
        remedy = "Give the longest delay, in seconds, at which a message still counts."
        cause = "{element} has a delay_mean_s but no delay_limit_s."
        links.refuse("delay_limit_s", (mean_s > 0) & np.isnan(limit_s), cause, remedy)
        remedy = "Give the error's standard deviation, as a share of the unit's rating."
        cause = "{element} has a payload_error_probability but no payload_error_std_pu."
        links.refuse("payload_error_std_pu", (payload > 0) & np.isnan(std_pu), cause, remedy)
    if not np.any([mean_s, header, payload]):
        return []

    components, paths = [], defaultdict(list)
    for row, link in enumerate(links.elements()):
        if not (cut := positions.outage(link)):
            continue
        late = late_probability(float(mean_s[row]), float(limit_s[row]))
        for part, label, chance in (("delay", "too long", late), ("header", "wrong", header[row])):
            if chance > 0:
                levels = Level("fine", 1 - float(chance)), Level(label, float(chance), cut)
                components.append(Component(replace(link, element_type=part), levels))
        rated = (k for k in sorted(set(units[row])) if grid.units.capacity.base_mw[k] < np.inf)
        paths[tuple(rated)].append((float(payload[row]), float(std_pu[row])))
    paths.pop((), None)
    errors = {rated: payload_errors(path) for rated, path in paths.items()}
    components += [_payload(grid, rated, each) for rated, each in errors.items() if each]
    if any(errors.values()):
        findings.assume("A payload error acts on the units that its link's own terminal controls.")
    elif (payload * std_pu > 0).any():
        findings.warn(
            "Payload errors change nothing, since none is on a link of a terminal that controls "
            "a unit with a rating."
        )
    return components


def _payload(grid: Grid, units: Sequence[int], errors: dict[float, float]) -> Component:
    """Return the error in the units' output, named after the first so that topologies share it."""
    levels = [Level("fine", 1 - sum(errors.values()))]
    for error, share in errors.items():
        changes = tuple(Change(Target.UNIT_ERROR, unit, error) for unit in units)
        levels.append(Level(f"off by {error * 100:+g} %", share, changes))
    return Component(replace(grid.units.elements[units[0]], element_type="payload"), tuple(levels))
