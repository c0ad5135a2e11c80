"""Makes the series failure_factor from a case's weather."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from opfrel.failures.adverse_weather import AdverseWeather, two_state_factors
from opfrel.io.core.case import Case, Findings
from opfrel.io.net.columns import BUS_COLUMNS, Lookup, elements, frame
from opfrel.io.net.geo import NetMap
from opfrel.io.net.references import References
from opfrel.io.series.columns import dated_frame
from opfrel.io.series.failure_factor import FAILING_TYPES
from opfrel.io.series.headings import by_index
from opfrel.io.series.sources import read_sources
from opfrel.model.grid import GRID_TABLES, Element
from opfrel.ratings import routes
from opfrel.support.arrays import Floats
from opfrel.support.errors import listed, refusal


def factors_from_weather(
    case: Case,
    names: Sequence[str],
    adverse: AdverseWeather,
    failure_share: float,
    weather: Any,
    crs: str | None,
) -> pd.DataFrame:
    """Return a column for each type whose elements share their weather, and else each element."""
    findings = case.findings.copy()
    sources = read_sources(case, weather, False, findings)
    headings = _headings(case, names, findings)
    findings.raise_problems()
    assert sources is not None
    net_map = sources.net_map(crs) if sources.weather_is_map else None
    places = {element: _points(case, element, net_map) if net_map else None for element in headings}

    found: dict[Element, Floats] = {}
    clocks, time_shares = set(), []
    for element, along in sources.weather_along(places, adverse.quantities):
        clocks |= {each.clock for each in along}
        if len(clocks) > 1:
            cause = "its sites do not all have the same times."
            raise refusal("the weather", cause, "Give every site the same hours.")
        is_adverse = np.any([adverse.holds(each) for each in dict.fromkeys(along)], axis=0)
        time_shares.append(float(sources.aligned(along[0], 1.0 * is_adverse).mean()))
        found[element] = two_state_factors(is_adverse, time_shares[-1], failure_share)
    if missing := [element for element in headings if element not in found]:
        remedy = "Give `weather`: a file, a DataFrame or a map that covers them."
        raise refusal("failure_factor", f"there is no weather for {listed(missing)}.", remedy)
    if not any(0 < share < 1 for share in time_shares):
        cause = f"the weather is {'always' if all(time_shares) else 'never'} adverse."
        raise refusal("failure_factor", cause, "Choose a threshold within the weather's range.")

    by_heading = defaultdict(list)
    for element, heading in headings.items():
        by_heading[heading].append(element)
    columns, lookup = {}, Lookup(case.net, GRID_TABLES)
    for heading, members in by_heading.items():
        if all(np.array_equal(found[x], found[members[0]]) for x in members):
            columns[heading] = found[members[0]]
        else:
            columns |= {_heading(x, lookup): found[x] for x in members}
    (clock,) = clocks
    if clock.utc_offset_min is None:
        clock = replace(clock, utc_offset_min=sources.timeline.utc_offset_min)
    return dated_frame(columns, clock)


def _heading(element: Element, lookup: Lookup) -> str:
    named = f"{element.element_type}.{element.name}"
    return named if lookup.matches(named) == [element] else by_index(element)


def _headings(case: Case, names: Sequence[str], findings: Findings) -> dict[Element, str]:
    """Return the elements that the names stand for, each with the name that it came under."""
    references, found = References(case, findings), dict[Element, str]()
    for name in names:
        if name in GRID_TABLES:
            found |= dict.fromkeys(elements(case.net, name), name)
        elif name in FAILING_TYPES:  # these have no place, and so take the default site
            found[Element(name, 0, f"{name} 0")] = name
        elif element := references.named(name, "failure_factor, elements"):
            found[element] = name
    if not found and not findings.problems:
        cause = f"the net has no {listed(names) or 'such element'}."
        findings.refuse("failure_factor, elements", cause, "Name types or elements that it has.")
    return found


def _points(case: Case, element: Element, net_map: NetMap) -> Floats | None:
    """Return where an element meets the weather: along its route, or else at its bus."""
    table = element.element_type
    if table == "line" and (route := net_map.route(element.index)) is not None:
        ends = routes.cut(route, routes.PIECE_KM)[0]
        return routes.midpoints(ends[:-1], ends[1:])
    rows = frame(case.net, table)
    buses = [rows.at[element.index, x] for x in BUS_COLUMNS if table in GRID_TABLES and x in rows]
    point = net_map.bus_lonlat.get(buses[0]) if buses else None
    point = net_map.bus_lonlat.get(element.index) if table == "bus" else point
    return None if point is None else np.array([point])
