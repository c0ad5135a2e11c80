"""Enumeration: every state down to a probability, over all time steps, with certain bounds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opfrel.methods.core.base import Observer, VariantEstimates, observed
from opfrel.methods.core.bounds import MAX_LEFT_OUT, Tolerance, has_wide_bounds, too_many, unlisted
from opfrel.methods.core.cyber_states import (
    ENUMERATION_THRESHOLD,
    cyber_sections,
    merged_cyber_states,
)
from opfrel.methods.core.equivalent_states import merge_equivalent, multi_state_components
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.enumeration.hourly_weights import HourlyWeights
from opfrel.model.estimates import Estimate
from opfrel.model.measures import Means, add_to, means_of
from opfrel.model.state_space import (
    MultiStateComponent,
    StateCounts,
    estimate_state_counts,
    likeliest_states,
    list_states,
)
from opfrel.model.states import States
from opfrel.model.variants import with_settings
from opfrel.support.arrays import Floats

# Work is counted in evaluations on a grid of this many nodes and loads.
_UNIT_SIZE = 40
# Without --threshold, go down to this as far as little work allows. Then meet each tolerance.
_THRESHOLD, _LITTLE_WORK = 1e-12, 3e5
_QUICK, _FINE = Tolerance(relative_gap=1e-4, max_work=2e6), Tolerance(1e-3, 1.5e7)
_MAX_WORK = 1e9
_MAX_STATES = 2e7
_MAX_PLAIN_LPS = 1e7
_NEXT_TO_NOTHING = 1e-8
_ALL = -1.0  # as the probability to leave out: go as deep as the work allows
_FURTHER_BINS = 12
_DEAR_STATE, _WORTH_PROBING = 100, 500
# Probes are rounds of a few states, picked among the likeliest, until the work for them is spent.
_PROBES, _PROBE_ROUNDS, _PROBED_STATES, _PROBE_WORK = 16, 16, 30_000, 3e4


@dataclass(frozen=True)
class _Evaluated:
    states: int
    probability: float
    means: Means


class Enumeration:
    """The states of one system, and what those evaluated so far add up to."""

    def __init__(self, evaluator: StateEvaluator, observers: Sequence[Observer] = ()) -> None:
        self.evaluator, self.system, self._observers = evaluator, evaluator.system, observers
        # Observers see every component and every step, so nothing is merged for them.
        operation = evaluator.operation
        self._over_time = operation.at_each_step if observers else operation.over_time
        self._hourly, listed = None, self.system
        if self.system.hourly:
            self._hourly = HourlyWeights(evaluator, self.system.hourly, observers)
            listed = self._hourly.listed_system
        asked = self.system.settings.threshold
        self.cyber = merged_cyber_states(
            evaluator, ENUMERATION_THRESHOLD if asked is None else asked
        )
        self._merged = self.cyber is not None and self.cyber.complete and not observers
        skip = self.cyber.components if self.cyber and self._merged else ()
        self.multi_states = multi_state_components(
            listed, skip, operation.pools_units and not observers
        )
        if self.cyber and self._merged:
            self.multi_states.append(MultiStateComponent.of(self.cyber.effects))
        self.threshold = np.inf
        self._total = float(np.prod([each.probabilities.sum() for each in self.multi_states]))
        # With no state at all, every measure still gets its shape.
        nothing = observed(observers, evaluator, States.of([]), evaluator.measure(States.of([])))
        self._done = _Evaluated(0, 0.0, means_of(nothing, np.zeros(0)))

    @cached_property
    def state_counts(self) -> StateCounts:
        return estimate_state_counts(self.multi_states)

    @cached_property
    def _size(self) -> float:
        grid = self.system.grid
        return max(1.0, (len(grid.nodes.names) + len(grid.loads.node)) / _UNIT_SIZE)

    @cached_property
    def _work_per_state(self) -> float:
        effort = self._hourly.effort(self._effort) if self._hourly else self._effort()
        return (effort + 5) * self._size

    def _effort(self) -> float:
        operation = self.evaluator.operation
        if self._observers:
            return operation.step_kind.max() + 1.0
        effort = operation.effort()
        worth_probing = operation.skips_steps and effort > _WORTH_PROBING
        return (self._probed_effort() or effort) if worth_probing else effort

    def _probed_effort(self) -> float:
        """Try some states: where limits seldom bind, most hours cost nothing.

        The likeliest states are the cheapest, so the probes reach well down the list.
        """
        tuned = self.evaluator
        if self.system.settings.plain:  # so that both paths list the same states
            tuned = StateEvaluator(with_settings(self.system, plain=False))
        needed = self.state_counts.count[self.state_counts.depth(_NEXT_TO_NOTHING)]
        listed = likeliest_states(self.multi_states, int(min(needed, _PROBED_STATES)))[0]
        rows = np.unique(np.linspace(0, len(listed) - 1, _PROBES * _PROBE_ROUNDS).astype(int))
        operation, before, tried = tuned.operation, tuned.operation.solved, 0
        steps = np.arange(self.system.calendar.steps)
        for first in range(min(_PROBE_ROUNDS, len(rows))):
            states = listed.take(rows[first::_PROBE_ROUNDS])
            list(operation.over_time(states if self._merged else tuned.complete(states)[0], steps))
            tried += len(states)
            if operation.solved - before > _PROBE_WORK:
                break
        return (operation.solved - before) / tried

    def _depth(self, left_out: float, work: float) -> int:
        """Return the bin that leaves out this little, or the last that the work allows."""
        return self.state_counts.depth(left_out, min(work / self._work_per_state, _MAX_STATES))

    def is_quick(self) -> bool:
        """Return whether modest work leaves out next to nothing."""
        likeliest = np.prod([each.probabilities[0] for each in self.multi_states])
        if likeliest * _QUICK.max_work < self._size:  # a large grid's states need no counting
            return False
        depth = self._depth(_ALL if self._hourly else _NEXT_TO_NOTHING, _QUICK.max_work)
        is_light = self._plain_lps(self.state_counts.count[depth]) <= _LITTLE_WORK
        return is_light and self._left_out(depth) < 1e-7

    def _left_out(self, depth: int) -> float:
        """Return the probability of the states below a bin."""
        if not self._hourly:
            return self.state_counts.rest[depth] + 1 - self._total
        listing = list_states(self.multi_states, self.state_counts.threshold[depth])
        return 1 - self._covered(listing.states(), listing.probability)

    def _covered(self, states: States, listed: Floats) -> float:
        """Return the share of the time that is spent in these states."""
        if not self._hourly:
            return float(listed.sum())
        return float(listed @ self._hourly.shares(states, np.arange(self.system.calendar.steps)))

    def _plain_lps(self, states: float) -> float:
        kinds = self.evaluator.operation.step_kind.max() + 1
        return states * kinds if self.system.settings.plain else 0.0

    def check(self) -> None:
        """Refuse at once what cannot finish."""
        settings = self.system.settings
        if settings.threshold is None:
            depth = self._depth(_ALL if self._hourly else 1e-7, _FINE.max_work)
            count, rest = self.state_counts.count[depth], self._left_out(depth)
            if rest > MAX_LEFT_OUT:
                raise too_many(
                    f"its {count:,.0f} likeliest states leave out {rest:.0%} of the time"
                )
        else:
            count = self.state_counts.count[self.state_counts.depth_at(settings.threshold)]
            if count > _MAX_STATES or count * self._work_per_state > _MAX_WORK:
                raise too_many(f"about {count:.2g} states are as probable as the threshold")
        if (solves := self._plain_lps(count)) > _MAX_PLAIN_LPS:
            raise too_many(f"--plain would solve about {solves:.2g} LPs")

    def run(self, show: Callable[[float], None]) -> None:
        if self.system.settings.threshold is not None:
            self._deepen(self.system.settings.threshold, show)
            return
        cov = self.system.settings.cov
        work = _LITTLE_WORK / (20 if cov or self._work_per_state > _DEAR_STATE else 1)
        if not cov and self.state_counts.count[-1] * self._work_per_state <= _QUICK.max_work:
            work = _QUICK.max_work  # enough for every state
        first = self._depth(0.0, work)
        self._deepen(max(_THRESHOLD, self.state_counts.threshold[first]), show)
        upper_bound = max(float(np.max(self.evaluator.upper_bound("shed_mw"))), 1e-300)
        for gap, work in [Tolerance(cov / 10, _FINE.max_work)] if cov else [_QUICK, _FINE]:
            left_out = gap * self._done.means["shed_mw"][0] / upper_bound
            depth, last = self._depth(left_out, work), self._depth(_ALL, work)
            self._deepen(self.state_counts.threshold[depth], show)
            # The counts foresee too little where outages bunch in time.
            while self._hourly and 1 - self._done.probability > left_out and depth < last:
                depth = min(depth + _FURTHER_BINS, last)
                self._deepen(self.state_counts.threshold[depth], show)

    def _deepen(self, threshold: float, show: Callable[[float], None]) -> None:
        """Evaluate the states between the last threshold and this one."""
        if threshold >= self.threshold:
            return
        listing = list_states(self.multi_states, threshold)
        first, last = self._done.states, len(listing.probability)
        size = int(np.clip(2e6 / self._work_per_state, 1, 2**16))
        for start in range(first, last, size):
            rows = slice(start, start + size)
            self._add(listing.states(rows), listing.probability[rows])
            show((start + size - first) / (last - first))
        self.threshold = threshold

    def _add(self, states: States, probability: Floats) -> None:
        done, means, calendar = self._done, dict(self._done.means), self.system.calendar
        for steps in self.evaluator.period_steps():
            timed, weights = states.at(steps[0]), probability
            if self._merged:
                timed = self.evaluator.with_outages(timed)
            else:
                timed, cyber = self.evaluator.complete(timed)
                share = calendar.probabilities[steps].sum()
                if self._hourly and cyber:
                    share = self._hourly.shares(timed, steps)
                add_to(means, means_of(cyber, weights * share))
            if self._hourly:
                add_to(means, self._hourly.means(states, timed, weights, steps))
                continue
            if len(steps) > 1 and not self._observers:
                timed, weights = merge_equivalent(self.system, timed, weights)
            for pieces in self._over_time(timed, steps):
                seen = states.take(pieces.owner, pieces.steps) if self._observers else states
                measures = observed(self._observers, self.evaluator, seen, pieces.measures)
                add_to(means, means_of(measures, weights[pieces.owner] * pieces.share))
        # One assignment, so that an interrupt leaves means and probability in step.
        covered = self._covered(states, probability)
        self._done = _Evaluated(done.states + len(states), done.probability + covered, means)

    def variant(self) -> VariantEstimates:
        left_out, estimates = unlisted(self._done.probability), {}
        for key, value in self._done.means.items():
            unseen = left_out * self.evaluator.upper_bound(key) if left_out else 0.0  # never 0 × ∞
            estimates[key] = Estimate.bounded(value, value, value + unseen)
        if self._merged:
            estimates.pop("out_of_reach")
        variant = VariantEstimates(estimates, self._done.states)
        variant.sections = cyber_sections(self.system, self.cyber, estimates)
        variant.assumptions.append(
            f"The states left out have a probability of {left_out:.2g}; the upper bounds count "
            "them as a loss of all load."
            if left_out
            else "Every state was evaluated."
        )
        if has_wide_bounds(estimates):
            variant.warnings.append(
                "The bounds on EENS are wide, and the values are the lower bounds. "
                "Lower --threshold, or use --method importance."
            )
        return variant
