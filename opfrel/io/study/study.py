"""A study file: an untouched network, with outage data, series and cyber tables beside it."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from opfrel.io.core.case import Case
from opfrel.io.net.columns import (
    ELEMENT_COLUMNS,
    FAILURE_COLUMNS,
    OUR_COLUMNS,
    Lookup,
    frame,
    grid_names,
    texts,
)
from opfrel.io.net.entry import COMMAND_ONLY
from opfrel.io.outages.levels import RATE_HOURS
from opfrel.io.series import seasonal_ratings
from opfrel.io.series.failure_factor import FAILING_TYPES
from opfrel.io.series.sources import SERIES_TABLES, read_kind
from opfrel.io.series.weather_sources import (
    put_weather,
    read_case_weather,
    weather_sources,
)
from opfrel.io.study.outage_table import apply_outage_table, column_of
from opfrel.io.study.records import read_records
from opfrel.io.study.study_file import StudyFile, parse_study
from opfrel.io.tables.reader import read_table
from opfrel.io.tables.time_columns import TIME_KEYS
from opfrel.io.weather.sites import site_of
from opfrel.model.grid import GRID_TABLES
from opfrel.model.settings import parse_settings
from opfrel.support.errors import refusal

_CYBER_ENTRIES = {"nodes": "cyber_node", "links": "cyber_link", "effects": "cyber_effect"}
_OUTAGE_ENTRIES = {
    "levels": "outage_level",
    "transitions": "outage_transition",
    "common_mode": "common_mode",
    "maintenance": "maintenance",
}
# For each entry of the net: the columns that its file must have, and those that it may have.
_COLUMNS = {
    "cyber_node": (("name",), OUR_COLUMNS["cyber_node"]),
    "cyber_link": (("from_node", "to_node"), ("name", *OUR_COLUMNS["cyber_link"])),
    "cyber_effect": (("node", "effect"), ("name", *OUR_COLUMNS["cyber_effect"])),
    "outage_level": ((), (*ELEMENT_COLUMNS, "level", "mw", "factor", "probability", "start")),
    "outage_transition": (("from_level", "to_level"), (*ELEMENT_COLUMNS, *RATE_HOURS)),
    "common_mode": (("members",), ("name", *FAILURE_COLUMNS)),
    "maintenance": (("start_h",), (*ELEMENT_COLUMNS, "duration_h", "end_h")),
}


def read_study(path: Path, read_network: Callable[[str | Path], Case]) -> Case:
    """Return the network with all that the study file adds. Problems go to the case's findings.

    `read_network` gets a path, or the bare name of a bundled case.
    """
    study = parse_study(path)
    network = _beside(path, study.network)
    if network.suffix.lower() == ".toml":
        cause = "the network is itself a study file."
        raise refusal(f"{path.name}, network", cause, "Name a network file or a bundled case.")
    is_word = re.fullmatch(r"[^./\\]*|[^/\\]*-(no_)?sw", study.network)  # SimBench's may have dots
    is_name = is_word and not os.path.exists(network)  # noqa: PTH110
    case = replace(
        read_network(study.network if is_name else network), name=study.name or path.stem
    )
    if not isinstance(case.net.get("opfrel"), dict):
        case.net["opfrel"] = {}

    for key, entry in _CYBER_ENTRIES.items():
        files = {name: getattr(topology, key) for name, topology in study.cyber.items()}
        if files:
            _add_rows(case, entry, {n: _beside(path, f) if f else None for n, f in files.items()})
    for key, entry in _OUTAGE_ENTRIES.items():
        if file := getattr(study, key):
            case.net.pop(entry, None)
            _add_rows(case, entry, {"": _beside(path, file)})
    if study.outages:
        with case.findings.collecting():
            apply_outage_table(case, _beside(path, study.outages))
    _add_series(case, study, path)
    _add_settings(case, study, path)
    return case


def _beside(study: Path, file: str) -> Path:
    return study.parent / file.replace("\\", "/")


def _add_rows(case: Case, entry: str, files: Mapping[str, Path | None]) -> None:
    """Put the rows of each topology's file in the net, in place of that topology's own."""
    rows = frame(case.net, entry)
    kept = rows.loc[[name not in files for name in texts(case.net, entry, "topology")]]
    parts, start = ([kept], int(rows.index.max()) + 1) if len(kept) else ([], 0)
    names = grid_names(case.net)
    required, optional = _COLUMNS[entry]
    columns = dict.fromkeys([*required, *optional])
    for topology, path in files.items():
        with case.findings.collecting():
            read = path and read_records(path, columns, required, case.findings, names)
            if not read:
                continue
            table, cells = read
            index = pd.RangeIndex(start, start + len(table.cells))
            if topology:
                cells["topology"] = [topology] * len(index)
            parts.append(pd.DataFrame({c: column_of(v, index) for c, v in cells.items()}, index))
            case.origins.update({(entry, i): table.place(i - start) for i in index})
            case.origins.setdefault((entry,), table.name)
            start += len(index)
    filled = [part.dropna(axis=1, how="all") for part in parts if len(part)]
    headings = list(dict.fromkeys([*required, *(c for part in parts for c in part)]))
    case.net[entry] = (pd.concat(filled) if filled else pd.DataFrame()).reindex(columns=headings)


def _add_series(case: Case, study: StudyFile, path: Path) -> None:
    before = len(case.findings.problems)
    for kind, tables in SERIES_TABLES.items():
        if file := getattr(study.series, kind):
            with case.findings.collecting():
                lookup = Lookup(case.net, tables or GRID_TABLES)
                known = ["factor", *TIME_KEYS, *(element.name for element in lookup.elements)]
                known += seasonal_ratings.HEADINGS if kind == "ratings" else ()
                known += FAILING_TYPES if kind == "failure_factor" else ()
                table = read_table(_beside(path, file), known, numeric=True)
                if kind == "ratings" and seasonal_ratings.is_seasonal(table):
                    seasonal_ratings.add_table(case, table)
                elif series := read_kind(kind, table, lookup, case.findings):
                    case.put(f"series_{kind}", series.frame(lookup), table.name)
                    case.origins[f"series_{kind}", "units"] = series.units
    if file := study.series.seasonal_ratings:
        with case.findings.collecting():
            table = read_table(_beside(path, file), [*seasonal_ratings.HEADINGS, *TIME_KEYS])
            seasonal_ratings.add_table(case, table)
    with case.findings.collecting():
        _add_weather(case, study, path)
    if len(case.findings.problems) > before:
        case.cache["unreadable series"] = True
        with (
            case.findings.collecting()
        ):  # no run will get as far as the weather, so name its problems too
            read_case_weather(case, None, case.findings)


def _add_weather(case: Case, study: StudyFile, path: Path) -> None:
    """Put the paths of the weather in the net. It is read when a run needs it."""
    site = site_of(study.site or {}, f"{path.name}, site")
    given = {
        name: _beside(path, each) if isinstance(each, str) else _station(path, each)
        for name, each in study.series.weather.items()
    }
    if study.site is not None:
        case.origins["site",] = path.name
    if study.site is not None or given:
        case.net["opfrel"]["site"] = site.record()
    if given:
        put_weather(case, weather_sources(given, f"{path.name}, series.weather"))


def _station(study: Path, given: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: _beside(study, str(x)) if key in ("file", "data") else x for key, x in given.items()
    }


def _add_settings(case: Case, study: StudyFile, path: Path) -> None:
    # What the study file supplies is meant to be used, whatever the net would choose.
    for option, supplied in (("load", study.series.load), ("cyber", study.cyber.get(""))):
        if supplied:
            case.options.pop(option, None)
    options: dict[str, Any] = {key.replace("-", "_"): v for key, v in study.settings.items()}
    if isinstance(options.get("weather"), str):
        options["weather"] = str(_beside(path, options["weather"]))
    if isinstance(options.get("set"), dict):
        options["set"] = dict(_flat(options["set"]))
    for name, value in options.items():
        with case.findings.collecting():
            if name in COMMAND_ONLY:
                cause = "a study file cannot set this."
                raise refusal(f"{path.name}, [settings] {name}", cause, f"Pass --{name} instead.")
            parse_settings({name: value}, f"{path.name}, [settings]")
            case.options[name] = value
    if study.scenarios:
        own = case.net["opfrel"].get("scenarios")
        added = {name: dict(_flat(changes)) for name, changes in study.scenarios.items()}
        case.net["opfrel"]["scenarios"] = (own if isinstance(own, dict) else {}) | added


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield dotted keys, since TOML reads line.L1.df = 2 without quotes as nested tables."""
    for key, value in table.items():
        yield from (
            _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]
        )
