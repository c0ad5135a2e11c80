"""Common random numbers for a search: the weighted states on which it tries all its plans."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from opfrel.methods.core.crude import batch_size
from opfrel.methods.core.equivalent_states import multi_state_components
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.core.likely_states import likely_states
from opfrel.methods.core.random_states import Sampler
from opfrel.model.states import States
from opfrel.operation.core.base import Outcome
from opfrel.support.arrays import Bools, Floats, sum_by

_LISTED = 100_000
_LEFT_OUT = 1e-9
_MAX_BATCHES = 150


@dataclass(frozen=True, eq=False)
class SearchStates:
    states: States
    weights: Floats
    exact: bool

    def take(self, rows: np.ndarray) -> "SearchStates":
        return SearchStates(self.states.take(rows), self.weights[rows], self.exact)

    def mean_mw(self, outcome: Outcome) -> float:
        return float(self.weights[outcome.rows] @ outcome.shed_mw.sum(axis=1))


def total_mw(outcome: Outcome, size: int) -> Floats:
    return sum_by(outcome.rows, outcome.shed_mw.sum(axis=1), size)


def search_states(
    evaluator: StateEvaluator,
    matters: Callable[[States], Bools],
    wanted: int,
    others: int = 0,
    skip: Collection[int] = (),
) -> SearchStates:
    """Return states of the components not in `skip`, with their probabilities.

    They are listed where few are likely. Otherwise they are drawn until `wanted` of them matter.
    The states that do not matter are stood for by some `others`, or by none.
    """
    system = evaluator.system
    components = multi_state_components(system, skip, evaluator.operation.pools_units)
    if likely := likely_states(evaluator, components, _LEFT_OUT, _LISTED):
        listed = SearchStates(*likely, True)
        return listed if others else listed.take(np.flatnonzero(matters(listed.states)))

    sampler, size = Sampler(system, skip), batch_size(system)
    parts: list[States] = []
    drawn, rest = 0, States.of([])
    for batch in range(_MAX_BATCHES):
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
    return SearchStates(States.joined([*parts, rest]), each, False)


def evaluations(evaluator: StateEvaluator, common: SearchStates) -> int:
    """Return how many passes over the states a search may make."""
    grid = evaluator.system.grid
    size = max(40, len(grid.nodes.names) + len(grid.loads.node))
    return int(1.2e8 / size / (len(common.states) + 100))
