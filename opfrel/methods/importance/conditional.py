"""A proposal that picks a cut set and one of its hard hours, and draws the rest as it occurs.

This is the estimator for unions of rare events of Owen, Maximov and Chertkov (2019), "Importance
sampling the union of rare events with an application to power systems".
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy.sparse import csr_array

from opfrel.methods.core.base import Pairs
from opfrel.methods.cut_sets.hours import BINS, EXCLUDED
from opfrel.methods.cut_sets.search import MAX_CUT_SETS, CutSets
from opfrel.methods.importance.space import JointSpace
from opfrel.model.states import States
from opfrel.support.arrays import Floats, Ints, offsets, spans, sum_by

# The shares that go by a cut set's part in EENS, in that of each load, and in paired differences.
_SYSTEM, _LOADS, _DIFFERENCES = 0.7, 0.3, 0.3
# A load counts by this power of its risk, so that a small one is not lost beside a large one.
_LOAD_POWER = 0.25
# The most that goes to losses with nothing down, and what goes to hours that showed no loss.
MAX_INTACT_SHARE, _ANY_HOUR = 0.3, 0.03
# Tables of states by cut sets stay below about this size.
MAX_MATCHES = 2**22


@dataclass(frozen=True, eq=False)
class CutSetProposal:
    space: JointSpace
    members: States  # the joint events of each cut set
    ranking: Ints
    bins: np.ndarray  # by ranking and step
    timing: Ints  # cut sets with one number have one ranking, and are likely in the same hours
    share: Floats  # by cut set and bin
    chance: Floats  # by cut set and bin: the true probability of both together

    @cached_property
    def _steps_by_bin(self) -> list[tuple[np.ndarray, Ints]]:
        """By ranking: the steps in the order of their bins, and where each bin begins."""
        orders = (np.argsort(bins, kind="stable").astype(np.int32) for bins in self.bins)
        firsts = (offsets(np.bincount(bins, minlength=BINS)) for bins in self.bins)
        return list(zip(orders, firsts, strict=True))

    def draw(self, size: int, seed: int, stream: int) -> States:
        space, rng = self.space, np.random.default_rng([seed, stream, 2])
        cut, place = np.divmod(rng.choice(self.share.size, size, p=self.share.ravel()), BINS)
        steps, position, timing = np.zeros(size, np.int64), rng.random(size), self.timing[cut]
        for number in np.unique(timing):
            rows = np.flatnonzero(timing == number)
            order, firsts = self._steps_by_bin[self.ranking[cut[rows[0]]]]
            edges = np.cumsum(space.step_chance(self.members.events_of(cut[rows[0]])).take(order))
            low, high = (np.append(0.0, edges)[firsts[place[rows] + k]] for k in (0, 1))
            found = np.searchsorted(edges, low + position[rows] * (high - low), "right")
            steps[rows] = order[np.minimum(found, firsts[place[rows] + 1] - 1)]
        rest, forced = space.draw_at(steps, seed, stream), self.members.take(cut)
        drawn, held = (
            x.owners() * len(space.keys) + space.component[x.events] for x in (rest, forced)
        )
        return rest.keeping(~np.isin(drawn, held)).adding(forced.owners(), forced.events)

    @cached_property
    def _rarest_first(self) -> Ints:
        """The members of each cut set as a column, filled up with its first. With none, −1."""
        owners, events = self.members.owners(), self.members.events
        events = events[np.lexsort((self.space.probability[events], owners))]
        starts, sizes = self.members.starts[:-1], np.diff(self.members.starts)
        place = np.arange(max(sizes.max(), 1))[:, None]
        return np.append(events, -1)[np.where(sizes, starts + place * (place < sizes), -1)]

    def ratio(self, states: States) -> Floats:
        """Return the probability of each state under this proposal, over its true one."""
        events, (rarest, *others) = len(self.space.probability), self._rarest_first
        lift = np.divide(self.share, self.chance, out=0 * self.share, where=self.chance > 0)
        by_step = np.zeros(self.bins.shape[1])
        for empty in np.flatnonzero(rarest < 0):
            by_step += lift[empty][self.bins[self.ranking[empty]]]
        ratio, by_rarest = by_step[states.steps], np.argsort(rarest, kind="stable")
        firsts = np.searchsorted(rarest[by_rarest], np.arange(events + 1))
        cells = max(np.diff(firsts)[states.events].sum(), len(states) * events // 8)
        for rows in np.array_split(np.arange(len(states)), cells // MAX_MATCHES + 1):
            some, is_down = states.take(rows), np.zeros((len(rows), events), bool)
            is_down[some.owners(), some.events] = True
            counts = np.diff(firsts)[some.events]
            row, cut = some.owners().repeat(counts), by_rarest[spans(firsts[some.events], counts)]
            for member in others:
                is_met = np.flatnonzero(is_down[row, member[cut]])
                row, cut = row[is_met], cut[is_met]
            place = self.bins[self.ranking[cut], some.steps[row]]
            ratio[rows] += sum_by(row, lift[cut, place], len(rows))
        return ratio


def cut_set_proposal(
    space: JointSpace, found: Sequence[CutSets], pairs: Pairs
) -> CutSetProposal | None:
    """Return one proposal for the cut sets of all variants, if they have any."""
    tables: dict[bytes, int] = {}
    losses: dict[tuple[tuple[int, ...], int], Floats] = {}  # by joint events and ranking
    entries = []
    for v, own in enumerate(found):
        joint = defaultdict(list)
        for event, each in enumerate(space.own_events[v].tolist()):
            joint[each].append(event)
        rankings = [
            tables.setdefault(x[space.own_steps[v]].tobytes(), len(tables)) for x in own.bins
        ]
        for k, outages in enumerate(own.outages):
            for events in product(*(joint[event] for event in outages)):
                key = tuple(sorted(events)), rankings[own.ranking[k]]
                losses[key] = np.maximum(losses.get(key, 0.0), own.loss_mw[k])
                entries.append((v, k, key))
    if not entries:
        return None
    members, numbers = States.of([x for x, _ in losses]), {x: k for k, x in enumerate(losses)}
    ranking = np.array([k for _, k in losses])
    bins = np.array([np.frombuffer(table, np.int8) for table in tables])
    timing, chance = _chances(space, members, ranking, bins)
    variant, row, cut = np.array([(v, k, numbers[key]) for v, k, key in entries]).T
    risk_mw = (chance[cut] * np.array([found[v].loss_mw[k] for v, k, _ in entries])).sum(axis=1)
    kind = _numbered([events for events, _ in losses])[cut]
    weights = _weights(found, pairs, variant, row, kind, risk_mw)
    share = sum_by(cut, weights, len(members))
    is_intact = np.diff(members.starts) == 0
    if (outages := share[~is_intact].sum()) and (intact := share[is_intact].sum()):
        share[is_intact] *= min(1.0, MAX_INTACT_SHARE / (1 - MAX_INTACT_SHARE) * outages / intact)
    kept = np.argsort(-share, kind="stable")[: min(np.count_nonzero(share), MAX_CUT_SETS)]
    if not len(kept):
        return None
    chance, by_bin = chance[kept], (chance * np.array(list(losses.values())))[kept]
    by_bin = (1 - _ANY_HOUR) * _rows_to_one(by_bin) + _ANY_HOUR * _rows_to_one(chance)
    by_bin *= share[kept, None] / share[kept].sum()
    kinds = (members.take(kept), ranking[kept], bins, timing[kept])
    return CutSetProposal(space, *kinds, by_bin / by_bin.sum(), chance)


def _numbered(keys: Sequence[Hashable]) -> Ints:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)


def _rows_to_one(table: Floats) -> Floats:
    return table / np.maximum(table.sum(axis=-1, keepdims=True), 1e-300)


def _chances(
    space: JointSpace, members: States, ranking: Ints, bins: np.ndarray
) -> tuple[Ints, Floats]:
    """Return `CutSetProposal.timing` and `CutSetProposal.chance`."""
    curves: list[Hashable] = [()] * len(members)
    if space.hourly:
        curve = space.hourly.curve
        curves = [tuple(np.sort(curve[members.events_of(k)])) for k in range(len(members))]
    timing = _numbered(list(zip(ranking.tolist(), curves, strict=True)))
    firsts = np.unique(timing, return_index=True)[1]
    time = [sum_by(bins[ranking[k]], space.step_chance(members.events_of(k)), BINS) for k in firsts]
    logs = sum_by(members.owners(), np.log(space.probability[members.events]), len(members))
    chance = np.exp(logs)[:, None] * np.array(time)[timing]
    chance[:, EXCLUDED] = 0.0
    return timing, chance


def _weights(
    found: Sequence[CutSets], pairs: Pairs, variant: Ints, row: Ints, kind: Ints, risk_mw: Floats
) -> Floats:
    """Return how much each entry is drawn. Entry k is cut set `row[k]` of `variant[k]`."""
    weights = np.zeros(len(row))
    for v, own in enumerate(found):
        mine = variant == v
        shares: csr_array = own.load_shares[row[mine]]
        load_mw = np.maximum(risk_mw[mine] @ shares, 1e-300)
        for_loads = risk_mw[mine] * (shares @ load_mw ** (_LOAD_POWER - 1))
        weights[mine] = _SYSTEM * _rows_to_one(risk_mw[mine]) + _LOADS * _rows_to_one(for_loads)
    table = np.zeros((len(found), kind.max() + 1))
    np.add.at(table, (variant, kind), risk_mw)
    change = sum(_rows_to_one(np.abs(table[a] - table[b])) for a, b in pairs) / max(len(pairs), 1)
    part = (change / np.maximum(table.sum(axis=0), 1e-300))[kind] * risk_mw
    return weights / len(found) + _DIFFERENCES * part
