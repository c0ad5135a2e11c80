"""Figures with their errors."""

from dataclasses import dataclass

from opfrel.model.arrays import Floats


@dataclass(frozen=True)
class Index:
    """A figure with its error.

    Sampled: `lower` and `upper` are a 95 % interval. Enumerated: `stderr` is 0, and they are
    certain bounds that account for every state left out.
    """

    value: float
    stderr: float
    lower: float
    upper: float

    @classmethod
    def exact(cls, value: float) -> "Index":
        return cls(float(value), 0.0, float(value), float(value))

    def scaled(self, factor: float) -> "Index":
        lower, upper = sorted((self.lower * factor, self.upper * factor))
        return Index(self.value * factor, self.stderr * abs(factor), lower, upper)

    def complement(self) -> "Index":
        """Return 1 minus this probability."""
        return Index(1 - self.value, self.stderr, 1 - self.upper, 1 - self.lower)

    def __float__(self) -> float:
        return self.value


@dataclass(frozen=True, eq=False)
class Estimate:
    """Several indices side by side, such as one for each bus."""

    value: Floats
    stderr: Floats
    lower: Floats
    upper: Floats

    def __getitem__(self, column: int) -> Index:
        parts = (self.value, self.stderr, self.lower, self.upper)
        return Index(*(float(part[column]) for part in parts))
