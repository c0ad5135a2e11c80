"""Gives each line its normal and fallback limits, from weather or from the user's own ratings."""

import os
from collections.abc import Collection, Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from opfrel.io.core.case import Case, Findings
from opfrel.io.grid.positions import positions_of
from opfrel.io.net.geo import read_map
from opfrel.io.series.line_columns import LineColumns, read_line_columns
from opfrel.io.series.profiles import Shapes
from opfrel.io.series.seasonal_ratings import SeasonalRatings, monthly_values, seasonal_entry
from opfrel.io.series.sources import Sources
from opfrel.io.series.weather_ratings import WeatherRatings
from opfrel.model.grid import Branches, Element
from opfrel.model.time import DAY_MIN, Profile
from opfrel.ratings import RATING_MODELS
from opfrel.ratings.base import RatingModel
from opfrel.ratings.figures import ROUNDING, LineFigures
from opfrel.ratings.heat_balance import Standard
from opfrel.support.arrays import Floats
from opfrel.support.errors import refusal

# What may stand in for weather, and its key in a study file.
_OWN_RATINGS = {
    "series": ("a series of ratings", "ratings"),
    "table": ("a table by season or month", "seasonal_ratings"),
}


class SeriesOptions(NamedTuple):
    """The settings that series and ratings depend on. `weather` and `load` fix the calendar."""

    ratings: str
    fallback: str
    dtr_margin: float
    emergency: bool
    rating_standard: Standard
    crs: str | None
    weather: Any
    load: str | None

    @property
    def key(self) -> Hashable:
        """Equal for options that give a case the same calendar, weather and map."""
        is_file = isinstance(self.weather, str | os.PathLike)
        return self.weather if is_file else id(self.weather), self.load, self.crs


@dataclass(eq=False)
class _Ratings:
    """The limits of one kind, and the branches that have them. The others are static."""

    limits: Profile
    figures: dict[int, LineFigures] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)  # the names of their sources


def rate_lines(
    case: Case, branches: Branches, sources: Sources, options: SeriesOptions, findings: Findings
) -> Branches:
    """Return the branches with the limits and sensors of the ratings that the options name."""
    before = len(findings.problems)
    columns, table = read_line_columns(case, findings), seasonal_entry(case)
    if len(findings.problems) > before:
        return branches
    _state_options(branches, options, findings)
    reader = _Reader(case, branches, sources, options, columns, table)
    model = RATING_MODELS[options.ratings]
    normal = reader.ratings(model, "ratings", findings)
    rated = replace(branches.with_limits(normal.limits), figures=normal.figures)
    if model.needs_sensor:
        fallback = reader.ratings(RATING_MODELS[options.fallback], "fallback", findings)
        has_sensor = np.isin(np.arange(len(branches.elements)), list(normal.figures))
        if fallback.figures and not has_sensor.all():
            rated = rated.with_limits(normal.limits.where(has_sensor, fallback.limits))
        figures = fallback.figures | normal.figures
        rated = replace(rated, fallback=fallback.limits, has_sensor=has_sensor, figures=figures)
        _state_sensors(rated, columns, options.fallback, findings)
    if normal.figures:
        _state_outcome(rated, normal.figures, model, sources.timeline.calendar.year_h, findings)
    return rated


