"""The series and weather that a case holds, checked and laid on one calendar."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from opfrel.io.core.case import Case, Findings
from opfrel.io.net.columns import Lookup, frame
from opfrel.io.series.profiles import Series, read_series
from opfrel.io.series.seasonal_ratings import holds_seasons
from opfrel.io.series.timeline import Timeline, align
from opfrel.io.tables.cells import table_of, text_of
from opfrel.io.weather import read_weather
from opfrel.io.weather.sites import site_of
from opfrel.model.grid import UNIT_TABLES, Element
from opfrel.model.settings import Settings
from opfrel.model.time import Clock
from opfrel.support.arrays import Floats
from opfrel.support.errors import InputError, closest, refusal
from opfrel.weather.sites import Site, Weather

DEMAND_TABLES = ("load", "motor", "ward", "xward", "asymmetric_load")
SERIES_TABLES = {"load": DEMAND_TABLES, "generation": UNIT_TABLES, "ratings": ("line",)}
DEFAULT_SITE = "default"
# How a case's assumption starts if it holds only where the case's weather is used.
OWN_WEATHER = "The case's own weather"
_WEATHER_SUFFIXES = (".epw", ".csv", ".xlsx", ".tsv")


@dataclass(frozen=True, eq=False)
class Sources:
    """The series by kind, the weather by site, and the calendar that they share."""

    series: dict[str, Series]
    weather: dict[str, Weather]
    timeline: Timeline
    used: set[str] = field(default_factory=set)  # the names of those that have been aligned

    def aligned(self, source: Series | Weather, values: Floats) -> Floats:
        """Return one of the source's columns with a value for each step of the calendar."""
        self.used.add(source.name)
        return values[self.timeline.rows[source.name]]

    @property
    def has_weather(self) -> bool:
        return bool(self.weather)

    @property
    def weather_is_map(self) -> bool:
        """Whether weather is found by coordinates."""
        return False

    def weather_along(
        self, case: Case, places: Mapping[Element, Floats | None]
    ) -> Iterator[tuple[Element, list[Weather]]]:
        """Yield each element that has weather, with the weather at each of its points."""
        for element, points in places.items():
            if weather := self.weather_at(case, element):
                yield element, [weather] * (1 if points is None else len(points))

    def weather_at(self, case: Case, element: Element) -> Weather | None:
        """Return the weather that its `weather` column names, or its own, or the default."""
        if set(self.weather) <= {DEFAULT_SITE}:
            return self.weather.get(DEFAULT_SITE)
        site = _site_column(case, element)
        if site and site not in self.weather:
            place = case.place(element.element_type, element.index, "weather")
            remedy = f"Name a site that has weather{closest(site, self.weather)}."
            raise refusal(place, f'there is no weather for "{site}".', remedy)
        names = (site, f"{element.element_type}.{element.name}", element.name, DEFAULT_SITE)
        return next((self.weather[name] for name in names if name in self.weather), None)


def forget_own_weather(findings: Findings) -> None:
    findings.assumptions[:] = [x for x in findings.assumptions if not x.startswith(OWN_WEATHER)]


def _site_column(case: Case, element: Element) -> str:
    rows = frame(case.net, element.element_type)
    return text_of(rows.at[element.index, "weather"]) if "weather" in rows else ""


def weather_entry(site: str) -> str:
    """Return the name under which a net carries the weather of a site."""
    return "series_weather" if site == DEFAULT_SITE else f"series_weather.{site}"


def weather_sources(given: Any) -> dict[str, Any]:
    """Return the weather by site, from one source, a mapping of them or a folder of files."""
    if isinstance(given, Mapping):
        return {str(site): source for site, source in given.items()}
    if not isinstance(given, str | os.PathLike) or not os.path.isdir(given):  # noqa: PTH112
        return {DEFAULT_SITE: given}
    files = sorted(f for f in Path(given).glob("[!.~]*") if f.suffix.lower() in _WEATHER_SUFFIXES)
    by_site = {file.stem: file for file in files}
    if not files or len(by_site) < len(files):
        cause = "the folder has no weather file, or two with the same name."
        raise refusal(str(given), cause, "Put in one file for each line, such as L1.epw.")
    return by_site


