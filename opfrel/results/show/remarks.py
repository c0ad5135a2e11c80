"""The warnings or assumptions of several runs as one short list."""

import re
from typing import Literal

from opfrel.results.core.record import Answer
from opfrel.results.show.wording import option_name, variant_names

Members = tuple[int, ...]
_NUMBER = r"\d+(?:[.,]\d+)*(?:e[+-]?\d+)?"
MAX_LISTED = 3


def remarks(answer: Answer, kind: Literal["warnings", "assumptions"]) -> list[str]:
    """Return each text once, after the variants that it holds for unless it holds for all.

    Texts that differ only in figures or a network's name become one, as "has 10 / 11 nodes".
    More than three figures become their range.
    """
    runs = answer.all_runs
    holders: dict[str, Members] = {}
    for k, run in enumerate(runs):
        for text in dict.fromkeys(getattr(run, kind)):
            holders[text] = (*holders.get(text, ()), k)
    networks = "|".join(re.escape(run.cyber) for run in runs)
    slots = re.compile(rf"(?<![\w.])({_NUMBER}|{networks})(?!\w)")
    alike: dict[tuple[str, ...], list[str]] = {}
    for text in holders:
        alike.setdefault(tuple(slots.split(text)[::2]), []).append(text)
    listed = []
    for texts in alike.values():
        covered = [k for text in texts for k in holders[text]]
        # Two such texts of one run are two facts.
        for group in [texts] if len(set(covered)) == len(covered) else [[x] for x in texts]:
            pieces = list(zip(*map(slots.split, group), strict=True))
            text = "".join(" / ".join(x) if len(set(x)) > 1 else x[0] for x in pieces)
            members = [holders[each] for each in group]
            if len(group) > MAX_LISTED and all(spans := [_span(x) for x in pieces if any(x)]):
                text, members = "".join(spans), [tuple(sorted(covered))]
                text += " The figure depends on the variant."
            named = len(group) > 1 and " / ".join(runs[x[0]].cyber for x in members) in text
            if named and len(covered) == len(runs):
                members = [tuple(sorted(covered))]
            if len(members[0]) < len(runs):
                text = f"[{' / '.join(_whose(answer, each) for each in members)}] {text}"
            listed.append((-len(members[0]), members[0], text))
    return [text for *_, text in sorted(listed, key=lambda each: each[:2])]


def _span(texts: tuple[str, ...]) -> str:
    """Return the one text, or the range of several figures, or else nothing."""
    if len(set(texts)) == 1:
        return texts[0]
    try:
        ordered = sorted(texts, key=lambda text: float(text.replace(",", "")))
    except ValueError:
        return ""
    return f"{ordered[0]} to {ordered[-1]}"


def _whose(answer: Answer, members: Members) -> str:
    """Name some runs. Those that share an option's value go by that value, as "DTR" or "ring"."""
    runs, names, rest, parts = answer.all_runs, variant_names(answer), set(members), []
    for option in dict.fromkeys(name for run in runs for name in run.variant):
        values = [option_name(run, option) for run in runs]
        for value in dict.fromkeys(values):
            sharing = {k for k, other in enumerate(values) if other == value}
            if sharing <= set(members) and sharing & rest:
                parts.append(value)
                rest -= sharing
    return "; ".join([*parts, *(names[k] for k in sorted(rest))])
