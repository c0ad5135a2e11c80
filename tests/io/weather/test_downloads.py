"""Each provider's layout, holding one day whose wind blows from 17:00 to 21:00 at UTC-5."""

import gzip
import io
import json
import re
from datetime import datetime

import numpy as np
import pandas as pd
import pvlib
import pytest

from opfrel.io.core.case import Findings
from opfrel.io.weather import read_weather
from opfrel.weather.sites import Site
from support.series_cases import all_steps, refused, says, study_system, system_of, two_buses

DAY = pd.date_range("2023-01-10", periods=24, freq="h")
OPEN_METEO = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
NSRDB = (
    "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,Wind Speed Units\n"
    "NSRDB,1,36.1,-79.95,0,273,-5,m/s\nYear,Month,Day,Hour,Minute,Wind Speed\n"
)
POWER = (
    "-BEGIN HEADER-\nNASA/POWER Source Native Resolution Hourly Data\n"
    "Dates (month/day/year): 01/10/2023 through 01/10/2023 in {}\n"
    "Location: Latitude  36.1   Longitude -79.95\n"
    "Elevation from MERRA-2: Average for 0.5 x 0.625 degree lat/lon region = 273.0 meters\n"
    "Parameter(s):\nWS10M     MERRA-2 Wind Speed at 10 Meters (m/s)\n-END HEADER-\n"
)
PVGIS = "Latitude (decimal degrees):\t36.1\nLongitude (decimal degrees):\t-79.95\n"
NINJA = (
    "# Renewables.ninja Wind (Point API) - 36.1, -79.95 - Version: 1.3\n"
    "# Units: time in UTC, local_time in America/New_York, electricity in kW, wind_speed in m/s\n"
    '# {"units": {"time": "UTC", "local_time": "America/New_York"}, "params": {"lat": "36.1", '
    '"lon": "-79.95", "capacity": "2000", "height": "80"}}\n'
)
ISO, KMH, MPH = "{t:%Y-%m-%d %H:%M},{v}", 3.6, 1 / 0.44704


def download(head, row, offset_h=0, per_m_s=1.0, foot=""):
    """Return a file whose clock is `offset_h` from UTC, with the wind in its own unit."""
    local = DAY + pd.Timedelta(hours=-5 - offset_h)
    speeds = np.where((local.hour >= 17) & (local.hour < 21), 7.5, 1.0) * per_m_s
    rows = (row.format(t=t, local=x, v=v) for t, x, v in zip(DAY, local, speeds, strict=True))
    return head + "\n".join(rows) + "\n" + foot


def wind_mw(folder, content, name="w.csv", site="[site]\nutc_offset_h = -5"):
    net = two_buses(load={"time": DAY, "Town": np.arange(24.0)})
    net.sgen["resource"] = "wind"
    system = study_system(folder, f'[series]\nweather = "{name}"\n{site}', {name: content}, net)
    return system, all_steps(system, system.grid.units.capacity)[:24, 1]


