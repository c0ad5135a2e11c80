"""opfrel's speed, as ratios to baseline B measured in the same run.

B is the same DC-OPF in one HiGHS model, with bounds changed for each state and a hot start. Each
row runs in a process of its own on one core, and times neither imports nor the reading of files.
Run `python studies/benchmark.py`, or name some of: sampling, methods, analysis, workers, loading.
"""

import os
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from baselines import Baselines
from grids import radial90, rts79_with_stores, stressed
from loading import loading

import opfrel
from opfrel_networks import CASES, rts79

# Name, grid, options, states to sample, and the target as a multiple of B.
SAMPLING = [
    ("RTS-79, hourly load", "rts79", {}, 3 * 10**7, 300),
    ("RTS-79, peak load", "rts79", {"load": "peak"}, 10**7, 50),
    ("RTS-79, hourly, ratings × 0.6", "rts79", {"scale_ratings": 0.6}, 2 * 10**7, 100),
    ("RTS-79, hourly, DTR and ring", "rts79", {"ratings": "dtr", "cyber": "ring"}, 2 * 10**7, 100),
    ("118 buses", "case118", {}, 10**6, 30),
    ("300 buses", "case300", {}, 3 * 10**5, 10),
    ("1354 buses", "case1354pegase", {}, 4 * 10**4, 8),
]


def one_core():
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def alone(function, *arguments):
    """Return the function's result from a fresh process."""
    with ProcessPoolExecutor(1, get_context("spawn"), one_core) as pool:
        return pool.submit(function, *arguments).result()


