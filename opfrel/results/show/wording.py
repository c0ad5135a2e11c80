"""A result in sentences: what was run, what its errors mean, and the answer."""

from collections.abc import Sequence

import numpy as np

from opfrel.model.digits import in_words, number, percent
from opfrel.model.estimates import Index
from opfrel.ratings import RATING_MODELS
from opfrel.results.core.record import Answer, RunRecord, is_partial
from opfrel.results.show.labels import bus_name
from opfrel.results.show.variants import named_runs
from opfrel.support.errors import counted

_METHODS = {
    "enumerate": "Enumeration",
    "sample": "Monte Carlo sampling",
    "importance": "Importance sampling",
    "sequential": "Sequential simulation",
}


def title(answer: Answer) -> str:
    return answer.all_runs[0].case + (" (partial)" if is_partial(answer) else "")


def _network(run: RunRecord) -> str:
    known = {"none": "no cyber network", "own": "the case's own cyber network"}
    return known.get(run.cyber, f"the {run.cyber} cyber network")


def _ratings(run: RunRecord) -> str:
    return f"{RATING_MODELS[run.ratings].adjective.capitalize()} ratings"


def subtitle(answer: Answer) -> str:
    """Say what was run, and how."""
    run = answer.all_runs[0]
    if answer.is_comparison:
        what = counted(len(answer.all_runs), "variant")
    else:
        what = f"{_ratings(run)}, {_network(run)}"
    states = max(each.states for each in answer.all_runs)
    how = _METHODS.get(run.method, run.method.capitalize())
    how += f" of {counted(states, 'state')}" if states else ""
    seed = "" if is_certain(answer) or run.seed is None else f", seed {run.seed}"
    return f"{what}. {how} in {number(run.seconds, 2)} s{seed}."


def _is_analytical(answer: Answer) -> bool:
    return all(run.method in ("enumerate", "convolution") for run in answer.all_runs)


def is_certain(answer: Answer) -> bool:
    sampled = any(index.stderr for run in answer.all_runs for index in run.indices.values())
    return _is_analytical(answer) and not sampled


def legend(answer: Answer) -> str:
    """Say what the errors mean."""
    if is_certain(answer):
        return "Ranges are certain bounds; a figure with none holds to 1 in its last digit."
    if _is_analytical(answer):
        return "A figure with ± one standard error has a 95 % interval; others have certain bounds."
    return "± is one standard error; ranges and < are 95 % intervals."


def differs(difference: Index) -> bool:
    """Return whether a difference can be told from zero."""
    return difference.lower > 0 or difference.upper < 0


def saving(run: RunRecord) -> tuple[Index, float]:
    """Return the EENS that a run saves against static ratings, and that as a share of theirs."""
    saved = (run.difference_from_str or {})["eens_mwh"].scaled(-1)
    static = run.indices["eens_mwh"].value + saved.value
    return saved, saved.value / static if static > 0 else float("nan")


def answer(found: Answer) -> str:
    """Return the answer in a sentence."""
    first, *others = found.all_runs
    if not others and not first.difference_from_str:
        headline = first.sections.get("headline")
        return str(headline) if headline else " ".join([_run_answer(first), *_checks(first)])
    rated = [run for _, run in named_runs(found) if run.difference_from_str]
    varied = {name for run in found.all_runs for name in run.variant}
    if not rated or varied - {"ratings", "cyber"}:
        return _best(found)
    finest = max((run.ratings for run in rated), key=list(RATING_MODELS).index)
    runs = sorted((x for x in rated if x.ratings == finest), key=lambda x: saving(x)[0].value)
    sentences = [_saving_answer(runs), _step_answer(runs), _congestion_answer(runs)]
    # Where the networks differ by more than the ratings save, that is part of the answer.
    spread = np.ptp([run.indices["eens_mwh"].value for run in runs])
    if spread > max(abs(saving(run)[0].value) for run in runs):
        sentences.append(_best(found))
    return " ".join(filter(None, sentences))


