"""Weather-dependent failure rates: dU/dt = λ(t) (1 − U) − U / r, solved in closed form by step.

The series repeat, so U is the periodic solution: the year begins as the last one ends.
"""

from dataclasses import replace

import numpy as np

from opfrel.model.components import Component, two_state
from opfrel.model.hourly import UnavailabilityCurves
from opfrel.model.system import System
from opfrel.support.arrays import Floats, Ints
from opfrel.support.errors import refusal
from opfrel_solvers.jit import entry, kernel

MAX_VALUES = 200_000_000  # curves × steps
# The odds of an outage stay finite.
_MAX_DOWN = 1 - 1e-12


def with_hourly_outages(system: System) -> System:
    """Return the system with its failure factors applied. A constant one just scales the rate."""
    given, calendar = system.failure_factors, system.calendar
    if given is None:
        return system
    varies = np.ptp(given.values, axis=1) > 0
    rows: dict[tuple[int, float, float], int] = {}  # by series, odds and repair time
    components = list(system.components)
    for c, component in enumerate(components):
        up, down = component.levels[0].probability, component.levels[-1]
        if (series := given.series_of(component)) is None or not 0 < up < 1:
            continue
        odds = down.probability / up
        repair_h = 1 / component.rates_per_h[1][0] if component.rates_per_h else 0.0
        if varies[series]:
            row = rows.setdefault((series, odds, repair_h), len(rows))
            components[c] = replace(component, curve=row)
        else:
            odds *= float(given.values[series, 0])
            scaled = two_state(component.element, odds / (1 + odds), repair_h, down.changes)
            components[c] = replace(scaled, start_level=component.start_level)
    if not rows:
        return replace(system, components=tuple(components), failure_factors=None)
    if len(rows) * calendar.steps > MAX_VALUES:
        raise refusal(
            "the series failure_factor",
            f"{len(rows):,} distinct sets of failure data over {calendar.steps:,} steps make more "
            f"than {MAX_VALUES:,} values.",
            "Use fewer years, or round the failure rates so that more elements have equal ones.",
        )
    of_curve, odds_of, repair_of = (np.array(each) for each in zip(*rows, strict=True))
    years = calendar.steps // calendar.steps_per_year
    down_by_step, at_new_year = np.empty((len(rows), calendar.steps)), np.empty((len(rows), years))
    step_h = float(calendar.step_h)
    _solve(given.values, of_curve, odds_of, repair_of, step_h, down_by_step, at_new_year)
    means = down_by_step.mean(axis=1).tolist()
    return replace(
        system,
        components=tuple(x if x.curve < 0 else down_for(x, means[x.curve]) for x in components),
        failure_factors=None,
        curves=UnavailabilityCurves(down_by_step, at_new_year, of_curve, given.values),
    )


def down_for(component: Component, share: float) -> Component:
    """Return a two-state component that is down for this share of the time."""
    up, down = component.levels
    levels = replace(up, probability=1 - share), replace(down, probability=share)
    return replace(component, levels=levels)


@kernel
def _step(down: float, odds: float, repairs: float) -> tuple[float, float]:
    """Return U after a step, and its mean over the step, given λ r and the step's length / r."""
    steady, moves = odds / (1 + odds), (1 + odds) * repairs
    settled = -np.expm1(-moves)
    return down + (steady - down) * settled, steady + (down - steady) * settled / moves


@entry
def _solve(
    factors: Floats,
    series: Ints,
    odds: Floats,
    repair_h: Floats,
    step_h: float,
    down: Floats,
    at_new_year: Floats,
) -> None:
    """Fill `down` and `at_new_year`. With no repair time, U follows the factor at once."""
    steps = factors.shape[1]
    steps_per_year = steps // at_new_year.shape[1]
    for k in range(len(series)):
        repairs = step_h / repair_h[k] if repair_h[k] else np.inf
        # U at the end is linear in U at the start, so one pass from zero finds the periodic start.
        now = moves = 0.0
        for step in range(steps):
            now = _step(now, odds[k] * factors[series[k], step], repairs)[0]
            moves += (1 + odds[k] * factors[series[k], step]) * repairs
        now /= -np.expm1(-moves)
        for step in range(steps):
            if step % steps_per_year == 0:
                at_new_year[k, step // steps_per_year] = now
            now, mean = _step(now, odds[k] * factors[series[k], step], repairs)
            down[k, step] = min(max(mean, 0.0), _MAX_DOWN)
