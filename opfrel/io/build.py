"""From a case and its settings to a checked System."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from opfrel.io.core.case import Case, Findings
from opfrel.io.cyber.cyber import read_cyber
from opfrel.io.cyber.topology import with_topology
from opfrel.io.grid.ac import read_ac
from opfrel.io.grid.branches import state_limits
from opfrel.io.grid.buses import named_parts
from opfrel.io.grid.droop import read_droop
from opfrel.io.grid.grid import read_grid
from opfrel.io.grid.microgrids import MICROGRID_OPTIONS, read_microgrids
from opfrel.io.grid.switchgear import read_feeders
from opfrel.io.net.overrides import with_overrides
from opfrel.io.net.structure import check_shape, hint_at_misspellings
from opfrel.io.outages.outages import read_outages
from opfrel.io.series.failure_factor import describe_factors
from opfrel.io.series.line_ratings import SeriesOptions
from opfrel.io.series.series import apply_series
from opfrel.model.grid import Grid
from opfrel.model.settings import Settings, parse_settings
from opfrel.model.system import System
from opfrel.model.time import Calendar
from opfrel.support.garbage import seldom_collecting

_STOPPING_RULES = frozenset({"samples", "years", "cov"})


class _Scales(NamedTuple):
    load: float
    generation: float
    ratings: float


def settings_for(case: Case, options: Mapping[str, Any]) -> Settings:
    """Return the options over the case's own settings. None stands for an option not given."""
    given = {name: value for name, value in options.items() if value is not None}
    replaced = given.keys() | (_STOPPING_RULES if given.keys() & _STOPPING_RULES else set())
    own = {name: value for name, value in case.options.items() if name not in replaced}
    parse_settings(own, f"{case.source}, setting")
    return parse_settings({**own, **given})


@seldom_collecting()
def build_system(case: Case, settings: Settings) -> System:
    """Run every input check, and return the system or refuse all its problems at once."""
    findings = case.findings.copy()
    scales = _Scales(settings.scale_load, settings.scale_generation, settings.scale_ratings)
    with findings.collecting():
        check_shape(case.net, case.source)
        variant = with_topology(case, settings.cyber, findings)
        has_cyber, copper_plate = settings.cyber != "none", settings.copper_plate
        variant = with_overrides(variant, settings.scenario, settings.set, has_cyber, findings)
        hint_at_misspellings(variant, findings)
        plain_grid = partial(_grid, variant, settings.scenario, settings.set, settings.down)
        if settings.restoration:
            variant, grid = read_feeders(variant, findings)
        else:
            grid = plain_grid(findings)
        grid, calendar, factors = apply_series(variant, grid, _series_options(settings), findings)
        grid = _scaled(grid, scales)
        on_loss = settings.on_loss, "on_loss" in settings.model_fields_set
        cyber, cyber_components = read_cyber(variant, grid, *on_loss, settings.servers, findings)
        components, outages = read_outages(
            variant,
            grid,
            calendar.year_h,
            settings.down,
            settings.islanded,
            settings.at_days is not None,
            findings,
        )
        given = [name for name in MICROGRID_OPTIONS if getattr(settings, name) is not None]
        microgrids = read_microgrids(variant, grid, given, copper_plate, settings.ratings, findings)
        droop = read_droop(variant, grid, settings.frequency_band_hz, copper_plate, findings)
        ac = None
        if settings.ac_check and (copper_plate or microgrids or droop or settings.restoration):
            cause = "this case's operation has no power flow to check."
            findings.refuse("option ac-check", cause, "Leave it out.")
        elif settings.ac_check and not findings.problems:
            as_read = plain_grid(Findings())
            ac = read_ac(variant, grid, as_read, settings.down, findings)
    findings.raise_problems()
    if factors:
        describe_factors(factors, (*components, *cyber_components), findings)
    if settings.islanding and not settings.restoration:
        findings.assume("Each island serves its own load anyway, so --islanding adds nothing.")
    if not components and not cyber_components:
        findings.warn(
            "Nothing can fail: no element has failure data. `opfrel init NETWORK` writes a table "
            "of typical rates to start from."
        )
    if not grid.loads.demand.peak_mw()[~grid.loads.is_shunt].any():
        findings.warn("The grid has no load in service, so none can be lost.")
    state_limits(grid.branches, grid.loads.total_mw().max(), settings.scale_ratings, findings)
    assumptions = [
        *_basis(variant, grid, calendar, settings.ratings, scales),
        *findings.assumptions,
    ]
    return System(
        case.name,
        grid,
        calendar,
        (*components, *cyber_components),
        tuple(outages),
        cyber,
        settings,
        tuple(dict.fromkeys(assumptions)),
        tuple(dict.fromkeys(findings.warnings)),
        microgrids=microgrids,
        droop=droop,
        ac=ac,
        failure_factors=factors,
    )


