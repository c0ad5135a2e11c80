"""The JSON files of PVGIS: typical years and hourly series. Its CSV files are plain tables."""

import io
import re
from pathlib import Path

from opfrel.io.core.case import Findings
from opfrel.io.tables.cells import table_of
from opfrel.io.tables.text import first_text, read_text
from opfrel.io.weather.table import weather_of
from opfrel.support.errors import refusal
from opfrel.support.stopwatch import importing
from opfrel.weather.sites import Site, Weather


def recognises(path: Path) -> bool:
    return bool(re.match(r'\s*{\s*"inputs"\s*:\s*{\s*"location"', first_text(path)))


def read(path: Path, site: Site, findings: Findings) -> Weather:
    with importing():
        from pvlib.iotools import read_pvgis_hourly, read_pvgis_tmy

    text = read_text(path)
    parser = read_pvgis_tmy if '"tmy_hourly"' in text else read_pvgis_hourly
    try:
        data, stated = parser(io.StringIO(text), pvgis_format="json", map_variables=False)
        plane = stated["inputs"].get("mounting_system", {}).get("fixed", {})
        facts = stated["inputs"]["location"] | {"slope": plane.get("slope", {}).get("value")}
    except (ValueError, KeyError, TypeError, AttributeError):
        cause = "this is not a typical year or an hourly series of PVGIS."
        raise refusal(path.name, cause, "Use the file as it was published.") from None
    table = table_of(data, path.name).noting(*(f"{name}: {v}" for name, v in facts.items()))
    return weather_of(table, site, findings)
