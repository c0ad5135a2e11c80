"""The tables of a comparison: each variant's indices, and what it gains on the others."""

from collections.abc import Sequence

from opfrel.model.digits import percent
from opfrel.model.estimates import Index
from opfrel.results.core.record import Answer, RunRecord
from opfrel.results.core.rows import Row, columns_of
from opfrel.results.show import wording
from opfrel.results.show.labels import MAIN, asked_indices, label, network_name, rating_name
from opfrel.results.show.text_table import FigureText, TextTable, text_table
from opfrel.results.show.variants import Named, equal_note, named_runs

_SAVED = "EENS saved (MWh/yr)"
# These follow from the main indices.
_IMPLIED = ("edns_mw", "availability")


def comparison_tables(answer: Answer, brief: bool) -> list[TextTable]:
    named = named_runs(answer)
    further = [x for x in columns_of([run.indices for _, run in named]) if x not in MAIN + _IMPLIED]
    asked = list(dict.fromkeys(key for _, run in named for key in asked_indices(run)))
    indices = [
        _indices(named, "indices", "Indices", MAIN, equal_note(answer)),
        _indices(named, "further", "Further indices", asked if brief else further),
    ]
    if not brief:
        paired = "Variants share their states, so a difference has an error of its own."
        note = "" if wording.is_certain(answer) else paired
        differences = _differences(named, [*MAIN, *asked], note)
        return [*indices, _savings(named), _steps(named), _given_back(named), differences]
    varied = {option for _, run in named for option in run.variant}
    if any(run.difference_from_str for _, run in named) and varied <= {"ratings", "cyber"}:
        return [*indices, _savings_in_brief(named)]
    return [*indices, _differences(named, MAIN, "")]


def _figures(indices: dict[str, Index], keys: Sequence[str]) -> Row:
    return {label(key): indices.get(key) for key in keys}


def _indices(named: Named, key: str, title: str, keys: Sequence[str], note: str = "") -> TextTable:
    rows = [{"Variant": name, **_figures(run.indices, keys)} for name, run in named]
    return text_table(key, title, rows if keys else [], note)


def _differences(named: Named, keys: Sequence[str], note: str) -> TextTable:
    (first, _), *others = named
    rows = [{"Variant": name, **_figures(run.difference or {}, keys)} for name, run in others]
    return text_table("differences", f"Difference from the first ({first})", rows, note)


def _saved(run: RunRecord, head: str, share_head: str) -> Row:
    saved, share = wording.saving(run)
    return {head: saved, share_head: FigureText(percent(share))}


def _savings(named: Named) -> TextTable:
    rows = [
        {"Variant": name, **_saved(run, _SAVED, "Share of STR's EENS")}
        for name, run in named
        if run.difference_from_str
    ]
    return text_table("savings", "What the ratings save, against STR on the same network", rows)


def step_saving(run: RunRecord, named: Named) -> Index | None:
    """Return what a run saves against the kind before, unless that is STR in all the runs."""
    steps = (each.sections["step"] for _, each in named if "step" in each.sections)
    if "step" in run.sections and any(step["from"] != "str" for step in steps):
        return run.sections["step"]["eens_mwh"].scaled(-1)
    return None


def _steps(named: Named) -> TextTable:
    rows = [
        {"Variant": name, "Against": rating_name(run.sections["step"]["from"]), _SAVED: saved}
        for name, run in named
        if (saved := step_saving(run, named))
    ]
    return text_table("steps", "What each kind of rating adds to the one before", rows)


def _given_back(named: Named) -> TextTable:
    """List how much of the base's saving each of the other cyber networks loses."""
    lost = {name: x for name, run in named if (x := run.sections.get("given_back"))}
    rows = [
        {
            "Variant": name,
            "Against": network_name(each["base"]),
            "Given back (MWh/yr)": each["eens_mwh"],
            "Share of saving (%)": each["share"].scaled(100),
        }
        for name, each in lost.items()
    ]
    perfect = all(each["base"] == "none" for each in lost.values())
    base = "control that never fails" if perfect else "the network with which DTR saves most"
    title = "What each cyber network gives back of DTR's saving"
    return text_table("given_back", title, rows, f"Each is set against {base}.")


def _savings_in_brief(named: Named) -> TextTable:
    """Return the savings, the steps and what is given back as one table."""
    rows = []
    for name, run in named:
        row: Row = {"Variant": name}
        if run.difference_from_str:
            row |= _saved(run, "Against STR", "Share")
        if saved := step_saving(run, named):
            row["Against the kind before"] = saved
        if lost := run.sections.get("given_back"):
            row[f"Less than with {network_name(lost['base'])}"] = lost["eens_mwh"]
        if len(row) > 1:
            rows.append(row)
    return text_table("savings", _SAVED, rows)
