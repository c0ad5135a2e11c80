"""The columns of the line table that shape a rating: sensor, conductor, limits and direction."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from opfrel.io.core.case import Case, Findings
from opfrel.io.net.columns import flags, frame, numbers, parsed, refuse_rows, texts
from opfrel.ratings import conductors
from opfrel.ratings.base import DEFAULT_MAX_FACTOR, LineDesign
from opfrel.ratings.conductors import CONDUCTORS, DRAKE, Conductor
from opfrel.ratings.limits import RatedLine
from opfrel.support.arrays import Bools, Floats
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
    def column(name: str, default: float, least: float, most: float) -> Floats:
        return numbers(case, "line", name, findings, default, least=least, most=most)

    limit_c = column("max_temperature_c", _DEFAULT.max_temperature_c, 40, 300)
    air_c = column("static_temp_air_c", _DEFAULT.static_temp_air_c, -40, 60)
    wind = column("static_wind_m_per_s", _DEFAULT.static_wind_m_per_s, 0, 10)
    azimuth = column("azimuth_deg", np.nan, -360, 360) % 180
    emissivity = column("emissivity", DRAKE.emissivity, 0.1, 1)
    absorptivity = column("absorptivity", DRAKE.absorptivity, 0, 1)
    cap = numbers(
        case, "line", "dtr_max_factor", findings, DEFAULT_MAX_FACTOR, least=1, infinite=True
    )
    cause = "the limit temperature of {element} is less than 20 °C above its reference air."
    remedy = "Raise max_temperature_c, or lower static_temp_air_c."
    refuse_rows(case, "line", "max_temperature_c", limit_c < air_c + 20, findings, cause, remedy)

    @cache
    def line(wire: Conductor | None, *values: float) -> RatedLine:
        wire = replace(wire or DRAKE, emissivity=values[0], absorptivity=values[1])
        return RatedLine(
            LineDesign(wire, *values[2:5]), values[5], values[6] if values[6] >= 0 else None
        )

    index, wires = frame(case.net, "line").index, _conductors(case, findings)
    values = (emissivity, absorptivity, limit_c, air_c, wind, cap, np.nan_to_num(azimuth, nan=-1))
    rows = zip(index.tolist(), wires, np.column_stack(values).tolist(), strict=True)
    cable: Bools = np.array([x.lower() == "cs" for x in texts(case.net, "line", "type")], bool)
    chosen = flags(case, "line", "dtr", findings, False)
    # A column that only rules lines out leaves the sensor on the rest.
    wanted = chosen if chosen.any() else flags(case, "line", "dtr", Findings(), True)
    return LineColumns(
        {k: line(wire, *row) for k, wire, row in rows},
        set(index[~cable].tolist()),
        set(index[wanted & ~cable].tolist()),
        int((chosen & cable).sum()),
        set(index[[wire is None for wire in wires]].tolist()),
    )


def _conductors(case: Case, findings: Findings) -> list[Conductor | None]:
    """Return each line's conductor: by its diameter, its name, its std_type or its area."""
    sizes = {"least": conductors.MIN_DIAMETER_MM, "most": conductors.MAX_DIAMETER_MM}
    diameter_mm = numbers(case, "line", "conductor_diameter_mm", findings, **sizes)  # type: ignore[arg-type]
    names, types = texts(case.net, "line", "conductor"), texts(case.net, "line", "std_type")
    unknown = np.array([bool(name) and not _conductor_named(name) for name in names], bool)
    if (unknown := unknown & np.isnan(diameter_mm)).any():
        hint = closest(names[int(unknown.argmax())], CONDUCTORS)
        remedy = (
            f"Give a code word such as Drake or Zebra{hint}, areas such as 243-AL1/39-ST1A, or "
            "the column conductor_diameter_mm."
        )
        cause = "{value} is not a known conductor."
        refuse_rows(case, "line", "conductor", unknown, findings, cause, remedy)
    rows = frame(case.net, "line")
    area_mm2 = parsed(rows["q_mm2"])[0] if "q_mm2" in rows else np.full(len(rows), np.nan)
    library = (case.net.get("std_types") or {}).get("line") or {}

    def conductor(diameter: float, name: str, std_type: str, area: float) -> Conductor | None:
        if diameter > 0:
            return conductors.of_diameter(diameter)
        if found := _conductor_named(name) or _conductor_named(std_type):
            return found
        area = area if area > 0 else library.get(std_type, {}).get("q_mm2")
        return conductors.of_area(area, True) if isinstance(area, int | float) else None

    return list(map(conductor, diameter_mm.tolist(), names, types, area_mm2.tolist()))
