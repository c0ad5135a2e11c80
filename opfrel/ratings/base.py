"""What a kind of rating is: the conditions in which it takes a conductor's ampacity."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from opfrel.ratings.conductors import DRAKE, Conductor
from opfrel.support.arrays import Bools, Floats, Ints

DEFAULT_MAX_FACTOR = 1.5
FULL_SUN_W_PER_M2 = 1000.0


@dataclass(frozen=True, eq=False)
class Air:
    """The conditions around a conductor. Each is given by step, or once for all steps."""

    temp_air_c: Floats
    wind_m_per_s: Floats
    sun_w_per_m2: Floats  # as it falls on the conductor
    altitude_m: float = 0.0
    # Where the wind comes from; NaN where that is unknown. None: it crosses at right angles.
    wind_direction_deg: Floats | None = None


@dataclass(frozen=True)
class LineDesign:
    """A line's conductor and limit, and the reference weather behind its static rating.

    The reference wind crosses the line at right angles, in full sun.
    """

    conductor: Conductor = DRAKE
    max_temperature_c: float = 100.0
    static_temp_air_c: float = 40.0
    static_wind_m_per_s: float = 0.61

    def reference(self, altitude_m: float = 0.0) -> Air:
        values = (self.static_temp_air_c, self.static_wind_m_per_s, FULL_SUN_W_PER_M2)
        temp_air_c, wind_m_per_s, sun_w_per_m2 = (np.array([value]) for value in values)
        return Air(temp_air_c, wind_m_per_s, sun_w_per_m2, altitude_m)


@dataclass(frozen=True, eq=False)
class Observations:
    """The weather of one place at each step of a study."""

    values: Mapping[str, Floats]  # under pvlib's names
    month: Ints  # 0 to 11
    sun_is_up: Callable[[], Bools]  # by its position; always, where the place is unknown
    altitude_m: float = 0.0


@dataclass(frozen=True)
class RatingModel:
    """Its rating is the static one × the ampacity in its conditions / that in the reference."""

    adjective: str
    # From the observations and the reference weather. None: the rating is the static one.
    conditions: Callable[[Observations, Air], Air] | None = None
    conditions_in_words: str = ""
    quantities: tuple[str, ...] = ()  # that the weather must have
    optional_quantities: tuple[str, ...] = ()
    needs_sensor: bool = False  # if so, a lost sensor leaves the fallback
    # The user's own ratings that replace the computed ones: a "series", or a "table" by month.
    replaced_by: str = ""
    aliases: tuple[str, ...] = ()
