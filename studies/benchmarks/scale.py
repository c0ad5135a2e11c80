"""A grid of about 10,000 buses with a year of load, and ten weather years on TX-123BT."""

import time

import numpy as np
import pandas as pd
from grids import rated_by_own_flows, stressed
from tx123 import tx123

import opfrel
from benchmarks.harness import TX123, alone, has_tx123, peak_mb, table
from benchmarks.sampling import HEADINGS, sampling_row

SAMPLES_A_YEAR = 10**5


def large_grid():
    return rated_by_own_flows(stressed("case9241pegase"), headroom=3.0)


def with_years(net, years):
    """Return the net with its year many times over, each time with the weather three days later."""
    times = pd.date_range("2019-01-01", periods=years * 8760 + 24 * years, freq="h")
    times = times[(times.month != 2) | (times.day != 29)][: years * 8760]
    for key, days in (("series_load", 0), ("series_generation", 3), ("series_ratings", 3)):
        values = [np.roll(net[key].values, 24 * days * year, axis=0) for year in range(years)]
        net[key] = pd.DataFrame(np.vstack(values), times, net[key].columns)
    return net


def years_row(years):
    """Return the seconds of a default run and of a crude sample that grows with the years."""
    options = {"ratings": "dtr"}
    opfrel.assess(tx123(TX123), samples=100, **options)
    net, seconds = with_years(tx123(TX123), years), []
    for more in ({}, {"samples": years * SAMPLES_A_YEAR}):
        start_s = time.perf_counter()
        opfrel.assess(net, **options, **more)
        seconds.append(time.perf_counter() - start_s)
    return [str(years), *(f"{each:.1f}" for each in seconds), f"{peak_mb():.0f}"]


def scale():
    row = ("9241 buses, hourly load", large_grid, {}, 3000, 1)
    table("Crude sampling of a large grid", HEADINGS, [alone(sampling_row, *row)])
    if has_tx123():
        headings = ["Years", "Default run, s", f"{SAMPLES_A_YEAR:,} states a year, s", "Peak MB"]
        rows = (alone(years_row, years) for years in (1, 10))
        table("Weather years on TX-123BT with hourly ratings, reading included", headings, rows)
