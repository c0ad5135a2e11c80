"""Gives a grid its variation in time: demand, the output of units, and line ratings."""

from dataclasses import replace

import numpy as np

from opfrel.io.core.case import Case, Findings
from opfrel.io.series.demand import vary_demand
from opfrel.io.series.failure_factor import failure_factors
from opfrel.io.series.generation import vary_generation
from opfrel.io.series.line_ratings import SeriesOptions, rate_lines
from opfrel.io.series.profiles import Shapes
from opfrel.io.series.sources import Sources, read_sources
from opfrel.io.series.weather_sources import forget_own_weather, said_once
from opfrel.model.grid import Grid
from opfrel.model.hourly import FailureFactors
from opfrel.model.time import Calendar


def apply_series(
    case: Case, grid: Grid, options: SeriesOptions, findings: Findings
) -> tuple[Grid, Calendar, FailureFactors | None]:
    """Return the grid with its profiles, their calendar, and what multiplies the failure rates.

    The calendar comes from all the case's series, used or not, so that variants with static and
    dynamic ratings draw the same hours. It has one step where nothing varies.
    """
    if case.cache.get("unreadable series"):  # the study file's reader has said why
        return grid, Calendar(), None
    sources = None
    with findings.collecting():
        sources = read_sources(case, options.weather, options.load == "peak", findings)
    if sources is None:
        return grid, Calendar(), None
    calendar = sources.timeline.calendar
    if options.load == "hourly" and "load" not in sources.series:
        findings.warn("The case has no load series, so load stays at p_mw for 8760 hours.")

    if not case.ratings_only:
        grid = _with_injections(grid, sources, options)
    with findings.collecting():
        grid = replace(grid, branches=rate_lines(case, grid.branches, sources, options, findings))
    factors = None
    if given := sources.series.get("failure_factor"):
        factors = failure_factors(case, given, sources.aligned, findings)

    _state_use(sources, options.weather is None, findings)
    profiles = (grid.loads.demand, grid.units.capacity, *grid.branches.limits)
    if factors is None or not np.ptp(factors.values, axis=1).any():
        calendar = replace(calendar, steps=max(len(profile.factors) for profile in profiles))
    return grid, calendar, factors


def _with_injections(grid: Grid, sources: Sources, options: SeriesOptions) -> Grid:
    """Give units and loads their profiles, once for all the variants that share them."""

    def vary(noted: Findings) -> tuple[Grid, set[str], SeriesOptions]:
        own, varied = replace(sources, used=set(), findings=noted), grid
        steps, remedy = own.timeline.calendar.steps, "Use fewer years or longer steps."
        with noted.collecting():
            capacity = Shapes(grid.units.capacity.base_mw, steps, "generation", remedy)
            vary_generation(grid.units, own, capacity, options.crs)
            varied = vary_demand(grid, own, capacity, noted)
        return varied, own.used, options  # while the weather is kept, so is its id

    varied, used, _ = sources.case.once("injections", (grid, options.key), vary, sources.findings)
    sources.used.update(used)
    return varied


def _state_use(sources: Sources, has_own_weather: bool, findings: Findings) -> None:
    """Keep the assumptions to the series that this run uses."""
    weather_used = any(each.name in sources.used for each in sources.weather.outlines)
    if not (has_own_weather and weather_used):
        forget_own_weather(findings)
    fitted = sources.timeline.fitted
    findings.assumptions += said_once(
        {name: fitted[name] for name in fitted if name in sources.used}
    )
