"""Batches of system states, each stored as the few things that differ from the intact system."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np
from scipy.sparse import csr_array

from opfrel.model.components import Change, Target
from opfrel.support.arrays import Bools, Floats, Ints, offsets, spans


@dataclass(frozen=True, eq=False)
class States:
    """State i is at time step `steps[i]`, with `events[starts[i]:starts[i + 1]]` in force.

    Events are numbered by `EventTable`. A state lists none twice, and their order means nothing.
    """

    steps: Ints
    starts: Ints
    events: Ints

    @classmethod
    def of(cls, events: Sequence[Sequence[int]], steps: Ints | None = None) -> "States":
        starts = offsets(np.fromiter(map(len, events), np.int64, len(events)))
        flat = np.fromiter(chain.from_iterable(events), np.int64, starts[-1])
        return cls(np.zeros(len(events), np.int64) if steps is None else steps, starts, flat)

    @classmethod
    def intact(cls, steps: Ints) -> "States":
        return cls(steps, np.zeros(len(steps) + 1, np.int64), np.zeros(0, np.int64))

    @classmethod
    def joined(cls, parts: Sequence["States"]) -> "States":
        counts = np.concatenate([np.diff(part.starts) for part in parts])
        steps, events = ([getattr(part, name) for part in parts] for name in ("steps", "events"))
        return cls(np.concatenate(steps), offsets(counts), np.concatenate(events))

    def __len__(self) -> int:
        return len(self.steps)

    def at(self, step: int) -> "States":
        """Return the same states, all at one time step."""
        return States(np.full(len(self), step), self.starts, self.events)

    def events_of(self, row: int) -> Ints:
        return self.events[self.starts[row] : self.starts[row + 1]]

    def event_lists(self) -> list[tuple[int, ...]]:
        """Return each state's events, as `of` takes them."""
        events = self.events.tolist()
        return [tuple(events[first:end]) for first, end in pairwise(self.starts.tolist())]

    def rows_with(self, marked: Bools) -> Ints:
        """Return the states in which any of the marked events is in force."""
        rows = np.searchsorted(self.starts, np.flatnonzero(marked[self.events]), "right") - 1
        return rows[np.diff(rows, prepend=-1) > 0]

    def owners(self) -> Ints:
        """Return the state that each entry of `events` belongs to."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def incidence(self, events: int) -> csr_array:
        """Return a matrix of ones, with a row for each state and a column for each event."""
        ones = np.ones(len(self.events), np.int64)
        return csr_array((ones, self.events, self.starts), (len(self), events))

    def take(self, rows: Ints, steps: Ints | None = None) -> "States":
        """Return the chosen states, at other steps if these are given. Rows may repeat."""
        counts = self.starts[rows + 1] - self.starts[rows]
        events = self.events[spans(self.starts[rows], counts)]
        return States(self.steps[rows] if steps is None else steps, offsets(counts), events)

    def adding(self, rows: Ints, events: Ints) -> "States":
        """Return the states with `events[k]` added to state `rows[k]`. Rows must not fall."""
        if not len(rows):
            return self
        starts = self.starts + offsets(np.bincount(rows, minlength=len(self)))
        return States(self.steps, starts, np.insert(self.events, self.starts[rows + 1], events))

    def keeping(self, kept: Bools) -> "States":
        """Return the states with only some of the entries of `events`."""
        return States(self.steps, offsets(kept.astype(np.int64))[self.starts], self.events[kept])

    def renumbered(self, numbers: Ints) -> "States":
        """Return the states with each event's new number, less the events whose number is −1."""
        events = numbers[self.events]
        return States(self.steps, self.starts, events).keeping(events >= 0)

    def each_with(self, events: Sequence[int] | Ints) -> "States":
        """Return the states with the same events added to each."""
        rows = np.repeat(np.arange(len(self)), len(events))
        return self.adding(rows, np.tile(np.array(events, np.int64), len(self)))


@dataclass(frozen=True, eq=False)
class EventTable:
    """The changes of every event, as arrays.

    Events are numbered: each component's levels from 1 up, then the certain outages, then the
    cyber effects. Level l of component c is event `first_event[c] + l − 1`.
    """

    first_event: Ints  # by component; the last entry is the first outage's event
    first_effect: int
    starts: Ints  # event e has the changes starts[e]:starts[e + 1]
    target: Ints
    position: Ints
    value: Floats

    @classmethod
    def of(cls, levels: Ints, outages: int, by_event: Sequence[Sequence[Change]]) -> "EventTable":
        flat = list(chain.from_iterable(by_event))
        first_event = offsets(levels - 1)
        return cls(
            first_event,
            int(first_event[-1]) + outages,
            offsets(np.array([len(each) for each in by_event], np.int64)),
            np.array([change.target for change in flat], np.int64),
            np.array([change.position for change in flat], np.int64),
            np.array([change.value for change in flat], float),
        )

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def first_outage(self) -> int:
        return int(self.first_event[-1])

    def component_of(self) -> Ints:
        """Return the component of each event below `first_outage`."""
        return np.repeat(np.arange(len(self.first_event) - 1), np.diff(self.first_event))

    def touches(self, *targets: Target) -> np.ndarray:
        """Return, for each event, whether it changes any of the targets."""
        hits = offsets(np.isin(self.target, targets).astype(np.int64))
        return hits[self.starts[1:]] > hits[self.starts[:-1]]

    def changes(self, states: States, target: Target) -> tuple[Ints, Ints, Floats]:
        """Return the state, position and value of every change to `target`, by rising state."""
        entries = np.flatnonzero(self.touches(target)[states.events])
        events = states.events[entries]
        counts = self.starts[events + 1] - self.starts[events]
        found = spans(self.starts[events], counts)
        rows = np.repeat(np.searchsorted(states.starts, entries, "right") - 1, counts)
        wanted = self.target[found] == target
        return rows[wanted], self.position[found[wanted]], self.value[found[wanted]]

    def factors(self, states: States, target: Target, size: int) -> Floats:
        """Return the product of the values on each of `size` positions, a row for each state."""
        rows, positions, values = self.changes(states, target)
        factors = np.ones((len(states), size))
        np.multiply.at(factors, (rows, positions), values)
        return factors
