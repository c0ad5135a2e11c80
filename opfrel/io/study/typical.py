"""Typical failure data to start a study from, taken from two published test systems.

RTS-79: IEEE Reliability Test System Task Force, 1979, "IEEE Reliability Test System".
RBTS: Billinton and Jonnavithula, 1996, "A test system for teaching overall power system
reliability assessment".
"""

from math import log
from typing import NamedTuple

from opfrel.support.arrays import HOURS_PER_YEAR, KM_PER_MILE

SOURCES = (
    'RTS-79: IEEE Reliability Test System Task Force, 1979, "IEEE Reliability Test System".',
    'RBTS: Billinton and Jonnavithula, 1996, "A test system for teaching overall power system',
    '  reliability assessment".',
)
DISTRIBUTION_KV = 50.0
# MW: (mean time to failure, repair time) in hours.
_UNITS = {
    **{12: (2940, 60), 20: (450, 50), 50: (1980, 20), 76: (1960, 40), 100: (1200, 50)},
    **{155: (960, 40), 197: (950, 50), 350: (1150, 100), 400: (1100, 150)},
}


class Rates(NamedTuple):
    failure_rate_per_year: float
    repair_time_h: float
    source: str


def unit_rates(capacity_mw: float) -> Rates:
    """Return the data of the RTS-79 unit that is nearest in size, by ratio."""
    size = min(_UNITS, key=lambda mw: abs(log(mw) - log(capacity_mw)))
    mttf_h, repair_h = _UNITS[size]
    return Rates(HOURS_PER_YEAR / mttf_h, repair_h, f"RTS-79 {size} MW unit")


def line_rates(vn_kv: float, length_km: float, is_cable: bool) -> Rates:
    """Return a rate that grows with length. Those of RTS-79 are straight lines through its data."""
    miles = length_km / KM_PER_MILE
    if vn_kv < DISTRIBUTION_KV:
        if is_cable:
            return Rates(0.04 * length_km, 30, "RBTS distribution cable by length")
        return Rates(0.065 * length_km, 5, "RBTS distribution line by length")
    if is_cable:
        return Rates(0.22 + 0.0069 * miles, 35, "RTS-79 138 kV cable by length")
    if vn_kv < 180:
        return Rates(0.22 + 0.0052 * miles, 10, "RTS-79 138 kV line by length")
    return Rates(0.29 + 0.0034 * miles, 11, "RTS-79 230 kV line by length")


def transformer_rates(lv_kv: float) -> Rates:
    if lv_kv < 1:
        return Rates(0.015, 200, "RBTS 11/0.415 kV transformer")
    if lv_kv < DISTRIBUTION_KV:
        return Rates(0.01, 15, "RBTS 138/33 kV transformer")
    return Rates(0.02, 768, "RTS-79 transformer")
