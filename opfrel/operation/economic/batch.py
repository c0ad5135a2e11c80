"""Economic dispatch of a batch of states without HiGHS: by merit order, or else by the screen."""

from typing import NamedTuple

import numpy as np

from opfrel.operation.core.limits import Batch
from opfrel.operation.economic.step import StepArrays, accept, offer, read_state
from opfrel.support.arrays import Bools, Floats, Ints
from opfrel_solvers.jit import entry, kernel
from opfrel_solvers.merit import add_cheapest, cost_and_spill, piece_mw
from opfrel_solvers.outage_factors import OVERLOAD_NOISE_MW
from opfrel_solvers.parts import find_parts
from opfrel_solvers.problem import Goals, Matrix
from opfrel_solvers.screening.arrays import Screen
from opfrel_solvers.screening.flows import set_topology
from opfrel_solvers.screening.overloads import find_excess
from opfrel_solvers.screening.secure import Contingencies, certify_secure, overload_mw

_BALANCED_MW = 1e-7
# The columns of `Dispatches.totals`.
COST_PER_H, SPILLED_MW, CONGESTION_PER_H, OVERLOAD_MW = range(4)


class Settled(NamedTuple):
    """What an operation has settled about its states. A state's row in a table is −1 for none."""

    batch: Batch
    loss_row: Ints
    shed_mw: Matrix
    held_row: Ints
    held_mw: Matrix
    store_mw: Matrix  # by state; with no rows, stores give only what they must


class Dispatches(NamedTuple):
    """A row for each state. The last two have no columns unless they were asked for."""

    totals: Matrix
    output_mw: Matrix  # by unit; below zero where a store charges
    transfer_mw: Matrix  # by DC link


class MeritArrays(NamedTuple):
    """The network's edges, branches and then links, and room for a dispatch by merit order."""

    start: Ints
    end: Ints
    unit_node: Ints
    load_node: Ints
    closed: Bools
    part: Ints  # by node
    free_mw: Floats  # by unit
    output_mw: Floats  # by unit


@entry
def lay_out(d: StepArrays, settled: Settled, row: int) -> None:
    """Write a state's limits, with only the load that is served, and what is fixed of its power."""
    stores, loss, held = d.stores, settled.loss_row[row], settled.held_row[row]
    read_state(d, settled.batch, row)
    d.shed_mw[:] = 0.0
    for j in range(len(d.cut_mw) if loss >= 0 else 0):
        served_mw = d.limits.demand_mw[j] + d.cut_mw[j] - settled.shed_mw[loss, j]
        d.limits.demand_mw[j] = min(max(served_mw, 0.0), d.limits.demand_mw[j])
    for u in range(len(d.held_mw)):
        d.held_mw[u] = settled.held_mw[held, u] if held >= 0 else np.nan
    for s in range(len(stores.unit)):
        u = stores.unit[s]
        mw = settled.store_mw[row, s] if len(settled.store_mw) else d.held_mw[u]
        if np.isnan(mw):
            stores.power_mw[s], stores.highest_mw[s] = 0.0, d.limits.unit_mw[u]
        else:
            stores.power_mw[s], stores.highest_mw[s] = mw, max(mw, 0.0)
        stores.lowest_mw[s] = min(stores.power_mw[s], 0.0)


