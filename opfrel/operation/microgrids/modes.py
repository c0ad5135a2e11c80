"""From states to the groups of microgrids that run together, and each group's mode."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from opfrel.model.states import States
from opfrel.operation.microgrids.layout import Layout
from opfrel.support.arrays import Bools, Ints
from opfrel_solvers.jit import entry
from opfrel_solvers.parts import find_parts


class Mode(IntEnum):
    NORMAL = 0
    JOINT = 1
    ISLAND = 2
    SHUTDOWN = 3

    @property
    def word(self) -> str:
        return self.name.lower()


class Grouping(NamedTuple):
    """A row for each state and a column for each zone."""

    group: Ints  # no number is used in two states
    mode: Ints
    ample: Bools  # joined to a supply that can carry all load

    @property
    def can_be_short(self) -> Bools:
        """Whether what a zone loses depends on the balance of its group."""
        return ~self.ample & (self.mode != Mode.SHUTDOWN)


@entry
def _label_parts(label: Ints, closed: Bools, start: Ints, end: Ints) -> None:
    """Label each row's points, alike where its closed edges join them. Rows share no label."""
    for row in range(len(closed)):
        find_parts(label[row], closed[row], start, end)
        for point in range(label.shape[1]):
            label[row, point] += row * label.shape[1]


def grouping(layout: Layout, states: States) -> Grouping:
    """Open the breakers that have to open, spread faults past stuck ones, and group the rest."""
    flags, (start, end) = layout.flags(states), layout.tie_ends
    is_microgrid = np.arange(layout.zones) < layout.microgrids
    supplied = layout.of_unit[layout.supplies]

    def connect(closed: Bools) -> Ints:
        label = np.empty((len(closed), layout.zones), np.int64)
        _label_parts(label, np.ascontiguousarray(closed), start, end)
        return label

    def shared(group: Ints, marked: Bools, zones: Ints | slice = slice(None)) -> Bools:
        found = np.zeros(group.size, bool)
        found[group[:, zones][marked]] = True
        return found[group]

    def at_either_end(marked: Bools) -> Bools:
        return marked[:, start] | marked[:, end]

    # The upstream network is dead where it has lost the supplies that it had.
    dead, closed, working = flags.dead, ~flags.opened, ~flags.failed
    upstream = ~is_microgrid[start] & ~is_microgrid[end]
    had_supply = shared(connect(upstream[None]), np.ones((1, len(supplied)), bool), supplied)
    feeders = connect(closed & upstream & ~at_either_end(dead))
    cut_off = had_supply & ~is_microgrid & ~shared(feeders, working & ~dead[:, supplied], supplied)

    stuck = closed & flags.stuck & ~upstream
    rows = np.flatnonzero(stuck.any(axis=1))
    row, tie = np.nonzero(stuck[rows] & at_either_end((dead | flags.alone | cut_off)[rows]))
    struck = np.zeros((len(rows), layout.zones), bool)
    struck[row, start[tie]] = struck[row, end[tie]] = True
    spread = connect(stuck[rows] & is_microgrid[start] & is_microgrid[end])
    dead[rows] |= shared(spread, struck & is_microgrid)

    apart = dead | flags.alone
    group = connect(closed & ~at_either_end(apart) & (upstream | ~at_either_end(cut_off)))
    working &= ~apart[:, supplied]
    members = np.bincount(group[:, : layout.microgrids].ravel(), minlength=group.size)[group]
    mode = np.where(members > 1, int(Mode.JOINT), int(Mode.ISLAND))
    mode[shared(group, working, supplied)] = Mode.NORMAL
    mode[dead] = Mode.SHUTDOWN
    return Grouping(group, mode, shared(group, working & layout.is_ample, supplied))
