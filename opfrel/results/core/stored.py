"""A result as JSON, and back."""

import json
import math
from dataclasses import fields
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from opfrel.model.estimates import Index
from opfrel.results.core.record import Answer, RunRecord, is_partial
from opfrel.support.errors import refusal

FORMAT = 1
_HEAD = ("version", "case", "ratings", "cyber", "method", "seed", "hours", "states", "seconds")
_COMPARED = ("variant", "difference", "difference_from_str")
_TAIL = ("warnings", "assumptions", "settings")
_OWN_KEYS = {"format", "runs", "partial", "indices", *_HEAD, *_COMPARED, *_TAIL}
# What null stands for in an index, since JSON has no word for these.
_NULLS = {"value": math.nan, "stderr": math.nan, "lower": -math.inf, "upper": math.inf}


def plain(value: Any) -> Any:
    """Return a value in the types of strict JSON."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None  # the sum turns -0.0 into 0.0
    if isinstance(value, Index):
        return {part: plain(float(getattr(value, part))) for part in _NULLS}
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, int) and value.bit_length() > 1000:
        # Other readers would take it as infinity, and Python refuses to write the longest.
        return f"{Decimal(value):.6e}"
    return value


def document(answer: Answer) -> dict[str, Any]:
    runs = [_run_document(run) for run in answer.all_runs]
    if not answer.is_comparison:
        return runs[0]
    shared = {key: runs[0][key] for key in ("version", "case", "seed")}
    return {"format": FORMAT, **shared, "partial": is_partial(answer), "runs": runs}


def _run_document(run: RunRecord) -> dict[str, Any]:
    if taken := _OWN_KEYS & run.sections.keys():
        raise ValueError(f"a section cannot be called {sorted(taken)}")

    def parts(*names: str) -> dict[str, Any]:
        return {name: getattr(run, name) for name in names}

    compared = parts(*_COMPARED) if run.variant or run.difference is not None else {}
    compared = {name: part for name, part in compared.items() if part is not None}
    head = {"format": FORMAT, **parts(*_HEAD, "partial", "indices")}
    return plain(head | compared | run.sections | parts(*_TAIL))


def as_json(answer: Answer) -> str:
    return json.dumps(document(answer), allow_nan=False, indent=1) + "\n"


def _revived(value: dict[str, Any]) -> Any:
    if value.keys() != _NULLS.keys() or any(isinstance(x, Index) for x in value.values()):
        return value
    return Index(**{part: _NULLS[part] if x is None else float(x) for part, x in value.items()})


def _record(stored: dict[str, Any]) -> RunRecord:
    own = {field.name: stored[field.name] for field in fields(RunRecord) if field.name in stored}
    own |= {name: tuple(stored[name]) for name in ("warnings", "assumptions")}
    if not all(isinstance(index, Index) for index in stored["indices"].values()):
        raise ValueError("an index lacks its value, stderr, lower or upper")
    own["sections"] = {name: part for name, part in stored.items() if name not in _OWN_KEYS}
    return RunRecord(**own)


def read_runs(path: str | PathLike[str]) -> tuple[list[RunRecord], bool]:
    """Return the runs in a saved result, and whether they are a comparison."""
    place, remedy = str(path), "Give a .json file that --out, --json or save() wrote."
    try:
        stored = json.loads(Path(path).read_bytes(), object_hook=_revived)
    except OSError as error:
        raise refusal(place, f"it cannot be read ({error.strerror}).", remedy) from None
    except (ValueError, TypeError, RecursionError) as error:
        raise refusal(place, f"it is not the JSON of a result ({error}).", remedy) from None
    written = stored.get("format") if isinstance(stored, dict) else None
    if type(written) is not int or written < 1:
        raise refusal(place, "it is not a result: it has no format number.", remedy)
    if written > FORMAT:
        cause = f"it has format {written}, and this opfrel reads formats up to {FORMAT}."
        raise refusal(place, cause, f"Upgrade to opfrel {stored.get('version', 'the latest')}.")
    try:
        return [_record(run) for run in stored.get("runs") or [stored]], bool(stored.get("runs"))
    except KeyError as error:
        raise refusal(place, f"it is not a whole result: it lacks {error}.", remedy) from None
    except (TypeError, ValueError, AttributeError) as error:
        raise refusal(place, f"it is not a whole result ({error}).", remedy) from None
