"""Pilot runs that choose the mixture. They depend on the seed alone, and no estimate uses them.

The first round draws from broad proposals and from the cut sets that a search found. Its losses
are grouped by the rare outage that they share, each group gets a cross-entropy fit, and the shares
of all proposals are set for the least variance. Later rounds draw from that mixture and repeat the
fit on all samples so far.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, vstack

from opfrel.methods.core.base import Pairs
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.cut_sets.search import CutSets, find_cut_sets
from opfrel.methods.importance.budget import MAX_ROUNDS, PilotBudget
from opfrel.methods.importance.conditional import cut_set_proposal
from opfrel.methods.importance.control import ControlVariate, IntactLoss
from opfrel.methods.importance.copper_plate import CopperPlateControl
from opfrel.methods.importance.cross_entropy import (
    CrossEntropyFitter,
    best_shares,
    effective_size,
    fitted_proposals,
)
from opfrel.methods.importance.initial_proposals import initial_proposals
from opfrel.methods.importance.margin import margin_of
from opfrel.methods.importance.proposals import Mixture, Proposal, TiltedProposal, TrueDistribution
from opfrel.methods.importance.space import joint_space
from opfrel.methods.importance.variance_targets import VarianceTargets, variance_targets
from opfrel.model.states import States
from opfrel.support.arrays import Floats, Ints

# Of what the true distribution leaves, the least for the initial proposals and the latest fits.
_INITIAL, _FITTED = 0.14, 0.1
_FEW_LOSSES = 20
# A state that loses load takes about this many times the work of one that does not.
_LOSS_WORK = 10


@dataclass(frozen=True, eq=False)
class PilotResult:
    mixture: Mixture
    controls: list[ControlVariate] | None
    cut_sets: list[CutSets]  # by variant
    intact: list[IntactLoss | None]  # by variant
    states: int  # evaluated for each variant, on average
    saw_loss: bool
    # Variances of one sample over the squared mean: the worst EENS, and the worst difference.
    eens_variance: float
    difference_variance: float


class _Pilot:
    """The proposals so far, and the states drawn from them that lost load."""

    def __init__(
        self, evaluators: Sequence[StateEvaluator], pairs: Pairs, budget: PilotBudget
    ) -> None:
        self.evaluators = evaluators = [each.curtailment_only() for each in evaluators]
        systems, margins = [x.system for x in evaluators], list(map(margin_of, evaluators))
        self.space, self.seed = joint_space(systems, margins), systems[0].settings.seed
        self._budget = budget
        # A reader also compares each variant with the first that has the same ratings.
        ratings = [system.settings.ratings for system in systems]
        alike = [(v, ratings.index(x)) for v, x in enumerate(ratings) if ratings.index(x) < v]
        self.pairs = list(dict.fromkeys([*pairs, *alike])) if pairs else []
        self.intact = [IntactLoss.of(each, budget.intact_states) for each in evaluators]
        found = (
            list(map(CopperPlateControl.of, evaluators, margins)) if budget.with_controls else []
        )
        plates = found if found and all(found) else [None] * len(systems)
        self.controls, self.cut_sets = [], []
        for evaluator, plate, intact in zip(evaluators, plates, self.intact, strict=True):
            known = intact if budget.with_controls else None
            self.controls.append(ControlVariate(evaluator.system, plate, known))
            known_mw = intact.total_mw if intact else None, plate.total_mw if plate else None
            self.cut_sets.append(find_cut_sets(evaluator, budget.search_states, *known_mw))
        self.states = sum(x.states for x in (*self.cut_sets, *self.intact) if x) // len(systems)
        self.reserve_mw = min(np.quantile(x.supply_mw - x.demand_mw, 0.02) for x in margins)
        self.fitter = CrossEntropyFitter(self.space)
        conditional = cut_set_proposal(self.space, self.cut_sets, self.pairs)
        untilted: list[Proposal] = [TrueDistribution(self.space)]
        untilted += [conditional] if conditional else []
        # Its shares are the samples expected from each proposal so far.
        self.drawn = Mixture(self.space, untilted, [], np.zeros(len(untilted)))
        self.initial = self.include([*self._initial_proposals(1.0), *self._area_proposals()])
        self.fitted = self.initial[:0]
        self.kept = States.of([])  # those that lost load, on a grid or its control
        self.shed_mw = np.zeros((2, 0, len(systems)))  # on the grid and its control, by variant
        self.load_mw = [csr_array((0, len(systems[0].grid.loads.node)))] * 2  # of the first

    def _initial_proposals(self, depth_factor: float) -> list[TiltedProposal]:
        return initial_proposals(self.fitter, self.reserve_mw, depth_factor)

    def _area_proposals(self) -> list[TiltedProposal]:
        found = {
            (joint := np.append(log_odds, 0.0)[events]).round(2).tobytes(): joint
            for own, events in zip(self.cut_sets, self.space.own_events, strict=True)
            for log_odds in own.area_log_odds
        }
        hours = 1 + self.fitter.hard_hours
        return [TiltedProposal.of(self.space, x, hours) for x in found.values()][:8]

    def include(self, proposals: list[TiltedProposal]) -> Ints:
        """Add proposals, and return where they stand among the shares."""
        drawn = self.drawn
        shares = np.append(drawn.shares, np.zeros(len(proposals)))
        self.drawn = replace(drawn, tilted=[*drawn.tilted, *proposals], shares=shares)
        return np.arange(len(drawn.shares), len(shares))

    def least_shares(self) -> Floats:
        least = np.zeros(len(self.drawn.shares))
        least[1 : len(self.drawn.untilted)] = self._budget.cut_set_share
        least[self.initial] = _INITIAL / len(self.initial)
        least[self.fitted] = _FITTED / max(len(self.fitted), 1)
        return np.r_[self._budget.true_share, (1 - self._budget.true_share) * least[1:]]

    def favouring(self, proposals: Ints) -> Floats:
        """Return the least shares, with all the rest for some proposals."""
        shares = self.least_shares()
        shares[proposals] += (1 - shares.sum()) / len(proposals)
        return shares

    def deepened(self, depth_factor: float) -> Floats:
        """Add initial proposals that go further from the true distribution, and favour them."""
        deeper = self.include(self._initial_proposals(depth_factor))
        self.initial = np.append(self.initial, deeper)
        return self.favouring(deeper)

    def sample(self, shares: Floats, size: int, number: int) -> None:
        states = self.drawn.with_shares(shares).draw(size, self.seed, number)
        shed_mw, load_mw = np.zeros((2, size, len(self.evaluators))), []
        for v, (evaluator, control) in enumerate(zip(self.evaluators, self.controls, strict=True)):
            own = self.space.states_of(v, states, self.seed, number)
            for k, outcome in enumerate((evaluator.outcome(own), control.outcome(own))):
                shed_mw[k, :, v] = outcome.total_mw(size)
                if v == 0:
                    load_mw.append(outcome.by_load_mw(size))
        rows = np.flatnonzero(shed_mw.any(axis=(0, 2)))
        self.states += size
        self.drawn.shares[:] += size * shares
        self.kept = States.joined([self.kept, states.take(rows)])
        self.shed_mw = np.concatenate((self.shed_mw, shed_mw[:, rows]), axis=1)
        self.load_mw = [
            vstack((a, b[rows]), "csr") for a, b in zip(self.load_mw, load_mw, strict=True)
        ]

    def fit(self, weights: Floats, targets: VarianceTargets) -> None:
        events = self.kept.incidence(len(self.space.probability)).astype(float)
        cells, found = self.space.cell[self.kept.steps], []
        for columns in targets.groups():
            mass = weights * np.sqrt(targets.values[:, columns] ** 2 @ targets.priority[columns])
            if len(rows := np.flatnonzero(mass)):
                found += fitted_proposals(self.fitter, events[rows], cells[rows], mass[rows])
        self.fitted = self.include(found)


def run_pilot(
    evaluators: Sequence[StateEvaluator], pairs: Pairs, budget: PilotBudget
) -> PilotResult:
    """Run three rounds, or more within the budget where the run that follows looks long."""
    pilot, variants, size = _Pilot(evaluators, pairs, budget), len(evaluators), budget.round_states
    fits, variance, differences = 0, np.zeros(variants), np.zeros(0)
    controlled, saw_loss, sampled = True, False, 0
    shares = pilot.favouring(pilot.initial)
    shares = (shares + pilot.favouring(np.arange(1, len(pilot.drawn.untilted) + 1)[:1])) / 2
    for number in range(MAX_ROUNDS):
        pilot.sample(shares, size, number)
        sampled += size
        is_spent = sampled >= budget.sampled_states or number == MAX_ROUNDS - 1
        losses = np.count_nonzero(pilot.shed_mw[0], axis=0)
        if not fits and losses.min() < _FEW_LOSSES and number < 3 and not is_spent:
            shares = pilot.deepened(2.5 ** (number + 1))
            continue
        if not losses.any():
            shares = pilot.drawn.shares / sampled
            break
        saw_loss, ratios = True, pilot.drawn.ratios(pilot.kept)
        weights, latest = 1 / (ratios @ pilot.drawn.shares), 1 / (ratios @ shares)
        targets = variance_targets(pilot.shed_mw, pilot.load_mw, pilot.pairs, weights, latest)
        squares, controlled = targets.values**2 @ targets.priority, targets.controlled
        wanted = budget.run_states(variance.max(), differences.max(initial=0))
        is_settled = effective_size(weights * pilot.shed_mw[0].sum(axis=1)) > _FEW_LOSSES
        is_last = is_spent or (fits >= 2 and is_settled and wanted < 12 * sampled)
        # The last round fits nothing new, so that the shares are judged on fresh samples too.
        if squares.any() and not (is_last and fits):
            pilot.fit(weights, targets)
            fits, ratios = fits + 1, pilot.drawn.ratios(pilot.kept)
        shares = pilot.least_shares()
        shares = best_shares(ratios, weights * squares, shares) if squares.any() else shares
        shares /= shares.sum()
        density = ratios @ shares
        variances = (weights / density) @ targets.values**2 - (weights @ targets.values) ** 2
        true = weights @ targets.values**2 - (weights @ targets.values) ** 2
        lost = weights * pilot.shed_mw[0].any(axis=1)
        work = 1 + _LOSS_WORK * np.minimum([lost.sum(), lost @ density], 1.0)
        # Cut sets may hold what the pilot's samples are too few to show, so they always stay.
        if fits > 1 and work[0] * true @ targets.priority <= work[1] * variances @ targets.priority:
            shares = pilot.favouring(np.zeros(1, int)) * (np.arange(len(shares)) < pilot.initial[0])
            shares, variances, is_last = shares / shares.sum(), true, True
        variance, differences = variances[:variants], variances[targets.differences]
        if is_last:
            break
        size *= 2 if fits >= 2 and wanted > 30 * size else 1
    return PilotResult(
        pilot.drawn.with_shares(shares),
        pilot.controls if controlled and any(x.names for x in pilot.controls) else None,
        pilot.cut_sets,
        pilot.intact,
        pilot.states,
        saw_loss,
        float(variance.max()),
        float(differences.max(initial=0)),
    )
