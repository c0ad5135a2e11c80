"""The series and weather that a case holds, checked and laid on one calendar."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from pandas import DataFrame

from opfrel.io.core.case import Case, Findings
from opfrel.io.net.columns import Lookup
from opfrel.io.net.geo import NetMap, read_map
from opfrel.io.series.case_weather import CaseWeather
from opfrel.io.series.columns import Series, read_series
from opfrel.io.series.failure_factor import read_factors
from opfrel.io.series.seasonal_ratings import holds_seasons
from opfrel.io.series.timeline import Timeline, align
from opfrel.io.series.weather_sources import read_case_weather, series_entry, site_of_case
from opfrel.io.tables.cells import Table, table_of
from opfrel.io.tables.zones import utc_name
from opfrel.model.grid import UNIT_TABLES, Element
from opfrel.model.time import Clock
from opfrel.support.arrays import Floats
from opfrel.weather.sites import Weather

DEMAND_TABLES = ("load", "motor", "ward", "xward", "asymmetric_load")
SERIES_TABLES = {
    "load": DEMAND_TABLES,
    "generation": UNIT_TABLES,
    "ratings": ("line",),
    "failure_factor": (),
}


@dataclass(frozen=True, eq=False)
class Sources:
    """The series by kind, the weather by site, and the calendar that they share."""

    case: Case
    series: dict[str, Series]
    weather: CaseWeather
    timeline: Timeline
    findings: Findings  # gains what is found when the weather at some places is read
    used: set[str] = field(default_factory=set)  # the names of those that have been aligned

    def aligned(self, source: Series | Weather, values: Floats) -> Floats:
        """Return one of the source's columns with a value for each step of the calendar."""
        self.used.add(source.name)
        return values[self.timeline.rows[source.name]]

    @property
    def has_weather(self) -> bool:
        return bool(self.weather.outlines)

    @property
    def weather_is_map(self) -> bool:
        """Whether weather is found by coordinates."""
        return self.weather.map is not None

    def weather_along(
        self, places: Mapping[Element, Floats | None], quantities: Collection[str]
    ) -> Iterator[tuple[Element, list[Weather]]]:
        return self.weather.along(self.case, places, quantities, self.findings)

    def net_map(self, crs: str | None) -> NetMap:
        return read_map(self.case, crs, self.findings, self.weather_is_map)

    def described(self) -> list[str]:
        """Return a line for each source, with the times, the zone and the units that it has."""
        each: list[Series | Weather] = [*self.series.values(), *self.weather.outlines]
        return [
            f"{x.name}: {_times(x.clock, self.timeline.utc_offset_min)}; {x.units}" for x in each
        ]


def _times(clock: Clock, assumed_min: int | None) -> str:
    first, last = (str(time).replace("T", " ") for time in clock.times()[[0, -1]])
    span = f"{first} to {last}" if clock.start else "no dates"
    zone = "no time zone" if assumed_min is None else f"taken as {utc_name(assumed_min)}"
    zone = zone if clock.utc_offset_min is None else utc_name(clock.utc_offset_min)
    return f"{span}, {zone}, {clock.rows} steps of {clock.step_min / 60:g} h"


def read_kind(kind: str, table: Table, lookup: Lookup, findings: Findings) -> Series | None:
    if kind == "failure_factor":
        return read_factors(table, findings)
    return read_series(table, lookup, findings, kind == "load")


def _read_once(case: Case, kind: str, rows: DataFrame, findings: Findings) -> Series | None:
    """Read a series, once for all the variants that have this table and the same names."""
    entry, lookup = f"series_{kind}", Lookup(case.net, SERIES_TABLES[kind])
    name = case.origins.get((entry,), f"the {kind} series")

    def read(noted: Findings) -> tuple[Series | None, DataFrame]:
        found = None
        with noted.collecting():
            if kind != "ratings" or not holds_seasons(rows):
                found = read_kind(kind, table_of(rows, name), lookup, noted)
        return found, rows  # while the table is kept, so is its id

    return case.once(entry, (id(rows), name, lookup.key), read, findings)[0]


def read_sources(
    case: Case, weather_option: Any, at_peak_load: bool, findings: Findings
) -> Sources | None:
    """Check every series of the case, used or not, so that its variants share one calendar."""
    before = len(findings.problems)
    series = {}
    for kind in SERIES_TABLES:
        entry = f"series_{kind}"
        with findings.collecting():
            rows = None if kind == "load" and at_peak_load else series_entry(case, entry)
            if rows is not None and (found := _read_once(case, kind, rows, findings)):
                series[kind] = replace(found, units=case.origins.get((entry, "units"), found.units))
    weather = read_case_weather(case, weather_option, findings)
    if len(findings.problems) > before:
        return None
    # Two sources may have one name, as files in different folders do.
    taken = {each.name for each in weather.outlines}
    series = {kind: replace(s, name=_unique(s.name, kind, taken)) for kind, s in series.items()}
    sites = (site_of_case(case, weather_option is not None), *(x.site for x in weather.outlines))
    offset_h = next((x.utc_offset_h for x in sites if x.utc_offset_h is not None), None)
    clocks = {each.name: each.clock for each in series.values()}
    clocks |= {each.name: each.clock for each in weather.outlines}
    load = series["load"].name if "load" in series else None
    offset_min = None if offset_h is None else round(offset_h * 60)
    timeline = align(clocks, load, findings, offset_min, case.ratings_only)
    if offset_h is None and load and clocks[load].utc_offset_min is None:
        _check_zone(load, timeline.utc_offset_min, [x.longitude for x in sites], findings)
    return Sources(case, series, weather, timeline, findings)


def _check_zone(
    load: str, offset_min: int | None, longitudes: list[float | None], findings: Findings
) -> None:
    """Warn where a load without a zone is put on a clock that is far from the local one."""
    longitude = next((each for each in longitudes if each is not None), None)
    if offset_min is None or longitude is None:
        return
    if abs(offset_min / 60 - longitude / 15) > 2:
        findings.warn(
            f"No time zone is stated for {load}, so it is taken to be in {utc_name(offset_min)}, "
            f"but local time is near {utc_name(60 * round(longitude / 15))}. State utc_offset_h "
            "under [site], or give its times a zone."
        )


def _unique(name: str, kind: str, taken: set[str]) -> str:
    name = f"{name} ({kind})" if name in taken else name
    taken.add(name)
    return name
