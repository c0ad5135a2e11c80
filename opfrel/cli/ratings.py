"""What `opfrel ratings` writes and prints."""

import sys
from collections.abc import Sequence
from pathlib import Path

from pandas import DataFrame

from opfrel.cli.outputs import saving
from opfrel.cli.session import console, say
from opfrel.results.show.line_tables import worst_span
from opfrel.results.show.sheets import table_as_csv, table_as_xlsx
from opfrel.results.show.terminal import print_notes, print_table
from opfrel.results.show.text_table import text_table
from opfrel.support.writing import write_whole

WRITERS = {".csv": table_as_csv, ".xlsx": table_as_xlsx}
_SHOWN_LINES = 15
_COLUMNS = {
    "name": "Line",
    "static_mw": "Static MW",
    "min_mw": "Lowest",
    "mean_mw": "Mean",
    "cap_h": "At cap, h",
    "below_static_h": "Below static, h",
}


def deliver_ratings(table: DataFrame, paths: Sequence[str]) -> None:
    """Write the table to the files, or else to a pipe. A terminal gets a summary."""

    def save(path: str) -> None:
        write_whole(Path(path), WRITERS[Path(path).suffix.lower()](table))

    with saving(save, paths):
        if paths or sys.stdout.isatty():
            _print_summary(table)
        else:
            for warning in table.attrs["warnings"]:
                say(f"Warning: {warning}")
            sys.stdout.write(table_as_csv(table).decode("utf-8-sig"))


def _print_summary(table: DataFrame) -> None:
    lines = sorted(table.attrs["lines"], key=lambda row: -row["below_static_h"])
    shown = lines[:_SHOWN_LINES]
    rows = [{head: x[key] for key, head in _COLUMNS.items()} | worst_span(x) for x in shown]
    title = f"Ratings of {table.shape[1]:,} lines in {len(table):,} steps"
    note = "--out FILE.csv holds every step of every line." if rows else "All are static."
    if len(lines) > len(rows):
        note = f"These {len(rows)} lines are most often below static. {note}"
    print_table(console(), text_table("lines", title, rows, note))
    print_notes(console(), table.attrs["assumptions"], table.attrs["warnings"])
