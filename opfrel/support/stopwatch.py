"""The clock behind a result's `seconds`, which stands still while modules load or compile."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

_paused_s = 0.0


def now_s() -> float:
    return time.perf_counter() - _paused_s


@contextmanager
def importing() -> Iterator[None]:
    """Surround an import that is put off because few studies need it."""
    global _paused_s
    start_s = now_s()
    try:
        yield
    finally:
        _paused_s += now_s() - start_s
