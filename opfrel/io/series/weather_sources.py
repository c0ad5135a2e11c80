"""Finds and reads a case's weather: from an option, a study file or the net itself."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from opfrel.io.core.case import Case, Findings
from opfrel.io.net.columns import Lookup
from opfrel.io.net.geo import Geo
from opfrel.io.series.case_weather import DEFAULT_SITE, CaseWeather, site_names
from opfrel.io.weather import netcdf, read_weather
from opfrel.io.weather.gridded import is_dataset
from opfrel.io.weather.sites import site_of
from opfrel.io.weather.stations import files_by_site, is_station_list, listed_stations
from opfrel.model.grid import UNIT_TABLES
from opfrel.support.errors import closest, listed, refusal
from opfrel.support.inputs import note_inputs
from opfrel.weather.maps import Stations, WeatherMap
from opfrel.weather.sites import UNKNOWN_SITE, Site, Weather

# How a case's assumption starts if it holds only where the case's weather is used.
OWN_WEATHER = "The case's own weather"
_ENTRY = "series_weather"

# For each site's name: a file, a DataFrame or a Dataset, and what the user says of the site.
WeatherSources = dict[str, tuple[Any, Site]]


def forget_own_weather(findings: Findings) -> None:
    findings.assumptions[:] = [x for x in findings.assumptions if not x.startswith(OWN_WEATHER)]


def weather_sources(given: Any, place: str = "option weather") -> WeatherSources:
    """Return the weather by site, from one source, a mapping, a folder or a list of stations."""
    if isinstance(given, Mapping) and not is_dataset(given):
        found = {str(name): _with_site(each, f"{place}, {name}") for name, each in given.items()}
        default = found.get(DEFAULT_SITE)
        if default and default[1] == UNKNOWN_SITE:  # it may be a folder
            return weather_sources(found.pop(DEFAULT_SITE)[0], place) | found
        return found
    if not isinstance(given, str | os.PathLike) or netcdf.recognises(path := Path(given)):
        return {DEFAULT_SITE: (given, UNKNOWN_SITE)}
    is_folder = os.path.isdir(path)  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
    files = files_by_site(path) if is_folder else {DEFAULT_SITE: path}
    if not files:
        remedy = "Put in one file for each site, such as L1.epw."
        raise refusal(str(given), "the folder has no weather file.", remedy)
    lists = [file for file in files.values() if is_station_list(file)]
    stations = {name: each for file in lists for name, each in listed_stations(file).items()}
    taken = {*lists, *(file for file, _ in stations.values())}
    return {name: (f, UNKNOWN_SITE) for name, f in files.items() if f not in taken} | stations


def _with_site(given: Any, place: str) -> tuple[Any, Site]:
    """Split a station, such as {"file": "a.csv", "latitude": 45, "longitude": 8}."""
    if not isinstance(given, Mapping) or is_dataset(given):
        return given, UNKNOWN_SITE
    keys = [key for key in ("file", "data") if key in given]
    if len(keys) != 1:
        remedy = "Give its `file` or its `data`, with its latitude and longitude."
        raise refusal(place, "the station does not name its weather.", remedy)
    return given[keys[0]], site_of({k: v for k, v in given.items() if k != keys[0]}, place)


def put_weather(case: Case, sources: WeatherSources) -> None:
    """Replace the net's own weather."""
    forget_own_weather(case.findings)
    for entry in _entries(case).values():
        del case.net[entry]
    case.net["opfrel"]["sites"] = {name: site.record() for name, (_, site) in sources.items()}
    for name, (file, _) in sources.items():
        note_inputs(file)
        case.net[_ENTRY if name == DEFAULT_SITE else f"{_ENTRY}.{name}"] = file


def _entries(case: Case) -> dict[str, str]:
    keys = [key for key in case.net if str(key).partition(".")[0] == _ENTRY]
    return {key.partition(".")[2] or DEFAULT_SITE: key for key in keys}


def site_of_case(case: Case, replaces_weather: bool) -> Site:
    """Return the case's site. That of a net's own weather says nothing of any other weather."""
    if replaces_weather and _ENTRY in case.net and ("site",) not in case.origins:
        return UNKNOWN_SITE
    return site_of(case.stated("site"), f"{case.source}, site")


def series_entry(case: Case, entry: str) -> Any:
    """Return the table of a series that the net carries, or None. Weather may have other forms."""
    rows = case.net.get(entry)
    rows = rows.to_frame() if isinstance(rows, pd.Series) else rows
    # Text is no path here, since a net must not make us open a file.
    is_weather = entry.startswith(_ENTRY) and (isinstance(rows, Path) or is_dataset(rows))
    if not (rows is None or isinstance(rows, pd.DataFrame) or is_weather):
        raise refusal(case.place(entry), "this is not a table.", "Make it a pandas DataFrame.")
    return None if getattr(rows, "shape", None) == (0, 0) else rows


