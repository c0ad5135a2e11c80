"""The CSV files of the National Solar Radiation Database, as published."""

import io
import re
from pathlib import Path

from opfrel.io.core.case import Findings
from opfrel.io.tables.cells import Table
from opfrel.io.tables.reader import parse_csv
from opfrel.io.tables.text import first_text, read_text
from opfrel.io.weather.table import HEADINGS, weather_of
from opfrel.support.stopwatch import importing
from opfrel.weather.sites import Site, Weather


def recognises(path: Path) -> bool:
    """A file that a spreadsheet has saved again is left to the reader of tables."""
    return bool(re.match(r"Source,Location ID,.*\w\nNSRDB,.*\nYear,Month,Day,", first_text(path)))


def read(path: Path, site: Site, findings: Findings) -> Weather:
    with importing():
        from pvlib.iotools import read_nsrdb_psm4

    text = read_text(path)
    try:
        data, stated = read_nsrdb_psm4(io.StringIO(text), map_variables=False)
    except (ValueError, KeyError, TypeError):  # our own reader names the row
        return weather_of(parse_csv(text, path.name, HEADINGS, numeric=True), site, findings)
    notes = tuple(f"{name}: {value}" for name, value in stated.items())
    cells = data.set_axis(range(4, 4 + len(data)))
    return weather_of(Table(path.name, cells, notes=notes), site, findings)
