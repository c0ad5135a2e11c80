"""Figures with their errors."""

from dataclasses import dataclass
from math import hypot

import numpy as np

from opfrel.support.arrays import Floats

# A 95 % interval reaches this many standard errors to either side.
Z_95 = 1.959963984540054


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

    def minus(self, other: "Index") -> "Index":
        """Return the difference from an index that is exact or independent of this one."""
        error = hypot(self.stderr, other.stderr)
        if self.stderr and other.stderr:
            value = self.value - other.value
            return Index(value, error, value - Z_95 * error, value + Z_95 * error)
        return Index(
            self.value - other.value, error, self.lower - other.upper, self.upper - other.lower
        )

    def over(self, other: "Index") -> "Index":
        """Return the ratio to a positive index, with an interval from the ends of both."""
        ratio = self.value / other.value
        ends = [
            x / y
            for x in (self.lower, self.upper)
            for y in (other.lower or other.value, other.upper)
        ]
        return Index(
            ratio, hypot(self.stderr, ratio * other.stderr) / other.value, min(ends), max(ends)
        )

    def allowing_for(self, gap: float) -> "Index":
        """Widen the error, given that the truth lies about `gap` above the value."""
        parts = (np.array([each]) for each in (self.value, self.stderr, self.lower, self.upper))
        return Estimate(*parts).allowing_for(np.array([gap]))[0]

    def __float__(self) -> float:
        return self.value


@dataclass(frozen=True, eq=False)
class Estimate:
    """Several indices side by side, such as one for each bus."""

    value: Floats
    stderr: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def bounded(cls, value: Floats, lower: Floats, upper: Floats) -> "Estimate":
        """Return figures with certain bounds, and so with no standard error."""
        return cls(value, 0 * value, lower, upper)

    def allowing_for(self, gap: Floats, gap_error: Floats | float = 0.0) -> "Estimate":
        """Widen the errors, given that the truth lies about `gap` above the value."""
        half, truth = Z_95 * np.hypot(self.stderr, gap_error), self.value + gap
        lower = np.where(gap < 0, np.minimum(self.lower, truth - half), self.lower)
        upper = np.where(gap > 0, np.maximum(self.upper, truth + half), self.upper)
        return Estimate(self.value, np.hypot(self.stderr, gap), lower, upper)

    def at_most(self, most: float) -> "Estimate":
        value, lower, upper = np.minimum((self.value, self.lower, self.upper), most)
        return Estimate(value, self.stderr, lower, upper)

    def __getitem__(self, column: int) -> Index:
        parts = (self.value, self.stderr, self.lower, self.upper)
        return Index(*(float(part[column]) for part in parts))
