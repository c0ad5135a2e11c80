"""Proposal distributions by exponential tilting, and defensive mixtures of proposals."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Protocol

import numpy as np

from opfrel.methods.core.random_states import draw_events, draw_steps
from opfrel.methods.importance.space import JointSpace
from opfrel.model.states import States
from opfrel.support.arrays import Floats, sum_by

# Each proposal of a batch has random streams of its own, numbered below this.
_STREAMS = 1024
MAX_LOG = 300.0


class Proposal(Protocol):
    def draw(self, size: int, seed: int, stream: int) -> States: ...

    def ratio(self, states: States) -> Floats:
        """Return the probability of each state under this proposal, over its true one."""


@dataclass(frozen=True, eq=False)
class TrueDistribution:
    space: JointSpace

    def draw(self, size: int, seed: int, stream: int) -> States:
        chance = self.space.step_probability
        return self.space.draw_at(draw_steps(len(chance), chance, size, seed, stream), seed, stream)

    def ratio(self, states: States) -> Floats:
        return np.ones(len(states))


def tilted_chances(space: JointSpace, log_odds: Floats) -> tuple[Floats, Floats]:
    """Return the probability of each event, and what each component was divided by."""
    mass, size = space.probability * np.exp(log_odds), len(space.keys)
    intact = np.maximum(1 - sum_by(space.component, space.probability, size), 0.0)
    total = intact + sum_by(space.component, mass, size)
    return mass / total[space.component], total


def raised(space: JointSpace, added: Floats) -> Floats:
    """Return the log odds that add about `added` to the probability of each event."""
    return np.log1p(added / space.probability)


@dataclass(frozen=True, eq=False)
class TiltedProposal:
    """Independent components and steps, with a factor on each event's odds and each cell of steps.

    An outage that follows the hour is tilted from its yearly mean.
    """

    space: JointSpace
    probability: Floats  # by event
    log_odds: Floats  # by event: ln of the factor on its odds against the intact level
    log_cell: Floats  # by cell: ln(tilted / true probability) of a state with no event

    @classmethod
    def of(cls, space: JointSpace, log_odds: Floats, cell_factor: Floats) -> "TiltedProposal":
        probability, total = tilted_chances(space, log_odds)
        log_cell = np.log(cell_factor / (cell_factor @ space.cell_probability))
        return cls(space, probability, log_odds, log_cell - np.log(total).sum())

    @property
    def _cell_factor(self) -> Floats:
        return np.exp(self.log_cell - self.log_cell.max())

    def softened(self, part: float) -> "TiltedProposal":
        """Return a proposal that goes `part` of the way in outages, and all the way in hours."""
        return self.of(self.space, part * self.log_odds, self._cell_factor)

    def draw(self, size: int, seed: int, stream: int) -> States:
        space, numbers = self.space, (size, seed, stream)
        chance = self._cell_factor[space.cell] * space.step_probability
        events = draw_events(space.keys, space.first_event, self.probability, *numbers)
        return States(draw_steps(len(chance), chance, *numbers), *events)


def tilted_ratios(proposals: Sequence[TiltedProposal], states: States) -> Floats:
    """Return the ratios of several proposals at once, a column for each."""
    space = proposals[0].space
    log_odds = np.column_stack([each.log_odds for each in proposals])
    logs = states.incidence(len(space.probability)) @ log_odds
    logs += np.column_stack([each.log_cell for each in proposals])[space.cell[states.steps]]
    if space.hourly:
        logs -= space.hourly.log_excess(states)[:, None]
    return np.exp(np.clip(logs, -MAX_LOG, MAX_LOG, out=logs), out=logs)


@dataclass(frozen=True, eq=False)
class Mixture:
    """The first proposal is the true distribution, so no weight exceeds 1 / `shares[0]`."""

    space: JointSpace
    untilted: Sequence[Proposal]
    tilted: Sequence[TiltedProposal]
    shares: Floats  # of the untilted proposals, and then of the tilted ones

    def with_shares(self, shares: Floats) -> "Mixture":
        """Return the same proposals in other shares, without those that get none."""
        first = len(self.untilted)
        untilted = list(compress(self.untilted, shares))
        tilted = list(compress(self.tilted, shares[first:]))
        return Mixture(self.space, untilted, tilted, shares[shares > 0])

    def draw(self, size: int, seed: int, batch: int) -> States:
        counts = np.random.default_rng([seed, batch, 1]).multinomial(size, self.shares).tolist()
        proposals: list[Proposal | TiltedProposal] = [*self.untilted, *self.tilted]
        parts = enumerate(zip(proposals, counts, strict=True))
        return States.joined([x.draw(n, seed, batch * _STREAMS + k) for k, (x, n) in parts if n])

    def ratios(self, states: States) -> Floats:
        """Return proposed over true probability, a row for each state and a column for each."""
        tilted = [tilted_ratios(self.tilted, states)] if self.tilted else []
        return np.column_stack((*(each.ratio(states) for each in self.untilted), *tilted))

    def weights(self, states: States) -> Floats:
        return 1 / np.einsum("ij,j->i", self.ratios(states), self.shares)
