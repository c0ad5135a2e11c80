"""A line's rating at each step: that of its worst span, under its cap."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from opfrel.ratings.base import Air, LineDesign
from opfrel.ratings.heat_balance import HeatBalance, Standard, static_ampacity_a
from opfrel.ratings.routes import azimuths_deg, midpoints
from opfrel.support.arrays import Floats, Ints

# Between wind and line where either direction is unknown: the mean over all directions.
DEFAULT_ANGLE_DEG = 45.0


@dataclass(frozen=True, eq=False)
class Spans:
    """The stretches of a route that each have one direction and one place's weather, in order."""

    first_piece: Ints
    azimuth_deg: Floats  # NaN where it is unknown
    middle: Floats

    @classmethod
    def of(cls, ends: Floats, part: Ints, place: Sequence[int]) -> "Spans":
        """Join the pieces of `routes.cut` that follow one another in one part and one place."""
        moved = np.diff(place) != 0
        first = np.flatnonzero(np.r_[True, moved | (np.diff(part) > 0)])
        start, end = ends[first], ends[np.r_[first[1:], len(part)]]
        return cls(first, azimuths_deg(start, end), midpoints(start, end))


def wind_angle_deg(wind_direction_deg: Floats, azimuth_deg: Floats | float) -> Floats:
    """Return the angle between wind and line, from 0 to 90; the default where either is NaN.

    Both directions are from 0 to 180.
    """
    turn = np.abs(wind_direction_deg - azimuth_deg)
    return np.where(np.isnan(turn), DEFAULT_ANGLE_DEG, np.minimum(turn, 180 - turn))


class Exposure:
    """One design of line in one place's conditions. Only a span's direction is left to give."""

    def __init__(self, design: LineDesign, air: Air, standard: Standard) -> None:
        self._balance = HeatBalance(design, air, standard)
        self._static_a = static_ampacity_a(design, standard, air.altitude_m)
        direction_deg = air.wind_direction_deg
        self._wind_deg = None if direction_deg is None else direction_deg % 180

    def worst(self, azimuth_deg: Floats) -> tuple[Floats, Ints]:
        """Return by step the least ampacity of some spans over the static one, and which has it.

        Cooling grows with the wind's angle, so the worst span is the one most nearly along it.
        """
        worst = np.zeros(1, np.int64)
        if self._wind_deg is None:
            return self._balance.ampacity_a(90.0) / self._static_a, worst
        if len(azimuth_deg) > 1:
            sorted_deg, span = np.unique(azimuth_deg, return_index=True)
            around_deg = np.concatenate((sorted_deg[-1:] - 180, sorted_deg, sorted_deg[:1] + 180))
            nearest = np.searchsorted((around_deg[:-1] + around_deg[1:]) / 2, self._wind_deg)
            worst = span.take(nearest - 1, mode="wrap")
        angle_deg = wind_angle_deg(self._wind_deg, azimuth_deg[worst])
        return self._balance.ampacity_a(angle_deg) / self._static_a, worst


def worst_span(
    places: Iterable[tuple[Exposure, Ints]], azimuth_deg: Floats, steps: int
) -> tuple[Floats, Ints]:
    """Return a line's uncapped rating over its static one by step, and the span that sets it.

    `places` gives each exposure along the line, with the spans that have it.
    """
    least, worst = np.full(steps, np.inf), np.zeros(steps, np.int64)
    for exposure, own in places:
        factors, which = exposure.worst(azimuth_deg[own])
        np.copyto(worst, own[which], where=factors < least)
        np.minimum(least, factors, out=least)
    return least, worst
