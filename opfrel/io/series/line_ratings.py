"""Which lines have a rating sensor, and their limits by step, from weather or the user's series."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from opfrel.io.core.case import Case, Findings
from opfrel.io.net.columns import flags, frame, numbers, refuse_rows, texts
from opfrel.io.series.profiles import Shapes, positions_of
from opfrel.io.series.sources import Sources
from opfrel.model.grid import Branches, Element
from opfrel.model.settings import Settings
from opfrel.model.time import Calendar
from opfrel.ratings.conductors import CONDUCTORS, DRAKE
from opfrel.ratings.heat_balance import (
    DEFAULT_ANGLE_DEG,
    DEFAULT_MAX_FACTOR,
    FULL_SUN_W_PER_M2,
    Air,
    Design,
    HeatBalance,
    Standard,
    static_ampacity_a,
    wind_angle_deg,
)
from opfrel.support.arrays import Bools, Floats
from opfrel.support.errors import listed, refusal
from opfrel.weather.sites import Weather

_STANDARD_NAMES = {"ieee738": "IEEE 738", "cigre601": "CIGRE TB 601"}
_DEFAULT = Design()


@dataclass(frozen=True)
class _Line:
    """All that shapes a line's rating besides the weather."""

    design: Design
    azimuth_deg: float | None  # from 0 up to 180
    max_factor: float
    named_conductor: bool


def rate_lines(
    case: Case, branches: Branches, sources: Sources, settings: Settings, findings: Findings
) -> Branches:
    """Return the branches with sensors and dynamic limits, or unchanged with static ratings."""
    before = len(findings.problems)
    lines, wanted = _read_lines(case, findings), _sensors(case, settings, findings)
    if settings.ratings != "dtr" or len(findings.problems) > before:
        return branches
    own = sources.series.get("ratings")
    if own is None and not sources.weather:
        cause = "dynamic ratings need weather or a series of ratings, and the case has neither."
        remedy = (
            "Pass --weather FILE, or name `weather` or `ratings` under [series] in a study file."
        )
        raise refusal("option ratings", cause, remedy)

    remedy = "Use fewer years, or round azimuth_deg so that more lines share a direction."
    shapes = Shapes(branches.static_mw, sources.timeline.calendar.steps, "line ratings", remedy)
    has_sensor = np.zeros(len(branches.elements), bool)
    groups: dict[Weather, dict[_Line, list[int]]] = {}
    left_static = []
    for element, positions in positions_of(branches.elements).items():
        if element.element_type != "line" or element.index not in wanted:
            continue
        static_mw = float(branches.static_mw[positions].sum())
        if own and element in own.mw:
            _set_own(shapes, positions, static_mw, sources.aligned(own, own.mw[element]))
        elif np.isfinite(static_mw) and (weather := sources.weather_at(case, element)):
            groups.setdefault(weather, {}).setdefault(lines[element.index], []).extend(positions)
        else:
            left_static.append(element)
            continue
        has_sensor[positions] = True
    for weather, group in groups.items():
        for line, factors in _factors(case, weather, list(group), settings.rating_standard):
            column = shapes.add(sources.aligned(weather, np.minimum(factors, line.max_factor)))
            for position in group[line]:
                shapes.set(position, branches.static_mw[position], column)
    rated = replace(branches, normal=shapes.profile(), has_sensor=has_sensor)

    if own:
        _state_own(own.name, list(own.mw), wanted, findings)
    if groups:
        _state_weather(groups, settings.rating_standard, findings)
    if left_static:
        findings.assume(f"Static for want of weather, a series or a limit: {listed(left_static)}.")
    _state_outcome(rated, sources.timeline.calendar, findings)
    return rated


def _set_own(shapes: Shapes, positions: list[int], static_mw: float, limit_mw: Floats) -> None:
    """Give a line the user's limits, which its parallel circuits share equally."""
    base_mw = static_mw if 0 < static_mw < np.inf else float(limit_mw.max()) or 1.0
    column = shapes.add(limit_mw / base_mw)
    for position in positions:
        shapes.set(position, base_mw / len(positions), column)


def _sensors(case: Case, settings: Settings, findings: Findings) -> set[int]:
    """Return the indices of the overhead lines that have a sensor."""
    index = frame(case.net, "line").index
    cable: Bools = np.array(
        [kind.lower() == "cs" for kind in texts(case.net, "line", "type")], bool
    )
    chosen = flags(case, "line", "dtr", findings, False)
    # A column that only rules lines out leaves the sensor on the rest.
    wanted = chosen if chosen.any() else flags(case, "line", "dtr", Findings(), True)
    if (chosen & cable).any() and settings.ratings == "dtr":
        findings.warn(f'{(chosen & cable).sum()} lines marked dtr are cables (type "cs"): static.')
    return set(index[wanted & ~cable].tolist())


