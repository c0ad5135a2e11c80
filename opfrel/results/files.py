"""Write a result to a file, whole or not at all."""

import os
from collections.abc import Collection
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryFile

from opfrel.results.core.record import Answer
from opfrel.support.errors import refusal
from opfrel.support.inputs import check_not_input, named_paths
from opfrel.support.writing import write_whole

# The module and function for each kind of file; most are slow to import.
_WRITERS = {
    ".json": ("core.stored", "as_json"),
    ".csv": ("show.sheets", "as_csv"),
    ".xlsx": ("show.sheets", "as_xlsx"),
    ".html": ("report", "as_html"),
    ".geojson": ("show.geojson", "as_geojson"),
}


def check_writable(path: str | os.PathLike[str], suffixes: Collection[str] = _WRITERS) -> None:
    """Refuse a path that a result cannot be saved to, and leave nothing behind."""
    place, target = os.fspath(path), Path(path)
    if target.suffix.lower() not in suffixes:
        remedy = f"End the name with one of {', '.join(suffixes)}."
        raise refusal(place, "the name does not say what kind of file to write.", remedy)
    try:
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise refusal(place, "it is not a file that may be replaced.", "Choose another name.")
        if not target.parent.is_dir():
            raise refusal(place, f"there is no folder {target.parent}.", "Create it first.")
        TemporaryFile(dir=target.parent).close()
    except OSError as error:
        remedy = "Name a file in a folder that you can write to."
        raise refusal(place, f"the file cannot be written ({error.strerror}).", remedy) from None


def save(answer: Answer, path: str | os.PathLike[str]) -> None:
    check_writable(path)
    for run in answer.all_runs:  # a result that was loaded knows only what its settings name
        check_not_input(path, run.input_paths | named_paths(run.settings))
    module, function = _WRITERS[Path(path).suffix.lower()]
    content = getattr(import_module(f"opfrel.results.{module}"), function)(answer)
    write_whole(Path(path), content.encode() if isinstance(content, str) else content)
