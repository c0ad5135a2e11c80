"""What one fault does to each load point, over its stages, the hours and the background."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.failure_modes.background import Background, Patterns
from opfrel.model.components import Target
from opfrel.model.states import States
from opfrel.operation.feeders.operation import Condition, FeederOperation
from opfrel.operation.feeders.switching import Fault, Restoration
from opfrel.support.arrays import LOSS_MW, Floats, Ints, sum_by

# An effect has a row of each of these, with a column for each load, for each bus, or just one.
LOSS, SHED_MW, ONSETS, TRANSFERRED, BUS_LOSS, ANY_LOSS, ANY_ONSET = range(7)
_ALL_STEPS, _FIRST = slice(None), np.zeros(1, np.int64)
_RESAMPLED = 12


class FailureMode(NamedTuple):
    condition: Condition
    repair_h: float


NO_FAULT = FailureMode(Condition(), 1.0)


@dataclass(eq=False)
class FaultEffect:
    """Means while the fault lasts, less those without it, as the cells of a sparse table."""

    width: int
    cells: list[Ints] = field(default_factory=lambda: [_FIRST])
    values: list[Floats] = field(default_factory=lambda: [np.zeros(1)])
    remote: set[int] = field(default_factory=set)  # the switches whose remote control mattered
    used_flows: bool = False

    def add(self, row: int, columns: Ints, values: Floats | float) -> None:
        self.cells.append(row * self.width + columns)
        self.values.append(np.zeros(len(columns)) + values)


class WeightedEffect(NamedTuple):
    """An effect, and the background patterns in which it is the fault's."""

    effect: FaultEffect
    patterns: Ints
    weight: float
    square: float  # the sum of the squares of the weights that were drawn by chance


