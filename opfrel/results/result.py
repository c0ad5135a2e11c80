"""What a run found. The modules that show and store a result are imported on first use."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from os import PathLike
from typing import TYPE_CHECKING, Any

from opfrel.model.estimates import Index
from opfrel.support.errors import closest

if TYPE_CHECKING:
    from pandas import DataFrame


@cache
def installed_version() -> str:
    return metadata.version("opfrel")


class _Answer:
    """The ways to show and store a result, whether it holds one run or several."""

    def to_dict(self: Any) -> dict[str, Any]:
        """Return what `--json` prints, as plain Python values."""
        from opfrel.results.stored import document

        return document(self)

    def save(self: Any, path: str | PathLike[str]) -> None:
        """Write a .json, .csv, .xlsx or .html file, whole or not at all."""
        from opfrel.results.files import save

        save(self, path)

    def __repr__(self: Any) -> str:
        from opfrel.results.wording import answer, title

        return f"<{type(self).__name__} {title(self)}: {answer(self)}>"

    def __str__(self: Any) -> str:
        from opfrel.results.terminal import as_text

        return as_text(self)

    def _repr_html_(self: Any) -> str:
        from opfrel.results.report import fragment

        return fragment(self)


@dataclass(frozen=True, eq=False, repr=False)
class Result(_Answer):
    """Indices of one run, with all that is needed to judge and repeat it.

    Each index is also an attribute, as `eens_mwh`. So is each of the `sections`, the further parts
    of the JSON, which are made of JSON values and `Index` objects; one that holds rows, as `buses`,
    comes as a DataFrame.
    """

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

    @property
    def seed(self) -> int | None:
        return self.settings.get("seed")

    @property
    def table(self) -> "DataFrame":
        """The indices, a row for each, with value, stderr, lower and upper."""
        from opfrel.results.frames import summary_frame

        return summary_frame(self)

    def __getattr__(self, name: str) -> Any:
        # Through vars(), since unpickling asks for attributes before there are any.
        indices, sections = vars(self).get("indices", {}), vars(self).get("sections", {})
        if name in indices:
            return indices[name]
        if name in sections:
            from opfrel.results.frames import section_attribute

            return section_attribute(name, sections[name])
        raise AttributeError(f"this result has no {name!r}{closest(name, [*indices, *sections])}")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.indices, *self.sections]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(_Answer):
    """Variants of a study, run on the same states. It is also the sequence of its runs."""

    runs: tuple[Result, ...]

    @property
    def partial(self) -> bool:
        return any(run.partial for run in self.runs)

    @property
    def table(self) -> "DataFrame":
        """A row for each run: its options, its indices and its differences."""
        from opfrel.results.frames import summary_frame

        return summary_frame(self)

    def __len__(self) -> int:
        return len(self.runs)

    def __iter__(self) -> Iterator[Result]:
        return iter(self.runs)

    def __getitem__(self, position: int) -> Result:
        return self.runs[position]


Answer = Result | Comparison


def runs_of(answer: Answer) -> tuple[Result, ...]:
    return answer.runs if isinstance(answer, Comparison) else (answer,)
