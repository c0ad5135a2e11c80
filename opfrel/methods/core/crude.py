"""Batches of states drawn as they occur, and how large a batch is."""

from collections.abc import Sequence
from functools import cached_property

from opfrel.execution.sums import RunningSums, sums_of
from opfrel.methods.core.base import Observer, Pairs, observed
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.core.job import Job
from opfrel.methods.core.random_states import Sampler
from opfrel.model.measures import Measures
from opfrel.model.system import System

# Without --samples, a run ends after this many batches.
MAX_BATCHES = 20_000


def batch_size(system: System) -> int:
    """Return the states in a batch. The grid alone decides, so that variants share their states."""
    grid = system.grid
    items = max(len(grid.buses.node), len(grid.loads.node), 1)
    return 2 ** min(16, max(6, 21 - items.bit_length()))


class SampleJob(Job):
    def __init__(
        self, evaluators: Sequence[StateEvaluator], pairs: Pairs, observers: Sequence[Observer]
    ):
        system = evaluators[0].system
        size = batch_size(system)
        super().__init__(evaluators, pairs, size, system.settings.samples or size * MAX_BATCHES)
        self.observers = observers

    @cached_property
    def samplers(self) -> list[Sampler]:
        return [Sampler(system) for system in self.systems]

    def sum_batch(self, batch: int, samples: int) -> RunningSums:
        before = self.lp_states()
        sums = sums_of(
            [self.measure(v, batch, samples) for v in range(len(self.systems))], self.pairs
        )
        return RunningSums(samples, samples, sums, lp_states=self.lp_states() - before)

    def measure(self, variant: int, batch: int, samples: int) -> Measures:
        evaluator, states = self.evaluators[variant], self.samplers[variant].draw(batch, samples)
        measures = observed(self.observers, evaluator, states, evaluator.measure(states))
        return measures | self.strata(variant, states, measures) if self.strata else measures
