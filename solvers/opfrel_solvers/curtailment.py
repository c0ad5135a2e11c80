"""Least curtailment by successive LPs in HiGHS: the plain path, and the judge of every shortcut."""

import numpy as np
import pyomo.environ as pyo

from opfrel_solvers.compiled import CompiledModel
from opfrel_solvers.formulation import add_even_shares, add_power_flow, angle_unit_rad, state_bounds
from opfrel_solvers.problem import (
    AT_LIMIT_MW,
    NOTHING_MW,
    TIE,
    Bools,
    Floats,
    Goals,
    Limits,
    Network,
    Solution,
    SolverError,
    references,
)
from opfrel_solvers.shifters import NO_ANGLE, released, turning_costs


class CurtailmentLp:
    """The DC-OPF of one network, compiled once and hot-started from state to state."""

    def __init__(self, network: Network, even_shares: bool = True) -> None:
        self.network = network
        self.model = pyo.ConcreteModel()
        add_power_flow(self.model, network)
        if even_shares:
            add_even_shares(self.model)
        self.extend(self.model)
        self.lp = CompiledModel(self.model)
        self.columns = {
            variable.local_name: self.lp.columns(variable)
            for variable in self.model.component_objects(pyo.Var)
        }
        self._shares = self.lp.rows(self.model.share) if even_shares else None
        self._free = (self.lp.lower.copy(), self.lp.upper.copy())
        self._intact = references(network, np.ones(len(network.from_node), bool))
        self._angle_unit_rad = angle_unit_rad(network)

    def extend(self, model: pyo.ConcreteModel) -> None:
        """Add a subclass's variables and constraints, before the model is compiled."""

    def load(self, limits: Limits) -> None:
        """Set the bounds of a state."""
        intact = limits.closed.all()
        reference = self._intact if intact else references(self.network, limits.closed)
        self.lp.lower[:], self.lp.upper[:] = self._free
        for name, (lower, upper) in state_bounds(self.network, limits, reference).items():
            self.lp.lower[self.columns[name]] = lower
            self.lp.upper[self.columns[name]] = upper

    def minimise(self, costs: Floats, retry: bool = True) -> None:
        """Minimise one row of `Goals.costs` within the present bounds."""
        units = len(self.network.unit_node)
        self.lp.cost[:] = 0.0
        self.lp.cost[self.columns["output"]] = costs[:units]
        self.lp.cost[self.columns["served"]] = -costs[units:]
        self.lp.solve(retry)

    def solve(self, limits: Limits, goals: Goals) -> Solution:
        """Return a dispatch that meets the goals in their order."""
        try:
            return self._by_rank(limits, goals)
        except SolverError:
            # A hot start may have narrowed the bounds wrongly at an earlier goal.
            self.lp.forget()
            return self._by_rank(limits, goals)

    def _by_rank(self, limits: Limits, goals: Goals) -> Solution:
        turns = self._minimise_first(limits, goals.costs[0])
        if not turns and not goals.costs[:, : len(limits.unit_mw)].any():
            first = self._dispatch(limits)
            if first.shed_mw.sum() <= NOTHING_MW:
                return first
        for rank, costs in enumerate(goals.costs, start=1):
            if rank > 1:
                self.minimise(costs)
            self.lp.keep_optimal()
            if rank == goals.even_after:
                self._spread(limits.demand_mw, goals)
        if turns:
            self._turn_least(limits)
            self.lp.keep_optimal()
        return self._dispatch(limits)

    def _minimise_first(self, limits: Limits, costs: Floats) -> bool:
        """Load a state and minimise its first goal. Return whether phase shifters may now turn."""
        self.load(limits)
        shifters = limits.closed & (self.network.shift_rad != 0)
        try:
            self.minimise(costs, retry=not shifters.any())
        except SolverError:
            if not shifters.any():
                raise
        else:
            return False
        self._let_turn(shifters)
        must_turn = shifters & (abs(self._turn_least(limits)) > NO_ANGLE)
        self.load(limits)
        self._let_turn(released(self.network, limits.closed, must_turn))
        self.minimise(costs)
        return bool(must_turn.any())

    def _let_turn(self, shifters: Bools) -> None:
        """Let these phase shifts lie anywhere between their own angle and zero."""
        gap, to_zero = self.columns["gap"][shifters], -self.network.shift_rad[shifters]
        self.lp.lower[gap] = np.minimum(to_zero, 0.0) / self._angle_unit_rad
        self.lp.upper[gap] = np.maximum(to_zero, 0.0) / self._angle_unit_rad

    def _turn_least(self, limits: Limits) -> Floats:
        """Keep the phase shifts as near their own angles as can be. Return how far each turns."""
        self.lp.cost[:] = 0.0
        self.lp.cost[self.columns["gap"]] = turning_costs(self.network) * limits.closed
        return self.lp.solve()[self.columns["gap"]]

    def limit_prices(self, limits: Limits, goals: Goals) -> Floats:
        """Return what one more MW on each branch takes off the last goal, even shares aside."""
        self._minimise_first(limits, goals.costs[0])
        for costs in goals.costs[1:]:
            self.lp.keep_optimal()
            self.minimise(costs)
        flow, network = self.columns["flow"], self.network
        room_mw = self.lp.values[flow] - [network.min_flow_mw, network.max_flow_mw]
        within_angles = abs(room_mw).min(axis=0) > AT_LIMIT_MW  # or else a rating would not help
        return abs(self.lp.reduced_costs()[flow]) * limits.closed * within_angles

    def _spread(self, demand_mw: Floats, goals: Goals) -> None:
        """Raise the lowest served fraction, fix the loads that hold it down, and repeat."""
        lp, served, excess = self.lp, self.columns["served"], self.columns["excess"]
        level = self.columns["level"][0]
        tied = np.flatnonzero(goals.even & (lp.upper[served] - lp.lower[served] > NOTHING_MW))
        assert self._shares is not None
        for load in tied:
            lp.set_coefficient(self._shares[load], level, -demand_mw[load])
        lp.cost[:] = 0.0
        # The total is settled, so the last load has no choice left.
        while len(tied) > 1:
            lp.lower[excess[tied]] = 0.0
            lp.cost[level] = -demand_mw[tied].sum()
            lp.solve()
            price = lp.reduced_costs()[excess[tied]]
            served_mw = lp.values[served[tied]]
            lp.keep_optimal()
            lp.lower[excess], lp.upper[excess] = -np.inf, np.inf
            lp.lower[level], lp.upper[level] = 0.0, 1.0
            blocked = price > TIE if price.max() > TIE else np.ones(len(tied), bool)
            # The others' bounds hold the dearest where it is. To fix it too would say one thing
            # twice, and rounding could make the two disagree.
            fixed = blocked & ((np.arange(len(tied)) != price.argmax()) | (price <= TIE))
            lp.lower[served[tied[fixed]]] = lp.upper[served[tied[fixed]]] = served_mw[fixed]
            tied = tied[~blocked]

    def _dispatch(self, limits: Limits) -> Solution:
        x = {name: self.lp.values[columns] for name, columns in self.columns.items()}
        shed = np.clip(limits.demand_mw - x["served"], 0.0, limits.demand_mw)
        turned = limits.closed & (self.network.shift_rad != 0) & (abs(x["gap"]) > NO_ANGLE)
        turn_rad = np.where(turned, x["gap"] * self._angle_unit_rad, 0.0)
        return Solution(x["output"], shed, x["transfer"], x["flow"], turn_rad)
