"""Where a command's result goes."""

import sys
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from opfrel.cli.session import INTERRUPTED, console, say, working
from opfrel.support.errors import refusal

if TYPE_CHECKING:
    from opfrel.results import Comparison, Result

_OUR_CSV = "table,".encode("utf-8-sig")  # how a saved result starts


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str | Path):
        yield str(value)
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(item)


def _inputs(arguments: Mapping[str, Any]) -> Iterator[str]:
    """Yield whatever may name an input: each argument, and each text in a study file."""
    for text in _texts(arguments):
        yield text
        if text.lower().endswith(".toml"):
            try:
                study = tomllib.loads(Path(text).read_text("utf-8-sig", "replace"))
            except (OSError, ValueError):
                continue  # reading the case will say what is wrong
            for name in _texts(study):
                yield str(Path(text).parent / name.replace("\\", "/"))


def _holds(source: str, target: Path) -> bool:
    """Return whether the target is this input, or someone else's table in this input folder."""
    try:
        if not (source and Path(source).is_dir()):
            return target.resolve() == Path(source).resolve() or target.samefile(source)
        inside = target.resolve().is_relative_to(Path(source).resolve())
        with target.open("rb") as file:
            return inside and target.suffix.lower() == ".csv" and file.read(9) != _OUR_CSV
    except (OSError, ValueError):
        return False


def check_outputs(paths: Sequence[str], arguments: Mapping[str, Any]) -> None:
    """Refuse before the run what could not be written after it, or would replace an input."""
    from opfrel.results.files import check_writable

    for path in paths:
        check_writable(path)
        if any(_holds(source, Path(path)) for source in _inputs(arguments)):
            raise refusal(f"--out {path}", "this file is an input.", "Choose another name.")


def deliver(answer: "Result | Comparison", as_json: bool, paths: Sequence[str]) -> None:
    """Save and print. Neither a full disk nor a closed pipe loses the other copy."""
    from opfrel.results.core import stored
    from opfrel.results.show import terminal

    try:
        with working("Interrupted before every file was written."):
            for path in paths:
                answer.save(path)
    finally:
        if as_json:
            sys.stdout.write(stored.as_json(answer))
        else:
            terminal.print_result(console(), answer)
        sys.stdout.flush()
    for path in paths:
        say(f"Wrote {path}")
    if answer.partial:
        say("Interrupted: the result is partial.")
        sys.exit(INTERRUPTED)
