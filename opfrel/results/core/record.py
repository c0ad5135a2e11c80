"""The fields of a result. `opfrel.results` adds the ways to show and store them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, ClassVar

from opfrel.model.estimates import Index


@cache
def installed_version() -> str:
    return metadata.version("opfrel")


class Answer(ABC):
    """One run or a comparison of several: whatever can be shown and stored."""

    is_comparison: ClassVar[bool]

    @property
    @abstractmethod
    def all_runs(self) -> tuple["RunRecord", ...]:
        """The runs of a comparison, or a single run by itself."""


@dataclass(frozen=True, eq=False, repr=False)
class RunRecord(Answer):
    is_comparison: ClassVar[bool] = False

    case: str
    method: str
    hours: int
    states: int
    seconds: float
    indices: dict[str, Index]
    sections: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    settings: dict[str, Any] = field(default_factory=dict)
    partial: bool = False
    ratings: str = "str"
    cyber: str = "none"
    # Only in a comparison: the options that tell this run from the others, and paired differences.
    variant: dict[str, Any] = field(default_factory=dict)
    difference: dict[str, Index] | None = None
    difference_from_str: dict[str, Index] | None = None
    version: str = field(default_factory=installed_version)
    # What `save` must not replace. These paths are of one machine, and so are not stored.
    input_paths: frozenset[Path] = frozenset()

    @property
    def seed(self) -> int | None:
        return self.settings.get("seed")

    @property
    def all_runs(self) -> tuple["RunRecord", ...]:
        return (self,)


def is_partial(answer: Answer) -> bool:
    return any(run.partial for run in answer.all_runs)
