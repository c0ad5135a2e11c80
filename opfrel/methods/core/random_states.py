"""Random states, drawn so that variants of a study share them and only failures cost time.

Each component has a stream of its own, keyed by the seed, the batch and the component's name. The
stream is a Poisson process of rising marks, each landing on a random state of the batch. A state's
first mark is exponentially distributed, and the component is down there if that mark is small
enough. A higher outage rate thus adds outages to the same states.
"""

from collections import Counter
from collections.abc import Collection
from hashlib import blake2b

import numpy as np

from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.support.arrays import Floats, Ints, offsets
from opfrel_solvers.jit import allocating_entry, kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def component_keys(system: System) -> Ints:
    """Return a number for each component that depends on its type and name alone."""
    seen: Counter[tuple[str, str]] = Counter()
    keys = []
    for component in system.components:
        name = (component.element.element_type, component.element.name)
        seen[name] += 1
        keys.append(blake2b(repr((name, seen[name])).encode(), digest_size=8).digest())
    return np.frombuffer(b"".join(keys), "<i8").astype(np.int64)


def event_probabilities(system: System) -> Floats:
    """Return the probability of each level but the first, in the order of the events."""
    return np.array([x.probability for c in system.components for x in c.levels[1:]], float)


@kernel
def mix(x: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood 2014)."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@kernel
def stream(seed: int, batch: int, key: int) -> np.uint64:
    """Return where a component's random numbers start in a batch."""
    return mix(mix(mix(np.uint64(seed) + _GOLDEN) + np.uint64(batch)) + np.uint64(key))


@kernel
def uniform(start: np.uint64, count: int) -> float:
    """Return the count-th number of a stream, within (0, 1)."""
    return (np.int64(mix(start + np.uint64(count) * _GOLDEN) >> np.uint64(12)) + 0.5) / 2.0**52


@allocating_entry
def draw_events(
    keys: Ints, first_event: Ints, probabilities: Floats, size: int, seed: int, batch: int
) -> tuple[Ints, Ints]:
    """Return `States.starts` and `States.events` for `size` independent states."""
    rows = np.empty(int(1.1 * size * probabilities.sum()) + 2 * size, np.int32)
    drawn = np.empty(len(rows), np.int32)
    marked, starts = np.full(size, -1, np.int32), np.zeros(size + 2, np.int64)
    total = 0
    for c in range(len(keys)):
        if total + size > len(rows):
            rows, drawn = np.concatenate((rows, rows)), np.concatenate((drawn, drawn))
        start, count, reached, before = stream(seed, batch, keys[c]), 1, 0.0, total
        mark = -np.log(uniform(start, 0))
        for event in range(first_event[c], first_event[c + 1]):
            reached += probabilities[event]
            limit = -size * np.log1p(-reached) if reached < 1.0 else np.inf
            while mark < limit and total - before < size:
                # The gaps between marks are −ln of uniform numbers, so one logarithm serves many.
                product, least = 1.0, np.exp(mark - limit) + 1e-250
                while product >= least and total - before < size:
                    row = np.uint32(uniform(start, count) * size)
                    if marked[row] != c:
                        marked[row], rows[total], drawn[total] = c, row, event
                        starts[row + 2] += 1
                        total += 1
                    product *= uniform(start, count + 1)
                    count += 2
                mark -= np.log(product)
    for k in range(size):
        starts[k + 2] += starts[k + 1]
    events = np.empty(total, np.int64)
    for k in range(total):
        events[starts[rows[k] + 1]] = drawn[k]
        starts[rows[k] + 1] += 1
    return starts[: size + 1], events


def draw_steps(steps: int, weights: Floats | None, size: int, seed: int, batch: int) -> Ints:
    """Return time steps, equally likely or with the given probabilities."""
    if steps == 1:
        return np.zeros(size, np.int64)
    chance = np.random.default_rng([seed, batch]).random(size)
    if weights is None:
        return (chance * steps).astype(np.int64)
    edges = np.cumsum(weights)
    return np.searchsorted(edges, chance * edges[-1], "right")


@allocating_entry
def _chances(keys: Ints, rows: Ints, seed: int, batch: int) -> Floats:
    """Return a random number for each pair of a component's key and a state."""
    chances = np.empty(len(keys))
    for k in range(len(keys)):
        chances[k] = uniform(mix(stream(seed, batch, keys[k])), rows[k])
    return chances


def thinned(states: States, keys: Ints, keep: Floats, seed: int, batch: int) -> States:
    """Thinning: keep each entry of `states.events` with its chance, given its component's key."""
    owners = states.owners()
    kept = _chances(keys, owners, seed, batch) < keep
    starts = offsets(np.bincount(owners[kept], minlength=len(states)))
    return States(states.steps, starts, states.events[kept])


class Sampler:
    """Crude Monte Carlo over a system's components and time steps.

    An outage that follows the hour is drawn at its peak probability, and thinned to its step's.
    """

    def __init__(self, system: System, skip: Collection[int] = ()) -> None:
        """The components in `skip` stay intact."""
        self._first_event, self._component = system.events.first_event, system.events.component_of()
        self._keys, self._hourly = component_keys(system), system.hourly
        self._probabilities = event_probabilities(system)
        if self._hourly:
            curve = self._hourly.curve[self._component]
            self._probabilities[curve >= 0] = self._hourly.peak[curve[curve >= 0]]
        self._probabilities *= ~np.isin(self._component, list(skip))
        self._calendar, self._seed = system.calendar, system.settings.seed

    def draw(self, batch: int, size: int) -> States:
        steps = draw_steps(self._calendar.steps, self._calendar.weights, size, self._seed, batch)
        return self.draw_at(steps, batch)

    def draw_at(self, steps: Ints, batch: int) -> States:
        table = (self._keys, self._first_event, self._probabilities)
        states = States(steps, *draw_events(*table, len(steps), self._seed, batch))
        if not self._hourly:
            return states
        component = self._component[states.events]
        keep = self._hourly.at(component, steps[states.owners()])
        keep /= self._probabilities[states.events]
        keep[self._hourly.curve[component] < 0] = 1.0
        return thinned(states, self._keys[component], keep, self._seed, batch)
