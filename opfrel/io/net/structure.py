"""Checks on a net as a whole: its tables, what they may not hold, and misspelt columns."""

from difflib import get_close_matches
from functools import cache
from numbers import Real

import pandas as pd
from pandapower import pandapowerNet

from opfrel.io.core.case import Case, Findings
from opfrel.io.net.columns import BUS_COLUMNS, CYBER_TABLES, OUR_COLUMNS, OUTAGE_TABLES, frame
from opfrel.io.net.rows import LiveRows
from opfrel.io.tables.cells import key_of
from opfrel.model.grid import GRID_TABLES
from opfrel.support.errors import InputError, Problem, listed

MAX_BUSES = 100_000
MAX_ELEMENTS = 1_000_000

_REFERENCES = (*BUS_COLUMNS, "element")
_DC_GRID = "Model the DC grid as dcline elements, or take it out of service."
_UNSUPPORTED = {
    "tcsc": "Model it as an impedance with its present reactance, or take it out of service.",
    **dict.fromkeys(("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc"), _DC_GRID),
    **dict.fromkeys(("line_dc", "load_dc", "source_dc"), _DC_GRID),
}
_OTHER_REMEDY = "Model it with pandapower's own elements, or take it out of service."
_NO_EFFECT = {
    "svc": "Reactive power is not modelled, so table svc has no effect.",
    "ssc": "Reactive power is not modelled, so table ssc has no effect.",
    "controller": "pandapower's controllers are not run; set points stay as they are.",
}
# What people call our columns, where no spelling test would find them.
_USUAL_NAMES = {
    **dict.fromkeys(("failure_rate", "lambda", "outage_rate"), "failure_rate_per_year"),
    **dict.fromkeys(("mttr", "mttr_h", "repair_time", "repair_h"), "repair_time_h"),
    **dict.fromkeys(("for", "efor", "eford", "unavailability"), "forced_outage_rate"),
    **dict.fromkeys(("pmax", "p_max", "p_max_mw", "pmax_mw", "capacity_mw"), "max_p_mw"),
    **{"mtbf_h": "mttf_h", "voll": "voll_per_mwh", "azimuth": "azimuth_deg", "dlr": "dtr"},
    **dict.fromkeys(("diameter", "diameter_mm", "conductor_diameter"), "conductor_diameter_mm"),
}
_OUR_TABLES = (
    *CYBER_TABLES,
    *OUTAGE_TABLES,
    *(f"series_{kind}" for kind in ("load", "generation", "ratings", "weather", "failure_factor")),
)


def number_our_rows(net: pandapowerNet) -> None:
    """Number the rows of our own tables where `concat` or `set_index` has left them otherwise.

    Nothing refers to these rows by index, as it does to those of the grid.
    """
    for table in (*CYBER_TABLES, *OUTAGE_TABLES):
        rows = net.get(table)
        if isinstance(rows, pd.DataFrame) and len(rows) and not _is_numbered(rows.index):
            names = [name for name in rows.index.names if name is not None and name not in rows]
            net[table] = (rows.reset_index(names) if names else rows).reset_index(drop=True)


def check_shape(net: pandapowerNet, source: str) -> None:
    """Refuse a net whose tables cannot be read at all, or that is past the limits."""
    problems = []
    for table in (*GRID_TABLES, *CYBER_TABLES, *OUTAGE_TABLES, "poly_cost", "pwl_cost"):
        rows, place = net.get(table), f"{source}, table {table}"
        if rows is None:
            continue
        if not isinstance(rows, pd.DataFrame):
            problems.append(Problem(place, "it is not a table.", "Make it a pandas DataFrame."))
        elif not rows.columns.is_unique or rows.columns.nlevels > 1:
            problems.append(Problem(place, "a column stands twice.", "Keep one of them."))
        elif len(rows) and not _is_numbered(rows.index):
            cause = "its index is not a set of distinct whole numbers."
            problems.append(Problem(place, cause, "Give each row an index of its own."))
        elif table in GRID_TABLES:
            problems += _bad_references(rows, place)
    buses, elements = len(frame(net, "bus")), sum(len(frame(net, t)) for t in GRID_TABLES)
    if not buses and not problems:
        problems.append(Problem(source, "the net has no buses.", "Give a net with a grid in it."))
    if buses > MAX_BUSES or elements > MAX_ELEMENTS:
        cause = (
            f"the net has {buses:,} buses and {elements:,} elements, and the limits are "
            f"{MAX_BUSES:,} and {MAX_ELEMENTS:,}."
        )
        remedy = "Study a part of it, or reduce the rest with pandapower.grid_equivalents."
        problems.append(Problem(source, cause, remedy))
    if problems:
        raise InputError(*problems)


