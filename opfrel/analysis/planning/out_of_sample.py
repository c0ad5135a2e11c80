"""Out-of-sample evaluation: a search's best plans on fresh states, which do not flatter them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from opfrel.analysis.core.ac_check import with_ac_check
from opfrel.analysis.planning.search import Chosen, PlanSearch
from opfrel.methods.run import run
from opfrel.model.digits import in_words
from opfrel.model.system import System
from opfrel.results import Result
from opfrel.results.show.wording import differs
from opfrel.support.errors import refusal


@dataclass(frozen=True, eq=False)
class Shortlist:
    search: PlanSearch
    candidates: list[dict[str, Any]]  # a row for each, with its name
    variant: Callable[[Chosen], System]
    nouns: tuple[str, str]  # for one candidate, and for several
    exact: bool  # whether the search's states are all the likely ones, and not a sample
    note: str


def evaluate_out_of_sample(shortlist: Shortlist, count: int) -> Result:
    """Return the run of the best plan, with the gain of each size of plan and of the next best."""
    search, rows = shortlist.search, shortlist.candidates
    best, proved = search.best_sets(min(count, len(rows)))
    if not best:
        raise refusal("option budget", "it pays for no candidate.", "Raise it, or leave it out.")
    plans = [frozenset(), *best, *search.ranked(len(best))[1:2]]
    winner, has_second = len(best), len(plans) > len(best) + 1
    pairs = [(0, k) for k in range(1, winner + 1)]
    if has_second:
        pairs.append((winner + 1, winner))
    systems = [shortlist.variant(plan) for plan in plans]
    chosen_alone = [x if k == winner else replace(x, ac=None) for k, x in enumerate(systems)]
    runs = with_ac_check(run(systems, pairs), chosen_alone)
    result, gain = runs.results[winner], runs.differences[0, winner]["eens_mwh"]

    def names(plan: Chosen) -> list[str]:
        return [rows[k]["name"] for k in sorted(plan)]

    def cost(plan: Chosen) -> dict[str, float]:
        known = [rows[k]["cost"] for k in plan if "cost" in rows[k]]
        return {"cost": sum(known)} if any("cost" in row for row in rows) else {}

    chosen, noun = ", ".join(names(best[-1])), shortlist.nouns[winner > 1]
    before = in_words(runs.results[0].indices["eens_mwh"])
    headline = f"The best {noun} ({chosen}) would save {in_words(gain)} of {before} MWh a year."
    if gain.lower <= 0:
        headline = f"Even the best {noun} ({chosen}) would save no energy that this run can tell."
    sections: dict[str, Any] = {
        "headline": headline,
        "chosen": names(best[-1]),
        "additions": [rows[k] for k in sorted(best[-1])],
        "gain_curve": [
            {
                "count": k,
                "eens_saved_mwh": runs.differences[0, k]["eens_mwh"],
                "eens_mwh": runs.results[k].indices["eens_mwh"],
                "chosen": names(plans[k]),
                **cost(plans[k]),
            }
            for k in range(1, winner + 1)
        ],
        "proved_best": proved,
    }
    where = "over all likely states" if shortlist.exact else "on the sampled states of the search"
    verdict = f"is proved best {where}" if proved else "is the best found, and is not proved best"
    assumptions = [
        shortlist.note,
        f"The choice {verdict}. Its figures come from a run of their own.",
    ]
    warnings = []
    if winner < count:
        warnings.append(
            f"Only {winner} of the {count} can be chosen, for want of candidates or budget."
        )
    if has_second:
        margin = runs.differences[winner + 1, winner]["eens_mwh"]
        second = names(plans[-1])
        row = {"chosen": second, "more_eens_mwh": margin, "told_apart": differs(margin)}
        sections["runner_up"] = [row | cost(plans[-1])]
        if not differs(margin):
            warnings.append(
                f"The next best choice ({', '.join(second)}) cannot be told from this one."
            )
        elif margin.value < 0:
            warnings.append(
                f"On fresh states the search's next choice ({', '.join(second)}) does better."
            )
    saved = {"eens_saved_mwh": gain}
    if saidi := runs.differences[0, winner].get("saidi_h"):
        saved["saidi_saved_h"] = saidi
    return replace(
        result,
        indices=result.indices | saved,
        sections=sections | result.sections,
        assumptions=(*result.assumptions, *assumptions),
        warnings=(*result.warnings, *warnings),
    )