def _run_answer(run: RunRecord) -> str:
    eens, lole = run.indices["eens_mwh"], run.indices["lole_h"]
    if not eens.upper:
        return "No load goes unserved."
    if not eens.value:
        return f"No loss of load was found; the energy not supplied is {in_words(eens)} MWh a year."
    if run.settings.get("restoration"):
        saifi, saidi_h = (in_words(run.indices[key]) for key in ("saifi", "saidi_h"))
        return (
            f"The average customer is interrupted {saifi} times a year, for {saidi_h} hours in "
            f"all, and {in_words(eens)} MWh is lost."
        )
    text = f"Load goes unserved for {in_words(lole)} hours a year, and {in_words(eens)} MWh is lost"
    buses = run.sections.get("buses", [])
    if len(buses) > 1:
        worst = max(buses, key=lambda bus: bus["eens_mwh"].value)
        share = worst["eens_mwh"].value / eens.value
        text += f". {bus_name(worst['name'])} bears the most, {min(share, 1) * 100:.0f} %"
    return text + "."


def _checks(run: RunRecord) -> list[str]:
    """Say how often the N-1 rule and the AC check are broken, where they are."""
    what = {"insecure_h": "The grid is N-1 insecure", "ac_violation_h": "The AC check fails"}
    return [
        f"{text} for {in_words(run.indices[key])} hours a year."
        for key, text in what.items()
        if key in run.indices and run.indices[key].value > 0
    ]


def _saving_answer(ranked: Sequence[RunRecord]) -> str:
    """Say what a kind of rating saves, given its runs from the least saving to the most."""

    def effect(run: RunRecord) -> tuple[str, str, str, str]:
        """Return the verb, the size, the share and the network."""
        saved, share = saving(run)
        network = _network(run)
        if not differs(saved):
            return "make no difference to EENS that this run can tell", "", "", network
        verb, size = ("cut", saved) if saved.value > 0 else ("raise", saved.scaled(-1))
        part = f" ({percent(abs(share))})" if percent(share) else ""
        return f"{verb} EENS", f" by {in_words(size)} MWh a year", part, network

    ratings = _ratings(ranked[0])
    verb, size, part, network = effect(ranked[-1])
    least_verb, least_size, least_part, least_network = effect(ranked[0])
    if (verb, size) == (least_verb, least_size):
        return f"{ratings} {verb}{size}{part if part == least_part else ''}."
    most, fewest = (number(abs(saving(run)[0].value), 3) for run in (ranked[-1], ranked[0]))
    if (verb, most) == (least_verb, fewest) and _is_analytical(ranked[0]):
        return f"{ratings} {verb} by about {most} MWh a year with every cyber network."
    least = ("" if verb == least_verb else f" {least_verb}") + least_size.removesuffix(" a year")
    return (
        f"{ratings} {verb}{size}{part} with {network}, and{least}{least_part} with {least_network}."
    )


def _step_answer(ranked: Sequence[RunRecord]) -> str:
    """Say what the best of these runs adds to the kind of rating before it."""
    best = ranked[-1]
    if not (step := best.sections.get("step")) or step["from"] == "str":
        return ""
    change, against = (
        step["eens_mwh"],
        f"Against {RATING_MODELS[step['from']].adjective} ratings, they",
    )
    if not differs(change):
        return f"{against} make no difference that this run can tell."
    verb, size = ("save", change.scaled(-1)) if change.value < 0 else ("lose", change)
    return f"{against} {verb} {in_words(size)} MWh{' at best' if len(ranked) > 1 else ''}."


def _congestion_answer(ranked: Sequence[RunRecord]) -> str:
    """Say what the best of these runs does to the congestion cost of static ratings."""
    change = (ranked[-1].difference_from_str or {}).get("congestion_cost_per_year")
    if change is None or not differs(change):
        return ""
    verb, size = ("falls", change.scaled(-1)) if change.value < 0 else ("rises", change)
    return f"Against static ratings, congestion cost {verb} by {in_words(size)} a year."


def _best(found: Answer) -> str:
    names, runs = zip(*named_runs(found), strict=True)
    eens = [run.indices["eens_mwh"] for run in runs]
    order = sorted(range(len(eens)), key=lambda k: eens[k].value)
    low, high = order[0], order[-1]
    if not any(differs(run.difference["eens_mwh"]) for run in found.all_runs if run.difference):
        return f"This run cannot tell the variants apart: EENS is {in_words(eens[0])} MWh a year."
    return (
        f"EENS is lowest with {names[low]}, at {in_words(eens[low])} MWh a year, "
        f"and highest with {names[high]}, at {in_words(eens[high])}."
    )
