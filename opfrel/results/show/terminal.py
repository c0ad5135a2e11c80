"""A result as text for a terminal. Text may wrap, but a number is never cut."""

import io
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from opfrel.results.core.record import Answer
from opfrel.results.show import wording
from opfrel.results.show.outline import tables
from opfrel.results.show.remarks import remarks
from opfrel.results.show.text_table import GAP, TextTable
from opfrel.support.errors import counted
from opfrel.support.printable import printable

MAX_ROWS = 10
# Stands for a space inside a figure while a line is wrapped. rich breaks at a no-break space.
_GLUE = "\U0010fffd"
_INSIDE_FIGURE = re.compile(r"(?<=\d) (?=±|(?:%|s|h|MWh?)(?!\w))|(?<=±) ")


def _shown(console: Console, text: str) -> str:
    return printable(text if "±".encode(console.encoding, "ignore") else text.replace("±", "+/-"))


def literal(console: Console, text: str, style: str = "") -> Text:
    """Return text that is never read as markup."""
    return Text(_shown(console, text), style)


def _print(console: Console, part: Text | Grid, width: int = 0) -> None:
    """Print with no spaces at the ends of lines, and wider than the console if need be."""
    options = console.options.update_width(max(width, console.width))
    for segments in console.render_lines(part, options, pad=False):
        line = Text.assemble(
            *((each.text.replace(_GLUE, " "), each.style or "") for each in segments)
        )
        line.rstrip()
        console.print(line, soft_wrap=True)


def _prose(console: Console, text: str, style: str = "") -> Text:
    return Text(_INSIDE_FIGURE.sub(_GLUE, _shown(console, text)), style)


def print_text(console: Console, text: str, style: str = "") -> None:
    _print(console, _prose(console, text, style))


def print_list(console: Console, title: str, items: Iterable[str], style: str = "") -> None:
    grid = Grid.grid(padding=(0, 1))
    grid.add_column(no_wrap=True)
    grid.add_column(overflow="fold")
    for item in items:
        grid.add_row(" -", _prose(console, item))
    if grid.rows:
        console.print()
        print_text(console, title, f"bold {style}")
        _print(console, grid)


def print_notes(console: Console, assumptions: Iterable[str], warnings: Iterable[str]) -> None:
    print_list(console, "Assumptions", assumptions)
    print_list(console, "Warnings", warnings, "yellow")


def print_table(console: Console, table: TextTable) -> None:
    rows = [[_shown(console, text) for text in row] for row in table.rows]
    console.print()
    print_text(console, table.title, "bold")
    for number, widths in enumerate(replace(table, rows=rows).parts(console.width)):
        grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, header_style="")
        for k, width in widths.items():
            head = literal(console, table.columns[k])
            side: Any = "right" if table.numeric[k] else "left"
            grid.add_column(head, justify=side, overflow="fold", width=width)
        for row in rows:
            grid.add_row(*(Text(row[k]) for k in widths))
        if number:
            console.print()
        _print(console, grid, sum(widths.values()) + GAP * (len(widths) - 1))
    if table.note:
        print_text(console, table.note, "dim")


def print_result(
    console: Console, answer: Answer, verbose: bool = False, way_to_more: str = "--verbose"
) -> None:
    """Print the verdict, the indices, the savings and the warnings; if `verbose`, all the rest."""
    print_text(console, wording.title(answer), "bold")
    print_text(console, wording.subtitle(answer))
    console.print()
    print_text(console, wording.answer(answer), "bold cyan")
    for table in tables(answer, MAX_ROWS, brief=not verbose):
        print_table(console, table)
    console.print()
    print_text(console, wording.legend(answer), "dim")
    assumptions = remarks(answer, "assumptions")
    if not verbose:
        count = counted(len(assumptions), "assumption")
        print_text(console, f"{way_to_more} adds the other tables, and {count}.", "dim")
    warnings = remarks(answer, "warnings", brief=not verbose)
    print_notes(console, assumptions if verbose else (), warnings)


def as_text(answer: Answer, verbose: bool) -> str:
    text = io.StringIO()
    console = Console(file=text, width=80, force_terminal=False, force_jupyter=False)
    print_result(console, answer, verbose, "to_text(verbose=True)")
    return text.getvalue().rstrip()
