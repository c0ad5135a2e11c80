"""Steady-state ampacity, by IEEE 738 or CIGRE TB 601.

At the limit temperature T the heat balance I² R(T) + q_sun = q_convection + q_radiation gives the
current in closed form. The terms are linerate's. Only the wind's angle differs between lines of
one conductor in one weather, so `HeatBalance` holds everything else.
"""

from functools import lru_cache
from typing import Any, Literal

import numpy as np
from linerate.equations import dimensionless
from linerate.equations.cigre601 import convective_cooling as cigre
from linerate.equations.convective_cooling import compute_convective_cooling
from linerate.equations.dimensionless import compute_conductor_roughness, compute_reynolds_number
from linerate.equations.ieee738 import convective_cooling as ieee
from linerate.equations.radiative_cooling import compute_radiative_cooling
from linerate.equations.solar_heating import compute_solar_heating

from opfrel.ratings.base import Air, LineDesign
from opfrel.ratings.conductors import Conductor
from opfrel.support.arrays import Floats

Standard = Literal["ieee738", "cigre601"]

STANDARD_NAMES = {"ieee738": "IEEE 738", "cigre601": "CIGRE TB 601"}
# Stronger wind gets no credit: both standards' correlations for stranded conductors end here.
MAX_REYNOLDS = 50_000.0
_AIR_J_PER_KG_K = 1005.0


class HeatBalance:
    """A conductor at its limit temperature in some weather. Heat is in W/m."""

    def __init__(self, design: LineDesign, air: Air, standard: Standard) -> None:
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
            # 1.194 − cos φ + 0.194 cos 2φ + 0.368 sin 2φ, from one cosine, as each span needs it.
            along = np.cos(angle)
            share = 1 + along * (0.388 * along - 1 + 0.736 * np.sqrt(1 - along * along))
        else:
            share = cigre.correct_wind_direction_effect_on_nusselt_number(
                1.0, angle, _roughness(self._conductor)
            )
        cooling = np.maximum(share * self._crosswind, self._natural) + self._radiation_less_sun
        return np.sqrt(np.maximum(cooling, 0) / self._resistance_ohm_per_m)


@lru_cache(1024)
def static_ampacity_a(design: LineDesign, standard: Standard, altitude_m: float = 0.0) -> float:
    """Return the ampacity in the reference weather, which the static rating stands for."""
    return float(HeatBalance(design, design.reference(altitude_m), standard).ampacity_a(90.0)[0])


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
    # The larger of the standard's two correlations. linerate would pick it in a loop over steps.
    forced = np.maximum(1.01 + 1.35 * reynolds**0.52, 0.754 * reynolds**0.6)
    return (
        forced * conductivity * (limit_c - air_c),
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
