"""The tables of a single run: its indices, and the top rows of its sections."""

from opfrel.model.digits import interval
from opfrel.results.core.record import RunRecord
from opfrel.results.core.rows import FACTS, Row, ranked, section_rows
from opfrel.results.show.labels import MAIN, label
from opfrel.results.show.text_table import FigureText, TextTable, text_table, top_note
from opfrel.results.show.wording import is_certain

# Sections that are drawn, quoted or only saved, and not listed.
_UNLISTED = {"headline", "month_hours", "convergence", "cyber_states", "lp_share", "yearly_totals"}
_UNLISTED |= {"given_back", "step", "lines", "rating_duration"}
# Sections that come unasked with a kind of case or method, which a brief answer leaves out.
_BACKGROUND = {"loads", "cyber_nodes", "events", "modes", "microgrid_classes", "frequency"}
# Sections listed from their largest figure down, without the rows where it is zero.
_RANKED = {
    "buses": ("eens_mwh", "Buses at risk", "Bus"),
    "loads": ("eens_mwh", "Loads at risk", "Name"),
    "cyber_nodes": ("out_of_reach", "Cyber nodes most often out of reach", "Node"),
}
# Sections that come worst first, so that a few rows tell the story.
_WORST_FIRST = {*_RANKED, "components", "worst_states", "branch_values", "events", "ac_violations"}
BRIEF_ROWS = 5


def run_tables(run: RunRecord, max_rows: int, brief: bool) -> list[TextTable]:
    hidden = _UNLISTED
    if brief:  # a run with a headline answers a question of its own
        hidden = hidden | _BACKGROUND | ({"buses"} if "headline" in run.sections else set())
    found = section_rows({name: x for name, x in run.sections.items() if name not in hidden})
    # With one load to a bus the two tables repeat each other, so only the fuller one stays.
    loads, buses = _at_risk(found, "loads"), _at_risk(found, "buses")
    if len(loads) == len(buses):
        fuller = loads and loads[0].keys() - {"element_type"} > buses[0].keys()
        found.pop("buses" if fuller else "loads", None)
    if brief and "headline" not in run.sections:
        found.pop(FACTS, None)  # how the method went
    if "additions" in found:
        found.pop("chosen", None)  # the same names, with less about them
    worst_rows = BRIEF_ROWS if brief else max_rows
    # What answers a question of its own comes before what every run has.
    names = sorted(found, key=lambda name: (name == FACTS, name in _RANKED))
    sections = [
        _section(found, name, worst_rows if name in _WORST_FIRST else 2 * max_rows)
        for name in names
    ]
    return [_indices(run), *sections]


def _indices(run: RunRecord) -> TextTable:
    certain, rows = is_certain(run), []
    exact = all(index.lower == index.upper for index in run.indices.values())
    for key, index in run.indices.items():
        row: Row = {"Index": label(key), "Value": index.value if certain else index}
        if not exact:
            row["Certain bounds" if certain else "95 % interval"] = FigureText(interval(index))
        rows.append(row)
    title = "Indices with the plan" if "additions" in run.sections else "Indices"
    return text_table("indices", title, rows)


def _at_risk(found: dict[str, list[Row]], name: str) -> list[Row]:
    return ranked(found.get(name, []), _RANKED[name][0])


def _section(found: dict[str, list[Row]], name: str, max_rows: int) -> TextTable:
    rows, title, heads, dropped = found[name], label(name), {}, {"index", "source_id"}
    if name in _RANKED:
        _, title, heads["name"] = _RANKED[name]
        rows, dropped = _at_risk(found, name), dropped | {"edns_mw"}
    if name == "sweeps":
        dropped.add("name")  # the parameter and the value again
    if name == "causes":  # each has every index that the system has
        dropped = rows[0].keys() - {"name", *MAIN, "lolf_per_year", "mean_duration_h"}
    kept = _of_each_mode(rows, max_rows // 4) if name == "modes" else rows[:max_rows]
    shown = [
        {
            heads.get(key) or label(key): label(value) if key == "quantity" else value
            for key, value in row.items()
            if key not in dropped
        }
        for row in kept
    ]
    return text_table(name, title, shown, top_note(len(shown), len(rows)))


def _of_each_mode(rows: list[Row], count: int) -> list[Row]:
    """Return the likeliest rows of each mode in their own order, so that no mode is hidden."""
    by_mode: dict[str, list[int]] = {}
    for k in sorted(range(len(rows)), key=lambda k: -float(rows[k]["probability"])):
        by_mode.setdefault(rows[k]["mode"], []).append(k)
    return [rows[k] for k in sorted(k for group in by_mode.values() for k in group[:count])]