def _own_sources(case: Case) -> WeatherSources:
    found = {name: series_entry(case, entry) for name, entry in _entries(case).items()}
    return {name: (source, UNKNOWN_SITE) for name, source in found.items() if source is not None}


def read_case_weather(case: Case, given: Any, findings: Findings) -> CaseWeather:
    """Read the weather that an option gives, or else the case's own. Problems go to `findings`."""
    sources = _own_sources(case) if given is None else weather_sources(given)
    site = site_of_case(case, given is not None)
    sites = case.stated("sites") if given is None or _ENTRY not in case.net else {}
    by_site: dict[str, Weather] = {}
    maps: list[WeatherMap] = []
    located, assumed = [], {}
    for name, (source, own) in sources.items():
        with findings.collecting():
            if own == UNKNOWN_SITE and isinstance(sites, Mapping) and sites.get(name):
                own = site_of(sites[name], f"{case.source}, site")
            weather, noted = _read(case, name, source, own, site)
            findings.warnings += noted.warnings
            assumed[weather.name] = noted.assumptions
            if not isinstance(weather, Weather):
                maps.append(weather)
                continue
            # The user's word on a station's place wins over the file's.
            by_site[name] = weather = replace(weather, site=own.over(weather.site))
            point = (weather.site.latitude, weather.site.longitude)
            is_own = own.latitude is not None or point != (site.latitude, site.longitude)
            located += [name] if None not in point and is_own and name != DEFAULT_SITE else []
    findings.assumptions += said_once(assumed)
    by_site = _distinct(by_site)
    if _has_stations(case, by_site, [] if maps else located, findings):
        stations = list(dict.fromkeys(by_site[name] for name in located))
        maps.append(Stations(f"the {len(stations)} weather stations", stations))
    if len(maps) > 1:
        cause = f"it and {maps[1].name} both cover an area."
        findings.refuse(maps[0].name, cause, "Give one, or put NetCDF files in one folder.")
    return CaseWeather(by_site, maps[0] if maps else None)


def _read(
    case: Case, name: str, source: Any, own: Site, site: Site
) -> tuple[Weather | WeatherMap, Findings]:
    """Read one source, once for all the variants of a case unless it is a DataFrame."""
    words = "the weather" if name == DEFAULT_SITE else f"the weather of {name}"
    if name == DEFAULT_SITE and source is case.net.get(_ENTRY):
        words = case.origins.get((_ENTRY,), words)
    is_file = isinstance(source, str | os.PathLike)
    key = ("weather", os.fspath(source) if is_file else (id(source), name), own, site)
    if key not in case.cache or isinstance(source, pd.DataFrame):
        weather = read_weather(source, noted := Findings(), own.over(site), words)
        case.cache[key] = weather, noted, source  # while the source is kept, so is its id
    return case.cache[key][:2]


def said_once(texts: Mapping[str, Sequence[str]]) -> list[str]:
    """Return the statements about each named source, with one for all that differ only in name."""
    names: dict[tuple[str, str], list[str]] = {}
    for name, own in texts.items():
        for text in own:
            before, found, after = text.partition(name)
            names.setdefault((before, after), []).extend([name] if found else [])
    return [before + listed(each) + after for (before, after), each in names.items()]


def _distinct(by_site: Mapping[str, Weather]) -> dict[str, Weather]:
    """Keep the same weather once, and tell apart files of one name in different folders."""
    first: dict[bytes, Weather] = {}
    for site, each in by_site.items():
        is_taken = any(each.name == other.name for other in first.values())
        first.setdefault(
            each.digest, replace(each, name=f"{each.name} ({site})") if is_taken else each
        )
    return {site: first[each.digest] for site, each in by_site.items()}


def _has_stations(
    case: Case, by_site: Mapping[str, Weather], located: list[str], findings: Findings
) -> bool:
    """Return whether some site has coordinates, and no line or unit names it.

    Any other site that nothing names is refused, since its name is most likely misspelt.
    """
    if set(by_site) <= {DEFAULT_SITE}:
        return False
    elements = Lookup(case.net, ("line", *UNIT_TABLES)).elements
    named = {DEFAULT_SITE}.union(*(site_names(case, element) for element in elements))
    unnamed = [site for site in by_site if site not in named]
    has_map = bool(len(Geo(case.net).points))
    for site in (site for site in unnamed if site not in located or not has_map):
        lacking = "the buses coordinates in `geo`" if site in located else "it coordinates"
        remedy = (
            f"Name it after a line or unit{closest(site, named)}, use it in a `weather` column, "
            f"or give {lacking}."
        )
        findings.refuse(by_site[site].name, f'no line or unit is at the site "{site}".', remedy)
    return any(site in located for site in unnamed)
