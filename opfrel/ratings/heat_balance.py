"""Steady-state ampacity, and the dynamic rating that follows from it.

At the limit temperature T the heat balance I² R(T) + q_sun = q_convection + q_radiation gives the
current in closed form. The terms are linerate's. Only the wind's angle differs between lines of
one conductor in one weather, so `HeatBalance` holds everything else.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from linerate.equations import dimensionless
from linerate.equations.cigre601 import convective_cooling as cigre
from linerate.equations.convective_cooling import compute_convective_cooling
from linerate.equations.dimensionless import compute_conductor_roughness, compute_reynolds_number
from linerate.equations.ieee738 import convective_cooling as ieee
from linerate.equations.radiative_cooling import compute_radiative_cooling
from linerate.equations.solar_heating import compute_solar_heating

from opfrel.ratings.conductors import DRAKE, Conductor
from opfrel.support.arrays import Floats

Standard = Literal["ieee738", "cigre601"]

DEFAULT_MAX_FACTOR = 1.5
# Between wind and line where either direction is unknown: the mean over all directions.
DEFAULT_ANGLE_DEG = 45.0
FULL_SUN_W_PER_M2 = 1000.0
# Stronger wind gets no credit: both standards' correlations for stranded conductors end here.
MAX_REYNOLDS = 50_000.0
_AIR_J_PER_KG_K = 1005.0


@dataclass(frozen=True, eq=False)
class Air:
    """The weather at a line, by step."""

    temp_air_c: Floats
    wind_m_per_s: Floats
    sun_w_per_m2: Floats  # as it falls on the conductor
    altitude_m: float = 0.0


@dataclass(frozen=True)
class Design:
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


class HeatBalance:
    """A conductor at its limit temperature in some weather. Heat is in W/m."""

    def __init__(self, design: Design, air: Air, standard: Standard) -> None:
        wire, limit_c = design.conductor, design.max_temperature_c
        air_c = np.minimum(air.temp_air_c, limit_c)  # hotter air leaves no current either
        convection = _ieee_convection if standard == "ieee738" else _cigre_convection
        self._standard, self._conductor = standard, wire
        self._resistance_ohm_per_m = wire.resistance_ohm_per_m(limit_c)
        self._crosswind, self._natural = convection(wire, limit_c, air_c, air)
        radiation = compute_radiative_cooling(limit_c, air_c, wire.diameter_m, wire.emissivity)
        sun = compute_solar_heating(wire.absorptivity, air.sun_w_per_m2, wire.diameter_m)
        self._radiation_less_sun = radiation - sun

    def ampacity_a(self, angle_deg: Floats | float) -> Floats:
        """Return the current by step, with the wind at `angle_deg` (0 to 90) to the line."""
        angle = np.radians(angle_deg)
        if self._standard == "ieee738":
            share = ieee.compute_wind_direction_factor(angle)
        else:
            share = cigre.correct_wind_direction_effect_on_nusselt_number(
                1.0, angle, _roughness(self._conductor)
            )
        cooling = np.maximum(share * self._crosswind, self._natural) + self._radiation_less_sun
        return np.sqrt(np.maximum(cooling, 0) / self._resistance_ohm_per_m)


def static_ampacity_a(design: Design, standard: Standard, altitude_m: float = 0.0) -> float:
    """Return the ampacity in the reference weather, which the static rating stands for."""
    return float(HeatBalance(design, design.reference(altitude_m), standard).ampacity_a(90.0)[0])


def wind_angle_deg(wind_direction_deg: Floats, azimuth_deg: float) -> Floats:
    """Return the angle between wind and line, from 0 to 90; the default where either is NaN."""
    turn = np.abs(wind_direction_deg - azimuth_deg) % 180
    return np.where(np.isnan(turn), DEFAULT_ANGLE_DEG, np.minimum(turn, 180 - turn))


def _roughness(wire: Conductor) -> float:
    return float(compute_conductor_roughness(wire.diameter_m, wire.strand_diameter_m))


def _reynolds(wire: Conductor, air: Air, viscosity: Any) -> Floats:
    number = compute_reynolds_number(air.wind_m_per_s, wire.diameter_m, viscosity)
    return np.minimum(number, MAX_REYNOLDS)


def _ieee_convection(wire: Conductor, limit_c: float, air_c: Floats, air: Air) -> tuple[Any, Any]:
    """Return the forced convection in a crosswind, and the natural convection."""
    film_c = (limit_c + air_c) / 2
    density = ieee.compute_air_density(film_c, air.altitude_m)
    viscosity = ieee.compute_dynamic_viscosity_of_air(film_c) / density
    reynolds = _reynolds(wire, air, viscosity)
    conductivity = ieee.compute_thermal_conductivity_of_air(film_c)
    return (
        ieee.compute_forced_convection(1.0, reynolds, conductivity, limit_c, air_c),
        ieee.compute_natural_convection(density, wire.diameter_m, limit_c, air_c),
    )


def _cigre_convection(wire: Conductor, limit_c: float, air_c: Floats, air: Air) -> tuple[Any, Any]:
    """Return the forced convection in a crosswind, and the natural convection of a level span."""
    film_c = (limit_c + air_c) / 2
    dynamic_viscosity = cigre.compute_dynamic_viscosity_of_air(film_c)
    viscosity = dynamic_viscosity / cigre.compute_air_density(film_c, air.altitude_m)
    conductivity = cigre.compute_thermal_conductivity_of_air(film_c)
    forced = cigre.compute_perpendicular_flow_nusseltnumber(
        _reynolds(wire, air, viscosity), _roughness(wire)
    )
    natural = cigre.compute_horizontal_natural_nusselt_number(
        dimensionless.compute_grashof_number(wire.diameter_m, limit_c, air_c, viscosity),
        dimensionless.compute_prandtl_number(conductivity, dynamic_viscosity, _AIR_J_PER_KG_K),
    )
    per_nusselt = compute_convective_cooling(limit_c, air_c, 1.0, conductivity)
    return forced * per_nusselt, natural * per_nusselt
