"""opfrel's dynamic ratings against atlite's `line_rating`, on the same weather and conductor.

Run `pip install atlite`, then `python studies/atlite_ratings.py`. The first row leaves the two
nothing to differ in but their heat balance. Each later row adds one thing that they model apart.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from cutouts import by_atlite, by_opfrel, cutout_data, net_of, routes

CELLS, LINES = 12, 40
# What a row adds, and its options for the routes and for the weather.
ROWS = [
    ("Straight lines along the grid's axes, no sun", {"heading_step_deg": 90}, {"sun": False}),
    ("Straight lines in any direction", {}, {"sun": False}),
    ("With sun", {}, {}),
    ("Spans that turn by up to 30°", {"bend_deg": 30}, {}),
    ("Wind that grows with height, by a power of 1/7", {"bend_deg": 30}, {"shear": 1 / 7}),
]


def differences(route_options, weather_options):
    """Return opfrel's rating over atlite's, less one, by hour and line."""
    lines = routes(LINES, CELLS, **route_options)
    with TemporaryDirectory() as folder:
        path = Path(folder) / "cutout.nc"
        cutout_data(CELLS, **weather_options).to_netcdf(path)
        return by_opfrel(net_of(lines), path) / by_atlite(lines, path) - 1


if __name__ == "__main__":
    print("| Case | Mean difference | 99 % of hours within | Largest |\n|---|---|---|---|")
    for name, *options in ROWS:
        percent = 100 * differences(*options)
        sizes = np.quantile(np.abs(percent), [0.99, 1])
        print(f"| {name} | {percent.mean():+.2f} % | {sizes[0]:.2f} % | {sizes[1]:.2f} % |")
