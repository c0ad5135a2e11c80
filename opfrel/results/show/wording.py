"""The words of a result: names of its figures and variants, and its answer in a sentence."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from opfrel.model.digits import cell, in_words, number, percent
from opfrel.model.estimates import Index
from opfrel.results.core.record import Answer, RunRecord, is_partial
from opfrel.results.core.rows import naming_columns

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
    *("dtr", "str", "lp", "saifi", "saidi", "caidi", "asai"),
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
    "cvar95_mwh": "mean energy not supplied in the worst 5 % of years",
    "birnbaum": "how much LOLP is higher with the component down than with it up",
    "cec": "change in EENS over a sweep, as a share of the case's EENS",
    "ibgc_mwh": "load dropped in order to sell power",
    "sber_mwh": "the load that such sales serve",
    "str": "static thermal ratings",
    "dtr": "dynamic thermal ratings",
}
_METHODS = {
    "enumerate": "Enumeration",
    "sample": "Monte Carlo sampling",
    "importance": "Importance sampling",
    "sequential": "Sequential simulation",
}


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


def bus_name(name: str) -> str:
    return name if name.casefold().startswith("bus") else f"Bus {name}"


def row_name(row: dict[str, Any]) -> str:
    """Return what a row of a section is about."""
    if "name" in row:
        return f"{row.get('element_type', '')} {row['name']}".strip()
    parts = ((key, row[key]) for key in naming_columns([row]))
    return " ".join(f"{key} {x}" if type(x) is int else cell(x) for key, x in parts)


def option_name(run: RunRecord, option: str) -> str:
    """Return a run's value of an option, as "DTR", "ring" or "scale-load 1.2"."""
    if option == "ratings":
        return run.ratings.upper()
    if option == "cyber":
        return "no cyber" if run.cyber == "none" else run.cyber
    value = run.variant.get(option, run.settings.get(option))
    return f"{option.replace('_', '-')} {setting_text(value) or 'none'}"


def setting_text(value: Any) -> str:
    """Write a setting's value with all its digits."""
    return str(value).removesuffix(".0") if type(value) in (int, float) else cell(value)


def variant_names(answer: Answer) -> list[str]:
    """Return a different name for each run, made of the options that tell it from the others."""
    runs = answer.all_runs
    given = list(dict.fromkeys(option for run in runs for option in run.variant)) or ["ratings"]
    varied = [option for option in given if len({option_name(run, option) for run in runs}) > 1]
    options = sorted(varied or given, key=lambda option: option != "ratings")
    names = [", ".join(option_name(run, option) for option in options) for run in runs]
    return [f"{x} (run {k + 1})" if names.count(x) > 1 else x for k, x in enumerate(names)]


def title(answer: Answer) -> str:
    return answer.all_runs[0].case + (" (partial)" if is_partial(answer) else "")


def _network(run: RunRecord) -> str:
    known = {"none": "no cyber network", "own": "the case's own cyber network"}
    return known.get(run.cyber, f"the {run.cyber} cyber network")


def subtitle(answer: Answer) -> str:
    """Say what was run, and how."""
    run = answer.all_runs[0]
    if answer.is_comparison:
        what = f"{len(answer.all_runs)} variant{'s' * (len(answer.all_runs) > 1)}"
    else:
        what = f"{'Dynamic' if run.ratings == 'dtr' else 'Static'} ratings, {_network(run)}"
    states = max(each.states for each in answer.all_runs)
    how = _METHODS.get(run.method, run.method.capitalize())
    how += f" of {states:,} state{'s' * (states > 1)}" if states else ""
    seed = "" if is_certain(answer) or run.seed is None else f", seed {run.seed}"
    return f"{what}. {how} in {number(run.seconds, 2)} s{seed}."


def is_certain(answer: Answer) -> bool:
    return all(run.method in ("enumerate", "convolution") for run in answer.all_runs)


def legend(answer: Answer) -> str:
    """Say what the errors mean."""
    if is_certain(answer):
        return "Ranges are certain bounds; a figure with none holds to 1 in its last digit."
    return "± is one standard error; ranges and < are 95 % intervals."


