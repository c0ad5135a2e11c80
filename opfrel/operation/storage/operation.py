"""The least-curtailment operation of a grid with stores kept as a reserve."""

from dataclasses import replace
from typing import Any

import numpy as np

from opfrel.model.measures import Estimates, Measure, Measures
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.operation.core.base import Outcome, Years
from opfrel.operation.core.battery import StorageArrays
from opfrel.operation.core.limits import Batch, StateLimits
from opfrel.operation.core.problem import goals_of, network_of
from opfrel.operation.core.solvers import Solvers, curtailment_lp
from opfrel.operation.opf.batch import Curtailer
from opfrel.operation.opf.operation import Opf
from opfrel.operation.storage import policy
from opfrel.support.arrays import Floats
from opfrel_solvers.problem import Goals

_DISCHARGE, _CHARGE = ("stores", "discharge_mw"), ("stores", "charge_mw")


class Storage(Opf):
    """`simulate` follows the stores' charge. To `evaluate`, which knows no past, they are units."""

    least_curtailment = False
    has_past = True

    def __init__(self, system: System) -> None:
        super().__init__(system)
        grid, stores = system.grid, system.grid.stores
        bare = _without_stores(system)
        self._bare = Curtailer(bare, StateLimits(bare, self.most_demand_mw.sum()))
        self._stores = StorageArrays.of(grid)
        # Other units are pooled by node, and each store follows in a pool of its own.
        store = np.full(len(grid.units.node), -1)
        store[stores.unit] = np.arange(len(stores.unit))
        key = np.where(store < 0, grid.units.node, len(grid.nodes.names) + store)
        _, first, pool = np.unique(key, return_index=True, return_inverse=True)
        load_node = np.append(grid.loads.node, grid.units.node[stores.unit]).astype(np.int64)
        network = replace(network_of(grid, grid.units.node[first]), load_node=load_node)
        by_unit = self.limits.limits
        self._problem = policy.ReserveProblem(
            self.limits.changes,
            self.limits.profiles,
            by_unit,
            self.limits.cut_mw,
            pool,
            by_unit._replace(unit_mw=np.zeros(len(first)), demand_mw=np.zeros(len(load_node))),
            _goals_of(system, len(first)),
            store,
            *np.zeros((2, len(stores.unit))),
        )
        self._solvers = Solvers(system, network, curtailment_lp)
        self.solvers += [self._bare.solvers, self._solvers]
        most_mw = np.minimum(grid.units.capacity.peak_mw()[stores.unit], self.most_demand_mw.sum())
        self.upper_bounds |= {_DISCHARGE: most_mw, _CHARGE: stores.charge_mw}

    def simulate(self, states: States, years: Years) -> Outcome:
        outcome, power = self.follow(states, years)
        extra: Measures = {
            _DISCHARGE: Measure(power.rows, np.maximum(power.values, 0.0)),
            _CHARGE: Measure(power.rows, np.maximum(-power.values, 0.0)),
        }
        return replace(outcome, extra=outcome.extra | extra, store_mw=power)

    def follow(self, states: States, years: Years) -> tuple[Outcome, Measure]:
        """Return the losses, and what each store gives to the grid (or takes, below zero) in MW."""
        at_risk = self._bare.shed(states)
        self.solved += len(states)
        trajectory = policy.Trajectory(
            Batch.of(states),
            np.array(years.starts, np.int64),
            np.require(years.hours, float, ["C", "W"]),
            at_risk.rows,
            at_risk.shed_mw,
            power_mw=np.zeros((len(states), len(self._stores.unit))),
            moved=np.zeros(len(states), bool),
            cursor=np.zeros(4, np.int64),
        )
        screen, work = self._solvers.screen, (self._stores, self._problem, trajectory)
        while policy.next_for_lp(screen, *work) if screen else policy.next_problem(*work):
            policy.take_solution(*work, self._by_lp(states, trajectory.cursor[policy.ROW]))
        trajectory.shed_mw[:, self.system.grid.loads.is_shunt] = 0.0
        moved = np.flatnonzero(trajectory.moved)
        outcome = Outcome.of(at_risk.rows, trajectory.shed_mw, at_risk.extra)
        return outcome, Measure(moved, trajectory.power_mw[moved])

    def _by_lp(self, states: States, row: int) -> Floats:
        with self._solvers.highs(states.events_of(row)) as lp:
            dispatch = lp.solve(self._problem.limits, self._problem.goals)
        return np.concatenate((dispatch.output_mw, dispatch.shed_mw))

    def sections(self, estimates: Estimates) -> dict[str, Any]:
        if _DISCHARGE not in estimates:
            return {}
        grid, year_h = self.system.grid, self.system.calendar.year_h
        rows = [
            {
                "name": grid.units.elements[unit].name,
                "index": int(grid.units.elements[unit].index),
                "discharged_mwh": estimates[_DISCHARGE][k].scaled(year_h),
                "charged_mwh": estimates[_CHARGE][k].scaled(year_h),
            }
            for k, unit in enumerate(grid.stores.unit)
        ]
        return {"stores": rows}

    def assumptions(self) -> tuple[str, ...]:
        return (
            *super().assumptions(),
            "Stores start each year at soc_percent, charge from any surplus, and discharge only to "
            "avoid loss, the longest-lasting first.",
        )


def _without_stores(system: System) -> System:
    units = system.grid.units
    is_store = np.isin(np.arange(len(units.node)), system.grid.stores.unit)
    capacity = replace(units.capacity, base_mw=np.where(is_store, 0.0, units.capacity.base_mw))
    return replace(system, grid=replace(system.grid, units=replace(units, capacity=capacity)))


def _goals_of(system: System, pools: int) -> Goals:
    """Return the goals of curtailment, then those of the stores. The policy writes their order."""
    first, stores = goals_of(system, pools), len(system.grid.stores.unit)
    costs = np.pad(first.costs, ((0, policy.STORE_RANKS), (0, stores)))
    costs[-4, pools - stores : pools] = 1.0
    costs[-2, -stores:] = 1.0
    return Goals(costs, np.pad(first.even, (0, stores)), first.even_after)
