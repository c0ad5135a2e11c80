"""Profiles in the making, from series of MW by element."""

from itertools import chain

import numpy as np

from opfrel.model.time import Profile
from opfrel.support.arrays import Floats
from opfrel.support.errors import refusal

MAX_VALUES = 200_000_000  # in one profile: steps × distinct shapes
_SAME = 1e-10  # shapes this close differ only by floating-point rounding


class Shapes:
    """A profile in the making, which keeps each distinct shape once."""

    def __init__(self, base_mw: Floats, steps: int, place: str, remedy: str) -> None:
        self.base_mw: list[float] = base_mw.tolist()
        self.column = [0] * len(base_mw)
        self._too_many = (place, remedy)
        self._shapes: list[Floats] = []
        self._by_signature: dict[int, list[int]] = {}
        self._weights = np.random.default_rng(0).random(steps) / steps
        self.add(np.ones(steps))

    def add(self, shape: Floats) -> int:
        """Return the column of this shape, which is new if no earlier one is the same."""
        signature = round(float(self._weights @ np.minimum(shape, 1e6)) * 1e8)
        near = (self._by_signature.get(signature + step, ()) for step in (-1, 0, 1))
        for column in chain.from_iterable(near):
            if np.abs(self._shapes[column] - shape).max() <= _SAME:
                return column
        if (len(self._shapes) + 1) * len(shape) > MAX_VALUES:
            cause = f"the distinct series hold more than {MAX_VALUES:,} values."
            raise refusal(self._too_many[0], cause, self._too_many[1])
        self._by_signature.setdefault(signature, []).append(len(self._shapes))
        self._shapes.append(shape)
        return len(self._shapes) - 1

    def set(self, position: int, base_mw: float, column: int) -> None:
        """Give an element its size and shape. The position after the last adds an element."""
        self.base_mw[position : position + 1] = [base_mw]
        self.column[position : position + 1] = [column]

    @property
    def varies(self) -> bool:
        return any(np.ptp(shape) > 0 for shape in self._shapes)

    def profile(self) -> Profile:
        rows = None if self.varies else 1
        factors = np.stack([shape[:rows] for shape in self._shapes], axis=1)
        return Profile(np.array(self.base_mw, float), np.array(self.column, np.int64), factors)
