"""The states of all that is no fault: the cyber network, sensors, local units and levels.

The likeliest are listed. Where that leaves out too much, a sample stands for the rest.
"""

from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass

import numpy as np

from opfrel.methods.core.bounds import unlisted
from opfrel.methods.core.equivalent_states import multi_state_components
from opfrel.methods.core.random_states import component_keys, draw_events, event_probabilities
from opfrel.model.components import Target
from opfrel.model.state_space import likeliest_states
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.operation.feeders.operation import FeederOperation
from opfrel.support.arrays import Bools, Floats, Ints, sum_by

_LISTED, _SAMPLED = 10_000, 4_000
_NEGLIGIBLE = 1e-7


@dataclass(frozen=True, eq=False)
class Background:
    states: States
    weights: Floats
    is_sampled: Bools
    left_out: float

    @classmethod
    def of(cls, system: System, faults: Collection[int]) -> "Background":
        parts = multi_state_components(system, faults, False)
        states, probability = likeliest_states(parts, _LISTED)
        rest = max(1 - probability.sum(), 0.0)
        if rest < _NEGLIGIBLE:
            return cls(
                states, probability / (1 - rest), probability < 0, unlisted(probability.sum())
            )
        drawn, weights = _sample_unlisted(system, faults, states, probability.min())
        weights = np.r_[probability, rest * weights]
        is_sampled = np.arange(len(weights)) >= len(states)
        return cls(States.joined([states, drawn]), weights, is_sampled, 0.0 if len(drawn) else rest)


def _sample_unlisted(
    system: System, faults: Collection[int], listed: States, least: float
) -> tuple[States, Floats]:
    """Return states that are less probable than `least`, by importance sampling, with weights."""
    events, component = system.events, system.events.component_of()
    chances = event_probabilities(system) * ~np.isin(component, list(faults))
    up = np.maximum(1 - sum_by(component, chances), 1e-300)
    # The odds are raised until a drawn state has about as much down as the last ones listed.
    factor = max(1.0, np.diff(listed.starts).max() / chances.sum() / 2)
    raised = factor * chances / (up + factor * (1 - up))[component]
    table, seed = (component_keys(system), events.first_event, raised), system.settings.seed
    drawn = States(np.zeros(_SAMPLED, np.int64), *draw_events(*table, _SAMPLED, seed, 2**61))
    log_odds = np.log(np.maximum(chances, 1e-300) / up[component])
    log_p = np.log(up).sum() + sum_by(drawn.owners(), log_odds[drawn.events], len(drawn))
    # States as probable as the last one listed may be on either side.
    known = set(map(frozenset, listed.event_lists()))
    is_new = np.array([frozenset(events) not in known for events in drawn.event_lists()])
    drawn = drawn.take(np.flatnonzero(is_new & (log_p < np.log(least) + 1e-6)))
    weights = factor ** -np.diff(drawn.starts).astype(float)
    return drawn, weights / (weights.sum() or 1.0)


class Patterns:
    """Background states merged by what they mean for the feeders."""

    def __init__(self, operation: FeederOperation, states: States, background: Background) -> None:
        """`states` are the background's, with their certain outages and cyber effects."""
        keys = list(map(frozenset, states.keeping(operation.matters[states.events]).event_lists()))
        self.of_state = _numbered(keys)
        self.conditions = [operation.condition_of(key) for key in dict.fromkeys(keys)]
        self.weights = sum_by(self.of_state, background.weights)
        self.squares = sum_by(self.of_state, background.weights**2 * background.is_sampled)
        self._interruptions = _numbered(
            (x.faults, x.cut, x.emergency, *(y for y in x.changes if y.target == Target.DEMAND))
            for x in self.conditions
        )
        self._changes = _numbered(x.changes for x in self.conditions)
        self._manual = np.zeros((len(operation.gear.elements), len(self.conditions)), bool)
        for k, condition in enumerate(self.conditions):
            self._manual[list(condition.manual), k] = True

    def like(self, pattern: int, among: Ints, switches: Collection[int], flows: bool) -> Bools:
        """Return which patterns agree with one at these switches, and in the flows if asked."""
        same = self._interruptions[among] == self._interruptions[pattern]
        if flows:
            same &= self._changes[among] == self._changes[pattern]
        for switch in switches:
            same &= self._manual[switch, among] == self._manual[switch, pattern]
        return same


def _numbered(keys: Iterable[Hashable]) -> Ints:
    number: dict[Hashable, int] = {}
    return np.array([number.setdefault(key, len(number)) for key in keys])
