"""The RTS-GMLC test system, from its folder as published.

C. Barrows et al., "The IEEE Reliability Test System: A Proposed 2019 Update", IEEE Transactions on
Power Systems 35(1), 2020. The data are by DOE/NREL/ALLIANCE.
"""

import os
from collections.abc import Sequence
from math import sqrt
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from opfrel.io.core.case import Case, Findings
from opfrel.io.series.columns import complete_numbers, dated_frame
from opfrel.io.tables.cells import Table, key_of
from opfrel.io.tables.clock import read_clock
from opfrel.io.tables.reader import read_table
from opfrel.io.tables.time_columns import TIME_KEYS
from opfrel.model.time import Clock
from opfrel.support.arrays import KM_PER_MILE, Floats, Ints
from opfrel.support.errors import closest, listed, refusal

_BASE_MVA = 100.0
# For each type of unit that follows a series: our resource, and the folder of the series.
_SERIES = {
    "WIND": ("wind", "WIND"),
    "PV": ("pv", "PV"),
    "RTPV": ("pv", "RTPV"),
    "HYDRO": ("hydro", "Hydro"),
    "ROR": ("hydro", "Hydro"),
}


class _File:
    """One of the folder's tables, with a refusal for a missing column or value."""

    def __init__(self, path: Path, known: Sequence[str]) -> None:
        self.table: Table = read_table(path, known, numeric=True)
        self._headings = {key_of(heading): heading for heading in self.table.headings}

    def has(self, column: str) -> bool:
        return key_of(column) in self._headings

    def _heading(self, column: str) -> str:
        if not self.has(column):
            remedy = f"Use the published layout{closest(column, self.table.headings)}."
            raise refusal(self.table.name, f'there is no column "{column}".', remedy)
        return self._headings[key_of(column)]

    def __getitem__(self, column: str) -> Floats:
        return complete_numbers(self.table, self._heading(column))

    def optional(self, column: str) -> Floats:
        return self.table.numbers(self._heading(column))

    def texts(self, column: str) -> np.ndarray:
        return np.array(self.table.texts(self._heading(column)), object)

    def check(self, column: str, bad: np.ndarray, cause: str, remedy: str) -> None:
        if bad.any():
            raise refusal(self.table.place(int(bad.argmax()), column), cause, remedy)

    def positive(self, column: str) -> Floats:
        self.check(column, self[column] <= 0, "the value is not positive.", "Correct it.")
        return self[column]

    def buses(self, column: str, net: pp.pandapowerNet) -> Ints:
        unknown = ~np.isin(self[column], net.bus.index)
        self.check(column, unknown, "there is no such bus.", "Use a Bus ID from bus.csv.")
        return self[column].astype(np.int64)


def _source_folder(path: Path) -> Path | None:
    for folder in (path, path / "SourceData", path / "RTS_Data" / "SourceData"):
        if all(os.path.isfile(folder / f"{name}.csv") for name in ("bus", "branch", "gen")):  # noqa: PTH113
            return folder.resolve()
    return None


def recognises(source: Any) -> bool:
    """Return whether this is the repository, its RTS_Data or its SourceData."""
    return isinstance(source, Path) and _source_folder(source) is not None


def read(source: Path) -> Case:
    """Return the network with its outage data, costs and day-ahead series."""
    source = _source_folder(source) or source
    net = pp.create_empty_network("RTS-GMLC", f_hz=60, sn_mva=_BASE_MVA)
    case = Case("RTS-GMLC", net, source.parent.name)
    buses = _File(source / "bus.csv", ["Bus ID", "BaseKV"])
    units = _File(source / "gen.csv", ["GEN UID", "Bus ID"])
    _add_buses(case, buses)
    _add_branches(case, _File(source / "branch.csv", ["UID", "From Bus"]), buses)
    _add_units(case, units)
    _add_stores(case, units, source / "storage.csv")
    if (source / "dc_branch.csv").is_file():
        _add_dc_links(case, _File(source / "dc_branch.csv", ["UID", "From Bus"]))
    _add_series(case, source.parent / "timeseries_data_files")
    case.findings.assume(
        "RTS-GMLC (data by DOE/NREL/ALLIANCE) runs on its day-ahead series and continuous ratings. "
        "Hydro gives at most its series, with no reservoir. Reserves, start-up costs, minimum up "
        "and down times, planned maintenance and transient outages are left out."
    )
    return case


def _note_rows(case: Case, table: str, file: _File, chosen: np.ndarray) -> None:
    for index, row in zip(case.net[table].index, np.flatnonzero(chosen), strict=True):
        case.origins[table, index] = file.table.place(int(row))


def _add_buses(case: Case, buses: _File) -> None:
    ids, names, loaded = buses["Bus ID"], buses.texts("Bus ID"), buses["MW Load"] != 0
    bad = pd.Index(ids).duplicated() | (ids % 1 != 0) | (ids < 0) | (ids >= 2**31)
    buses.check("Bus ID", bad, "this is not a whole number of its own.", "Number each bus once.")
    ids, places = ids.astype(np.int64), list(zip(buses["lng"], buses["lat"], strict=True))
    pp.create_buses(case.net, len(ids), buses.positive("BaseKV"), ids, names, geodata=places)
    case.net.bus["zone"] = buses.texts("Area")
    pp.create_loads(case.net, ids[loaded], buses["MW Load"][loaded], name=names[loaded])
    _note_rows(case, "load", buses, loaded)


