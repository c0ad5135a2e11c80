"""The geometry of a line's route, and whether coordinates are a map or only a drawing.

Points are rows of longitude and latitude in degrees, unless something else is said.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from opfrel.support.arrays import Floats, Ints, spans

KM_PER_DEGREE = 111.195
# A route is looked up in the weather this often, so that it misses no cell that it crosses.
PIECE_KM = 1.0
MAX_PIECES = 2000
# On a map, most routes are between these multiples of the line's stated length.
_LENGTH_RATIOS = (0.4, 2.0)
_AGREEING_SHARE = 0.6

Coordinates = Literal["degrees", "metres", "drawing"]


def _east_and_north_km(start: Floats, end: Floats) -> tuple[Floats, Floats]:
    east_deg = (end[:, 0] - start[:, 0] + 180) % 360 - 180
    narrowing = np.cos(np.radians((start[:, 1] + end[:, 1]) / 2))
    return east_deg * narrowing * KM_PER_DEGREE, (end[:, 1] - start[:, 1]) * KM_PER_DEGREE


def lengths_km(route: Floats) -> Floats:
    """Return the length of each straight part of a route."""
    return np.hypot(*_east_and_north_km(route[:-1], route[1:]))


def azimuths_deg(start: Floats, end: Floats) -> Floats:
    """Return the direction of each span, from 0 up to 180 east of north; NaN if it has no length.

    It is rounded to 0.1°, so that the lines of a large grid share their ratings.
    """
    east_km, north_km = _east_and_north_km(start, end)
    azimuth = np.degrees(np.arctan2(east_km, north_km)).round(1) % 180
    return np.where(np.hypot(east_km, north_km) > 0, azimuth, np.nan)


def cut(route: Floats, piece_km: float = np.inf) -> tuple[Floats, Ints]:
    """Return the ends of a route's pieces, and the straight part that each piece lies in."""
    moves = lengths_km(route) > 0
    if not moves.any():
        return route[[0, 0]], np.zeros(1, np.int64)
    route = route[np.r_[True, moves]]
    route = np.column_stack((np.unwrap(route[:, 0], period=360), route[:, 1]))
    length_km = lengths_km(route)
    piece_km = max(piece_km, length_km.sum() / MAX_PIECES)
    counts = np.maximum(np.ceil(length_km / piece_km), 1).astype(np.int64)
    part = np.repeat(np.arange(len(counts)), counts)
    along = spans(0 * counts, counts) / counts[part]
    starts = route[part] + along[:, None] * np.diff(route, axis=0)[part]
    return np.vstack((starts, route[-1])), part


def midpoints(start: Floats, end: Floats) -> Floats:
    middle = (start + end) / 2
    return np.column_stack(((middle[:, 0] + 180) % 360 - 180, middle[:, 1]))


def could_be_degrees(points: Floats) -> bool:
    longitude, latitude = points.T
    return bool(((longitude >= -180) & (longitude <= 360) & (np.abs(latitude) <= 90)).all())


def coordinates_of(routes: Sequence[Floats], stated_km: Floats) -> Coordinates:
    """Tell a map from a drawing, by whether routes are about as long as their lines are said to be.

    The routes are in the net's own coordinates. "metres" is a map in some projection.
    """
    points = np.vstack(routes)
    centre = np.quantile(points, 0.5, axis=0, method="lower")
    extent = float(np.hypot(*np.ptp(points, axis=0)))
    if could_be_degrees(points):
        kind: Coordinates = "degrees"
        drawn_km = np.array([lengths_km(route).sum() for route in routes])
        # Drawings start near (0, 0), which on a map is open sea.
        is_placed = not (-15 < centre[0] < 8.5 and -30 < centre[1] < 4.3)
    else:
        kind = "metres"
        drawn_km = np.array([np.hypot(*np.diff(route, axis=0).T).sum() for route in routes]) / 1000
        is_placed = bool(np.abs(centre).max() > 1e4)
    drawn = drawn_km > 0
    if not is_placed or not drawn.any():
        return "drawing"
    if len(routes) > 2 and (stated_km == 1).all():  # converters write 1 km where they know none
        agrees = np.hypot(*centre) > 2 * extent and 0.1 < np.median(drawn_km[drawn]) < 300
    else:
        least, most = (ratio * stated_km[drawn] for ratio in _LENGTH_RATIOS)
        agrees = ((least <= drawn_km[drawn]) & (drawn_km[drawn] <= most)).mean() >= _AGREEING_SHARE
    return kind if agrees else "drawing"
