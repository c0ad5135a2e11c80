"""Systems with stores and series for the sequential method, and a way to run them."""

from dataclasses import replace

import numpy as np

from opfrel.methods.run import run
from opfrel.model.grid import Element, Stores
from opfrel.model.time import Profile
from support.systems import with_options


def with_stores(grid, *rows):
    """Rows: (node, MW each way, MWh, MWh at the start, charge efficiency, discharge efficiency)."""
    node, mw, mwh, start_mwh, charging, discharging = np.array(rows, float).T
    units, none = grid.units, np.zeros(len(rows))
    capacity = units.capacity
    units = replace(
        units,
        elements=(*units.elements, *(Element("storage", k, f"S{k + 1}") for k in range(len(rows)))),
        node=np.append(units.node, node).astype(int),
        capacity=Profile(
            np.append(capacity.base_mw, mw),
            np.append(capacity.column, none).astype(int),
            capacity.factors,
        ),
        min_mw=np.append(units.min_mw, none),
        ramp_mw_per_h=np.append(units.ramp_mw_per_h, none + np.inf),
        costs=(*units.costs, *(None,) * len(rows)),
        renewable=np.append(units.renewable, none > 0),
    )
    unit = len(grid.units.node) + np.arange(len(rows))
    stores = Stores(unit, mw, none, mwh, start_mwh, charging, discharging, none + np.nan)
    return replace(grid, units=units, stores=stores)


def with_demand(grid, *series_mw):
    """Give each load its own series."""
    factors = np.column_stack((np.ones(len(series_mw[0])), *series_mw)).astype(float)
    demand = Profile(np.ones(len(series_mw)), np.arange(len(series_mw)) + 1, factors)
    return replace(grid, loads=replace(grid.loads, demand=demand))


def simulated(system, **options):
    return run([with_options(system, method="sequential", **options)]).results[0]


def agrees(index, expected, precision):
    """Whether the index is within 4 standard errors, and these are below `precision` of it."""
    return abs(index.value - expected) <= 4 * index.stderr <= 4 * precision * expected
