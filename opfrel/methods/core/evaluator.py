"""From component outages to measures: certain outages, cyber effects, then the operation."""

from collections.abc import Hashable
from copy import copy
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from opfrel.cyber.connectivity import Reach
from opfrel.failures.weather_dependent import with_hourly_outages
from opfrel.model.measures import Measure, Measures
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.model.variants import with_settings
from opfrel.operation import WRAPPERS, operation_class, operation_for
from opfrel.operation.core.base import Outcome
from opfrel.support.arrays import Floats, Ints, offsets, spans


class StateEvaluator:
    """The working parts of one system. It stays in the process that built it."""

    def __init__(self, system: System) -> None:
        self.system = system = with_hourly_outages(system)
        self.operation = operation_for(system)
        self.reach = Reach(system) if system.cyber else None
        # The upper bounds of measures that are not the operation's.
        self.upper_bounds: dict[Hashable, Floats | float] = {"out_of_reach": 1.0}

    @cached_property
    def periods(self) -> tuple[Ints, States]:
        """The period of each step, and the certain outages of each period."""
        calendar, outages = self.system.calendar, self.system.outages
        hour = np.arange(calendar.steps) % calendar.steps_per_year * calendar.step_h
        edges = np.unique([0.0, *(x.start_h for x in outages), *(x.end_h for x in outages)])
        first = self.system.events.first_outage
        in_force = [
            tuple(first + k for k, x in enumerate(outages) if x.start_h <= edge < x.end_h)
            for edge in edges
        ]
        number = {events: k for k, events in enumerate(dict.fromkeys(in_force))}
        period = np.array([number[events] for events in in_force])
        return period[np.searchsorted(edges, hour, "right") - 1], States.of(list(number))

    def period_steps(self) -> list[Ints]:
        period = self.periods[0]
        return [np.flatnonzero(period == k) for k in np.unique(period)]

    def step_kinds(self) -> tuple[Ints, Ints]:
        """Return a step of each kind, alike in series and certain outages, and each one's kind."""
        period = self.periods[0]
        kinds = self.operation.step_kind * (period.max() + 1) + period
        return np.unique(kinds, return_index=True, return_inverse=True)[1:]

    def with_outages(self, states: States) -> States:
        """Add the certain outages of each state's step."""
        if not self.system.outages:
            return states
        period, outages = self.periods
        first = outages.starts[period[states.steps]]
        counts = outages.starts[period[states.steps] + 1] - first
        rows = np.repeat(np.arange(len(states)), counts)
        return states.adding(rows, outages.events[spans(first, counts)])

    def complete(self, states: States) -> tuple[States, Measures]:
        """Add the certain outages and the cyber effects, and measure what is out of reach."""
        states = self.with_outages(states)
        if self.reach is None or self.system.cyber is None:
            return states, {}
        states, rows, nodes = self.reach.apply(states)
        firsts = np.flatnonzero(np.diff(rows, prepend=-1))
        lost = csr_array(
            (np.ones(len(rows)), nodes, offsets(np.diff(firsts, append=len(rows)))),
            (len(firsts), len(self.system.cyber.nodes)),
        )
        return states, {"out_of_reach": Measure(rows[firsts], lost)}

    def outcome(self, states: States) -> Outcome:
        """Return only the losses of states of the components."""
        return self.operation.evaluate(self.complete(states)[0])

    def curtailment_only(self) -> "StateEvaluator":
        """Return an evaluator that finds the same losses by the quickest path, and nothing else."""
        system = self.system
        if not system.settings.plain and not any(applies(system) for applies in WRAPPERS.values()):
            return self
        twin = copy(self)
        twin.system = system = with_settings(system, plain=False, costs=False)
        twin.operation = operation_class(system)(system)
        return twin

    def measure(self, states: States) -> Measures:
        """Run states of the components that have no past."""
        states, cyber = self.complete(states)
        return self.operation.measure(states.steps, self.operation.evaluate(states)) | cyber

    def upper_bound(self, key: Hashable) -> Floats | float:
        return (
            self.upper_bounds[key] if key in self.upper_bounds else self.operation.upper_bound(key)
        )