def table(title, headings, rows):
    print(f"\n{title}\n\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def warm(command, case, **options):
    """Return the quickest of three runs, as B is the best of three passes."""
    found = [command(case, **options) for _ in range(3)]
    return min(found, key=lambda x: x[0].seconds if command is opfrel.compare else x.seconds)


def sampling_row(name, grid, options, samples, target):
    net = CASES[grid]() if grid in CASES else stressed(grid)
    opfrel.assess(net, samples=100, **options)
    result = opfrel.assess(net, method="sample", samples=samples, **options)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    baselines, rate = Baselines(net, **options), result.states / result.seconds
    b = baselines.hot_started()
    gap_mw = baselines.gap_to_plain_mw(max(20, 10_000 // len(net.bus)))
    assert gap_mw < 1e-5, f"{name}: the tuned path is {gap_mw} MW off the plain one"
    figures = [
        f"{b:,.0f}",
        f"{rate:,.0f}",
        f"{rate / b:,.0f}",
        str(target),
        f"{result.lolp.value:.2g}",
    ]
    return [name, *figures, f"{result.lp_share:.2g}", f"{gap_mw:.0e}", f"{peak_mb:.0f}"]


def slower_rows():
    baselines = Baselines(rts79())
    rates = {
        "B: hot-started HiGHS": baselines.hot_started(),
        "Pyomo model, rebuilt for each state": baselines.rebuilt_pyomo(),
        "pandapower's `rundcopp`": baselines.rundcopp(),
    }
    b = next(iter(rates.values()))
    return [[name, f"{rate:,.0f}", f"{b / rate:,.0f}"] for name, rate in rates.items()]


def sampling():
    table(
        "One LP for each state of RTS-79", ["Way", "States/s", "Times B's cost"], alone(slower_rows)
    )
    headings = ["Case", "B, states/s", "opfrel, states/s", "× B", "Target", "LOLP"]
    headings += ["Share sent to HiGHS", "Gap to `--plain`, MW", "Peak MB"]
    table("Crude sampling", headings, (alone(sampling_row, *row) for row in SAMPLING))


def cost_row(name, seconds, b, target, note=""):
    return [name, f"{seconds:.3g}", f"{seconds * b:,.0f}", f"{target:,.0f}", note]


def worst_cov(*results):
    return f"EENS to {max(x.eens_mwh.stderr / x.eens_mwh.value for x in results):.2%}"


def method_rows():
    b, rows = Baselines(rts79()).hot_started(), []
    found = warm(opfrel.assess, "rts79", method="importance", cov=0.01)
    rows.append(
        cost_row("RTS-79 hourly to 1 %, importance", found.seconds, b, 5000, worst_cov(found))
    )
    variants = {"ratings": ["str", "dtr"], "cyber": ["bus", "ring", "star"]}
    found = warm(opfrel.compare, "rbts-growth", cov=0.02, **variants)
    rows.append(
        cost_row(
            "rbts-growth, six variants to 2 %", found[0].seconds, b, 200_000, worst_cov(*found)
        )
    )
    for case, target in (("mmg5", 2000), ("mmg11", 5000)):
        found = warm(opfrel.assess, case, method="enumerate")
        whole = opfrel.assess(case, method="enumerate", threshold=0).eens_mwh.value
        note = f"{abs(found.eens_mwh.value / whole - 1):.3%} off the unthresholded EENS"
        rows.append(cost_row(f"{case}, analytical", found.seconds, b, target, note))
    found = warm(opfrel.assess, radial90(), method="convolution")
    rows.append(cost_row("90 radial microgrids, convolution", found.seconds, b, b, "exact"))
    found = warm(opfrel.assess, "smart-microgrid", method="enumerate")
    note = f"bounds {found.eens_mwh.upper / found.eens_mwh.lower - 1:.3%} apart"
    rows.append(cost_row("smart-microgrid, analytical", found.seconds, b, 2000, note))
    opfrel.assess("island-f4", years=1)
    found = opfrel.assess("island-f4", years=1000)
    rows.append(cost_row("island-f4, 1,000 years", found.seconds, b, 100_000, worst_cov(found)))
    return rows


def sequential_row(name, build, years, target):
    net, b = build(), Baselines(rts79()).hot_started()
    opfrel.assess(net, years=1)
    found = opfrel.assess(net, method="sequential", years=years)
    rate = years * found.hours / found.seconds
    return [name, f"{rate:,.0f}", f"{rate / b:,.0f}", str(target)]


def methods():
    headings = ["Job", "Seconds", "In RTS-79 states of B", "Target", "Result"]
    table("Whole jobs, set-up included", headings, alone(method_rows))
    rows = [
        ("RTS-79", rts79, 3000, 500),
        ("RTS-79 with three stores", rts79_with_stores, 2000, 100),
    ]
    headings = ["Case", "Simulated hours/s", "× B", "Target"]
    table("Sequential simulation", headings, (alone(sequential_row, *row) for row in rows))


def analysis_rows():
    b, rows = Baselines(rts79()).hot_started(), []
    for name, options in (("auto", {}), ("10⁷ samples", {"samples": 10**7})):
        run, ranking = (warm(x, "rts79", **options) for x in (opfrel.assess, opfrel.sensitivity))
        note = f"{ranking.seconds / run.seconds:.1f} runs' time"
        rows.append(
            cost_row(f"Ranking RTS-79, {name}", ranking.seconds, b, 3 * run.seconds * b, note)
        )
    found = opfrel.plan("rts79", dtr_sensors=5, scale_ratings=0.6)
    note = "proved best" if found.proved_best else "not proved best"
    return [*rows, cost_row("5 sensors on RTS-79, ratings × 0.6", found.seconds, b, 300_000, note)]


def analysis():
    table(
        "Analysis",
        ["Job", "Seconds", "In RTS-79 states of B", "Target", "Result"],
        alone(analysis_rows),
    )


def long_run(count):
    opfrel.assess("rts79", samples=10**7, workers=count)  # the workers' imports are not timed
    return opfrel.assess("rts79", samples=10**8, workers=count)


def workers():
    """Two runs side by side show what the machine's second core can give at most."""
    rows = []
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for _ in range(3):
            one, two = long_run(1), long_run(2)
            assert one.indices == two.indices
            side_by_side = sum(one.seconds / x.seconds for x in pool.map(long_run, (1, 1)))
            ratios = (one.seconds / two.seconds, side_by_side)
            rows.append([f"{one.seconds:.1f}", f"{two.seconds:.1f}", *(f"{x:.2f}" for x in ratios)])
    headings = ["One worker, s", "Two, s", "Ratio (target 1.7)", "Two separate runs give"]
    table("10⁸ states of RTS-79, three times", headings, rows)


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    parts = {part.__name__: part for part in (sampling, methods, analysis, workers, loading)}
    for name in sys.argv[1:] or parts:
        parts[name]()
