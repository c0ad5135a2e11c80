"""Pilot runs that choose the mixture. They depend on the seed alone, and no estimate uses them.

The first round explores with broad proposals. Its losses are grouped by the rare outage that they
share, each group gets a cross-entropy fit, and the shares of all proposals are set for the least
variance. Later rounds draw from that mixture and repeat the fit on all samples so far.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from opfrel.methods.core.base import Pairs
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.importance.contingencies import screened
from opfrel.methods.importance.control import CopperPlateControl
from opfrel.methods.importance.initial_proposals import initial_proposals
from opfrel.methods.importance.margin import margin_of
from opfrel.methods.importance.proposals import (
    CrossEntropyFitter,
    Mixture,
    Proposal,
    effective_size,
    incidence,
    ratios,
    softened,
    tilted_proposal,
)
from opfrel.methods.importance.space import SUPPLY, JointSpace, joint_space
from opfrel.methods.importance.variance_targets import variance_targets
from opfrel.model.states import States
from opfrel.support.arrays import Floats, Ints

MAX_ROUNDS = 8
# The least shares of the true distribution, of the initial proposals, and of the latest fits.
_TRUE, _INITIAL, _FITTED = 0.15, 0.15, 0.1
_FEW_LOSSES = 20
MAX_CAUSES = 12
# A state that loses load takes about this many times the work of one that does not.
_LOSS_WORK = 10


@dataclass(frozen=True, eq=False)
class PilotResult:
    mixture: Mixture
    controls: list[CopperPlateControl] | None
    states: int  # evaluated by the pilot
    saw_loss: bool
    # Variances of one sample over the squared mean: the worst EENS, and the worst difference.
    eens_variance: float
    difference_variance: float


def _tempered(weights: Floats) -> Floats:
    """Flatten weights that a few samples dominate, as the levels of the cross-entropy method do."""
    weights, enough = weights / weights.max(), min(len(weights) / 4, 30)
    while effective_size(weights) < enough:
        weights = weights**0.8
    return weights


def _fits(
    fitter: CrossEntropyFitter, events: csr_array, cells: Ints, weights: Floats
) -> list[Proposal]:
    """Fit a proposal to all losses, to those that share each rare outage, and to the rest."""
    chance, left, proposals = fitter.space.probability, weights / weights.sum(), []
    by_event = events.T.tocsr()

    def fit(rows: Ints) -> None:
        proposals.append(fitter.fit(events[rows], cells[rows], _tempered(left[rows])))
        left[rows] = 0.0

    overall = fitter.fit(events, cells, _tempered(left))
    # The softer one finds the milder losses that a sample drawn too far out has missed.
    proposals += [overall, softened(fitter.space, overall, 0.7)]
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


def _best_shares(found: Floats, squares: Floats, least: Floats) -> Floats:
    """Minimise Σ squares / (found @ shares), which is convex, over the shares above `least`."""
    free = np.full(len(least), (1 - least.sum()) / len(least))
    for _ in range(40):
        density = found @ (least + free)
        free *= ((squares / density / density) @ found) ** 0.75
        free *= (1 - least.sum()) / free.sum()
    shares = least + free
    shares = np.where((least > 0) | (shares > 0.002), np.maximum(shares.round(3), 0.001), 0.0)
    return shares / shares.sum()


class _Pilot:
    def __init__(self, evaluators: Sequence[StateEvaluator], pairs: Pairs) -> None:
        self.evaluators = evaluators
        margins = [margin_of(evaluator) for evaluator in evaluators]
        self.space: JointSpace = joint_space(
            [evaluator.system for evaluator in evaluators], margins
        )
        controls = [
            x
            for each in zip(evaluators, margins, strict=True)
            if (x := CopperPlateControl.of(*each))
        ]
        self.controls = controls if len(controls) == len(evaluators) else None
        # A reader also compares each variant with the first that has the same ratings.
        ratings = [evaluator.system.settings.ratings for evaluator in evaluators]
        alike = [(v, ratings.index(x)) for v, x in enumerate(ratings) if ratings.index(x) < v]
        self.pairs = list(dict.fromkeys([*pairs, *alike])) if pairs else []
        self.reserve_mw = min(np.quantile(x.supply_mw - x.demand_mw, 0.02) for x in margins)
        self.fitter = CrossEntropyFitter(self.space)
        self.proposals = [tilted_proposal(self.space, 0 * self.space.probability)]
        self.drawn = np.zeros(1)  # the samples expected from each proposal so far
        self.states = 0
        self.kept = States.of([])  # those that lost load, on a grid or its control
        self.shed_mw, self.bus_mw = self.evaluate(self.kept)

    def evaluate(self, states: States) -> tuple[Floats, Floats]:
        """Return MW shed on the grid and on its control, by state and variant, and by bus."""
        shed_mw = np.zeros((2, len(states), len(self.evaluators)))
        bus_mw = np.zeros((2, len(states), len(self.evaluators[0].system.grid.buses.node)))
        for v, evaluator in enumerate(self.evaluators):
            own = self.space.states_of(v, states)
            outcomes = [evaluator.operation.evaluate(evaluator.complete(own)[0])]
            outcomes += [self.controls[v].outcome(own)] if self.controls else []
            for k, outcome in enumerate(outcomes):
                shed_mw[k, outcome.rows, v] = outcome.shed_mw.sum(axis=1)
                if v == 0:
                    measures = evaluator.operation.measure_curtailment(outcome)
                    bus_mw[k, outcome.rows] = measures["bus_shed_mw"].values
        self.states += len(states)
        return shed_mw, bus_mw

    def include(self, proposals: list[Proposal]) -> Ints:
        self.proposals += proposals
        self.drawn = np.append(self.drawn, np.zeros(len(proposals)))
        return np.arange(len(self.proposals) - len(proposals), len(self.proposals))

    def at_peaks(self, outages: Sequence[Sequence[int]], size: int) -> Floats:
        """Return what each set of events sheds, by variant, summed over the hardest steps."""
        states, total = States.of(outages), np.zeros((len(outages), len(self.evaluators)))
        for step in self.space.peaks if outages else ():
            for rows in np.array_split(np.arange(len(states)), len(states) // size + 1):
                total[rows] += self.evaluate(states.take(rows, np.full(len(rows), step)))[0][0]
        return total

    def mixture(self, shares: Floats) -> Mixture:
        used = np.flatnonzero(shares)
        return Mixture(self.space, [self.proposals[k] for k in used], shares[used])

    def sample(self, shares: Floats, size: int, number: int) -> None:
        states = self.mixture(shares).draw(size, self.evaluators[0].system.settings.seed, number)
        shed_mw, bus_mw = self.evaluate(states)
        rows = np.flatnonzero(shed_mw.any(axis=(0, 2)))
        self.drawn += size * shares
        self.kept = States.joined([self.kept, states.take(rows)])
        self.shed_mw = np.concatenate((self.shed_mw, shed_mw[:, rows]), axis=1)
        self.bus_mw = np.concatenate((self.bus_mw, bus_mw[:, rows]), axis=1)


def run_pilot(
    evaluators: Sequence[StateEvaluator],
    pairs: Pairs,
    size: int,
    cov: float | None,
    samples: int | None,
    most_for_differences: int,
) -> PilotResult:
    """Run rounds of `size` states: three, or more where the run that follows looks long."""
    pilot = _Pilot(evaluators, pairs)
    space, variants = pilot.space, len(evaluators)
    initial = pilot.include(initial_proposals(pilot.fitter, pilot.reserve_mw, 1.0))
    tried = screened(evaluators[0].system, pilot.fitter, lambda x: pilot.at_peaks(x, size))
    singles, doubles = map(pilot.include, tried)
    initial = np.append(initial, singles)
    fitted, fits, variance, differences = initial[:0], 0, np.zeros(variants), np.zeros(0)
    controlled, saw_loss, crude = True, False, False

    def floors() -> Floats:
        least = np.zeros(len(pilot.proposals))
        least[0], least[initial] = _TRUE, _INITIAL / len(initial)
        least[fitted] = _FITTED / max(len(fitted), 1)
        return least

    shares = floors()
    shares[doubles] = min(0.03, 0.25 / max(len(doubles), 1))
    shares[initial] += (1 - shares.sum()) / len(initial)
    for number in range(MAX_ROUNDS):
        pilot.sample(shares, size, number)
        kept, losses = pilot.kept, np.count_nonzero(pilot.shed_mw[0], axis=0)
        if not fits and losses.min() < _FEW_LOSSES and number < 3:
            deeper = pilot.include(
                initial_proposals(pilot.fitter, pilot.reserve_mw, 2.5 ** (number + 1))
            )
            initial = np.append(initial, deeper)
            shares = floors()
            shares[deeper] += (1 - shares.sum()) / len(deeper)
            continue
        if not losses.any():
            shares = pilot.drawn / pilot.drawn.sum()
            break
        saw_loss = True
        events, cells = incidence(space, kept), space.cell[kept.steps]
        found = ratios(pilot.proposals, events, cells)
        weights = 1 / (found @ pilot.drawn)
        targets = variance_targets(
            pilot.shed_mw, pilot.bus_mw, pilot.pairs, weights, 1 / (found @ shares)
        )
        squares, controlled = targets.values**2 @ targets.priority, targets.controlled
        # The last round fits nothing new, so that the shares are judged on fresh samples too.
        wanted = float(samples or np.inf)
        if cov:
            resolving = min(0.1 * differences.max(initial=0) / cov**2, most_for_differences)
            wanted = min(wanted, max(variance.max() / cov**2, resolving))
        settled = effective_size(weights * pilot.shed_mw[0].sum(axis=1)) > _FEW_LOSSES
        last = (fits >= 2 and settled and wanted < 12 * pilot.states) or number == MAX_ROUNDS - 1
        if not last and squares.any():
            new = []
            for columns in targets.groups():
                mass = weights * np.sqrt(
                    targets.values[:, columns] ** 2 @ targets.priority[columns]
                )
                if len(rows := np.flatnonzero(mass)):
                    new += _fits(pilot.fitter, events[rows], cells[rows], mass[rows])
            fitted, fits = pilot.include(new), fits + 1
            found = np.hstack((found, ratios([pilot.proposals[k] for k in fitted], events, cells)))
        shares = floors()
        shares = _best_shares(found, weights * squares, shares) if squares.any() else shares
        shares /= shares.sum()
        means = (weights @ targets.values) ** 2
        tilted = (weights / (found @ shares)) @ targets.values**2 - means
        variance, differences = tilted[:variants], tilted[targets.differences]
        true = weights @ targets.values**2 - means
        lost = weights * pilot.shed_mw[0].any(axis=1)
        work = 1 + _LOSS_WORK * np.minimum([lost.sum(), lost @ found @ shares], 1.0)
        if crude := bool(
            fits > 1 and work[0] * true @ targets.priority <= work[1] * tilted @ targets.priority
        ):
            variance, differences = true[:variants], true[targets.differences]
        if last or crude:
            break
        size *= 1 + (fits >= 2 and wanted > 30 * size)
    return PilotResult(
        pilot.mixture(np.ones(1) if crude else shares),
        pilot.controls if controlled else None,
        pilot.states,
        saw_loss,
        float(variance.max()),
        float(differences.max(initial=0)),
    )
