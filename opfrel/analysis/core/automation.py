"""Feeders with remote control on a chosen set of switches."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.failure_modes.analysis import TOTALS, FailureModes
from opfrel.methods.failure_modes.effects import NO_FAULT, FailureMode
from opfrel.methods.selection import prepared
from opfrel.model.components import Change, Target
from opfrel.model.system import System
from opfrel.support.arrays import Floats

Switches = frozenset[int]
_TYPICAL_REMOTE_H = 0.1


class Automation:
    """Single-fault totals for any choice of switches. A fault is evaluated again only where the
    choice differs at a switch that its restoration looked at.
    """

    def __init__(self, system: System) -> None:
        gear = system.grid.switchgear
        assert gear is not None
        self.system, self.gear = system, gear
        has_remote = gear.remote_h >= 0
        self.remote: Switches = frozenset(np.flatnonzero(has_remote).tolist())
        given_h = gear.remote_h[has_remote]
        self.new_remote_h = float(np.median(given_h)) if len(given_h) else _TYPICAL_REMOTE_H
        # A breaker with no time recloses at once already, and may be a fuse.
        is_slow = np.isfinite(gear.manual_h) & (gear.manual_h > self.new_remote_h)
        is_slow &= gear.delays_reclosing | ~gear.is_breaker
        self.manual: Switches = frozenset(np.flatnonzero(is_slow & ~has_remote).tolist())
        everywhere = prepared(self.variant(self.remote | self.manual), "enumerate")
        self._modes = FailureModes(StateEvaluator(everywhere))
        self._known: dict[FailureMode, dict[Switches, dict[Switches, Floats]]] = defaultdict(dict)

    def variant(self, automated: Switches) -> System:
        remote_h = np.where(self.gear.remote_h >= 0, self.gear.remote_h, self.new_remote_h)
        remote_h[~np.isin(np.arange(len(remote_h)), list(automated))] = np.nan
        grid = replace(self.system.grid, switchgear=replace(self.gear, remote_h=remote_h))
        return replace(self.system, grid=grid)

    def totals(self, automated: Switches) -> Floats:
        """Return each of `TOTALS`, where only these switches have remote control."""
        manual = (self.remote | self.manual) - automated
        return sum(
            (self._total(x, automated, manual) for x in (NO_FAULT, *self._modes.modes)),
            np.zeros(len(TOTALS)),
        )

    def mean_shed_mw(self, changes: Iterable[Change]) -> float:
        """Return the mean curtailment while cyber effects make these changes to remote control."""
        lost = {change.position for change in changes if change.target == Target.MANUAL_SWITCHING}
        return float(self.totals(self.remote - lost)[0]) / self.system.calendar.year_h

    def _total(self, mode: FailureMode, automated: Switches, manual: Switches) -> Floats:
        for asked, by_choice in self._known[mode].items():
            if (found := by_choice.get(automated & asked)) is not None:
                return found
        modes = self._modes
        outcomes = [x for period in modes.periods for x in modes.outcomes(mode, period, manual)]
        total = np.sum([x.weight * modes.totals(mode, x.effect) for x in outcomes], axis=0)
        asked = frozenset().union(*(x.effect.remote for x in outcomes))
        self._known[mode].setdefault(asked, {})[automated & asked] = total
        return total
