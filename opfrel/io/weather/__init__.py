"""Reads weather from a file in any known format, or from a DataFrame or an xarray Dataset."""

import os
from pathlib import Path
from typing import Any, Protocol

import pandas as pd

from opfrel.io.core.case import Findings
from opfrel.io.tables.cells import table_of
from opfrel.io.weather import epw, meteostat, netcdf, nsrdb, pvgis, table
from opfrel.io.weather.gridded import as_dataset, dataset_weather, is_dataset
from opfrel.support.errors import refusal
from opfrel.weather.maps import WeatherMap
from opfrel.weather.sites import UNKNOWN_SITE, Site, Weather


class WeatherFormat(Protocol):
    """A module that reads one kind of weather file."""

    def recognises(self, path: Path) -> bool: ...

    def read(self, path: Path, site: Site, findings: Findings) -> Weather | WeatherMap:
        """Return the weather. `site` stands in for what the file does not state."""


# The first that recognises a file reads it.
FORMATS: dict[str, WeatherFormat] = {
    "NetCDF": netcdf,
    "EPW": epw,
    "NSRDB": nsrdb,
    "PVGIS": pvgis,
    "Meteostat": meteostat,
    "table": table,
}


def read_weather(
    source: Any, findings: Findings, site: Site = UNKNOWN_SITE, name: str = ""
) -> Weather | WeatherMap:
    """Read one source of weather. What it states of its own site overrides `site`."""
    if isinstance(source, pd.DataFrame):
        return table.weather_in(table_of(source, name or "the weather"), site, findings)
    if is_dataset(source):
        return dataset_weather([as_dataset(source)], name or "the weather", site, findings)
    if not isinstance(source, str | os.PathLike):
        cause = f"a {type(source).__name__} is not weather."
        remedy = "Give a file's path, a DataFrame or a Dataset."
        raise refusal(name or "option weather", cause, remedy)
    reader = next(each for each in FORMATS.values() if each.recognises(Path(source)))
    return reader.read(Path(source), site, findings)
