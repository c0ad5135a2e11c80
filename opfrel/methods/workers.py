"""Hand a job's batches to other processes, and take the tallies back in order."""

import pickle
import signal
import threading
import time
import uuid
from collections import deque
from collections.abc import Generator
from concurrent.futures import BrokenExecutor, Future
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Protocol

from opfrel.methods.tally import Tally
from opfrel.model.errors import OpfrelError

# Batches go out in tasks of about this length: long beside the cost of sending one.
_TASK_S = 0.15
_MOST_RESTARTS = 5
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}

# In a worker: the job that it ran last. HiGHS and the kernels' work space allow one thread.
_held: dict[str, Any] = {}
_turn = threading.Lock()


class Pool(Protocol):
    """Somewhere to run tasks. A task's result is its tallies and the seconds that they took."""

    helps: bool  # whether the calling process should run batches too

    def open(self, payload: bytes) -> None: ...
    def room(self) -> int:
        """Return how many tasks to keep under way."""

    def submit(self, batches: range) -> Any: ...
    def result(self, task: Any, batches: range) -> tuple[list[Tally], float]: ...
    def close(self) -> None: ...


def run_task(token: str, payload: bytes | Path, batches: range) -> tuple[list[Tally], float]:
    """Run some batches in a worker, which unpacks each job only once."""
    with _turn:
        if token not in _held:
            _held.clear()
            data = payload if isinstance(payload, bytes) else payload.read_bytes()
            _held[token] = pickle.loads(data)
        return _timed(_held[token], batches)


def _timed(job: Any, batches: range) -> tuple[list[Tally], float]:
    start = time.perf_counter()
    return [job.run(batch) for batch in batches], time.perf_counter() - start


def spread(job: Any, first: int, pool: Pool) -> Generator[Tally, None, None]:
    """Yield the tallies from batch `first` on. Timing decides only who runs a batch."""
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
            tallies, seconds = own or pool.result(task, batches)
            size = max(1, min(2 * size, int(_TASK_S * len(batches) / max(seconds, 1e-6))))
            yield from tallies


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


class Processes:
    """Local workers beside the caller. loky starts them without running the user's script."""

    helps = True

    def __init__(self, count: int) -> None:
        self._count = count
        self._token = uuid.uuid4().hex
        self._tasks: list[Future] = []

    def open(self, payload: bytes) -> None:
        self._folder = TemporaryDirectory(prefix="opfrel-", ignore_cleanup_errors=True)
        self._path = Path(self._folder.name, "job")
        self._path.write_bytes(payload)
        self._greetings = [self.submit(range(0)) for _ in range(self._count)]

    def room(self) -> int:
        # Until a worker has started, the caller does better alone.
        return 2 * sum(greeting.done() for greeting in self._greetings)

    def submit(self, batches: range) -> Future:
        from loky import get_reusable_executor

        executor = get_reusable_executor(
            self._count, timeout=30, initializer=_ignore_interrupts, env=_ONE_THREAD
        )
        try:
            task = executor.submit(run_task, self._token, self._path, batches)
        except BrokenExecutor as error:
            task = Future()
            task.set_exception(error)
        self._tasks = [*(each for each in self._tasks if not each.done()), task]
        return task

    def result(self, task: Future, batches: range) -> tuple[list[Tally], float]:
        for _ in range(_MOST_RESTARTS):
            try:
                return task.result()
            except BrokenExecutor:
                task = self.submit(batches)
        raise OpfrelError(
            "The worker processes keep dying, most likely for want of memory.\n"
            "    Use fewer --workers."
        )

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        self._folder.cleanup()
