"""A made-up atlite cutout with lines across it, and their ratings by opfrel and by atlite.

Each cell has the typical year of Greensboro, which comes with pvlib, with some hours' delay, a
warmer or colder air and a stronger or weaker wind. atlite is not among opfrel's dependencies.
"""

import json
from importlib.resources import files

import numpy as np
import pandapower as pp
import pandas as pd
import pvlib
import xarray as xr

import opfrel

WEST, SOUTH, CELL_DEG = -85.0, 31.0, 0.25
KM_PER_DEGREE = 111.2
# opfrel's default conductor and limit. Resistance cancels in the ratio to the static rating.
DRAKE = {"D": 0.0281, "Ts": 373.15, "epsilon": 0.8, "alpha": 0.8}
OHM_PER_M = 9.4e-5


def cutout_data(cells, sun=True, shear=0.0):
    """Return a year on `cells` × `cells` cells. With no shear, the wind is the same at 10 m."""
    year, site = pvlib.iotools.read_tmy3(str(files("pvlib") / "data" / "723170TYA.CSV"))
    rng, times = np.random.default_rng(0), pd.date_range("2023", periods=8760, freq="h")
    position = pvlib.solarposition.ephemeris(
        (times - pd.Timedelta(minutes=30)).tz_localize("UTC"), site["latitude"], site["longitude"]
    )

    def field(values, delay_h=0, scale=0.0, offset=0.0):
        own = np.float32(values)
        delays = rng.integers(0, delay_h + 1, cells * cells)
        rolled = np.array([np.roll(own, hours) for hours in range(delay_h + 1)])
        each = rolled.T[:, delays].reshape(-1, cells, cells)
        each *= np.float32(1 + scale * rng.uniform(-1, 1, (cells, cells)))
        each += np.float32(offset * rng.uniform(-1, 1, (cells, cells)))
        return ("time", "y", "x"), each

    utc = {name: np.roll(year[name].to_numpy(), 6) for name in year.select_dtypes("number")}
    variables = {
        "temperature": field(utc["temp_air"] + 273.15, offset=3),
        "wnd100m": field(utc["wind_speed"] * 10**shear, delay_h=3, scale=0.3),
        "wnd_shear_exp": field(np.full(8760, shear)),
        "wnd_azimuth": field(np.radians(utc["wind_direction"] + 180), delay_h=3, offset=0.3),
        "influx_direct": field((utc["ghi"] - utc["dhi"]).clip(0) * sun),
        "influx_diffuse": field(utc["dhi"] * sun),
        "solar_altitude": field(np.radians(position["elevation"])),
        "solar_azimuth": field(np.radians(position["azimuth"])),
        "height": (("y", "x"), np.zeros((cells, cells), np.float32)),
    }
    x, y = (start + CELL_DEG * np.arange(cells) for start in (WEST, SOUTH))
    axes = {"time": times, "y": y, "x": x, "lon": ("x", x), "lat": ("y", y)}
    return xr.Dataset(variables, axes, {"module": "era5", "prepared_features": []})


def routes(count, cells, bend_deg=0.0):
    """Return routes of ten spans of 8 km, as longitude and latitude by line and point."""
    rng = np.random.default_rng(1)
    start = rng.uniform(1, (cells - 1) * CELL_DEG - 1, (count, 1, 2)) + np.array([WEST, SOUTH])
    heading_deg = rng.integers(0, 360, (count, 1))
    heading = np.radians(heading_deg + rng.uniform(-bend_deg, bend_deg, (count, 10)))
    east = np.sin(heading) / np.cos(np.radians(start[:, :, 1]))
    steps = 8 / KM_PER_DEGREE * np.stack([east, np.cos(heading)], axis=-1)
    return np.concatenate([start, start + steps.cumsum(axis=1)], axis=1)


def net_of(lines):
    """Return a net whose lines have these routes, a static rating of 1 MW and no cap."""
    net, count = pp.create_empty_network(), len(lines)
    pp.create_buses(
        net, 2 * count, 3**-0.5, geodata=[tuple(x[end]) for x in lines for end in (0, -1)]
    )
    starts = 2 * np.arange(count)
    pp.create_lines_from_parameters(net, starts, starts + 1, 80.0, 0.0, 0.4, 0.0, 1.0)
    net.line["geo"] = [json.dumps({"type": "LineString", "coordinates": x.tolist()}) for x in lines]
    net.line["dtr_max_factor"] = np.inf
    return net


def by_opfrel(net, weather):
    """Return each line's rating over its static one, by hour."""
    return opfrel.line_ratings(net, ratings="dtr", weather=weather).to_numpy()


def by_atlite(lines, path):
    """Return the same from atlite's amperes, with its own ampacity in the reference weather."""
    import atlite
    from shapely import LineString

    shapes = [LineString(points) for points in lines]
    options = {"dask_kwargs": {"scheduler": "synchronous"}, **DRAKE}
    # In memory it is faster than in atlite's default chunks.
    cutout = atlite.Cutout(path, chunks={})
    cutout.data.load()
    amperes = cutout.line_rating(shapes, OHM_PER_M, **options)
    reference = {"temperature": 313.15, "wnd100m": 0.61, "wnd_azimuth": np.pi / 2, "height": 0.0}
    reference |= {"influx_direct": 1000.0, "solar_altitude": np.pi / 2, "solar_azimuth": 0.0}
    return amperes.to_numpy().T / atlite.convert.convert_line_rating(
        reference, 0, OHM_PER_M, **DRAKE
    )
