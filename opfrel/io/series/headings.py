"""The element and the unit that a heading of a series names."""

import re
from functools import lru_cache

from opfrel.io.core.case import Findings
from opfrel.io.net.columns import Lookup
from opfrel.io.tables.cells import Table, key_of, split_unit
from opfrel.io.tables.time_columns import TIME_KEYS
from opfrel.model.grid import Element
from opfrel.support.errors import listed

# With an h, a unit is one of energy in a step.
TO_MW = {"w": 1e-6, "kw": 1e-3, "mw": 1.0, "gw": 1e3, "kva": 1e-3, "mva": 1.0}
TO_MW |= {"kwh": 1e-3, "mwh": 1.0, "gwh": 1e3}
TO_MW |= {"kilowatts": 1e-3, "megawatts": 1.0, "gigawatts": 1e3}
_UNIT_SUFFIX = re.compile(r"(.+?)(?: in |[ _/,]+)([kmg]wh?)", re.I)


def name_and_unit(heading: str, lookup: Lookup) -> tuple[str, str]:
    """Return "L1 (kW)" or L1_kw as "L1" and "kw". A name may itself look like that."""
    if not lookup.matches(heading):
        name, unit = split_unit(heading)
        if unit in TO_MW:
            return name, unit
        if (match := _UNIT_SUFFIX.fullmatch(heading)) and key_of(heading) not in _by_key(lookup):
            return match[1], match[2].lower()
    return heading, ""


@lru_cache(1)
def _by_key(lookup: Lookup) -> dict[str, list[Element]]:
    found: dict[str, list[Element]] = {}
    for element in lookup.elements:
        found.setdefault(key_of(element.name), []).append(element)
    return found


def element_in(heading: str, lookup: Lookup) -> Element | None:
    """Return the one element that a heading names, if need be but for spaces and punctuation."""
    name = name_and_unit(heading, lookup)[0]
    if key_of(name) in TIME_KEYS or not name:
        return None
    found = lookup.matches(name) or (_by_key(lookup).get(key_of(name), []) if key_of(name) else [])
    return found[0] if len(found) == 1 else None


def by_index(element: Element) -> str:
    """Return a heading that names the element whatever it is called."""
    return f"{element.element_type}.#{element.index}"


def with_indices(table: Table, lookup: Lookup, findings: Findings) -> Table:
    """Return the table with "#7" for a heading 7, where such headings are indices and not names."""
    numbered = {
        heading: match
        for heading in table.headings
        if (match := re.fullmatch(r"(\w+\.)?(\d+)( ?[(\[].*)?", heading, re.ASCII))
    }
    # A file of bare numbers has a first value, not a heading.
    is_headless = table.row_word == "row" and len(table.headings) == len(numbered)
    if all(element_in(h, lookup) for h in numbered) or (is_headless and len(table.cells) % 24):
        return table
    # pandapower's time series of demand are those of `load`, not of motors and wards.
    main = "load." if "load" in lookup.tables else ""
    indexed = {h: f"{m[1] or main}#{m[2]}{m[3] or ''}" for h, m in numbered.items()}
    if not all(lookup.matches(split_unit(heading)[0]) for heading in indexed.values()):
        return table
    findings.assume(f"The headings {listed(numbered)} of {table.name} are taken as indices.")
    return table.renamed(indexed)
