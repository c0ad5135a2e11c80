"""Where an index that has an error rises through zero: root finding by repeated bracketing."""

from collections.abc import Callable, Sequence

import numpy as np

from opfrel.model.estimates import Z_95, Index

_POINTS, _ROUNDS, _WIDENINGS = 6, 8, 6
_RESOLUTION = 1e-3  # as a share of the first bracket

# Given amounts in MW and whether this is only the search, an index that rises through zero.
Excess = Callable[[Sequence[float], bool], list[Index]]


def _top(index: Index) -> float:
    """Return the most that an index is taken to be.

    Along a flat stretch there is no spread, and the bounds straddle zero only for states not seen.
    """
    return index.upper if index.stderr else index.lower


def _interpolated(points: Sequence[float], values: Sequence[float]) -> float:
    """Return where the values first rise above zero, along straight lines between the points."""
    above = [k for k, value in enumerate(values) if value > 0]
    if not above or not above[0]:
        return points[0] if above else points[-1]
    k = above[0]
    return float(np.interp(0.0, values[k - 1 : k + 1], points[k - 1 : k + 1]))


def _bracket(found: Sequence[Index]) -> tuple[int, int]:
    """Return the last position that is surely not above zero, and the first that surely is."""
    above = next((k for k, index in enumerate(found) if index.lower > 0), len(found) - 1)
    return max((k for k in range(above) if _top(found[k]) <= 0), default=0), above


def crossing(excess: Excess, guess_mw: float, floor_mw: float = 0.0) -> Index | None:
    """Return the MW, from `floor_mw` up, at which the excess rises above zero, if it does."""

    def tried(low: float, high: float, searching: bool) -> tuple[list[float], list[Index]]:
        points = np.linspace(max(low, floor_mw), high, _POINTS).tolist()
        return points, excess(points, searching)

    def misses() -> tuple[bool, bool]:
        """Return whether the crossing may lie below the points, and whether above them."""
        return points[0] > floor_mw and _top(found[0]) > 0, found[-1].lower <= 0

    low, high = 0.0, guess_mw
    for _ in range(_WIDENINGS):
        points, found = tried(low, high, True)
        below, above = misses()
        if not (below or above):
            break
        low, high = 2 * low - guess_mw if below else low, 2 * high if above else high
    else:
        return None
    scale_mw = points[-1] - points[0]
    for _ in range(_ROUNDS):
        low, high = (points[k] for k in _bracket(found))
        if not _RESOLUTION * scale_mw <= high - low <= (points[-1] - points[0]) / 2:
            break
        points, found = tried(low, high, True)

    # The answer comes from fresh states, so that the search's luck is not in it.
    sampled = any(index.stderr for index in found)
    margin = (high - low) / 2 if sampled else 0.0
    for _ in range(_WIDENINGS):
        points, found = tried(low - margin, high + margin, False)
        sampled = sampled or any(index.stderr for index in found)
        if not sampled or not any(misses()):
            break
        # Rare causes can make the errors far wider than the search's, so the last try spans it all.
        margin = max(3 * margin, scale_mw / 3 ** (_WIDENINGS - 2))
    first, last = _bracket(found)
    lower, upper = points[first], points[last]
    if not sampled:
        return Index(lower, 0.0, lower, upper)
    if last > first + 1:  # otherwise the excess may jump anywhere between the two
        lower = _interpolated(points, [_top(index) for index in found])
        upper = _interpolated(points, [index.lower for index in found])
    value = _interpolated(points, [index.value for index in found])
    lower = min(lower, value)  # after a flat stretch, the value is at its last point
    return Index(value, (upper - lower) / (2 * Z_95), lower, upper)
