"""Gridded weather in the layouts that users have, and a net that lies in it."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from support.series_cases import two_buses

LONGITUDES, LATITUDES = np.array([-0.5, -0.25, 0, 0.25]), np.array([51.0, 51.25, 51.5])
TIMES = pd.date_range("2023-07-01", periods=48, freq="h")


def weather_fields(seed=0):
    """Return each quantity by time, latitude and longitude."""
    draw = np.random.default_rng(seed).uniform
    shape = (len(TIMES), len(LATITUDES), len(LONGITUDES))
    sun = np.maximum(np.sin((TIMES.hour.to_numpy() - 6) / 12 * np.pi), 0)[:, None, None]
    return {
        "temp_air": draw(10, 35, shape),
        "wind_speed": draw(0.2, 9, shape),
        "wind_direction": draw(0, 360, shape),
        "ghi": sun * draw(300, 900, shape),
    }


def cell_frame(fields, row, column):
    return pd.DataFrame({name: x[:, row, column] for name, x in fields.items()}, TIMES)


def era5(fields):
    """The layout since 2024: valid_time, and latitudes from north to south."""
    toward = np.radians(fields["wind_direction"] + 180)
    variables = {
        "t2m": (fields["temp_air"] + 273.15, "K"),
        "u10": (fields["wind_speed"] * np.sin(toward), "m s**-1"),
        "v10": (fields["wind_speed"] * np.cos(toward), "m s**-1"),
        "ssrd": (fields["ghi"] * 3600, "J m**-2"),
    }
    axes = {"valid_time": TIMES, "latitude": LATITUDES, "longitude": LONGITUDES}
    data = {name: (list(axes), x, {"units": unit}) for name, (x, unit) in variables.items()}
    return xr.Dataset(data, axes | {"number": 0}).sortby("latitude", ascending=False)


def old_era5(fields):
    """The older layout, with longitudes from 0 to 360 and its last day in a second version."""
    data = era5(fields).rename(valid_time="time")
    data = data.assign_coords(longitude=data.longitude % 360).sortby("longitude")
    recent = data.time >= TIMES[24]
    return xr.concat([data.where(~recent), data.where(recent)], pd.Index([1, 5], name="expver"))


def era5_land(fields):
    """Radiation is summed from 00:00 UTC through 24:00."""
    data = era5(fields)
    day = (data.valid_time - np.timedelta64(1, "m")).dt.dayofyear.to_numpy()
    summed = [data.ssrd[day == each].cumsum("valid_time") for each in np.unique(day)]
    return data.assign(ssrd=xr.concat(summed, "valid_time").assign_attrs(units="J m**-2"))


def cutout(fields, shear=0.2):
    variables = {
        "temperature": fields["temp_air"] + 273.15,
        "wnd100m": fields["wind_speed"] * 10**shear,
        "wnd_shear_exp": 0 * fields["ghi"] + shear,
        "wnd_azimuth": np.radians(fields["wind_direction"] + 180) % (2 * np.pi),
        "influx_direct": 0.7 * fields["ghi"],
        "influx_diffuse": 0.3 * fields["ghi"],
    }
    axes = {"time": TIMES, "y": LATITUDES, "x": LONGITUDES}
    data = {name: (list(axes), x) for name, x in variables.items()}
    return xr.Dataset(data, axes | {"lon": ("x", LONGITUDES), "lat": ("y", LATITUDES)})


def mapped_net(start=(-0.3, 51.26), end=(0.05, 51.26)):
    """Three lines that run east from bus A to bus B, by default through two cells."""
    net = two_buses()
    net.bus["geo"] = [json.dumps({"type": "Point", "coordinates": x}) for x in (start, end)]
    net.line = net.line.assign(length_km=25.0, dtr_max_factor=np.inf)
    return net
