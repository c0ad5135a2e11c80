"""A year of dynamic ratings for 1,000 lines of 10 spans, by opfrel and by atlite.

Each tool reads the same cutout of 40 × 40 cells, in a process of its own and on one core. The CPU
time includes that reading, and no imports.
"""

import time
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from cutouts import by_atlite, by_opfrel, cutout_data, net_of, routes

from benchmarks.harness import alone, peak_mb, table

CELLS, LINES = 40, 1000


def write_cutout(path):
    cutout_data(CELLS).to_netcdf(path)


def measure(tool, path):
    """Return the seconds of CPU, and the process's peak memory in MB."""
    lines = routes(LINES, CELLS, bend_deg=30)
    rate, given = (by_opfrel, net_of(lines)) if tool == "opfrel" else (by_atlite, lines)
    import_module("opfrel._api" if tool == "opfrel" else tool)
    start = time.process_time()
    assert rate(given, path).shape == (8760, LINES)
    return time.process_time() - start, peak_mb()


def rows(path):
    for tool in ("opfrel", "atlite"):
        if find_spec(tool):
            seconds, megabytes = alone(measure, tool, path)
            yield [tool, f"{seconds:.1f}", f"{megabytes:,.0f}"]
        else:
            yield [tool, "Not installed", ""]


def line_ratings():
    with TemporaryDirectory() as folder:
        alone(write_cutout, path := Path(folder) / "cutout.nc")
        title = "A year of ratings for 1,000 lines of 10 spans"
        table(title, ["Tool", "CPU seconds", "Peak MB"], rows(path))
