"""Example weather: the typical years that come with pvlib."""

from functools import cache
from importlib.resources import files
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

GREENSBORO = "723170TYA.CSV"
SAND_POINT = "703165TY.csv"


@cache
def _read(file_name: str) -> tuple[pd.DataFrame, dict[str, Any]]:
    from pvlib.iotools import read_tmy3  # slow to import, and not every case has weather

    data, site = read_tmy3(str(files("pvlib") / "data" / file_name))
    hours = data[["temp_air", "wind_speed", "wind_direction", "ghi"]]
    return hours.reset_index(drop=True).astype(float), site


def typical_year(file_name: str) -> pd.DataFrame:
    """Return the 8760 hours of one of pvlib's TMY3 files, from 1 January 00:00."""
    return _read(file_name)[0].copy()


def add_example_weather(net: pandapowerNet, windy: bool = False) -> None:
    """Give the net the typical year of Greensboro, North Carolina, and have results say so.

    If `windy`, the wind is that of Sand Point, Alaska.
    """
    site = _read(GREENSBORO)[1]
    net["series_weather"] = typical_year(GREENSBORO)
    net["opfrel"]["site"] = {
        "latitude": site["latitude"],
        "longitude": site["longitude"],
        "altitude_m": site["altitude"],
        "utc_offset_h": site["TZ"],
    }
    net["opfrel"]["assumptions"].append(
        "The case's own weather is an example: the TMY3 year of Greensboro, North Carolina."
    )
    if windy:
        wind = ["wind_speed", "wind_direction"]
        net["series_weather"][wind] = typical_year(SAND_POINT)[wind]
        net["opfrel"]["assumptions"].append(
            "The case's own weather takes its wind from Sand Point, Alaska."
        )
