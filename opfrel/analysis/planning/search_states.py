"""The weighted states on which a search tries all its plans."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from opfrel.methods.core.crude import batch_size
from opfrel.methods.core.equivalent_states import multi_state_components
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.core.random_states import Sampler
from opfrel.model.state_space import estimate_state_counts, likeliest_states
from opfrel.model.states import States
from opfrel.operation.core.base import Outcome
from opfrel.support.arrays import Bools, Floats, sum_by

_LISTED = 100_000
_LEFT_OUT = 1e-9
_MOST_BATCHES = 150


@dataclass(frozen=True, eq=False)
class Shared:
    states: States
    weights: Floats
    exact: bool

    def take(self, rows: np.ndarray) -> "Shared":
        return Shared(self.states.take(rows), self.weights[rows], self.exact)

    def mean_mw(self, outcome: Outcome) -> float:
        return float(self.weights[outcome.rows] @ outcome.shed_mw.sum(axis=1))


def total_mw(outcome: Outcome, size: int) -> Floats:
    return sum_by(outcome.rows, outcome.shed_mw.sum(axis=1), size)


def shared_states(
    evaluator: StateEvaluator,
    matters: Callable[[States], Bools],
    wanted: int,
    others: int = 0,
    skip: Collection[int] = (),
) -> Shared:
    """Return states of the components not in `skip`, with their probabilities.

    They are listed where few are likely. Otherwise they are drawn until `wanted` of them matter.
    The states that do not matter are stood for by some `others`, or by none.
    """
    system = evaluator.system
    steps, kind = evaluator.step_kinds()
    multi_states = multi_state_components(system, skip, evaluator.operation.pools_units)
    counts = estimate_state_counts(multi_states)
    needed = counts.count[counts.depth(_LEFT_OUT)]
    if needed * len(steps) <= _LISTED and not system.hourly:
        states, probability = likeliest_states(multi_states, int(needed) + 1)
        states = states.take(
            np.repeat(np.arange(len(states)), len(steps)), np.tile(steps, len(states))
        )
        shares = sum_by(kind, system.calendar.probabilities)
        listed = Shared(states, np.outer(probability, shares).ravel(), True)
        return listed if others else listed.take(np.flatnonzero(matters(states)))

    sampler, size = Sampler(system, skip), batch_size(system)
    parts: list[States] = []
    drawn, rest = 0, States.of([])
    for batch in range(_MOST_BATCHES):
        states = sampler.draw(batch, size)
        marked = matters(states)
        rows = np.flatnonzero(marked)[: wanted - sum(map(len, parts))]
        parts.append(states.take(rows))
        if not batch:
            rest = states.take(np.flatnonzero(~marked)[:others])
        full = sum(map(len, parts)) == wanted
        drawn += rows[-1] + 1 if full else size
        if full:
            break
    found = sum(map(len, parts))
    each = np.repeat([1 / drawn, (1 - found / drawn) / max(1, len(rest))], [found, len(rest)])
    return Shared(States.joined([*parts, rest]), each, False)


def evaluations(evaluator: StateEvaluator, shared: Shared) -> int:
    """Return how many passes over the states a search may make."""
    grid = evaluator.system.grid
    size = max(40, len(grid.nodes.names) + len(grid.loads.node))
    return int(1.2e8 / size / (len(shared.states) + 100))
