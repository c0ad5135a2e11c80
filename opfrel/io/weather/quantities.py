"""The quantities of weather: their headings, units and ranges, and how gaps in them are bridged."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from opfrel.io.core.case import Findings
from opfrel.io.tables.cells import key_of, split_unit
from opfrel.io.tables.notes import unit_key
from opfrel.support.arrays import Bools, Floats, Ints
from opfrel.support.errors import refusal
from opfrel.weather.sites import WIND_HEIGHT_M

MAX_GAP_H = 6
_MISSING_CODES = (99, 99.9, 999, 999.9, 9999, 9999.9, 99999, 999999, 9900)  # with either sign
MAX_JUMP = 10  # in K or m/s from one step to the next, for a value that could be a code


@dataclass(frozen=True)
class Quantity:
    names: str  # other headings for it
    unit: str
    lowest: float
    highest: float
    units: Mapping[str, tuple[float, float]]  # by `unit_key`: the factor and offset to `unit`

    def converted(self, values: Floats, unit: str, place: str) -> Floats:
        """Return values in our unit. No unit stands for ours."""
        key = unit_key(unit)
        if key and key not in self.units:
            raise refusal(place, f'the unit "{unit}" is not known.', f"Give it in {self.unit}.")
        factor, offset = self.units.get(key, (1.0, 0.0))
        return values * factor + offset


def _units(*groups: tuple[str, float, float]) -> dict[str, tuple[float, float]]:
    return {key: (factor, offset) for keys, factor, offset in groups for key in keys.split()}


def _scale(letter: str, name: str) -> str:
    return " ".join(p + w for p in ("", "deg", "degree", "degrees") for w in (letter, name))


_TEMPERATURE = _units(
    (_scale("c", "celsius"), 1, 0),
    (_scale("f", "fahrenheit"), 5 / 9, -160 / 9),
    (_scale("k", "kelvin"), 1, -273.15),
)
_SPEED = _units(
    ("ms ms1 mps msec metrespersecond meterspersecond", 1, 0),
    ("kmh kmh1 kph kmhr", 1 / 3.6, 0),
    ("mph mih milesperhour", 0.44704, 0),
    ("kn kt kts knot knots", 1852 / 3600, 0),
)
_ANGLE = _units(("deg degree degrees degt degreetrue", 1, 0), ("rad radians", 180 / np.pi, 0))
# Energy is that of one hour, unless the unit names the day.
_LIGHT = _units(
    ("wm2 whm2 wsqm", 1, 0),
    ("kwm2 kwhm2", 1000, 0),
    ("jm2", 1 / 3600, 0),
    ("jcm2", 1e4 / 3600, 0),
    ("mjm2 mjhr mjm2hr mjm2hour", 1e6 / 3600, 0),
    ("kwhrm2day kwhm2day", 1000 / 24, 0),
    ("mjm2day", 1e6 / 86400, 0),
)
QUANTITIES = {
    "temp_air": Quantity(
        "temperature air_temperature temp dry_bulb t2m temperature_2m 2m_temperature",
        *("°C", -90, 65, _TEMPERATURE),
    ),
    "wind_speed": Quantity("wspd windspeed ws10m wind_speed_10m", "m/s", 0, 75, _SPEED),
    "wind_direction": Quantity("wdir wind_dir winddirection wd10m", "degrees", 0, 360, _ANGLE),
    "ghi": Quantity(
        "g g_h irradiance solar_radiation shortwave_radiation global_horizontal_irradiance "
        "allsky_sfc_sw_dwn swgdn radiation_surface irradiance_surface ssrd",
        *("W/m²", -50, 1600, _LIGHT),
    ),
    "dni": Quantity(
        "gb gb_n direct_normal_irradiance allsky_sfc_sw_dni", "W/m²", -50, 1600, _LIGHT
    ),
    "dhi": Quantity("gd gd_h diffuse_radiation allsky_sfc_sw_diff", "W/m²", -50, 1600, _LIGHT),
}
BY_HEADING = {name: ours for ours, q in QUANTITIES.items() for name in (ours, *q.names.split())}
_AT_HEIGHT = re.compile(
    r"(?:(?P<speed>wind_?speed|ws|wspd)|wind_?dir(?:ection)?|wd|wdir)_?(?:at_)?([1-9]\d{0,2})_?m"
)


@dataclass(frozen=True)
class Column:
    """What a heading says."""

    heading: str
    quantity: str
    unit: str
    height_m: float = WIND_HEIGHT_M


def column_of(heading: str) -> Column | None:
    """Read a heading such as "Wind speed (km/h)", wind_speed_km_h, WS50M or G(h)."""
    name, unit = (heading, "") if key_of(heading) in BY_HEADING else split_unit(heading)
    unit = heading[len(name) :].strip(" ()[]") if unit else ""  # as it is written
    words = key_of(name).split("_")
    for count in range(len(words), 0, -1):
        key, suffix = "_".join(words[:count]), "".join(words[count:])
        at_height = _AT_HEIGHT.fullmatch(key)
        wind = at_height and ("wind_speed" if at_height["speed"] else "wind_direction")
        quantity = BY_HEADING.get(key) or wind
        if quantity and (not suffix or unit_key(suffix) in QUANTITIES[quantity].units):
            height_m = float(at_height[2]) if at_height else WIND_HEIGHT_M
            return Column(heading, quantity, suffix or unit, height_m)
    return None


def checked(
    written: Floats, values: Floats, quantity: str, step_min: int, place: Callable[[int], str]
) -> Floats:
    """Return the values with NaN for each missing-value code, and refuse any out of range."""
    kind = QUANTITIES[quantity]
    outside = (values < kind.lowest) | (values > kind.highest + 1e-3)
    missing = np.isin(np.abs(written), _MISSING_CODES)
    if (outside & ~missing).any():
        row = int((outside & ~missing).argmax())
        cause = f"{values[row]:g} is outside {kind.lowest} to {kind.highest} {kind.unit}."
        remedy = (
            f"Give {quantity} in {kind.unit} or state its unit, and leave a missing value empty."
        )
        raise refusal(place(row), cause, remedy)
    # 99.9 is possible in km/h and °F, but not for hours on end, nor out of the blue.
    for start, end in _spans(missing & ~outside):
        beside = np.concatenate([values[start - 1 : start], values[end : end + 1]])
        jumps = len(beside) and not (np.abs(beside - values[start]) <= MAX_JUMP).any()
        stuck = (end - start) * step_min > MAX_GAP_H * 60 and abs(written[start]) == 99.9
        missing[start:end] = quantity in ("temp_air", "wind_speed") and (jumps or stuck)
    values = np.where(missing, np.nan, values)
    return values if quantity == "temp_air" else np.maximum(values, 0)


def _spans(marked: Bools) -> Ints:
    """Return the start and the end of each run of marked steps."""
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)


def filled(
    values: Floats, step_min: int, place: Callable[[int], str], findings: Findings
) -> Floats:
    """Bridge short gaps with straight lines, and refuse long ones."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    starts, ends = _spans(missing).T
    longest = int((ends - starts).argmax())
    gap_h = (ends - starts)[longest] * step_min / 60
    if gap_h > MAX_GAP_H or missing.all():
        cause = f"there is a gap of {gap_h:g} hours with missing values."
        remedy = f"Fill it in. Only gaps of up to {MAX_GAP_H} hours are interpolated."
        raise refusal(place(int(starts[longest])), cause, remedy)
    findings.warn(
        f"{place(int(starts[0]))}: missing values are interpolated ({missing.sum()} in all)."
    )
    steps = np.arange(len(values))
    return np.interp(steps, steps[~missing], values[~missing])
