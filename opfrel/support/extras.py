"""Libraries that only an extra installs."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from logging.handlers import BufferingHandler
from typing import Any

from opfrel.support.errors import InputError, refusal
from opfrel.support.stopwatch import importing


def import_extra(module: str, extra: str, place: str) -> Any:
    """Return the module, or refuse what is at `place` with the command that installs it."""
    try:
        with importing(), _quiet():
            return import_module(module)
    except ImportError as error:
        cause = f"this needs {error.name or module}, which is not installed."
        raise refusal(place, cause, f'Run pip install "opfrel[{extra}]".') from None


@contextmanager
def library_reading(place: str, kind: str, remedy: str) -> Iterator[None]:
    """Silence a library while it reads a file, and turn its failure into a refusal."""
    try:
        with _quiet():
            yield
    except InputError:
        raise
    except Exception as error:  # a damaged file can make a library raise any kind
        cause = f"this is not a readable {kind} ({str(error)[:200]})."
        raise refusal(place, cause, remedy) from None


@contextmanager
def logged(library: str) -> Iterator[list[logging.LogRecord]]:
    """Yield a list that gathers the warnings which a library logs, in place of the terminal."""
    handler, logger = BufferingHandler(10**6), logging.getLogger(library)
    before = logger.level, logger.propagate, logging.root.manager.disable
    logger.setLevel(logging.WARNING)
    logger.propagate = False
    logger.addHandler(handler)
    logging.disable(logging.NOTSET)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)
        logger.setLevel(before[0])
        logger.propagate = before[1]
        logging.disable(before[2])


@contextmanager
def _quiet() -> Iterator[None]:
    level = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(level)