FILES = {
    "zone in the heading": download("Time (GMT),wind_speed\n", ISO),
    "offset in the heading": download("time (UTC+3),wind_speed\n", ISO, 3),
    "zone beside a date": download("date,time_utc,wind_speed\n", "{t:%Y-%m-%d,%H:%M},{v}"),
    "zone on the hour": download("Date,Hour (UTC),wind_speed\n", "{t:%Y-%m-%d,%H},{v}"),
    "zone with no dates": download("hour (UTC),wind_speed\n", "{t:%H},{v}"),
    "zone by name": download("Time zone: Europe/Berlin\n\ntime,wind_speed\n", ISO, 1),
    "zone in a column": download("time,wind_speed,tz\n", ISO + ",PST", -8),
    "a zone that is not the table's": download("Made 09:30 UTC\ntime,wind_speed\n", ISO, -5),
    "ends above": download("All times are UTC, hour ending\ntime,wind_speed\n", ISO, 1),
    "units below": download("time,wind_speed\nUTC,knots\n", ISO, 0, 3600 / 1852),
    "units below, no zone": download("time,wind_speed\n,mph\n", ISO, -5, MPH),
    "units above": download(",km/h\ntime,wind_speed\n", ISO, -5, KMH),
    "unit in a remark": download("# wind speed in km/h\ntime,wind_speed\n", ISO, -5, KMH),
    "unknown heading": download("ID;MESS_DATUM;wind_speed\n", "1;{t:%Y%m%d%H};{v}", -5),
    "Open-Meteo": download(
        OPEN_METEO + "36.1,-79.95,273.0,0,GMT,GMT\n\ntime,wind_speed_10m (km/h)\n", ISO, 0, KMH
    ),
    "Open-Meteo, fetched in summer": download(
        OPEN_METEO + "36.1,-79.95,273.0,-14400,America/New_York,GMT-4\n\n"
        "time,windspeed_10m (mp/h)\n",
        *(ISO, -4, MPH),
    ),
    "Open-Meteo, with daily values": download(
        OPEN_METEO + "36.1,-79.95,273.0,0,GMT,GMT\n\ntime,wind_speed_10m (m/s)\n",
        ISO,
        foot="\ntime,temperature_2m_max (°C),sunshine_duration (s)\n2023-01-10,8.5,100\n",
    ),
    "Meteostat": download("Time,TEMP,WSPD\n", "{t:%Y-%m-%d %H:%M:%S},5,{v}", -5, KMH),
    "Meteostat, bulk": download(
        "year,month,day,hour,temp,wspd,wspd_source\n", "{t:%Y,%m,%d,%H},5,{v},metar", 0, KMH
    ),
    "Meteostat, old bulk": download("", "{t:%Y-%m-%d,%H},5,1,75,0,,220,{v},,1012,,3", 0, KMH),
    "NSRDB": download(NSRDB, "{t:%Y,%m,%d,%H},30,{v}"),
    "NSRDB, saved again": download(NSRDB, "{t:%Y,%m,%d,%H},30,{v}").replace(",", ";"),
    "NASA POWER": download(
        POWER.format("LST") + "YEAR,MO,DY,HR,WS10M\n", "{t:%Y,%m,%d,%H},{v}", -5
    ),
    "NASA POWER, UTC": download(
        POWER.format("UTC") + "YEAR,MO,DY,HR,WS50M\n", "{t:%Y,%m,%d,%H},{v}", 0, 5 ** (1 / 7)
    ),
    "PVGIS": download(
        PVGIS + "\nSlope: 0 deg.\ntime,G(i),H_sun,T2m,WS10m\n",
        "{t:%Y%m%d:%H}10,0.0,0.0,5.0,{v}",
        foot="\nT2m: 2-m air temperature (degree Celsius)\n\nPVGIS (c) European Union, 2001-2021",
    ),
    "Renewables.ninja": download(
        NINJA + "time,local_time,electricity,wind_speed\n",
        *("{t:%Y-%m-%d %H:%M},{local:%Y-%m-%d %H:%M},0,{v}", 0, 8 ** (1 / 7)),
    ),
    "ERA5": download("valid_time,t2m,u10,v10\n", "{t:%Y-%m-%d %H:%M},280,0,{v}"),
}
EXPECTED_MW = [0] * 17 + [20] * 4 + [0] * 3  # 7.5 m/s is halfway from 3 to 12, of 40 MW


@pytest.mark.parametrize("layout", FILES)
def test_the_wind_blows_in_the_same_local_hours(tmp_path, layout):
    assert wind_mw(tmp_path, FILES[layout])[1] == pytest.approx(EXPECTED_MW)


@pytest.mark.parametrize("layout", ["NSRDB", "Renewables.ninja", "Open-Meteo, fetched in summer"])
def test_a_file_that_knows_the_local_zone_needs_no_site(tmp_path, layout):
    assert wind_mw(tmp_path, FILES[layout], site="")[1] == pytest.approx(EXPECTED_MW)


def test_a_load_on_the_clock_of_utc_far_from_greenwich_is_pointed_out(tmp_path):
    assert says(wind_mw(tmp_path, FILES["Open-Meteo"], site="")[0], "near UTC-05:00")


