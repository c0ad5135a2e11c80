"""What the providers of weather tables leave unsaid, or say in a way of their own.

Each function knows one provider's tables by their headings or title, and writes its conventions
into the table's notes. The one reader of tables then honours them like any other statement.
"""

from dataclasses import replace

import numpy as np

from opfrel.io.core.case import Findings
from opfrel.io.tables.cells import Table, split_unit
from opfrel.io.tables.notes import stated_number, stated_unit, stated_zone
from opfrel.io.tables.timestamps import read_stamps
from opfrel.io.weather.quantities import QUANTITIES
from opfrel.weather.sites import wind_of

LIGHT_LAGS = "Light is the mean of the step before"


def _in_zone(table: Table, zone: str) -> Table:
    """Note the provider's zone, unless the table states one."""
    return table if stated_zone(table, "time") else table.noting(f"Time zone: {zone}")


def _in_unit(table: Table, heading: str, quantity: str, unit: str) -> Table:
    stated = stated_unit(table, heading, QUANTITIES[quantity].units)
    return table if stated else table.noting(f"{heading} in {unit}")


def _tmy3(table: Table, findings: Findings) -> Table:
    """The first line holds the site, without names."""
    lines = [row for row in table.title if len(row) > 6]
    if "dry_bulb" not in table.by_key or not lines:
        return table
    names = ("Local time zone", "Latitude", "Longitude", "Elevation")
    return replace(table, notes=tuple(map("{}: {}".format, names, lines[0][3:7])))


def _open_meteo(table: Table, findings: Findings) -> Table:
    """Times keep one offset all year, whatever zone is named."""
    if not table.says("^utc_offset_seconds"):
        return table
    zone = table.says(r"^timezone: (\w+/.+)")
    return table.noting(LIGHT_LAGS, *([f"Local time zone: {zone[1]}"] if zone else []))


def _meteostat(table: Table, findings: Findings) -> Table:
    """Wind is in km/h. The bulk files, which name each value's source, are in UTC."""
    keys = table.by_key
    wind = keys.get("wspd")
    if wind is None or split_unit(wind)[1]:
        return table
    if not keys.keys() & {"temp", "wdir", "dwpt", "rhum", "prcp", "wpgt", "pres", "tsun", "coco"}:
        if not stated_unit(table, wind, QUANTITIES["wind_speed"].units):
            findings.warn(
                f"wspd in {table.name} is taken to be in m/s. If it comes from Meteostat, head it "
                '"wspd (km/h)".'
            )
        return table
    table = _in_unit(table, wind, "wind_speed", "km/h")
    if "wspd_source" in keys:
        return _in_zone(table, "UTC")
    stamps = read_stamps(table) if len(table.cells) else None
    if stamps and stamps.offset_min is None and not stamps.zone:
        findings.warn(
            f"{table.name} states no time zone, so it is taken as local time. Meteostat's API "
            'gives UTC unless it is asked for a zone. For UTC, head the times "time (UTC)".'
        )
    return table


def _nasa_power(table: Table, findings: Findings) -> Table:
    """Unless UTC was asked for, times are local solar time, in bands of 15° of longitude."""
    longitude = stated_number(table, "longitude")
    if not table.says("NASA/POWER") or not longitude:
        return table
    height = table.says(r"^Elevation .*= *(-?[\d.]+) meters")
    table = table.noting(f"Elevation: {height[1]}") if height else table
    return _in_zone(table, str(round(longitude[0] / 15)))


def _pvgis(table: Table, findings: Findings) -> Table:
    """Hourly series are in UTC, and give the light on a plane that may be tilted."""
    plane = [h for h in table.headings if h in ("G(i)", "Gb(i)", "Gd(i)", "Gr(i)")]
    if not plane and "H_sun" not in table.headings:
        return table
    slope, rest = stated_number(table, "slope"), _in_zone(table.without(plane), "UTC")
    if slope and slope[0] == 0:
        total = np.sum([table.numbers(heading) for heading in plane], axis=0)
        return rest.with_columns(ghi=total) if plane else rest
    findings.warn(
        f"The light in {table.name} falls on a tilted plane, and is not used. Download it with a "
        "slope of 0."
    )
    return rest


def _renewables_ninja(table: Table, findings: Findings) -> Table:
    """A turbine's download gives the wind at its hub."""
    height = stated_number(table, "height") if table.says(r"Renewables\.ninja Wind") else None
    if not height or "wind_speed" not in table.headings:
        return table
    return table.renamed({"wind_speed": f"wind_speed_{height[0]:.0f}m"})


def _era5(table: Table, findings: Findings) -> Table:
    """A point's series has the names, units and zone of the gridded files."""
    keys = table.by_key
    if "valid_time" not in keys and not {"u10", "v10"} <= keys.keys():
        return table
    if {"u10", "v10"} <= keys.keys() and "wind_speed" not in keys:
        speed, direction = wind_of(table.numbers(keys["u10"]), table.numbers(keys["v10"]))
        table = table.with_columns(wind_speed=speed, wind_direction=direction)
    if "t2m" in keys and (table.numbers(keys["t2m"]) > 150).any():
        table = _in_zone(_in_unit(table, keys["t2m"], "temp_air", "K"), "UTC")
    if "ssrd" in keys:
        table = _in_unit(table, keys["ssrd"], "ghi", "J/m²").noting(LIGHT_LAGS)
    return table


PROVIDERS = (_tmy3, _open_meteo, _meteostat, _nasa_power, _pvgis, _renewables_ninja, _era5)
