"""Systems that differ from a case in one planned way."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from opfrel.model.components import Change, Component, Target, two_state
from opfrel.model.cyber import NewLink
from opfrel.model.grid import Cost, Element, Units
from opfrel.model.system import System
from opfrel.model.time import Profile
from opfrel.model.variants import keep_changes, with_settings
from opfrel.support.arrays import extended

# Builds the case with some options changed.
Builder = Callable[[Mapping[str, Any]], System]
CYBER_FAULTS = (Target.CYBER_NODE, Target.CYBER_LINK, Target.SENSOR, Target.UNIT_ERROR)


def with_search_seed(system: System, **options: Any) -> System:
    """Return the system on other random states than those that will evaluate the search's plans."""
    seed = (system.settings.seed + 2**62) % 2**63
    return with_settings(system, seed=seed, checkpoint=None, **options)


def with_perfect_cyber(system: System) -> System:
    """Return the system with cyber parts, messages and sensors that never fail."""
    return keep_changes(system, lambda change: change.target not in CYBER_FAULTS)


def physical_parts(system: System) -> tuple[Any, ...] | None:
    """Return the components and outages of the grid, if the cyber network cannot act on it."""
    if system.cyber and any(effect.changes for effect in system.cyber.effects):
        return None
    cyber = {Target.CYBER_NODE, Target.CYBER_LINK}
    kept = (
        x for x in system.components if not {c.target for y in x.levels for c in y.changes} <= cyber
    )
    return *kept, *system.outages


def sole_position(component: Component, target: Target) -> int | None:
    """Return the one part that a component's failure takes out, if it is of this kind."""
    changes = component.levels[-1].changes
    return changes[0].position if len(changes) == 1 and changes[0].target == target else None


def with_rates_scaled(system: System, members: Collection[int], factor: float) -> System:
    """Multiply the rates at which some components leave their intact level."""

    def scaled(component: Component) -> Component:
        odds = np.array([level.probability for level in component.levels])
        odds[1:] *= factor
        if not odds.sum():
            return component
        levels = zip(component.levels, (odds / odds.sum()).tolist(), strict=True)
        rates = component.rates_per_h
        return replace(
            component,
            levels=tuple(replace(level, probability=p) for level, p in levels),
            rates_per_h=rates and (tuple(factor * rate for rate in rates[0]), *rates[1:]),
        )

    components = (scaled(x) if c in members else x for c, x in enumerate(system.components))
    return replace(system, components=tuple(components))


def with_sensors(system: System, chosen: Collection[int]) -> System:
    """Return the system with rating sensors on the chosen branches alone."""
    branches = system.grid.branches
    has = np.isin(np.arange(len(branches.static_mw)), list(chosen))
    normal = branches.normal.where(has, branches.fallback)
    figures = {k: x for k, x in branches.figures.items() if has[k] or not branches.has_sensor[k]}
    branches = replace(branches, normal=normal, has_sensor=has, figures=figures)
    grid = replace(system.grid, branches=branches)
    return keep_changes(
        replace(system, grid=grid), lambda x: x.target != Target.SENSOR or x.position in chosen
    )


def with_links(system: System, links: Sequence[NewLink]) -> System:
    cyber = system.cyber
    assert cyber is not None
    first = len(cyber.links)
    elements = [Element("cyber_link", first + k, link.name) for k, link in enumerate(links)]
    components = [
        two_state(element, x.unavailability, x.repair_time_h, (Change(Target.CYBER_LINK, k),))
        for k, (element, x) in enumerate(zip(elements, links, strict=True), first)
        if x.unavailability
    ]
    cyber = replace(
        cyber,
        links=(*cyber.links, *elements),
        from_node=np.array([*cyber.from_node, *(x.from_node for x in links)], np.int64),
        to_node=np.array([*cyber.to_node, *(x.to_node for x in links)], np.int64),
    )
    return replace(system, cyber=cyber, components=(*system.components, *components))


def with_more_load(system: System, added_mw: float) -> System:
    """Raise every load in proportion, so that the system's peak rises by `added_mw`."""
    loads = system.grid.loads
    factors = np.where(loads.is_shunt, 1.0, 1 + added_mw / loads.total_mw().max())
    loads = replace(loads, demand=loads.demand.scaled(factors))
    return replace(system, grid=replace(system.grid, loads=loads))


def _dearest(units: Units) -> Cost:
    """Return a price that no unit's marginal cost is above."""
    prices = [0.0]
    for cost, mw in zip(units.costs, np.minimum(units.capacity.peak_mw(), 1e6), strict=True):
        if cost:
            prices.append(cost.c1_per_mwh + 2 * max(cost.c2_per_mw2h, 0.0) * mw)
            prices += [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(cost.points)]
    return Cost(c1_per_mwh=max(prices))


def with_firm_capacity(system: System, total_mw: float) -> System:
    """Add units that never fail at the loads, in proportion to their peaks."""
    units, loads = system.grid.units, system.grid.loads
    peak_mw = loads.demand.peak_mw() * ~loads.is_shunt
    capacity = units.capacity
    # For nothing, they would displace the units that hold their output, and be no reserve.
    cost = _dearest(units) if system.events.touches(Target.HOLD).any() else None
    capacity = Profile(
        np.r_[capacity.base_mw, total_mw * peak_mw / peak_mw.sum()],
        np.r_[capacity.column, np.zeros(len(peak_mw), np.int64)],
        capacity.factors,
    )
    firm = [replace(x, element_type="firm") for x in loads.elements]
    free = {"min_mw": 0.0, "ramp_mw_per_h": np.inf, "costs": cost, "renewable": False}
    units = extended(units, len(firm), elements=firm, node=loads.node.tolist(), **free)
    return replace(system, grid=replace(system.grid, units=replace(units, capacity=capacity)))
