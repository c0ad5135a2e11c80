"""Find the k candidates that together give the least loss."""

from collections.abc import Callable, Iterable, Sequence
from itertools import combinations

Chosen = frozenset[int]
# Losses that differ by less than this share of the loss with nothing chosen are equal.
_SAME = 1e-9
_PAIRED = 8


class PlanSearch:
    """Local search with pairs and swaps, then branch and bound as far as the budget goes.

    `bound(chosen, open)` must not exceed the loss of any set between `chosen` and `chosen | open`.
    Without it, only trying every set proves a choice best.
    """

    def __init__(
        self,
        costs: Sequence[float],
        loss: Callable[[Chosen], float],
        bound: Callable[[Chosen, Chosen], float] | None,
        evaluations: int,
        budget: float = float("inf"),
    ) -> None:
        self._costs, self._loss, self._bound, self._budget = costs, loss, bound, budget
        self._all = frozenset(range(len(costs)))
        self._left = evaluations
        self._seen: dict[Chosen, float] = {}
        self._tolerance = _SAME * self.loss(frozenset())
        # A candidate may pay alone, or only beside others, as lines in series do.
        self._order = sorted(self._all, key=lambda k: self.loss(frozenset({k})) - self._needed(k))

    def loss(self, chosen: Chosen) -> float:
        if chosen not in self._seen:
            self._left -= 1
            self._seen[chosen] = self._loss(chosen)
        return self._seen[chosen]

    def _needed(self, candidate: int) -> float:
        if self._bound is None:
            return 0.0
        self._left -= 1
        return self._bound(frozenset(), self._all - {candidate})

    def _cost(self, chosen: Chosen) -> float:
        return sum(self._costs[k] for k in chosen)

    def ranked(self, size: int) -> list[Chosen]:
        """Return the affordable sets of this size seen so far, by loss and then by cost."""
        found = [x for x in self._seen if len(x) == size and self._cost(x) <= self._budget]
        least = min(map(self.loss, found), default=0.0) + self._tolerance
        return sorted(found, key=lambda x: (max(self.loss(x), least), self._cost(x), sorted(x)))

    def _try(self, sets: Iterable[Chosen], always: int = 0) -> None:
        """Evaluate the affordable sets; past the first `always`, only while the budget lasts."""
        for count, chosen in enumerate(x for x in sets if self._cost(x) <= self._budget):
            if self._left <= 0 and count >= always:
                return
            self.loss(chosen)

    def grow(self, size: int) -> None:
        """Grow the best smaller sets by one, or by a pair of the most promising."""
        for step, among in ((1, self._order), (2, self._order[:_PAIRED])):
            for base in self.ranked(size - step)[:1]:
                others = [k for k in among if k not in base]
                self._try((base | {*more} for more in combinations(others, step)), _PAIRED)
        self._try([frozenset(sorted(self._all, key=self._costs.__getitem__)[:size])], 1)

    def swap(self, size: int) -> None:
        """Exchange a member of the best set for a promising other, while that helps."""
        tried: list[Chosen] = []
        while (best := self.ranked(size)[:1]) and best != tried:
            tried, base = best, best[0]
            others = [k for k in self._order if k not in base][:_PAIRED]
            self._try(base - {out} | {k} for k in others for out in base)

    def prove(self, size: int) -> bool:
        """Go through every set that the bound cannot rule out. Return whether that was finished."""
        best = min(map(self.loss, self.ranked(size)[:1]), default=float("inf"))
        waiting: list[tuple[Chosen, int, bool]] = [(frozenset(), 0, True)]
        while waiting:
            chosen, first, narrowed = waiting.pop()
            rest = self._order[first:]
            if len(chosen) + len(rest) < size or self._cost(chosen) > self._budget:
                continue
            if self._left <= 0:
                return False
            if len(chosen) == size:
                best = min(best, self.loss(chosen))
                continue
            if self._bound and narrowed:
                self._left -= 1
                if self._bound(chosen, frozenset(rest)) >= best - self._tolerance:
                    continue
            waiting += [(chosen, first + 1, True), (chosen | {rest[0]}, first + 1, False)]
        return True

    def best_sets(self, most: int) -> tuple[list[Chosen], bool]:
        """Return the best set of each affordable size, and whether the largest is proved best."""
        for size in range(1, most + 1):
            self.grow(size)
        sizes = [size for size in range(1, most + 1) if self.ranked(size)]
        for size in sizes[-1:]:
            self.swap(size)
        proved = [self.prove(size) for size in reversed(sizes)]
        return [self.ranked(size)[0] for size in sizes], bool(proved and proved[0])
