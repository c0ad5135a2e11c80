"""Hands each line's route and weather to a rating model, and says what that assumes."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from opfrel.io.core.case import Findings
from opfrel.io.net.geo import NetMap
from opfrel.io.series.line_columns import LineColumns
from opfrel.io.series.sources import Sources
from opfrel.model.grid import Element
from opfrel.ratings import routes
from opfrel.ratings.base import Observations, RatingModel
from opfrel.ratings.figures import LineFigures
from opfrel.ratings.heat_balance import STANDARD_NAMES, Standard, static_ampacity_a
from opfrel.ratings.limits import LineRater
from opfrel.ratings.spans import DEFAULT_ANGLE_DEG, Spans
from opfrel.support.arrays import Bools, Floats
from opfrel.support.errors import listed, refusal
from opfrel.weather.daylight import sun_is_up
from opfrel.weather.sites import Weather

_NO_ROUTE = Spans(np.zeros(1, np.int64), np.array([np.nan]), np.full((1, 2), np.nan))


class _Place(NamedTuple):
    weather: Weather
    lonlat: tuple[float, float] | None  # for the sun's position, where the weather has no ghi


class WeatherRatings:
    """One kind of rating for lines of a case. What it meets on the way goes into `state`."""

    def __init__(
        self, sources: Sources, net_map: NetMap, columns: LineColumns, model: RatingModel
    ) -> None:
        self._sources, self._map = sources, net_map
        self._columns, self._model = columns, model
        calendar = sources.timeline.calendar
        self._month = calendar.month_and_hour(np.arange(calendar.steps))[0]
        self._rated: list[int] = []
        self._routed = 0
        self._has_unknown_angle = False
        self._names: dict[str, None] = {}
        self._without_ghi: dict[str, bool] = {}  # and whether the sun's position is known

    def factors(
        self, lines: Iterable[Element], standard: Standard, margin: float
    ) -> Iterator[tuple[Element, Floats, LineFigures]]:
        """Yield each line that has weather, with its rating over the static one by step."""
        assert self._model.conditions
        steps, located = len(self._month), self._map.is_located
        rater = LineRater(self._model.conditions, self._observe, _key, standard, margin, steps)
        piece_km = routes.PIECE_KM if self._sources.weather_is_map else np.inf
        found = ((element, self._map.route(element.index)) for element in lines)
        pieces = {x: None if route is None else routes.cut(route, piece_km) for x, route in found}
        points = {
            x: routes.midpoints(own[0][:-1], own[0][1:]) if own and located else None
            for x, own in pieces.items()
        }
        quantities = (*self._model.quantities, *self._model.optional_quantities)
        for element, weathers in self._sources.weather_along(points, quantities):
            line, spans = self._columns.lines[element.index], _NO_ROUTE
            if not static_ampacity_a(line.design, standard):
                cause = f"{element} carries no current in its reference weather."
                place = self._sources.case.place("line", element.index)
                raise refusal(place, cause, "Raise its max_temperature_c.")
            if own := pieces[element]:
                weathers = weathers if located else weathers * len(own[1])
                spans = Spans.of(*own, list(map(id, weathers)))
                spans = spans if located else replace(spans, middle=np.nan * spans.middle)
            first = spans.first_piece.tolist()
            places = [_place(weathers[k], x) for k, x in zip(first, spans.middle, strict=True)]
            if line.azimuth_deg is None:
                unknown = bool(np.isnan(spans.azimuth_deg).any())
                self._has_unknown_angle |= unknown
                self._routed += not unknown
            self._rated.append(element.index)
            rated = rater.rate(line, spans, places)
            del weathers, places  # they would hold a block of cells while the next is read
            yield element, *rated

    def _observe(self, place: _Place) -> Observations:
        weather, model = place.weather, self._model
        for quantity in model.quantities:
            weather.needed(quantity, f"the {model.adjective} rating")
        values = {
            quantity: self._sources.aligned(weather, np.asarray(weather.values[quantity], float))
            for quantity in (*model.quantities, *model.optional_quantities)
            if quantity in weather.values
        }
        self._names[weather.name] = None
        if "ghi" in model.optional_quantities and "ghi" not in values:
            self._without_ghi.setdefault(weather.name, False)
        self._has_unknown_angle |= bool(np.isnan(values.get("wind_direction", np.nan)).any())
        altitude_m = weather.site.altitude_m or 0.0
        return Observations(values, self._month, partial(self._sun_is_up, place), altitude_m)

    def _sun_is_up(self, place: _Place) -> Bools:
        if place.lonlat is None:
            return np.ones(1, bool)
        self._without_ghi[place.weather.name] = True
        is_up = sun_is_up(place.weather.clock, *place.lonlat)
        return self._sources.aligned(place.weather, is_up.astype(float)) > 0

    def state(self, standard: Standard, findings: Findings) -> None:
        """Say how the lines were rated."""
        lines = [self._columns.lines[index] for index in self._rated]
        if not lines:
            return

        def values(each: Iterable[float]) -> str:
            low, *_, high = sorted([*each] * 2)
            return f"{low:g}" if low == high else f"{low:g} to {high:g}"

        model, designs = self._model, {line.design for line in lines}
        findings.assume(
            f"{model.adjective.capitalize()} ratings follow {model.conditions_in_words} in "
            f"{listed(self._names)} by {STANDARD_NAMES[standard]}, capped at "
            f"{values(x.max_factor for x in lines)} × static."
        )
        findings.assume(
            f"The static rating stands for {values(x.static_temp_air_c for x in designs)} °C, a "
            f"{values(x.static_wind_m_per_s for x in designs)} m/s crosswind and full sun, with "
            f"the conductor at {values(x.max_temperature_c for x in designs)} °C."
        )
        if self._columns.without_conductor.intersection(self._rated):
            findings.assume("A line with no `conductor` is Drake ACSR.")
        for has_position in set(self._without_ghi.values()):
            names = listed(x for x, known in self._without_ghi.items() if known == has_position)
            when = "while it is above the horizon" if has_position else "at all hours"
            findings.assume(f"With no ghi in {names}, lines are in full sun {when}.")
        if "wind_direction" in model.optional_quantities:
            self._state_directions(findings)

    def _state_directions(self, findings: Findings) -> None:
        if self._routed:
            findings.assume(
                f"The map in `geo` gives the directions of {self._routed} of {len(self._rated)} "
                "lines. A line's rating is that of its worst span in each hour."
            )
        if self._has_unknown_angle:
            findings.assume(
                f"The wind meets a line at {DEFAULT_ANGLE_DEG:g}° where its direction or the "
                "wind's is not given."
            )
            if self._map.to_degrees is None and len(self._map.geo.points):
                findings.assume(
                    "The coordinates in `geo` are taken for a drawing, as they lie near (0, 0) or "
                    "do not fit length_km. If they are a map, say so: --crs EPSG:4326."
                )


def _place(weather: Weather, middle: Floats) -> _Place:
    site = weather.site
    if "ghi" in weather.values:
        return _Place(weather, None)
    if site.longitude is not None and site.latitude is not None:
        return _Place(weather, (site.longitude, site.latitude))
    longitude, latitude = middle.round().tolist()  # a degree moves sunrise by four minutes
    return _Place(weather, None if np.isnan(longitude) else (longitude, latitude))


def _key(place: _Place) -> tuple[bytes, tuple[float, float] | None]:
    return place.weather.digest, place.lonlat
