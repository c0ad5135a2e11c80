"""A result as text for a terminal. Text may wrap, but a number is never cut."""

import io
import re
from collections.abc import Iterable, Iterator

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from opfrel.results import wording
from opfrel.results.outline import Table, tables
from opfrel.results.remarks import remarks
from opfrel.results.result import Answer

_MOST_ROWS = 10
_GAP = 3
# Text is wrapped to this width before a table is split.
_TEXT_WIDTH = 24
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Spell out the characters that a terminal would obey, or that a file cannot hold."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def literal(console: Console, text: str, style: str = "") -> Text:
    """Return text that is never read as markup."""
    if "±".encode(console.encoding, "ignore") == b"":
        text = text.replace("±", "+/-")
    return Text(printable(text), style)


def _print(console: Console, part: Text | Grid, width: int = 0) -> None:
    """Print with no spaces at the ends of lines, and wider than the console if need be."""
    options = console.options.update_width(max(width, console.width))
    for segments in console.render_lines(part, options, pad=False):
        line = Text.assemble(*((each.text, each.style or "") for each in segments))
        line.rstrip()
        console.print(line, soft_wrap=True)


def print_text(console: Console, text: str, style: str = "") -> None:
    _print(console, literal(console, text, style))


def print_list(console: Console, title: str, items: Iterable[str], style: str = "") -> None:
    grid = Grid.grid(padding=(0, 1))
    grid.add_column(no_wrap=True)
    grid.add_column(overflow="fold")
    for item in items:
        grid.add_row(" -", literal(console, item))
    if grid.rows:
        console.print()
        print_text(console, title, f"bold {style}")
        _print(console, grid)


def print_notes(console: Console, assumptions: Iterable[str], warnings: Iterable[str]) -> None:
    print_list(console, "Assumptions", assumptions)
    print_list(console, "Warnings", warnings, "yellow")


def _parts(widths: list[int], names: int, room: int) -> Iterator[list[int]]:
    """Split the columns into groups that fit, each led by those that name a row."""
    part = list(range(names))
    for column in range(names, len(widths)):
        if len(part) > names and sum(widths[k] + _GAP for k in (*part, column)) - _GAP > room:
            yield part
            part = list(range(names))
        part.append(column)
    yield part


def print_table(console: Console, table: Table) -> None:
    cells = [[literal(console, text) for text in row] for row in table.rows]
    full, least = [], []
    for k, (head, numeric) in enumerate(zip(table.columns, table.numeric, strict=True)):
        body = max(row[k].cell_len for row in cells)
        word = max(map(cell_len, head.split()), default=1)
        full.append(max(body, cell_len(head), 1))
        least.append(max(body if numeric else min(body, _TEXT_WIDTH), word))
    console.print()
    print_text(console, table.title, "bold")
    names = max(1, min([*table.numeric, True].index(True), 2))
    for part in _parts(least, names, console.width):
        spare = console.width + _GAP - sum(least[k] + _GAP for k in part)
        grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, header_style="")
        for k in part:
            extra = max(0, min(spare, full[k] - least[k]))
            spare -= extra
            grid.add_column(
                literal(console, table.columns[k]),
                justify="right" if table.numeric[k] else "left",
                overflow="fold",
                width=least[k] + extra,
            )
        for row in cells:
            grid.add_row(*(row[k] for k in part))
        if part[-1] > names and part[names] > names:
            console.print()
        _print(console, grid, console.width - spare)
    if table.note:
        print_text(console, table.note, "dim")


def print_result(console: Console, answer: Answer) -> None:
    print_text(console, wording.title(answer), "bold")
    print_text(console, wording.subtitle(answer))
    console.print()
    print_text(console, wording.answer(answer), "bold cyan")
    for table in tables(answer, _MOST_ROWS, detail=False):
        print_table(console, table)
    console.print()
    print_text(console, wording.legend(answer), "dim")
    print_notes(console, remarks(answer, "assumptions"), remarks(answer, "warnings"))


def as_text(answer: Answer) -> str:
    text = io.StringIO()
    print_result(Console(file=text, width=80, force_terminal=False, force_jupyter=False), answer)
    return text.getvalue().rstrip()
