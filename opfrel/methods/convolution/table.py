"""Capacity outage tables: the distribution of a sum of independent supplies."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from math import remainder

import numpy as np

from opfrel.support.arrays import LOSS_MW, Floats, sum_by

# Powers closer than this are one power.
_SAME_MW = 1e-9
# The far tail of a table is dropped where each entry is less probable than this.
_NEVER = 1e-60

Rounding = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class CapacityOutageTable:
    """Supplies and their probabilities. What these leave of 1 is an unlimited supply.

    `below` and `short_mw` need `mw` to rise, as it does in every table that this module returns.
    """

    mw: Floats
    probability: Floats
    rounded: bool = False

    @cached_property
    def _sums(self) -> tuple[Floats, Floats]:
        chance = np.append(0.0, self.probability)
        return np.cumsum(chance), np.cumsum(chance * np.append(0.0, self.mw))

    def below(self, need_mw: Floats) -> Floats:
        """Return P(supply < need)."""
        # The needs in a column are nearly equal, and a search is quickest where the last one ended.
        return self._sums[0][np.searchsorted(self.mw, np.transpose(need_mw))].T

    def short_mw(self, need_mw: Floats) -> Floats:
        """Return the expected shortfall, counting none that is too small to be a loss."""
        count = np.searchsorted(self.mw, need_mw - LOSS_MW)
        return self._sums[0][count] * need_mw - self._sums[1][count]


def down(steps: Floats) -> Floats:
    return np.floor(steps + 1e-9)


def up(steps: Floats) -> Floats:
    return np.ceil(steps - 1e-9)


def convolve(
    parts: Sequence[CapacityOutageTable], size: int, rounding: Rounding, seek_exact: bool
) -> CapacityOutageTable:
    """Return the sum of the parts in about `size` entries at most, rounded only if it must be."""
    if not all(len(part.mw) for part in parts):
        return CapacityOutageTable(np.zeros(0), np.zeros(0))
    rounded = any(part.rounded for part in parts)
    drops_mw = [part.mw.max() - part.mw for part in parts]
    span_mw = sum(drop.max() for drop in drops_mw)
    table = None
    if seek_exact or not span_mw:
        step_mw = common_step(np.concatenate([[0.0], *drops_mw]), span_mw / size)
        table = on_lattice(parts, step_mw, np.rint) if step_mw else _listed(parts, size // 8)
    if table is None:
        table, rounded = on_lattice(parts, coarse_step(span_mw / size), rounding), True
    return CapacityOutageTable(table.mw, table.probability, rounded)


def common_step(values_mw: Floats, least_mw: float) -> float | None:
    """Return the greatest power that divides all the values, unless it is under `least_mw`."""
    values_mw = np.unique(np.abs(values_mw))
    values_mw = values_mw[values_mw > _SAME_MW]
    if not len(values_mw):
        return 1.0
    step_mw, noise_mw = values_mw[0], max(least_mw * 1e-2, _SAME_MW)
    while step_mw >= least_mw:
        rest_mw = np.abs(values_mw - step_mw * np.rint(values_mw / step_mw))
        if rest_mw.max() <= _SAME_MW:
            return float(step_mw)
        finer_mw, other_mw = step_mw, rest_mw.max()
        while other_mw > noise_mw:
            finer_mw, other_mw = other_mw, abs(remainder(finer_mw, other_mw))
        if finer_mw > 0.75 * step_mw:
            break
        # Euclid's algorithm piles up rounding errors, which one division by a whole number sheds.
        step_mw = values_mw[0] / np.rint(values_mw[0] / finer_mw)
    return None


def coarse_step(least_mw: float) -> float:
    """Return a power of two, so that whole megawatts stay whole as long as they can."""
    return float(2.0 ** np.ceil(np.log2(max(least_mw, _SAME_MW))))


def on_lattice(
    parts: Sequence[CapacityOutageTable], step_mw: float, rounding: Rounding
) -> CapacityOutageTable:
    """Convolve what each part falls short of its best, so that only failed parts are rounded."""
    best_mw, chance = 0.0, np.ones(1)
    for part in sorted(parts, key=lambda part: -len(part.mw)):
        top_mw = part.mw.max()
        best_mw += top_mw
        shifts = (-rounding((part.mw - top_mw) / step_mw)).astype(np.int64)
        if len(chance) == 1:
            chance = sum_by(shifts, chance[0] * part.probability)
            continue
        grown = np.zeros(len(chance) + shifts.max())
        for shift, probability in zip(shifts.tolist(), part.probability.tolist(), strict=True):
            grown[shift : shift + len(chance)] += probability * chance
        chance = grown
        if chance[-1] < _NEVER:
            chance = chance[: len(chance) - np.argmax(chance[::-1] >= _NEVER)]
    held = np.flatnonzero(chance)[::-1]
    return CapacityOutageTable(best_mw - step_mw * held, chance[held])


def without_each(
    base: CapacityOutageTable, groups: Sequence[Sequence[CapacityOutageTable]], step_mw: float
) -> Iterator[CapacityOutageTable]:
    """Yield, for each group, the sum of the base and all parts but that group's first.

    Halving the groups costs a few whole convolutions, and not one for each group.
    """
    if len(groups) == 1:
        yield on_lattice([base, *groups[0][1:]], step_mw, np.rint)
    elif groups:
        halves = groups[: len(groups) // 2], groups[len(groups) // 2 :]
        for own, others in (halves, halves[::-1]):
            rest = on_lattice([base, *chain.from_iterable(others)], step_mw, np.rint)
            yield from without_each(rest, own, step_mw)


def _listed(parts: Sequence[CapacityOutageTable], size: int) -> CapacityOutageTable | None:
    """Return every distinct sum, or None if there are more than `size`."""
    mw, chance = np.zeros(1), np.ones(1)
    for part in sorted(parts, key=lambda part: -len(part.mw)):
        if len(mw) * len(part.mw) > 16 * size:
            return None
        sums = np.add.outer(part.mw, mw).ravel()
        order = np.argsort(sums, kind="stable")
        firsts = np.flatnonzero(np.diff(sums[order], prepend=-np.inf) > _SAME_MW)
        chance = np.add.reduceat(np.outer(part.probability, chance).ravel()[order], firsts)
        mw = sums[order[firsts]]
        if len(mw) > size:
            return None
    return CapacityOutageTable(mw, chance)
