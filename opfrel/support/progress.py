"""A progress bar that appears only on a terminal, and only once a run has proved long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

_QUIET_S = 1.0


@contextmanager
def progress(label: str) -> Iterator[Callable[..., None]]:
    """Yield a function that takes the share of the work done, and perhaps the estimate so far."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda *_: None
        return
    columns = (TextColumn(label), BarColumn(20), TaskProgressColumn(), TimeElapsedColumn())
    bar = Progress(
        *columns,
        TextColumn("{task.description}"),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    task, start = bar.add_task("", total=1.0), time.monotonic()

    def show(share: float, estimate: str = "") -> None:
        spent_s = time.monotonic() - start
        left_s = min(spent_s * max(1 - share, 0) / max(share, 1e-9), 1e8)
        left = f"about {timedelta(seconds=round(left_s))} left"
        bar.update(task, completed=share, description=f"{left}  {estimate}")
        if spent_s > _QUIET_S:
            bar.start()

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()
