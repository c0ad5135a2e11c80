"""The clock behind a result's `seconds`, which stands still while modules load or compile."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

_paused_s = 0.0


def now_s() -> float:
    return time.perf_counter() - _paused_s


@contextmanager
def importing() -> Iterator[None]:
    """Surround an import that is put off because few studies need it."""
    start_s = now_s()
    try:
        yield
    finally:
        _go_back_to(start_s)


@cache
def skip_compiling() -> None:
    """From now on, stand still while numba compiles a kernel or loads it from its cache."""
    from numba.core import event

    class Pause(event.Listener):
        def __init__(self) -> None:
            self.starts_s: list[float] = []

        def on_start(self, _: object) -> None:
            self.starts_s.append(now_s())

        def on_end(self, _: object) -> None:
            _go_back_to(self.starts_s.pop())

    event.register("numba:compiler_lock", Pause())


def _go_back_to(start_s: float) -> None:
    global _paused_s
    _paused_s += now_s() - start_s
