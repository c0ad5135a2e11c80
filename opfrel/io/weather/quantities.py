"""The columns of a table of weather: their names, units, ranges and gaps."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from opfrel.io.core.case import Findings
from opfrel.io.tables.cells import Table, key_of, split_unit
from opfrel.io.tables.clock import read_clock
from opfrel.model.time import Clock
from opfrel.support.arrays import Floats, Ints
from opfrel.support.errors import refusal
from opfrel.weather.sites import Site, Weather

MAX_GAP_H = 6
_MISSING_CODES = (99, 99.9, 999, 999.9, 9999, 9999.9, 99999, 999999, 9900)  # with either sign


@dataclass(frozen=True)
class _Quantity:
    names: tuple[str, ...]  # other headings for it
    lowest: float
    highest: float
    units: Mapping[str, tuple[float, float]]  # factor and offset to ours, which is the first


def _units(*same: str, **others: tuple[float, float]) -> dict[str, tuple[float, float]]:
    return dict.fromkeys(same, (1.0, 0.0)) | others


_FAHRENHEIT, _KNOTS = (5 / 9, -160 / 9), (1852 / 3600, 0.0)
_SUN = _units("w_m²", "w_m2", "w_m_2", "wh_m²", "wh_m2", "wh_m_2", "h", "n", kw_m2=(1000.0, 0.0))
QUANTITIES = {
    "temp_air": _Quantity(
        ("temperature", "air_temperature", "temp", "dry_bulb", "t2m", "temperature_2m"),
        -90,
        65,
        _units("c", "degc", "deg_c", "celsius", f=_FAHRENHEIT, degf=_FAHRENHEIT, k=(1.0, -273.15)),
    ),
    "wind_speed": _Quantity(
        ("wspd", "windspeed", "ws10m", "wind_speed_10m"),
        0,
        75,
        _units("m_s", km_h=(1 / 3.6, 0.0), mph=(0.44704, 0.0), kn=_KNOTS, kt=_KNOTS, knots=_KNOTS),
    ),
    "wind_direction": _Quantity(
        ("wdir", "wind_dir", "wd10m", "wind_direction_10m"), 0, 360, _units("deg", "degrees")
    ),
    "ghi": _Quantity(
        ("g", "irradiance", "solar_radiation", "shortwave_radiation"), -50, 1600, _SUN
    ),
    "dni": _Quantity(("gb", "direct_normal_irradiance"), -50, 1600, _SUN),
    "dhi": _Quantity(("gd", "diffuse_radiation"), -50, 1600, _SUN),
}
BY_HEADING = {name: ours for ours, q in QUANTITIES.items() for name in (ours, *q.names)}


def weather_of(table: Table, site: Site, findings: Findings) -> Weather:
    """Return the weather in a table, in order of time and in our units."""
    clock, order = read_clock(table, findings)
    if clock.utc_offset_min is None and site.utc_offset_h is not None:
        clock = replace(clock, utc_offset_min=round(site.utc_offset_h * 60))
    values = {}
    for quantity, heading in _headings(table).items():
        column = _checked(table, heading, quantity)[order]
        if not np.isnan(column).all():
            values[quantity] = _filled(column, table, heading, order, clock, findings)
    if not values:
        remedy = "Head the columns temp_air, wind_speed, wind_direction and ghi."
        raise refusal(table.name, "no column holds weather.", remedy)
    # Where the direct or the diffuse light has gaps, both are estimated from ghi instead.
    kept = {q: v for q, v in values.items() if q == "wind_direction" or not np.isnan(v).any()}
    return Weather(table.name, clock, kept, site)


def _quantity_of(heading: str) -> tuple[str | None, str]:
    """Return the quantity under a heading, and its unit: "Wind speed (km/h)", wind_speed_km_h."""
    name, unit = split_unit(heading)
    key = key_of(name)
    for known, quantity in BY_HEADING.items():
        suffix = key.removeprefix(known + "_")
        if key == known or (suffix != key and suffix in QUANTITIES[quantity].units):
            return quantity, key_of(unit) if key == known else suffix
    return None, ""


def _headings(table: Table) -> dict[str, str]:
    found: dict[str, str] = {}
    for heading in table.headings:
        quantity, _ = _quantity_of(heading)
        if quantity in found:
            cause = f'both "{found[quantity]}" and "{heading}" may be {quantity}.'
            raise refusal(table.name, cause, "Keep one of them.")
        if quantity:
            found[quantity] = heading
    return {quantity: found[quantity] for quantity in QUANTITIES if quantity in found}


def _checked(table: Table, heading: str, quantity: str) -> Floats:
    """Return a column in our unit, with NaN for each missing-value code."""
    kind, unit = QUANTITIES[quantity], _quantity_of(heading)[1]
    ours = next(iter(kind.units)).replace("_", "/").replace("c", "°C")
    if unit and unit not in kind.units:
        raise refusal(f"{table.name}, {heading}", "the unit is not known.", f"Give it in {ours}.")
    factor, offset = kind.units.get(unit, (1.0, 0.0))
    written = table.numbers(heading)
    values = np.clip(written, -1e9, 1e9) * factor + offset
    outside = (values < kind.lowest) | (values > kind.highest)
    missing = outside & np.isin(np.abs(written), _MISSING_CODES)
    if (outside & ~missing).any():
        row = int((outside & ~missing).argmax())
        cause = f"{written[row]:g} is outside {kind.lowest} to {kind.highest} {ours}."
        remedy = f"Give {quantity} in {ours}, and leave a missing value empty."
        raise refusal(table.place(row, heading), cause, remedy)
    values = np.where(missing, np.nan, values)
    return values if quantity == "temp_air" else np.maximum(values, 0)


def _filled(
    values: Floats, table: Table, heading: str, order: Ints, clock: Clock, findings: Findings
) -> Floats:
    """Bridge short gaps with straight lines, and refuse long ones."""
    missing = np.isnan(values)
    if not missing.any() or _quantity_of(heading)[0] in ("wind_direction", "dni", "dhi"):
        return values
    starts, ends = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2).T
    longest = int((ends - starts).argmax())
    gap_h = (ends - starts)[longest] * clock.step_min / 60
    if gap_h > MAX_GAP_H:
        cause = f"there is a gap of {gap_h:g} hours with missing values."
        remedy = f"Fill it in. Only gaps of up to {MAX_GAP_H} hours are interpolated."
        raise refusal(table.place(int(order[starts[longest]]), heading), cause, remedy)
    findings.warn(
        f"{table.place(int(order[starts[0]]), heading)}: missing values are interpolated "
        f"({missing.sum()} in all)."
    )
    steps = np.arange(len(values))
    return np.interp(steps, steps[~missing], values[~missing])
