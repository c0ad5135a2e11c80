"""The words of a result: names of its figures and variants, and its answer in a sentence."""

from collections.abc import Sequence
from typing import Any, Literal

from opfrel.model.estimates import Index
from opfrel.results.digits import cell, figure, number, percent
from opfrel.results.result import Answer, Comparison, Result, runs_of

# The name and unit of each key that the rules in `name_and_unit` would not get right.
_NAMES = {
    "lole_h": ("LOLE", "h/yr"),
    "eens_mwh": ("EENS", "MWh/yr"),
    "eens_if_perfect_mwh": ("EENS if perfect", "MWh/yr"),
    "element_type": ("Type", ""),
    "lp_share": ("Share of states that needed an LP", ""),
    "out_of_reach": ("Probability out of reach", ""),
    "cvar95_mwh": ("CVaR, the mean of the worst 5 % of years", "MWh/yr"),
    "saifi": ("SAIFI", "per yr"),
    "saidi_h": ("SAIDI", "h/yr"),
    "facts": ("Other figures", ""),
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
    *("lolp", "lole", "lolf", "lold", "edns", "eens", "elcc", "cvar", "dtr", "str", "lp"),
    *("saifi", "saidi", "caidi", "asai", "ens", "aens"),
}
MEANINGS = {
    "lolp": "probability that some load goes unserved",
    "lole_h": "expected hours with load unserved",
    "edns_mw": "expected demand not supplied",
    "eens_mwh": "expected energy not supplied",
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
    return name[:1].upper() + name[1:], _UNITS.get(ending, "")


def label(key: str) -> str:
    name, unit = name_and_unit(key)
    return f"{name} ({unit})" if unit else name


def bus_name(name: str) -> str:
    return name if name.casefold().startswith("bus") else f"Bus {name}"


def row_name(row: dict[str, Any]) -> str:
    """Return what a row of a section is about."""
    if "name" in row:
        return f"{row.get('element_type', '')} {row['name']}".strip()
    return cell(next(iter(row.values())))


def _option(name: str, value: Any) -> str:
    if name == "ratings":
        return str(value).upper()
    if name == "cyber":
        return "no cyber" if value == "none" else str(value)
    return f"{name.replace('_', '-')} {cell(value) or 'none'}"


def variant_names(answer: Answer) -> list[str]:
    """Return a different name for each run, made of the options that tell it from the others."""
    runs = runs_of(answer)
    options = [{**run.settings, **run.variant, "cyber": run.cyber} for run in runs]
    given = list(dict.fromkeys(name for run in runs for name in run.variant))
    varied = [name for name in given if len({str(each.get(name)) for each in options}) > 1]
    varied.sort(key=lambda name: name != "ratings")
    names = [
        ", ".join(_option(name, each.get(name)) for name in varied or given) or run.ratings.upper()
        for run, each in zip(runs, options, strict=True)
    ]
    return [f"{x} (run {k + 1})" if names.count(x) > 1 else x for k, x in enumerate(names)]


def title(answer: Answer) -> str:
    return runs_of(answer)[0].case + (" (partial)" if answer.partial else "")


def subtitle(answer: Answer) -> str:
    """Say what was run, and how."""
    run = runs_of(answer)[0]
    if isinstance(answer, Comparison):
        what = f"{len(answer)} variant{'s' * (len(answer) > 1)}"
    else:
        cyber = "no cyber network" if run.cyber == "none" else f"cyber network: {run.cyber}"
        what = f"{'Dynamic' if run.ratings == 'dtr' else 'Static'} ratings, {cyber}"
    states = max(each.states for each in runs_of(answer))
    how = _METHODS.get(run.method, run.method.capitalize())
    how += f" of {states:,} state{'s' * (states > 1)}" if states else ""
    seed = "" if is_certain(answer) or run.seed is None else f", seed {run.seed}"
    return f"{what}. {how} in {number(run.seconds, 2)} s{seed}."


def is_certain(answer: Answer) -> bool:
    return all(run.method in ("enumerate", "convolution") for run in runs_of(answer))


def legend(answer: Answer) -> str:
    """Say what the errors mean."""
    if is_certain(answer):
        return "Nothing is sampled: ranges and < are certain bounds; other figures hold as printed."
    return "± is one standard error; ranges and < are 95 % intervals."


def differs(difference: Index) -> bool:
    """Return whether a difference can be told from zero."""
    return difference.lower > 0 or difference.upper < 0


def saving(run: Result) -> tuple[Index, float]:
    """Return the EENS that a DTR run saves, and that as a share of its static twin's."""
    saved = (run.difference_from_str or {})["eens_mwh"].scaled(-1)
    static = run.indices["eens_mwh"].value + saved.value
    return saved, saved.value / static if static > 0 else float("nan")


def answer(found: Answer) -> str:
    """Return the answer in a sentence."""
    if isinstance(found, Result):
        return str(found.sections.get("headline") or _run_answer(found))
    if len(found) == 1 and not found[0].difference_from_str:
        return _run_answer(found[0])
    dynamic = [run for run in found if run.difference_from_str]
    varied = {name for run in found for name in run.variant}
    return _dtr_answer(dynamic) if dynamic and varied <= {"ratings", "cyber"} else _best(found)


def _run_answer(run: Result) -> str:
    eens, lole = run.indices["eens_mwh"], run.indices["lole_h"]
    if not eens.upper:
        return "No load goes unserved."
    if not eens.value:
        return f"No loss of load was found; the energy not supplied is {figure(eens)} MWh a year."
    text = f"Load goes unserved for {figure(lole)} hours a year, and {figure(eens)} MWh is lost"
    buses = run.sections.get("buses", [])
    if len(buses) > 1:
        worst = max(buses, key=lambda bus: bus["eens_mwh"].value)
        share = worst["eens_mwh"].value / eens.value
        text += f". {bus_name(worst['name'])} bears the most, {min(share, 1) * 100:.0f} %"
    return text + "."


def _dtr_answer(runs: Sequence[Result]) -> str:
    def network(run: Result) -> str:
        return "no cyber network" if run.cyber == "none" else f"the {run.cyber} network"

    def effect(run: Result) -> str:
        saved, share = saving(run)
        if not differs(saved):
            return "make no difference to EENS that this run can tell"
        verb, size = ("cut", saved) if saved.value > 0 else ("raise", saved.scaled(-1))
        part = f" ({percent(abs(share))})" if percent(share) else ""
        return f"{verb} EENS by {figure(size)} MWh a year{part}"

    worst, *_, best = sorted([runs[0], *runs], key=lambda run: saving(run)[0].value)
    if effect(best) == effect(worst):
        return f"Dynamic ratings {effect(best)}."
    other = effect(worst)
    if differs(saving(worst)[0]) and saving(worst)[0].value > 0:
        return (
            f"Dynamic ratings {effect(best)} with {network(best)}, and "
            f"{other.removeprefix('cut EENS ').replace(' a year', '')} with {network(worst)}."
        )
    return (
        f"Dynamic ratings {effect(best)} with {network(best)}; with {network(worst)} they {other}."
    )


def _best(found: Comparison) -> str:
    names, eens = variant_names(found), [run.indices["eens_mwh"] for run in found]
    order = sorted(range(len(found)), key=lambda k: eens[k].value)
    low, high = order[0], order[-1]
    if not any(differs(run.difference["eens_mwh"]) for run in found if run.difference):
        return f"This run cannot tell the variants apart: EENS is {figure(eens[0])} MWh a year."
    return (
        f"EENS is lowest with {names[low]}, at {figure(eens[low])} MWh a year, "
        f"and highest with {names[high]}, at {figure(eens[high])}."
    )


def remarks(found: Answer, kind: Literal["warnings", "assumptions"]) -> list[str]:
    """Return each warning or assumption once, after the variants it holds for if not for all."""
    runs, names = runs_of(found), variant_names(found)
    holders: dict[str, list[int]] = {}
    for k, run in enumerate(runs):
        for text in dict.fromkeys(getattr(run, kind)):
            holders.setdefault(text, []).append(k)
    # Runs that share an option's value go by that value, as "DTR" or "ring".
    groups: dict[tuple[int, ...], str] = {}
    for option in dict.fromkeys(name for run in runs for name in run.variant):
        values = [run.cyber if option == "cyber" else run.variant.get(option) for run in runs]
        for value in values:
            members = tuple(k for k, other in enumerate(values) if other == value)
            groups.setdefault(members, _option(option, value))

    def whose(members: list[int]) -> str:
        parts = [group for group in groups if set(group) <= set(members)]
        rest = set(members).difference(*parts)
        return "; ".join([*(groups[group] for group in parts), *(names[k] for k in sorted(rest))])

    shared = [text for text, members in holders.items() if len(members) == len(runs)]
    return shared + [f"[{whose(x)}] {text}" for text, x in holders.items() if len(x) < len(runs)]
