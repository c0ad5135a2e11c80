"""opfrel's dynamic ratings against atlite's `line_rating`, on the same weather and conductor.

Run `pip install atlite`, then `python studies/atlite_ratings.py`. The first row leaves the two
nothing to differ in but their heat balance. Each later row adds one thing that they model apart.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from cutouts import CELL_DEG, SOUTH, WEST, by_atlite, by_opfrel, cutout_data, net_of, routes

CELLS, LINES = 12, 40
# Each row keeps what the rows above it added.
ROWS = {
    "The same cells and the same direction, with no sun": {},
    "opfrel's own pieces of 1 km": {"split": False},
    "True directions": {"flat": False},
    "Sun": {"sun": True},
    "Spans that turn by up to 30°": {"bend_deg": 30},
    "Wind that grows with height, by a power of 1/7": {"shear": 1 / 7},
}


def split_at_cells(start, end):
    """Return a straight route with a point wherever it passes from one cell to the next."""
    edges = np.array([WEST, SOUTH]) + CELL_DEG * (np.arange(CELLS)[:, None] + 0.5)
    shares = ((edges - start) / np.where(start == end, np.nan, end - start)).ravel()
    shares = np.sort([0, 1, *shares[(shares > 0) & (shares < 1)]])
    return start + shares[:, None] * (end - start)


def differences(split=True, flat=True, sun=False, bend_deg=0, shear=0.0):
    """Return opfrel's rating over atlite's, less one, by hour and line."""
    lines = routes(LINES, CELLS, bend_deg)
    net = net_of([split_at_cells(*line[[0, -1]]) for line in lines] if split else lines)
    if flat:  # atlite takes a degree of longitude to be as long as one of latitude
        net.line["azimuth_deg"] = np.degrees(np.arctan2(*(lines[:, -1] - lines[:, 0]).T))
    with TemporaryDirectory() as folder:
        path = Path(folder) / "cutout.nc"
        cutout_data(CELLS, sun, shear).to_netcdf(path)
        return by_opfrel(net, path) / by_atlite(lines, path) - 1


if __name__ == "__main__":
    print("| Case | Mean difference | 99 % of hours within | Largest |\n|---|---|---|---|")
    options = {}
    for name, added in ROWS.items():
        options |= added
        percent = 100 * differences(**options)
        sizes = np.quantile(np.abs(percent), [0.99, 1])
        print(f"| {name} | {percent.mean():+.2f} % | {sizes[0]:.2f} % | {sizes[1]:.2f} % |")
