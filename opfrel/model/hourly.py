"""Failure rates that follow the hour, as in storms."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opfrel.model.components import Component
from opfrel.model.grid import Element
from opfrel.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class FailureFactors:
    """What multiplies the failure rates, as a case gives it."""

    values: Floats  # by series and step
    series: Mapping[Element | str, int]  # of an element, or of every element of a type

    def series_of(self, component: Component) -> int | None:
        """Return the series that a component follows. Its own goes before that of its type."""
        element = component.element
        if not component.fails_and_is_repaired:
            return None
        return self.series.get(element, self.series.get(element.element_type))


@dataclass(frozen=True, eq=False)
class UnavailabilityCurves:
    """Unavailability over time. Components with equal data and one series share a curve."""

    down: Floats  # by curve and step: the mean over the step
    at_new_year: Floats  # by curve and year: the value as the year begins
    series: Ints  # by curve
    factors: Floats  # by series and step


@dataclass(frozen=True, eq=False)
class HourlyOutages:
    """The components of one system that follow the hour. Given the step, all are independent."""

    curves: UnavailabilityCurves
    curve: Ints  # by component; −1 for one whose probabilities are constant

    @property
    def down(self) -> Floats:
        return self.curves.down

    @cached_property
    def mean(self) -> Floats:
        return self.down.mean(axis=1)

    @cached_property
    def peak(self) -> Floats:
        return self.down.max(axis=1)

    def at(self, components: Ints, steps: Ints) -> Floats:
        """Return the unavailability of components that follow the hour, each at its step."""
        return self.down[self.curve[components], steps]

    @cached_property
    def users(self) -> Ints:
        """How many components have each curve."""
        return np.bincount(self.curve[self.curve >= 0], minlength=len(self.down))

    @cached_property
    def expected_down(self) -> Floats:
        """How many of these components are down at each step, on average."""
        return self.users @ self.down

    @cached_property
    def log_intact(self) -> Floats:
        """The logarithm of the probability that none of them is down, at each step."""
        total = np.zeros(self.down.shape[1])
        for count, down in zip(self.users, self.down, strict=True):
            total += count * np.log1p(-down)
        return total
