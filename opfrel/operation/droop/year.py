"""A year under frequency control, step by step."""

from typing import NamedTuple

import numpy as np

from opfrel.operation.core.battery import set_energy
from opfrel.operation.core.limits import Batch
from opfrel.operation.droop.island import Controllers, dispatch, primary_response, shed_groups
from opfrel.operation.economic.step import StepArrays, read_state
from opfrel.operation.economic.stores import advance, follow_plan
from opfrel.support.arrays import LOSS_MW, Bools, Floats, Ints
from opfrel_solvers.jit import entry, kernel
from opfrel_solvers.merit import cost_and_spill
from opfrel_solvers.parts import find_parts
from opfrel_solvers.problem import Matrix
from opfrel_solvers.vectors import clear

# What an event can be, as bits.
RANDOM, IMPAIRS_SUPPLY, CYBER_EFFECT, NO_SECONDARY = 1, 2, 4, 8


class Islands(NamedTuple):
    """The parts into which the closed branches join the nodes."""

    from_node: Ints
    to_node: Ints
    closed: Bools
    of_node: Ints
    number: Ints  # one entry: how many they are


class DroopArrays(NamedTuple):
    """A system under frequency control."""

    step: StepArrays
    control: Controllers
    islands: Islands
    unit_node: Ints
    load_node: Ints
    holds_frequency: Bools  # by unit
    damping_mw_per_hz: Floats  # by node; empty where it follows the load
    event_kind: Ints
    plan_mwh: Matrix
    # By row of the plan: with nothing down, the step is known to lose nothing and keep to the plan.
    is_quiet: Bools


class DroopLog(NamedTuple):
    """Consecutive states, and what is found about those of one year."""

    batch: Batch
    plan_row: Ints
    priced: bool
    logged: Ints  # [how many rows]
    rows: Ints  # those with a loss or with no secondary control
    kinds: Ints
    shed_mw: Matrix
    deviation_hz: Matrix  # before and after the relays act
    costs: Matrix  # by state, if priced: cost per hour and spilled MW


@kernel
def _kind(arrays: DroopArrays, batch: Batch, row: int) -> int:
    kind = 0
    for k in range(batch.starts[row], batch.starts[row + 1]):
        kind |= arrays.event_kind[batch.events[k]]
    return kind


@kernel
def _stays_cut(arrays: DroopArrays, batch: Batch, row: int) -> bool:
    """Return whether what was shed or tripped in the step before stays out in this one."""
    before = _kind(arrays, batch, row - 1)
    if before & NO_SECONDARY:
        return _kind(arrays, batch, row) & NO_SECONDARY > 0
    if not (before & RANDOM and before & IMPAIRS_SUPPLY):
        return False
    for k in range(batch.starts[row - 1], batch.starts[row]):
        lasts = not arrays.event_kind[batch.events[k]] & IMPAIRS_SUPPLY
        for other in range(batch.starts[row], batch.starts[row + 1]):
            lasts |= batch.events[other] == batch.events[k]
        if not lasts:
            return False
    return True


@kernel
def _find_islands(islands: Islands, closed: Bools) -> None:
    """Number the islands anew, if any branch has opened or closed."""
    switched, of_node, count = False, islands.of_node, 0
    for k in range(len(closed)):
        switched |= closed[k] != islands.closed[k]
        islands.closed[k] = closed[k]
    if switched:
        find_parts(of_node, closed, islands.from_node, islands.to_node)
        for node in range(len(of_node)):
            is_first = of_node[node] == node
            of_node[node] = count if is_first else of_node[of_node[node]]
            count += is_first
        islands.number[0] = count


@kernel
def _reconnect(c: Controllers) -> None:
    for j in range(len(c.is_shed)):
        c.is_shed[j] = False
    for u in range(len(c.tripped)):
        c.tripped[u] = False


@kernel
def _select(arrays: DroopArrays, island: int) -> bool:
    """Make an island the one at hand. Return whether an external grid holds its frequency."""
    c, held = arrays.control, False
    for u in range(len(arrays.unit_node)):
        c.has_unit[u] = arrays.islands.of_node[arrays.unit_node[u]] == island
        held |= c.has_unit[u] and arrays.holds_frequency[u] and arrays.step.limits.unit_mw[u] > 0.0
    for j in range(len(arrays.load_node)):
        c.has_load[j] = arrays.islands.of_node[arrays.load_node[j]] == island
    return held


@kernel
def _has_units(c: Controllers) -> bool:
    """Load that is cut off from every unit trips no relay, and so returns with its feeder."""
    found = False
    for u in range(len(c.has_unit)):
        found |= c.has_unit[u]
    return found


@kernel
def _stays_on_droop(arrays: DroopArrays, batch: Batch, row: int, first: int) -> bool:
    """Return whether secondary control was lost before this step, and still is."""
    return (
        row > first and _kind(arrays, batch, row) & _kind(arrays, batch, row - 1) & NO_SECONDARY > 0
    )


