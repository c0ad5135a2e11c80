"""Weather in a table: a CSV file, a workbook or a DataFrame."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from opfrel.io.core.case import Findings
from opfrel.io.tables.cells import Table
from opfrel.io.tables.clock import read_clock
from opfrel.io.tables.notes import stated_unit, unit_key
from opfrel.io.tables.reader import read_table
from opfrel.io.tables.time_columns import TIME_KEYS, looks_like_times, time_headings
from opfrel.io.weather.providers import LIGHT_LAGS, PROVIDERS
from opfrel.io.weather.quantities import BY_HEADING, QUANTITIES, Column, checked, column_of, filled
from opfrel.io.weather.sites import stated_site
from opfrel.io.weather.stations import station_tables
from opfrel.model.time import Clock
from opfrel.support.arrays import Floats
from opfrel.support.errors import refusal
from opfrel.weather.maps import Stations
from opfrel.weather.renewables import shear_exponent
from opfrel.weather.sites import SHEAR_EXPONENT, WIND_HEIGHT_M, Site, Weather

HEADINGS = (*BY_HEADING, *TIME_KEYS)
_HUB_HEIGHT_M = 100.0  # of several winds aloft, the nearest to this gives the shear


def recognises(path: Path) -> bool:
    return True


def read(path: Path, site: Site, findings: Findings) -> Weather | Stations:
    return weather_in(read_table(path, HEADINGS, numeric=True), site, findings)


def weather_in(table: Table, site: Site, findings: Findings) -> Weather | Stations:
    """Return the weather of one site, or of several if the rows have coordinates."""
    found = [weather_of(each, site, findings) for each in station_tables(table)]
    return found[0] if len(found) == 1 else Stations(table.name, found)


def weather_of(table: Table, site: Site, findings: Findings) -> Weather:
    """Return the weather in a table, in order of time and in our units."""
    for provider in PROVIDERS:
        table = provider(table, findings)
    columns = [column for heading in table.headings if (column := column_of(heading))]
    clock, order = read_clock(table, findings)
    if clock.start is None:
        _check_unread(table.without([column.heading for column in columns]), findings)
    site = stated_site(table, clock).over(site)
    if clock.utc_offset_min is None and site.utc_offset_h is not None:
        clock = replace(clock, utc_offset_min=round(site.utc_offset_h * 60))
    table = table.take(order)
    values, units = {}, []
    for quantity in QUANTITIES:
        column = _nearest(table, columns, quantity, WIND_HEIGHT_M)
        if column and (found := _values(table, column, clock, findings)):
            values[quantity] = found[0]
            units.append(f"{quantity} in {found[1]}")
    if not values:
        remedy = "Head the columns temp_air, wind_speed, wind_direction and ghi."
        raise refusal(table.name, "no column holds weather.", remedy)
    if "wind_speed" in values:
        values |= _wind_at_10_m(values["wind_speed"], table, columns, clock, findings)
    if clock.step_min > 6 * 60 and {"wind_speed", "ghi"} & set(values):
        findings.warn(
            f"{table.name} has one value for {clock.step_min / 60:g} hours or more, which hides "
            "lulls and nights. Give hourly weather."
        )
    return Weather(table.name, clock, values, site, ", ".join(units), LIGHT_LAGS in table.notes)


def _check_unread(table: Table, findings: Findings) -> None:
    """Speak up about a column that may hold the times which the table seems to lack."""
    for heading in table.without(time_headings(table)).headings:
        if looks_like_times(table, heading):
            cause = "the column looks like times, but they are not understood."
            remedy = "Head it `time` and write them like 2024-01-31 13:00, or delete it."
            raise refusal(f"{table.name}, {heading}", cause, remedy)
        numbers = table.parsed(heading)[0]
        steps = np.round(np.diff(numbers), 3)
        if len(steps) > 11 and numbers[0] > 1 and steps[0] and np.mean(steps == steps[0]) > 0.9:
            findings.warn(
                f"{table.name}, {heading}: the column counts up like times, but is not read. "
                "Head it `time` or `hour` if the rows do not start at 00:00 on 1 January."
            )


def _nearest(table: Table, columns: list[Column], quantity: str, height_m: float) -> Column | None:
    """Return the quantity's column. Wind may have several, at different heights."""
    found = [column for column in columns if column.quantity == quantity]
    found.sort(key=lambda column: abs(np.log(column.height_m / height_m)))
    if len(found) > 1 and found[0].height_m == found[1].height_m:
        cause = f'both "{found[0].heading}" and "{found[1].heading}" may be {quantity}.'
        raise refusal(table.name, cause, "Keep one of them.")
    return found[0] if found else None


def _values(
    table: Table, column: Column, clock: Clock, findings: Findings
) -> tuple[Floats, str] | None:
    """Return a column in our unit, and the unit that it had. None: it counts as absent."""
    heading, quantity, kind = column.heading, column.quantity, QUANTITIES[column.quantity]

    place = partial(table.place, heading=heading)

    unit = column.unit or stated_unit(table, heading, kind.units)
    written = np.clip(table.numbers(heading), -1e9, 1e9)
    values = kind.converted(written, unit, f"{table.name}, {heading}")
    is_ours = kind.units.get(unit_key(unit), (1, 0)) == (1, 0)
    if not (is_ours or column.unit):
        findings.assume(f"{heading} in {table.name} is taken to be in {unit}.")
    values = checked(written, values, quantity, clock.step_min, place)
    missing = np.isnan(values)
    # Where the direct or the diffuse light has gaps, both are estimated from ghi instead.
    if missing.all() or (missing.any() and quantity in ("dni", "dhi")):
        return None
    if quantity != "wind_direction":
        values = filled(values, clock.step_min, place, findings)
    return values, kind.unit if is_ours else unit


def _wind_at_10_m(
    speed: Floats, table: Table, columns: list[Column], clock: Clock, findings: Findings
) -> dict[str, Floats]:
    """Return the wind at its standard height, and its shear if the table has two heights."""
    low, high = (_nearest(table, columns, "wind_speed", h) for h in (WIND_HEIGHT_M, _HUB_HEIGHT_M))
    assert low and high
    found: dict[str, Floats] = {}
    if high.height_m > low.height_m and (aloft := _values(table, high, clock, findings)):
        found["wind_shear"] = shear_exponent(speed, aloft[0], high.height_m / low.height_m)
    if low.height_m != WIND_HEIGHT_M:
        findings.assume(
            f"The wind at {low.height_m:g} m in {table.name} is brought to 10 m by a power law."
        )
        shear = found.get("wind_shear", SHEAR_EXPONENT)
        found["wind_speed"] = speed * (WIND_HEIGHT_M / low.height_m) ** shear
    return found
