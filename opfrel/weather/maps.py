"""Weather over an area: the cell or the station that is nearest to a point."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.spatial import KDTree

from opfrel.support.arrays import Floats, Ints
from opfrel.weather.sites import Weather

EARTH_RADIUS_KM = 6371.0
MAX_STATION_KM = 300.0  # a point that is farther from every station is outside their area
_ERA5_CELL_DEG = 0.25  # for a grid that is too small to show its own


class Places(Protocol):
    """The cells or stations of a map. Points are rows of longitude and latitude, in degrees."""

    def nearest(self, points: Floats) -> Ints:
        """Return the place nearest to each point, or -1 for a point outside the area."""

    def points(self, places: Ints) -> Floats: ...

    @property
    def area(self) -> str:
        """The area in words, for a message."""


class WeatherMap(Protocol):
    """Weather at many places, each read when it is asked for."""

    @property
    def name(self) -> str: ...

    @property
    def places(self) -> Places: ...

    @property
    def outlines(self) -> Sequence[Weather]:
        """One weather for each source of the map, with its name, clock and units."""

    @property
    def assumptions(self) -> Sequence[str]: ...

    def read(
        self, users: dict[int, str], quantities: Collection[str]
    ) -> tuple[dict[int, Weather], list[str]]:
        """Return the weather at some places, and warnings. `users` names who needs each place."""


def distance_km(points: Floats, others: Floats) -> Floats:
    """Return the great-circle distances between pairs of points."""
    chord = np.linalg.norm(_on_sphere(points) - _on_sphere(others), axis=1)
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1))


def _on_sphere(points: Floats) -> Floats:
    longitude, latitude = np.radians(points).T
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


def _wrapped(longitude: Floats) -> Floats:
    """Return longitudes, or differences between them, from -180 up to 180."""
    return (longitude + 180) % 360 - 180


def _extent(longitudes: Floats, latitudes: Floats) -> str:
    east = _wrapped(longitudes)
    return (
        f"longitudes {east.min():.5g} to {east.max():.5g} and "
        f"latitudes {latitudes.min():.5g} to {latitudes.max():.5g}"
    )


@dataclass(frozen=True, eq=False)
class RegularGrid:
    """Cells in rows of latitude, in any order. A cell reaches halfway to the next."""

    longitudes: Floats
    latitudes: Floats

    @cached_property
    def _reach_deg(self) -> list[float]:
        gaps = [np.diff(np.unique(axis)) for axis in (self.longitudes, self.latitudes)]
        # One wide gap is where an area is cut by the meridian at which longitudes start again.
        sizes = [float(gap[gap < 3 * gap.min()].max()) if len(gap) else 0.0 for gap in gaps]
        return [(size or max(sizes) or _ERA5_CELL_DEG) / 2 + 1e-4 for size in sizes]

    def nearest(self, points: Floats) -> Ints:
        east = np.abs(_wrapped(points[:, :1] - self.longitudes))
        north = np.abs(points[:, 1:] - self.latitudes)
        inside = (east.min(axis=1) <= self._reach_deg[0]) & (
            north.min(axis=1) <= self._reach_deg[1]
        )
        cells = north.argmin(axis=1) * len(self.longitudes) + east.argmin(axis=1)
        return np.where(inside, cells, -1)

    def points(self, places: Ints) -> Floats:
        row, column = np.divmod(places, len(self.longitudes))
        return np.column_stack([_wrapped(self.longitudes[column]), self.latitudes[row]])

    @property
    def area(self) -> str:
        return _extent(self.longitudes, self.latitudes)


@dataclass(frozen=True, eq=False)
class ScatteredPlaces:
    """Stations, or the cells of a grid in some projection."""

    coordinates: Floats
    reach_km: float = MAX_STATION_KM

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(_on_sphere(self.coordinates))

    def nearest(self, points: Floats) -> Ints:
        places = self._tree.query(_on_sphere(points))[1]
        return np.where(distance_km(points, self.coordinates[places]) <= self.reach_km, places, -1)

    def points(self, places: Ints) -> Floats:
        longitude, latitude = self.coordinates[places].T
        return np.column_stack([_wrapped(longitude), latitude])

    @property
    def area(self) -> str:
        return f"{self.reach_km:.3g} km around places at {_extent(*self.coordinates.T)}"


@dataclass(frozen=True, eq=False)
class Stations:
    """The weather of sites whose coordinates are known."""

    name: str
    outlines: Sequence[Weather]
    assumptions: Sequence[str] = ()

    @cached_property
    def places(self) -> Places:
        sites = [weather.site for weather in self.outlines]
        return ScatteredPlaces(np.array([(site.longitude, site.latitude) for site in sites], float))

    def read(
        self, users: dict[int, str], quantities: Collection[str]
    ) -> tuple[dict[int, Weather], list[str]]:
        return {place: self.outlines[place] for place in users}, []
