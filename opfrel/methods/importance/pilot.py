"""Pilot runs that choose the mixture. They depend on the seed alone, and no estimate uses them.

The first round explores with broad tilts. Its losses are grouped by the rare outage that they
share, each group gets a cross-entropy tilt, and the shares of all tilts are set for the least
variance. Later rounds draw from that mixture and repeat the fit on all samples so far.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from opfrel.methods.core.base import Pairs
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.importance.aims import aims_of
from opfrel.methods.importance.contingencies import screened
from opfrel.methods.importance.control import Control
from opfrel.methods.importance.exploring import explorers
from opfrel.methods.importance.space import SUPPLY, Space, space_of
from opfrel.methods.importance.stress import stress_of
from opfrel.methods.importance.tilts import (
    Fitter,
    Mixture,
    Tilt,
    effective_size,
    incidence,
    ratios,
    softened,
    tilt_of,
)
from opfrel.model.states import States
from opfrel.support.arrays import Floats, Ints

MAX_ROUNDS = 8
# The least shares of the true distribution, of the explorers together, and of the latest fits.
_TRUE, _EXPLORING, _FITTED = 0.15, 0.15, 0.1
_FEW_LOSSES = 20
_MOST_CAUSES = 12
# A state that loses load takes about this many times the work of one that does not.
_LOSS_WORK = 10


@dataclass(frozen=True, eq=False)
class Plan:
    mixture: Mixture
    controls: list[Control] | None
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


def _fits(fitter: Fitter, events: csr_array, cells: Ints, weights: Floats) -> list[Tilt]:
    """Return a tilt for all losses, for those that share each telling outage, and for the rest."""
    chance, left, tilts = fitter.space.probability, weights / weights.sum(), []
    by_event = events.T.tocsr()

    def fit(rows: Ints) -> None:
        tilts.append(fitter.fit(events[rows], cells[rows], _tempered(left[rows])))
        left[rows] = 0.0

    overall = fitter.fit(events, cells, _tempered(left))
    # The softer one finds the milder losses that a sample drawn too far out has missed.
    tilts += [overall, softened(fitter.space, overall, 0.7)]
    # Common outages of supply matter mostly by their sum, so they come last and need more samples.
    apart = (fitter.space.family != SUPPLY) | (chance < 0.005)
    for _ in range(_MOST_CAUSES):
        seen = by_event @ left
        lift = seen / (chance * max(left.sum(), 1e-300))
        count = (seen**2 / np.maximum(by_event @ left**2, 1e-300)).round(6)
        telling = apart & (lift > 4) & (by_event @ (left > 0) >= 3) & (seen > 0.001)
        if not telling.any():
            telling = (lift > 2.5) & (count > 30) & (seen < 0.8 * left.sum())
        if not telling.any():
            break
        event = np.argmax(np.round(telling * seen * np.log(np.maximum(lift, 1)), 9))
        rows = by_event.indices[by_event.indptr[event] : by_event.indptr[event + 1]]
        fit(rows[left[rows] > 0])
    if left.any() and len(tilts) > 2:
        fit(np.flatnonzero(left))
    return tilts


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
        stresses = [stress_of(evaluator) for evaluator in evaluators]
        self.space: Space = space_of([evaluator.system for evaluator in evaluators], stresses)
        controls = [
            x for each in zip(evaluators, stresses, strict=True) if (x := Control.of(*each))
        ]
        self.controls = controls if len(controls) == len(evaluators) else None
        # A reader also compares each variant with the first that has the same ratings.
        ratings = [evaluator.system.settings.ratings for evaluator in evaluators]
        alike = [(v, ratings.index(x)) for v, x in enumerate(ratings) if ratings.index(x) < v]
        self.pairs = list(dict.fromkeys([*pairs, *alike])) if pairs else []
        self.reserve_mw = min(np.quantile(x.supply_mw - x.demand_mw, 0.02) for x in stresses)
        self.fitter = Fitter(self.space)
        self.tilts = [tilt_of(self.space, 0 * self.space.probability)]
        self.drawn = np.zeros(1)  # the samples expected from each tilt so far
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

    def include(self, tilts: list[Tilt]) -> Ints:
        self.tilts += tilts
        self.drawn = np.append(self.drawn, np.zeros(len(tilts)))
        return np.arange(len(self.tilts) - len(tilts), len(self.tilts))

    def at_peaks(self, outages: Sequence[Sequence[int]], size: int) -> Floats:
        """Return what each set of events sheds, by variant, summed over the hardest steps."""
        states, total = States.of(outages), np.zeros((len(outages), len(self.evaluators)))
        for step in self.space.peaks if outages else ():
            for rows in np.array_split(np.arange(len(states)), len(states) // size + 1):
                total[rows] += self.evaluate(states.take(rows, np.full(len(rows), step)))[0][0]
        return total

    def mixture(self, shares: Floats) -> Mixture:
        used = np.flatnonzero(shares)
        return Mixture(self.space, [self.tilts[k] for k in used], shares[used])

    def sample(self, shares: Floats, size: int, number: int) -> None:
        states = self.mixture(shares).draw(size, self.evaluators[0].system.settings.seed, number)
        shed_mw, bus_mw = self.evaluate(states)
        rows = np.flatnonzero(shed_mw.any(axis=(0, 2)))
        self.drawn += size * shares
        self.kept = States.joined([self.kept, states.take(rows)])
        self.shed_mw = np.concatenate((self.shed_mw, shed_mw[:, rows]), axis=1)
        self.bus_mw = np.concatenate((self.bus_mw, bus_mw[:, rows]), axis=1)


def plan(
    evaluators: Sequence[StateEvaluator],
    pairs: Pairs,
    size: int,
    cov: float | None,
    samples: int | None,
    most_for_differences: int,
) -> Plan:
    """Run rounds of `size` states: three, or more where the run that follows looks long."""
    pilot = _Pilot(evaluators, pairs)
    space, variants = pilot.space, len(evaluators)
    exploring = pilot.include(explorers(pilot.fitter, pilot.reserve_mw, 1.0))
    tried = screened(evaluators[0].system, pilot.fitter, lambda x: pilot.at_peaks(x, size))
    singles, doubles = map(pilot.include, tried)
    exploring = np.append(exploring, singles)
    fitted, fits, variance, differences = exploring[:0], 0, np.zeros(variants), np.zeros(0)
    controlled, saw_loss, crude = True, False, False

    def floors() -> Floats:
        least = np.zeros(len(pilot.tilts))
        least[0], least[exploring] = _TRUE, _EXPLORING / len(exploring)
        least[fitted] = _FITTED / max(len(fitted), 1)
        return least

    shares = floors()
    shares[doubles] = min(0.03, 0.25 / max(len(doubles), 1))
    shares[exploring] += (1 - shares.sum()) / len(exploring)
    for number in range(MAX_ROUNDS):
        pilot.sample(shares, size, number)
        kept, losses = pilot.kept, np.count_nonzero(pilot.shed_mw[0], axis=0)
        if not fits and losses.min() < _FEW_LOSSES and number < 3:
            bolder = pilot.include(explorers(pilot.fitter, pilot.reserve_mw, 2.5 ** (number + 1)))
            exploring = np.append(exploring, bolder)
            shares = floors()
            shares[bolder] += (1 - shares.sum()) / len(bolder)
            continue
        if not losses.any():
            shares = pilot.drawn / pilot.drawn.sum()
            break
        saw_loss = True
        events, cells = incidence(space, kept), space.cell[kept.steps]
        found = ratios(pilot.tilts, events, cells)
        weights = 1 / (found @ pilot.drawn)
        aims = aims_of(pilot.shed_mw, pilot.bus_mw, pilot.pairs, weights, 1 / (found @ shares))
        squares, controlled = aims.values**2 @ aims.matter, aims.controlled
        # The last round fits nothing new, so that the shares are judged on fresh samples too.
        wanted = float(samples or np.inf)
        if cov:
            resolving = min(0.1 * differences.max(initial=0) / cov**2, most_for_differences)
            wanted = min(wanted, max(variance.max() / cov**2, resolving))
        settled = effective_size(weights * pilot.shed_mw[0].sum(axis=1)) > _FEW_LOSSES
        last = (fits >= 2 and settled and wanted < 12 * pilot.states) or number == MAX_ROUNDS - 1
        if not last and squares.any():
            new = []
            for columns in aims.groups():
                mass = weights * np.sqrt(aims.values[:, columns] ** 2 @ aims.matter[columns])
                if len(rows := np.flatnonzero(mass)):
                    new += _fits(pilot.fitter, events[rows], cells[rows], mass[rows])
            fitted, fits = pilot.include(new), fits + 1
            found = np.hstack((found, ratios([pilot.tilts[k] for k in fitted], events, cells)))
        shares = floors()
        shares = _best_shares(found, weights * squares, shares) if squares.any() else shares
        shares /= shares.sum()
        means = (weights @ aims.values) ** 2
        tilted = (weights / (found @ shares)) @ aims.values**2 - means
        variance, differences = tilted[:variants], tilted[aims.differences]
        true = weights @ aims.values**2 - means
        lost = weights * pilot.shed_mw[0].any(axis=1)
        work = 1 + _LOSS_WORK * np.minimum([lost.sum(), lost @ found @ shares], 1.0)
        if crude := bool(
            fits > 1 and work[0] * true @ aims.matter <= work[1] * tilted @ aims.matter
        ):
            variance, differences = true[:variants], true[aims.differences]
        if last or crude:
            break
        size *= 1 + (fits >= 2 and wanted > 30 * size)
    return Plan(
        pilot.mixture(np.ones(1) if crude else shares),
        pilot.controls if controlled else None,
        pilot.states,
        saw_loss,
        float(variance.max()),
        float(differences.max(initial=0)),
    )
