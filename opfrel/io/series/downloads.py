"""Load and generation as ENTSO-E, ERCOT, EIA and Renewables.ninja publish them.

Their tables are brought to our own layout: times, and a column for each element or for the total.
"""

import re
from dataclasses import replace

import numpy as np

from opfrel.io.core.case import Findings
from opfrel.io.net.columns import Lookup
from opfrel.io.series.headings import element_in
from opfrel.io.tables.cells import Table, key_of
from opfrel.io.tables.notes import stated_number
from opfrel.io.tables.time_columns import time_headings
from opfrel.support.errors import listed, refusal

# The headings of a whole system's demand, as `key_of` gives them. The first that a table has wins.
_TOTALS = (
    r"demand_mwh?_adjusted|adjusted_d(emand)?",
    r"actual_total_load.*|total_?load_?value.*",
    r"(total_\w+_)?demand_[kmg]wh?|d",
    r"(ercot|system_?total|total_load|total_demand|total)(_[kmg]wh?)?",
    r"(load|system_load)_[kmg]wh?",
)
# Each row of a long table has one value, and a label that says whose it is.
_VALUES = (r"value|generation_mw",)
_LABELS = (
    *("production_type", "fueltype", "subba", "sub_region", "balancing_authority", "ba_code"),
    *("ba", "respondent", "areaname", "area", "region"),
)
# Columns that come with a download, and that no study needs.
_EXTRAS = re.compile(
    r".*(forecast|day_ahead|interchange|net_generation|actual_aggregated|actual_consumption).*"
    r"|.*_generation_mwh|demand_mw.*|dst_?flag|repeated_hour_flag|type|.*_name|parent|.*code"
    r"|update_?time.*|coast|east|far_west|fwest|north|north_c|ncent|south|southern|south_c|scent"
    r"|west|houston|df|ng(_\w+)?|ti|(imputed|adjusted)_\w+|" + "|".join((*_TOTALS, *_LABELS))
)
_UNREAD = "name no element, and are not read: {names}."
_NAME_IN_HEADING = (
    r"(?P<name>.+?)\s+- Actual Aggregated \[(?P<unit>\w+)\]",
    r"Actual Total Load \[(?P<unit>\w+)\] - (?:\w+\|)?(?P<name>.+)",
    r"Net Generation \((?P<unit>\w+)\) from (?P<name>[^()]+)",
    r"(?P<name>.+) (?:Generation|Demand) \((?P<unit>\w+)\)",
)


def plain_tables(table: Table, lookup: Lookup, is_load: bool, findings: Findings) -> list[Table]:
    """Return the table in our layout. A long table becomes one table for each element."""
    if "electricity" in table.headings and not lookup.matches("electricity") and not is_load:
        return [_per_unit(table)]
    names = {h: n for h in table.headings if (n := _element_heading(h, lookup))}
    table = table.renamed(names)
    unnamed = table.without(names.values())
    keys = {key_of(h): h for h in unnamed.without(time_headings(unnamed)).headings}
    label = next((keys[key] for key in _LABELS if key in keys), None)
    value = _first(table, keys, (_TOTALS if is_load else ()) + (_VALUES if label else ()))
    if value and not names:
        if "type" in keys and "D" in (kinds := table.texts(keys["type"])):  # EIA's code for demand
            table = table.take(np.array(kinds) == "D")
        if label or key_of(value).startswith("actual_total_load"):
            return _by_label(_eia(table, keys), value, label, lookup, is_load, findings)
    total = value if is_load and not names and "factor" not in keys else None
    extras = [h for key, h in keys.items() if _EXTRAS.fullmatch(key) and h != total]
    if not (names or total):  # the names are wrong, which is for the caller to say
        return [table]
    unread = (h for h in extras if not np.isnan(table.parsed(h)[0]).all())
    findings.warn_of(unread, f"These columns of {table.name} {_UNREAD}")
    table = _eia(table, keys).without(extras)
    return [_renamed(table, total, "total") if total else table]


def _element_heading(heading: str, lookup: Lookup) -> str | None:
    """Return the heading as it names an element, if it does."""
    if element_in(heading, lookup):
        return heading
    for match in filter(None, (re.fullmatch(pattern, heading) for pattern in _NAME_IN_HEADING)):
        if element_in(match["name"], lookup):
            return f"{match['name']} ({match['unit']})"
    return None


def _first(table: Table, keys: dict[str, str], patterns: tuple[str, ...]) -> str | None:
    for pattern in patterns:
        found = [heading for key, heading in keys.items() if re.fullmatch(pattern, key)]
        if len(found) > 1:
            cause = f"each of {listed(found)} may be the whole demand."
            raise refusal(table.name, cause, "Keep one, or head each with the name of its load.")
        if found and (key_of(found[0]) != "d" or "df" in keys):
            return found[0]
    return None


def _eia(table: Table, keys: dict[str, str]) -> Table:
    """EIA's hours are named by their ends, and `period` is in UTC unless it has an offset."""
    if keys.keys() & {"respondent", "subba"}:
        table = table.noting("Hour ending", "Time zone: UTC")
    return table.noting("Hour ending") if keys.keys() & {"df", "adjusted_demand"} else table


def _renamed(table: Table, heading: str, name: str) -> Table:
    unit = re.search(r"(?<![a-z])[kmg]wh?(?![a-z])", heading, re.I)
    return table.renamed({heading: f"{name} ({unit[0]})" if unit else name})


def _by_label(
    table: Table, value: str, label: str | None, lookup: Lookup, is_load: bool, findings: Findings
) -> list[Table]:
    """Return the rows of each label that names an element. A lone label's are the total."""
    labels = np.array(table.texts(label) if label else [""] * len(table.cells))
    table = replace(table, cells=table.cells[[*time_headings(table), value]])
    distinct = list(dict.fromkeys(labels.tolist()))
    known = [each for each in distinct if each and element_in(each, lookup)]
    if is_load and len(distinct) < 2 and not known:
        return [_renamed(table, value, "total")]
    if not known:
        cause = f"no element is named after any of {listed(distinct)}."
        remedy = "Give the elements those names" + (", or keep one's rows." if is_load else ".")
        raise refusal(f"{table.name}, {label}", cause, remedy)
    unread = (each for each in distinct if each not in known)
    findings.warn_of(unread, f"These rows of {table.name} {_UNREAD}")
    return [_renamed(table.take(labels == each), value, each) for each in known]


def _per_unit(table: Table) -> Table:
    """Renewables.ninja gives the output of a plant whose kind and capacity stand above it."""
    title = " ".join(table.notes[:2])
    kind = re.search(r"\b(wind|pv)\b", f"{title} {key_of(table.name).replace('_', ' ')}", re.I)
    output, capacity = table.numbers("electricity"), stated_number(table, "capacity")
    if not kind or not (capacity[0] > 0 if capacity else (output <= 1).all()):
        cause = "the file does not say of which plant this is the output."
        remedy = 'Head the column with the name of its unit, as in "G1 (kW)".'
        raise refusal(f"{table.name}, electricity", cause, remedy)
    share = {f"{kind[1].lower()} (pu)": output / (capacity[0] if capacity else 1)}
    return replace(table, cells=table.cells[time_headings(table)].assign(**share))