@dataclass(frozen=True, eq=False)
class _Reader:
    case: Case
    branches: Branches
    sources: Sources
    options: SeriesOptions
    columns: LineColumns
    table: SeasonalRatings | None

    def ratings(self, model: RatingModel, option: str, findings: Findings) -> _Ratings:
        """Return the ratings of one kind, worked out once for all the variants that share them."""
        if model.conditions is None:
            return _Ratings(self.branches.normal)
        given, weather = self.options, self.options.weather
        margin = given.dtr_margin if model.needs_sensor else 0.0
        key = (model, self.branches, given.key, given.rating_standard, margin)
        # The weather is kept too, so that nothing else gets its id.
        found, _ = self.case.once(
            "ratings",
            key,
            lambda noted: (self._rated(model, option, margin, noted), weather),
            findings,
        )
        self.sources.used.update(found.used)
        return found

    def _rated(self, model: RatingModel, option: str, margin: float, noted: Findings) -> _Ratings:
        branches, sources = self.branches, replace(self.sources, used=set(), findings=noted)
        every = positions_of(branches.elements)
        positions = {x: own for x, own in every.items() if x.element_type == "line"}
        indices = self.columns.with_sensor if model.needs_sensor else self.columns.overhead
        wanted = {x: own for x, own in positions.items() if x.index in indices}
        calendar = sources.timeline.calendar
        steps = max(calendar.steps, calendar.steps_per_year)
        remedy = "Use fewer years, or longer steps."
        shapes = Shapes(branches.static_mw, steps, "line ratings", remedy)
        figures: dict[int, LineFigures] = {}
        allowed = wanted if model.needs_sensor else positions
        for element, limit_mw in self._own(model, option, sources, allowed, steps):
            static_mw = float(branches.static_mw[positions[element]].sum())
            _set_own(shapes, positions[element], static_mw, limit_mw * (1 - margin))
            figures |= dict.fromkeys(positions[element], LineFigures())
        rest = [x for x, own in wanted.items() if own[0] not in figures]
        limited = [x for x in rest if np.isfinite(branches.static_mw[wanted[x][0]])]
        if limited and sources.has_weather:
            standard = self.options.rating_standard
            computed = WeatherRatings(
                sources, sources.net_map(self.options.crs), self.columns, model
            )
            for element, factors, own in computed.factors(limited, standard, margin):
                column = shapes.add(factors)
                for position in wanted[element]:
                    shapes.set(position, branches.static_mw[position], column)
                    figures[position] = own
            computed.state(standard, noted)
        noted.assume_of(
            (x for x in rest if wanted[x][0] not in figures),
            f"No {model.adjective} rating, for want of weather, a series or a limit: {{names}}.",
        )
        if margin:
            noted.assume(f"Dynamic ratings are cut by a margin of {100 * margin:g} %, then capped.")
        return _Ratings(shapes.profile(), figures, sources.used)

    def _own(
        self,
        model: RatingModel,
        option: str,
        sources: Sources,
        allowed: Collection[Element],
        steps: int,
    ) -> Iterator[tuple[Element, Floats]]:
        """Yield MW by step for the lines whose ratings of this kind the user gives."""
        findings = sources.findings
        series = sources.series.get("ratings") if model.replaced_by else None
        monthly = monthly_values(series) if series else None
        table = self.table or monthly if model.replaced_by else None
        # A dated row for each month is a seasonal table, and sensors follow the weather.
        if monthly and series and series.clock.step_min >= DAY_MIN and sources.has_weather:
            series = None
        if model.replaced_by == "series" and series:
            name, given = series.name, list(series.mw)
            yield from ((x, sources.aligned(series, series.mw[x])) for x in given if x in allowed)
        elif table and (model.replaced_by == "table" or not sources.has_weather):
            name, given = table.name, list(table.mw)
            month = sources.timeline.calendar.month_and_hour(np.arange(steps))[0]
            is_southern = self._is_southern(table, findings)
            yield from ((x, table.by_month(x, is_southern)[month]) for x in given if x in allowed)
        elif sources.has_weather:
            return
        else:
            lack, keys = ", and the case has none", "`weather`"
            if own := _OWN_RATINGS.get(model.replaced_by):
                lack, keys = f" or {own[0]}, and the case has neither", f"{keys} or `{own[1]}`"
            cause = f"{model.adjective} ratings need weather{lack}."
            remedy = f"Pass --weather FILE, or name {keys} under [series] in a study file."
            raise refusal(f"option {option}", cause, remedy)
        unused = [element for element in given if element not in allowed]
        cause = f"Without a sensor (`dtr`), or a cable, so {name} is not used: {{names}}."
        findings.warn_of(unused if model.needs_sensor else (), cause)
        if len(unused) < len(given):
            findings.assume(f"Lines that stand in {name} take their ratings from it, uncapped.")

    def _is_southern(self, table: SeasonalRatings, findings: Findings) -> bool:
        """Return whether summer is December to February, by the case's site or else its map."""
        if not table.names_seasons:
            return False
        site = self.case.stated("site")
        places = read_map(self.case, self.options.crs, Findings()).bus_lonlat.values()
        latitudes = (site.get("latitude"), *(latitude for _, latitude in places), 0)
        is_southern = next(x for x in latitudes if isinstance(x, int | float)) < 0
        months = "December to February" if is_southern else "June to August"
        rest = (
            " A season that it lacks has the lowest rating given." if len(table.periods) < 4 else ""
        )
        findings.assume(f"Summer in {table.name} is {months}.{rest}")
        return is_southern


