"""A case as it was read, and what checking it finds."""

from dataclasses import dataclass, field
from typing import Any

from pandapower import pandapowerNet

from opfrel.support.errors import InputError, Problem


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

    def extend(self, other: "Findings") -> None:
        self.problems += other.problems
        self.warnings += other.warnings
        self.assumptions += other.assumptions

    def copy(self) -> "Findings":
        return Findings([*self.problems], [*self.warnings], [*self.assumptions])

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))
