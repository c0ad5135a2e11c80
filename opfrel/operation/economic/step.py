"""One step of economic operation, for the screen and for HiGHS alike.

The goals, in order: curtailment, the stores' distance from the power asked of them, cost, spill.
Each piece of a unit's cost is a unit of its own here. A store is two units and two loads: the
first of each covers the power that is asked of it, and the second the rest of its range.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from opfrel.model.system import System
from opfrel.operation.core.battery import StorageArrays
from opfrel.operation.core.limits import (
    Batch,
    EventArrays,
    GridProfiles,
    StateLimits,
    at_emergency_limits,
    fill,
)
from opfrel.operation.core.problem import goals_of, network_of
from opfrel.operation.core.solvers import Solvers
from opfrel.operation.economic.curves import curves_of, top_mw
from opfrel.support.arrays import LOSS_MW, Floats, Ints
from opfrel_solvers.costs import Curves
from opfrel_solvers.economic import EconomicLp, PricedDispatch
from opfrel_solvers.jit import entry, kernel
from opfrel_solvers.merit import Merit, new_merit, piece_mw
from opfrel_solvers.outage_factors import OutageFactors
from opfrel_solvers.problem import Goals, Limits, Network, SolverError


class StepArrays(NamedTuple):
    """One state: its limits, the same as offers, and the answer."""

    changes: EventArrays
    profiles: GridProfiles
    limits: Limits
    cut_mw: Floats
    merit: Merit
    stores: StorageArrays
    step_h: float
    store_piece: Ints
    held_mw: Floats  # by unit: an output that cannot be changed, or NaN
    emergency_mw: Floats  # by branch: the limit after one more outage
    offers: Limits
    output_mw: Floats  # by unit
    shed_mw: Floats  # by load, without what is cut off


def outage_factors(system: System) -> OutageFactors | None:
    """Return the LODF of a system that is to be dispatched securely."""
    if system.settings.security == "none" or not len(system.grid.branches.from_node):
        return None
    return OutageFactors(network_of(system.grid))


def loading_order(unit: Ints) -> Floats:
    """Return weights that load tied units as they are listed. Being irrational, they do not tie."""
    return np.log(np.pi + unit)


@entry
def emergency_limits(rules: EventArrays, events: Ints, branch_mw: Floats, out: Floats) -> None:
    """Write a state's emergency limits, which its own limits may be already."""
    already = at_emergency_limits(rules, events)
    for k in range(len(out)):
        out[k] = branch_mw[k] if already else branch_mw[k] * rules.emergency_factor[k]


@kernel
def read_state(d: StepArrays, batch: Batch, row: int) -> None:
    step, events = batch.demand_rows[row], batch.events[batch.starts[row] : batch.starts[row + 1]]
    fill(d.changes, d.profiles, step, step, events, d.limits, d.cut_mw)
    emergency_limits(d.changes, events, d.limits.branch_mw, d.emergency_mw)


@entry
def offer(d: StepArrays) -> None:
    """Write the offers from the limits and the stores' ranges."""
    curves, f, offers = d.merit.curves, d.stores, d.offers
    pieces, loads, stores = len(curves.unit), len(d.shed_mw), len(f.unit)
    for j in range(loads):
        offers.demand_mw[j] = d.limits.demand_mw[j]
    for s in range(stores):
        offers.demand_mw[loads + s] = max(-f.power_mw[s], 0.0)
        offers.demand_mw[loads + stores + s] = min(f.power_mw[s], 0.0) - f.lowest_mw[s]
    useful_mw = np.sum(offers.demand_mw) + np.sum(offers.link_mw)
    for k in range(pieces):
        u = curves.unit[k]
        most_mw = min(d.limits.unit_mw[u], useful_mw) if np.isnan(d.held_mw[u]) else d.held_mw[u]
        offers.unit_mw[k] = piece_mw(curves, k, most_mw)
    for s in range(stores):
        offers.unit_mw[d.store_piece[s]] = max(f.power_mw[s], 0.0)
        offers.unit_mw[pieces + s] = f.highest_mw[s] - max(f.power_mw[s], 0.0)


@entry
def accept(d: StepArrays, level_mw: Floats) -> None:
    """Read the answer from the output of each offer, followed by the curtailment of each."""
    curves, f, offers = d.merit.curves, d.stores, d.offers
    pieces, loads, stores = len(curves.unit), len(d.shed_mw), len(f.unit)
    shed_mw = level_mw[pieces + stores :]
    d.output_mw[:] = 0.0
    for k in range(pieces):
        d.output_mw[curves.unit[k]] += level_mw[k]
    for j in range(loads):
        d.shed_mw[j] = min(max(shed_mw[j], 0.0), offers.demand_mw[j])
    for s in range(stores):
        mw = level_mw[d.store_piece[s]] + level_mw[pieces + s]
        for j in (loads + s, loads + stores + s):
            mw -= offers.demand_mw[j] - shed_mw[j]
        f.power_mw[s], d.output_mw[f.unit[s]] = mw, max(mw, 0.0)