def _set_own(shapes: Shapes, positions: list[int], static_mw: float, limit_mw: Floats) -> None:
    """Give a line the user's limits, which its parallel circuits share equally."""
    base_mw = static_mw if 0 < static_mw < np.inf else float(limit_mw.max()) or 1.0
    column = shapes.add(limit_mw / base_mw)
    for position in positions:
        shapes.set(position, base_mw / len(positions), column)


def _state_options(branches: Branches, options: SeriesOptions, findings: Findings) -> None:
    if not RATING_MODELS[options.ratings].needs_sensor:
        asked = {"--fallback": options.fallback != "str", "--dtr-margin": options.dtr_margin}
        for option in (name for name, given in asked.items() if given):
            findings.assume(f"{option} acts only on dynamic ratings.")
    if not options.emergency:
        return
    if raised := int((branches.emergency_factor > 1).sum()):
        findings.assume(
            f"While a branch is on forced outage, {raised} of {len(branches.elements)} branches "
            f"may carry up to {branches.emergency_factor.max():.3g} × their rating."
        )
    else:
        findings.warn("No branch has an emergency_factor above 1, so --emergency changes nothing.")


def _state_sensors(
    branches: Branches, columns: LineColumns, fallback: str, findings: Findings
) -> None:
    if columns.marked_cables:
        findings.warn(
            f'{columns.marked_cables} lines marked dtr are cables (type "cs"), and have no sensor.'
        )
    if count := int(branches.has_sensor.sum()):
        findings.assume(
            f"{count} {'line has' if count == 1 else 'lines have'} a rating sensor. Without one "
            f"that works, a line has its {RATING_MODELS[fallback].adjective} rating."
        )
    else:
        findings.warn("No line has a rating sensor, so dynamic ratings change nothing.")


def _state_outcome(
    branches: Branches,
    figures: dict[int, LineFigures],
    model: RatingModel,
    year_h: int,
    findings: Findings,
) -> None:
    rated, profile = np.array(list(figures)), branches.normal
    # A column is below static when it is below the highest of its lines' thresholds.
    threshold = np.zeros(profile.factors.shape[1])
    static_mw = branches.static_mw[rated]
    ratios = np.where(np.isinf(static_mw), 0, static_mw) / profile.base_mw[rated]
    np.maximum.at(threshold, profile.column[rated], ratios)
    below_h = (profile.factors < threshold * (1 - ROUNDING)).any(axis=1).mean() * year_h
    findings.assume(
        f"Some line's {model.adjective} rating is below static in {round(below_h, 2):g} hours "
        "a year."
    )
    if capped := [x.at_cap for x in figures.values() if x.at_cap > 0.5]:
        findings.warn(
            f"The cap, not the weather, decides the {model.adjective} rating of {len(capped)} of "
            f"{len(figures)} lines in most hours ({100 * np.mean(capped):.0f} %). Set "
            "dtr_max_factor from what the lines' other equipment allows."
        )
