"""The weather of one site, step by step."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from hashlib import blake2b

import numpy as np

from opfrel.model.time import Clock
from opfrel.support.arrays import Floats
from opfrel.support.errors import refusal

WIND_HEIGHT_M = 10.0  # of `wind_speed`
SHEAR_EXPONENT = 1 / 7  # of the power law by which wind grows with height over open land


@dataclass(frozen=True)
class Site:
    """Where the weather was recorded, as far as is known."""

    latitude: float | None = None
    longitude: float | None = None
    altitude_m: float | None = None
    utc_offset_h: float | None = None

    def over(self, other: "Site") -> "Site":
        """Return this site, with what it lacks taken from the other."""
        return replace(other, **self.record())

    def record(self) -> dict[str, float]:
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: value for name, value in values.items() if value is not None}


UNKNOWN_SITE = Site()


@dataclass(frozen=True, eq=False)
class Weather:
    """Quantities by step, under pvlib's names. Only `wind_direction` can hold NaN."""

    name: str
    clock: Clock
    values: Mapping[str, Floats]
    site: Site = UNKNOWN_SITE
    units: str = ""  # what the source gave, for the user to check
    light_lags: bool = False  # whether a row's light is the mean of the step before it
    lacking: Mapping[str, str] = field(default_factory=dict)  # what would give an absent quantity

    @cached_property
    def digest(self) -> bytes:
        """A key that is the same for the same weather, whatever it is called."""
        hashed = blake2b(repr((self.clock, self.site, self.light_lags, *self.values)).encode())
        for column in self.values.values():
            hashed.update(column.tobytes())
        return hashed.digest()

    def needed(self, quantity: str, purpose: str) -> Floats:
        if quantity not in self.values:
            cause = f"{purpose} needs {quantity}, and the weather has no values for it."
            raise refusal(
                self.name, cause, f"Add {self.lacking.get(quantity, f'a column {quantity}')}."
            )
        return self.values[quantity]


def wind_of(east_m_per_s: Floats, north_m_per_s: Floats) -> tuple[Floats, Floats]:
    """Return the wind's speed, and the direction that it comes from, in degrees east of north."""
    direction_deg = np.degrees(np.arctan2(east_m_per_s, north_m_per_s)) + 180
    return np.hypot(east_m_per_s, north_m_per_s), direction_deg
