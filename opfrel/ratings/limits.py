"""The ratings of many lines by one model, with what their weather has in common worked out once."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from opfrel.ratings.base import Air, LineDesign, Observations
from opfrel.ratings.figures import ROUNDING, LineFigures
from opfrel.ratings.heat_balance import Standard
from opfrel.ratings.spans import Exposure, Spans, worst_span
from opfrel.support.arrays import Floats

# The exposures that are kept for the next lines hold about so many steps in all: 80 MB.
MAX_KEPT_STEPS = 2_500_000

AnyPlace = TypeVar("AnyPlace")


@dataclass(frozen=True)
class RatedLine:
    """All that shapes a line's rating besides its route and the weather."""

    design: LineDesign
    max_factor: float
    azimuth_deg: float | None  # from 0 up to 180, if the user gives one for the whole line


class LineRater(Generic[AnyPlace]):
    """`observe` gives the weather of a place, and `key` tells places apart."""

    def __init__(
        self,
        conditions: Callable[[Observations, Air], Air],
        observe: Callable[[AnyPlace], Observations],
        key: Callable[[AnyPlace], Hashable],
        standard: Standard,
        margin: float,
        steps: int,
    ) -> None:
        self._conditions, self._observe, self._key = conditions, observe, key
        self._standard, self._margin, self._steps = standard, margin, steps
        self._exposures: dict[Hashable, Exposure] = {}
        self._rated: dict[Hashable, tuple[Floats, LineFigures]] = {}

    def rate(
        self, line: RatedLine, spans: Spans, places: Sequence[AnyPlace]
    ) -> tuple[Floats, LineFigures]:
        """Return the line's rating over its static one by step. `places` has one for each span."""
        azimuth_deg = spans.azimuth_deg
        if line.azimuth_deg is not None:
            azimuth_deg = np.full(len(places), line.azimuth_deg)
        keys = tuple(map(self._key, places))
        same = (line, keys, azimuth_deg.tobytes())
        if same not in self._rated:
            at_place: dict[Hashable, list[int]] = defaultdict(list)
            for span, key in enumerate(keys):
                at_place[key].append(span)
            exposures = (
                (self._exposure(line.design, places[own[0]]), np.array(own))
                for own in at_place.values()
            )
            factors, worst = worst_span(exposures, azimuth_deg, self._steps)
            factors *= 1 - self._margin
            capped = factors >= line.max_factor * (1 - ROUNDING)
            shares = np.bincount(worst[~capped], minlength=len(places)) / self._steps
            span = int(shares.argmax())
            figures = LineFigures(float(capped.mean()), len(places), span + 1, float(shares[span]))
            self._rated[same] = np.minimum(factors, line.max_factor), figures
        factors, figures = self._rated[same]
        longitude, latitude = spans.middle[figures.limiting_span - 1].tolist()
        lonlat = None if np.isnan(longitude) else (longitude, latitude)
        return factors, replace(figures, limiting_span_lonlat=lonlat)

    def _exposure(self, design: LineDesign, place: AnyPlace) -> Exposure:
        key = (design, self._key(place))
        exposure = self._exposures.pop(key, None)
        if exposure is None:
            observed = self._observe(place)
            air = self._conditions(observed, design.reference(observed.altitude_m))
            exposure = Exposure(design, air, self._standard)
        self._exposures[key] = exposure  # the last to be used is the last to be dropped
        if len(self._exposures) * self._steps > MAX_KEPT_STEPS:
            del self._exposures[next(iter(self._exposures))]
        return exposure
