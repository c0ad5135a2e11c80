"""Which tables a result shows, as text. The terminal, a notebook and the report share them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from rich.cells import cell_len

from opfrel.model.digits import cell, interval, percent
from opfrel.model.estimates import Index
from opfrel.results.core.record import Answer, RunRecord
from opfrel.results.core.rows import FACTS, Row, columns_of, naming_columns, ranked, section_rows
from opfrel.results.show import wording
from opfrel.results.show.wording import label

GAP = 3  # characters between columns
# Text is wrapped to this width before a table is split.
_TEXT_WIDTH = 24
MAIN = ("lolp", "lole_h", "eens_mwh")
# Sections that are drawn, quoted or only saved, and not listed.
_UNLISTED = (
    "headline",
    "month_hours",
    "convergence",
    "cyber_states",
    "lp_share",
    "yearly_totals",
    "given_back",
)
# Sections listed from their largest figure down, without the rows where it is zero.
_RANKED = {
    "buses": ("eens_mwh", "Buses at risk", "Bus"),
    "loads": ("eens_mwh", "Loads at risk", "Name"),
    "cyber_nodes": ("out_of_reach", "Cyber nodes most often out of reach", "Node"),
}
_DETAIL = ("loads", "microgrid_classes")
_BRIEF = ("cyber_nodes", "events")


@dataclass(frozen=True)
class Table:
    key: str
    title: str
    columns: list[str]
    rows: list[list[str]]
    numeric: list[bool]  # by column
    names: int  # the first columns, which say what a row is about
    note: str = ""

    def parts(self, room: int) -> Iterator[dict[int, int]]:
        """Split the columns into groups that fit in so many characters, and give their widths.

        Each group starts with the columns that name a row. Text may wrap; a number never does.
        """
        full, least = [], []
        for k, head in enumerate(self.columns):
            body = max(cell_len(row[k]) for row in self.rows)
            full.append(max(body, cell_len(head), 1))
            least.append(max(body if self.numeric[k] else min(body, _TEXT_WIDTH), _two_lines(head)))

        def spare(columns: list[int]) -> int:
            return room + GAP - sum(least[k] + GAP for k in columns)

        groups = [list(range(self.names))]
        for column in range(self.names, len(least)):
            if len(groups[-1]) > self.names and spare([*groups[-1], column]) < 0:
                groups.append(list(range(self.names)))
            groups[-1].append(column)
        for group in groups:
            left, widths = max(0, spare(group)), {}
            for k in group:
                widths[k] = min(full[k], least[k] + left)
                left -= widths[k] - least[k]
            yield widths


def _two_lines(head: str) -> int:
    """Return the width of a heading that is broken once: before its unit, or else evenly."""
    if " (" in head:
        name, _, unit = head.rpartition(" (")
        return max(cell_len(name), cell_len(unit) + 1)
    words = head.split()
    halves = ((" ".join(words[:k]), " ".join(words[k:])) for k in range(len(words)))
    return min((max(map(cell_len, pair)) for pair in halves), default=1)


def table(key: str, title: str, rows: list[Row], note: str = "") -> Table:
    """Return the rows as text, under their keys."""
    columns = columns_of(rows)
    numeric = [any(_is_figure(row.get(column)) for row in rows) for column in columns]
    texts = [[cell(row.get(column)) for column in columns] for row in rows]
    return Table(key, title, columns, texts, numeric, len(naming_columns(rows)), note)


class _Figure(str):
    """A figure that is text already."""


def _is_figure(value: Any) -> bool:
    return isinstance(value, Index | int | float | _Figure) and not isinstance(value, bool)


def tables(answer: Answer, most_rows: int, detail: bool) -> list[Table]:
    """Return the tables, each cut to its top rows. Without `detail`, only the main ones."""
    if answer.is_comparison:
        found = [*_variants(answer, detail), _differences(answer), _savings(answer)]
        found.append(_given_back(answer))
    else:
        (run,) = answer.all_runs
        found = [_indices(run), *_sections(run, most_rows, detail)]
    return [each for each in (*found, _cyber_states(answer)) if each.rows]


def _indices(run: RunRecord) -> Table:
    certain, rows = wording.is_certain(run), []
    exact = all(index.lower == index.upper for index in run.indices.values())
    for key, index in run.indices.items():
        row: Row = {"Index": label(key), "Value": index.value if certain else index}
        if not exact:
            row["Certain bounds" if certain else "95 % interval"] = _Figure(interval(index))
        rows.append(row)
    return table(
        "indices", "Indices with the plan" if "additions" in run.sections else "Indices", rows
    )


def _sections(run: RunRecord, most_rows: int, detail: bool) -> list[Table]:
    hidden = _UNLISTED if detail else _UNLISTED + _DETAIL
    found = section_rows({name: x for name, x in run.sections.items() if name not in hidden})
    # With one load to a bus, the loads would only repeat the buses.
    if len(_at_risk(found, "loads")) == len(_at_risk(found, "buses")):
        found.pop("loads", None)
    if "additions" in found:
        found.pop("chosen", None)  # the same names, with less about them
    # What answers a question of its own comes before what every run has.
    names = sorted(found, key=lambda name: (name == FACTS, name in _RANKED))
    return [_section(found, name, _most(name, most_rows, detail)) for name in names]


def _most(name: str, most_rows: int, detail: bool) -> int:
    if name in _BRIEF:
        return most_rows // 2
    return 2 * most_rows if detail and name not in _RANKED else most_rows


def _at_risk(found: dict[str, list[Row]], name: str) -> list[Row]:
    return ranked(found.get(name, []), _RANKED[name][0])


def _section(found: dict[str, list[Row]], name: str, most_rows: int) -> Table:
    rows, title, heads, dropped = found[name], label(name), {}, {"index"}
    if name in _RANKED:
        _, title, heads["name"] = _RANKED[name]
        rows, dropped = _at_risk(found, name), {"index", "edns_mw"}
    if name == "sweeps":
        dropped.add("name")  # the parameter and the value again
    if name == "causes":  # each has every index that the system has
        dropped = rows[0].keys() - {"name", *MAIN, "lolf_per_year", "mean_duration_h"}
    kept = _of_each_mode(rows, most_rows // 2) if name == "modes" else rows[:most_rows]
    shown = [
        {
            heads.get(key) or label(key): label(value) if key == "quantity" else value
            for key, value in row.items()
            if key not in dropped
        }
        for row in kept
    ]
    note = f"The top {len(shown)} of {len(rows):,} rows; --out .json, .csv or .xlsx saves all."
    return table(name, title, shown, note if len(shown) < len(rows) else "")


def _of_each_mode(rows: list[Row], most: int) -> list[Row]:
    """Return the likeliest rows of each mode in their own order, so that no mode is hidden."""
    by_mode: dict[str, list[int]] = {}
    for k in sorted(range(len(rows)), key=lambda k: -float(rows[k]["probability"])):
        by_mode.setdefault(rows[k]["mode"], []).append(k)
    return [rows[k] for k in sorted(k for group in by_mode.values() for k in group[:most])]


def _figures(indices: dict[str, Index], keys: list[str] | tuple[str, ...]) -> Row:
    return {label(key): indices.get(key) for key in keys}


def _variants(found: Answer, detail: bool) -> list[Table]:
    def listed(key: str, title: str, keys: list[str]) -> Table:
        named = zip(wording.variant_names(found), found.all_runs, strict=True)
        rows = [{"Variant": name, **_figures(run.indices, keys)} for name, run in named]
        return table(key, title, rows if keys else [])

    given = (*MAIN, "edns_mw", "availability")  # the last two follow from the others
    further = [
        key for key in columns_of([run.indices for run in found.all_runs]) if key not in given
    ]
    return [
        listed("indices", "Indices", list(MAIN)),
        listed("further", "Further indices", further * detail),
    ]


def _differences(found: Answer) -> Table:
    first, *others = wording.variant_names(found)
    rows = [
        {"Variant": name, **_figures(run.difference or {}, MAIN)}
        for name, run in zip(others, found.all_runs[1:], strict=True)
    ]
    paired = "Variants share their states, so a difference has an error of its own."
    note = "" if wording.is_certain(found) else paired
    return table("differences", f"Difference from the first ({first})", rows, note)


def _dynamic(found: Answer) -> list[tuple[str, RunRecord]]:
    named = zip(wording.variant_names(found), found.all_runs, strict=True)
    return [(name, run) for name, run in named if run.difference_from_str]


def _savings(found: Answer) -> Table:
    rows = []
    for name, run in _dynamic(found):
        saved, share = wording.saving(run)
        part = _Figure(percent(share))
        rows.append({"Variant": name, "EENS saved (MWh/yr)": saved, "Share of STR's EENS": part})
    return table("savings", "What dynamic ratings save, against STR on the same network", rows)


def _given_back(found: Answer) -> Table:
    """List how much of the base's saving each of the other cyber networks loses."""
    lost = {name: x for name, run in _dynamic(found) if (x := run.sections.get("given_back"))}
    rows = [
        {
            "Variant": name,
            "Against": "no cyber" if each["base"] == "none" else each["base"],
            "Given back (MWh/yr)": each["eens_mwh"],
            "Share of saving (%)": each["share"].scaled(100),
        }
        for name, each in lost.items()
    ]
    perfect = all(each["base"] == "none" for each in lost.values())
    base = "control that never fails" if perfect else "the network with which DTR saves most"
    title = "What each cyber network gives back of that saving"
    return table("given_back", title, rows, f"Each is set against {base}.")


def _cyber_states(found: Answer) -> Table:
    if not found.is_comparison:
        named = [(run.cyber, run) for run in found.all_runs]
    else:
        named = list(zip(wording.variant_names(found), found.all_runs, strict=True))
    rows = [
        {
            "Variant" if found.is_comparison else "Network": name,
            "States": _Figure(cell(counts.get("before"))),
            "After merging equal effects": _Figure(cell(counts.get("after")) or "not merged"),
        }
        for name, run in named
        if (counts := run.sections.get("cyber_states"))
    ]
    return table("cyber_states", "Cyber states", rows)
