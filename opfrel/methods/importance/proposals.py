"""Proposal distributions by exponential tilting, their mixtures, and their cross-entropy fit.

A proposal keeps components and time steps independent. It multiplies the odds of each event and the
probability of each cell of steps, so every state that can occur can still be drawn.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from opfrel.methods.core.random_states import draw_events, draw_steps
from opfrel.methods.importance.space import CYBER, NETWORK, JointSpace
from opfrel.model.states import States
from opfrel.support.arrays import Floats, Ints, sum_by

# Each proposal of a batch has random streams of its own, numbered below this.
_STREAMS = 1024
# A fit keeps this much of what it started from, and counts its prior on hours as so many samples.
_KEPT = 0.05
_PRIOR_SAMPLES = 6.0
_RARE = 0.1
MAX_LOG = 300.0


@dataclass(frozen=True, eq=False)
class Proposal:
    probability: Floats  # by event
    log_odds: Floats  # by event: ln of the factor on its odds against the intact level
    log_cell: Floats  # by cell: ln(tilted / true probability) of a state with no event


def _tilted(space: JointSpace, log_odds: Floats) -> tuple[Floats, Floats]:
    """Return the probability of each event, and what each component was divided by."""
    mass, size = space.probability * np.exp(log_odds), len(space.keys)
    intact = np.maximum(1 - sum_by(space.component, space.probability, size), 0.0)
    total = intact + sum_by(space.component, mass, size)
    return mass / total[space.component], total


def tilted_proposal(
    space: JointSpace, log_odds: Floats, cell_factor: Floats | float = 1.0
) -> Proposal:
    probability, total = _tilted(space, log_odds)
    factor = np.broadcast_to(cell_factor, len(space.cell_probability))
    log_cell = np.log(factor / (factor @ space.cell_probability)) - np.log(total).sum()
    return Proposal(probability, log_odds, log_cell)


def softened(space: JointSpace, proposal: Proposal, part: float) -> Proposal:
    """Return a proposal that goes only `part` of the way in outages, and all the way in hours."""
    return tilted_proposal(
        space, part * proposal.log_odds, np.exp(proposal.log_cell - proposal.log_cell.max())
    )


def raised(space: JointSpace, added: Floats) -> Floats:
    """Return the log odds that add about `added` to the probability of each event."""
    return np.log1p(added / space.probability)


def incidence(space: JointSpace, states: States) -> csr_array:
    return states.incidence(len(space.probability)).astype(float)


def ratios(proposals: Sequence[Proposal], events: csr_array, cells: Ints) -> Floats:
    """Return tilted / true probability, a row for each state and a column for each proposal."""
    logs = events @ np.column_stack([proposal.log_odds for proposal in proposals])
    logs += np.column_stack([proposal.log_cell for proposal in proposals])[cells]
    return np.exp(np.clip(logs, -MAX_LOG, MAX_LOG))


@dataclass(frozen=True, eq=False)
class Mixture:
    """The first proposal is the true distribution, so no weight exceeds 1 / `shares[0]`."""

    space: JointSpace
    proposals: Sequence[Proposal]
    shares: Floats

    def draw(self, size: int, seed: int, batch: int) -> States:
        space, parts = self.space, []
        counts = np.random.default_rng([seed, batch, 1]).multinomial(size, self.shares)
        for k in np.flatnonzero(counts).tolist():
            proposal, stream = self.proposals[k], (int(counts[k]), seed, batch * _STREAMS + k)
            chance = (
                np.exp(proposal.log_cell - proposal.log_cell.max())[space.cell]
                * space.step_probability
            )
            events = draw_events(space.keys, space.first_event, proposal.probability, *stream)
            parts.append(States(draw_steps(len(chance), chance, *stream), *events))
        return States.joined(parts)

    def weights(self, states: States) -> Floats:
        if len(self.proposals) == 1:
            return np.ones(len(states))
        found = ratios(self.proposals, incidence(self.space, states), self.space.cell[states.steps])
        return 1 / np.einsum("ij,j->i", found, self.shares)


def effective_size(weights: Floats) -> float:
    """Return Kish's (Σw)² / Σw²."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0


