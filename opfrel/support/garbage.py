"""Keep the garbage collector from taking longer than the work that it interrupts."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_BETWEEN = 100_000


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """Spare the walks over every object of pandapower, Pyomo and a large net."""
    freezes, thresholds = not gc.get_freeze_count(), gc.get_threshold()
    if freezes:
        gc.freeze()
    gc.set_threshold(thresholds[0] and _OBJECTS_BETWEEN)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        if freezes:
            gc.unfreeze()
