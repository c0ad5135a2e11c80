"""The names, units and meanings of a result's keys."""

from typing import Any

from opfrel.model.digits import cell
from opfrel.results.core.record import RunRecord
from opfrel.results.core.rows import naming_columns

MAIN = ("lolp", "lole_h", "eens_mwh")
# The indices that only an option brings, and those that --restoration is about.
_OPTIONAL = (
    "operating_cost_per_year",
    "congestion_cost_per_year",
    "spilled_mwh",
    "insecure_h",
    "ac_violation_h",
)
_OF_FEEDERS = ("saifi", "saidi_h", "caidi_h")
# The name and unit of each key that the rules in `name_and_unit` would not get right.
_NAMES = {
    "lole_h": ("LOLE", "h/yr"),
    "eens_saved_mwh_per_mw": ("EENS saved by 1 MW more", "MWh/yr"),
    "ibgc_mwh": ("IbGC", "MWh/yr"),
    "sber_mwh": ("SbER", "MWh/yr"),
    "element_type": ("Type", ""),
    "out_of_reach": ("Probability out of reach", ""),
    "cvar95_mwh": ("CVaR 95 %", "MWh/yr"),
    "saifi": ("SAIFI", "per yr"),
    "saidi_h": ("SAIDI", "h/yr"),
    "spilled_mwh": ("Spilled energy", "MWh/yr"),
    "insecure_h": ("N-1 insecure", "h/yr"),
    "ac_violation_h": ("AC violation", "h/yr"),
    "ac_violations": ("Where the AC check finds violations", ""),
    "violation_h": ("Duration", "h/yr"),
    "saifi_saved": ("SAIFI saved", "per yr"),
    "saidi_saved_h": ("SAIDI saved", "h/yr"),
    "overlap_at_most": ("The most that overlapping faults could add", ""),
    "facts": ("Other figures", ""),
    "additions": ("What to add", ""),
    "runner_up": ("The next best choice", ""),
}
_UNITS = {
    "_mwh_per_year": "MWh/yr",
    "_h_per_year": "h/yr",
    "_per_year": "per yr",
    "_per_mwh": "per MWh",
    "_per_mw": "per MW",
    "_per_h": "per h",
    "_mwh": "MWh",
    "_mw": "MW",
    "_hz": "Hz",
    "_ppm": "ppm",
    "_h": "h",
}
_CAPITALS = {
    *("lolp", "lole", "lolf", "edns", "eens", "elcc", "cec", "voll"),
    *("dtr", "str", "aar", "ac", "lp", "saifi", "saidi", "caidi", "asai"),
}
MEANINGS = {
    "lolp": "probability that some load goes unserved",
    "lole_h": "expected hours with load unserved",
    "edns_mw": "expected demand not supplied",
    "eens_mwh": "expected energy not supplied",
    "equivalent_outage_h": "EENS over the mean demand",
    "lolf_per_year": "expected number of loss events",
    "saifi": "interruptions of the average customer",
    "saidi_h": "hours that the average customer is interrupted",
    "caidi_h": "mean length of an interruption",
    "asai": "share of customer hours that are served",
    "operating_cost_per_year": "expected cost of generation",
    "congestion_cost_per_year": "what branch limits add to the cost of generation",
    "spilled_mwh": "wind, solar and water power that is curtailed",
    "insecure_h": "hours in which no dispatch can bear the loss of one more branch",
    "ac_violation_h": "hours with a voltage or current out of limits, or no AC solution",
    "cvar95_mwh": "mean energy not supplied in the worst 5 % of years",
    "birnbaum": "how much LOLP is higher with the component down than with it up",
    "cec": "change in EENS over a sweep, as a share of the case's EENS",
    "ibgc_mwh": "load dropped in order to sell power",
    "sber_mwh": "the load that such sales serve",
    "str": "static thermal ratings",
    "aar": "ambient-adjusted ratings, which follow the air and need no sensor",
    "dtr": "dynamic thermal ratings",
}


def asked_indices(run: RunRecord) -> list[str]:
    """Return the indices that the run's options asked for, which stand beside the main ones."""
    asked = (*_OPTIONAL, *_OF_FEEDERS) if run.settings.get("restoration") else _OPTIONAL
    return [key for key in asked if key in run.indices]


def name_and_unit(key: str) -> tuple[str, str]:
    """Return ("Spilled energy", "MWh") for "spilled_energy_mwh"."""
    if key in _NAMES:
        return _NAMES[key]
    ending = next((ending for ending in _UNITS if key.endswith(ending)), "")
    words = key.removesuffix(ending).split("_")
    name = " ".join(word.upper() if word in _CAPITALS else word for word in words)
    yearly = ending == "_mwh" and "eens" in words
    return name[:1].upper() + name[1:], "MWh/yr" if yearly else _UNITS.get(ending, "")


def label(key: str) -> str:
    name, unit = name_and_unit(key)
    return f"{name} ({unit})" if unit else name


def rating_name(kind: str) -> str:
    """Return a kind of rating as a table names it: "DTR" or "Seasonal"."""
    return name_and_unit(kind)[0]


def network_name(cyber: str) -> str:
    return "no cyber" if cyber == "none" else cyber


def bus_name(name: str) -> str:
    return name if name.casefold().startswith("bus") else f"Bus {name}"


def row_name(row: dict[str, Any]) -> str:
    """Return what a row of a section is about."""
    if "name" in row:
        return f"{row.get('element_type', '')} {row['name']}".strip()
    parts = ((key, row[key]) for key in naming_columns([row]))
    return " ".join(f"{key} {x}" if type(x) is int else cell(x) for key, x in parts)
