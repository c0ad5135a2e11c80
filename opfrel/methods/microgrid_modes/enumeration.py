"""Enumeration for microgrids: first the modes, then each group's own outages over the year.

Only components that decide the modes are listed jointly. Given a group, the outages of its units,
load transformers and controllers are independent of all else, so each distinct group is worked out
once, from its likeliest local state down. The bounds account for all that is left out.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from heapq import heapify, heappop, heappush
from typing import cast

import numpy as np

from opfrel.methods.core.base import VariantEstimates
from opfrel.methods.core.bounds import MAX_LEFT_OUT, Tolerance, has_wide_bounds, too_many, unlisted
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.microgrid_modes.categories import Events, categories
from opfrel.methods.microgrid_modes.groups import GroupState, PeriodGroups
from opfrel.model.estimates import Estimate
from opfrel.model.measures import add_to, means_of
from opfrel.model.state_space import (
    MultiStateComponent,
    StateCounts,
    estimate_state_counts,
    likeliest_first,
    list_states,
)
from opfrel.model.states import States
from opfrel.operation.microgrids.modes import Mode
from opfrel.operation.microgrids.operation import MicrogridOperation
from opfrel.operation.microgrids.period import Alternatives

# By whether --threshold is 0. The gap is the probability left out, and the work states × zones.
_LISTING_TOLERANCES = {
    False: (Tolerance(0.0, 9e4), Tolerance(1e-7, 2e7)),
    True: (Tolerance(0.0, 5e6), Tolerance(1e-12, 4e7)),
}
_MAX_LISTED = 2e8
# The gap is that of the bounds on EENS, and the work steps × loads.
_LOCAL_TOLERANCES = {
    False: (Tolerance(1e-12, 2e7), Tolerance(2.5e-3, 2e10)),
    True: (Tolerance(0.0, 1e9), Tolerance(1e-5, 5e10)),
}
# With a threshold above zero, only work that is out of all proportion stops a run early.
_THRESHOLD_TOLERANCES = (Tolerance(0.0, 5e10),)
_CALL_WORK = 2e4
_TRADE_WORK = 10


class ModeEnumeration:
    """The states of one network of microgrids, and what those evaluated so far add up to."""

    def __init__(self, evaluator: StateEvaluator) -> None:
        self.evaluator, self.operation = evaluator, cast(MicrogridOperation, evaluator.operation)
        self.settings, self.layout = evaluator.system.settings, self.operation.layout
        found = categories(evaluator.system, self.layout)
        self.local, breakers = found.local, found.breakers
        self._breakers_kept = 1.0
        if self.settings.misoperation_threshold and breakers:
            sets = list_states(breakers, self.settings.misoperation_threshold)
            breakers = [MultiStateComponent(sets.probability, sets.states().event_lists())]
            self._breakers_kept = float(sets.probability.sum())
        self.multi_states = [*found.deciding, *breakers]
        self._thorough = self.settings.threshold == 0
        self._periods: list[PeriodGroups] = []
        self._states, self._listed, self._skipped = 0, 0.0, 0.0

    @cached_property
    def state_counts(self) -> StateCounts:
        return estimate_state_counts(self.multi_states)

    @cached_property
    def _depth(self) -> int:
        """The bin of the state counts down to which states are listed."""
        if self.settings.threshold:
            return self.state_counts.depth_at(self.settings.threshold)
        return max(
            self.state_counts.depth(gap, work / self.layout.zones)
            for gap, work in _LISTING_TOLERANCES[self._thorough]
        )

    def is_quick(self) -> bool:
        """Return whether modest work leaves out next to nothing."""
        return bool(self.state_counts.rest[self._depth] < 1e-6)

    def check(self) -> None:
        """Refuse at once what cannot finish."""
        count, rest = self.state_counts.count[self._depth], self.state_counts.rest[self._depth]
        if count * self.layout.zones > _MAX_LISTED:
            raise too_many(f"the modes of about {count:.2g} states would have to be found")
        if not self.settings.threshold and rest > MAX_LEFT_OUT:
            raise too_many(f"the modes would stay unknown for {rest:.0%} of the time")

    def run(self, show: Callable[[float], None]) -> None:
        self._find_groups()
        balanced, least = [], self.settings.mode_threshold or 0.0
        for entry in self._entries():
            group = entry.group
            if not group.period.mean_mw[group.loads].any():
                entry.known = (1.0, None)
            elif not entry.is_balanced:
                entry.add(1.0, group.unbalanced(entry.changes(), self._alternatives(entry)))
            elif group.mode == Mode.NORMAL or entry.probability >= least:
                balanced.append(entry)
            else:
                self._skipped += entry.probability * group.period.weights.sum()
        self._refine(balanced, show)

    def _entries(self) -> Iterator[GroupState]:
        return (entry for period in self._periods for entry in period.entries.values())

    def _find_groups(self) -> None:
        threshold = self.settings.threshold or self.state_counts.threshold[self._depth]
        # The counts are rounded, so only no threshold at all is sure to leave out nothing.
        complete = not self.settings.threshold and self.state_counts.rest[self._depth] == 0
        listing = list_states(self.multi_states, 0.0 if complete else threshold)
        size = max(1, 2**19 // self.layout.zones)
        periods = [PeriodGroups(self.operation, steps) for steps in self.evaluator.period_steps()]
        for start in range(0, len(listing.probability), size):
            rows = slice(start, start + size)
            states = listing.states(rows)
            for each in periods:
                timed = self.evaluator.with_outages(states.at(each.period.steps[0]))
                if reach := self.evaluator.reach:
                    timed = reach.with_effects(timed, reach.evaluate(timed))
                each.add(timed, listing.probability[rows])
        self._periods, self._states = periods, len(listing.probability)
        self._listed = float(listing.probability.sum())

    def _alternatives(self, entry: GroupState) -> list[Alternatives]:
        group, changes = entry.group, self.layout.changes
        local = self.local[group.zones[0]] if group.mode == Mode.NORMAL else []
        return [list(zip(x.probabilities, map(changes, x.events), strict=True)) for x in local]

    def _local_states(self, entry: GroupState) -> Iterator[tuple[float, Events]]:
        return likeliest_first([each for zone in entry.group.zones for each in self.local[zone]])

    def _refine(self, entries: list[GroupState], show: Callable[[float], None]) -> None:
        """Evaluate the local states of all groups, always the one that most narrows the bounds."""
        threshold = self.settings.threshold or 0.0
        stakes = [x.probability * x.group.period.mean_mw[x.group.loads].sum() for x in entries]
        sources = list(map(self._local_states, entries))
        heap = [(-stakes[k] * p, k, p, x) for k, (p, x) in enumerate(map(next, sources))]
        heapify(heap)
        shed_mw = sum(
            entry.probability * sums[entry.group.period.part["load_shed_mw"]].sum()
            for entry in self._entries()
            if (sums := entry.known[1]) is not None
        )
        width_mw = first_width_mw = sum(stakes)
        work = 0.0
        tolerances = _THRESHOLD_TOLERANCES if threshold else _LOCAL_TOLERANCES[self._thorough]
        while heap and any(width_mw >= gap * shed_mw and work < most for gap, most in tolerances):
            _, k, p, events = heappop(heap)
            entry, group = entries[k], entries[k].group
            if entry.known[0] and entry.probability * p < threshold:
                continue
            sums = group.balanced(entry.changes(events))
            shed_mw += entry.probability * p * sums[group.period.part["load_shed_mw"]].sum()
            entry.add(p, sums)
            width_mw = max(width_mw - stakes[k] * p, 0.0)
            cells = len(group.period.steps) * len(group.loads)
            work += _CALL_WORK + cells * (_TRADE_WORK if group.rule else 1)
            self._states += 1
            show(1 - width_mw / max(first_width_mw, 1e-300))
            if following := next(sources[k], None):
                heappush(heap, (-stakes[k] * following[0], k, *following))

    def variant(self) -> VariantEstimates:
        left_out, nothing = unlisted(self._listed), self.evaluator.measure(States.of([]))
        nothing.pop("out_of_reach", None)
        totals = least, middle, most = [means_of(nothing, np.zeros(0)) for _ in range(3)]
        for period in self._periods:
            for total, means in zip(totals, period.means(), strict=True):
                add_to(total, means)
        estimates = {}
        for key, lower in least.items():
            worst = self.operation.upper_bound(key)
            upper = np.clip(most[key] + left_out * worst, lower, np.maximum(worst, lower))
            value = np.clip(middle[key] / self._breakers_kept, lower, upper)
            estimates[key] = Estimate.bounded(value, lower, upper)
        variant = VariantEstimates(estimates, self._states)
        variant.assumptions += self._omissions(left_out)
        if has_wide_bounds(estimates):
            remedy = "Lower the thresholds, or use --method importance."
            variant.warnings.append(f"The bounds on EENS are wide. {remedy}")
        return variant

    def _omissions(self, left_out: float) -> Iterator[str]:
        yield (
            f"The modes leave out states with a probability of {left_out:.2g}, which the upper "
            "bounds count as a loss of all load."
            if left_out
            else "The modes follow from every state."
        )
        if unlisted(self._breakers_kept):
            yield "The values take the sets of stuck breakers that were left out as impossible."
        if self._skipped:
            yield (
                f"Groups below the mode threshold, whose probabilities sum to {self._skipped:.2g}, "
                "count only in the upper bounds."
            )
        if any(entry.known[0] and unlisted(entry.known[0]) for entry in self._entries()):
            yield (
                "The rarest outages within a group were left out. The values take them to lose "
                "what the others do, and the bounds allow for anything from no load to all of it."
            )
