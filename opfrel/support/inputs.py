"""The files and folders that a run takes as input, so that no output replaces one.

A reader notes each file that it opens. The case and the options are noted by name as well, which
covers what a library opens by itself, and what this run happens not to need.
"""

import os
import re
import tomllib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from opfrel.support.errors import refusal

File = str | os.PathLike[str]
# How the first bytes of a file show it to be a saved result, or a pandapower net.
_RESULT = re.compile(rb'\xef\xbb\xbftable,|\{\s*"format": \d+,\s*"version"')
_NET = re.compile(rb'"_class":\s*"pandapowerNet"')
_READ_FROM_FOLDERS = (".csv", ".json")
# For each open recording: the inputs so far, and the outputs that are planned.
_recordings: ContextVar[tuple[tuple[set[Path], Sequence[File]], ...]] = ContextVar(
    "recordings", default=()
)


@contextmanager
def recording_inputs(outputs: Sequence[File] = ()) -> Iterator[set[Path]]:
    """Yield the set that gathers all that is noted inside. Recordings may be nested."""
    inputs: set[Path] = set()
    token = _recordings.set((*_recordings.get(), (inputs, outputs)))
    try:
        yield inputs
    finally:
        _recordings.reset(token)


def note_inputs(value: Any) -> None:
    """Note a path, or every text in a list or a dict of options."""
    paths = named_paths(value)
    for inputs, _ in _recordings.get():
        inputs.update(paths)


def check_planned_outputs() -> None:
    """Refuse now, and not after a long run, an output that has turned out to be an input."""
    for inputs, outputs in _recordings.get():
        for output in outputs:
            check_not_input(output, inputs)


def named_paths(value: Any) -> set[Path]:
    """Return all that the texts may name: a file, the workbook of a sheet, a study's files."""
    names = list(_texts(value))
    for study in [name for name in names if name.lower().endswith(".toml")]:
        with suppress(OSError, ValueError, RecursionError):  # reading the case will say why
            entries = _texts(tomllib.loads(Path(study).read_text("utf-8-sig", "replace")))
            names += [str(Path(study).parent / name.replace("\\", "/")) for name in entries]
    names += [sheet[1] for name in names if (sheet := re.match(r"(?i)(.*\.xls[xm])#", name))]
    return {Path(os.path.realpath(name)) for name in names if "\0" not in name}


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str | os.PathLike):
        yield from filter(None, [os.fsdecode(value)])
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(item)


def check_not_input(output: File, inputs: Collection[Path]) -> None:
    """Refuse to replace an input under any of its names, or data in a folder of inputs.

    A pandapower file is never replaced, since a net given in Python may have come from it.
    """
    target, start = Path(os.path.realpath(output)), b""
    with suppress(OSError), target.open("rb") as file:
        start = file.read(200)
    is_data = start and target.suffix.lower() in _READ_FROM_FOLDERS and not _RESULT.match(start)
    if _is_among(target, inputs) or (is_data and any(x in inputs for x in target.parents)):
        raise refusal(os.fspath(output), "this file is an input.", "Choose another name.")
    if _NET.search(start):
        raise refusal(os.fspath(output), "this file holds a grid.", "Choose another name.")


def _is_among(target: Path, inputs: Iterable[Path]) -> bool:
    for path in inputs:
        with suppress(OSError):
            if path == target or path.samefile(target):  # a hard link, or letters in another case
                return True
    return False
