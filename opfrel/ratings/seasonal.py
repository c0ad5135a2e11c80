"""Seasonal ratings: the reference weather, with the warmest air of each meteorological season."""

from dataclasses import replace

import numpy as np

from opfrel.ratings.base import Air, Observations, RatingModel
from opfrel.support.arrays import Ints


def season_of(month: Ints) -> Ints:
    """Return 0 for December to February, 1 for March to May, and so on. January is month 0."""
    return (month + 1) % 12 // 3


def _conditions(observed: Observations, reference: Air) -> Air:
    season, temp_air_c = season_of(observed.month), observed.values["temp_air"]
    warmest_c = np.array([temp_air_c[season == k].max(initial=-np.inf) for k in range(4)])
    return replace(reference, temp_air_c=warmest_c[season])


SEASONAL = RatingModel(
    "seasonal",
    _conditions,
    "the warmest air of each season",
    quantities=("temp_air",),
    replaced_by="table",
)
