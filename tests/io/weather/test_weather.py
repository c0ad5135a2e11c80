from datetime import datetime
from importlib.resources import files
from pathlib import Path

import pandas as pd
import pvlib
import pytest

from opfrel.io.core.case import Findings
from opfrel.io.weather import read_weather
from opfrel.weather.sites import Site
from support.series_cases import refused

PVLIB_DATA = Path(str(files("pvlib"))) / "data"


@pytest.fixture(scope="module")
def greensboro():
    return read_weather(PVLIB_DATA / "723170TYA.CSV", Findings())


def read(columns, findings=None):
    return read_weather(pd.DataFrame(columns), findings or Findings())


def epw(hours, separator=","):
    rows = [["LOCATION", "Town", "-", "-", "-", "-", "45.5", "8", "1", "250"], *[["COMMENTS"]] * 7]
    for hour, (temp, wind) in enumerate(hours, 1):
        row = [1999, 1, 1, hour, 60, "?", temp, *[9999] * 6, 0, *[9999] * 6, 999, wind, *[99] * 13]
        rows.append(row)
    text = "\n".join(separator.join(map(str, row)) for row in rows)
    return text if separator == "," else text.replace(".", ",")


def test_tmy3_equals_pvlibs_reading_as_a_file_or_a_frame(greensboro):
    data, _ = pvlib.iotools.read_tmy3(PVLIB_DATA / "723170TYA.CSV")
    assert greensboro.site == Site(36.1, -79.95, 273, -5)
    for weather in (greensboro, read_weather(data, Findings())):
        assert (weather.clock.start, weather.clock.hours) == (datetime(2001, 1, 1), 8760)
        for quantity in ("temp_air", "wind_speed", "wind_direction", "ghi", "dni"):
            assert weather.values[quantity] == pytest.approx(data[quantity].to_numpy())


def test_a_published_epw_has_its_stated_means(public_data):
    weather = read_weather(public_data / "weather" / "tmy_45.000_8.000_2005_2023.epw", Findings())
    means = [weather.values[quantity].mean() for quantity in ("temp_air", "wind_speed", "ghi")]
    assert means == pytest.approx([13.564, 1.210, 163.911], abs=1e-3)
    assert (weather.site, weather.clock.start) == (Site(45, 8, 250, 1), datetime(2001, 1, 1))


@pytest.mark.parametrize("separator", [",", ";"])
def test_an_epw_file_is_known_under_another_name(tmp_path, separator):
    (tmp_path / "site.csv").write_text(epw([(1.5, 2), (4.5, 6)], separator))
    assert read_weather(tmp_path / "site.csv", Findings()).values["wind_speed"].tolist() == [2, 6]


@pytest.mark.parametrize("separator", [",", ";"])
def test_epw_codes_are_missing_values(tmp_path, separator):
    (tmp_path / "site.epw").write_text(epw([(1.5, 2), (99.9, 999), (4.5, 6)], separator))
    findings = Findings()
    weather = read_weather(tmp_path / "site.epw", findings)
    assert {name: each.tolist() for name, each in weather.values.items()} == {
        "temp_air": [1.5, 3, 4.5],
        "wind_speed": [2, 4, 6],
        "ghi": [0, 0, 0],
    }
    assert weather.site.latitude == 45.5 and "site.epw, row 10, temp_air" in findings.warnings[0]


def test_units_in_headings_are_converted():
    weather = read({"Temperature (°F)": [50], "wind_speed_km_h": [36], "GHI [W/m²]": [999]})
    assert [each[0] for each in weather.values.values()] == pytest.approx([10, 10, 999])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"temp_air": [5, *[-999] * 7, 5]}, "index 1, temp_air: there is a gap of 7 hours"),
        ({"temp_air": [283.15]}, "283.15 is outside -90 to 65 °C"),
        ({"wind_speed (Bft)": [3]}, "Give it in m/s"),
        ({"temp": [3], "t2m": [4]}, "may be temp_air"),
        ({"rain": [3]}, "no column holds weather"),
    ],
)
def test_bad_weather_is_refused(columns, message):
    assert message in refused(read, columns)
