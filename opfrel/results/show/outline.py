"""Which tables a result shows. The terminal, a notebook and the report share them."""

from opfrel.model.digits import cell
from opfrel.results.core.record import Answer
from opfrel.results.show.comparison_tables import comparison_tables
from opfrel.results.show.line_tables import limiting_table, ratings_table
from opfrel.results.show.run_tables import BRIEF_ROWS, run_tables
from opfrel.results.show.text_table import FigureText, TextTable, text_table
from opfrel.results.show.variants import named_runs, variant_names


def tables(answer: Answer, max_rows: int, brief: bool = False) -> list[TextTable]:
    """Return the tables, each cut to its top rows. If `brief`, only those that hold the answer."""
    if answer.is_comparison:
        found, named = comparison_tables(answer, brief), named_runs(answer)
    else:
        (run,) = answer.all_runs
        found, named = run_tables(run, max_rows, brief), [("Limiting (h/yr)", run)]
    if not brief:
        lines = [limiting_table(named, max_rows), ratings_table(named, max_rows)]
        found += [*lines, _cyber_states(answer)]
    elif not answer.is_comparison and "headline" not in run.sections:
        found.append(limiting_table(named, BRIEF_ROWS))
    return [table for table in found if table.rows]


def _cyber_states(answer: Answer) -> TextTable:
    head = "Variant" if answer.is_comparison else "Network"
    # A run that stands for several networks has nothing for them to act on, and a name of its own.
    named = [x for x in named_runs(answer) if x[0] in variant_names(answer)]
    rows = [
        {
            head: name if answer.is_comparison else run.cyber,
            "States": FigureText(cell(counts.get("before"))),
            "After merging equal effects": FigureText(cell(counts.get("after")) or "not merged"),
        }
        for name, run in named
        if (counts := run.sections.get("cyber_states"))
    ]
    return text_table("cyber_states", "Cyber states", rows)
