"""Dynamic thermal ratings: the hour's air, wind and sun, as a sensor on the line would tell."""

import numpy as np

from opfrel.ratings.base import Air, Observations, RatingModel


def _conditions(observed: Observations, reference: Air) -> Air:
    values = observed.values
    return Air(
        values["temp_air"],
        values["wind_speed"],
        values.get("ghi", reference.sun_w_per_m2),
        reference.altitude_m,
        values.get("wind_direction", np.array([np.nan])),
    )


DYNAMIC = RatingModel(
    "dynamic",
    _conditions,
    "each hour's air, wind and sun",
    quantities=("temp_air", "wind_speed"),
    optional_quantities=("wind_direction", "ghi"),
    needs_sensor=True,
    replaced_by="series",
    aliases=("dlr",),
)
