"""How the time to read and prepare a grid grows with its size.

Each figure is the CPU time from the source to the result of one sampled state, with no imports or
compiling.
"""

import time
from copy import copy
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandapower as pp
import pandas as pd

import opfrel
from benchmarks.harness import alone, table

SIZES = (2_000, 20_000)
KV = 230.0


def meshed(buses):
    """Return a ladder of rings, with 1.5 lines, 0.6 loads and 0.2 units to a bus."""
    rng, net, width = np.random.default_rng(0), pp.create_empty_network(), 50
    pp.create_buses(net, buses, KV, name=[f"B{k}" for k in range(buses)])
    along, across = np.arange(buses - 1), np.arange(0, buses - width, 2)
    start, end = np.r_[along, across], np.r_[along + 1, across + width]
    ohm, names = rng.uniform(2, 20, len(start)), [f"L{k}" for k in range(len(start))]
    pp.create_lines_from_parameters(net, start, end, 1.0, 0.0, ohm, 0.0, 2.0, name=names)
    net.line["failure_rate_per_year"], net.line["repair_time_h"] = ohm / 50, 10.0
    loaded, fed = np.flatnonzero(np.arange(buses) % 5 > 1), np.arange(0, buses, 5)
    pp.create_loads(net, loaded, rng.uniform(5, 15, len(loaded)), name=[f"D{k}" for k in loaded])
    pp.create_gens(net, fed, 0.0, max_p_mw=60.0, name=[f"G{k}" for k in fed])
    net.gen["failure_rate_per_year"], net.gen["repair_time_h"] = 4.0, 50.0
    net["series_load"] = pd.DataFrame({"factor": rng.uniform(0.5, 1, 8760)})
    return net


def as_study(net, folder):
    """Write the net, with its failure data in a table beside it."""
    columns = ["name", "failure_rate_per_year", "repair_time_h"]
    tables = [net[kind][columns].assign(element_type=kind) for kind in ("line", "gen")]
    pd.concat(tables).to_csv(folder / "outages.csv", index=False)
    pp.to_json(net, folder / "grid.json")
    (folder / "study.toml").write_text('network = "grid.json"\noutages = "outages.csv"\n')
    return folder / "study.toml"


def as_matpower(net, folder):
    """Write the net as a MATPOWER case, with default failure data that cover its buses too."""
    load_mw = np.bincount(net.load.bus, net.load.p_mw, len(net.bus))
    ends = zip(net.line.from_bus, net.line.to_bus, net.line.x_ohm_per_km, strict=True)
    tables = {
        "bus": [f"{k + 1} 1 {mw} 0 0 0 1 1 0 {KV} 1 1.1 0.9" for k, mw in enumerate(load_mw)],
        "gen": [f"{k + 1} 0 0 10 -10 1 100 1 60 0" for k in net.gen.bus],
        "branch": [f"{a + 1} {b + 1} 0 {x / 529} 0 800 0 0 0 0 1 -360 360" for a, b, x in ends],
    }
    lines = ["function mpc = grid", "mpc.version = '2';", "mpc.baseMVA = 100;"]
    for name, rows in tables.items():
        lines += [f"mpc.{name} = [", *(f"{row};" for row in rows), "];"]
    (folder / "grid.m").write_text("\n".join(lines))
    rates = ["element_type,failure_rate_per_year,repair_time_h", "line,0.2,10", "gen,4,50"]
    (folder / "outages.csv").write_text("\n".join([*rates, "bus,0.01,10"]))
    (folder / "study.toml").write_text('network = "grid.m"\noutages = "outages.csv"\n')
    return folder / "study.toml"


def with_own_loads(net, _):
    """Return the net with a typical day for each load."""
    net, rng = copy(net), np.random.default_rng(0)
    load_mw = rng.uniform(0.5, 1, (24, 20))[:, net.load.index % 20] * net.load.p_mw.to_numpy()
    net["series_load"] = pd.DataFrame(load_mw, columns=net.load.name)
    return net


ROWS = [
    ("A pandapower net", lambda net, _: net, {}),
    ("A net with a generated ring", lambda net, _: net, {"cyber": "ring"}),
    ("A net with a series for each load", with_own_loads, {}),
    ("A study file, with a row of outage data for each element", as_study, {}),
    ("A MATPOWER case, with default outage data", as_matpower, {}),
]


def seconds(net, source, options, runs):
    with TemporaryDirectory() as folder:
        case, start = source(net, Path(folder)), time.process_time()
        for _ in range(runs):
            opfrel.assess(case, samples=1, **options)
        return (time.process_time() - start) / runs


def rows():
    tiny, small, large = map(meshed, (200, *SIZES))
    found = []
    for name, *how in ROWS:
        seconds(tiny, *how, runs=1)
        first, second = seconds(small, *how, runs=3), seconds(large, *how, runs=1)
        found.append([name, f"{first:.2f}", f"{second:.1f}", f"{second / first:.1f}"])
    return found


def loading():
    headings = ["Source", *(f"{size:,} buses, s" for size in SIZES), "Ratio"]
    table("Reading and preparing", headings, alone(rows))