def test_a_gzip_file_is_unpacked(tmp_path):
    packed = gzip.compress(FILES["Meteostat, old bulk"].encode())
    assert wind_mw(tmp_path, packed, "w.csv.gz")[1] == pytest.approx(EXPECTED_MW)


def read(folder, text, findings=None):
    (folder / "w.csv").write_text(text, "utf-8")
    return read_weather(folder / "w.csv", findings or Findings())


@pytest.mark.parametrize("layout", ["Open-Meteo", "NSRDB, saved again", "NASA POWER"])
def test_the_site_is_read_from_the_lines_above(tmp_path, layout):
    site = read(tmp_path, FILES[layout]).site
    assert (site.latitude, site.longitude, site.altitude_m) == (36.1, -79.95, 273)


def test_pvgis_as_csv_and_as_json_equals_pvlibs_reading(tmp_path):
    names = ["time", "G(i)", "H_sun", "T2m", "WS10m", "Int"]
    rows = [[f"20160101:{hour:02}10", 10.0 * hour, 1.0, hour / 2, 2.0, 0] for hour in range(24)]
    text = PVGIS + "Elevation (m):\t250\nRadiation database:\tPVGIS-SARAH\n\n\nSlope: 0 deg.\n"
    text += "\n".join(",".join(map(str, row)) for row in [names, *rows]) + "\n\nInt: 1 or 0\n"
    expected, _ = pvlib.iotools.read_pvgis_hourly(io.StringIO(text), "csv")
    inputs = {
        "location": {"latitude": 36.1, "longitude": -79.95, "elevation": 250},
        "mounting_system": {"fixed": {"slope": {"value": 0}}},
    }
    hourly = [dict(zip(names, row, strict=True)) for row in rows]
    as_json = json.dumps({"inputs": inputs, "outputs": {"hourly": hourly}, "meta": {"inputs": {}}})
    for weather in (read(tmp_path, text), read(tmp_path, as_json)):
        assert (weather.clock.start, weather.clock.utc_offset_min) == (datetime(2016, 1, 1), 0)
        assert weather.site == Site(36.1, -79.95, 250)
        assert weather.values["ghi"] == pytest.approx(expected["poa_global"])
        assert weather.values["temp_air"] == pytest.approx(expected["temp_air"])
    findings = Findings()
    assert "ghi" not in read(tmp_path, text.replace("Slope: 0", "Slope: 30"), findings).values
    assert "tilted plane" in findings.warnings[0]


def test_a_hub_takes_the_wind_measured_at_its_height():
    net = two_buses(weather={"wind_speed_10m": [2.0, 5.0], "wind_speed_100m": [7.5, 12.0]})
    net.sgen = net.sgen.assign(resource="wind", hub_height_m=100)
    system = system_of(net)
    assert all_steps(system, system.grid.units.capacity)[:2, 1] == pytest.approx([20, 40])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (download("When,wind_speed\n", "{t:%j %Hh%M},{v}"), "When: the column looks like times"),
        (download("Messzeit,wind_speed\n", "{t:%y%j%H},{v}"), "Messzeit: the column looks like"),
        (download("time,wind_speed\nUTC,Bft\n", ISO), 'the unit "Bft" is not known'),
        (download("Times in UTC\nTime zone: EST\ntime,wind_speed\n", ISO), "more than one time"),
        ("wind_speed (km/h)\n" + "3.6\n" * 12 + "99.9\n" * 12, "row 14, wind_speed .* gap of 12"),
    ],
)
def test_doubts_are_refused(tmp_path, text, message):
    assert re.search(message, refused(read, tmp_path, text))


def test_a_value_like_a_code_is_kept_where_it_fits_its_neighbours(tmp_path):
    hot = read(tmp_path, "temp_air (°F)\n98\n99.9\n99\n50\n41\n99.9\n41\n").values["temp_air"]
    assert hot * 1.8 + 32 == pytest.approx([98, 99.9, 99, 50, 41, 41, 41])