class PeriodEffects:
    """The steps that share their planned outages."""

    def __init__(
        self,
        evaluator: StateEvaluator,
        operation: FeederOperation,
        steps: Ints,
        background: Callable[[], Background],
    ) -> None:
        system, self._step = evaluator.system, int(steps[0])
        self._evaluator, self._operation, self._background = evaluator, operation, background
        _, first, kind = np.unique(operation.step_kind[steps], True, True)
        self._shares = sum_by(kind, system.calendar.probabilities[steps])
        self._loading = lru_cache(8)(lambda changes: operation.loading(changes, steps[first]))
        self._before = lru_cache(8)(self._without_fault)
        self._loads, self.evaluations = system.grid.loads, 0
        self.width = max(len(self._loads.node), len(system.grid.buses.node))
        events = evaluator.complete(States.of([()], steps[:1]))[0].events.tolist()
        self._planned = Condition.joined(operation.conditions[event] for event in events)
        demand = self._loads.demand
        factors = demand.factors[steps[first] % len(demand.factors)]
        self._mean_mw = (self._shares @ factors)[demand.column] * demand.base_mw
        self._draws = (demand.peak_mw() > LOSS_MW) & ~self._loads.is_shunt
        self._pauses = self._draws & (factors.min(0)[demand.column] * demand.base_mw <= LOSS_MW)

    @cached_property
    def patterns(self) -> Patterns:
        background = self._background()
        states = self._evaluator.complete(background.states.at(self._step))[0]
        return Patterns(self._operation, states, background)

    def outcomes(
        self,
        mode: FailureMode,
        manual: frozenset[int],
        varies: Callable[[FaultEffect], bool],
        most: int,
    ) -> Iterator[WeightedEffect]:
        """Yield the fault's effect in each class of backgrounds that it can tell apart.

        After `most` classes, the likeliest first, a few random patterns stand for the others.
        """
        effect = self._effect(mode, self._planned, manual)
        if not varies(effect):
            yield WeightedEffect(effect, _FIRST[:0], 1.0, 0.0)
            return
        patterns = self.patterns
        waiting = np.argsort(-patterns.weights, kind="stable")
        for _ in range(most):
            condition = patterns.conditions[waiting[0]]
            effect = self._effect(mode, condition, manual)
            same = patterns.like(waiting[0], waiting, effect.remote - manual, effect.used_flows)
            found, waiting = waiting[same], waiting[~same]
            yield WeightedEffect(
                effect, found, patterns.weights[found].sum(), patterns.squares[found].sum()
            )
            if not len(waiting):
                return
        weights = patterns.weights[waiting]
        share = weights.sum() / _RESAMPLED
        random = np.random.default_rng([self._evaluator.system.settings.seed, len(waiting)])
        for pattern in random.choice(waiting, _RESAMPLED, p=weights / weights.sum()):
            effect = self._effect(mode, patterns.conditions[pattern], manual)
            yield WeightedEffect(
                effect, waiting, share, share**2 + patterns.squares[waiting].mean()
            )

    def _without_fault(self, condition: Condition) -> tuple[Restoration, Ints, Floats]:
        operation = self._operation
        restoration = operation.switching.restore(condition.faults, condition.manual)
        loading = self._loading(condition.changes)
        return restoration, *operation.shed(condition, restoration, loading, _ALL_STEPS)

    def _effect(
        self, mode: FailureMode, background: Condition, manual: frozenset[int]
    ) -> FaultEffect:
        operation, effect, age_h = self._operation, FaultEffect(self.width), 0.0
        effect.used_flows = bool(operation.margins.congested)
        is_calm = not (background.faults or background.cut or effect.used_flows)
        before = None if is_calm or mode is NO_FAULT else self._before(background)
        if before:
            self._note(effect, before[0])
            self._add_losses(effect, *before[1:], -1.0)
        is_calm &= all(change.target != Target.DEMAND for change in background.changes)
        manual = manual.union(background.manual)
        while age_h < mode.repair_h * (1 - 1e-12):
            aged = tuple(Fault(fault.zone, age_h) for fault in mode.condition.faults)
            condition = Condition.joined((mode.condition._replace(faults=aged), background))
            restoration = operation.switching.restore(condition.faults, manual)
            end_h = min(restoration.next_h, mode.repair_h)
            share, begins = (end_h - age_h) / mode.repair_h, not age_h and mode is not NO_FAULT
            self.evaluations += 1
            loads = restoration.unserved[self._draws[restoration.unserved]]
            is_whole = not self._note(effect, restoration) and not self._pauses[loads].any()
            if is_calm and is_whole and not condition.cut:
                self._add_outage(effect, loads, share, begins)
            else:
                loading = self._loading(condition.changes)
                loads, shed_mw = operation.shed(condition, restoration, loading, _ALL_STEPS)
                self._add_losses(effect, loads, shed_mw, share)
                if begins:
                    self._add_onsets(effect, loads, shed_mw, before and before[1:])
            for island in restoration.islands:
                effect.add(TRANSFERRED, island.loads, share * self._shares.sum())
            age_h = end_h
        return effect

    def _note(self, effect: FaultEffect, restoration: Restoration) -> bool:
        """Record what the effect depends on, and return whether that includes the flows."""
        needs_flows = self._operation.needs_flows(restoration)
        effect.remote |= restoration.remote
        effect.used_flows |= needs_flows
        return needs_flows

    def _add_outage(self, effect: FaultEffect, loads: Ints, share: float, begins: bool) -> None:
        """Add loads that lose all their demand at every step."""
        if not len(loads):
            return
        time = self._shares.sum()
        effect.add(LOSS, loads, share * time)
        effect.add(SHED_MW, loads, share * self._mean_mw[loads])
        effect.add(BUS_LOSS, np.unique(self._loads.bus[loads]), share * time)
        effect.add(ANY_LOSS, _FIRST, share * time)
        if begins:
            effect.add(ONSETS, loads, time)
            effect.add(ANY_ONSET, _FIRST, time)

    def _add_losses(self, effect: FaultEffect, loads: Ints, shed_mw: Floats, share: float) -> None:
        lost, weights = shed_mw > LOSS_MW, share * self._shares
        buses, bus = np.unique(self._loads.bus[loads], return_inverse=True)
        bus_lost = np.zeros((len(buses), len(weights)), bool)
        for row, each in zip(bus, lost, strict=True):
            bus_lost[row] |= each
        effect.add(LOSS, loads, lost @ weights)
        effect.add(SHED_MW, loads, shed_mw @ weights)
        effect.add(BUS_LOSS, buses, bus_lost @ weights)
        effect.add(ANY_LOSS, _FIRST, lost.any(axis=0) @ weights)

    def _add_onsets(
        self, effect: FaultEffect, loads: Ints, shed_mw: Floats, before: tuple[Ints, Floats] | None
    ) -> None:
        begins = shed_mw > LOSS_MW
        anew = begins.any(axis=0)
        if before:
            _, now, then = np.intersect1d(loads, before[0], return_indices=True)
            begins[now] &= before[1][then] <= LOSS_MW
            anew &= (before[1] <= LOSS_MW).all(axis=0)
        effect.add(ONSETS, loads, begins @ self._shares)
        effect.add(ANY_ONSET, _FIRST, anew @ self._shares)
