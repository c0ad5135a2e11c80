"""SimBench nets, and the `profiles` that they carry into any pandapower net or file.

S. Meinecke et al., "SimBench: A Benchmark Dataset of Electric Power Systems to Compare Innovative
Solutions Based on Power Flow Analysis", Energies 13(12), 2020.
"""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from opfrel.io.core.case import Case, Findings
from opfrel.io.net.columns import frame, parsed
from opfrel.io.net.entry import case_of
from opfrel.io.net.rows import Rows
from opfrel.io.series.columns import dated_frame
from opfrel.io.series.profiles import MAX_VALUES
from opfrel.io.tables.text import check_folder
from opfrel.model.time import Clock
from opfrel.support.arrays import Floats
from opfrel.support.errors import refusal
from opfrel.support.extras import import_extra, library_reading

_CODE = re.compile(r"1-\w+-\w+-[\w.]*-[012]-(no_)?sw")
_NOISE = 1e-4  # measured wind power dips this far below zero
_NAME = "SimBench's profiles"


def recognises(source: Any) -> bool:
    if not isinstance(source, Path):
        return False
    files = (source / f"{name}.csv" for name in ("Node", "Load"))
    return bool(_CODE.fullmatch(str(source))) or all(map(os.path.isfile, files))


def read(source: Path) -> Case:
    name = str(source)
    library = import_extra("simbench", "simbench", name)
    if source.is_dir():
        check_folder(source)
        with library_reading(name, "SimBench folder", "Write it with simbench.pp2csv."):
            net = library.csv2pp(name, fill_bus_geo_by_generic_data=False)
    elif name in library.collect_all_simbench_codes():
        with library_reading(name, "SimBench net", "Install simbench again."):
            net = library.get_simbench_net(name)
    else:
        remedy = "Use one of simbench.collect_all_simbench_codes(), such as 1-MV-rural--0-sw."
        raise refusal(name, "SimBench has no net with this code.", remedy)
    return with_profiles(case_of(net, source.resolve().name, name))


def with_profiles(case: Case) -> Case:
    """Turn the net's profiles into series: each element's p_mw times the profile that it names.

    Those of power plants and stores are schedules, not limits, and are left out.
    """
    profiles = case.net.get("profiles")
    if not isinstance(profiles, Mapping):
        return case
    tables = {k: v for k, v in profiles.items() if isinstance(v, pd.DataFrame) and len(v)}
    kinds = {
        "load": ("load", ("load",), "_pload"),
        "generation": ("renewables", ("sgen", "gen"), ""),
    }
    schedules = tables.get("powerplants", pd.DataFrame()).columns
    for kind, (key, users, suffix) in kinds.items():
        if len(frame(case.net, f"series_{kind}")):
            if key in tables:
                case.findings.assume(f"The net's series_{kind} is used in place of {_NAME}.")
            continue
        shapes = tables.get(key, pd.DataFrame())
        columns: dict[str, Floats] = {}
        if len(shapes) * sum(len(frame(case.net, table)) for table in users) > MAX_VALUES:
            cause = f"its profiles would make more than {MAX_VALUES:,} values."
            raise refusal(case.source, cause, "Study one voltage level, or average to hours.")
        for table in users:
            columns |= _series(case, table, shapes, suffix, schedules)
        if columns:
            case.put(
                f"series_{kind}",
                dated_frame(columns, _clock(shapes, case.source)),
                f"{_NAME} of {key}",
            )
    _allow_charging(case, tables.get("storage", pd.DataFrame()))
    scheduled = []
    for rows in (Rows(case, table, case.findings) for table in ("gen", "sgen", "storage")):
        names = rows.texts("profile")
        scheduled += rows.elements(
            names != "" if rows.table == "storage" else np.isin(names, schedules)
        )
    case.findings.assume_of(
        scheduled,
        f"{_NAME} of power plants and stores are schedules, and are left out. These run as needed, "
        "within their limits: {names}.",
    )
    return case


def _series(
    case: Case, table: str, shapes: pd.DataFrame, suffix: str, schedules: pd.Index
) -> dict[str, Floats]:
    """Return the MW of each element that follows one of the shapes, under a heading of its own."""
    own, unchecked = Rows(case, table, case.findings), Rows(case, table, Findings())
    names = own.texts("profile")
    unknown = [bool(x) and x + suffix not in shapes and x not in schedules for x in names]
    cause, remedy = "there is no profile {value}.", "Add it to profiles, or empty the cell."
    own.refuse("profile", np.array(unknown, bool), cause, remedy)
    # Reading the grid will report the faults of these columns.
    base_mw = unchecked.numbers("p_mw", 0) * unchecked.numbers("scaling", 1)
    factors = {x: parsed(shapes[x + suffix])[0] for x in set(names) if x + suffix in shapes}
    for each in factors.values():
        each[(each < 0) & (each > -_NOISE)] = 0.0
    rows = zip(frame(case.net, table).index, names, base_mw, strict=True)
    return {f"{table}.#{index}": mw * factors[x] for index, x, mw in rows if x in factors}


def _allow_charging(case: Case, shapes: pd.DataFrame) -> None:
    """SimBench gives its stores a max_p_mw of 0, though their schedules charge them."""
    rows = Rows(case, "storage", Findings())
    p_mw, most_mw, names = rows.numbers("p_mw"), rows.numbers("max_p_mw"), rows.texts("profile")
    ranges = {x: np.percentile(parsed(shapes[x])[0], [0, 100]) for x in set(names) if x in shapes}
    charge_mw = np.array(
        [max(mw * ranges.get(x, np.zeros(1))) for x, mw in zip(names, p_mw, strict=True)]
    )
    if (raised := (most_mw == 0) & (charge_mw > 0)).any():
        case.net.storage.loc[raised, "max_p_mw"] = charge_mw[raised]
        case.findings.assume("A store with a max_p_mw of 0 may charge as fast as its profile does.")


def _clock(shapes: pd.DataFrame, source: str) -> Clock:
    """Rows are evenly spaced, though their times follow summer time. With none, they are hours."""
    if "time" not in shapes or len(shapes) < 2:
        return Clock(len(shapes))
    cells = shapes["time"].iloc[:2]
    form = "%d.%m.%Y %H:%M" if re.match(r"\d\d\.", str(cells.iloc[0])) else "ISO8601"
    first, second = pd.to_datetime(cells, format=form, errors="coerce")
    if not second - first >= pd.Timedelta(minutes=1):
        remedy = "Write times as SimBench does: 01.01.2016 00:15."
        raise refusal(f"{source}, profiles, time", "the first two times do not rise.", remedy)
    step_min = round((second - first).total_seconds() / 60)
    return Clock(len(shapes), step_min, first.tz_localize(None).to_pydatetime())
