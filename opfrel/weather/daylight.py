"""When the sun is up, by its position."""

import numpy as np

from opfrel.model.time import Clock
from opfrel.support.arrays import Bools, Floats


def sun_is_up(clock: Clock, longitude: float, latitude: float) -> Bools:
    """Return for each row whether the sun is above the horizon at its start, middle or end.

    A clock with no zone is taken to keep the standard time of its longitude.
    """
    from pvlib import solarposition

    offset_h = round(longitude / 15) if clock.utc_offset_min is None else clock.utc_offset_min / 60
    times = clock.times()
    hours: Floats = (times - times.astype("datetime64[Y]")) / np.timedelta64(1, "h")
    day = hours // 24 + 1
    solar_h = hours - offset_h + longitude / 15 + solarposition.equation_of_time_spencer71(day) / 60
    within_h = np.array([[0], [0.5], [1]]) * clock.step_min / 60
    zenith = solarposition.solar_zenith_analytical(
        np.radians(latitude),
        np.radians(15 * (solar_h + within_h - 12)),
        solarposition.declination_spencer71(day),
    )
    return (zenith < np.pi / 2).any(axis=0)
