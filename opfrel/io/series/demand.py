"""Demand by step. Where it falls below zero, that part becomes a unit of the same element."""

from dataclasses import replace
from functools import cache

import numpy as np

from opfrel.io.core.case import Case, Findings
from opfrel.io.net.columns import parsed
from opfrel.io.series.columns import FACTOR, TOTAL, Series
from opfrel.io.series.profiles import Shapes
from opfrel.io.series.sources import DEMAND_TABLES, Sources
from opfrel.model.grid import Element, Grid, Loads
from opfrel.support.arrays import Floats, extended
from opfrel.support.errors import refusal


def vary_demand(grid: Grid, sources: Sources, capacity: Shapes, findings: Findings) -> Grid:
    """Return the grid with the load series applied, and with `capacity` as its units' profile."""
    loads, units, series = grid.loads, grid.units, sources.series.get("load")
    if series is None:
        return replace(grid, units=replace(units, capacity=capacity.profile()))
    remedy = "Use fewer years, or one column `factor` for loads that share a shape."
    demand = Shapes(loads.demand.base_mw, sources.timeline.calendar.steps, series.name, remedy)
    as_load = _positions(loads.elements, ~loads.is_shunt)
    as_unit = _positions(units.elements, np.ones(len(units.elements), bool))
    base_mw = {
        element: (demand.base_mw[as_load[element]] if element in as_load else 0.0)
        - (capacity.base_mw[as_unit[element]] if element in as_unit else 0.0)
        for element in [*as_load, *as_unit]
    }
    factor = series.by_heading.get(FACTOR)
    if factor is None and TOTAL in series.by_heading:
        factor = _factor_of_total(series, sum(base_mw.values()), findings)
    factor = None if factor is None else sources.aligned(series, factor)

    @cache
    def factor_column(shapes: Shapes, sign: float) -> int | None:
        assert factor is not None
        part = np.maximum(sign * factor, 0)
        return shapes.add(part) if part.any() else None

    constant = []
    for element, net_mw in base_mw.items():
        if element not in series.mw and factor is None:
            constant += [element] if net_mw else []
            continue
        for shapes, positions, sign in ((demand, as_load, 1.0), (capacity, as_unit, -1.0)):
            if element in series.mw:
                size_mw, column = _part(shapes, sign * sources.aligned(series, series.mw[element]))
            else:
                size_mw = abs(net_mw)
                column = factor_column(shapes, sign * float(np.sign(net_mw)))
            if column is not None:
                shapes.set(positions.setdefault(element, len(shapes.column)), size_mw, column)
            elif element in positions:
                shapes.set(positions[element], 0.0, 0)

    new_loads = [e for e, position in as_load.items() if position >= len(loads.elements)]
    new_units = [e for e, position in as_unit.items() if position >= len(units.elements)]
    findings.assume_of(constant, f"With no column in {series.name}, these stay at p_mw: {{names}}.")
    findings.assume_of(new_units, f"Negative demand in {series.name} is a supply: {{names}}.")
    unit_nodes = [loads.node[as_load[element]] for element in new_units]
    load_nodes = [units.node[as_unit[element]] for element in new_loads]
    loads = replace(_more_loads(sources.case, grid, new_loads, load_nodes), demand=demand.profile())
    free = {"min_mw": 0.0, "ramp_mw_per_h": np.inf, "costs": None, "renewable": False}
    units = extended(units, len(new_units), elements=new_units, node=unit_nodes, **free)
    return replace(grid, loads=loads, units=replace(units, capacity=capacity.profile()))


def _factor_of_total(series: Series, base_mw: float, findings: Findings) -> Floats:
    """Return the factor on every load with which they add up to the series' total."""
    if base_mw <= 0:
        cause = "it gives the total demand, and the loads have no p_mw by which to share it."
        raise refusal(series.name, cause, "Give each load a p_mw, or a column of its own.")
    factor = series.by_heading[TOTAL] / base_mw
    findings.assume(f"The total in {series.name} is shared among the loads in proportion to p_mw.")
    if not 0.5 <= (peak := float(factor.max())) <= 2 and peak > 0:
        findings.warn(
            f"{series.name} peaks at {peak * base_mw:.6g} MW, and the loads' p_mw add up to "
            f"{base_mw:.6g} MW. To use only its shape, pass --scale-load {1 / peak:.6g}."
        )
    return factor


def _positions(elements: tuple[Element, ...], follows: np.ndarray) -> dict[Element, int]:
    return {
        element: position
        for position, element in enumerate(elements)
        if follows[position] and element.element_type in DEMAND_TABLES
    }


def _part(shapes: Shapes, signed_mw: Floats) -> tuple[float, int | None]:
    """Return the peak and the column of the positive part. Proportional series share a column."""
    peak_mw = float(signed_mw.max())
    return peak_mw, shapes.add(np.maximum(signed_mw, 0) / peak_mw) if peak_mw > 0 else None


def _more_loads(case: Case, grid: Grid, elements: list[Element], nodes: list[int]) -> Loads:
    """Add the loads whose p_mw is negative, but whose series draws power."""
    loads = grid.loads
    real = ~loads.is_shunt
    bus_position = {bus.index: position for position, bus in enumerate(grid.buses.elements)}

    def cells(column: str, default: float) -> list[float]:
        rows = (case.net[element.element_type].loc[[element.index]] for element in elements)
        given = (parsed(row[column])[0][0] if column in row else np.nan for row in rows)
        return [float(value) if 0 <= value < np.inf else default for value in given]

    return extended(
        loads,
        len(elements),
        elements=elements,
        node=nodes,
        bus=[bus_position[int(index)] for index in cells("bus", np.nan)],
        voll_per_mwh=cells("voll_per_mwh", loads.voll_per_mwh[real].mean() if real.any() else 0.0),
        customers=cells("customers", 1.0),
        is_shunt=False,
    )
