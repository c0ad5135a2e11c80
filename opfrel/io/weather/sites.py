"""Where weather was recorded, as a study or a file states it."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from opfrel.io.tables.cells import Table
from opfrel.io.tables.notes import local_zone, stated_number
from opfrel.model.time import Clock
from opfrel.support.errors import refusal
from opfrel.weather.sites import Site

SITE_RANGES = {
    "latitude": (-90, 90),
    "longitude": (-180, 180),
    "altitude_m": (-500, 9000),
    "utc_offset_h": (-12, 14),
}
_SITE_WORDS = {
    "latitude": "latitude|lat",
    "longitude": "longitude|lon|lng",
    "altitude_m": "altitude_m|elevation_m|altitude|elevation",
    "utc_offset_h": "utc_offset_h",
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


def stated_site(table: Table, clock: Clock) -> Site:
    """Return what a table says of its site, in its notes or in columns that never change."""
    found: dict[str, float] = {}
    for name, words in _SITE_WORDS.items():
        heading = site_heading(table, name)
        if heading and len(values := set(table.numbers(heading).tolist())) == 1:
            found[name] = values.pop()
        elif number := stated_number(table, words):
            turned = name.endswith("itude") and re.match(r"\s*°?\s*[SW]\b", number[1])
            found[name] = -abs(number[0]) if turned else number[0]
    if found.get("longitude", 0) > 180:
        found["longitude"] -= 360
    if zone := local_zone(table):
        found["utc_offset_h"] = float(zone.offsets_min(clock.times().astype(np.int64)).min()) / 60
    within = {n: v for n, v in found.items() if SITE_RANGES[n][0] <= v <= SITE_RANGES[n][1]}
    return Site(**within)


def site_heading(table: Table, name: str) -> str | None:
    """Return the column that holds a field of the site."""
    return table.heading(*_SITE_WORDS[name].split("|"))
