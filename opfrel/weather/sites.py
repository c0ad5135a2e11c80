"""The weather of one site, step by step."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from hashlib import blake2b

from opfrel.model.time import Clock
from opfrel.support.arrays import Floats
from opfrel.support.errors import refusal


@dataclass(frozen=True)
class Site:
    """Where the weather was recorded, as far as is known."""

    latitude: float | None = None
    longitude: float | None = None
    altitude_m: float | None = None
    utc_offset_h: float | None = None

    def record(self) -> dict[str, float]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if value is not None}


UNKNOWN_SITE = Site()


@dataclass(frozen=True, eq=False)
class Weather:
    """Quantities by step, under pvlib's names. Only `wind_direction` can hold NaN."""

    name: str
    clock: Clock
    values: Mapping[str, Floats]
    site: Site = UNKNOWN_SITE

    @cached_property
    def digest(self) -> bytes:
        """A key that is the same for the same weather, whatever it is called."""
        hashed = blake2b(repr((self.clock, self.site, list(self.values))).encode())
        for column in self.values.values():
            hashed.update(column.tobytes())
        return hashed.digest()

    def needed(self, quantity: str, purpose: str) -> Floats:
        if quantity not in self.values:
            cause = f"{purpose} needs {quantity}, and the weather has no values for it."
            raise refusal(self.name, cause, f"Add a column {quantity}.")
        return self.values[quantity]