@entry
def begin(arrays: DroopArrays, run: DroopLog, row: int, first: int) -> None:
    """Lay out a step, and shed groups where an island under control is short."""
    c, d, batch = arrays.control, arrays.step, run.batch
    if row == first:
        set_energy(d.stores, d.stores.start_mwh)
    if row == first or not _stays_cut(arrays, batch, row):
        _reconnect(c)
    read_state(d, batch, row)
    _find_islands(arrays.islands, d.limits.closed)
    follow_plan(d.stores, d.limits.unit_mw, arrays.plan_mwh[run.plan_row[row]], d.step_h)
    clear(d.output_mw, len(d.output_mw))
    clear(d.shed_mw, len(d.shed_mw))
    on_droop = _stays_on_droop(arrays, batch, row, first)
    for island in range(arrays.islands.number[0]):
        if (_select(arrays, island) or not on_droop) and _has_units(c):
            shed_groups(c, d)


@kernel
def _damping_mw_per_hz(arrays: DroopArrays, island: int) -> float:
    total = 0.0 if len(arrays.damping_mw_per_hz) else -1.0
    for node in range(len(arrays.damping_mw_per_hz)):
        total += arrays.damping_mw_per_hz[node] * (arrays.islands.of_node[node] == island)
    return total


@kernel
def _leave_to_droop(arrays: DroopArrays, on_droop: bool) -> tuple[float, float]:
    """Run the islands with no secondary control. Return Δf in the one with most demand."""
    c, d = arrays.control, arrays.step
    most_mw, deviations_hz = -1.0, (np.nan, np.nan)
    for island in range(arrays.islands.number[0]):
        held, found_hz = _select(arrays, island), (0.0, 0.0)
        for u in range(len(c.has_unit) if held or not on_droop else 0):
            c.set_point_mw[u] = d.output_mw[u] if c.has_unit[u] else c.set_point_mw[u]
        for s in range(len(d.stores.unit) if held or not on_droop else 0):
            if c.has_unit[d.stores.unit[s]]:
                c.set_point_mw[d.stores.unit[s]] = d.stores.power_mw[s]
        load_mw = 0.0
        for j in range(len(c.has_load)):
            load_mw += d.limits.demand_mw[j] * c.has_load[j]
        if not _has_units(c):
            continue
        if not held:
            found_hz = primary_response(c, d, _damping_mw_per_hz(arrays, island))
        if load_mw > most_mw:
            most_mw, deviations_hz = load_mw, found_hz
    return deviations_hz


@entry
def finish(arrays: DroopArrays, run: DroopLog, row: int, first: int) -> bool:
    """Follow the dispatch with droop if need be, and log the step. Return whether it was quiet."""
    c, d, kind, count = arrays.control, arrays.step, _kind(arrays, run.batch, row), run.logged[0]
    deviations_hz = (0.0, 0.0)
    if kind & NO_SECONDARY:
        deviations_hz = _leave_to_droop(arrays, _stays_on_droop(arrays, run.batch, row, first))
    lost_mw = 0.0
    for j in range(len(d.shed_mw)):
        shed_mw = d.limits.demand_mw[j] if c.is_shed[j] else d.shed_mw[j]
        run.shed_mw[count, j] = d.cut_mw[j] + shed_mw
        lost_mw += run.shed_mw[count, j]
    logged = lost_mw > LOSS_MW or kind & NO_SECONDARY > 0
    if logged:
        run.rows[count], run.kinds[count], run.logged[0] = row, kind, count + 1
        run.deviation_hz[count, 0], run.deviation_hz[count, 1] = deviations_hz
    if run.priced:
        found = cost_and_spill(d.merit.curves, d.output_mw, d.limits.unit_mw)
        run.costs[row, 0], run.costs[row, 1] = found
    for j in range(len(c.is_shed)):
        logged |= c.is_shed[j]
    return advance(d.stores, arrays.plan_mwh[run.plan_row[row]], d.step_h) and not logged


@entry
def run_year(arrays: DroopArrays, run: DroopLog, first: int, end: int, whole: bool) -> None:
    """Run the rows from `first`. Only in a `whole` year do the stores start on their plan."""
    stores, batch, on_plan, skipped = arrays.step.stores, run.batch, whole, False
    for row in range(first, end):
        at, kind = run.plan_row[row], _kind(arrays, batch, row)
        planned = on_plan and kind & (RANDOM | CYBER_EFFECT) == 0
        if planned and arrays.is_quiet[at] and not run.priced:
            skipped = True
            continue
        if skipped:
            set_energy(stores, arrays.plan_mwh[run.plan_row[row - 1]])
            _reconnect(arrays.control)
        begin(arrays, run, row, first)
        for island in range(arrays.islands.number[0]):
            _select(arrays, island)
            dispatch(arrays.control, arrays.step, run.priced or kind & NO_SECONDARY > 0)
        on_plan, skipped = finish(arrays, run, row, first), False
        if planned:
            arrays.is_quiet[at] = on_plan