def differs(difference: Index) -> bool:
    """Return whether a difference can be told from zero."""
    return difference.lower > 0 or difference.upper < 0


def saving(run: RunRecord) -> tuple[Index, float]:
    """Return the EENS that a DTR run saves, and that as a share of its static twin's."""
    saved = (run.difference_from_str or {})["eens_mwh"].scaled(-1)
    static = run.indices["eens_mwh"].value + saved.value
    return saved, saved.value / static if static > 0 else float("nan")


def answer(found: Answer) -> str:
    """Return the answer in a sentence."""
    first, *others = found.all_runs
    if not others and not first.difference_from_str:
        return str(first.sections.get("headline") or _run_answer(first))
    dynamic = [run for run in found.all_runs if run.difference_from_str]
    varied = {name for run in found.all_runs for name in run.variant}
    if not dynamic or varied - {"ratings", "cyber"}:
        return _best(found)
    # Where the networks differ by more than DTR saves, that is part of the answer.
    spread = np.ptp([run.indices["eens_mwh"].value for run in dynamic])
    matters = spread > max(abs(saving(run)[0].value) for run in dynamic)
    return _dtr_answer(dynamic) + (f" {_best(found)}" if matters else "")


def _run_answer(run: RunRecord) -> str:
    eens, lole = run.indices["eens_mwh"], run.indices["lole_h"]
    if not eens.upper:
        return "No load goes unserved."
    if not eens.value:
        return f"No loss of load was found; the energy not supplied is {in_words(eens)} MWh a year."
    text = f"Load goes unserved for {in_words(lole)} hours a year, and {in_words(eens)} MWh is lost"
    buses = run.sections.get("buses", [])
    if len(buses) > 1:
        worst = max(buses, key=lambda bus: bus["eens_mwh"].value)
        share = worst["eens_mwh"].value / eens.value
        text += f". {bus_name(worst['name'])} bears the most, {min(share, 1) * 100:.0f} %"
    return text + "."


def _dtr_answer(runs: Sequence[RunRecord]) -> str:
    def effect(run: RunRecord) -> tuple[str, str, str, str]:
        """Return the verb, the size, the share and the network."""
        saved, share = saving(run)
        network = _network(run)
        if not differs(saved):
            return "make no difference to EENS that this run can tell", "", "", network
        verb, size = ("cut", saved) if saved.value > 0 else ("raise", saved.scaled(-1))
        part = f" ({percent(abs(share))})" if percent(share) else ""
        return f"{verb} EENS", f" by {in_words(size)} MWh a year", part, network

    ranked = sorted(runs, key=lambda run: saving(run)[0].value)
    verb, size, part, network = effect(ranked[-1])
    least_verb, least_size, least_part, least_network = effect(ranked[0])
    if (verb, size) == (least_verb, least_size):
        return f"Dynamic ratings {verb}{size}{part * (part == least_part)}."
    most, fewest = (number(abs(saving(run)[0].value), 3) for run in (ranked[-1], ranked[0]))
    if (verb, most) == (least_verb, fewest) and is_certain(ranked[0]):
        return f"Dynamic ratings {verb} by about {most} MWh a year with every cyber network."
    least = ("" if verb == least_verb else f" {least_verb}") + least_size.removesuffix(" a year")
    return (
        f"Dynamic ratings {verb}{size}{part} with {network}, "
        f"and{least}{least_part} with {least_network}."
    )


def _best(found: Answer) -> str:
    names, eens = variant_names(found), [run.indices["eens_mwh"] for run in found.all_runs]
    order = sorted(range(len(eens)), key=lambda k: eens[k].value)
    low, high = order[0], order[-1]
    if not any(differs(run.difference["eens_mwh"]) for run in found.all_runs if run.difference):
        return f"This run cannot tell the variants apart: EENS is {in_words(eens[0])} MWh a year."
    return (
        f"EENS is lowest with {names[low]}, at {in_words(eens[low])} MWh a year, "
        f"and highest with {names[high]}, at {in_words(eens[high])}."
    )
