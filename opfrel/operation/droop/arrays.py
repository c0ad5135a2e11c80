"""A system under frequency control in the kernels' terms, and what that operation refuses."""

from dataclasses import replace

import numpy as np

from opfrel.model.components import Target
from opfrel.model.grid import Branches, Nodes
from opfrel.model.system import System
from opfrel.operation.core.limits import StateLimits
from opfrel.operation.core.shedding_order import load_classes
from opfrel.operation.droop.island import Controllers
from opfrel.operation.droop.year import (
    CYBER_EFFECT,
    IMPAIRS_SUPPLY,
    NO_SECONDARY,
    RANDOM,
    DroopArrays,
    Islands,
)
from opfrel.operation.economic.planning import plan_energy
from opfrel.operation.economic.step import StepProblem
from opfrel.support.arrays import Ints, connected_parts
from opfrel.support.errors import refusal

_NOT_MODELLED = (Target.ISLAND, Target.SHUTDOWN, Target.STUCK_BREAKER, Target.UNCONTROLLED_LOAD)


def check(system: System) -> None:
    """Refuse what cannot be run under frequency control, and say how to run without it."""
    grid, settings, droop = system.grid, system.settings, system.droop
    assert droop is not None
    tables = {grid.units.elements[u].element_type for u in np.flatnonzero(droop.gain_mw_per_hz)}
    emptied = " ".join(f"--set '{table}.*.droop_hz_per_mw='" for table in sorted(tables))
    without = f"or leave frequency control out with --copper-plate or {emptied}"
    if settings.method != "sequential":
        cause = (
            "only sequential simulation can run a case with droop, since set points, relays and "
            "stored energy depend on the hours before."
        )
        raise refusal(
            "option method", cause, f"Use --method sequential with --years or --cov, {without}"
        )
    found = [
        *(["the column microgrid"] if system.microgrids else []),
        *map(str, grid.dc_links.elements),
        *(
            f'the capacity_mw of bus "{grid.nodes.names[k]}"'
            for k in np.flatnonzero(np.isfinite(grid.nodes.capacity_mw))
        ),
        *(
            system.event_labels()[k]
            for k in np.flatnonzero(system.events.touches(*_NOT_MODELLED))[:1]
        ),
    ]
    if found:
        cause = f"frequency control has no model of {found[0]}."
        raise refusal(system.name, cause, f"Remove that, {without}")


def droop_arrays(system: System, step: StepProblem, most_demand_mw: float) -> DroopArrays:
    grid, droop = system.grid, system.droop
    assert droop is not None
    damping: np.ndarray = np.zeros(0)
    if droop.damping_mw_per_hz is not None:
        damping = np.bincount(grid.buses.node, droop.damping_mw_per_hz, step.network.nodes)
    ends = np.array((grid.branches.from_node, grid.branches.to_node), np.int64)
    island = connected_parts(step.network.nodes, *ends)
    merged = _merged(system, island)
    plan_mwh = plan_energy(merged, StateLimits(merged, most_demand_mw))
    return DroopArrays(
        step.arrays,
        new_control(system),
        Islands(
            ends[0], ends[1], np.ones(ends.shape[1], bool), island, island.max(keepdims=True) + 1
        ),
        np.array(grid.units.node, np.int64),
        np.array(grid.loads.node, np.int64),
        np.array(droop.holds_frequency, bool),
        damping,
        _event_kinds(system),
        plan_mwh,
        np.zeros(len(plan_mwh), bool),
    )


def new_control(system: System) -> Controllers:
    droop, loads = system.droop, system.grid.loads
    assert droop is not None
    units, count = len(droop.trip_rank), len(loads.node)
    costs, load_class = load_classes(loads)
    return Controllers(
        nominal_hz=float(droop.nominal_hz),
        band_hz=float(system.settings.frequency_band_hz),
        gain_mw_per_hz=np.array(droop.gain_mw_per_hz, float),
        runs_free=system.grid.units.renewable & (droop.gain_mw_per_hz == 0),
        trip_rank=np.array(droop.trip_rank, np.int64),
        shed_rank=np.array(droop.shed_rank, np.int64),
        is_grouped=np.array(droop.is_grouped, bool),
        load_class=load_class,
        set_point_mw=np.zeros(units),
        tripped=np.zeros(units, bool),
        is_shed=np.zeros(count, bool),
        has_unit=np.zeros(units, bool),
        has_load=np.zeros(count, bool),
        lowest_mw=np.zeros(units),
        highest_mw=np.zeros(units),
        by_class=np.zeros((len(costs) + 1, 1)),
        spare_mw=np.zeros(1),
    )


def _event_kinds(system: System) -> Ints:
    table = system.events
    number = np.arange(len(table))
    certain = (number >= table.first_outage) & (number < table.first_effect)
    return (
        RANDOM * (number < table.first_outage)
        + IMPAIRS_SUPPLY * (table.touches(Target.UNIT, Target.BRANCH) & ~certain)
        + CYBER_EFFECT * (number >= table.first_effect)
        + NO_SECONDARY * table.touches(Target.SECONDARY_CONTROL)
    ).astype(np.int64)


def _merged(system: System, island: Ints) -> System:
    """Return the system for its plan, with one node for each island unless an outage splits it."""
    grid, table = system.grid, system.events
    certain = slice(table.starts[table.first_outage], table.starts[table.first_effect])
    if np.isin(table.target[certain], (Target.BRANCH, Target.SENSOR, Target.NODE_CAPACITY)).any():
        return system
    count = island.max(initial=-1) + 1
    merged = replace(
        grid,
        nodes=Nodes(("",) * count, np.full(count, np.inf)),
        branches=Branches.none(),
        units=replace(grid.units, node=island[grid.units.node]),
        loads=replace(grid.loads, node=island[grid.loads.node]),
    )
    return replace(system, grid=merged, components=(), cyber=None)
