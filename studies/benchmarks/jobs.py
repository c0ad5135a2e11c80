"""Whole jobs, set-up included, as the states of RTS-79 that baseline B solves meanwhile."""

from baselines import Baselines
from grids import radial90, rts79_with_stores

import opfrel
from benchmarks.harness import alone, table
from opfrel_networks import rts79

HEADINGS = ["Job", "Seconds", "In RTS-79 states of B", "Result"]


def warm(command, case, **options):
    """Return the quickest of three runs, as B is the best of three passes."""
    found = [command(case, **options) for _ in range(3)]
    return min(found, key=lambda x: x[0].seconds if command is opfrel.compare else x.seconds)


def costed(jobs):
    b = Baselines(rts79()).hot_started()
    return [[name, f"{x.seconds:.3g}", f"{x.seconds * b:,.0f}", note] for name, x, note in jobs()]


def worst_cov(*results):
    return f"EENS to {max(x.eens_mwh.stderr / x.eens_mwh.value for x in results):.2%}"


def method_jobs():
    found = warm(opfrel.assess, "rts79", method="importance", cov=0.01)
    yield "RTS-79's hourly EENS to 1 %, `importance`", found, worst_cov(found)
    variants = {"ratings": ["str", "dtr"], "cyber": ["bus", "ring", "star"]}
    found = warm(opfrel.compare, "rbts-growth", cov=0.02, **variants)
    yield "`rbts-growth`, six variants to 2 %", found[0], worst_cov(*found)
    for case in ("mmg5", "mmg11"):
        found = warm(opfrel.assess, case, method="enumerate")
        whole = opfrel.assess(case, method="enumerate", threshold=0).eens_mwh.value
        off = abs(found.eens_mwh.value / whole - 1)
        yield f"`{case}`, analytical", found, f"{off:.3%} off the unthresholded EENS"
    found = warm(opfrel.assess, radial90(), method="convolution")
    yield "90 radial microgrids, `convolution`", found, "Exact"
    found = warm(opfrel.assess, "smart-microgrid", method="enumerate")
    apart = found.eens_mwh.upper / found.eens_mwh.lower - 1
    yield "`smart-microgrid`, analytical", found, f"Bounds {apart:.3%} apart"
    opfrel.assess("island-f4", years=1)
    found = opfrel.assess("island-f4", years=1000)
    yield "`island-f4`, 1,000 years", found, worst_cov(found)


def sequential_rows():
    b, rows = Baselines(rts79()).hot_started(), []
    for name, build, years in (("", rts79, 3000), (" with three stores", rts79_with_stores, 2000)):
        opfrel.assess(build(), years=1)
        found = opfrel.assess(build(), method="sequential", years=years)
        rate = years * found.hours / found.seconds
        rows.append([f"RTS-79{name}", f"{rate:,.0f}", f"{rate / b:,.0f}"])
    return rows


def methods():
    table("Whole jobs, set-up included", HEADINGS, alone(costed, method_jobs))
    table("Sequential simulation", ["Case", "Simulated hours/s", "× B"], alone(sequential_rows))


def analysis_jobs():
    for name, options in (("`auto`", {}), ("10⁷ samples", {"samples": 10**7})):
        run, ranking = (warm(x, "rts79", **options) for x in (opfrel.assess, opfrel.sensitivity))
        yield f"Ranking RTS-79, {name}", ranking, f"{ranking.seconds / run.seconds:.1f} runs' time"
    found = opfrel.plan("rts79", dtr_sensors=5, scale_ratings=0.6)
    note = "Proved best" if found.proved_best else "Not proved best"
    yield "5 sensors on RTS-79, ratings × 0.6", found, note


def analysis():
    table("Analysis", HEADINGS, alone(costed, analysis_jobs))
