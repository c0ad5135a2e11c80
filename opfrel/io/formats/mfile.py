"""The fields of a MATPOWER .m file, read as data. No code is run, and none is passed over."""

import re
from typing import Any

import numpy as np

from opfrel.support.errors import refusal

_STRING = r"'(?:[^'\n]|'')*'|\"[^\"\n]*\""
_COMMENT = re.compile(rf"({_STRING})|[%#][^\n]*")
_FIELD = re.compile(
    r"\w+\.([\w.]+)[ \t]*=[ \t]*"
    rf"(\[[^\[\]]*\]|\{{(?:{_STRING}|[^{{}}'\"])*+\}}|{_STRING}|[-+.\w]+)[ \t]*(?=[;,\n]|$)"
)
_FILLER = re.compile(r"(?:[\s;,]+|function\b[^\n]*|(?:end|endfunction|return)\b)*+")
_CODE_REMEDY = "Load the case in MATLAB or Octave, and write it out as plain numbers with savecase."


def read_fields(text: str, source: str) -> dict[str, Any]:
    """Return each `mpc.NAME = ...` as a matrix, or as the first text of each row of a cell array.

    Any other statement is refused, since it may change the data, as a change of units does.
    """
    text = _COMMENT.sub(lambda match: match[1] or "", _without_block_comments(text))
    fields: dict[str, Any] = {}
    position, line = 0, 1
    while (filler := _FILLER.match(text, position)) and filler.end() < len(text):
        line += text.count("\n", position, filler.end())
        match = _FIELD.match(text, filler.end())
        if not match:
            statement = text[filler.end() :][:60].partition("\n")[0].strip()
            cause = f"{statement!r} is code or is cut short, and only plain data is read."
            raise refusal(f"{source}, line {line}", cause, _CODE_REMEDY)
        name, value = match.groups()
        if value[0] in "{'\"":
            fields[name] = _first_texts(value)
        else:
            fields[name] = _matrix(value.strip("[]"), source, line)
        position, line = match.end(), line + value.count("\n")
    return fields


def _without_block_comments(text: str) -> str:
    lines, depth = text.split("\n"), 0
    for number, line in enumerate(lines):
        depth += line.strip() == "%{"
        if depth:
            depth -= line.strip() == "%}"
            lines[number] = ""
    return "\n".join(lines)


def _first_texts(cells: str) -> list[str]:
    found, starts_row = [], True
    for token in re.findall(rf"{_STRING}|[;\n]", cells):
        if starts_row and len(token) > 1:
            found.append(token[1:-1].replace("''", "'"))
        starts_row = len(token) == 1
    return found


def _matrix(text: str, source: str, first_line: int) -> np.ndarray:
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
            except ValueError as error:
                cause = f"{str(error).partition(': ')[2][:40]} is not a plain number."
                raise refusal(f"{source}, line {number}", cause, _CODE_REMEDY) from None
            if len(cells) != len(rows[0]):
                cause = f"the row has {len(cells)} values, and the first has {len(rows[0])}."
                raise refusal(f"{source}, line {number}", cause, "Give every row as many.")
        carried = ""
    return np.array(rows, ndmin=2)
