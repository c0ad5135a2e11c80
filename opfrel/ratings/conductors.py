"""Bare overhead conductors, by the names that users give them.

A rating is a ratio of ampacities, in which resistance cancels. So a name need give only a diameter.
"""

import re
from dataclasses import dataclass
from math import sqrt

_MM_PER_INCH = 25.4
_MM2_PER_KCMIL = 0.5067
# Round strands fill about 75 % of a conductor's circle, so D = 1.30 √area.
_MM_PER_ROOT_MM2 = 1.30
# The whole cross-section of a usual steel-reinforced conductor, over that of its aluminium.
_WITH_STEEL = 1.14
MIN_DIAMETER_MM, MAX_DIAMETER_MM = 3.0, 80.0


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


def of_diameter(diameter_mm: float, strands_across: float = 7) -> Conductor:
    """Return a stranded conductor of this size, with the resistance of as much of Drake's metal."""
    diameter_m = diameter_mm / 1000
    thinner = (DRAKE.diameter_m / diameter_m) ** 2
    cold, hot = DRAKE.resistance_25c_ohm_per_m, DRAKE.resistance_75c_ohm_per_m
    return Conductor(diameter_m, diameter_m / strands_across, cold * thinner, hot * thinner)


def of_area(area_mm2: float, with_steel: bool = False) -> Conductor | None:
    """Return the conductor of this cross-section, or None if no conductor is that size."""
    diameter_mm = _MM_PER_ROOT_MM2 * sqrt(max(area_mm2, 0) * (_WITH_STEEL if with_steel else 1))
    return _if_real(diameter_mm)


def _if_real(diameter_mm: float) -> Conductor | None:
    return of_diameter(diameter_mm) if MIN_DIAMETER_MM <= diameter_mm <= MAX_DIAMETER_MM else None


def _by_name(text: str, mm_per_unit: float) -> dict[str, Conductor]:
    words = text.split()
    sizes = zip(words[::2], map(float, words[1::2]), strict=True)
    return {name: of_diameter(size * mm_per_unit) for name, size in sizes}


