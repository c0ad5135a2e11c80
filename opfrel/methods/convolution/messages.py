"""Distributions passed up a tree, and the pass back down that finds the causes of failure.

In a tree, supply is best used where it first meets demand. So all that matters of a part of the
grid is its net offer (or request, below zero), the capacity left at its top node, and whether it
has lost load already. Powers are whole numbers of `QUANTUM_MW`, so that equal sums merge.
"""

from dataclasses import dataclass, field

import numpy as np

from opfrel.cyber.lists import numbered
from opfrel.support.arrays import LOSS_MW, Bools, Floats, Ints, offsets, spans, sum_by
from opfrel_solvers.jit import entry

QUANTUM_MW = 1e-10
_LOSS = round(LOSS_MW / QUANTUM_MW)

_Chances = tuple[Floats, Floats]  # the `sound` and `failed` of a message


class OverBudgetError(Exception):
    """The distributions have grown beyond the work allowed."""


@dataclass(eq=False)
class Message:
    """Distinct states, by rising scenario. Probabilities are conditional on the scenario."""

    scenario: Ints
    room: Ints
    offer: Ints
    # With no load lost so far. Column 0 is the study's time, and any others are the curve's.
    sound: Floats
    failed: Floats  # with load lost, at the study's time
    # The chance that the system fails given a sound state; the pass back down sets it.
    danger: Floats = field(init=False)


@dataclass(frozen=True, eq=False)
class _Join:
    """Entry k joins state `left[k]` of `first` and `right[k]` of `second` into `into[k]`."""

    first: Message
    second: Message
    result: Message
    left: Ints
    right: Ints
    into: Ints
    lost: Bools


@entry
def _gather(
    total: _Chances, first: _Chances, second: _Chances, pairs: tuple[Ints, Ints, Ints], lost: Bools
) -> None:
    """Add the chances of each pair of states to the state that they join into."""
    (sound, failed), (sound_a, failed_a), (sound_b, failed_b) = total, first, second
    for k in range(len(lost)):
        a, b, row = pairs[0][k], pairs[1][k], pairs[2][k]
        whole = sound_b[b, 0] + failed_b[b]
        failed[row] += failed_a[a] * whole + sound_a[a, 0] * (whole if lost[k] else failed_b[b])
        for t in range(0 if lost[k] else sound.shape[1]):
            sound[row, t] += sound_a[a, t] * sound_b[b, t]


class MessagePassing:
    """Joins messages, adds up the curtailment that each join makes certain, and keeps the joins."""

    def __init__(self, scenarios: int, most_pairs: float) -> None:
        self.scenarios, self.most_pairs, self.pairs = scenarios, most_pairs, 0
        self.shed_mw = np.zeros(scenarios)
        self._joins: list[_Join] = []

    def _paired(self, first: Message, second: Message) -> tuple[Ints, Ints]:
        starts = offsets(np.bincount(second.scenario, minlength=self.scenarios))
        counts = np.diff(starts)[first.scenario]
        self.pairs += int(counts.sum())
        if self.pairs > self.most_pairs:
            raise OverBudgetError
        return np.repeat(np.arange(len(counts)), counts), spans(starts[first.scenario], counts)

    def join(self, node: Message, part: Message, ahead: int) -> Message:
        """Add a unit, a load or a child to a node, on which at most `ahead` more can be drawn."""
        left, right = self._paired(node, part)
        own, more, room = node.offer[left], part.offer[right], node.room[left]
        supply = np.minimum(np.maximum(own, 0) + np.maximum(more, 0), room)
        demand = -np.minimum(own, 0) - np.minimum(more, 0)
        fits = np.minimum(demand, room)
        # What nothing can use or fill is cut off, so that states which differ only there merge.
        offer = np.minimum(supply - fits, ahead)
        room = np.minimum(room - np.minimum(supply, fits), ahead - np.minimum(offer, 0))
        return self._record(node, part, left, right, room, offer, demand - fits)

    def limit(self, node: Message, edge: Message) -> Message:
        """Pass a node's offer or request through an edge, whose `room` is its limit."""
        left, right = self._paired(node, edge)
        wanted, most = node.offer[left], edge.room[right]
        offer = np.clip(wanted, -most, most)
        return self._record(
            node, edge, left, right, 0 * offer, offer, np.maximum(offer - wanted, 0)
        )

    def pool(self, node: Message) -> Message:
        """Merge requests into their mean, which is exact where each is met whole or not at all.

        A node that holds a request then has ample room, so the greatest will do for them all.
        """
        asks, offer, room = node.offer < -_LOSS, node.offer.copy(), node.room.copy()
        scenario, chance = node.scenario[asks], _whole(node)[asks] + 1e-300
        total = sum_by(scenario, chance * offer[asks])[scenario]
        offer[asks] = np.rint(total / sum_by(scenario, chance)[scenario])
        room[asks] = room[asks].max(initial=0)
        zeros, ones = np.zeros(1, np.int64), np.ones((1, node.sound.shape[1]))
        nothing, left = Message(zeros, zeros, zeros, ones, np.zeros(1)), np.arange(len(offer))
        return self._record(node, nothing, left, 0 * left, room, offer, 0 * left)

    def _record(
        self,
        first: Message,
        second: Message,
        left: Ints,
        right: Ints,
        room: Ints,
        offer: Ints,
        shed: Ints,
    ) -> Message:
        scenario, lost = first.scenario[left], shed > _LOSS
        triples = np.array((scenario, room, offer)).ravel("F")
        firsts, into = numbered(np.arange(0, len(triples) + 1, 3), triples)
        into -= 1
        total = np.zeros((len(firsts), first.sound.shape[1])), np.zeros(len(firsts))
        sides = (first.sound, first.failed), (second.sound, second.failed)
        _gather(total, *sides, (left, right, into), lost)
        if lost.any():
            chance = _whole(first)[left[lost]] * _whole(second)[right[lost]]
            self.shed_mw += sum_by(scenario[lost], chance * shed[lost] * QUANTUM_MW, self.scenarios)
        result = Message(scenario[firsts], room[firsts], offer[firsts], *total)
        self._joins.append(_Join(first, second, result, left, right, into, lost))
        return result

    def trace_back(self, top: Message) -> None:
        """Set `danger` on every message below the top one. Each was joined exactly once."""
        top.danger = np.zeros(len(top.failed))
        for join in reversed(self._joins):
            danger = np.where(join.lost, 1.0, join.result.danger[join.into])
            sides = ((join.first, join.left), (join.second, join.right))
            for (one, mine), (other, its) in (sides, sides[::-1]):
                chance = other.failed[its] + other.sound[:, 0][its] * danger
                one.danger = sum_by(mine, chance, len(one.failed))


def _whole(message: Message) -> Floats:
    return message.sound[:, 0] + message.failed
