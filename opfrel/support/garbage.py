"""Keep the garbage collector from taking longer than the work that it interrupts."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

# Python's own figure is 10. A full collection walks every object, so on a large grid each is dearer
# and there are more of them.
_PARTIAL_COLLECTIONS_BETWEEN_FULL = 1000


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """Spare the walks over every object of pandapower, Pyomo and a large net."""
    freezes, thresholds = not gc.get_freeze_count(), gc.get_threshold()
    if freezes:
        gc.freeze()
    gc.set_threshold(*thresholds[:2], _PARTIAL_COLLECTIONS_BETWEEN_FULL)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        if freezes:
            gc.unfreeze()
