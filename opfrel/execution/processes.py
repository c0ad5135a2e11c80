"""Run batches in processes on this machine."""

import os
import signal
import threading
import time
import uuid
from concurrent.futures import BrokenExecutor, Future
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from loky import get_reusable_executor

from opfrel.execution.workers import run_task
from opfrel.support.errors import OpfrelError

_MAX_RESTARTS = 5
_ENVIRONMENT = {
    **dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    # Left alone, glibc hands each batch's memory back to the system, and faults it in again.
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**28),
}


def _end_with(caller: int) -> None:
    """A caller that is killed cannot dismiss its workers, and they would wait for ever."""
    while os.getppid() == caller:
        time.sleep(1)
    os._exit(1)


def _prepare() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()
    import_module("opfrel.methods")  # the slow imports, while the caller is still reading


def _executor(count: int) -> Any:
    return get_reusable_executor(count, timeout=30, initializer=_prepare, env=_ENVIRONMENT)


def start_early(workers: int) -> None:
    """Let the workers import while the caller does."""
    if workers > 1:
        _executor(workers - 1).submit(int)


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
        try:
            task = _executor(self._count).submit(run_task, self._token, self._path, batches)
        except BrokenExecutor as error:
            task = Future()
            task.set_exception(error)
        self._tasks = [*(each for each in self._tasks if not each.done()), task]
        return task

    def result(self, task: Future, batches: range) -> tuple[list[Any], float]:
        for _ in range(_MAX_RESTARTS):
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
