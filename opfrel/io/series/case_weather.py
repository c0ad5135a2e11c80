"""All the weather of a case, and which of it each line and unit is in."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from opfrel.io.core.case import Case, Findings
from opfrel.io.net.columns import frame
from opfrel.io.tables.cells import text_of
from opfrel.model.grid import Element
from opfrel.support.arrays import Floats, Ints
from opfrel.support.errors import closest, listed, refusal
from opfrel.weather.maps import WeatherMap, distance_km
from opfrel.weather.sites import Weather

DEFAULT_SITE = "default"
# Of places × steps: so many are read at once, and so many more are kept for later elements.
MAX_READ_STEPS, MAX_KEPT_STEPS = 1_000_000, 3_000_000
FAR_KM = 100.0  # weather from farther away than this gets a warning


def site_names(case: Case, element: Element) -> tuple[str, str, str]:
    """Return the names of the sites that an element may be at, first that in its own column."""
    rows = frame(case.net, element.element_type)
    stated = text_of(rows.at[element.index, "weather"]) if "weather" in rows else ""
    return stated, f"{element.element_type}.{element.name}", element.name


@dataclass(frozen=True, eq=False)
class CaseWeather:
    """Weather by the name of its site, and a map of cells or stations for what has no such site."""

    by_site: dict[str, Weather] = field(default_factory=dict)
    map: WeatherMap | None = None

    @property
    def outlines(self) -> list[Weather]:
        """One weather for each source, with its name, clock and units."""
        mapped = self.map.outlines if self.map else ()
        return list(dict.fromkeys([*self.by_site.values(), *mapped]))

    def along(
        self,
        case: Case,
        places: Mapping[Element, Floats | None],
        quantities: Collection[str],
        findings: Findings,
    ) -> Iterator[tuple[Element, list[Weather]]]:
        """Yield each element that has weather, with the weather at each of its points.

        That is its named site's, or else the map's, or else the default site's. Points are rows of
        longitude and latitude. Of a map, only the `quantities` are read.
        """
        mapped, unplaced = {}, []
        for element, points in places.items():
            weather = self._named(case, element)
            if not weather and self.map and points is not None:
                mapped[element] = points
            elif weather := weather or self.by_site.get(DEFAULT_SITE):
                yield element, [weather] * (1 if points is None else len(points))
            else:
                unplaced.append(element)
        if self.map and unplaced:
            cause = f"this weather needs coordinates, and there are none for {listed(unplaced)}."
            remedy = "Give their buses a longitude and a latitude in `geo`, or name their sites."
            raise refusal(self.map.name, cause, remedy)
        if self.map and mapped:
            yield from _on_map(self.map, _located(self.map, mapped, findings), quantities, findings)

    def _named(self, case: Case, element: Element) -> Weather | None:
        if set(self.by_site) <= {DEFAULT_SITE}:
            return None
        names = site_names(case, element)
        if names[0] and names[0] not in self.by_site:
            place = case.place(element.element_type, element.index, "weather")
            remedy = f"Name a site that has weather{closest(names[0], self.by_site)}."
            raise refusal(place, f'there is no weather for "{names[0]}".', remedy)
        return next((self.by_site[name] for name in names if name in self.by_site), None)


def _located(
    weather: WeatherMap, points: Mapping[Element, Floats], findings: Findings
) -> dict[Element, Ints]:
    """Return the places nearest to each element's points, and refuse a point outside the map."""
    found = {element: weather.places.nearest(own) for element, own in points.items()}
    outside = [element for element, places in found.items() if places.min() < 0]
    if outside:
        longitude, latitude = points[outside[0]][found[outside[0]].argmin()]
        verb = "is" if len(outside) == 2 else "are"
        others = f" So {verb} {listed(outside[1:])}." if outside[1:] else ""
        cause = (
            f"{outside[0]} is outside the weather's area, at longitude {longitude:.5g} and "
            f"latitude {latitude:.5g}.{others}"
        )
        remedy = (
            f"The weather covers {weather.places.area}. Give weather for a wider area, or check "
            "that `geo` is a map, with longitude first."
        )
        raise refusal(weather.name, cause, remedy)
    away_km = {x: distance_km(points[x], weather.places.points(found[x])).max() for x in found}
    findings.assume(
        f"Each {listed(sorted({x.element_type for x in found}))} takes the weather of the nearest "
        f"cell or station in {weather.name}, up to {max(away_km.values()):.0f} km away."
    )
    findings.assumptions += weather.assumptions
    far = (element for element, km in away_km.items() if km > FAR_KM)
    findings.warn_of(far, f"The nearest weather is over {FAR_KM:g} km away from {{names}}.")
    return found


def _on_map(
    weather: WeatherMap,
    places: Mapping[Element, Ints],
    quantities: Collection[str],
    findings: Findings,
) -> Iterator[tuple[Element, list[Weather]]]:
    """Read the places in blocks. Neighbours come in turn, so that few places are read twice."""
    steps = weather.outlines[0].clock.rows
    waiting = sorted(places, key=lambda element: -np.median(places[element]))
    distinct = {element: np.unique(own).tolist() for element, own in places.items()}
    uses = Counter(place for own in distinct.values() for place in own)
    kept: dict[int, Weather] = {}
    while waiting:
        users: dict[int, str] = {}
        block: list[Element] = []
        while waiting and len(users) * steps < MAX_READ_STEPS:
            block.append(element := waiting.pop())
            users |= {place: str(element) for place in distinct[element] if place not in kept}
        if users:
            found, warnings = weather.read(users, quantities)
            kept |= found
            findings.warnings += warnings
        for element in block:
            yield element, [kept[place] for place in places[element].tolist()]
            uses.subtract(distinct[element])
        wanted = [place for place in kept if uses[place]][::-1][: MAX_KEPT_STEPS // steps]
        kept = {place: kept[place] for place in reversed(wanted)}
