"""The variables of ERA5, of atlite's cutouts and of their like, and the weather that they give."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from opfrel.io.tables.notes import unit_key
from opfrel.io.weather.quantities import QUANTITIES
from opfrel.model.time import DAY_MIN
from opfrel.support.arrays import Floats
from opfrel.weather.renewables import shear_exponent
from opfrel.weather.sites import SHEAR_EXPONENT, wind_of

GRAVITY_M_PER_S2 = 9.80665
_KELVIN_FROM = 150  # no air on earth is so cold in kelvin, nor so hot in °C


@dataclass(frozen=True, eq=False)
class Variable:
    """One variable at some cells: a row for each cell, and a column for each of `minutes`."""

    place: str
    values: Floats
    unit: str
    minutes: np.ndarray  # since 1970, in UTC

    def as_quantity(self, quantity: str, usual_unit: str = "") -> Floats:
        return QUANTITIES[quantity].converted(self.values, self.unit or usual_unit, self.place)


@dataclass(frozen=True)
class Recipe:
    """How some variables, by their names in lower case, give quantities of weather."""

    variables: tuple[str, ...]
    convert: Callable[..., dict[str, Floats]]
    assumption: str = ""
    light_lags: bool = False


def _temperature(air: Variable) -> dict[str, Floats]:
    usual = "K" if (air.values > _KELVIN_FROM).any() else ""
    return {"temp_air": air.as_quantity("temp_air", usual)}


def _components(east: Variable, north: Variable) -> dict[str, Floats]:
    speed, direction = wind_of(east.as_quantity("wind_speed"), north.as_quantity("wind_speed"))
    return {"wind_speed": speed, "wind_direction": direction}


def _components_aloft(east: Variable, north: Variable) -> dict[str, Floats]:
    wind = _components(east, north)
    return wind | {"wind_speed": wind["wind_speed"] * 0.1**SHEAR_EXPONENT}


def _speed(speed: Variable) -> dict[str, Floats]:
    return {"wind_speed": speed.as_quantity("wind_speed")}


def _by_power_law(aloft: Variable, shear: Variable | None = None) -> dict[str, Floats]:
    exponent = _finite(shear) if shear else SHEAR_EXPONENT
    return {"wind_speed": aloft.as_quantity("wind_speed") * 0.1**exponent}


def _by_roughness(aloft: Variable, roughness: Variable) -> dict[str, Floats]:
    return {"wind_speed": aloft.as_quantity("wind_speed") * _log_profile(roughness)}


def _finite(shear: Variable) -> Floats:
    """A cutout has no exponent in a calm."""
    return np.where(np.isfinite(shear.values), shear.values, SHEAR_EXPONENT)


def _log_profile(roughness: Variable) -> Floats:
    """Return the wind at 10 m over that at 100 m: ln(10 / z₀) / ln(100 / z₀)."""
    length_m = np.clip(roughness.values, 2e-4, 5)
    return np.log(10 / length_m) / np.log(100 / length_m)


def _direction(direction: Variable) -> dict[str, Floats]:
    return {"wind_direction": direction.as_quantity("wind_direction")}


def _azimuth(toward: Variable) -> dict[str, Floats]:
    """atlite gives the way that the wind blows toward, in radians."""
    return {"wind_direction": (np.degrees(toward.values) + 180) % 360}


def _shear(*winds: Variable) -> dict[str, Floats]:
    low, high = (_components(*pair)["wind_speed"] for pair in (winds[:2], winds[2:]))
    return {"wind_shear": shear_exponent(low, high, 10)}


def _light(*parts: Variable) -> dict[str, Floats]:
    return {"ghi": np.sum([part.as_quantity("ghi") for part in parts], axis=0)}


def _accumulated(energy: Variable) -> dict[str, Floats]:
    """ERA5 sums the hour before each time. ERA5-Land sums from 00:00 UTC, through 24:00."""
    ghi = energy.as_quantity("ghi", "J/m²")
    is_first = np.diff((energy.minutes - 1) // DAY_MIN) > 0  # of its day, from the second time on
    rise = np.diff(ghi, axis=1)
    is_daily = (rise[:, is_first] < -1).any() and not (rise[:, ~is_first] < -1).any()
    if unit_key(energy.unit) not in ("", "jm2") or not is_daily:
        return {"ghi": ghi}
    step_h = np.diff(energy.minutes).min() / 60
    means = np.where(is_first, ghi[:, 1:], rise) / step_h
    return {"ghi": np.column_stack([means[:, 0], means])}


_FROM_100_M = "The wind at 100 m is brought down to 10 m by "
_COMPONENTS = [
    Recipe(pair, _components) for pair in (("u10", "v10"), ("u10m", "v10m"), ("uas", "vas"))
]
_ALOFT = Recipe(("u100", "v100"), _components_aloft, _FROM_100_M + "a power of 1/7.")
# For each quantity, the first recipe whose variables are all there is used.
RECIPES = {
    "temp_air": [
        Recipe((name,), _temperature) for name in ("t2m", "temperature", "temp_air", "tas")
    ],
    "wind_speed": [
        *_COMPONENTS,
        *(Recipe((name,), _speed) for name in ("wind_speed", "wnd10m", "si10", "ws10", "sfcwind")),
        Recipe(("wnd100m", "wnd_shear_exp"), _by_power_law, _FROM_100_M + "`wnd_shear_exp`."),
        Recipe(("wnd100m", "roughness"), _by_roughness, _FROM_100_M + "`roughness`."),
        Recipe(("wnd100m",), _by_power_law, _FROM_100_M + "a power of 1/7."),
        _ALOFT,
    ],
    "wind_direction": [
        *_COMPONENTS,
        Recipe(("wind_direction",), _direction),
        Recipe(("wnd_azimuth",), _azimuth),
        _ALOFT,
    ],
    "wind_shear": [
        Recipe(("u10", "v10", "u100", "v100"), _shear),
        Recipe(("wnd_shear_exp",), lambda shear: {"wind_shear": _finite(shear)}),
        Recipe(("wnd100m", "roughness"), lambda _, z0: {"wind_shear": -np.log10(_log_profile(z0))}),
    ],
    "ghi": [
        Recipe(("ssrd",), _accumulated, light_lags=True),
        Recipe(("influx_direct", "influx_diffuse"), _light, light_lags=True),
        *(Recipe((name,), _light, light_lags=True) for name in ("avg_sdswrf", "msdwswrf")),
        *(Recipe((name,), _light) for name in ("ghi", "influx", "swgdn", "rsds")),
    ],
}
# The ground's height, and the metres in one of its units.
ALTITUDES = {"height": 1.0, "altitude": 1.0, "elevation": 1.0, "z": 1 / GRAVITY_M_PER_S2}


def recipes_for(names: Collection[str]) -> tuple[dict[str, Recipe], dict[str, str]]:
    """Return the recipe of each quantity that the variables give, and what the others lack."""
    found, lacking = {}, {}
    for quantity, recipes in RECIPES.items():
        absent = [[name for name in recipe.variables if name not in names] for recipe in recipes]
        if [] in absent:
            found[quantity] = recipes[absent.index([])]
            continue
        begun = (
            a for a, recipe in zip(absent, recipes, strict=True) if len(a) < len(recipe.variables)
        )
        wanted = next(begun, absent[0])
        lacking[quantity] = f"the variable{'s' if len(wanted) > 1 else ''} {' and '.join(wanted)}"
    return found, lacking
