"""Where a command's result goes."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from opfrel.cli.session import INTERRUPTED, console, say, working
from opfrel.support.inputs import check_planned_outputs, note_inputs, recording_inputs

if TYPE_CHECKING:
    from opfrel.results import Comparison, Result


@contextmanager
def planned_outputs(paths: Sequence[str], arguments: Mapping[str, Any]) -> Iterator[None]:
    """Surround a command's work, and refuse an output as soon as it is known to be an input."""
    with recording_inputs(paths):
        note_inputs(arguments)
        check_planned_outputs()
        yield
        check_planned_outputs()


@contextmanager
def saving(save: Callable[[str], None], paths: Sequence[str]) -> Iterator[None]:
    """Save, and let the block print. Neither a full disk nor a closed pipe loses the other copy."""
    try:
        with working("Interrupted before every file was written."):
            for path in paths:
                save(path)
    finally:
        yield
        sys.stdout.flush()
    for path in paths:
        say(f"Wrote {path}")


def deliver(
    answer: "Result | Comparison", as_json: bool, verbose: bool, paths: Sequence[str]
) -> None:
    """Save and print a result."""
    from opfrel.results.core import stored
    from opfrel.results.show import terminal

    with saving(answer.save, paths):
        if as_json:
            sys.stdout.write(stored.as_json(answer))
        else:
            terminal.print_result(console(), answer, verbose)
    if answer.partial:
        say("Interrupted: the result is partial.")
        sys.exit(INTERRUPTED)
