"""Run batches on a dask.distributed cluster."""

import uuid
from typing import Any

from opfrel.execution.sums import RunningSums
from opfrel.execution.workers import run_task
from opfrel.support.errors import OpfrelError, refusal

_CONNECT_S = 10
_FIRST_WORKER_S = 120
_PLACE = "option scheduler"


class Cluster:
    """A pool on a scheduler's address or on the user's own client, which is left open."""

    helps = False

    def __init__(self, scheduler: Any) -> None:
        try:
            from distributed import Client
        except ImportError:
            remedy = "Install opfrel with its extra `cluster`, here and on every worker."
            raise refusal(_PLACE, "dask.distributed is not installed.", remedy) from None
        self._own = not isinstance(scheduler, Client)
        try:
            self._client = (
                Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
                if self._own
                else scheduler
            )
        except (OSError, ValueError, TypeError) as error:
            remedy = "Start one with `dask scheduler`, and give the address that it prints."
            raise refusal(
                _PLACE, f"no scheduler answers at {scheduler} ({error}).", remedy
            ) from None
        self._token = uuid.uuid4().hex
        self._tasks: list[Any] = []

    def open(self, payload: bytes) -> None:
        try:
            self._client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
        except TimeoutError:
            remedy = "Start some with `dask worker ADDRESS --nthreads 1`."
            raise refusal(_PLACE, "the scheduler has no workers.", remedy) from None
        # As a task's result, the job reaches each worker once and outlives any of them.
        self._payload = self._client.submit(bytes, payload, key=f"opfrel-job-{self._token}")

    def room(self) -> int:
        return 3 * max(1, len(self._client.nthreads()))

    def submit(self, batches: range) -> Any:
        key = f"opfrel-batches-{self._token}-{batches.start}"
        task = self._client.submit(
            run_task, self._token, self._payload, batches, key=key, priority=-batches.start
        )
        self._tasks.append(task)
        return task

    def result(self, task: Any, batches: range) -> tuple[list[RunningSums], float]:
        from distributed import KilledWorker
        from distributed.client import FutureCancelledError

        self._tasks.remove(task)
        try:
            return task.result()
        except (KilledWorker, FutureCancelledError, ImportError) as error:
            raise OpfrelError(
                f"The cluster could not run a batch: {error}\n"
                "    Check that the scheduler is up, and that every worker has this version of "
                "opfrel and enough memory."
            ) from None

    def close(self) -> None:
        self._tasks.clear()
        if self._own:
            self._client.close()
