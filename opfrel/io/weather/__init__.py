"""Reads weather from a file in any known format, or from a DataFrame."""

import os
from pathlib import Path
from typing import Any, Protocol

import pandas as pd

from opfrel.io.core.case import Findings
from opfrel.io.tables.cells import table_of
from opfrel.io.weather import epw, table
from opfrel.io.weather.quantities import weather_of
from opfrel.support.errors import refusal
from opfrel.weather.sites import UNKNOWN_SITE, Site, Weather


class WeatherFormat(Protocol):
    """A module that reads one kind of weather file."""

    def recognises(self, path: Path) -> bool: ...

    def read(self, path: Path, site: Site, findings: Findings) -> Weather:
        """Return the weather. `site` stands in for what the file does not state."""


# The first that recognises a file reads it.
FORMATS: dict[str, WeatherFormat] = {"EPW": epw, "table": table}


def read_weather(
    source: Any, findings: Findings, site: Site = UNKNOWN_SITE, name: str = ""
) -> Weather:
    """Read a weather file or DataFrame. A file that states its own site overrides `site`."""
    if isinstance(source, pd.DataFrame):
        return weather_of(table_of(source, name or "the weather"), site, findings)
    if not isinstance(source, str | os.PathLike):
        cause = f"a {type(source).__name__} is not weather."
        raise refusal(name or "option weather", cause, "Give a file's path or a DataFrame.")
    path = Path(source)
    return next(each for each in FORMATS.values() if each.recognises(path)).read(
        path, site, findings
    )
