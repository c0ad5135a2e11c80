"""Crude sampling against baseline B: one HiGHS model, with new bounds and a hot start each time."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import pandapower as pp
import pandapower.networks
from baselines import Baselines
from grids import stressed
from tx123 import tx123

import opfrel
from benchmarks.harness import TX123, alone, has_tx123, peak_mb, table
from opfrel.io.study.starter import write_starter
from opfrel_networks import rts79

HEADINGS = ["Case", "B, states/s", "opfrel, states/s", "× B", "LOLP", "Share sent to HiGHS"]
HEADINGS += ["Gap to `--plain`, MW", "Peak MB"]


def initialised(name, folder):
    """Return the study file that `opfrel init` writes for one of pandapower's cases."""
    pp.to_json(getattr(pandapower.networks, name)(), Path(folder) / "grid.json")
    return write_starter(Path(folder) / "grid.json", Path(folder))[0]


# Name, what builds the case, options, and states to sample.
ROWS = [
    ("RTS-79, hourly load", rts79, {}, 2 * 10**7),
    ("RTS-79, peak load", rts79, {"load": "peak"}, 10**7),
    ("RTS-79, hourly, ratings × 0.6", rts79, {"scale_ratings": 0.6}, 2 * 10**7),
    ("RTS-79, hourly, DTR and a ring", rts79, {"ratings": "dtr", "cyber": "ring"}, 2 * 10**7),
    ("118 buses", partial(stressed, "case118"), {}, 2 * 10**6),
    ("300 buses", partial(stressed, "case300"), {}, 5 * 10**5),
    ("1354 buses", partial(stressed, "case1354pegase"), {}, 6 * 10**4),
]
TEXAS = [
    ("TX-123BT, static ratings", partial(tx123, TX123), {}, 10**6),
    ("TX-123BT, hourly ratings", partial(tx123, TX123), {"ratings": "dtr"}, 2 * 10**6),
]


def sampling_row(name, build, options, samples, checked=None):
    """`checked` states with a loss, and as many without, are solved again by --plain."""
    case = build()
    opfrel.assess(case, samples=100, **options)
    result = opfrel.assess(case, method="sample", samples=samples, **options)
    memory_mb, rate = peak_mb(), result.states / result.seconds
    baselines = Baselines(case, **options)
    b = baselines.hot_started()
    gap_mw = baselines.gap_to_plain_mw(checked or max(10, 10_000 // baselines.network.nodes))
    assert gap_mw < 1e-5, f"{name}: the tuned path is {gap_mw} MW off the plain one"
    speeds = [f"{b:,.0f}" if b >= 10 else f"{b:.1f}", f"{rate:,.0f}", f"{rate / b:,.0f}"]
    rest = [f"{result.lolp.value:.2g}", f"{result.lp_share:.2g}", f"{gap_mw:.0e}"]
    return [name, *speeds, *rest, f"{memory_mb:.0f}"]


def sampling():
    with TemporaryDirectory() as folder:
        build = partial(initialised, "case1354pegase", folder)
        rows = [*ROWS, ("`case1354pegase` as `init` leaves it", build, {}, 5000, 2)]
        rows += TEXAS if has_tx123() else []
        table("Crude sampling", HEADINGS, (alone(sampling_row, *row) for row in rows))


def slower_rows():
    ways = Baselines(rts79())
    rates = {
        "B": ways.hot_started(),
        "A Pyomo model, rebuilt for each state": ways.rebuilt_pyomo(),
        "pandapower's `rundcopp`": ways.rundcopp(),
    }
    return [[name, f"{rate:,.0f}", f"{rates['B'] / rate:,.0f}"] for name, rate in rates.items()]


def baselines():
    headings = ["Way", "States/s", "Times B's cost"]
    table("One LP for each state of RTS-79", headings, alone(slower_rows))
