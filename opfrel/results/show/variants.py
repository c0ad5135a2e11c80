"""The names of compared variants, and which of them are one and the same."""

from collections.abc import Sequence
from math import isclose
from typing import Any

from opfrel.model.digits import cell
from opfrel.results.core.record import Answer, RunRecord
from opfrel.results.show.labels import network_name, rating_name
from opfrel.support.errors import listed

Named = Sequence[tuple[str, RunRecord]]


def option_name(run: RunRecord, option: str) -> str:
    """Return a run's value of an option, as "DTR", "ring" or "scale-load 1.2"."""
    if option == "ratings":
        return rating_name(run.ratings)
    if option == "cyber":
        return network_name(run.cyber)
    value = run.variant.get(option, run.settings.get(option))
    return f"{option.replace('_', '-')} {setting_text(value) or 'none'}"


def setting_text(value: Any) -> str:
    """Write a setting's value with all its digits."""
    return str(value).removesuffix(".0") if type(value) in (int, float) else cell(value)


def _varied(runs: Sequence[RunRecord]) -> list[str]:
    """Return the options that tell the runs apart, with the ratings first."""
    given = list(dict.fromkeys(option for run in runs for option in run.variant)) or ["ratings"]
    varied = [option for option in given if len({option_name(run, option) for run in runs}) > 1]
    return sorted(varied or given, key=lambda option: option != "ratings")


def variant_names(answer: Answer) -> list[str]:
    """Return a different name for each run, made of the options that tell it from the others."""
    options = _varied(answer.all_runs)
    names = [", ".join(option_name(run, x) for x in options) for run in answer.all_runs]
    return [f"{x} (run {k + 1})" if names.count(x) > 1 else x for k, x in enumerate(names)]


def _ignores_cyber(run: RunRecord) -> bool:
    """Return whether the run reads no sensor, and all its cyber states have the same effect."""
    merged = run.sections.get("cyber_states", {}).get("after")
    return run.ratings != "dtr" and (run.cyber == "none" or merged == 1)


def _equal_across_networks(answer: Answer) -> dict[str, list[int]]:
    """Return the groups of runs that differ only in a cyber network that has nothing to act on."""
    runs, options = answer.all_runs, _varied(answer.all_runs)
    groups: dict[str, list[int]] = {}
    for k, run in enumerate(runs if "cyber" in options else ()):
        name = ", ".join(option_name(run, x) for x in options if x != "cyber")
        groups.setdefault(name or option_name(run, "ratings"), []).append(k)

    def equal(group: Sequence[RunRecord]) -> bool:
        eens = [run.indices["eens_mwh"].value for run in group]
        return all(map(_ignores_cyber, group)) and isclose(min(eens), max(eens), rel_tol=1e-6)

    return {name: x for name, x in groups.items() if len(x) > 1 and equal([runs[k] for k in x])}


def named_runs(answer: Answer) -> list[tuple[str, RunRecord]]:
    """Return the runs by name, with one standing for those that no cyber network sets apart."""
    names = dict(enumerate(variant_names(answer)))
    for name, (first, *others) in _equal_across_networks(answer).items():
        names = {k: x for k, x in names.items() if k not in others} | {first: name}
    return [(name, answer.all_runs[k]) for k, name in names.items()]


def equal_note(answer: Answer) -> str:
    """Say why `named_runs` has fewer runs than the comparison, if it has."""
    if not (groups := _equal_across_networks(answer)):
        return ""
    kinds = dict.fromkeys(option_name(answer.all_runs[x[0]], "ratings") for x in groups.values())
    return (
        "The cyber network acts only through dynamic ratings, so every network gives the same "
        f"figures under {listed(kinds)}."
    )
