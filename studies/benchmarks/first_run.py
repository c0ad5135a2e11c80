"""The first run of a command with nothing compiled, against the second."""

import os
import resource
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pandapower as pp
from grids import rts79_with_stores

from benchmarks.harness import table

COMMANDS = [
    "run rbts-growth",
    "run rbts --costs",
    "run rts79-with-stores.json --years 100",
    "run island-f4 --years 10",
]


def cpu_seconds(command, folder, cache):
    start = resource.getrusage(resource.RUSAGE_CHILDREN)
    words = [sys.executable, "-m", "opfrel", *command.split()]
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    subprocess.run(words, cwd=folder, env=environment, check=True, capture_output=True)
    end = resource.getrusage(resource.RUSAGE_CHILDREN)
    return end.ru_utime + end.ru_stime - start.ru_utime - start.ru_stime


def row(command, folder):
    with TemporaryDirectory() as cache:
        first_s, second_s = (cpu_seconds(command, folder, cache) for _ in range(2))
    return [f"`opfrel {command}`", *(f"{x:.1f}" for x in (first_s, second_s, first_s - second_s))]


def first_run():
    with TemporaryDirectory() as folder:
        pp.to_json(rts79_with_stores(), Path(folder) / "rts79-with-stores.json")
        headings = ["Command", "First run, s", "Second, s", "Compiling, s"]
        table("CPU time from an empty cache", headings, (row(x, folder) for x in COMMANDS))
