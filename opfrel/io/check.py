"""What was understood of a case, in a few lines for `opfrel check`."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from opfrel.io.core.case import Case, Findings
from opfrel.io.cyber.topology import named_topologies
from opfrel.io.net.columns import Lookup, frame
from opfrel.io.series.sources import read_sources
from opfrel.model.grid import GRID_TABLES, Element, Grid
from opfrel.model.system import System
from opfrel.support.arrays import connected_parts
from opfrel.support.errors import listed


def summary(case: Case, system: System) -> list[str]:
    """Return a line for each part of the system. Its assumptions and warnings are not repeated."""
    grid, calendar, cyber = system.grid, system.calendar, system.cyber
    islands, rating_mw = _islands(grid), grid.units.capacity.base_mw
    supply = f"{rating_mw[np.isfinite(rating_mw)].sum():.6g} MW"
    if unlimited := int(np.isinf(rating_mw).sum()):
        supply += f" and {unlimited} unlimited"
    carriers = (*grid.branches.elements, *grid.dc_links.elements)
    mean_mw = grid.loads.demand.mean_mw(calendar)[~grid.loads.is_shunt].sum()
    lines = {
        "Buses": f"{len(grid.buses.elements)}" + (f", in {islands} islands" if islands > 1 else ""),
        "Branches": _counted(carriers),
        "Units": f"{_counted(grid.units.elements)}; {supply}",
        "Loads": (
            f"{_counted(grid.loads.elements)}; {grid.loads.total_mw().max():.6g} MW at peak, "
            f"{mean_mw:.6g} MW on average"
        ),
        "Stores": f"{grid.stores.max_mwh.sum():.6g} MWh" if len(grid.stores.unit) else "",
        "Not in use": _unused(case, grid),
        "Can fail": _counted(component.element for component in system.components),
        "Held out": listed(dict.fromkeys(outage.label for outage in system.outages)),
        "Time": f"{calendar.steps} steps of {calendar.step_h:g} h" if calendar.steps > 1 else "",
        "Rating sensors": str(grid.branches.has_sensor.sum() or ""),
        "Cyber network": (
            f"{cyber.name}; {len(cyber.nodes)} nodes, {len(cyber.links)} links, "
            f"{len(cyber.effects)} effects"
            if cyber
            else "none"
        ),
        "Named topologies": ", ".join(named_topologies(case.net)),
        "Scenarios": ", ".join(case.stated("scenarios")),
    }
    settings = system.settings
    sources = read_sources(case, settings.weather, settings.load == "peak", Findings())
    series = sources.described() if sources else []
    return [f"{label}: {text}" for label, text in lines.items() if text] + series


def _counted(elements: Iterable[Element]) -> str:
    counts = Counter(element.element_type for element in dict.fromkeys(elements))
    return ", ".join(f"{count} {kind}" for kind, count in counts.items()) or "none"


def _islands(grid: Grid) -> int:
    start = np.append(grid.branches.from_node, grid.dc_links.from_node)
    end = np.append(grid.branches.to_node, grid.dc_links.to_node)
    return len(np.unique(connected_parts(len(grid.nodes.names), start, end)))


def _unused(case: Case, grid: Grid) -> str:
    """Count what is out of service, behind an open switch, or bypassed by closed ones."""
    parts = (grid.buses, grid.branches, grid.dc_links, grid.units, grid.loads)
    used = {(element.element_type, element.index) for part in parts for element in part.elements}
    tables = [t for t in GRID_TABLES if t not in ("switch", "shunt") and len(frame(case.net, t))]
    unused = [e for e in Lookup(case.net, tables).elements if (e.element_type, e.index) not in used]
    return f"{_counted(unused)} (out of service, switched off or bypassed)" if unused else ""
