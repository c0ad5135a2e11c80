"""What a sampling method hands to `execution`: batches of states on the variants of a study."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Hashable, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from opfrel.execution.batches import execute
from opfrel.execution.checkpoint import Checkpoint
from opfrel.execution.sums import RunningSums, Subject
from opfrel.methods.core.base import Observer, Pairs, Stratifier
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.model.estimates import Estimate
from opfrel.model.settings import parse_settings
from opfrel.support.arrays import Floats


class Job(ABC):
    """Numbered batches of samples, each a function of the job and its number alone.

    A job can be pickled: what its `cached_property` attributes hold is built again where it lands.
    """

    observers: Sequence[Observer] = ()
    strata: Stratifier | None = None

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

    def upper_bound(self, subject: Subject, key: Hashable) -> Floats | float:
        """Return the most that one sample can measure."""
        variants = (subject,) if isinstance(subject, int) else subject
        return reduce(np.maximum, (self.evaluators[v].upper_bound(key) for v in variants))

    def estimate(self, running: RunningSums, subject: Subject, key: Hashable) -> Estimate:
        """Return the plain mean of the samples."""
        return running.estimate(subject, key, self.upper_bound(subject, key))

    def lp_states(self) -> int:
        return sum(evaluator.operation.lp_states for evaluator in self.evaluators)

    def __getstate__(self) -> dict[str, Any]:
        kind = type(self)
        return {
            name: value
            for name, value in self.__dict__.items()
            if not isinstance(getattr(kind, name, None), cached_property)
        }

    def checkpoint(self) -> Checkpoint:
        observers = [type(each).__name__ for each in self.observers]
        # Where a run happens does not change its result.
        anywhere = dict.fromkeys(("workers", "scheduler", "checkpoint"))
        systems = [
            (replace(each, settings=parse_settings({})), each.settings.record() | anywhere)
            for each in self.systems
        ]
        study = [type(self).__name__, observers, self.size, self.pairs, systems]
        return Checkpoint(self.settings.checkpoint, study)

    def execute(self, first: int = 0) -> Generator[RunningSums, None, None]:
        return execute(self, first, self.settings.workers, self.settings.scheduler)
