"""The fields of a MATPOWER .m file, read as data. No code is run, and none is passed over."""

import re
from typing import Any

import numpy as np

from opfrel.io.formats.mfile_arithmetic import Arithmetic, NotArithmetic
from opfrel.support.errors import refusal

MAX_STATEMENTS = 1000  # of arithmetic, each of which may work on a whole matrix
_STRING = r"'(?:[^'\n]|'')*'|\"[^\"\n]*\""
_COMMENT = re.compile(rf"({_STRING})|[%#][^\n]*")
_FIELD = re.compile(
    r"\w+\.([\w.]+)[ \t]*=[ \t]*"
    rf"(\[[^\[\]]*\]|\{{(?:{_STRING}|[^{{}}'\"])*+\}}|{_STRING})[ \t]*(?=[;,\n]|$)"
)
_HEADER = re.compile(r"\s*(?:function\b(?:\.\.\.[^\n]*\n|[^\n])*+)?")
_FILLER = re.compile(r"(?:[\s;,]+|(?:end|endif|endfunction)\b)*+")
_STATEMENT = re.compile(r"(?:\.\.\.[^\n]*\n|[^;\n])++")
# The rest of an `if` that has no `else` and no block inside it.
_BLOCK = re.compile(
    r"(?:(?!\b(?:if|else|elseif|for|while|switch|try)\b).)*?\n\s*end(?:if)?\b", re.S
)
_CODE_REMEDY = "Load the case in MATLAB or Octave, and write it out as plain numbers with savecase."


def read_fields(text: str, source: str) -> dict[str, Any]:
    """Return each `mpc.NAME = ...` as a matrix, or as the rows of texts of a cell array.

    Arithmetic on the fields is worked out. Other code is refused, since it may change them.
    """
    text = _COMMENT.sub(lambda match: match[1] or "", _without_block_comments(text))
    fields: dict[str, Any] = {}
    arithmetic, statements = Arithmetic(fields), 0
    position, start, line = _end(_HEADER, text, 0), 0, 1
    while (position := _end(_FILLER, text, position)) < len(text):
        start, line = position, line + text.count("\n", start, position)
        if match := _FIELD.match(text, start):
            name, value = match.groups()
            if value[0] == "[":
                fields[name] = _matrix(value[1:-1], arithmetic, source, line)
            else:
                fields[name] = _cells(value)
            position = match.end()
            continue
        position, statements = _end(_STATEMENT, text, start), statements + 1
        statement = re.sub(r"\.\.\.[^\n]*\n", " ", text[start:position]).strip()
        if statement == "return":
            break
        try:
            if statements > MAX_STATEMENTS:
                raise NotArithmetic
            if not re.match(r"if\b", statement):
                arithmetic.apply(statement)
            elif not arithmetic.number(statement[2:]):
                position = _end(_BLOCK, text, position)
        except (NotArithmetic, RecursionError):
            cause = (
                f"{statement[:60]!r} is code or is cut short; only data and arithmetic are read."
            )
            raise refusal(f"{source}, line {line}", cause, _CODE_REMEDY) from None
    return fields


def _end(pattern: re.Pattern[str], text: str, position: int) -> int:
    if not (match := pattern.match(text, position)):
        raise NotArithmetic
    return match.end()


def _without_block_comments(text: str) -> str:
    lines, depth = text.split("\n"), 0
    for number, line in enumerate(lines):
        depth += line.strip() == "%{"
        if depth:
            depth -= line.strip() == "%}"
            lines[number] = ""
    return "\n".join(lines)


def _cells(text: str) -> list[list[str]]:
    rows: list[list[str]] = [[]]
    for token in re.findall(rf"{_STRING}|[;\n]|[^\s,;{{}}]+", text):
        if token in ";\n":
            rows.append([])
        elif token != "...":
            rows[-1].append(token[1:-1].replace("''", "'") if token[0] in "'\"" else token)
    return [row for row in rows if row]


def _matrix(text: str, arithmetic: Arithmetic, source: str, first_line: int) -> np.ndarray:
    rows: list[list[float]] = []
    carried = ""
    for number, line in enumerate(text.split("\n"), first_line):
        line, continues, _ = line.partition("...")
        carried += " " + line
        if continues:
            continue
        for cells in filter(None, (row.replace(",", " ").split() for row in carried.split(";"))):
            try:
                rows.append([float(cell) for cell in cells])
            except ValueError:
                rows.append([_cell(cell, arithmetic, f"{source}, line {number}") for cell in cells])
            if len(cells) != len(rows[0]):
                cause = f"the row has {len(cells)} values, and the first has {len(rows[0])}."
                raise refusal(f"{source}, line {number}", cause, "Give every row as many.")
        carried = ""
    return np.array(rows, ndmin=2)


def _cell(text: str, arithmetic: Arithmetic, place: str) -> float:
    try:
        return float(text)
    except ValueError:
        try:
            return arithmetic.number(text)
        except (NotArithmetic, RecursionError):
            raise refusal(place, f"{text[:40]!r} is not a number.", _CODE_REMEDY) from None
