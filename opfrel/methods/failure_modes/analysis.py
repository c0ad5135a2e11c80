"""Load point and customer indices as sums over single faults (Billinton and Allan, 1996,
"Reliability Evaluation of Power Systems").
"""

from collections import defaultdict
from collections.abc import Callable
from functools import cache, cached_property
from typing import cast

import numpy as np

from opfrel.methods.core.base import VariantEstimates
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.failure_modes import effects
from opfrel.methods.failure_modes.background import Background
from opfrel.methods.failure_modes.effects import (
    NO_FAULT,
    FailureMode,
    FaultEffect,
    PeriodEffects,
    WeightedEffect,
)
from opfrel.methods.failure_modes.overlap import with_overlap_bounds
from opfrel.model.components import Target
from opfrel.operation.feeders.operation import FeederOperation
from opfrel.operation.feeders.stages import fault_components, repair_time_h
from opfrel.support.arrays import Floats, Ints, sum_by
from opfrel.support.errors import refusal

# The classes of backgrounds that are evaluated for all faults together, and at least for each.
_MAX_CLASSES, _MIN_CLASSES = 6_000, 8
# What `FailureModes.totals` gives.
TOTALS = ("eens_mwh", "saidi_h", "saifi")


class FailureModes:
    """Each fault counts λ times a year for its own duration, as if no other were present."""

    def __init__(self, evaluator: StateEvaluator) -> None:
        self.system = system = evaluator.system
        self.operation = cast(FeederOperation, evaluator.operation)
        faults = fault_components(system)
        # The components that have each effect, and the time λr that each is down.
        self.modes: dict[FailureMode, dict[int, float]] = defaultdict(dict)
        for c in faults:
            component = system.components[c]
            condition = self.operation.conditions[system.events.first_event[c]]
            up, down = (level.probability for level in component.levels)
            self.modes[FailureMode(condition, repair_time_h(component))][c] = down / up
        self.background = cache(lambda: Background.of(system, set(faults)))
        self.periods = [
            PeriodEffects(evaluator, self.operation, steps, self.background)
            for steps in evaluator.period_steps()
        ]
        self._width = self.periods[0].width
        is_random = np.ones(len(system.events), bool)
        is_random[system.events.first_event[faults]] = False
        is_random[system.events.first_outage : system.events.first_effect] = False
        others = [self.operation.conditions[event] for event in np.flatnonzero(is_random)]
        self._may_be_manual = {switch for x in others for switch in x.manual}
        self._flows_vary = any(x.changes for x in others)
        self._losses_vary = any(
            x.faults or x.cut or any(y.target == Target.DEMAND for y in x.changes) for x in others
        )
        self._sums: Floats | None = None

    def is_quick(self) -> bool:
        return True

    def check(self) -> None:
        for name in ("threshold", "mode_threshold", "misoperation_threshold"):
            if getattr(self.system.settings, name) is not None:
                cause = "with --restoration every single fault is evaluated."
                raise refusal(f"option {name.replace('_', '-')}", cause, "Leave it out.")

    def down_time(self, mode: FailureMode) -> float:
        return 1.0 if mode is NO_FAULT else sum(self.modes[mode].values())

    def outcomes(
        self, mode: FailureMode, period: PeriodEffects, manual: frozenset[int] = frozenset()
    ) -> list[WeightedEffect]:
        """Return the effects of a fault, where the switches in `manual` have no remote control."""

        def varies(effect: FaultEffect) -> bool:
            if self._losses_vary or (effect.used_flows and self._flows_vary):
                return True
            return not self._may_be_manual.isdisjoint(effect.remote - manual)

        most = max(_MIN_CLASSES, _MAX_CLASSES // (1 if mode is NO_FAULT else len(self.modes)))
        return list(period.outcomes(mode, manual, varies, most))

    def totals(self, mode: FailureMode, effect: FaultEffect) -> Floats:
        """Return what an effect would add to each of `TOTALS`, were it its fault's only one."""
        row, load = np.divmod(np.concatenate(effect.cells), self._width)
        values, shares = np.concatenate(effect.values), self._customer_shares[load]
        totals = (
            values[row == effects.SHED_MW].sum(),
            values @ (shares * (row == effects.LOSS)),
            values @ (shares * (row == effects.ONSETS)) / mode.repair_h,
        )
        return self.down_time(mode) * self.system.calendar.year_h * np.array(totals)

    @cached_property
    def _customer_shares(self) -> Floats:
        shares = self.operation.customer_shares
        return np.pad(shares, (0, self._width - len(shares)))

    def run(self, show: Callable[[float], None]) -> None:
        sums = np.zeros((3, effects.ANY_ONSET + 1, self._width))
        value, error, no_fault = sums.reshape(3, -1)
        for done, mode in enumerate((NO_FAULT, *self.modes)):
            for period in self.periods:
                cells, mean, spread = _mean_effect(self.outcomes(mode, period))
                is_onset = np.isin(cells // self._width, (effects.ONSETS, effects.ANY_ONSET))
                scale = np.where(is_onset, self.system.calendar.year_h / mode.repair_h, 1.0)
                value[cells] += self.down_time(mode) * scale * mean
                # All faults meet the same sampled backgrounds, so their errors add up in full.
                error[cells] += self.down_time(mode) * scale * spread
                if mode is NO_FAULT:
                    no_fault[cells] += mean
            show(done / max(len(self.modes), 1))
        self._sums = sums

    def variant(self) -> VariantEstimates:
        if self._sums is None:
            raise KeyboardInterrupt  # a sum over some of the faults is no estimate
        down_times = {mode: self.down_time(mode) for mode in self.modes}
        left_out = self.background().left_out if self.background.cache_info().currsize else 0.0
        states = sum(period.evaluations for period in self.periods)
        return with_overlap_bounds(self.operation, self._sums, down_times, left_out, states)


def _mean_effect(outcomes: list[WeightedEffect]) -> tuple[Ints, Floats, Floats]:
    """Return the cells of the effects, their mean, and its standard error."""
    cells = [np.concatenate(each.effect.cells) for each in outcomes]
    distinct, column = np.unique(np.concatenate(cells), return_inverse=True)
    row = np.repeat(np.arange(len(outcomes)), [len(each) for each in cells])
    values = np.concatenate([x for each in outcomes for x in each.effect.values])
    table = sum_by(row * len(distinct) + column, values, len(outcomes) * len(distinct))
    table = table.reshape(len(outcomes), -1)
    mean = np.array([each.weight for each in outcomes]) @ table
    spread = np.sqrt(np.array([each.square for each in outcomes]) @ (table - mean) ** 2)
    return distinct, mean, spread * (spread > 1e-12 * np.abs(mean))
