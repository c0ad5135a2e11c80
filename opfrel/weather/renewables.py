"""The output of wind turbines and solar panels in given weather, as a share of their rating."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from opfrel.support.arrays import Floats
from opfrel.support.errors import refusal
from opfrel.support.stopwatch import importing
from opfrel.weather.sites import SHEAR_EXPONENT, WIND_HEIGHT_M, Weather

_RATED_SUN_W_PER_M2 = 1000.0
_POWER_PER_KELVIN = -0.004  # crystalline silicon


@dataclass(frozen=True)
class Turbine:
    """A power curve that rises from cut-in to rated speed, and stops above cut-out."""

    cut_in_m_per_s: float = 3.0
    rated_m_per_s: float = 12.0
    cut_out_m_per_s: float = 25.0
    hub_height_m: float = WIND_HEIGHT_M
    curve_exponent: float = 1.0  # 1: a straight line; 3: the cube of the speed

    resource = "wind"
    quantities = ("wind_speed", "wind_shear")  # of the weather

    @property
    def in_words(self) -> str:
        speeds = f"{self.cut_in_m_per_s:g}/{self.rated_m_per_s:g}/{self.cut_out_m_per_s:g}"
        return f"{speeds} m/s at {self.hub_height_m:g} m"

    def output_factors(self, weather: Weather) -> Floats:
        """Return the output over the rating, for each row of the weather."""
        speed = weather.needed("wind_speed", "wind power")
        return wind_factors(self, speed, weather.values.get("wind_shear", SHEAR_EXPONENT))


@dataclass(frozen=True)
class Panel:
    """A fixed array. With no tilt, its output simply follows the light on the ground."""

    tilt_deg: float | None = None
    azimuth_deg: float | None = None  # east of north; None faces the equator

    resource = "pv"

    @property
    def in_words(self) -> str:
        if self.tilt_deg is None:
            return "Solar power with no `tilt_deg` is its rating × min(1, ghi / 1000 W/m²)."
        return "A tilted solar array gives PVWatts' DC output, with no other losses."

    @property
    def quantities(self) -> tuple[str, ...]:
        return ("ghi",) if self.tilt_deg is None else ("ghi", "temp_air", "wind_speed")

    def output_factors(self, weather: Weather) -> Floats:
        """Return the output over the rating, for each row of the weather."""
        if weather.light_lags:
            light = {
                q: np.roll(v, -1) for q, v in weather.values.items() if q in ("ghi", "dni", "dhi")
            }
            weather = replace(weather, values={**weather.values, **light})
        if self.tilt_deg is None:
            return np.clip(weather.needed("ghi", "solar power") / _RATED_SUN_W_PER_M2, 0, 1)
        return _tilted_factors(self, weather)


def shear_exponent(low_m_per_s: Floats, high_m_per_s: Floats, height_ratio: float) -> Floats:
    """Return α of the power law v ∝ heightᵅ, from the wind at two heights."""
    ratio = np.maximum(high_m_per_s, 0.01) / np.maximum(low_m_per_s, 0.01)
    return np.log(ratio) / np.log(height_ratio)


def wind_factors(
    turbine: Turbine, wind_m_per_s: Floats, shear: Floats | float = SHEAR_EXPONENT
) -> Floats:
    """Return (vⁿ − cut-inⁿ) / (ratedⁿ − cut-inⁿ) within [0, 1], with v at hub height.

    The wind is given at 10 m, and grows with height to the power `shear`.
    """
    speed = wind_m_per_s * (turbine.hub_height_m / WIND_HEIGHT_M) ** shear
    power = turbine.curve_exponent
    low, high = turbine.cut_in_m_per_s**power, turbine.rated_m_per_s**power
    rising = np.clip((speed**power - low) / (high - low), 0, 1)
    return np.where(speed > turbine.cut_out_m_per_s, 0.0, rising)


def _tilted_factors(panel: Panel, weather: Weather) -> Floats:
    """Return PVWatts' DC output, from the light on the tilted plane and the cells' temperature."""
    with importing():
        from pvlib import irradiance, pvsystem, solarposition, temperature

    site, clock = weather.site, weather.clock
    if site.latitude is None or site.longitude is None or clock.utc_offset_min is None:
        cause = "a tilted solar array needs the sun's position, and the site is not known."
        remedy = "Give latitude, longitude and utc_offset_h under [site], or leave tilt_deg empty."
        raise refusal(weather.name, cause, remedy)
    to_middle_utc = pd.Timedelta(minutes=clock.step_min / 2 - clock.utc_offset_min)
    times = (pd.DatetimeIndex(clock.times()).as_unit("ns") + to_middle_utc).tz_localize("UTC")
    sun = solarposition.ephemeris(times, site.latitude, site.longitude)
    zenith, azimuth = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    ghi, light = weather.needed("ghi", "solar power"), weather.values
    if "dni" not in light or "dhi" not in light:
        light = irradiance.erbs(ghi, zenith, times.dayofyear.to_numpy())
    equator_deg = 180.0 if site.latitude >= 0 else 0.0
    facing_deg = equator_deg if panel.azimuth_deg is None else panel.azimuth_deg
    plane = irradiance.get_total_irradiance(
        panel.tilt_deg, facing_deg, zenith, azimuth, light["dni"], ghi, light["dhi"]
    )["poa_global"]
    air_c = weather.needed("temp_air", "a tilted solar array")
    cell_c = temperature.faiman(plane, air_c, weather.values.get("wind_speed", 1.0))
    return np.clip(pvsystem.pvwatts_dc(plane, cell_c, 1.0, _POWER_PER_KELVIN), 0, 1)