@seldom_collecting()
def build_ratings(case: Case, settings: Settings) -> System:
    """Return a system that has its line ratings, and no outages, load series or cyber network."""
    findings = case.findings.copy()
    scales = _Scales(settings.scale_load, settings.scale_generation, settings.scale_ratings)
    with findings.collecting():
        check_shape(case.net, case.source)
        variant = with_overrides(case, settings.scenario, settings.set, True, findings)
        hint_at_misspellings(variant, findings)
        grid = read_grid(variant, Findings(findings.problems))  # its notes are on other things
        variant = replace(variant, ratings_only=True)
        grid, calendar, _ = apply_series(variant, grid, _series_options(settings), findings)
    findings.raise_problems()
    return System(
        case.name,
        _scaled(grid, scales),
        calendar,
        settings=settings,
        assumptions=tuple(dict.fromkeys(findings.assumptions)),
        warnings=tuple(dict.fromkeys(findings.warnings)),
    )


def _series_options(settings: Settings) -> SeriesOptions:
    return SeriesOptions(*(getattr(settings, name) for name in SeriesOptions._fields))


def _grid(
    case: Case,
    scenario: str | None,
    changes: Sequence[str],
    down: Sequence[str],
    findings: Findings,
) -> Grid:
    """Read the grid, once for all the variants that cannot differ in it."""
    key = (scenario, *(x for x in changes if not x.startswith("cyber_")), named_parts(case, down))
    return case.once("grids", key, lambda noted: read_grid(case, noted, down), findings)


def _scaled(grid: Grid, scales: _Scales) -> Grid:
    """Apply the scale factors. Shunts are not load, and stores are not generation."""
    units, loads, branches, links = grid.units, grid.loads, grid.branches, grid.dc_links
    by_unit = np.full(len(units.elements), scales.generation)
    by_unit[grid.stores.unit] = 1.0
    rating_mw = np.where(by_unit > 0, units.capacity.base_mw, 0) * by_unit  # none of inf is 0
    by_load, by_branch = np.where(loads.is_shunt, 1.0, scales.load), scales.ratings
    return replace(
        grid,
        units=replace(
            units,
            capacity=replace(units.capacity, base_mw=rating_mw),
            min_mw=units.min_mw * by_unit,
            ramp_mw_per_h=units.ramp_mw_per_h * np.where(by_unit > 0, by_unit, 1),
        ),
        loads=replace(loads, demand=loads.demand.scaled(by_load)),
        branches=branches.scaled(by_branch),
        dc_links=replace(links, max_mw=links.max_mw * by_branch),
    )


def _basis(case: Case, grid: Grid, calendar: Calendar, ratings: str, scales: _Scales) -> list[str]:
    """State the load, the ratings and the scale factors behind a result."""
    peak = f"{grid.loads.total_mw().max():.6g} MW"
    if len(grid.loads.demand.factors) > 1:
        series = case.origins.get(("series_load",), "the case's series")
        found = [f"Load follows {series} through {calendar.year_h} hours a year, up to {peak}."]
    else:
        found = [f"Load stays at {peak} for {calendar.year_h} hours a year."]
    if ratings == "str" and grid.branches.elements:
        found.append("Line ratings are static.")
    generation = "Generation, stores aside," if len(grid.stores.unit) else "Generation"
    scaled = zip(("Load", generation, "Every branch's limit"), scales, strict=True)
    return found + [f"{what} is scaled by {by:g}." for what, by in scaled if by != 1]
