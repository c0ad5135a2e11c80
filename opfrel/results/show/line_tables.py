"""The tables of the branches: how often each limits, and what its rating comes to."""

from opfrel.ratings import RATING_MODELS
from opfrel.results.core.rows import Row
from opfrel.results.show.text_table import TextTable, text_table, top_note
from opfrel.results.show.variants import Named

# A branch is not listed as limiting below this share of the hours of the one that limits most.
_MIN_LIMITING = 5e-3
_FIGURES = {
    "static_mw": "Static (MW)",
    "min_mw": "Lowest (MW)",
    "mean_mw": "Mean (MW)",
    "cap_h": "At the cap (h/yr)",
    "below_static_h": "Below static (h/yr)",
}


def limiting_table(named: Named, max_rows: int) -> TextTable:
    """Return the branches that limit most often, with a column for each run."""
    by_branch: dict[tuple[str, int, str], Row] = {}
    for head, run in named:
        for row in run.sections.get("lines", ()):
            if "limiting_h" in row:
                key = row["element_type"], row["index"], row["name"]
                by_branch.setdefault(key, {}).setdefault(head, row["limiting_h"])
    most_h = {key: max(map(float, hours.values())) for key, hours in by_branch.items()}
    least_h = _MIN_LIMITING * max(most_h.values(), default=0.0)
    order = sorted((key for key in most_h if most_h[key] > least_h), key=lambda key: -most_h[key])
    rows = [
        {"Branch": key[2], **{head: by_branch[key].get(head) for head, _ in named}}
        for key in order[:max_rows]
    ]
    title = "Hours a year in which a higher rating would cut the loss"
    return text_table("limiting", title, rows, top_note(len(rows), len(order)))


def ratings_table(named: Named, max_rows: int) -> TextTable:
    """Return the lines' figures under the finest kind of rating that was run."""
    run = max((run for _, run in named), key=lambda run: list(RATING_MODELS).index(run.ratings))
    lines = [row for row in run.sections.get("lines", ()) if "static_mw" in row]
    rows = [
        {"Line": x["name"], **{head: round(x[key], 1) for key, head in _FIGURES.items()}}
        | worst_span(x)
        for x in lines[:max_rows]
    ]
    title = f"{RATING_MODELS[run.ratings].adjective.capitalize()} ratings by line"
    return text_table("ratings", title, rows, top_note(len(rows), len(lines)))


def worst_span(line: Row) -> Row:
    """Return a cell for the span that most often sets a line's rating, if it has several."""
    is_known = line["spans"] > 1 and line["limiting_span"]
    return {"Worst span": f"{line['limiting_span']} of {line['spans']}"} if is_known else {}
