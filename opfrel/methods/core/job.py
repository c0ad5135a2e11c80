"""Where batches run. Wherever that is, their sums come back in the order of their numbers."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence
from functools import cached_property
from typing import Any

from opfrel.execution.sums import RunningSums
from opfrel.execution.workers import spread
from opfrel.methods.core.base import Pairs
from opfrel.methods.core.evaluator import StateEvaluator


class Job(ABC):
    """Numbered batches of samples, each a function of the job and its number alone.

    A job can be pickled: what its `cached_property` attributes hold is built again where it lands.
    """

    def __init__(
        self, evaluators: Sequence[StateEvaluator], pairs: Pairs, size: int, most: int
    ) -> None:
        self.systems = [evaluator.system for evaluator in evaluators]
        self.settings = self.systems[0].settings
        self.pairs = pairs
        self.size = size  # samples in a batch
        self.most = most  # samples in all
        self.__dict__["evaluators"] = list(evaluators)

    @cached_property
    def evaluators(self) -> list[StateEvaluator]:
        return [StateEvaluator(system) for system in self.systems]

    @property
    def batches(self) -> int:
        return -(-self.most // self.size)

    def run(self, batch: int) -> RunningSums:
        for evaluator in self.evaluators:
            evaluator.operation.restart()
        return self.sum_batch(batch, min(self.size, self.most - batch * self.size))

    @abstractmethod
    def sum_batch(self, batch: int, samples: int) -> RunningSums: ...

    def lp_states(self) -> int:
        return sum(evaluator.operation.lp_states for evaluator in self.evaluators)

    def __getstate__(self) -> dict[str, Any]:
        kind = type(self)
        return {
            name: value
            for name, value in self.__dict__.items()
            if not isinstance(getattr(kind, name, None), cached_property)
        }


def execute(job: Job, first: int = 0) -> Generator[RunningSums, None, None]:
    """Yield the sums of each batch from `first` on. Closing the generator stops the work."""
    if job.settings.scheduler is not None:
        from opfrel.execution.cluster import Cluster

        yield from spread(job, first, Cluster(job.settings.scheduler))
    elif job.settings.workers > 1:
        from opfrel.execution.processes import Processes

        yield from spread(job, first, Processes(job.settings.workers - 1))
    else:
        yield from map(job.run, range(first, job.batches))
