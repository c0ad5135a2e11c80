"""Simpler systems derived from a system."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from opfrel.model.components import Change, Component, PlannedOutage, Target, two_state
from opfrel.model.grid import Branches, DcLinks, Element, Nodes
from opfrel.model.system import System


def with_settings(system: System, **options: Any) -> System:
    return replace(system, settings=system.settings.model_copy(update=options))


def keep_changes(system: System, keep: Callable[[Change], bool]) -> System:
    """Return the system with only some of the changes that its components and outages make."""

    def kept(component: Component) -> Component:
        levels = (replace(x, changes=tuple(filter(keep, x.changes))) for x in component.levels)
        return replace(component, levels=tuple(levels))

    components = map(kept, system.components)
    outages = (replace(x, changes=tuple(filter(keep, x.changes))) for x in system.outages)
    return replace(
        system,
        components=tuple(c for c in components if any(level.changes for level in c.levels)),
        outages=tuple(outage for outage in outages if outage.changes),
    )


def copper_plate(system: System) -> System:
    """Return generation against demand on one node, with no branches, buses or cyber network."""
    grid, none, empty = system.grid, np.zeros(0, np.int64), np.zeros(0)
    one_node = replace(
        grid,
        nodes=Nodes(("all",), np.array([np.inf])),
        buses=replace(grid.buses, node=0 * grid.buses.node),
        branches=Branches.none(),
        dc_links=DcLinks((), none, none, empty, empty),
        units=replace(grid.units, node=0 * grid.units.node),
        loads=replace(grid.loads, node=0 * grid.loads.node),
    )
    components = tuple(c for c in system.components if c.element.element_type != "bus")
    return keep_changes(
        replace(
            system, grid=one_node, components=components, cyber=None, microgrids=None, droop=None
        ),
        lambda change: change.target in (Target.UNIT, Target.DEMAND),
    )


def without_stored_energy(system: System) -> System:
    """Return the system with no energy behind its units. A store's own unit stays."""
    stores = system.grid.stores
    none = replace(stores, **{name: values[:0] for name, values in vars(stores).items()})
    return replace(system, grid=replace(system.grid, stores=none))


def without_chronology(system: System) -> System:
    """Return the system with each store as a unit that has charge with its `firm_probability`."""
    stores, units = system.grid.stores, system.grid.units
    components, outages, assumptions, warnings = [], [], [], []
    for unit, firm in zip(stores.unit.tolist(), stores.firm_probability.tolist(), strict=True):
        element, empty = units.elements[unit], (Change(Target.UNIT, unit),)
        if np.isnan(firm):
            outages.append(PlannedOutage(f"{element} left out", empty))
            warnings.append(
                f"The {element} is left out: it has no firm_probability. "
                "The sequential method follows its charge."
            )
            continue
        assumptions.append(f"The {element} is a unit that has charge with probability {firm:g}.")
        if firm < 1:
            charge = Element("charge", element.index, element.name)
            components.append(two_state(charge, 1 - firm, None, empty))
    return replace(
        system,
        components=(*system.components, *components),
        outages=(*system.outages, *outages),
        assumptions=(*system.assumptions, *assumptions),
        warnings=(*system.warnings, *warnings),
    )


def with_dated_steps(system: System) -> System:
    """Give a system in which nothing else varies the hours that its maintenance needs."""
    calendar = system.calendar
    if calendar.steps > 1 or all(x.lasts_all_year(calendar.year_h) for x in system.outages):
        return system
    return replace(system, calendar=replace(calendar, steps=calendar.steps_per_year))
