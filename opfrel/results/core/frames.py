"""A result as DataFrames."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from opfrel.model.estimates import Index
from opfrel.results.core.record import Answer
from opfrel.results.core.rows import Row, as_rows, flat

# Sections whose rows are those of one of the user's tables.
_JOINED = ("buses", "loads")


def spread(row: Row) -> Row:
    """Return the row with each figure under its own name, and its error in three more cells."""
    cells: Row = {}
    for key, value in row.items():
        if isinstance(value, Index):
            prefix = "" if key == "value" else f"{key}_"
            cells[key] = value.value
            cells |= {prefix + part: getattr(value, part) for part in ("stderr", "lower", "upper")}
        else:
            cells[key] = value
    return cells


def section_attribute(name: str, section: Any) -> Any:
    """Return a section of rows as a DataFrame, and any other as it is."""
    rows = as_rows(section)
    if rows is None:
        return section
    frame = pd.DataFrame([spread(row) for row in rows])
    if isinstance(section, dict) and rows:
        return frame.set_index("name")
    if name in _JOINED and "index" in frame:
        return frame.set_index("index").rename_axis(None)
    return frame


def summary_rows(answer: Answer) -> list[Row]:
    """Return a row for each index of a run, or for each run of a comparison."""
    if not answer.is_comparison:
        indices = answer.all_runs[0].indices
        return [{"name": name, **asdict(index)} for name, index in indices.items()]
    varied = dict.fromkeys(name for run in answer.all_runs for name in run.variant)
    rows = []
    for run in answer.all_runs:
        options = {name: run.variant.get(name, run.settings.get(name)) for name in varied}
        paired = {"difference": run.difference, "difference_from_str": run.difference_from_str}
        row = options | {"ratings": run.ratings, "cyber": run.cyber} | run.indices
        rows.append(spread(row | flat({name: x for name, x in paired.items() if x})))
    return rows


def summary_frame(answer: Answer) -> pd.DataFrame:
    frame = pd.DataFrame(summary_rows(answer))
    return frame if answer.is_comparison else frame.set_index("name")