def _add_branches(case: Case, rows: _File, buses: _File) -> None:
    from linerate.equations.geodesy import bearing

    net = case.net
    start, end = rows.buses("From Bus", net), rows.buses("To Bus", net)
    start_kv, end_kv = (net.bus["vn_kv"].loc[side].to_numpy() for side in (start, end))
    at, to = (net.bus.index.get_indexer(side) for side in (start, end))
    azimuth = bearing(buses["lat"][at], buses["lng"][at], buses["lat"][to], buses["lng"][to])
    rating_mw, ratio = rows.positive("Cont Rating"), rows["Tr Ratio"]
    shared = {
        "name": rows.texts("UID"),
        "failure_rate_per_year": rows["Perm OutRate"],
        "repair_time_h": rows["Duration"],
    }
    line = (ratio == 0) & (start_kv == end_kv)
    length_km = np.where(rows["Length"] > 0, rows["Length"] * KM_PER_MILE, 1.0)
    ohm_per_km = start_kv**2 / _BASE_MVA / length_km
    lines = shared | {
        "from_buses": start,
        "to_buses": end,
        "length_km": length_km,
        "r_ohm_per_km": rows["R"] * ohm_per_km,
        "x_ohm_per_km": rows["X"] * ohm_per_km,
        "c_nf_per_km": rows["B"] * _BASE_MVA / start_kv**2 / length_km / (2e-9 * np.pi * net.f_hz),
        "max_i_ka": rating_mw / sqrt(3) / start_kv,
        "azimuth_deg": np.degrees(azimuth) % 360,
    }
    pp.create_lines_from_parameters(net, **{key: each[line] for key, each in lines.items()})
    net.line["type"] = "ol"
    # The ratio belongs to the winding at the from-bus.
    up, tapped_kv = start_kv <= end_kv, start_kv * np.where(ratio > 0, ratio, 1)
    percent = 100 * rating_mw / _BASE_MVA
    trafos = shared | {
        "hv_buses": np.where(up, end, start),
        "lv_buses": np.where(up, start, end),
        "sn_mva": rating_mw,
        "vn_hv_kv": np.where(up, end_kv, tapped_kv),
        "vn_lv_kv": np.where(up, tapped_kv, end_kv),
        "vkr_percent": rows["R"] * percent,
        "vk_percent": np.hypot(rows["R"], rows["X"]) * percent,
    }
    chosen = {key: each[~line] for key, each in trafos.items()}
    pp.create_transformers_from_parameters(net, pfe_kw=0.0, i0_percent=0.0, **chosen)
    _note_rows(case, "line", rows, line)
    _note_rows(case, "trafo", rows, ~line)


def _outage_columns(units: _File, chosen: np.ndarray) -> dict[str, np.ndarray]:
    """Return the names and failure data. In these files a zero stands for no value."""
    timed = (units["MTTF Hr"] > 0) & (units["MTTR Hr"] > 0)
    columns = {
        "name": units.texts("GEN UID"),
        "forced_outage_rate": np.where(units["FOR"] > 0, units["FOR"], np.nan),
        "mttf_h": np.where(timed, units["MTTF Hr"], np.nan),
        "repair_time_h": np.where(units["MTTR Hr"] > 0, units["MTTR Hr"], np.nan),
    }
    return {key: each[chosen] for key, each in columns.items()}


def _add_units(case: Case, units: _File) -> None:
    net, kinds = case.net, units.texts("Unit Type")
    chosen = ~np.isin(kinds, ["STORAGE", "CSP"]) & (units["PMax MW"] > 0)
    if (kinds == "CSP").any():
        names = listed(units.texts("GEN UID")[kinds == "CSP"])
        case.findings.assume(f"Concentrating solar power and its inflow are left out: {names}.")
    buses = units.buses("Bus ID", net)[chosen]
    pp.create_gens(net, buses, units["MW Inj"][chosen], **_outage_columns(units, chosen))
    ramp = units["Ramp Rate MW/Min"][chosen] * 60
    net.gen["max_p_mw"], net.gen["min_p_mw"] = units["PMax MW"][chosen], units["PMin MW"][chosen]
    net.gen["ramp_mw_per_h"] = np.where(ramp > 0, ramp, np.nan)
    net.gen["type"] = kinds[chosen]
    net.gen["resource"] = [_SERIES[kind][0] if kind in _SERIES else None for kind in kinds[chosen]]
    _note_rows(case, "gen", units, chosen)
    _add_costs(net, units, chosen)


