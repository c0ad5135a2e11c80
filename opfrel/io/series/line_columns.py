"""The columns of the line table that shape a rating: sensor, conductor, limits and direction."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from opfrel.io.core.case import Case, Findings
from opfrel.io.net.rows import Rows
from opfrel.ratings import conductors
from opfrel.ratings.base import DEFAULT_MAX_FACTOR, LineDesign
from opfrel.ratings.conductors import CONDUCTORS, DRAKE, Conductor
from opfrel.ratings.limits import RatedLine
from opfrel.support.arrays import Bools
from opfrel.support.errors import closest

_DEFAULT = LineDesign()
_conductor_named = cache(conductors.conductor_named)


@dataclass(frozen=True, eq=False)
class LineColumns:
    """Lines by their index in the net."""

    lines: dict[int, RatedLine]
    overhead: set[int]
    with_sensor: set[int]
    marked_cables: int  # that have `dtr`, and still no sensor
    without_conductor: set[int]


def read_line_columns(case: Case, findings: Findings) -> LineColumns:
    table = Rows(case, "line", findings)
    limit_c = table.numbers("max_temperature_c", _DEFAULT.max_temperature_c, least=40, most=300)
    air_c = table.numbers("static_temp_air_c", _DEFAULT.static_temp_air_c, least=-40, most=60)
    wind = table.numbers("static_wind_m_per_s", _DEFAULT.static_wind_m_per_s, least=0, most=10)
    azimuth = table.numbers("azimuth_deg", least=-360, most=360) % 180
    emissivity = table.numbers("emissivity", DRAKE.emissivity, least=0.1, most=1)
    absorptivity = table.numbers("absorptivity", DRAKE.absorptivity, least=0, most=1)
    cap = table.numbers("dtr_max_factor", DEFAULT_MAX_FACTOR, least=1, infinite=True)
    cause = "the limit temperature of {element} is less than 20 °C above its reference air."
    remedy = "Raise max_temperature_c, or lower static_temp_air_c."
    table.refuse("max_temperature_c", limit_c < air_c + 20, cause, remedy)

    @cache
    def line(wire: Conductor | None, *values: float) -> RatedLine:
        wire = replace(wire or DRAKE, emissivity=values[0], absorptivity=values[1])
        return RatedLine(
            LineDesign(wire, *values[2:5]), values[5], values[6] if values[6] >= 0 else None
        )

    index, wires = table.frame.index, _conductors(table)
    values = (emissivity, absorptivity, limit_c, air_c, wind, cap, np.nan_to_num(azimuth, nan=-1))
    rows = zip(index.tolist(), wires, np.column_stack(values).tolist(), strict=True)
    cable: Bools = np.array([x.lower() == "cs" for x in table.texts("type")], bool)
    chosen = table.flags("dtr", False)
    # A column that only rules lines out leaves the sensor on the rest.
    wanted = chosen if chosen.any() else table.flags("dtr", True)
    return LineColumns(
        {k: line(wire, *row) for k, wire, row in rows},
        set(index[~cable].tolist()),
        set(index[wanted & ~cable].tolist()),
        int((chosen & cable).sum()),
        set(index[[wire is None for wire in wires]].tolist()),
    )


def _conductors(table: Rows) -> list[Conductor | None]:
    """Return each line's conductor: by its diameter, its name, its std_type or its area."""
    least, most = conductors.MIN_DIAMETER_MM, conductors.MAX_DIAMETER_MM
    diameter_mm = table.numbers("conductor_diameter_mm", least=least, most=most)
    names, types = table.texts("conductor"), table.texts("std_type")
    unknown = np.array([bool(name) and not _conductor_named(name) for name in names], bool)
    if (unknown := unknown & np.isnan(diameter_mm)).any():
        hint = closest(names[int(unknown.argmax())], CONDUCTORS)
        remedy = (
            f"Give a code word such as Drake or Zebra{hint}, areas such as 243-AL1/39-ST1A, or "
            "the column conductor_diameter_mm."
        )
        table.refuse("conductor", unknown, "{value} is not a known conductor.", remedy)
    library = (table.case.net.get("std_types") or {}).get("line") or {}

    def conductor(diameter: float, name: str, std_type: str, area: float) -> Conductor | None:
        if diameter > 0:
            return conductors.of_diameter(diameter)
        if found := _conductor_named(name) or _conductor_named(std_type):
            return found
        area = area if area > 0 else library.get(std_type, {}).get("q_mm2")
        return conductors.of_area(area, True) if isinstance(area, int | float) else None

    return list(
        map(conductor, diameter_mm.tolist(), names, types, table.unchecked("q_mm2").tolist())
    )
