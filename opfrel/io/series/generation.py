"""The output that units can give at each step, from their own series or from the weather."""

from collections.abc import Iterator, Mapping
from dataclasses import fields

import numpy as np

from opfrel.io.core.case import Case, Findings
from opfrel.io.grid.positions import positions_of
from opfrel.io.net.resources import resources
from opfrel.io.net.rows import Rows
from opfrel.io.series.profiles import Shapes
from opfrel.io.series.sources import Sources
from opfrel.model.grid import UNIT_TABLES, Element, Units
from opfrel.support.arrays import Floats
from opfrel.weather.renewables import Panel, Turbine
from opfrel.weather.sites import Weather


def vary_generation(units: Units, sources: Sources, capacity: Shapes, crs: str | None) -> None:
    """Set the shapes of `capacity`. A unit's own series wins over the weather."""
    case, findings, own = sources.case, sources.findings, sources.series.get("generation")
    plants = read_plants(case, findings)
    by_weather, clipped, constant, raised = {}, [], [], []
    for element, positions in positions_of(units.elements).items():
        position = positions[0]
        rating_mw = capacity.base_mw[position]
        if own and element in own.mw:
            output_mw = sources.aligned(own, own.mw[element])
            peak_mw = max(float(output_mw.max()), 0.0)
            if np.isinf(rating_mw) or (peak_mw > rating_mw and not _has_rating(case, element)):
                rating_mw = peak_mw
                raised.append(element)
            if output_mw.min() < 0 or peak_mw > rating_mw * (1 + 1e-9):
                clipped.append(element)
            shape = np.clip(output_mw, 0, rating_mw) / (rating_mw or 1.0)
            capacity.set(position, rating_mw, capacity.add(shape))
        elif element not in plants:
            continue
        elif np.isinf(rating_mw):
            constant.append(element)
        elif own and (share := own.by_heading.get(f"{plants[element].resource} (pu)")) is not None:
            shape = sources.aligned(own, np.clip(share, 0, 1))
            capacity.set(position, rating_mw, capacity.add(shape))
        else:
            by_weather[element] = position
    columns: dict[tuple[bytes, Turbine | Panel], int] = {}
    for element, weather in _weather_of({x: plants[x] for x in by_weather}, sources, crs):
        plant, position = plants[element], by_weather.pop(element)
        if (key := (weather.digest, plant)) not in columns:
            if ("output", *key) not in case.cache:
                case.cache["output", *key] = plant.output_factors(weather)
            columns[key] = capacity.add(sources.aligned(weather, case.cache["output", *key]))
            _state_weather(plant, weather, findings)
        capacity.set(position, capacity.base_mw[position], columns[key])
    findings.assume_of(raised, "With no max_p_mw, the rating is the series' peak: {names}.")
    findings.warn_of(clipped, "The generation series is cut to between 0 and max_p_mw: {names}.")
    findings.warn_of(
        [*constant, *by_weather],
        "Wind or solar power with no series and no weather gives its full rating at all hours: "
        "{names}.",
    )
    _state_plants([plant for _, plant in columns], findings)


def _weather_of(
    plants: Mapping[Element, Turbine | Panel], sources: Sources, crs: str | None
) -> Iterator[tuple[Element, Weather]]:
    """Yield the weather of each plant that has any. On a map, a plant stands at its bus."""
    is_mapped = plants and sources.weather_is_map
    at_bus = sources.net_map(crs).bus_lonlat if is_mapped else {}
    for quantities in dict.fromkeys(plant.quantities for plant in plants.values()):
        alike = (x for x in plants if plants[x].quantities == quantities)
        buses = {x: sources.case.net[x.element_type].at[x.index, "bus"] for x in alike}
        points = {x: np.array([at_bus[bus]]) if bus in at_bus else None for x, bus in buses.items()}
        yield from ((x, each) for x, (each,) in sources.weather_along(points, quantities))


def _state_weather(plant: Turbine | Panel, weather: Weather, findings: Findings) -> None:
    if "wind_shear" in plant.quantities and "wind_shear" in weather.values:
        findings.assume(f"The wind at a hub follows each hour's shear in {weather.name}.")
    if "ghi" in plant.quantities and weather.light_lags:
        findings.assume(
            f"The light in {weather.name} is the mean of the step before its time, so solar power "
            "takes it from the next row."
        )


def _has_rating(case: Case, element: Element) -> bool:
    rows = case.net[element.element_type]
    return "max_p_mw" in rows and bool(rows["max_p_mw"].notna()[element.index])


def read_plants(case: Case, findings: Findings) -> dict[Element, Turbine | Panel]:
    """Return the turbine or panel of each unit whose resource is wind or pv."""
    plants: dict[Element, Turbine | Panel] = {}
    for table in UNIT_TABLES:
        kinds = resources(case.net, table)
        if "wind" not in kinds and "pv" not in kinds:
            continue
        rows = Rows(case, table, findings)
        curves, tilt = _curves(rows), rows.numbers("tilt_deg", least=0, most=90)
        azimuth = rows.numbers("azimuth_deg", least=0, most=360)
        for row, (element, kind) in enumerate(zip(rows.elements(), kinds, strict=True)):
            if kind == "wind":
                plants[element] = Turbine(*curves[row].tolist())
            elif kind == "pv":
                angles = (None if np.isnan(a) else float(a) for a in (tilt[row], azimuth[row]))
                plants[element] = Panel(*angles)
    return plants


def _curves(rows: Rows) -> Floats:
    """Return the fields of `Turbine`, a row for each unit."""
    limits = {"hub_height_m": (1, 500), "curve_exponent": (0.5, 5)}
    default, columns = Turbine(), []
    for name in (field.name for field in fields(Turbine)):
        least, most = limits.get(name, (0, 100))
        columns.append(rows.numbers(name, getattr(default, name), least=least, most=most))
    curves = np.column_stack(columns)
    bad = (curves[:, 0] >= curves[:, 1]) | (curves[:, 1] > curves[:, 2])
    cause = "the cut-in, rated and cut-out speeds of {element} do not rise in that order."
    remedy = "Give all three; those left empty are 3, 12 and 25 m/s."
    rows.refuse("rated_m_per_s", bad, cause, remedy)
    curves[bad, :3] = (default.cut_in_m_per_s, default.rated_m_per_s, default.cut_out_m_per_s)
    return curves


def _state_plants(plants: list[Turbine | Panel], findings: Findings) -> None:
    findings.assume_of(
        dict.fromkeys(plant.in_words for plant in plants if plant.resource == "wind"),
        "Wind power follows the weather's wind, taken as measured at 10 m, with cut-in/rated/"
        "cut-out speeds of {names}.",
    )
    for text in sorted(
        {plant.in_words for plant in plants if plant.resource == "pv"}, reverse=True
    ):
        findings.assume(text)