# American code words of ACSR, with the diameter in inches.
_AMERICAN = """
    Turkey 0.198     Swan 0.250      Sparrow 0.316   Robin 0.354      Raven 0.398     Quail 0.447
    Pigeon 0.502     Penguin 0.563   Waxwing 0.609   Partridge 0.642  Ostrich 0.680   Merlin 0.684
    Linnet 0.720     Oriole 0.741    Chickadee 0.743 Brant 0.772      Ibis 0.783      Lark 0.806
    Pelican 0.814    Flicker 0.846   Hawk 0.858      Osprey 0.879     Hen 0.883       Parakeet 0.914
    Dove 0.927       Kingbird 0.940  Eagle 0.953     Peacock 0.953    Squab 0.966     Rook 0.977
    Grosbeak 0.990   WoodDuck 0.994  Flamingo 1.000  Gannet 1.014     Scoter 1.019    Egret 1.019
    Coot 1.040       Starling 1.051  Tern 1.063      Redwing 1.081    Cuckoo 1.092    Condor 1.092
    Ruddy 1.131      Mallard 1.140   Canary 1.162    Rail 1.165       Cardinal 1.196  Ortolan 1.212
    Curlew 1.245     Bluejay 1.259   Finch 1.292     Bunting 1.302    Grackle 1.338   Bittern 1.345
    Pheasant 1.382   Dipper 1.386    Martin 1.424    Bobolink 1.427   Plover 1.465    Nuthatch 1.465
    Lapwing 1.504    Parrot 1.505    Falcon 1.545    Kiwi 1.735       Thrasher 1.802
"""
# British code words of ACSR (animals) and AAAC (trees), with the diameter in mm.
_BRITISH = """
    Squirrel 6.33    Weasel 7.77     Ferret 9.00     Rabbit 10.05     Mink 10.98      Raccoon 12.27
    Horse 13.95      Dog 14.15       Coyote 15.89    Tiger 16.52      Dingo 16.75     Caracal 18.05
    Wolf 18.13       Jaguar 19.30    Lynx 19.53      Panther 21.00    Lion 22.26      Bear 23.45
    Goat 25.97       Bison 27.00     Sheep 27.93     Zebra 28.62      Deer 29.89      Camel 30.15
    Elk 31.50        Moose 31.77     Hazel 9.90      Oak 13.95        Ash 17.40       Elm 18.80
    Poplar 20.09     Sycamore 22.61  Upas 24.71      Yew 28.42        Totara 28.98    Rubus 31.50
    Sorbus 33.39     Araucaria 37.26 Redwood 41.04
"""
CONDUCTORS = {
    **_by_name(_AMERICAN, _MM_PER_INCH),
    **_by_name(_BRITISH, 1.0),
    "Drake": DRAKE,
    # With 84 aluminium strands these are smoother, which CIGRE's correlations tell apart.
    "Chukar": of_diameter(1.602 * _MM_PER_INCH, 11),
    "Bluebird": of_diameter(1.762 * _MM_PER_INCH, 11),
}
_BY_WORD = {name.casefold(): conductor for name, conductor in CONDUCTORS.items()}
_BY_GAUGE = {"1/0": "Raven", "2/0": "Quail", "3/0": "Pigeon", "4/0": "Penguin"}
# American sizes, which "795 ACSR" gives with no unit.
_KCMIL = {266.8, 336.4, 397.5, 477, 556.5, 605, 636, 666.6, 715.5, 795, 954, 1033.5, 1113, 1192.5}
_KCMIL |= {1272, 1351.5, 1431, 1590, 1780, 2156, 2167}
# Counts of aluminium and steel strands, which look like a pair of areas.
_STRANDINGS = re.compile(r"\b(?:(?:6|18|36)/1|(?:24|26|30|45|48|54|72)/7|(?:30|54|84)/19)\b")
_NUMBER = r"(?<![\d.])(\d+(?:\.\d+)?)"


def conductor_named(name: str) -> Conductor | None:
    """Return the conductor that a name describes, or None.

    It may hold a code word ("2 x Zebra"), the areas in mm² ("243-AL1/39-ST1A 110.0", "Al/St
    240/40", "Aster 570"), an American size ("795 kcmil", "4/0") or a diameter ("28.1 mm").
    """
    text = name[:200].casefold().replace(",", ".").replace("wood duck", "woodduck")
    for word in re.findall("[a-z]+", text):
        if known := _BY_WORD.get(word) or _BY_WORD.get(word.removeprefix("x")):
            return known
    if gauge := re.search(r"\b[1-4]/0\b", text):
        return CONDUCTORS[_BY_GAUGE[gauge[0]]]
    if areas := re.findall(rf"{_NUMBER}-(?:al\s?\d|st\s?\d|a\d\dsa)", text):  # EN 50182
        return of_area(sum(map(float, areas)))
    text = _STRANDINGS.sub("", text)
    if pair := re.search(rf"{_NUMBER}\s*/\s*{_NUMBER}(?![\d.]|\s*kv)", text):
        return of_area(float(pair[1]) + float(pair[2]))
    has_steel = bool(re.search("acs[rs]", text))
    if size := re.search(rf"{_NUMBER}\s*(?:kcmil|kcm|mcm)", text):
        return of_area(float(size[1]) * _MM2_PER_KCMIL, has_steel)
    if area := re.search(rf"{_NUMBER}\s*(?:mm2|mm²)", text) or re.search(r"aster\s*(\d+)", text):
        return of_area(float(area[1]), has_steel)
    if sizes := _KCMIL.intersection(map(float, re.findall(_NUMBER, text))) if has_steel else None:
        return of_area(max(sizes) * _MM2_PER_KCMIL, has_steel)
    diameter = re.fullmatch(rf"{_NUMBER}\s*(?:mm)?", text.strip())
    return _if_real(float(diameter[1])) if diameter else None