class StepProblem:
    """The one-step problem of a system."""

    def __init__(
        self,
        system: System,
        limits: StateLimits,
        gap_share: float = 0.0,
        factors: OutageFactors | None = None,
    ) -> None:
        self.system, grid = system, system.grid
        self.curves = curves = curves_of(grid, top_mw(system, limits))
        batteries, loads = StorageArrays.of(grid), len(grid.loads.node)
        pieces, stores = len(curves.unit), len(batteries.unit)
        offers = limits.limits._replace(
            unit_mw=np.zeros(pieces + stores), demand_mw=np.zeros(loads + 2 * stores)
        )
        self.arrays = StepArrays(
            limits.changes,
            limits.profiles,
            limits.limits,
            limits.cut_mw,
            new_merit(curves),
            batteries,
            float(system.calendar.step_h),
            np.searchsorted(curves.unit, batteries.unit).astype(np.int64),
            np.full(len(grid.units.node), np.nan),
            np.zeros(len(grid.branches.from_node)),
            offers,
            np.zeros(len(grid.units.node)),
            np.zeros(loads),
        )
        store_node = grid.units.node[batteries.unit]
        self._unit = np.append(curves.unit, batteries.unit)  # of each offer
        self.order = loading_order(self._unit)
        network = network_of(grid, grid.units.node[self._unit])
        load_node = np.concatenate((network.load_node, store_node, store_node)).astype(np.int64)
        self.network: Network = replace(network, load_node=load_node)
        self.goals = self._goals()
        self.solvers = Solvers(
            system,
            self.network,
            lambda x: EconomicLp(x, self.offer_curves, True, gap_share, factors),
        )

    def _goals(self) -> Goals:
        """Return the goals up to the stores' power, where the first listed gives way first."""
        pieces, stores = len(self.curves.unit), len(self.arrays.store_piece)
        costs, even, even_after = goals_of(self.system, pieces + stores)
        costs, even = np.pad(costs, ((0, 0), (0, 2 * stores))), np.pad(even, (0, 2 * stores))
        if stores:
            weights, distance = 1 + np.arange(stores) / stores, np.zeros(costs.shape[1])
            distance[self.arrays.store_piece] = -weights
            distance[pieces : pieces + stores] = weights
            distance[-2 * stores :] = np.append(weights, -weights)
            costs = np.vstack((costs, distance))
        return Goals(costs, even, even_after)

    @cached_property
    def offer_curves(self) -> Curves:
        c, stores = self.curves, len(self.arrays.store_piece)
        count = len(c.unit) + stores
        price, curvature = np.pad(c.price_per_mwh, (0, stores)), np.pad(c.curvature, (0, stores))
        renewable = np.pad(c.renewable[c.unit], (0, stores))
        zeros, endless = np.zeros(count), np.full(count, np.inf)
        return Curves(np.arange(count), zeros, endless, price, curvature, zeros, renewable)

    def solve(self, events: Ints) -> None:
        """Answer the state at hand by HiGHS, up to the stores' power."""
        offer(self.arrays)
        with self.solvers.highs(events) as lp:
            found = lp.solve(self.arrays.offers, self.goals)
        accept(self.arrays, np.concatenate((found.output_mw, found.shed_mw)))

    def cheapest(self, events: Ints, *, in_order: bool, can_serve: bool = False) -> PricedDispatch:
        """Answer it at least cost. `can_serve` says that all load is likely to be served."""
        arrays, found = self.arrays, None
        offer(arrays)
        held_mw = arrays.offers.unit_mw * ~np.isnan(arrays.held_mw[self._unit])
        order = self.order if in_order else None
        with self.solvers.highs(events) as lp:
            solve = partial(
                lp.cheapest, arrays.offers, emergency_mw=arrays.emergency_mw, order=order
            )
            if can_serve and not len(arrays.store_piece):
                with suppress(SolverError):  # as where a shunt goes short
                    found = solve(None, minimum_mw=held_mw)
            # Held outputs come from another solve, so they balance only to its tolerance.
            found = found or solve(self.goals, minimum_mw=np.maximum(held_mw - 2 * LOSS_MW, 0.0))
        accept(arrays, np.concatenate((found.output_mw, found.shed_mw)))
        return found
