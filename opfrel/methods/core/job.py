"""Where batches run. Wherever that is, their tallies come back in the order of their numbers."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence
from functools import cached_property
from typing import Any

from opfrel.execution.sums import Tally
from opfrel.execution.workers import spread
from opfrel.methods.core.base import Pairs
from opfrel.methods.core.evaluator import Pipeline


class Job(ABC):
    """Numbered batches of samples, each a function of the job and its number alone.

    A job can be pickled: what its `cached_property` attributes hold is built again where it lands.
    """

    def __init__(self, pipelines: Sequence[Pipeline], pairs: Pairs, size: int, most: int) -> None:
        self.systems = [pipeline.system for pipeline in pipelines]
        self.settings = self.systems[0].settings
        self.pairs = pairs
        self.size = size  # samples in a batch
        self.most = most  # samples in all
        self.__dict__["pipelines"] = list(pipelines)

    @cached_property
    def pipelines(self) -> list[Pipeline]:
        return [Pipeline(system) for system in self.systems]

    @property
    def batches(self) -> int:
        return -(-self.most // self.size)

    def run(self, batch: int) -> Tally:
        for pipeline in self.pipelines:
            pipeline.operation.restart()
        return self.tally(batch, min(self.size, self.most - batch * self.size))

    @abstractmethod
    def tally(self, batch: int, samples: int) -> Tally: ...

    def lp_states(self) -> int:
        return sum(pipeline.operation.lp_states for pipeline in self.pipelines)

    def __getstate__(self) -> dict[str, Any]:
        kind = type(self)
        return {
            name: value
            for name, value in self.__dict__.items()
            if not isinstance(getattr(kind, name, None), cached_property)
        }


def execute(job: Job, first: int = 0) -> Generator[Tally, None, None]:
    """Yield the tally of each batch from `first` on. Closing the generator stops the work."""
    if job.settings.scheduler is not None:
        from opfrel.execution.cluster import Cluster

        yield from spread(job, first, Cluster(job.settings.scheduler))
    elif job.settings.workers > 1:
        from opfrel.execution.processes import Processes

        yield from spread(job, first, Processes(job.settings.workers - 1))
    else:
        yield from map(job.run, range(first, job.batches))