def _bad_references(rows: pd.DataFrame, place: str) -> list[Problem]:
    """Find bus columns that hold text or objects. Several readers look buses up by these cells."""
    problems = []
    for column in (name for name in _REFERENCES if name in rows and rows[name].dtype.kind == "O"):
        for index, cell in rows[column].dropna().items():
            if not isinstance(cell, Real):
                where, cause = f"{place}, index {index}, {column}", f"{cell!r:.40} is not an index."
                problems.append(Problem(where, cause, "Write indices as numbers, not as text."))
                break
    return problems


def _is_numbered(index: pd.Index) -> bool:
    if index.inferred_type != "integer" or index.hasnans or not index.is_unique:
        return False
    return max(-int(index.min()), int(index.max())) < 2**53  # references are compared as floats


def check_other_tables(case: Case, findings: Findings) -> None:
    """Refuse what carries power and is not modelled; say what is passed over."""
    for table, rows in case.net.items():
        if not isinstance(rows, pd.DataFrame) or not len(rows) or table in OUR_COLUMNS:
            continue
        if table in _NO_EFFECT:
            findings.assume(_NO_EFFECT[table])
        elif (table in _UNSUPPORTED or _carries_power(table, rows)) and (
            live := LiveRows(case, table, findings).elements()
        ):
            cause = f"opfrel does not model this kind of element: {listed(live)}."
            findings.refuse(case.place(table), cause, _UNSUPPORTED.get(table, _OTHER_REMEDY))


def _carries_power(table: str, rows: pd.DataFrame) -> bool:
    headings = set(map(str, rows.columns))
    connected = "in_service" in headings and headings & {"bus", "from_bus", "bus_dc"}
    return bool(connected) and any(heading.endswith("_mw") for heading in headings)


def hint_at_misspellings(case: Case, findings: Findings) -> None:
    for table, rows in case.net.items():
        if isinstance(rows, pd.DataFrame | pd.Series) and len(rows):
            meant = _table_meant(str(table))
            if meant and not len(frame(case.net, meant)):
                findings.warn(f'Table "{table}" is not read. Is it {meant}?')
    for table, ours in OUR_COLUMNS.items():
        rows = frame(case.net, table)
        for heading in rows.columns if len(rows) else ():
            meant = _meant(str(heading), ours)
            if meant and meant not in rows and rows[heading].notna().any():
                findings.warn(f'Column "{heading}" of table {table} is not read. Is it {meant}?')


def _table_meant(table: str) -> str:
    """Return the table of ours that a name seems to stand for, or nothing."""
    if table.partition(".")[0] in (*GRID_TABLES, *_OUR_TABLES):
        return ""
    key = key_of(table)
    spellings = (key, "_".join(reversed(key.split("_"))), f"series_{key}")
    close = (get_close_matches(each, _OUR_TABLES, n=1, cutoff=0.9) for each in spellings)
    return next((found[0] for found in close if found), "")


@cache
def _meant(heading: str, ours: tuple[str, ...]) -> str:
    """Return the column of ours that a heading seems to stand for, or nothing."""
    key = key_of(heading)
    if heading in ours:
        return ""
    if key in ours:
        return key
    if _USUAL_NAMES.get(key) in ours:
        return _USUAL_NAMES[key]
    # pandapower's own limits differ from these by a letter or two, as max_e_mwh does.
    distinct = [name for name in ours if name not in ("max_p_mw", "min_p_mw")]
    return "".join(get_close_matches(key, distinct, n=1, cutoff=0.8))
