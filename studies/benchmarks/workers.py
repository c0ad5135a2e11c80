"""Two workers against one. Two separate runs show what the machine's second core can give."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import opfrel
from benchmarks.harness import table


def long_run(count):
    opfrel.assess("rts79", samples=10**7, workers=count)  # the workers' imports are not timed
    return opfrel.assess("rts79", samples=5 * 10**7, workers=count)


def trial(pool):
    one, two = long_run(1), long_run(2)
    assert one.indices == two.indices
    side_by_side = sum(one.seconds / x.seconds for x in pool.map(long_run, (1, 1)))
    ratios = (one.seconds / two.seconds, side_by_side)
    return [f"{one.seconds:.1f}", f"{two.seconds:.1f}", *(f"{x:.2f}" for x in ratios)]


def workers():
    headings = ["One worker, s", "Two, s", "Ratio", "Two separate runs give"]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        table("5 × 10⁷ states of RTS-79, twice", headings, (trial(pool) for _ in range(2)))
