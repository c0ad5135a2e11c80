"""Where batches run. Wherever that is, their sums come back in the order of their numbers."""

from collections.abc import Generator
from typing import Any

from opfrel.execution.sums import RunningSums
from opfrel.execution.workers import Batches, spread


def execute(
    job: Batches, first: int, workers: int, scheduler: Any
) -> Generator[RunningSums, None, None]:
    """Yield the sums of each batch from `first` on. Closing the generator stops the work."""
    if scheduler is not None:
        from opfrel.execution.cluster import Cluster

        yield from spread(job, first, Cluster(scheduler))
    elif workers > 1:
        from opfrel.execution.processes import Processes

        yield from spread(job, first, Processes(workers - 1))
    else:
        yield from map(job.run, range(first, job.batches))