def read_sources(case: Case, settings: Settings, findings: Findings) -> Sources | None:
    """Check every series of the case, used or not, so that its variants share one calendar."""
    before = len(findings.problems)
    series = {}
    for kind, tables in SERIES_TABLES.items():
        try:
            if kind == "load" and settings.load == "peak":
                continue
            if (rows := _entry(case, f"series_{kind}")) is not None:
                if kind == "ratings" and holds_seasons(rows):
                    continue
                table = table_of(rows, _name(case, f"series_{kind}", f"the {kind} series"))
                if found := read_series(table, Lookup(case.net, tables), findings, kind == "load"):
                    series[kind] = found
        except InputError as error:
            findings.problems += error.problems
    weather = _read_all_weather(case, settings, findings)
    if len(findings.problems) > before:
        return None
    # Two sources may have one name, as files in different folders do.
    taken: set[str] = set()
    series = {kind: replace(s, name=_unique(s.name, kind, taken)) for kind, s in series.items()}
    first: dict[bytes, Weather] = {}
    for site, each in weather.items():
        if each.digest not in first:
            first[each.digest] = replace(each, name=_unique(each.name, site, taken))
        weather[site] = first[each.digest]
    offsets_h = (each.site.utc_offset_h for each in first.values())
    local = next((offset_h for offset_h in offsets_h if offset_h is not None), None)
    clocks = {each.name: each.clock for each in series.values()}
    clocks |= {each.name: each.clock for each in first.values()}
    if local is not None:
        clocks = {name: _zoned(clock, local) for name, clock in clocks.items()}
    load = series["load"].name if "load" in series else None
    return Sources(series, weather, align(clocks, load, findings))


def _zoned(clock: Clock, utc_offset_h: float) -> Clock:
    known = clock.utc_offset_min is not None
    return clock if known else replace(clock, utc_offset_min=round(utc_offset_h * 60))


def _unique(name: str, kind: str, taken: set[str]) -> str:
    name = f"{name} ({kind})" if name in taken else name
    taken.add(name)
    return name


def _name(case: Case, entry: str, words: str) -> str:
    return case.origins.get((entry,), words)


def _entry(case: Case, entry: str) -> pd.DataFrame | None:
    rows = case.net.get(entry)
    rows = rows.to_frame() if isinstance(rows, pd.Series) else rows
    if rows is not None and not isinstance(rows, pd.DataFrame):
        raise refusal(case.place(entry), "this is not a table.", "Make it a pandas DataFrame.")
    return None if rows is None or rows.shape == (0, 0) else rows


def _read_all_weather(case: Case, settings: Settings, findings: Findings) -> dict[str, Weather]:
    given: dict[str, Any]
    if settings.weather is None:
        entries = [key for key in case.net if str(key).partition(".")[0] == "series_weather"]
        given = {key.partition(".")[2] or DEFAULT_SITE: _entry(case, key) for key in entries}
    else:
        given = weather_sources(settings.weather)
    found = {}
    for site, source in given.items():
        try:
            if source is not None:
                found[site] = _one_weather(case, site, source, settings.weather is None, findings)
        except InputError as error:
            findings.problems += error.problems
    _check_sites(case, found, findings)
    return found


def _one_weather(case: Case, site: str, source: Any, own: bool, findings: Findings) -> Weather:
    entry = case.net.get("opfrel")
    entry = entry if isinstance(entry, Mapping) else {}
    sites = entry.get("sites") if isinstance(entry.get("sites"), Mapping) else {}
    # The site of the net's own weather says nothing about the weather that replaces it.
    applies = own or "series_weather" not in case.net
    stated = (sites or {}).get(site, entry.get("site")) if applies else None
    where = site_of(stated, f"{case.source}, site") if stated else Site()
    words = "the weather" if site == DEFAULT_SITE else f"the weather of {site}"
    if not isinstance(source, str | os.PathLike):
        name = _name(case, weather_entry(site), words) if own else words
        return read_weather(source, findings, where, name)
    key = ("weather", os.fspath(source), where)
    if key not in case.cache:
        noted = Findings()
        case.cache[key] = read_weather(source, noted, where), noted
    weather, noted = case.cache[key]
    findings.warnings += [text for text in noted.warnings if text not in findings.warnings]
    findings.assumptions += [text for text in noted.assumptions if text not in findings.assumptions]
    return weather


def _check_sites(case: Case, weather: Mapping[str, Weather], findings: Findings) -> None:
    """Refuse a site that nothing is at, since its name is most likely misspelt."""
    if set(weather) <= {DEFAULT_SITE}:
        return
    used = {DEFAULT_SITE}
    for element in Lookup(case.net, ("line", *UNIT_TABLES)).elements:
        used |= {element.name, f"{element.element_type}.{element.name}"}
        used.add(_site_column(case, element))
    for site in (site for site in weather if site not in used):
        remedy = (
            f"Name it after a line or unit{closest(site, used)}, or use it in a `weather` column."
        )
        findings.refuse(weather[site].name, f'no line or unit is at the site "{site}".', remedy)
