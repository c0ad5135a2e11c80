"""A PyPSA network, as an object, a NetCDF file or a CSV folder."""

import os
import sys
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from opfrel.io.core.case import Case, Findings
from opfrel.io.formats.pypsa_components import add_components
from opfrel.io.formats.pypsa_conversion import Conversion
from opfrel.io.net.entry import case_of
from opfrel.io.series.columns import dated_frame
from opfrel.io.tables.text import check_folder, check_unpacked_size, read_bytes
from opfrel.model.time import DAY_MIN, Clock
from opfrel.support.arrays import HOURS_PER_YEAR, Ints
from opfrel.support.errors import refusal
from opfrel.support.extras import import_extra, library_reading

_REMEDY = "Write it with PyPSA's export_to_netcdf or export_to_csv_folder."
_MONTH_H = 31 * 24


def recognises(source: Any) -> bool:
    if isinstance(source, Path):
        return source.suffix.lower() == ".nc" or os.path.isfile(source / "buses.csv")  # noqa: PTH113
    return isinstance(source, getattr(sys.modules.get("pypsa"), "Network", ()))


def read(source: Any) -> Case:
    is_path, findings = isinstance(source, Path), Findings()
    place = str(source) if is_path else "the network"
    with library_reading(place, "PyPSA network", _REMEDY):
        network = _opened(source) if is_path else source
        _check_one_period(network, place)
        add_components(grid := Conversion(network, place, findings))
        if series := {kind: columns for kind, columns in grid.series.items() if columns}:
            rows, clock = _timeline(network, "load" in series, findings)
    case = case_of(grid.net, source.stem if is_path else network.name or "network", place, findings)
    for kind, columns in series.items():
        case.put(
            f"series_{kind}",
            dated_frame({k: v[rows] for k, v in columns.items()}, clock),
            f"PyPSA's {kind} series",
        )
    if "ratings" in series:  # as PyPSA itself would run it
        case.options["ratings"] = "dtr"
        case.findings.assume("The series of s_max_pu are the dynamic ratings, and are the default.")
    return case


def _opened(path: Path) -> Any:
    pypsa = import_extra("pypsa", "pypsa", str(path))
    # Reading a file would otherwise ask the internet for PyPSA's latest version.
    with pypsa.option_context("general.allow_network_requests", False):
        network = pypsa.Network()
        if path.is_dir():
            check_folder(path)
            network.import_from_csv_folder(path.resolve())
        else:
            _check_hdf5(read_bytes(path), str(path))
            network.import_from_netcdf(path.resolve())
    return network


def _check_hdf5(data: bytes, place: str) -> None:
    """Refuse a NetCDF file that takes data from other files, or that unpacks to too much."""
    if data.startswith(b"CDF"):  # the classic format has neither links nor compression
        return
    import h5py

    def sizes(group: Any) -> Iterator[int]:
        for name in group:
            is_own = isinstance(group.get(name, getlink=True), h5py.HardLink)
            item = group[name] if is_own else None
            if not isinstance(item, h5py.Dataset) or item.is_virtual or item.external:
                cause = f'"{name[:60]}" is a link or a group, or has its data in another file.'
                raise refusal(place, cause, _REMEDY)
            yield item.nbytes

    with h5py.File(BytesIO(data), "r") as file:
        check_unpacked_size(sum(sizes(file)), place)


def _check_one_period(network: Any, place: str) -> None:
    if not len(network.buses):
        raise refusal(place, "it holds no PyPSA buses.", _REMEDY)
    if network.has_scenarios:
        remedy = "Study one at a time: network.get_scenario(NAME)."
        raise refusal(place, "the network has several scenarios.", remedy)
    if len(periods := network.investment_periods) > 1:
        remedy = "Study one at a time: network.copy(snapshots=..., investment_periods=[PERIOD])."
        raise refusal(place, f"the network has {len(periods)} investment periods.", remedy)


def _timeline(network: Any, sets_year: bool, findings: Findings) -> tuple[Ints, Clock]:
    """Return the snapshot in force at each step. Each lasts for as many hours as it weighs."""
    weights = network.snapshot_weightings
    energy = weights.objective if (weights.generators == 1).all() else weights.generators
    # Weights that only scale a typical period up to a year leave its hours as they are.
    in_order = np.allclose(energy * weights.stores.sum(), weights.stores * energy.sum())
    hours = (weights.stores if in_order and weights.stores.any() else energy).to_numpy(float)
    if not (hours >= 0).all() or not 0 < hours.sum() < np.inf:
        raise ValueError("its snapshot weightings are not hours")
    if not in_order and len(network.storage_units) + len(network.stores):
        findings.warn(
            "Each snapshot is held for all the hours that it stands for, so stores do not see the "
            "days in their true order."
        )
    times, minutes = network.snapshots.get_level_values(-1), np.rint(hours * 60).astype(np.int64)
    is_dated = isinstance(times, pd.DatetimeIndex)
    is_real = is_dated and (np.diff(times) == minutes[:-1] * np.timedelta64(1, "m")).all()
    step_min = int(np.gcd.reduce([*minutes, DAY_MIN]))
    is_whole = np.allclose(minutes, hours * 60) and (step_min >= 15 or is_real)
    years = max(1, round(hours.sum() / HOURS_PER_YEAR))
    fits = is_real or hours.sum() <= _MONTH_H or abs(hours.sum() / years - HOURS_PER_YEAR) <= 24
    if is_whole and fits:
        steps = minutes // step_min
        if (hours != 1).any():
            findings.assume("Each snapshot lasts for as many hours as it weighs.")
    else:
        ends = np.rint(np.cumsum(hours) / hours.sum() * HOURS_PER_YEAR).astype(np.int64)
        steps, step_min = np.diff(ends, prepend=0), 60
        findings.assume("The snapshots share a year by their weights, to the nearest hour.")
    start = times[0].tz_localize(None).to_pydatetime() if is_dated else None
    rows = np.repeat(np.arange(len(steps)), steps)
    # A load series sets the year's length, so a period such as a week can fill it exactly.
    period_h = len(rows) * step_min / 60
    count = round(HOURS_PER_YEAR / period_h)
    year_h = count * period_h
    if sets_year and count > 1 and year_h % 1 == 0 and 0 < abs(year_h - HOURS_PER_YEAR) <= 24:
        rows = np.tile(rows, count)
        findings.assume(
            f"The {period_h:g} hours of the snapshots are repeated {count} times a year."
        )
    return rows, Clock(len(rows), step_min, start)