def _read_lines(case: Case, findings: Findings) -> dict[int, _Line]:
    def column(name: str, default: float, least: float, most: float) -> Floats:
        return numbers(case, "line", name, findings, default, least=least, most=most)

    limit_c = column("max_temperature_c", _DEFAULT.max_temperature_c, 40, 300)
    air_c = column("static_temp_air_c", _DEFAULT.static_temp_air_c, -40, 60)
    wind = column("static_wind_m_per_s", _DEFAULT.static_wind_m_per_s, 0, 10)
    azimuth = column("azimuth_deg", np.nan, -360, 360) % 180
    cap = numbers(
        case, "line", "dtr_max_factor", findings, DEFAULT_MAX_FACTOR, least=1, infinite=True
    )
    cause = "the limit temperature of {element} is less than 20 °C above its reference air."
    remedy = "Raise max_temperature_c, or lower static_temp_air_c."
    refuse_rows(case, "line", "max_temperature_c", limit_c < air_c + 20, findings, cause, remedy)

    known = {name.casefold(): conductor for name, conductor in CONDUCTORS.items()}
    names = [name.casefold() for name in texts(case.net, "line", "conductor")]
    unknown = np.array([bool(name) and name not in known for name in names], bool)
    cause, remedy = "{value} is not in the catalogue.", f"Use one of {', '.join(CONDUCTORS)}."
    refuse_rows(case, "line", "conductor", unknown, findings, cause, remedy)
    return {
        index: _Line(
            Design(known.get(names[i], DRAKE), float(limit_c[i]), float(air_c[i]), float(wind[i])),
            None if np.isnan(azimuth[i]) else float(azimuth[i]),
            float(cap[i]),
            bool(names[i]),
        )
        for i, index in enumerate(frame(case.net, "line").index.tolist())
    }


def _factors(
    case: Case, weather: Weather, lines: list[_Line], standard: Standard
) -> Iterator[tuple[_Line, Floats]]:
    """Yield each line's ampacity over its static one, uncapped, for each row of the weather."""
    air = Air(
        weather.needed("temp_air", "a dynamic rating"),
        weather.needed("wind_speed", "a dynamic rating"),
        weather.values.get("ghi", np.array([FULL_SUN_W_PER_M2])),
        weather.site.altitude_m or 0.0,
    )
    direction_deg = weather.values.get("wind_direction")
    balances: dict[Design, tuple[HeatBalance, float]] = {}
    for line in lines:
        key = ("ampacity", weather.digest, standard, line.design, line.azimuth_deg)
        if key not in case.cache:
            if line.design not in balances:
                static_a = static_ampacity_a(line.design, standard, air.altitude_m)
                balances[line.design] = HeatBalance(line.design, air, standard), static_a
            balance, static_a = balances[line.design]
            if not static_a:
                cause = "a line carries no current in its reference weather."
                raise refusal(case.place("line"), cause, "Raise its max_temperature_c.")
            if direction_deg is None or line.azimuth_deg is None:
                case.cache[key] = balance.ampacity_a(DEFAULT_ANGLE_DEG) / static_a
            else:
                angle_deg = wind_angle_deg(direction_deg, line.azimuth_deg)
                case.cache[key] = balance.ampacity_a(angle_deg) / static_a
        yield line, case.cache[key]


def _state_own(name: str, given: list[Element], wanted: set[int], findings: Findings) -> None:
    unused = [element for element in given if element.index not in wanted]
    if unused:
        findings.warn(
            f"Without a sensor (`dtr`), or a cable, so {name} is not used: {listed(unused)}."
        )
    if len(unused) < len(given):
        findings.assume(f"Lines with a column in {name} take their ratings from it, uncapped.")


def _state_weather(
    groups: dict[Weather, dict[_Line, list[int]]], standard: Standard, findings: Findings
) -> None:
    lines = [line for group in groups.values() for line in group]

    def values(each: list[float]) -> str:
        return f"{min(each):g}" if min(each) == max(each) else f"{min(each):g} to {max(each):g}"

    findings.assume(
        f"Dynamic ratings follow {listed(weather.name for weather in groups)} by "
        f"{_STANDARD_NAMES[standard]}, capped at {values([x.max_factor for x in lines])} × static. "
        f"The static rating stands for {values([x.design.static_temp_air_c for x in lines])} °C, "
        f"a {values([x.design.static_wind_m_per_s for x in lines])} m/s crosswind and full sun, "
        f"with the conductor at {values([x.design.max_temperature_c for x in lines])} °C."
    )
    if not all(line.named_conductor for line in lines):
        findings.assume("A line with no `conductor` is Drake ACSR.")
    directions = [weather.values.get("wind_direction") for weather in groups]
    if any(line.azimuth_deg is None for line in lines) or any(
        direction is None or np.isnan(direction).any() for direction in directions
    ):
        findings.assume(
            f"The wind meets a line at {DEFAULT_ANGLE_DEG:g}° where `azimuth_deg` or the wind's "
            "direction is not given."
        )
    for weather in (weather for weather in groups if "ghi" not in weather.values):
        findings.assume(f"With no ghi in {weather.name}, lines are in full sun at all hours.")


def _state_outcome(branches: Branches, calendar: Calendar, findings: Findings) -> None:
    sensed, profile = np.flatnonzero(branches.has_sensor), branches.normal
    if not len(sensed):
        findings.warn("No line has a rating sensor, so dynamic ratings change nothing.")
        return
    # A column is below static when it is below the highest of its lines' thresholds.
    threshold = np.zeros(profile.factors.shape[1])
    ratios = branches.static_mw[sensed] / profile.base_mw[sensed]
    np.maximum.at(threshold, profile.column[sensed], np.where(np.isinf(ratios), 0, ratios))
    below_h = (profile.factors < threshold * (1 - 1e-9)).any(axis=1).mean() * calendar.year_h
    findings.assume(
        f"{len(sensed)} {'line has' if len(sensed) == 1 else 'lines have'} a rating sensor; "
        f"a dynamic rating is below static in {round(below_h, 2):g} hours a year."
    )