def _add_costs(net: pp.pandapowerNet, units: _File, chosen: np.ndarray) -> None:
    """Price each heat-rate curve: the average rate up to its first point, then increments."""
    count = next(k for k in range(1, 100) if not units.has(f"HR_incr_{k}"))
    shares = np.array([units.optional(f"Output_pct_{k}") for k in range(count)]).T
    headings = ["HR_avg_0", *(f"HR_incr_{k}" for k in range(1, count))]
    rates = np.array([units.optional(heading) for heading in headings]).T  # Btu per kWh
    fuel, other = units["Fuel Price $/MMBTU"], units["VOM"]
    corners_mw = shares * units["PMax MW"][:, None]
    prices = rates * fuel[:, None] / 1000 + other[:, None]
    curves, fixed = {}, []
    for index, row in zip(net.gen.index, np.flatnonzero(chosen), strict=True):
        mw, price = corners_mw[row].tolist(), prices[row].tolist()
        segments = [[mw[k - 1], mw[k], price[k]] for k in range(1, count) if mw[k] > mw[k - 1]]
        if fuel[row] and segments:
            fixed.append(mw[0] * (price[0] - segments[0][2]))
        else:
            segments = [[0.0, float(net.gen["max_p_mw"][index]), float(other[row])]]
            fixed.append(0.0)
        curves[index] = segments
    columns = {"power_type": "p", "element": list(curves), "et": "gen"}
    net.pwl_cost = pd.DataFrame(columns | {"points": list(curves.values()), "cp0_eur": fixed})


def _add_stores(case: Case, units: _File, path: Path) -> None:
    chosen = units.texts("Unit Type") == "STORAGE"
    if not chosen.any():
        return
    stores = _File(path, ["GEN UID", "position"])
    heads = np.where(stores.texts("position") == "head", stores.texts("GEN UID"), "").tolist()
    missing = chosen & ~np.isin(units.texts("GEN UID"), heads)
    units.check("GEN UID", missing, "storage.csv has no head row for this unit.", "Add the row.")
    rows = [heads.index(name) for name in units.texts("GEN UID")[chosen]]
    full_gwh = stores.positive("Max Volume GWh")[rows]
    one_way = np.sqrt(np.abs(units["Storage Roundtrip Efficiency"][chosen]) / 100)
    columns = _outage_columns(units, chosen) | {
        "soc_percent": 100 * stores["Initial Volume GWh"][rows] / full_gwh,
        "min_p_mw": -units["PMax MW"][chosen],
        "max_p_mw": units["Pump Load MW"][chosen],
        "charge_efficiency": one_way,
        "discharge_efficiency": one_way,
    }
    buses = units.buses("Bus ID", case.net)[chosen]
    pp.create_storages(case.net, buses, p_mw=0.0, max_e_mwh=full_gwh * 1000, **columns)
    _note_rows(case, "storage", units, chosen)


def _add_dc_links(case: Case, rows: _File) -> None:
    net = case.net
    ends = zip(rows.buses("From Bus", net), rows.buses("To Bus", net), strict=True)
    for (start, end), mw, name in zip(ends, rows["MW Load"], rows.texts("UID"), strict=True):
        pp.create_dcline(net, start, end, 0.0, 0.0, 0.0, 1.0, 1.0, name=name, max_p_mw=mw)
    net.dcline["min_p_mw"] = -rows["MW Load"]
    net.dcline["failure_rate_per_year"] = rows["Line FOR Perm"]
    net.dcline["repair_time_h"] = rows["MTTR Line Hours"]
    _note_rows(case, "dcline", rows, np.ones(len(net.dcline), bool))
    case.findings.assume(
        "The DC link runs both ways without losses, and fails at its line's rate: outages of its "
        "converter stations are left out."
    )


def _day_ahead(folder: Path, kind: str) -> tuple[_File, Clock, Ints]:
    files = sorted(folder.glob("*/DAY_AHEAD_*.csv"))
    found = [file for file in files if file.parent.name.casefold() == kind.casefold()]
    if len(found) != 1:
        cause = f"there are {len(found)} files named DAY_AHEAD_*.csv, not one."
        raise refusal(str(folder / kind), cause, "Keep the published series beside SourceData.")
    file = _File(found[0], sorted(TIME_KEYS))
    return file, *read_clock(file.table, Findings())


def _add_series(case: Case, folder: Path) -> None:
    net = case.net
    regions, clock, order = _day_ahead(folder, "Load")
    area = net.bus["zone"].loc[net.load["bus"]].to_numpy()
    shares = net.load["p_mw"] / net.load["p_mw"].groupby(area).transform("sum")
    by_area = {name: regions[name][order] for name in set(area)}
    loads = zip(net.load["name"], area, shares, strict=True)
    load_mw = {name: by_area[a] * share for name, a, share in loads}
    case.put("series_load", dated_frame(load_mw, clock), regions.table.name)

    outputs: dict[str, Floats] = {}
    folders = net.gen["type"].map(lambda kind: _SERIES[kind][1] if kind in _SERIES else None)
    for kind, names in net.gen["name"].groupby(folders):
        file, own_clock, order = _day_ahead(folder, kind)
        if own_clock != clock:
            cause = f"its hours are not those of {regions.table.name}."
            raise refusal(file.table.name, cause, "Give every series the same hours.")
        outputs |= {name: file[name][order] for name in names}
    if outputs:
        net["series_generation"] = dated_frame(outputs, clock)
