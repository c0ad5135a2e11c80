"""The speed of feeder studies: RBTS Bus 2 beside RELSAD, and growth with the number of buses.

RELSAD's metadata stops at Python 3.10, and it runs on later ones:
`pip install --no-deps --ignore-requires-python relsad`. Without it, its column stays empty.
"""

import contextlib
import io
from importlib.util import find_spec
from time import process_time

import numpy as np
import pandapower as pp
import pandas as pd

import opfrel
from benchmarks.harness import alone, table
from opfrel_networks import rbts_bus2, rts79

YEARS, RELSAD_YEARS = 5000, 2


def feeder_system(buses):
    """Return substations with ten feeders of 50 buses each, tied in pairs at their far ends."""
    feeders = buses // 50
    stations, number = -(-feeders // 10), np.arange(feeders * 50)
    net = pp.create_empty_network()
    pp.create_buses(net, stations + len(number), 20.0)
    for bus in range(stations):
        pp.create_ext_grid(net, bus, max_p_mw=100.0)
    end, is_first = stations + number, number % 50 == 0
    start = np.where(is_first, number // 500, end - 1)
    # Feeder k is tied to feeder k + 5, at the next substation.
    last = end[49::50]
    pairs = np.array([(last[k], last[(k + 5) % feeders]) for k in range(feeders) if k % 10 >= 5]).T
    lines = pp.create_lines_from_parameters(
        net, np.r_[start, pairs[0]], np.r_[end, pairs[1]], 0.3, 0.2, 0.1, 10.0, 0.3
    )
    net.line["failure_rate_per_year"], net.line["repair_time_h"] = 0.02, 5.0
    kinds = np.r_[np.where(is_first, "CB", "LBS"), ["LBS"] * pairs.shape[1]].tolist()
    pp.create_switches(net, net.line.from_bus, lines, "l", lines < len(number), kinds)
    pp.create_loads(net, end, 0.08, customers=40)
    net["series_load"] = pd.DataFrame(rts79()["series_load"])
    return net


def cpu_seconds(case, **options):
    start = process_time()
    result = opfrel.assess(case, **options)
    return process_time() - start, result


def relsad_seconds_per_year():
    """Time RELSAD's own example of Bus 2, at hourly steps and with nothing saved."""
    from relsad.examples.RBTS2.load_and_prod import set_network_load_and_prod
    from relsad.examples.RBTS2.network import initialize_network
    from relsad.simulation import Simulation
    from relsad.Time import Time, TimeStamp, TimeUnit

    simulation = Simulation(set_network_load_and_prod(initialize_network()), random_seed=1)
    year = (TimeStamp(year=2019, month=1, day=1), TimeStamp(year=2020, month=1, day=1))
    step, start = Time(1, TimeUnit.HOUR), process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        simulation.run_monte_carlo(
            RELSAD_YEARS, *year, step, TimeUnit.HOUR, debug=True, save_flag=False
        )
    return (process_time() - start) / RELSAD_YEARS


def bus2_rows():
    net = rbts_bus2()
    opfrel.assess(net, years=10)
    analytical_s = cpu_seconds(net)[0]
    seconds, result = cpu_seconds(net, years=YEARS)
    # Both simulate the same faults, so both need this many years for EENS to 1 %.
    needed = YEARS * (100 * result.eens_mwh.stderr / result.eens_mwh.value) ** 2
    relsad_s = relsad_seconds_per_year() * needed if find_spec("relsad") else np.nan
    jobs = {"Analytical": analytical_s, f"{needed:,.0f} years": seconds * needed / YEARS}
    return [
        [name, f"{s:.3g}", f"{relsad_s:,.0f}", f"{relsad_s / s:,.0f}"] for name, s in jobs.items()
    ]


def growth_rows():
    opfrel.assess(feeder_system(1000), restoration=True)
    found = {x: cpu_seconds(feeder_system(x), restoration=True) for x in (1000, 10_000)}
    return [[f"{x:,}", f"{s:.2f}", f"{run.saidi_h.value:.3f}"] for x, (s, run) in found.items()]


def feeders():
    title = f"RBTS Bus 2 to 1 %, scaled from {YEARS:,} years of opfrel and {RELSAD_YEARS} of RELSAD"
    table(title, ["Method", "Seconds", "RELSAD, s", "Ratio"], alone(bus2_rows))
    table("Feeder systems, analytical", ["Buses", "Seconds", "SAIDI, h"], alone(growth_rows))