class CrossEntropyFitter:
    """Cross-entropy fits with few free parameters, so that noise cannot pile up over a large grid.

    All supply is tilted by one number, exp(θ × MW lost). An event gets odds of its own only where
    the sample departs from that by more than chance would among so many events, or its family does.
    """

    def __init__(self, space: JointSpace) -> None:
        self.space = space
        size_mw, chance = space.event_mw, space.probability
        spread_mw = np.sqrt(size_mw**2 @ (chance * (1 - chance))) or 1.0
        largest_mw = np.abs(size_mw).max(initial=0.0) or 1.0
        # The rates that are worth trying run from a nudge to one that fells even small units.
        first = 0.1 * min(1 / spread_mw, 1 / largest_mw)
        self._rates = np.append(0.0, np.geomspace(first, 60 / largest_mw, 32))
        tilted = [_tilted(space, rate * size_mw) for rate in self._rates]
        self._lost_mw = np.array([each @ size_mw for each, _ in tilted])
        divergence = self._rates * self._lost_mw - [np.log(total).sum() for _, total in tilted]
        self._depths = np.sqrt(2 * np.maximum(divergence, 0.0))
        self._z = max(2.0, np.sqrt(2 * np.log(len(chance) + 1)))
        hard = 1 / space.exceedance
        self.hard_hours = 0.25 + 0.75 * hard / (hard @ space.cell_probability)

    def losing(self, lost_mw: float) -> Floats:
        """Return the log odds under which so much is lost on average, short of losing it all."""
        least, most = self._lost_mw[[0, -1]]
        lost_mw = min(lost_mw, least + 0.9 * (most - least))
        return np.interp(lost_mw, self._lost_mw, self._rates) * self.space.event_mw

    def lost_at(self, depth: float) -> float:
        """Return the loss of supply that is as rare as `depth` standard deviations of a normal."""
        return float(np.interp(depth, self._depths, self._lost_mw))

    def fit(self, events: csr_array, cells: Ints, weights: Floats) -> Proposal:
        """Return the proposal nearest to a weighted sample."""
        space, count = self.space, effective_size(weights)
        weights = weights / weights.sum()
        seen, squares = (events.T @ np.column_stack((weights, weights**2))).T
        log_odds = self.losing(seen @ space.event_mw)
        base = _tilted(space, log_odds)[0]
        noise = np.maximum(squares * (1 - 2 * seen) + seen**2 / count, base * (1 - base) / count)
        own = ((seen - base) ** 2 > self._z**2 * noise) & (base > 0) & (base < 1)
        aim = seen + max(_KEPT, 1 / (count + 1)) * (base - seen)
        # Outages that are each too seldom seen may still be significant as a family.
        for family in (NETWORK, CYBER):
            kin = (space.family == family) & ~own & (base > 0) & (base < _RARE)
            total, usual = seen[kin].sum(), base[kin].sum()
            if total - usual > np.sqrt(max(2 * squares[kin].sum(), 6 * usual / count)):
                part = (seen[kin] / total + 1 / kin.sum()) / 2
                aim[kin] = np.minimum(base[kin] + (total - usual) * part, 0.5)
                own |= kin
        rest, base_rest = (
            np.maximum(1 - sum_by(space.component, x * own), 1e-9)[space.component[own]]
            for x in (aim, base)
        )
        log_odds[own] += np.log(aim[own] / base[own] * base_rest / rest)
        by_cell = sum_by(cells, weights, len(space.cell_probability))
        prior = max(2 * _KEPT, _PRIOR_SAMPLES / (_PRIOR_SAMPLES + count))
        factor = (1 - prior) * by_cell / np.maximum(space.cell_probability, 1e-300)
        return tilted_proposal(space, log_odds, factor + prior * (1 + self.hard_hours) / 2)
