"""Where buses stand and lines run, from the column `geo`."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pandapower import pandapowerNet
from pandas import DataFrame

from opfrel.io.core.case import Case, Findings
from opfrel.io.net.columns import frame, parsed
from opfrel.ratings.routes import KM_PER_DEGREE, Coordinates, coordinates_of, could_be_degrees
from opfrel.support.arrays import Floats
from opfrel.support.errors import refusal
from opfrel.support.extras import import_extra

# So many lines are enough to tell a map from a drawing.
_SAMPLED_LINES = 200
_WGS84 = ("epsg:4326", "wgs84", "urn:ogc:def:crs:ogc:1.3:crs84")


def _geometry(cell: Any) -> Any:
    shape = json.loads(cell) if isinstance(cell, str) else cell
    return getattr(shape, "__geo_interface__", shape)


def point_of(cell: Any) -> tuple[float, float]:
    """Return the coordinates of a GeoJSON point, or NaN for anything else."""
    try:
        x, y = _geometry(cell)["coordinates"][:2]
        return float(x), float(y)
    except (ValueError, TypeError, LookupError):
        return np.nan, np.nan


def route_of(cell: Any) -> Floats | None:
    """Return the points of a GeoJSON line, or None for anything else."""
    try:
        shape = _geometry(cell)
        parts = shape["coordinates"] if shape.get("type") == "MultiLineString" else None
        points = np.vstack(parts or [shape["coordinates"]]).astype(float)[:, [0, 1]]
    except (ValueError, TypeError, LookupError, AttributeError):
        return None
    return points if len(points) > 1 and np.isfinite(points).all() else None


def _cells(rows: DataFrame) -> dict[int, Any]:
    return rows["geo"].dropna().to_dict() if "geo" in rows else {}


class Geo:
    """A net's own coordinates, each read when it is asked for."""

    def __init__(self, net: pandapowerNet) -> None:
        self._lines = frame(net, "line")
        self.buses, self.lines = _cells(frame(net, "bus")), _cells(self._lines)

    @cached_property
    def _ends(self) -> dict[int, list[int]]:
        ends = self._lines.reindex(columns=["from_bus", "to_bus"]).to_numpy().tolist()
        return dict(zip(self._lines.index.tolist(), ends, strict=True))

    def route(self, line: int) -> Floats | None:
        """Return the line's own route, or else the straight one from bus to bus."""
        if (own := route_of(self.lines.get(line))) is not None:
            return own
        ends = np.array([point_of(self.buses.get(bus)) for bus in self._ends[line]])
        return ends if np.isfinite(ends).all() else None

    @cached_property
    def sample(self) -> dict[int, Floats]:
        """Some of the routes, by line."""
        if not self.buses and not self.lines:
            return {}
        lines = self._lines.index[:: 1 + len(self._lines) // _SAMPLED_LINES].tolist()
        return {line: route for line in lines if (route := self.route(line)) is not None}

    @cached_property
    def points(self) -> Floats:
        """Enough points to show what range the coordinates have."""
        buses = [point_of(cell) for cell in list(self.buses.values())[:_SAMPLED_LINES]]
        points = np.vstack([np.reshape(buses, (-1, 2)), *self.sample.values()])
        return points[np.isfinite(points).all(axis=1)]

    def coordinates(self) -> Coordinates:
        if not self.sample or "length_km" not in self._lines:
            return "drawing"
        stated_km = parsed(self._lines.loc[list(self.sample), "length_km"])[0]
        return coordinates_of(list(self.sample.values()), stated_km)

    def is_in_degrees(self) -> bool:
        return (self.stated_crs() or "").casefold() in _WGS84 or self.coordinates() == "degrees"

    def stated_crs(self) -> str | None:
        """Return the coordinate system that the GeoJSON itself names, if it does."""
        try:
            cell = next(iter((self.buses or self.lines).values()))
            return str(_geometry(cell)["crs"]["properties"]["name"])
        except (StopIteration, ValueError, TypeError, LookupError):
            return None


@dataclass(frozen=True, eq=False)
class NetMap:
    """A net on a map. A drawing has no routes and no places."""

    geo: Geo
    to_degrees: Callable[[Floats], Floats] | None = None
    is_located: bool = False  # if not, routes have true directions and no true places

    def route(self, line: int) -> Floats | None:
        """Return a line's points as longitude and latitude."""
        if self.to_degrees is None or (route := self.geo.route(line)) is None:
            return None
        return self.to_degrees(route)

    @cached_property
    def bus_lonlat(self) -> dict[int, tuple[float, float]]:
        if self.to_degrees is None or not self.is_located or not self.geo.buses:
            return {}
        points = self.to_degrees(np.array([point_of(cell) for cell in self.geo.buses.values()]))
        places = zip(self.geo.buses, points.tolist(), strict=True)
        return {bus: (x, y) for bus, (x, y) in places if np.isfinite(x + y)}


def read_map(
    case: Case, crs: str | None, findings: Findings, weather_is_map: bool = False
) -> NetMap:
    """Return the net's map. `crs` is the user's word that `geo` is one, and in what system."""
    geo = Geo(case.net)
    if not len(geo.points):
        return NetMap(geo)
    if crs := crs or geo.stated_crs():
        to_degrees = _projection(crs)
        if not could_be_degrees(to_degrees(geo.points)):
            cause = f"the coordinates in geo are no places on earth in {crs}."
            raise refusal("option crs", cause, "Name the system that they are in, with x first.")
        return NetMap(geo, to_degrees, True)
    kind = geo.coordinates()
    if weather_is_map:
        if not could_be_degrees(geo.points):
            cause = "its coordinates are not longitudes and latitudes, which this weather needs."
            remedy = "Name their projection, as in --crs EPSG:25832, or give one site's weather."
            raise refusal(case.place("bus", column="geo"), cause, remedy)
        if kind == "drawing" and geo.sample:
            findings.warn(
                "The coordinates in geo pick the weather, but they look like a drawing: they lie "
                "near (0, 0) or do not fit length_km. --crs EPSG:4326 confirms that they are a map."
            )
    if weather_is_map or kind == "degrees":
        return NetMap(geo, np.asarray, True)
    if kind == "metres":
        centre = geo.points.mean(axis=0)
        return NetMap(geo, lambda points: (points - centre) / (1000 * KM_PER_DEGREE))
    return NetMap(geo)


def _projection(crs: str) -> Callable[[Floats], Floats]:
    if crs.casefold() in _WGS84:
        return np.asarray
    pyproj = import_extra("pyproj", "weather", "option crs")
    try:
        transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        cause = f'"{crs[:60]}" is not a known coordinate system.'
        raise refusal("option crs", cause, "Give its EPSG code, as in EPSG:25832.") from None
    return lambda points: np.column_stack(transformer.transform(*points.T))
