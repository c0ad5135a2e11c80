"""TX-123BT, a synthetic 345 kV grid of Texas with a year of load, wind, sun and line ratings.

    python studies/tx123.py FOLDER tx123.json
    opfrel compare tx123.json --ratings str,dtr

The data are by Lu, Li, Li, Chegini, Gamarra, Yang, Cook and Dillingham 2025, "A Synthetic Texas
Power System with Time-Series Weather-Dependent Spatiotemporal Profiles", under CC BY 4.0. The
folder holds them as the tables buses.csv, lines.csv and generators.csv, and the hourly series
zone_load, wind, solar and ratings_hourly, each as .csv.gz.
"""

import argparse
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd

from opfrel.io.study.typical import line_rates, unit_rates

KV, BASE_MVA = 345.0, 100.0
RESOURCES = {"Wind": "wind", "Solar": "pv"}
ASSUMPTIONS = [
    "TX-123BT has no outage data, so units and lines have the typical rates of `opfrel init`.",
    "A line is as long as the distance between its ends.",
    "A solar unit is rated at the peak of its series, which is above the limit in the data.",
]


def tx123(folder, hourly_ratings=True):
    """Return the net. With `hourly_ratings`, `dtr` follows the authors' series, and not weather."""
    folder = Path(folder)
    buses, lines, units = (
        pd.read_csv(folder / f"{x}.csv") for x in ("buses", "lines", "generators")
    )

    def series(name):
        return pd.read_csv(folder / f"{name}.csv.gz", index_col=0, parse_dates=True).astype(float)

    net = pp.create_empty_network(name="TX-123BT", sn_mva=BASE_MVA, f_hz=60.0)
    places = list(zip(buses.longitude, buses.latitude, strict=True))
    pp.create_buses(net, len(buses), KV, buses.bus, buses.name, zone=buses.zone, geodata=places)
    _add_lines(net, lines)
    net["series_generation"] = series("wind").join(series("solar"))
    _add_units(net, units, net["series_generation"].max())

    loaded = buses[buses.load_share > 0]
    names = [f"D{bus}" for bus in loaded.bus]
    pp.create_loads(net, loaded.bus, loaded.p_mw.values, loaded.q_mvar.values, name=names)
    by_bus = series("zone_load")[loaded.zone] * loaded.load_share.values
    net["series_load"] = by_bus.set_axis(names, axis=1)
    if hourly_ratings:
        net["series_ratings"] = series("ratings_hourly")
    site = {"latitude": 31.0, "longitude": -99.0, "utc_offset_h": -6}
    net["opfrel"] = {"format": 1, "assumptions": ASSUMPTIONS, "site": site}
    return net


def _add_lines(net, lines):
    km, base_ohm = lines.distance_km.clip(lower=1.0).values, KV**2 / BASE_MVA
    rates = pd.DataFrame([line_rates(KV, each, is_cable=False) for each in km])
    pp.create_lines_from_parameters(
        net,
        lines.from_bus,
        lines.to_bus,
        length_km=km,
        r_ohm_per_km=lines.r_pu.values * base_ohm / km,
        x_ohm_per_km=lines.x_pu.values * base_ohm / km,
        c_nf_per_km=lines.b_pu.values / base_ohm / (2 * np.pi * net.f_hz) * 1e9 / km,
        max_i_ka=lines.rating_mva.values / KV / np.sqrt(3),
        name=lines.name,
        failure_rate_per_year=rates.failure_rate_per_year.values,
        repair_time_h=rates.repair_time_h.values,
    )


def _add_units(net, units, peak_mw):
    capacity_mw = np.fmax(units.p_max_mw.values, peak_mw.reindex(units.name).values)
    rates = pd.DataFrame([unit_rates(max(each, 1.0)) for each in capacity_mw])
    index = pp.create_gens(
        net,
        units.bus,
        0.0,
        name=units.name,
        max_p_mw=capacity_mw,
        min_p_mw=units.p_min_mw.values,
        max_q_mvar=units.q_max_mvar.values,
        min_q_mvar=units.q_min_mvar.values,
        ramp_mw_per_h=60 * units.ramp_mw_per_min.replace(0, np.nan).values,
        failure_rate_per_year=rates.failure_rate_per_year.values,
        repair_time_h=rates.repair_time_h.values,
    )
    net.gen["resource"] = [RESOURCES.get(fuel) for fuel in units.fuel]
    net.gen["slack"] = net.gen.index == net.gen.max_p_mw.idxmax()
    costs = {"cp0_eur": units.no_load_cost_per_h.values}
    pp.create_poly_costs(net, index, "gen", units.cost_per_mwh.values, **costs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Write TX-123BT as a pandapower file.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("out", type=Path)
    args = parser.parse_args()
    pp.to_json(tx123(args.folder), args.out)
