"""Faults as Markov chains of stages: the switching model of Endrenyi, with any number of stages."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from opfrel.model.components import Change, Component, Level, Target
from opfrel.model.grid import Switchgear
from opfrel.model.system import System
from opfrel.support.errors import listed, refusal

MAX_STAGES = 32


def check_supported(system: System) -> None:
    """Refuse what feeder operation has no rule for."""
    settings = system.settings
    others = {
        "--copper-plate": settings.copper_plate,
        "--costs or --security": settings.costs,
        "--shedding cost": settings.shedding == "cost",
        "--storage-policy economic": settings.storage_policy == "economic",
        "--at-days": settings.at_days is not None,
        "the series failure_factor": system.failure_factors,
        "microgrids": system.microgrids,
        "droop control": system.droop,
    }
    if found := [name for name, is_used in others.items() if is_used]:
        cause = f"switching follows its own rules, which take no account of {listed(found)}."
        raise refusal("option restoration", cause, "Leave out one or the other.")


def is_fault(change: Change, gear: Switchgear) -> bool:
    """Return whether the change takes out a part of the way from a source to a load."""
    if change.target == Target.UNIT:
        return not change.value and change.position in gear.sources
    return change.target in (Target.BUS, Target.BRANCH, Target.LOAD) and not change.value


def cyber_faults_interrupt(system: System) -> bool:
    gear, effects = system.grid.switchgear, system.cyber.effects if system.cyber else ()
    return gear is not None and any(is_fault(x, gear) for each in effects for x in each.changes)


def fault_components(system: System) -> list[int]:
    """Return the components whose failure is a fault. Each has two states and a repair time."""
    gear, found = system.grid.switchgear, []
    assert gear is not None
    for c, component in enumerate(system.components):
        if not any(is_fault(x, gear) for level in component.levels for x in level.changes):
            continue
        if len(component.levels) > 2 or component.rates_per_h is None:
            raise refusal(
                f"option restoration, {component.element}",
                "a fault needs a failure rate and one repair time, and this has levels or neither.",
                "Give it failure_rate_per_year and repair_time_h, and no level of 0.",
            )
        found.append(c)
    return found


def repair_time_h(component: Component) -> float:
    assert component.rates_per_h is not None
    return 1 / component.rates_per_h[1][0]


def with_stages(system: System) -> System:
    """Split each fault's down state at the times at which switches act.

    The mean length of each stage is right, and so are the means of the indices.
    """
    gear, components = system.grid.switchgear, list(system.components)
    assert gear is not None
    times_h = np.unique(np.r_[0.0, gear.manual_h, gear.remote_h])
    for c in fault_components(system):
        repair_h = repair_time_h(components[c])
        ages_h = times_h[times_h < repair_h * (1 - 1e-12)].tolist()
        if len(ages_h) > MAX_STAGES:
            raise refusal(
                "option method",
                f"the switches have {len(ages_h) - 1} different times, too many to sample.",
                f"Round them to fewer than {MAX_STAGES}, or use --method enumerate.",
            )
        components[c] = _staged(components[c], [*ages_h, repair_h])
    return replace(system, components=tuple(components))


def _staged(component: Component, ages_h: list[float]) -> Component:
    assert component.rates_per_h is not None
    (up, down), lengths_h, size = component.levels, np.diff(ages_h), len(ages_h)
    levels = [
        Level(
            f"down from hour {start_h:g} to {end_h:g}" if size > 2 else down.label,
            down.probability * (end_h - start_h) / ages_h[-1],
            (*down.changes, Change(Target.FAULT_AGE, 0, start_h)),
        )
        for start_h, end_h in pairwise(ages_h)
    ]
    leaving_per_h = np.r_[component.rates_per_h[0][1], 1 / lengths_h]
    rates_per_h = np.roll(np.diag(leaving_per_h), 1, axis=1)
    return replace(
        component, levels=(up, *levels), rates_per_h=tuple(map(tuple, rates_per_h.tolist()))
    )
