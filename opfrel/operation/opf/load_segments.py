"""A state's curtailment over a whole year, from a few solves.

Steps are split into a tree of segments. With one load factor and fixed limits, curtailment is
piecewise linear in that factor, and each goal is convex in it: where the middle of a segment lies
on the line between its ends, all of it does. Where limits vary, the same holds if the segment's
tightest and loosest limits give the same answer. Other segments are halved, down to single steps.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from opfrel.model.measures import Measure
from opfrel.model.states import States
from opfrel.operation.core.base import MAX_CELLS, MONTH_HOURS, Operation, Outcome, Pieces, Points
from opfrel.operation.core.limits import GridProfiles, ProfileArrays
from opfrel.operation.opf.batch import Curtailer
from opfrel.operation.opf.safe_states import relative_total, varies
from opfrel.operation.opf.shifters import TURNED
from opfrel.support.arrays import LOSS_MW, Bools, Floats, Ints, spans, sum_by

_LEAF_STEPS = 12
_SAME_MW = 1e-8


@dataclass(frozen=True, eq=False)
class SegmentTree:
    """Segment k holds `steps[first[k]:first[k] + count[k]]`. Its halves start at child[k]."""

    steps: Ints
    first: Ints
    count: Ints
    child: Ints  # −1 at a leaf
    share: Floats  # of all time
    centre: Floats  # where the mean load lies between the lowest (0) and the highest (1)
    when: csr_array  # rows 2k and 2k + 1: the weight of each end in each month and hour
    spread: csr_array  # likewise the part of each end in each step; and then a row for each step
    # Demand rows 3k to 3k + 2 are the lowest, highest and middle load; the other profiles have the
    # tightest limits in row 2k and the loosest in row 2k + 1.
    profiles: GridProfiles
    limits_vary: bool


def _halved(axes: Floats, steps: Ints) -> tuple[Ints, Ints, Ints]:
    """Halve the steps again and again, each time along the axis that varies most in the segment.

    Return them in their new order, and each segment's start and count, generation by generation.
    """
    steps, starts, counts = steps.copy(), [np.zeros(1, np.int64)], [np.array([len(steps)])]
    while (long := counts[-1] > _LEAF_STEPS).any():
        start, count = starts[-1][long], counts[-1][long]
        places, segment = spans(start, count), np.repeat(np.arange(len(count)), count)
        values, edges = axes[:, steps[places]], np.cumsum(count) - count
        widths = np.maximum.reduceat(values, edges, 1) - np.minimum.reduceat(values, edges, 1)
        along = values[widths.argmax(axis=0)[segment], np.arange(len(places))]
        steps[places] = steps[places[np.lexsort((along, segment))]]
        starts.append(np.column_stack((start, start + count // 2)).ravel())
        counts.append(np.column_stack((count // 2, count - count // 2)).ravel())
    return steps, np.concatenate(starts), np.concatenate(counts)


def build_segments(
    operation: Operation, profiles: GridProfiles, level: Floats, steps: Ints
) -> SegmentTree:
    calendar = operation.system.calendar
    # Load matters most, so it counts double.
    axes = np.array(
        [2 * level / level.max(), *(relative_total(x, calendar.steps) for x in profiles[1:])]
    )
    steps, starts, counts = _halved(axes, steps)
    splits = counts > _LEAF_STEPS
    members, segment = steps[spans(starts, counts)], np.repeat(np.arange(len(counts)), counts)
    edges = np.cumsum(counts) - counts

    def extremes(values: Floats) -> tuple[Floats, Floats]:
        own = values[members]
        return np.minimum.reduceat(own, edges), np.maximum.reduceat(own, edges)

    def rows(profile: ProfileArrays, middle: bool) -> ProfileArrays:
        if len(profile.factors) == 1:
            return profile
        low, high = extremes(profile.factors)
        table = np.stack((low, high, (low + high) / 2) if middle else (low, high), axis=1)
        return profile._replace(factors=table.reshape(-1, low.shape[1]))

    low, high = extremes(level)
    along = (level[members] - low[segment]) / np.where(high > low, high - low, 1.0)[segment]
    weight = calendar.probabilities[members]
    share = sum_by(segment, weight)
    weight = weight / np.where(share > 0, share, 1.0)[segment]
    cells = (np.r_[2 * segment, 2 * segment + 1], np.tile(operation.month_hour[members], 2))
    parts, places = np.r_[1 - along, along], (cells[0], np.tile(members, 2))
    ends = csr_array((parts, places), (2 * len(counts), calendar.steps))
    return SegmentTree(
        steps,
        starts,
        counts,
        np.where(splits, 2 * np.cumsum(splits) - 1, -1),
        share,
        sum_by(segment, weight * along),
        csr_array(
            (np.r_[weight * (1 - along), weight * along], cells), (2 * len(counts), MONTH_HOURS)
        ),
        vstack((ends, eye_array(calendar.steps)), format="csr"),
        GridProfiles(rows(profiles.demand, True), *(rows(x, False) for x in profiles[1:])),
        any(map(varies, profiles[1:])),
    )


class _SplitSegments(NamedTuple):
    """Segments that are proved linear and lose load, and single steps that are left."""

    owner: Ints
    segment: Ints
    low_mw: Floats
    high_mw: Floats
    step_owner: Ints
    steps: Ints


def evaluate_segments(
    operation: Operation, curtailer: Curtailer, tree: SegmentTree, states: States
) -> Iterator[Pieces]:
    """Yield the segments of each state that are proved linear, and the steps that are left."""
    for owner, segment, low, high, owners, steps in _search(operation, curtailer, tree, states):
        if len(steps):
            outcome = operation.evaluate(states.take(owners, steps))
            shares = operation.system.calendar.probabilities[steps]
            yield Pieces(owners, shares, operation.measure(steps, outcome))
        yield _pieces(operation, tree, owner, segment, low, high)


def segment_ends(
    operation: Operation, curtailer: Curtailer, tree: SegmentTree, states: States
) -> Iterator[Points]:
    """Like `evaluate_segments`, but with both ends of each segment in place of their mean."""
    for owner, segment, low, high, owners, steps in _search(operation, curtailer, tree, states):
        outcome = operation.evaluate(states.take(owners, steps))
        yield Points(owners, 2 * len(tree.first) + steps, tree.spread, outcome)
        ends = Outcome(np.arange(2 * len(owner)), np.vstack((low, high)))
        yield Points(np.tile(owner, 2), np.r_[2 * segment, 2 * segment + 1], tree.spread, ends)


def _search(
    operation: Operation, curtailer: Curtailer, tree: SegmentTree, states: States
) -> Iterator[_SplitSegments]:
    size = max(1, MAX_CELLS // 16 // max(1, len(tree.profiles.demand.base_mw)))
    waiting = [(np.arange(len(states)), np.zeros(len(states), np.int64))]
    while waiting:
        owner, segment = waiting.pop()
        if len(owner) > size:
            waiting.append((owner[size:], segment[size:]))
            owner, segment = owner[:size], segment[:size]
        leaf = tree.child[segment] < 0
        counts = tree.count[segment[leaf]]
        steps = tree.steps[spans(tree.first[segment[leaf]], counts)]
        owners = np.repeat(owner[leaf], counts)
        owner, segment = owner[~leaf], segment[~leaf]
        low, high, linear = _test(operation, curtailer, tree, states.take(owner), segment)
        lost = linear & high.any(axis=1)
        yield _SplitSegments(owner[lost], segment[lost], low[lost], high[lost], owners, steps)
        if not linear.all():
            halves = tree.child[segment[~linear], None] + np.arange(2)
            waiting.append((np.repeat(owner[~linear], 2), halves.ravel()))


def _test(
    operation: Operation, curtailer: Curtailer, tree: SegmentTree, states: States, segment: Ints
) -> tuple[Floats, Floats, Bools]:
    """Return the curtailment at both ends of each segment, and whether it is linear between."""
    demand, turned = tree.profiles.demand, np.zeros(len(states), bool)

    def shed(rows: Ints, point: int, loosest: bool) -> Floats:
        chosen = states.take(rows, 3 * segment[rows] + point)
        outcome = curtailer.shed(chosen, tree.profiles, 2 * segment[rows] + loosest)
        operation.solved += len(rows)
        if TURNED in outcome.extra:  # then curtailment is not convex
            turned[rows[outcome.extra[TURNED].rows]] = True
        shed_mw = np.zeros((len(rows), len(demand.base_mw)))
        shed_mw[outcome.rows] = outcome.shed_mw
        return shed_mw

    every = np.arange(len(states))
    low, high = shed(every, 0, False), shed(every, 1, False)
    linear = ((low > LOSS_MW) == (high > LOSS_MW)).all(axis=1) & (low.any(1) == high.any(1))
    # Shunts are served first, so two ends without loss may still have a loss between them.
    doubtful = high.any(axis=1) | operation.system.grid.loads.is_shunt.any()
    checks = [(2, (low + high) / 2), *([(0, low), (1, high)] if tree.limits_vary else [])]
    for point, expected in checks:
        rows = np.flatnonzero(linear & doubtful)
        linear[rows] = (abs(shed(rows, point, True) - expected[rows]) <= _SAME_MW).all(axis=1)
    rows = np.flatnonzero(linear & doubtful)
    linear[rows] = _same_order(demand, segment[rows], low[rows], high[rows])
    return low, high, linear & ~turned


def _same_order(demand: ProfileArrays, segment: Ints, low: Floats, high: Floats) -> Bools:
    """Return whether the shed fractions rank alike at both ends, as even shares need."""
    fractions = []
    for point, shed_mw in enumerate((low, high)):
        factors = demand.factors[(3 * segment + point) % len(demand.factors)]
        demand_mw = demand.base_mw * factors[:, demand.column]
        fractions.append(shed_mw / np.where(demand_mw > 0, demand_mw, 1.0))
    order = np.argsort(fractions[0] + fractions[1], axis=1)
    rising = [
        np.diff(np.take_along_axis(each, order, axis=1), axis=1) >= -1e-9 for each in fractions
    ]
    return np.all(rising, axis=(0, 2))


def _pieces(
    operation: Operation, tree: SegmentTree, owner: Ints, segment: Ints, low: Floats, high: Floats
) -> Pieces:
    count = len(owner)
    rows = np.arange(count)
    mean_mw = low + tree.centre[segment, None] * (high - low)
    measures = operation.measure_curtailment(Outcome(rows, mean_mw))
    if operation.system.calendar.is_chronological:
        ends = ((2 * segment[:, None] + np.arange(2)).ravel(), 2 * np.arange(count + 1))
        totals = np.column_stack((low.sum(axis=1), high.sum(axis=1))).ravel()
        for key, values in (("when_loss", np.ones(2 * count)), ("when_shed_mw", totals)):
            at_ends = csr_array((values, *ends), (count, tree.when.shape[0]))
            measures[key] = Measure(rows, at_ends @ tree.when)
    return Pieces(owner, tree.share[segment], measures)
