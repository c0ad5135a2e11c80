"""What a run found: a record, with the ways to show and store it.

The modules that do so are imported on first use, since most need pandas or matplotlib.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar

from opfrel.model.estimates import Index
from opfrel.results import files
from opfrel.results.core import stored
from opfrel.results.core.record import Answer, RunRecord, is_partial
from opfrel.results.show import wording
from opfrel.support.errors import closest

if TYPE_CHECKING:
    from pandas import DataFrame


class _Shown(Answer):
    @property
    def table(self) -> "DataFrame":
        """A row for each index of a run, or for each run of a comparison."""
        from opfrel.results.core.frames import summary_frame

        return summary_frame(self)

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints, as plain Python values."""
        return stored.document(self)

    def to_text(self, *, verbose: bool = False) -> str:
        """Return what the command line prints, with or without `--verbose`."""
        from opfrel.results.show.terminal import as_text

        return as_text(self, verbose)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a .json, .csv, .xlsx, .html or .geojson file, whole, and never over an input."""
        files.save(self, path)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {wording.title(self)}: {wording.answer(self)}>"

    def __str__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        from opfrel.results.report import fragment

        return fragment(self)


class _UsualIndices:
    """Tells editors and type checkers of the attributes that every run has."""

    lolp: Index
    lole_h: Index
    edns_mw: Index
    eens_mwh: Index
    availability: Index
    buses: "DataFrame"


@dataclass(frozen=True, eq=False, repr=False)
class Result(RunRecord, _Shown, _UsualIndices):
    """Indices of one run, with all that is needed to judge and repeat it.

    Each index is also an attribute, as `eens_mwh`. So is each of the `sections`, the further parts
    of the JSON, which are made of JSON values and `Index` objects; one that holds rows, as `buses`,
    comes as a DataFrame.
    """

    def __getattr__(self, name: str) -> Any:
        # Through vars(), since unpickling asks for attributes before there are any.
        indices, sections = vars(self).get("indices", {}), vars(self).get("sections", {})
        if name in indices:
            return indices[name]
        if name in sections:
            from opfrel.results.core.frames import section_attribute

            return section_attribute(name, sections[name])
        raise AttributeError(f"this result has no {name!r}{closest(name, [*indices, *sections])}")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.indices, *self.sections]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(_Shown):
    """Variants of a study, run on the same states. It is also the sequence of its runs."""

    is_comparison: ClassVar[bool] = True

    runs: tuple[Result, ...]

    @property
    def all_runs(self) -> tuple[Result, ...]:
        return self.runs

    @property
    def partial(self) -> bool:
        return is_partial(self)

    def __len__(self) -> int:
        return len(self.runs)

    def __iter__(self) -> Iterator[Result]:
        return iter(self.runs)

    def __getitem__(self, position: int) -> Result:
        return self.runs[position]


def load_result(path: str | PathLike[str]) -> Any:
    """Return the Result or Comparison that `--json`, `--out` or `save` wrote as JSON."""
    runs, compared = stored.read_runs(path)
    results = tuple(Result(**vars(run)) for run in runs)
    return Comparison(results) if compared else results[0]
