"""The year as 96 season-hours, with the wind and the sun of each cut into segments.

After Barani and Vadlamudi, 2022, "Analytical approach for adequacy assessment of cyber–physical
multi-microgrid distribution systems with distributed generation", section 4.
"""

from dataclasses import replace

import numpy as np

from opfrel.model.system import System
from opfrel.model.time import Profile
from opfrel.support.arrays import Bools, Floats, Ints, offsets, spans
from opfrel.support.errors import refusal


def season_hours(system: System, segments: int) -> System:
    """Return the system with scenarios in place of its time steps. Every series keeps its mean.

    A scenario is a season and hour of the day, with its mean load, and one segment each of wind
    and sun, taken as independent. Dynamic ratings go with the wind.
    """
    grid, calendar = system.grid, system.calendar
    if not calendar.is_chronological:
        return system
    if planned := [x for x in system.outages if not x.lasts_all_year(calendar.year_h)]:
        cause = f"season-hours have no dates, and {planned[0].label} holds for part of the year."
        raise refusal("option segments", cause, "Leave --segments out, or the maintenance.")
    if system.hourly:
        cause = "season-hours would average away the storms of the series failure_factor."
        raise refusal("option segments", cause, "Leave --segments out, or the series.")
    month, hour = calendar.month_and_hour(np.arange(calendar.steps))
    interval = np.unique((month + 1) % 12 // 3 * 24 + hour, return_inverse=True)[1]

    capacity, ratings = grid.units.capacity, grid.branches.normal
    factors = np.broadcast_to(capacity.factors, (calendar.steps, capacity.factors.shape[1]))
    # The sun is whatever gives nothing at some hour of every day.
    is_sun = np.any([~factors[hour == h].any(axis=0) for h in np.unique(hour)], axis=0)
    wind_mw = _total_mw(capacity, ~is_sun, calendar.steps)
    if not np.ptp(wind_mw):
        wind_mw = _total_mw(ratings, np.ones(ratings.factors.shape[1], bool), calendar.steps)
    wind = _segment(wind_mw, interval, segments)
    sun = _segment(_total_mw(capacity, is_sun, calendar.steps), interval, segments)

    # Pair each wind segment with every sun segment of its interval.
    wind_interval, sun_interval = (
        interval[np.unique(x, return_index=True)[1]] for x in (wind, sun)
    )
    suns = np.bincount(sun_interval)
    of_wind = np.repeat(np.arange(len(wind_interval)), suns[wind_interval])
    of_sun = spans(offsets(suns)[wind_interval], suns[wind_interval])
    of_interval = wind_interval[of_wind]
    weights = (
        np.bincount(wind)[of_wind] * np.bincount(sun)[of_sun] / np.bincount(interval)[of_interval]
    )

    output = np.where(is_sun, _means(factors, sun)[of_sun], _means(factors, wind)[of_wind])
    demand = grid.loads.demand
    reduced = replace(
        system,
        calendar=replace(calendar, steps=len(weights), weights=weights / calendar.steps),
        grid=replace(
            grid,
            units=replace(grid.units, capacity=replace(capacity, factors=output)),
            loads=replace(grid.loads, demand=_averaged(demand, interval, of_interval)),
            branches=replace(
                grid.branches,
                normal=_averaged(ratings, wind, of_wind),
                fallback=_averaged(grid.branches.fallback, wind, of_wind),
            ),
        ),
    )
    what = (
        f"The year is {interval.max() + 1} season-hours, each with its mean load and up to "
        f"{segments} segments of wind and of sun: {len(weights):,} scenarios."
    )
    return replace(
        reduced,
        assumptions=(*system.assumptions, what),
        warnings=(*system.warnings, _error_in_words(system, reduced)),
    )


def _total_mw(profile: Profile, columns: Bools, steps: int) -> Floats:
    """Return the sum, at each step, of the elements that follow these columns and vary."""
    finite_mw = np.where(np.isfinite(profile.base_mw), profile.base_mw, 0.0)
    by_column = np.bincount(profile.column, finite_mw, len(columns))
    varies = np.ptp(profile.factors, axis=0) > 0
    return np.broadcast_to(profile.factors @ (by_column * columns * varies), steps)


def _segment(power_mw: Floats, interval: Ints, segments: int) -> Ints:
    """Number the segments of all intervals: no output, full output, and equal bands between."""
    low, high = np.full(interval.max() + 1, np.inf), np.zeros(interval.max() + 1)
    np.minimum.at(low, interval, power_mw)
    np.maximum.at(high, interval, power_mw)
    share = (power_mw - low[interval]) / np.maximum(high - low, 1e-300)[interval]
    # An end gets a segment of its own where the output rests there, while a band remains.
    empty = (low == 0)[interval]
    full = (high == power_mw.max())[interval] & (segments > 2)
    bands = segments - 1 * empty - 1 * full
    band = np.minimum(share * bands, bands - 1).astype(np.int64) + 1
    band[empty & (share == 0)], band[full & (share == 1)] = 0, segments + 1
    return np.unique(interval * (segments + 2) + band, return_inverse=True)[1]


def _means(factors: Floats, label: Ints) -> Floats:
    sums = np.column_stack([np.bincount(label, column) for column in factors.T])
    return sums / np.bincount(label)[:, None]


def _averaged(profile: Profile, label: Ints, of_scenario: Ints) -> Profile:
    if len(profile.factors) == 1:
        return profile
    return replace(profile, factors=_means(profile.factors, label)[of_scenario])


def _error_in_words(hourly: System, reduced: System) -> str:
    """Measure the discretisation on the peak load, and on the shortage of the grid's own units."""
    peak_mw, short_mw = [], []
    for system in (hourly, reduced):
        units, calendar = system.grid.units, system.calendar
        own = np.array([unit.element_type != "ext_grid" for unit in units.elements], bool)
        steps = np.arange(calendar.steps)
        demand_mw = system.grid.loads.demand.at(steps).sum(axis=1)
        own_mw = np.where(own, units.capacity.base_mw, 0.0)
        power_mw = replace(units.capacity, base_mw=own_mw).at(steps)
        peak_mw.append(demand_mw.max())
        short_mw.append(calendar.probabilities @ np.maximum(demand_mw - power_mw.sum(axis=1), 0))
    text = (
        "The errors and bounds leave out the error of --segments. It takes the peak load from "
        f"{peak_mw[0]:.4g} to {peak_mw[1]:.4g} MW"
    )
    if short_mw[0] > 0:
        change = short_mw[1] / short_mw[0] - 1
        text += f", and changes the energy that the grid's own units cannot supply by {change:+.2%}"
    return text + ". Without it, every hour is evaluated."
