"""Weather in a CSV file or a workbook, TMY3 files among them."""

from pathlib import Path

import numpy as np

from opfrel.io.core.case import Findings
from opfrel.io.tables.cells import Table, key_of, number_of, shown_decimal
from opfrel.io.tables.reader import read_table
from opfrel.io.tables.timestamps import TIME_KEYS
from opfrel.io.weather.quantities import BY_HEADING, weather_of
from opfrel.io.weather.sites import SITE_RANGES, site_of
from opfrel.weather.sites import Site, Weather


def recognises(path: Path) -> bool:
    return True


def read(path: Path, site: Site, findings: Findings) -> Weather:
    table = read_table(path, [*BY_HEADING, *TIME_KEYS], numeric=True)
    return weather_of(table, _tmy3_site(table) or site, findings)


def _site_in(cells: list[str], place: str) -> Site | None:
    """Return the site in four cells: latitude, longitude, altitude and UTC offset."""
    numbers = [
        number_of(cell, shown_decimal(cell) or ("," if "," in cell else ".")) for cell in cells
    ]
    if len(numbers) != 4 or any(number is None or np.isnan(number) for number in numbers):
        return None
    return site_of(dict(zip(SITE_RANGES, numbers, strict=True)), place)


def _tmy3_site(table: Table) -> Site | None:
    if "dry_bulb_c" not in map(key_of, table.headings):
        return None
    lines = [[*row[4:7], row[3]] for row in table.title if len(row) > 6]
    return next(filter(None, (_site_in(cells, table.name) for cells in lines)), None)
