"""What the parts share: the public data, a fresh process on one core, and tables."""

import os
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

DATA = Path(os.environ.get("OPFREL_BENCHMARK_DATA") or Path(__file__).parents[3] / "shared/data")
TX123 = DATA / "tx123"


def has_tx123():
    """Return whether TX-123BT's tables are there, and say so if not."""
    if not TX123.is_dir():
        print(f"\nTX-123BT is left out: {TX123} is not there. Name its parent with --data.")
    return TX123.is_dir()


def one_core():
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def alone(function, *arguments):
    """Return the function's result from a fresh process."""
    with ProcessPoolExecutor(1, get_context("spawn"), one_core) as pool:
        return pool.submit(function, *arguments).result()


def peak_mb():
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def table(title, headings, rows):
    print(f"\n{title}\n\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
