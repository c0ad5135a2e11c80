"""The warnings or assumptions of several runs as one list."""

import re
from typing import Literal

from opfrel.results.core.record import Answer
from opfrel.results.show.variants import option_name, variant_names

_NUMBER = re.compile(r"(?<![\w.\"])\d+(?:[.,]\d+)*(?:e[+-]?\d+)?(?![\w\"])")


def remarks(
    answer: Answer, kind: Literal["warnings", "assumptions"], brief: bool = False
) -> list[str]:
    """Return each text once, after the variants that it holds for unless it holds for all.

    If `brief`, one text stands for those of other runs that differ from it only in figures.
    """
    holders: dict[str, set[int]] = {}
    for k, run in enumerate(answer.all_runs):
        for text in getattr(run, kind):
            holders.setdefault(text, set()).add(k)
    similar: dict[str, list[str]] = {}
    for text in sorted(holders, key=lambda text: len(holders[text]) < len(answer.all_runs)):
        similar.setdefault(_NUMBER.sub("", text) if brief else text, []).append(text)

    def tagged(text: str) -> str:
        whose = holders[text]
        return text if len(whose) == len(answer.all_runs) else f"[{_whose(answer, whose)}] {text}"

    listed = []
    for first, *others in similar.values():
        runs = [k for text in (first, *others) for k in holders[text]]
        if others and len(set(runs)) == len(runs):  # two such texts of one run are two facts
            listed.append(f"{tagged(first)} Other variants have this with other figures.")
        else:
            listed += map(tagged, (first, *others))
    return listed


def _whose(answer: Answer, members: set[int]) -> str:
    """Name some runs. Those that share an option's value go by that value, as "DTR" or "ring"."""
    runs, names, rest, parts = answer.all_runs, variant_names(answer), set(members), []
    for option in dict.fromkeys(name for run in runs for name in run.variant):
        values = [option_name(run, option) for run in runs]
        for value in dict.fromkeys(values):
            sharing = {k for k, other in enumerate(values) if other == value}
            if sharing <= members and sharing & rest:
                parts.append(value)
                rest -= sharing
    return "; ".join([*parts, *(names[k] for k in sorted(rest))])
