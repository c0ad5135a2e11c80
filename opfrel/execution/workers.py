"""Hand a job's batches to other processes, and take the sums back in order."""

from __future__ import annotations

import pickle
import threading
import time
from collections import deque
from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:  # the command line starts its workers before the slow imports
    from opfrel.execution.sums import RunningSums

# Batches go out in tasks of about this length: long beside the cost of sending one.
_TASK_S = 0.15

# In a worker: the job that it ran last. HiGHS and the kernels' work space allow one thread.
_held: dict[str, Any] = {}
_turn = threading.Lock()


class Batches(Protocol):
    """Numbered batches that can be pickled, each a function of its number alone."""

    @property
    def batches(self) -> int: ...
    def run(self, batch: int) -> RunningSums: ...


class Pool(Protocol):
    """Somewhere to run tasks. A task's result is its sums and the seconds that they took."""

    helps: bool  # whether the calling process should run batches too

    def open(self, payload: bytes) -> None: ...
    def room(self) -> int:
        """Return how many tasks to keep under way."""

    def submit(self, batches: range) -> Any: ...
    def result(self, task: Any, batches: range) -> tuple[list[RunningSums], float]: ...
    def close(self) -> None: ...


def run_task(token: str, payload: bytes | Path, batches: range) -> tuple[list[RunningSums], float]:
    """Run some batches in a worker, which unpacks each job only once."""
    with _turn:
        if token not in _held:
            _held.clear()
            data = payload if isinstance(payload, bytes) else payload.read_bytes()
            _held[token] = pickle.loads(data)
        return _timed(_held[token], batches)


def _timed(job: Batches, batches: range) -> tuple[list[RunningSums], float]:
    start = time.perf_counter()
    return [job.run(batch) for batch in batches], time.perf_counter() - start


def spread(job: Batches, first: int, pool: Pool) -> Generator[RunningSums, None, None]:
    """Yield the sums from batch `first` on. Timing decides only who runs a batch."""
    queue: deque[tuple[Any, range, Any]] = deque()  # a task, its batches, and a result of our own
    size = 1

    def claim(count: int) -> range:
        nonlocal first
        batches = range(first, min(first + count, job.batches))
        first = batches.stop
        return batches

    with closing(pool):
        pool.open(pickle.dumps(job))
        while queue or first < job.batches:
            room = pool.room()
            while (
                first < job.batches and sum(x[2] is None and not x[0].done() for x in queue) < room
            ):
                # Near the end, smaller tasks let all workers finish together.
                batches = claim(max(1, min(size, (job.batches - first) // (2 * room))))
                queue.append((pool.submit(batches), batches, None))
                if len(queue) > 8 * room * size:
                    break
            waiting = not queue or (queue[0][2] is None and not queue[0][0].done())
            if waiting and pool.helps and first < job.batches and len(queue) <= 8 * room * size:
                batches = claim(1)
                queue.append((None, batches, _timed(job, batches)))
                continue
            task, batches, own = queue.popleft()
            batch_sums, seconds = own or pool.result(task, batches)
            size = max(1, min(2 * size, int(_TASK_S * len(batches) / max(seconds, 1e-6))))
            yield from batch_sums
