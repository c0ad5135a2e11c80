"""A small catalogue of steel-reinforced aluminium (ACSR) conductors."""

from dataclasses import dataclass

_M_PER_INCH = 0.0254
_M_PER_1000_FT = 304.8


@dataclass(frozen=True)
class Conductor:
    """What the steady-state heat balance needs to know about a bare conductor."""

    diameter_m: float
    strand_diameter_m: float  # of the outer layer
    resistance_25c_ohm_per_m: float
    resistance_75c_ohm_per_m: float
    emissivity: float = 0.8
    absorptivity: float = 0.8

    def resistance_ohm_per_m(self, temperature_c: float) -> float:
        """Return the AC resistance, on the straight line through the two known values."""
        rise = self.resistance_75c_ohm_per_m - self.resistance_25c_ohm_per_m
        return self.resistance_25c_ohm_per_m + rise * (temperature_c - 25) / 50


# As in the worked examples of IEEE 738 and CIGRE TB 601.
DRAKE = Conductor(0.0281, 0.0044, 7.283e-5, 8.688e-5)


def _acsr(diameter_in: float, strands_across: float, ohm_per_1000_ft_75c: float) -> Conductor:
    """Return a data-sheet conductor, whose resistance falls with temperature as Drake's does."""
    diameter_m, hot = diameter_in * _M_PER_INCH, ohm_per_1000_ft_75c / _M_PER_1000_FT
    cold = hot * DRAKE.resistance_25c_ohm_per_m / DRAKE.resistance_75c_ohm_per_m
    return Conductor(diameter_m, diameter_m / strands_across, cold, hot)


# Diameter and resistance are from Southwire's ACSR data sheet; the strand follows from the lay.
CONDUCTORS = {
    "Raven": _acsr(0.398, 3, 0.217),  # 6/1
    "Penguin": _acsr(0.563, 3, 0.119),  # 6/1
    "Partridge": _acsr(0.642, 6.33, 0.0779),  # 26/7
    "Linnet": _acsr(0.720, 6.33, 0.0618),  # 26/7
    "Ibis": _acsr(0.783, 6.33, 0.0523),  # 26/7
    "Hen": _acsr(0.883, 7, 0.0433),  # 30/7
    "Rook": _acsr(0.977, 6, 0.0330),  # 24/7
    "Drake": DRAKE,  # 26/7
    "Cardinal": _acsr(1.196, 9, 0.0228),  # 54/7
    "Bittern": _acsr(1.345, 8, 0.0171),  # 45/7
    "Lapwing": _acsr(1.504, 8, 0.0139),  # 45/7
    "Bluebird": _acsr(1.762, 11, 0.0105),  # 84/19
}
