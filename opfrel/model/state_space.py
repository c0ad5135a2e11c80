"""State enumeration: the likeliest joint states of independent components, and their number."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import chain
from math import prod

import numpy as np

from opfrel.model.states import States
from opfrel.support.arrays import Floats, Ints, offsets, spans

# States are counted in bins of this width in −ln(probability).
_BIN = 0.125
_BINS = 640


@dataclass(frozen=True, eq=False)
class MultiStateComponent:
    """Sets of events that exclude one another, the most probable first."""

    probabilities: Floats
    events: list[tuple[int, ...]]

    @classmethod
    def of(cls, options: Mapping[tuple[int, ...], float]) -> "MultiStateComponent":
        events = sorted(
            (x for x in options if options[x] > 0), key=options.__getitem__, reverse=True
        )
        return cls(np.array([options[each] for each in events]), events)


@dataclass(frozen=True, eq=False)
class StateCounts:
    """About `count[k]` states are as probable as `threshold[k]`, and the rest sum to `rest[k]`."""

    threshold: Floats
    count: Floats
    rest: Floats

    def depth(self, left_out: float, most: float = np.inf) -> int:
        """Return the bin that leaves out this little, or the last within `most` states."""
        return min(max(int((self.count <= most).sum()) - 1, 0), int((self.rest > left_out).sum()))

    def depth_at(self, threshold: float) -> int:
        """Return the first bin that holds every state this probable."""
        return min(int((self.threshold >= threshold).sum()), len(self.count) - 1)


def estimate_state_counts(multi_states: Sequence[MultiStateComponent]) -> StateCounts:
    """Convolve the components on a logarithmic scale, which is far cheaper than listing states."""
    found, beyond, best = np.zeros((2, _BINS)), 0.0, 1.0
    found[:, 0] = 1.0
    for multi_state in multi_states:
        p = multi_state.probabilities
        best *= p[0]
        bins = np.minimum(np.round(np.log(p[0] / p) / _BIN), _BINS).astype(int)
        own = np.array([np.bincount(bins), np.bincount(bins, p)])
        grown = np.zeros((2, 2 * _BINS))
        for shift in np.flatnonzero(own[0]):
            grown[:, shift : shift + _BINS] += found * own[:, shift, None]
        found, beyond = np.minimum(grown[:, :_BINS], 1e100), beyond + grown[1, _BINS:].sum()
    rest = beyond + np.r_[np.cumsum(found[1, :0:-1])[::-1], 0.0]
    return StateCounts(best * np.exp(-_BIN * (np.arange(_BINS) + 0.5)), np.cumsum(found[0]), rest)


@dataclass(frozen=True, eq=False)
class Listing:
    """A tree of states: entry 0 is the likeliest, and each other adds a departure to its parent."""

    threshold: float  # no state this probable is left out
    entries: Ints  # those that are listed, the most probable first
    probability: Floats  # of each of them
    parent: Ints
    option: Ints
    options: States  # the likeliest options that have events, and then all the departures
    usual: int  # how many the former are
    replaces: Ints  # by option: which of the former it stands in for, or else `usual`

    def states(self, rows: slice = slice(None)) -> States:
        entry = self.entries[rows]
        size, owner = len(entry), np.arange(len(entry))
        owners, picked, stays = [], [], np.ones((size, self.usual + 1), bool)
        while entry.any():
            owner, entry = owner[entry > 0], entry[entry > 0]
            owners.append(owner)
            picked.append(self.option[entry])
            stays[owner, self.replaces[picked[-1]]] = False
            entry = self.parent[entry]
        owner, option = np.nonzero(stays[:, :-1])
        owner, option = np.concatenate((owner, *owners)), np.concatenate((option, *picked))
        parts = self.options.take(option[np.argsort(owner, kind="stable")])
        ends = offsets(np.bincount(owner, minlength=size))
        return States(np.zeros(size, np.int64), parts.starts[ends], parts.events)


class _Departures:
    """Every option but each component's likeliest, in falling order of their next odds."""

    def __init__(self, multi_states: Sequence[MultiStateComponent]) -> None:
        self.multi_states = sorted(
            multi_states, key=lambda x: -x.probabilities[1:2].sum() / x.probabilities[0]
        )
        by_component = [x.probabilities[1:] / x.probabilities[0] for x in self.multi_states]
        counts = np.array([len(odds) for odds in by_component], np.int64)
        self.odds, self._firsts = np.concatenate([np.zeros(0), *by_component]), offsets(counts)
        self.multi_state = np.repeat(np.arange(len(counts)), counts)
        self._best = self.odds[self._firsts[:-1][counts > 0]]
        self._keys = self._key(self.multi_state, self.odds)

    @staticmethod
    def _key(multi_state: Ints, odds: Floats) -> Floats:
        """Return a number that rises with the component, and within it with falling odds."""
        return multi_state - np.log(np.clip(odds, 5e-324, 1.0)) / 1000

    def components_after(self, last: Ints, floor: Floats) -> Ints:
        """Return how many components after each `last` have an option with odds from `floor` up."""
        return np.maximum(np.searchsorted(-self._best, -floor, "right") - last - 1, 0)

    def after(self, last: Ints, floor: Floats) -> tuple[Ints, Ints]:
        """Return each such option and the row that it follows. A few may be just short of it."""
        counts = self.components_after(last, floor)
        row, multi_state = np.repeat(np.arange(len(last)), counts), spans(last + 1, counts)
        ends = np.searchsorted(self._keys, self._key(multi_state, floor[row]) + 1e-9, "right")
        counts = ends - self._firsts[multi_state]
        return np.repeat(row, counts), spans(self._firsts[multi_state], counts)


