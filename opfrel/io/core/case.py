"""A case as it was read, and what checking it finds."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pandapower import pandapowerNet

from opfrel.support.errors import InputError, Problem, listed

T = TypeVar("T")
_KEPT_VARIANTS = 4


@dataclass(frozen=True, eq=False)
class Case:
    """Our own copy of a net, with all that a study file added to it."""

    name: str
    net: pandapowerNet
    source: str  # the file that the net came from, or a word for it, for messages
    options: dict[str, Any] = field(default_factory=dict)  # the net's, then the study file's
    # Where a value came from, if not from the net. The keys are (table, index, column),
    # (table, index) or (table,); a value reads like "outages.csv, row 7".
    origins: dict[tuple[Any, ...], str] = field(default_factory=dict)
    # Found while reading; every system built from the case repeats them.
    findings: "Findings" = field(default_factory=lambda: Findings())
    # Slow work that the variants of a case share, such as ampacities.
    cache: dict[Any, Any] = field(default_factory=dict)
    # Only line ratings are wanted: units and loads stay constant, and a year keeps its leap day.
    ratings_only: bool = False

    def put(self, entry: str, rows: Any, origin: str) -> None:
        """Give the net a table, which messages will call by its `origin`."""
        self.net[entry], self.origins[entry,] = rows, origin

    def stated(self, key: str) -> Any:
        """Return a part of the net's entry "opfrel", such as its scenarios. It may be empty."""
        entry = self.net.get("opfrel")
        return (entry.get(key) if isinstance(entry, Mapping) else None) or {}

    def once(self, kind: str, key: Any, work: Callable[["Findings"], T], findings: "Findings") -> T:
        """Do slow work once for the latest variants with this key, and repeat what it found."""
        kept = self.cache.setdefault(kind, {})
        if key not in kept:
            kept[key] = work(noted := Findings()), noted
        found, noted = kept[key]
        if len(kept) > _KEPT_VARIANTS:
            del kept[next(iter(kept))]
        findings.extend(noted)
        return found

    def place(self, table: str, index: Any = None, column: str | None = None) -> str:
        """Return where the user should look for a table, one of its rows, or a cell."""
        suffix = f", {column}" if column else ""
        for key in ((table, index, column), (table, index)):
            if key in self.origins:
                return self.origins[key] + suffix
        where = self.origins.get((table,), f"{self.source}, table {table}")
        return where + ("" if index is None else f", index {index}") + suffix


@dataclass
class Findings:
    """Collects what the checks find, so that the user sees every problem at once."""

    problems: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)

    def refuse(self, place: str, cause: str, remedy: str) -> None:
        self.problems.append(Problem(place, cause, remedy))

    def warn(self, text: str) -> None:
        self.warnings.append(text)

    def assume(self, text: str) -> None:
        self.assumptions.append(text)

    def warn_of(self, items: Iterable[object], text: str) -> None:
        """Warn if there are any items. `{names}` in the text stands for them."""
        if names := listed(items):
            self.warn(text.replace("{names}", names))

    def assume_of(self, items: Iterable[object], text: str) -> None:
        if names := listed(items):
            self.assume(text.replace("{names}", names))

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Note a refusal that is raised inside, and go on after the block."""
        try:
            yield
        except InputError as error:
            self.problems += error.problems

    def extend(self, other: "Findings") -> None:
        self.problems += other.problems
        self.warnings += other.warnings
        self.assumptions += other.assumptions

    def copy(self) -> "Findings":
        return Findings([*self.problems], [*self.warnings], [*self.assumptions])

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))
