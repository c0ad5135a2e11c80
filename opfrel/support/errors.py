"""The errors that opfrel raises on purpose, and the phrases that its messages share."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

MAX_NAMED = 5  # items that a message names before it counts the rest


class OpfrelError(Exception):
    """Base of every error that carries a message meant for the user."""


@dataclass(frozen=True)
class Problem:
    """One fault in the input: where it is, what is wrong, and how to mend it."""

    place: str
    cause: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}\n    {self.remedy}"


class InputError(OpfrelError, ValueError):
    """The input was refused. `problems` lists every fault found."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return str(self.problems[0])
        listed = "".join(f"\n  {problem}" for problem in self.problems)
        return f"The input has {len(self.problems)} problems:{listed}"


class SolveError(OpfrelError, RuntimeError):
    """A state could not be solved, so no result is given."""


def refusal(place: str, cause: str, remedy: str) -> InputError:
    """Return the error for a single problem."""
    return InputError(Problem(place, cause, remedy))


def closest(word: str, known: Iterable[str]) -> str:
    """Return ' (the closest is "G2")' for use inside a remedy, or nothing if no name is near."""
    by_folded = {name.casefold(): name for name in known}
    near = get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.5)
    return f' (the closest is "{by_folded[near[0]]}")' if near else ""


def counted(count: int, noun: str) -> str:
    """Return "1 state" or "2,000 states"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(items: Iterable[object]) -> str:
    """Return the first few items for a message, and how many more there are."""
    words = list(map(str, items))
    if len(words) > MAX_NAMED + 1:
        words = [*words[:MAX_NAMED], f"{len(words) - MAX_NAMED} more"]
    return " and ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else "".join(words)