def list_states(
    multi_states: Sequence[MultiStateComponent], threshold: float, most: float = np.inf
) -> Listing:
    """Return the likeliest state, and every other that is at least as probable as `threshold`.

    The threshold is raised where it would let in more than `most`.
    """
    found = _Departures(multi_states)
    probabilities = [np.array([prod(float(x.probabilities[0]) for x in multi_states)])]
    parents, picked, last = [np.zeros(1, np.int64)], [np.zeros(1, np.int64)], np.full(1, -1)

    def floor() -> Floats:
        return threshold * (1 - 1e-12) / np.maximum(probabilities[-1], 1e-300)

    def count() -> int:
        listed = sum(int((each >= threshold).sum()) for each in probabilities)
        return listed + int(found.components_after(last, floor()).sum())

    while len(last):
        while most < np.inf and count() > most:
            least = min(each.min() for each in probabilities) * found.odds.min()
            threshold = 1.5 * max(threshold, least, 1e-300)
        row, option = found.after(last, floor())
        parents.append(row + sum(map(len, probabilities[:-1])))
        picked.append(option)
        probabilities.append(probabilities[-1][row] * found.odds[option])
        last = found.multi_state[option]

    probability = np.concatenate(probabilities)
    order = np.argsort(-probability, kind="stable")
    order = order[: max(1, int((probability >= threshold).sum()))]
    has_events = np.array([bool(x.events[0]) for x in found.multi_states], bool)
    usual = [x.events[0] for x in found.multi_states if x.events[0]]
    replaces = np.where(has_events, np.cumsum(has_events) - 1, len(usual))[found.multi_state]
    return Listing(
        float(threshold),
        order,
        probability[order],
        np.concatenate(parents),
        np.concatenate(picked) + len(usual),
        States.of([*usual, *(events for x in found.multi_states for events in x.events[1:])]),
        len(usual),
        np.append(np.arange(len(usual)), replaces),
    )


def likeliest_states(
    multi_states: Sequence[MultiStateComponent], most: int
) -> tuple[States, Floats]:
    """Return about `most` of the likeliest states, or all there are, and their probabilities."""
    counts = estimate_state_counts(multi_states)
    depth = min(int((counts.count < most).sum()) + 1, _BINS - 1)
    listing = list_states(multi_states, counts.threshold[depth])
    return listing.states(slice(2 * most)), listing.probability[: 2 * most]


def likeliest_first(
    multi_states: Sequence[MultiStateComponent],
) -> Iterator[tuple[float, tuple[int, ...]]]:
    """Yield every joint option by falling probability, for a caller that decides when to stop."""
    usual = [multi_state.events[0] for multi_state in multi_states]
    best = prod(float(multi_state.probabilities[0]) for multi_state in multi_states)
    yield best, tuple(chain.from_iterable(usual))
    departures = sorted(
        (
            (float(x.probabilities[k] / x.probabilities[0]), c, x.events[k])
            for c, x in enumerate(multi_states)
            for k in range(1, len(x.events))
        ),
        reverse=True,
    )
    # Each set of departures leads to two less likely ones: one more, or a later last one.
    heap: list[tuple[float, float, tuple[int, ...]]] = []

    def push(before: float, picked: tuple[int, ...], first: int) -> None:
        used = {departures[k][1] for k in picked}
        k = next((k for k in range(first, len(departures)) if departures[k][1] not in used), None)
        if k is not None:
            heappush(heap, (-before * departures[k][0], before, (*picked, k)))

    push(best, (), 0)
    while heap:
        negated, before, picked = heappop(heap)
        events = usual.copy()
        for k in picked:
            events[departures[k][1]] = departures[k][2]
        yield -negated, tuple(chain.from_iterable(events))
        push(before, picked[:-1], picked[-1] + 1)
        push(-negated, picked, picked[-1] + 1)
