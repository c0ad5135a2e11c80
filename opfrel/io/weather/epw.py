"""EnergyPlus weather files."""

import csv
import io
import re
from pathlib import Path

from opfrel.io.core.case import Findings
from opfrel.io.tables.cells import Table
from opfrel.io.tables.text import first_text, read_text
from opfrel.io.weather.quantities import QUANTITIES
from opfrel.io.weather.sites import SITE_RANGES, site_of
from opfrel.io.weather.table import weather_of
from opfrel.support.errors import refusal
from opfrel.weather.sites import Site, Weather

_FIRST_LINES = re.compile(r'(?:sep=.)?[\s",;]*LOCATION"?[,;\t].*\n\W*(DESIGN COND|COMMENTS)', re.I)


def recognises(path: Path) -> bool:
    """A spreadsheet saves the file under another name, but keeps its first line."""
    head = first_text(path)
    return path.suffix.lower() == ".epw" or bool(_FIRST_LINES.match(head))


def read(path: Path, site: Site, findings: Findings) -> Weather:
    from pvlib.iotools import read_epw

    lines = read_text(path).split("\n")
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
        data, stated = read_epw(io.StringIO(text))
        cells = data.set_axis(list(hours))
        records = cells.groupby(["year", "month", "day", "hour"]).cumcount()
        minutes = records * 60 // (records.max() + 1) if len(cells) % 24 == 0 else 0
        cells = cells.assign(hour=cells["hour"] - 1, minute=minutes)
    except (StopIteration, csv.Error, ValueError, KeyError, TypeError, OverflowError):
        cause = "this is not an EPW file with a LOCATION line and a row for each hour."
        raise refusal(path.name, cause, "Use the file as it was published, or give CSV.") from None
    table = Table(path.name, cells[["year", "month", "day", "hour", "minute", *QUANTITIES]])
    found = (stated["latitude"], stated["longitude"], stated["altitude"], stated["TZ"])
    site = site_of(dict(zip(SITE_RANGES, found, strict=True)), path.name)
    return weather_of(table, site, findings)
