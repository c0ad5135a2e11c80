"""The hourly load model of the IEEE Reliability Test System.

Figures from the IEEE RTS Task Force, 1979, "IEEE Reliability Test System", as transcribed in
Simon Tindemans's gen_adequacy.
"""

import numpy as np
from numpy.typing import NDArray

# fmt: off
# Each week's peak, in per cent of the year's.
_WEEKLY = (
    86.2, 90.0, 87.8, 83.4, 88.0, 84.1, 83.2, 80.6, 74.0, 73.7, 71.5, 72.7, 70.4,
    75.0, 72.1, 80.0, 75.4, 83.7, 87.0, 88.0, 85.6, 81.1, 90.0, 88.7, 89.6, 86.1,
    75.5, 81.6, 80.1, 88.0, 72.2, 77.6, 80.0, 72.9, 72.6, 70.5, 78.0, 69.5, 72.4,
    72.4, 74.3, 74.4, 80.0, 88.1, 88.5, 90.9, 94.0, 89.0, 94.2, 97.0, 100, 95.2,
)
# Each day's peak from Monday, in per cent of the week's.
_DAILY = (93, 100, 98, 96, 94, 77, 75)
# Each hour's load, in per cent of the day's peak: a weekday, then a day of the weekend.
_WINTER = (
    (67, 63, 60, 59, 59, 60, 74, 86, 95, 96, 96, 95,
     95, 95, 93, 94, 99, 100, 100, 96, 91, 83, 73, 63),
    (78, 72, 68, 66, 64, 65, 66, 70, 80, 88, 90, 91,
     90, 88, 87, 87, 91, 100, 99, 97, 94, 92, 87, 81),
)
_SUMMER = (
    (64, 60, 58, 56, 56, 58, 64, 76, 87, 95, 99, 100,
     99, 100, 100, 97, 96, 96, 93, 92, 92, 93, 87, 72),
    (74, 70, 66, 65, 64, 62, 62, 66, 81, 86, 91, 93,
     93, 92, 91, 91, 92, 94, 95, 95, 100, 93, 88, 80),
)
_SPRING_AND_FALL = (
    (63, 62, 60, 58, 59, 65, 72, 85, 95, 99, 100, 99,
     93, 92, 90, 88, 90, 92, 96, 98, 96, 90, 80, 70),
    (75, 73, 69, 66, 65, 65, 68, 74, 83, 89, 92, 94,
     91, 90, 90, 86, 85, 88, 92, 100, 97, 95, 90, 85),
)
# fmt: on
_SEASONS = (_WINTER, _SPRING_AND_FALL, _SUMMER, _SPRING_AND_FALL, _WINTER)
_SEASON_WEEKS = (8, 9, 13, 13, 9)


def rts_load_factors(*, full_year: bool = False) -> NDArray[np.float64]:
    """Return load over peak load for 8736 hours, or for 8760 with the last day repeated."""
    hourly = np.repeat(_SEASONS, _SEASON_WEEKS, axis=0).repeat((5, 2), axis=1)
    percent = np.multiply.outer(_WEEKLY, _DAILY)[:, :, None] * hourly
    factors = (percent.ravel() / 100**3).round(7)
    return np.concatenate((factors, factors[-24:])) if full_year else factors
