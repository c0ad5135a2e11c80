"""A year of dynamic ratings for 1,000 lines of 10 spans, by opfrel and by atlite.

Run `python studies/rating_speed.py`. Each tool reads the same cutout of 40 × 40 cells, in a process
of its own and on one thread. The CPU time includes that reading, and no imports.
"""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from importlib.util import find_spec
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

from cutouts import by_atlite, by_opfrel, cutout_data, net_of, routes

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
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def in_own_process(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def line_ratings():
    print("\nA year of ratings for 1,000 lines of 10 spans\n")
    print("| Tool | CPU seconds | Peak MB |\n|---|---|---|")
    with TemporaryDirectory() as folder:
        in_own_process(write_cutout, path := Path(folder) / "cutout.nc")
        for tool in ("opfrel", "atlite"):
            if find_spec(tool):
                seconds, peak_mb = in_own_process(measure, tool, path)
                print(f"| {tool} | {seconds:.1f} | {peak_mb:.0f} |", flush=True)
            else:
                print(f"| {tool} | Not installed | |")


if __name__ == "__main__":
    line_ratings()
