"""Weather from EPW, TMY3, CSV or xlsx files and from DataFrames, checked and in one form."""

import csv
import io
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from opfrel.io.core.case import Findings
from opfrel.io.tables.cells import Table, key_of, number_of, shown_decimal, split_unit, table_of
from opfrel.io.tables.clock import read_clock
from opfrel.io.tables.reader import read_table
from opfrel.io.tables.text import decode, read_bytes
from opfrel.io.tables.timestamps import TIME_KEYS
from opfrel.model.time import Clock
from opfrel.support.arrays import Floats, Ints
from opfrel.support.errors import refusal
from opfrel.weather.sites import UNKNOWN_SITE, Site, Weather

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
_QUANTITIES = {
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
_BY_HEADING = {name: ours for ours, q in _QUANTITIES.items() for name in (ours, *q.names)}
_SITE_RANGES = {
    "latitude": (-90, 90),
    "longitude": (-180, 180),
    "altitude_m": (-500, 9000),
    "utc_offset_h": (-12, 14),
}


def site_of(values: Any, place: str) -> Site:
    """Return the site that a mapping describes."""
    if not isinstance(values, Mapping) or set(values) - set(_SITE_RANGES):
        raise refusal(place, "this is not a site.", f"Give only {', '.join(_SITE_RANGES)}.")
    for name, value in values.items():
        low, high = _SITE_RANGES[name]
        if value is not None and not (isinstance(value, int | float) and low <= value <= high):
            remedy = f"Give a number from {low} to {high}."
            raise refusal(f"{place}, {name}", f"{value!r} is not allowed.", remedy)
    return Site(**values)


def read_weather(
    source: Any, findings: Findings, site: Site = UNKNOWN_SITE, name: str = ""
) -> Weather:
    """Read a weather file or DataFrame. A file that states its own site overrides `site`."""
    if isinstance(source, pd.DataFrame):
        table = table_of(source, name or "the weather")
    elif not isinstance(source, str | os.PathLike):
        cause = f"a {type(source).__name__} is not weather."
        raise refusal(name or "option weather", cause, "Give a file's path or a DataFrame.")
    elif Path(source).suffix.lower() == ".epw":
        table, site = _read_epw(Path(source))
    else:
        table = read_table(Path(source), [*_BY_HEADING, *TIME_KEYS], numeric=True)
        site = _tmy3_site(table) or site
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
    for known, quantity in _BY_HEADING.items():
        suffix = key.removeprefix(known + "_")
        if key == known or (suffix != key and suffix in _QUANTITIES[quantity].units):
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
    return {quantity: found[quantity] for quantity in _QUANTITIES if quantity in found}


def _checked(table: Table, heading: str, quantity: str) -> Floats:
    """Return a column in our unit, with NaN for each missing-value code."""
    kind, unit = _QUANTITIES[quantity], _quantity_of(heading)[1]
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


def _site_in(cells: list[str], place: str) -> Site | None:
    """Return the site in four cells: latitude, longitude, altitude and UTC offset."""
    numbers = [
        number_of(cell, shown_decimal(cell) or ("," if "," in cell else ".")) for cell in cells
    ]
    if len(numbers) != 4 or any(number is None or np.isnan(number) for number in numbers):
        return None
    return site_of(dict(zip(_SITE_RANGES, numbers, strict=True)), place)


def _tmy3_site(table: Table) -> Site | None:
    if "dry_bulb_c" not in map(key_of, table.headings):
        return None
    lines = [[*row[4:7], row[3]] for row in table.title if len(row) > 6]
    return next(filter(None, (_site_in(cells, table.name) for cells in lines)), None)


def _read_epw(path: Path) -> tuple[Table, Site]:
    from pvlib.iotools import read_epw

    lines = decode(read_bytes(path), path.name).split("\n")
    separator = max(",;\t", key="".join(lines[:20]).count)
    try:
        # pvlib wants the file as EnergyPlus writes it, not as a spreadsheet saves it again.
        rows = {
            number: [cell.strip().replace(",", ".") for cell in row[:35]]
            for number, row in enumerate(csv.reader(lines, delimiter=separator), 1)
            if any(cell.strip() for cell in row)
        }
        place = next(row for row in rows.values() if row[0].upper() == "LOCATION")
        hours = {n: row for n, row in rows.items() if row[0].isdigit() and len(row) > 21}
        text = ",".join(place[:10]) + "\n" + "-\n" * 7
        text += "\n".join(",".join([*row, *[""] * 35][:35]) for row in hours.values())
        data, site = read_epw(io.StringIO(text))
        cells = data.set_axis(list(hours))
        records = cells.groupby(["year", "month", "day", "hour"]).cumcount()
        minutes = records * 60 // (records.max() + 1) if len(cells) % 24 == 0 else 0
        cells = cells.assign(hour=cells["hour"] - 1, minute=minutes)
    except (StopIteration, csv.Error, ValueError, KeyError, TypeError, OverflowError):
        cause = "this is not an EPW file with a LOCATION line and a row for each hour."
        raise refusal(path.name, cause, "Use the file as it was published, or give CSV.") from None
    table = Table(path.name, cells[["year", "month", "day", "hour", "minute", *_QUANTITIES]])
    found = (site["latitude"], site["longitude"], site["altitude"], site["TZ"])
    return table, site_of(dict(zip(_SITE_RANGES, found, strict=True)), path.name)
