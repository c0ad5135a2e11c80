"""What surrounds every command: clean streams, a status line, messages and exit codes."""

import io
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from typing import Any

from rich.console import Console

from opfrel.support.errors import InputError, OpfrelError
from opfrel.support.printable import printable

FAILED, REFUSED, INTERRUPTED = 1, 2, 130
_COMPILING = "Compiling for this machine: about ten seconds, and only once."


def console() -> Console:
    """Return standard output. A pipe gets the same 80 columns wherever the command is typed."""
    piped = not sys.stdout.isatty() and "COLUMNS" not in os.environ
    return Console(markup=False, emoji=False, highlight=False, width=80 if piped else None)


def say(message: str) -> None:
    """Write to standard error, unwrapped so that a path can be copied."""
    print(printable(message), file=sys.stderr)


@contextmanager
def session() -> Iterator[None]:
    """Turn our own errors into a message and an exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        yield
    except OpfrelError as error:
        say(str(error))
        sys.exit(REFUSED if isinstance(error, InputError) else FAILED)
    except MemoryError:
        say("The run needs more memory than there is. Try fewer --workers or fewer variants.")
        sys.exit(FAILED)


@contextmanager
def working(if_stopped: str = "Interrupted before there was a result.") -> Iterator[None]:
    """Keep the libraries quiet and standard output empty while a command does its work."""
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        # A library may put its own filter before ours; this drops what gets through.
        warnings.showwarning = lambda *_, **__: None
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable()
        stack.enter_context(redirect_stdout(sys.stderr))
        stack.enter_context(_stopping(if_stopped))
        if sys.stderr.isatty():
            stack.enter_context(_compile_notice())
        yield


@contextmanager
def _stopping(message: str) -> Iterator[None]:
    """End on Ctrl-C with a message, also where a library has turned it into another error."""
    pressed = []

    def interrupt(*_: Any) -> None:
        pressed.append(True)
        raise KeyboardInterrupt

    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours := usual and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    except BaseException as error:
        if not (pressed or isinstance(error, KeyboardInterrupt)):
            raise
        say(message)
        sys.exit(INTERRUPTED)
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _compile_notice() -> Any:
    """Return a context in which a line stands on the terminal while numba compiles our kernels."""
    from numba.core import event

    class Notice(event.Listener):
        depth = 0

        def on_start(self, happened: Any) -> None:
            self._move(happened, 1)

        def on_end(self, happened: Any) -> None:
            self._move(happened, -1)

        def _move(self, happened: Any, step: int) -> None:
            if happened.data["dispatcher"].py_func.__module__.startswith("opfrel"):
                self.depth += step
                line = _COMPILING if self.depth else " " * len(_COMPILING)
                print(line, end="\r", file=sys.stderr, flush=True)

    return event.install_listener("numba:compile", Notice())
