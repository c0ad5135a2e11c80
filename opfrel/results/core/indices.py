"""From the expectations of measures to the indices and tables of a result."""

from typing import Any

import numpy as np

from opfrel.model.estimates import Index
from opfrel.model.grid import Element
from opfrel.model.measures import Estimates
from opfrel.model.system import System


def loss_indices(loss: Index, shed_mw: Index, year_h: float) -> dict[str, Index]:
    """Return the four indices that follow from the chance of a loss and its mean size."""
    return {
        "lolp": loss,
        "lole_h": loss.scaled(year_h),
        "edns_mw": shed_mw,
        "eens_mwh": shed_mw.scaled(year_h),
    }


def system_indices(system: System, estimates: Estimates, difference: bool) -> dict[str, Index]:
    """Return the indices of the system, or of the difference between two variants of it."""
    year_h, loads, loss = system.calendar.year_h, system.grid.loads, estimates["loss"][0]
    indices = loss_indices(loss, estimates["shed_mw"][0], year_h)
    indices["availability"] = loss.scaled(-1) if difference else loss.complement()
    if mean_mw := loads.demand.mean_mw(system.calendar)[~loads.is_shunt].sum():
        indices["equivalent_outage_h"] = indices["eens_mwh"].scaled(1 / float(mean_mw))
    if loads.voll_per_mwh.any() and "cost_per_h" in estimates:
        indices["interruption_cost_per_year"] = estimates["cost_per_h"][0].scaled(year_h)
    return indices


def element_rows(system: System, estimates: Estimates) -> dict[str, list[dict[str, Any]]]:
    """Return the tables by bus, by load, and by month and hour, as far as they were measured."""
    grid, year_h = system.grid, system.calendar.year_h

    def row(prefix: str, column: int) -> dict[str, Any]:
        loss, shed = estimates[f"{prefix}_loss"], estimates[f"{prefix}_shed_mw"]
        found: dict[str, Any] = loss_indices(loss[column], shed[column], year_h)
        if onsets := estimates.get(("onsets", prefix)):
            rate = found["lolf_per_year"] = onsets[column]
            if grid.switchgear:
                found["mean_duration_h"] = found["lole_h"].over(rate) if rate.value > 0 else None
        return found

    tables: dict[str, list[dict[str, Any]]] = {}
    if "bus_loss" in estimates:
        tables["buses"] = [
            {"name": bus.name, "index": bus.index, **_source(bus), **row("bus", k)}
            for k, bus in enumerate(grid.buses.elements)
        ]
    if "load_loss" in estimates:
        tables["loads"] = [
            {**identity(grid.loads.elements[k]), **row("load", k)}
            for k in np.flatnonzero(~grid.loads.is_shunt).tolist()
        ]
    if "when_loss" in estimates:
        cells = (row("when", k) for k in range(len(estimates["when_loss"].value)))
        tables["month_hours"] = [
            {"month": k // 24 + 1, "hour": k % 24, "lole_h": x["lole_h"], "eens_mwh": x["eens_mwh"]}
            for k, x in enumerate(cells)
        ]
    return tables


def identity(element: Element) -> dict[str, Any]:
    own = {"element_type": element.element_type, "name": element.name, "index": int(element.index)}
    return own | _source(element)


def _source(element: Element) -> dict[str, str]:
    return {"source_id": element.source_id} if element.source_id else {}


def layout(system: System) -> dict[str, Any]:
    """Return what a drawing of the grid and its cyber network needs."""
    grid, cyber = system.grid, system.cyber
    places = [None if np.isnan(xy).any() else xy.tolist() for xy in grid.buses.xy]
    pairs = [
        *zip(grid.branches.from_node.tolist(), grid.branches.to_node.tolist(), strict=True),
        *zip(grid.dc_links.from_node.tolist(), grid.dc_links.to_node.tolist(), strict=True),
    ]
    drawing = {
        "bus_nodes": grid.buses.node.tolist(),
        "bus_xy": places,
        "branches": [*map(list, pairs)],
        "is_map": grid.buses.is_map,
    }
    if routes := grid.branches.routes:
        drawing["branch_xy"] = [
            routes[k].tolist() if k in routes else None for k in range(len(pairs))
        ]
    if routes or any(places):
        carriers = (*grid.branches.elements, *grid.dc_links.elements)
        drawing["bus_elements"] = [identity(bus) for bus in grid.buses.elements]
        drawing["branch_elements"] = [identity(element) for element in carriers]
    if cyber:
        drawing["cyber_links"] = np.column_stack((cyber.from_node, cyber.to_node)).tolist()
    return drawing
