"""Where weather was recorded, as a study or a file states it."""

from collections.abc import Mapping
from typing import Any

from opfrel.support.errors import refusal
from opfrel.weather.sites import Site

SITE_RANGES = {
    "latitude": (-90, 90),
    "longitude": (-180, 180),
    "altitude_m": (-500, 9000),
    "utc_offset_h": (-12, 14),
}


def site_of(values: Any, place: str) -> Site:
    """Return the site that a mapping describes."""
    if not isinstance(values, Mapping) or set(values) - set(SITE_RANGES):
        raise refusal(place, "this is not a site.", f"Give only {', '.join(SITE_RANGES)}.")
    for name, value in values.items():
        low, high = SITE_RANGES[name]
        if value is not None and not (isinstance(value, int | float) and low <= value <= high):
            remedy = f"Give a number from {low} to {high}."
            raise refusal(f"{place}, {name}", f"{value!r} is not allowed.", remedy)
    return Site(**values)
