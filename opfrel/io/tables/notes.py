"""What a file says around its table: the time zone, the ends of steps, units and other facts."""

import re
from collections.abc import Collection, Hashable, Mapping, Sequence

from opfrel.io.tables.cells import FACT_KEYS, Table, key_of, number_of
from opfrel.io.tables.time_columns import time_role
from opfrel.io.tables.zones import Zone, zone_in
from opfrel.support.errors import refusal

_ABOUT_TIME = re.compile(r"_(times?|time_?stamps?|timezone|tz|dates?|hours?|zeitzone|utc|gmt)_")
_OFFSET_KEY = re.compile(
    r"(?:local_)?(?:time_?zone|tz|(?:utc|gmt)_offset)(?P<seconds>_seconds)?(?:_h|_hours)?"
)
_ENDING = re.compile(
    r"_(hours?|intervals?|periods?)_?ending_|_ends?_of_(the_|each_)?(hour|interval|period|step)"
)
_NUMBER = r"([-+−]?\d+(?:[.,]\d+)?)"


def phrases(rows: Sequence[Sequence[str]]) -> tuple[str, ...]:
    """Return the statements in the rows around a table. Names with values become "name: value"."""
    found, filled = [], [row for row in rows if any(row)]
    while filled:
        row = filled.pop(0)
        cells = [cell for cell in row if cell]
        if len(cells) == 2 and " in " not in cells[0]:
            found.append(f"{cells[0].rstrip(': ')}: {cells[1]}")
        elif len(cells) > 2 and filled and _are_names_and_values(row, filled[0]):
            found += [f"{name}: {value}" for name, value in zip(row, filled.pop(0), strict=False)]
        else:
            found += cells
    return tuple(part[:300] for text in found for part in re.split(r"[,;] (?![^(]*\))", text))


def _are_names_and_values(names: Sequence[str], values: Sequence[str]) -> bool:
    numbered = [any(re.fullmatch(_NUMBER, cell) for cell in row) for row in (names, values)]
    return numbered == [False, True]


def stated_number(table: Table, names: str) -> tuple[float, str] | None:
    """Return the first number that follows one of the `names`, a pattern, and the text after it."""
    match = table.says(rf"(?i)(?<![a-z])(?:{names})(?: ?\([^)]*\))?[\s\"':=]+{_NUMBER}(.*)")
    return match and (float(match[1].replace(",", ".").replace("−", "-")), match[2])


def _spaced(text: str) -> str:
    """Return the text's key, with an underscore on both sides of every word."""
    return f"_{key_of(text)}_"


def _zones(table: Table, local: bool) -> list[Zone]:
    """Return the zones that are stated for the site, or else those stated for the table."""
    offsets, named = [], []
    for text in table.statements:
        key, _, value = text.partition(":")
        if ("_local_" in _spaced(text)) != local:
            continue
        number = number_of(value.strip(), "") if len(value) < 12 else None
        if (match := _OFFSET_KEY.fullmatch(key_of(key))) and number is not None:
            minutes = number / 60 if match["seconds"] else number * 60
            offsets += [Zone(round(minutes))] if abs(minutes) <= 14 * 60 else []
        # A zone after a time of day belongs to that time, as in "Created at 12:00 UTC".
        elif _ABOUT_TIME.search(_spaced(text)) and not re.search(r"(?<![-+\d])\d+:\d\d", text):
            named += [zone] if (zone := zone_in(text)) else []
    return offsets or sorted(named, key=lambda zone: not zone.name)


def stated_zone(table: Table, heading: str) -> Zone | None:
    """Return the zone that the file states, outside the heading, for a column of times."""
    zones = _zones(table, local=False)
    if "local" in key_of(heading).split("_"):
        return local_zone(table) or next((zone for zone in zones if zone != Zone(0)), None)
    if len({zone.standard_min for zone in zones}) > 1:
        cause = "the lines around the table name more than one time zone."
        raise refusal(table.name, cause, f'State it in the heading, as in "{heading} (UTC)".')
    if zones:
        return zones[0]
    # "Times are local (UTC-5)" speaks of the table, and "local_time in Europe/Berlin" does not.
    spoken = (text for text in table.notes if re.search(r"\b(are|is|in) local\b", text, re.I))
    return next(filter(None, map(zone_in, spoken)), None)


def local_zone(table: Table) -> Zone | None:
    """Return the zone of the site, where the file tells it apart from that of its times."""
    return next(iter(_zones(table, local=True)), None)


def states_ends(table: Table) -> bool:
    """Return whether the file says that its times mark the ends of the steps."""
    return any(_ENDING.search(_spaced(text)) for text in table.notes)


def unit_key(unit: str) -> str:
    """Return a unit in the form in which it is compared: "W/m²" and "W m**-2" as wm2."""
    return key_of(unit.replace("²", "2")).replace("_", "")


def stated_unit(table: Table, heading: str, units: Mapping[str, Hashable]) -> str:
    """Return the unit that the file states for a column outside its heading, or nothing.

    A statement that names the column wins over one that names none. `units` has the size of each.
    """
    own: list[str] = []
    general: list[str] = []
    for text in table.statements:
        words = _spaced(text)
        if f"_{table.keys[heading]}_" in words:
            found = _units_in(text, units)
            # A unit that we do not know must not pass for our own.
            own += found or re.findall(r"\(([^()]*/[^()]*)\)$", text)
        elif found := [u for u in _units_in(text, units) if len(u) > 1]:
            named = (h for h, key in table.keys.items() if f"_{key}_" in words)
            is_general = all(table.keys[h] in FACT_KEYS or time_role(h) for h in named)
            general += found if is_general else []
    stated = list({units.get(unit_key(u), u): u for u in reversed(own or general)}.values())
    if len(stated) > 1:
        cause = f"the lines around the table give both {stated[0]} and {stated[1]}."
        remedy = f'State the unit in the heading, as in "{heading} ({stated[0]})".'
        raise refusal(f"{table.name}, {heading}", cause, remedy)
    return stated[0] if stated else ""


def _units_in(text: str, units: Collection[str]) -> list[str]:
    """Return the known units of a statement, unless it gives an amount, as "peak: 50 MW" does."""
    if re.search(rf"[:=]\s*{_NUMBER}$", text):
        return []
    spots = re.findall(r"[(\[]([^()\[\]]*)[)\]]", text)
    for rest in re.findall(r"(?:^#?|\bin |[:=])\s*(?=(.*))", text):
        words = [word.strip("\"'{}.,") for word in rest.split()]
        spots += words[:1] if unit_key("".join(words[:2])) not in units else [" ".join(words[:2])]
    spots += re.findall(r"(?<![\d\s])\s+(\S\S+)$", text)
    return [spot for spot in spots if unit_key(spot) in units]
