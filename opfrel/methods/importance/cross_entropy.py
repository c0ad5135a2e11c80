"""The cross-entropy method: fit tilted proposals to weighted losses, and share out the samples."""

import numpy as np
from scipy.sparse import csr_array

from opfrel.methods.importance.proposals import TiltedProposal, tilted_chances
from opfrel.methods.importance.space import CYBER, NETWORK, SUPPLY, JointSpace
from opfrel.support.arrays import Floats, Ints, sum_by

# A fit keeps this much of what it started from, and counts its prior on hours as so many samples.
_KEPT = 0.05
_PRIOR_SAMPLES = 6.0
_RARE = 0.1
MAX_CAUSES = 12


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
        tilted = [tilted_chances(space, rate * size_mw) for rate in self._rates]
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

    def fit(self, events: csr_array, cells: Ints, weights: Floats) -> TiltedProposal:
        """Return the proposal nearest to a weighted sample."""
        space, count = self.space, effective_size(weights)
        weights = weights / weights.sum()
        seen, squares = (events.T @ np.column_stack((weights, weights**2))).T
        log_odds = self.losing(seen @ space.event_mw)
        base = tilted_chances(space, log_odds)[0]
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
        return TiltedProposal.of(space, log_odds, factor + prior * (1 + self.hard_hours) / 2)


def _tempered(weights: Floats) -> Floats:
    """Flatten weights that a few samples dominate, as the levels of the cross-entropy method do."""
    weights, enough = weights / weights.max(), min(len(weights) / 4, 30)
    while effective_size(weights) < enough:
        weights = weights**0.8
    return weights


def fitted_proposals(
    fitter: CrossEntropyFitter, events: csr_array, cells: Ints, weights: Floats
) -> list[TiltedProposal]:
    """Fit a proposal to all losses, to those that share each rare outage, and to the rest."""
    chance, left, proposals = fitter.space.probability, weights / weights.sum(), []
    by_event = events.T.tocsr()

    def fit(rows: Ints) -> None:
        proposals.append(fitter.fit(events[rows], cells[rows], _tempered(left[rows])))
        left[rows] = 0.0

    overall = fitter.fit(events, cells, _tempered(left))
    # The softer one finds the milder losses that a sample drawn too far out has missed.
    proposals += [overall, overall.softened(0.7)]
    # Common outages of supply matter mostly by their sum, so they come last and need more samples.
    apart = (fitter.space.family != SUPPLY) | (chance < 0.005)
    for _ in range(MAX_CAUSES):
        seen = by_event @ left
        lift = seen / (chance * max(left.sum(), 1e-300))
        count = (seen**2 / np.maximum(by_event @ left**2, 1e-300)).round(6)
        significant = apart & (lift > 4) & (by_event @ (left > 0) >= 3) & (seen > 0.001)
        if not significant.any():
            significant = (lift > 2.5) & (count > 30) & (seen < 0.8 * left.sum())
        if not significant.any():
            break
        event = np.argmax(np.round(significant * seen * np.log(np.maximum(lift, 1)), 9))
        rows = by_event.indices[by_event.indptr[event] : by_event.indptr[event + 1]]
        fit(rows[left[rows] > 0])
    if left.any() and len(proposals) > 2:
        fit(np.flatnonzero(left))
    return proposals


def best_shares(found: Floats, squares: Floats, least: Floats) -> Floats:
    """Minimise Σ squares / (found @ shares), which is convex, over the shares above `least`."""
    free = np.full(len(least), (1 - least.sum()) / len(least))
    for _ in range(40):
        density = found @ (least + free)
        free *= ((squares / density / density) @ found) ** 0.75
        free *= (1 - least.sum()) / free.sum()
    shares = least + free
    shares = np.where((least > 0) | (shares > 0.002), np.maximum(shares.round(3), 0.001), 0.0)
    return shares / shares.sum()
