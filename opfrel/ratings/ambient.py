"""Ambient-adjusted ratings, as in FERC Order 881: the hour's air, and no sun at night."""

from dataclasses import replace

from opfrel.ratings.base import Air, Observations, RatingModel


def _conditions(observed: Observations, reference: Air) -> Air:
    values = observed.values
    is_day = values["ghi"] > 0 if "ghi" in values else observed.sun_is_up()
    return replace(
        reference, temp_air_c=values["temp_air"], sun_w_per_m2=reference.sun_w_per_m2 * is_day
    )


AMBIENT = RatingModel(
    "ambient-adjusted",
    _conditions,
    "each hour's air and daylight",
    quantities=("temp_air",),
    optional_quantities=("ghi",),
)
