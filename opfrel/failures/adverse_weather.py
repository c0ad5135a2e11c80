"""The two-state weather model: normal and adverse weather, with a share of failures in each."""

from dataclasses import dataclass

import numpy as np

from opfrel.support.arrays import Bools, Floats
from opfrel.weather.sites import Weather


@dataclass(frozen=True)
class AdverseWeather:
    """The weather is adverse beyond any of the thresholds that are given."""

    wind_above_m_per_s: float | None = None
    temp_below_c: float | None = None
    temp_above_c: float | None = None

    def _limits(self) -> list[tuple[str, int, float]]:
        limits = (
            ("wind_speed", 1, self.wind_above_m_per_s),
            ("temp_air", -1, self.temp_below_c),
            ("temp_air", 1, self.temp_above_c),
        )
        return [(quantity, sign, x) for quantity, sign, x in limits if x is not None]

    @property
    def quantities(self) -> list[str]:
        return list(dict.fromkeys(quantity for quantity, _, _ in self._limits()))

    def holds(self, weather: Weather) -> Bools:
        beyond = [
            sign * weather.needed(quantity, "the failure factor") > sign * limit
            for quantity, sign, limit in self._limits()
        ]
        return np.any(beyond, axis=0)


def two_state_factors(is_adverse: Bools, time_share: float, failure_share: float) -> Floats:
    """Return F / S in adverse weather and (1 − F) / (1 − S) in normal, whose mean is 1.

    S is the share of the time that is adverse, and F the share of the failures that falls in it.
    """
    if not 0 < time_share < 1:
        return np.ones(len(is_adverse))
    return np.where(is_adverse, failure_share / time_share, (1 - failure_share) / (1 - time_share))
