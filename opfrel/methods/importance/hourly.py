"""Outages that follow the hour, as in storms, in the random space that all variants share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opfrel.methods.core.random_states import event_probabilities
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.support.arrays import Floats, Ints, sum_by


@dataclass(frozen=True, eq=False)
class JointCurves:
    """A joint event is as likely as in the variant where it is likeliest. The others thin it."""

    curve: Ints  # by joint event; −1 for one whose probability is constant
    down: Floats  # by curve and joint step
    kept: list[Floats | None]  # by variant: the share that it sees, if not all

    @cached_property
    def mean(self) -> Floats:
        return self.down.mean(axis=1)

    @cached_property
    def users(self) -> Ints:
        return np.bincount(self.curve[self.curve >= 0], minlength=len(self.down))

    @cached_property
    def _log_intact(self) -> Floats:
        """By step: ln of the chance that none is down, over that chance at the means."""
        terms = zip(self.users, self.down, self.mean, strict=True)
        logs = (count * (np.log1p(-down) - np.log1p(-mean)) for count, down, mean in terms)
        return sum(logs, np.zeros(1))

    def at(self, table: Floats, states: States, constant: float) -> Floats:
        """Look up each entry of `states.events` in a table by curve and step."""
        curve = self.curve[states.events]
        return np.where(curve >= 0, table[curve, states.steps[states.owners()]], constant)

    def log_excess(self, states: States) -> Floats:
        """Return ln of each state's probability at its step, over that at the yearly means."""
        down = np.maximum(self.at(self.down, states, 0.5), 1e-300)
        mean = np.append(self.mean, 0.5)[self.curve[states.events]]
        log_odds = np.log(down / (1 - down) * (1 - mean) / mean)
        return self._log_intact[states.steps] + sum_by(states.owners(), log_odds, len(states))


def joint_curves(
    systems: Sequence[System], own_events: Sequence[Ints], own_steps: Sequence[Ints]
) -> JointCurves | None:
    """Return the curves of the joint events, if any variant has outages that follow the hour."""
    if not any(system.hourly for system in systems):
        return None
    # By variant and joint event: its curve, or else −1 and its constant probability.
    curves, constants = np.full((2, len(systems), len(own_events[0])), -1.0)
    for v, (system, events) in enumerate(zip(systems, own_events, strict=True)):
        if system.hourly:
            curves[v] = np.append(system.hourly.curve[system.events.component_of()], -1)[events]
        constants[v] = np.append(event_probabilities(system), 0.0)[events] * (curves[v] < 0)
    varies = (curves >= 0).any(axis=0)
    kinds, kind = np.unique(np.vstack((curves, constants))[:, varies], axis=1, return_inverse=True)
    own = []
    for v, (system, steps) in enumerate(zip(systems, own_steps, strict=True)):
        table = kinds[len(systems) + v, :, None]
        if system.hourly:
            rows = kinds[v].astype(int)
            table = np.where(rows[:, None] >= 0, system.hourly.down[rows][:, steps], table)
        own.append(table)
    down = np.max(np.broadcast_arrays(*own), axis=0)
    curve = np.full(len(varies), -1)
    curve[varies] = kind.ravel()
    kept = [None if (x == down).all() else x / np.maximum(down, 1e-300) for x in own]
    return JointCurves(curve, np.minimum(down, 1 - 1e-12), kept)
