"""A solved horizon as tables, under the user's indices and names."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from opfrel.model.grid import Element
from opfrel.model.system import System
from opfrel.operation.ac.check import AcState
from opfrel.operation.economic.planning import Horizon
from opfrel.support.arrays import LOSS_MW, Floats
from opfrel_solvers.costs import Curves, cost_per_h
from opfrel_solvers.outage_factors import OutageFactors


def tables_of(
    system: System,
    hours: Floats,
    curves: Curves,
    horizon: Horizon,
    factors: OutageFactors | None,
    ac: Sequence[AcState],
) -> dict[str, pd.DataFrame]:
    """Return the tables, each with a block of rows for every one of `hours`.

    `ac` has each hour's AC check, or is empty.
    """
    grid, limits, found = system.grid, horizon.limits, horizon.found
    units, loads, stores = grid.units, grid.loads, grid.stores
    hour = hours.astype(int) if (hours % 1 == 0).all() else hours

    def by_step(values: np.ndarray) -> np.ndarray:
        return values.reshape(len(hours), len(values) // len(hours))

    output_mw, count = _tidy(by_step(found.output_mw)), len(loads.node)
    capacity_mw = by_step(limits.unit_mw)
    cost = by_step(cost_per_h(curves, found.output_mw, limits.unit_mw))
    unlimited = np.isinf(units.capacity.base_mw)
    spilled_mw = _tidy(capacity_mw - output_mw) * (units.renewable & ~unlimited)
    asked_mw, unserved_mw = by_step(limits.demand_mw), by_step(found.shed_mw)
    demand_mw = asked_mw[:, :count] + horizon.cut_mw
    shed_mw = _tidy(unserved_mw[:, :count] + horizon.cut_mw) * ~loads.is_shunt
    served_mw = _tidy((asked_mw - unserved_mw)[:, :count])

    def by_bus(values: Floats) -> Floats:
        return np.array(
            [np.bincount(loads.bus, row, len(grid.buses.node)) for row in values], float
        )

    totals = {
        "demand_mw": demand_mw.sum(axis=1),
        "curtailment_mw": shed_mw.sum(axis=1),
        "cost_per_h": cost.sum(axis=1),
        "spilled_mw": spilled_mw.sum(axis=1),
    }
    checks: dict[str, np.ndarray] = {}
    if system.settings.security != "none":
        totals["insecure"] = by_step(found.overload_mw).any(axis=1)
    if factors:
        worst_mw, lost = factors.worst_flows(limits.closed, found.flow_mw)
        names = np.array([*(x.name for x in grid.branches.elements), None], object)
        columns = {
            "emergency_limit_mw": np.where(limits.closed, horizon.emergency_mw, 0.0),
            "worst_outage": names[lost],
            "post_outage_mw": _tidy(worst_mw),
            "overload_mw": found.overload_mw,
        }
        links = np.full(by_step(found.transfer_mw).shape, np.nan)
        checks = {name: np.hstack((by_step(x), links)) for name, x in columns.items()}
    voltages = {}
    if ac:
        totals["ac_violation"] = np.array([each.violations.any() for each in ac])
        voltages["vm_pu"] = np.array([each.vm_pu for each in ac])
        links = np.full(by_step(found.transfer_mw).shape, np.nan)
        checks["ac_loading_percent"] = np.hstack(([100 * each.loading for each in ac], links))
    return {
        "hours": pd.DataFrame(totals, pd.Index(hour, name="hour")),
        "units": _table(
            hour,
            units.elements,
            output_mw=output_mw,
            capacity_mw=np.where(unlimited & (capacity_mw > 0), np.inf, capacity_mw),
            spilled_mw=spilled_mw,
            cost_per_h=cost,
        ),
        "stores": _table(
            hour,
            [units.elements[unit] for unit in stores.unit],
            charge_mw=_tidy((asked_mw - unserved_mw)[:, count:]),
            discharge_mw=output_mw[:, stores.unit],
            energy_mwh=horizon.energy_mwh,
        ),
        "branches": _branches(
            system,
            hour,
            np.hstack((by_step(found.flow_mw), by_step(found.transfer_mw))),
            np.hstack(
                (by_step(np.where(limits.closed, limits.branch_mw, 0)), by_step(limits.link_mw))
            ),
            **checks,
        ),
        "loads": _table(
            hour, loads.elements, demand_mw=demand_mw, served_mw=served_mw, curtailment_mw=shed_mw
        ),
        "buses": _table(
            hour,
            grid.buses.elements,
            demand_mw=by_bus(demand_mw),
            curtailment_mw=by_bus(shed_mw),
            price_per_mwh=by_step(found.price_per_mwh)[:, grid.buses.node] + 0.0,
            **voltages,
        ).droplevel("element_type"),
    }


def _branches(
    system: System, hour: np.ndarray, flow_mw: Floats, limit_mw: Floats, **more: np.ndarray
) -> pd.DataFrame:
    branches, links, names = system.grid.branches, system.grid.dc_links, system.grid.nodes.names
    unlimited = np.append(np.zeros(len(branches.elements), bool), np.isinf(links.max_mw))
    limit_mw = np.where(unlimited & (limit_mw > 0), np.inf, limit_mw)
    flow_mw = _tidy(flow_mw)
    return _table(
        hour,
        (*branches.elements, *links.elements),
        from_bus=np.array([names[k] for k in (*branches.from_node, *links.from_node)], object),
        to_bus=np.array([names[k] for k in (*branches.to_node, *links.to_node)], object),
        flow_mw=flow_mw,
        limit_mw=limit_mw,
        loading_percent=100 * abs(flow_mw) / np.where(limit_mw > 0, limit_mw, np.inf),
        **more,
    )


def _tidy(mw: Floats) -> Floats:
    """Return the powers with the solver's noise around zero taken out."""
    return np.where(abs(mw) < LOSS_MW / 1000, 0.0, mw)


def _table(hour: np.ndarray, elements: Sequence[Element], **columns: Any) -> pd.DataFrame:
    index = pd.MultiIndex.from_arrays(
        [
            np.repeat(hour, len(elements)),
            [element.element_type for element in elements] * len(hour),
            [element.index for element in elements] * len(hour),
        ],
        names=["hour", "element_type", "index"],
    )
    columns = {"name": np.array([element.name for element in elements], object), **columns}
    if any(element.source_id for element in elements):
        columns["source_id"] = np.array([element.source_id for element in elements], object)
    shape = (len(hour), len(elements))
    cells = {name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()}
    return pd.DataFrame(cells, index).sort_index(kind="stable")