@kernel
def _merit_order(d: StepArrays, m: MeritArrays) -> bool:
    """Dispatch each connected part as if nothing limited a flow. Return whether all balance."""
    branches, balanced = len(d.limits.closed), True
    for k in range(len(m.closed)):
        m.closed[k] = d.limits.closed[k] if k < branches else d.limits.link_mw[k - branches] > 0.0
    find_parts(m.part, m.closed, m.start, m.end)
    m.output_mw[:] = 0.0
    for part in range(len(m.part)):
        if m.part[part] != part:
            continue
        need_mw = 0.0
        for j in range(len(m.load_node)):
            if m.part[m.load_node[j]] == part:
                need_mw += d.limits.demand_mw[j] - d.shed_mw[j]
        for u in range(len(m.unit_node)):
            m.free_mw[u] = d.limits.unit_mw[u] if m.part[m.unit_node[u]] == part else 0.0
        for s in range(len(d.stores.unit)):
            u = d.stores.unit[s]
            if m.part[m.unit_node[u]] == part:
                m.free_mw[u], m.output_mw[u] = 0.0, max(d.stores.power_mw[s], 0.0)
                need_mw -= d.stores.power_mw[s]
        for u in range(len(m.unit_node)):
            if m.free_mw[u] > 0.0 and not np.isnan(d.held_mw[u]):
                m.free_mw[u], m.output_mw[u] = 0.0, d.held_mw[u]
                need_mw -= d.held_mw[u]
        unmet_mw = add_cheapest(d.merit, m.free_mw, max(need_mw, 0.0), m.output_mw)
        balanced &= max(unmet_mw, -need_mw) <= _BALANCED_MW
    return balanced


@kernel
def _carries(s: Screen, d: StepArrays, m: MeritArrays, c: Contingencies) -> bool:
    """Return whether the network carries the merit order, and securely if that is asked for."""
    curves, level_mw = d.merit.curves, s.work.level_mw
    if np.sum(d.limits.link_mw) > 0.0 or not set_topology(s.net, s.top, d.limits.closed):
        return False
    level_mw[:] = 0.0
    for k in range(len(curves.unit)):
        level_mw[k] = piece_mw(curves, k, m.output_mw[curves.unit[k]])
    return not find_excess(s, d.offers, level_mw) and overload_mw(s, c, _BALANCED_MW) == 0.0


@entry
def record(d: StepArrays, m: MeritArrays, found: Dispatches, row: int, by_merit: bool) -> None:
    """Write a solved state's row. Congestion costs what it does beyond the merit order."""
    curves, capacity_mw, totals = d.merit.curves, d.limits.unit_mw, found.totals[row]
    totals[COST_PER_H], totals[SPILLED_MW] = cost_and_spill(curves, d.output_mw, capacity_mw)
    if not by_merit:
        _merit_order(d, m)
        more_per_h = totals[COST_PER_H] - cost_and_spill(curves, m.output_mw, capacity_mw)[0]
        if more_per_h > 1e-8 * (1 + abs(totals[COST_PER_H])):
            totals[CONGESTION_PER_H] = more_per_h
    for u in range(found.output_mw.shape[1]):
        found.output_mw[row, u] = d.output_mw[u]
    for s in range(len(d.stores.unit) if found.output_mw.shape[1] else 0):
        found.output_mw[row, d.stores.unit[s]] = d.stores.power_mw[s]


@entry
def screen_rows(
    s: Screen,
    d: StepArrays,
    m: MeritArrays,
    goals: Goals,
    c: Contingencies,
    settled: Settled,
    rows: Ints,
    found: Dispatches,
) -> None:
    """Record each of the states that can be certified. With no goals, try the merit order alone."""
    first_link = len(d.offers.unit_mw) + len(d.offers.demand_mw)
    for row in rows:
        lay_out(d, settled, row)
        offer(d)
        is_linear = len(goals.costs) > 0 and settled.held_row[row] < 0
        if _merit_order(d, m) and _carries(s, d, m, c):
            for u in range(len(d.output_mw)):
                d.output_mw[u] = m.output_mw[u]
            record(d, m, found, row, True)
        elif is_linear and certify_secure(s, c, d.limits.link_mw, goals):
            accept(d, s.work.level_mw)
            record(d, m, found, row, False)
            found.totals[row, OVERLOAD_MW] = overload_mw(s, c, OVERLOAD_NOISE_MW)
            for k in range(found.transfer_mw.shape[1]):
                found.transfer_mw[row, k] = s.work.level_mw[first_link + k]
