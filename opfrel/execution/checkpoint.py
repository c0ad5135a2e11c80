"""The sums of a run so far, kept in a file so that a killed run resumes to the same result.

The file is a NumPy archive of plain arrays with a JSON header; reading it runs no code.
"""

import json
import time
from dataclasses import astuple, dataclass, field, fields, is_dataclass
from hashlib import sha256
from importlib.metadata import version
from io import BytesIO
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from opfrel.execution.sums import RunningSums
from opfrel.model.estimates import Index
from opfrel.support.errors import refusal
from opfrel.support.writing import write_whole

_FORMAT = 1
_EVERY_S = 2.0


@dataclass(frozen=True, eq=False)
class RunState:
    batches: int = 0
    running: RunningSums = field(default_factory=RunningSums)
    # At growing numbers of samples, each variant's mean curtailment.
    trace: tuple[tuple[int, list[Index]], ...] = ()


class Checkpoint:
    """Does nothing where no file is named. A file is resumed only by an equal `study`."""

    def __init__(self, name: str | None, study: object) -> None:
        self._path = Path(name) if name else None
        self._study = _fingerprint([version("opfrel"), study]) if name else ""
        self._due = 0.0

    def load(self) -> RunState:
        if self._path is None:
            return RunState()
        if not self._path.exists() or not self._path.stat().st_size:
            self.save(RunState())  # so that a path that cannot be written is refused at once
            return RunState()
        remedy = "Name another file, or delete this one to start afresh."
        try:
            with np.load(self._path, allow_pickle=False) as archive:
                header = json.loads(str(archive["header"]))
                state = _unpack(header, archive) if header["study"] == self._study else None
        except (OSError, ValueError, KeyError, TypeError, EOFError, BadZipFile):
            raise refusal(str(self._path), "this is not a checkpoint of opfrel.", remedy) from None
        if state is None:
            cause = "this checkpoint is of another study: its case, options or version differ."
            raise refusal(str(self._path), cause, remedy)
        return state

    def save_if_due(self, state: RunState) -> None:
        if self._path and time.monotonic() >= self._due:
            self.save(state)

    def save(self, state: RunState) -> None:
        if self._path is None:
            return
        running, content = state.running, BytesIO()
        header = {
            "format": _FORMAT,
            "study": self._study,
            "counts": [state.batches, running.samples, running.states, running.lp_states],
            "trace": [[samples, [astuple(x) for x in shed]] for samples, shed in state.trace],
            "sums": list(running.sums),
            "records": list(running.records),
        }
        arrays = [*running.sums.values(), *map(np.concatenate, running.records.values())]
        np.savez(content, *arrays, header=json.dumps(header, default=int))
        write_whole(self._path, content.getvalue())
        self._due = time.monotonic() + _EVERY_S


def _unpack(header: dict[str, Any], archive: Any) -> RunState:
    arrays = (archive[f"arr_{k}"] for k in range(len(archive.files) - 1))
    sums = {_key(key): next(arrays) for key in header["sums"]}
    records: dict = {_key(key): (next(arrays),) for key in header["records"]}
    batches, samples, states, lp_states = header["counts"]
    trace = tuple((count, [Index(*x) for x in shed]) for count, shed in header["trace"])
    return RunState(batches, RunningSums(samples, states, sums, records, lp_states), trace)


def _key(value: Any) -> Any:
    return tuple(map(_key, value)) if isinstance(value, list) else value


def _fingerprint(study: object) -> str:
    digest = sha256()

    def feed(value: Any) -> None:
        if isinstance(value, np.ndarray):
            digest.update(repr(value.shape).encode() + value.tobytes())
        elif is_dataclass(value):
            feed([getattr(value, each.name) for each in fields(value)])
        elif isinstance(value, list | tuple):
            digest.update(b"[%d" % len(value))
            for item in value:
                feed(item)
        else:
            digest.update(repr(value).encode())

    feed(study)
    return digest.hexdigest()
