"""One LP for each state, in three ways. They reach into opfrel so as to solve its very states."""

import time

import numpy as np
import pandapower as pp
import pyomo.environ as pyo

from opfrel.io import build_system, read_case, settings_for
from opfrel.methods.core.crude import batch_size
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.core.random_states import Sampler
from opfrel.model.variants import with_settings
from opfrel.operation.core.problem import network_of
from opfrel_solvers.curtailment import CurtailmentLp
from opfrel_solvers.formulation import add_power_flow, state_bounds
from opfrel_solvers.problem import references


class Baselines:
    """Each method returns states a second, after checking its answers against the product's."""

    def __init__(self, net, **options):
        self.net, case = net, read_case(net)
        self.system = build_system(case, settings_for(case, options))
        evaluator = StateEvaluator(self.system)
        self.states = evaluator.complete(Sampler(self.system).draw(0, batch_size(self.system)))[0]
        self.operation, self.network = evaluator.operation, network_of(self.system.grid)
        outcome = self.operation.evaluate(self.states)
        self.shed_mw = np.zeros((len(self.states), len(self.network.load_node)))
        self.shed_mw[outcome.rows] = outcome.shed_mw

    def _limits(self, count):
        return [self.operation.limits.at(self.states, row)[0] for row in range(count)]

    def _rate(self, limits, served_mw, start):
        seconds = time.perf_counter() - start
        shed_mw = np.array([each.demand_mw.sum() for each in limits]) - served_mw
        np.testing.assert_allclose(shed_mw, self.shed_mw[: len(limits)].sum(axis=1), atol=1e-3)
        return len(limits) / seconds

    def hot_started(self):
        """Baseline B: one HiGHS model, with the bounds that change worked out beforehand.

        It is the best of three passes, so that a busy moment cannot flatter the product.
        """
        limits = self._limits(min(len(self.states), 80_000 // self.network.nodes))
        solver, changes = CurtailmentLp(self.network, even_shares=False), []
        lp = solver.lp
        solver.load(limits[-1])
        solver.minimise(np.r_[0 * limits[0].unit_mw, 1 + 0 * limits[0].demand_mw])
        for each in limits:
            lower, upper = lp.lower.copy(), lp.upper.copy()
            solver.load(each)
            moved = np.flatnonzero((lp.lower != lower) | (lp.upper != upper)).astype(np.int32)
            changes.append((len(moved), moved, lp.lower[moved], lp.upper[moved]))
        rates = []
        for _ in range(3):
            served_mw, start = [], time.perf_counter()
            for change in changes:
                lp.highs.changeColsBounds(*change)
                lp.highs.run()
                served_mw.append(-lp.highs.getObjectiveValue())
            rates.append(self._rate(limits, served_mw, start))
        return max(rates)

    def rebuilt_pyomo(self, count=40):
        limits, served_mw = self._limits(count), []
        start = time.perf_counter()
        for each in limits:
            model = pyo.ConcreteModel()
            add_power_flow(model, self.network)
            fixed = references(self.network, each.closed)
            for name, bounds in state_bounds(self.network, each, fixed).items():
                variables = getattr(model, name).values()
                for variable, *ends in zip(variables, *np.broadcast_arrays(*bounds), strict=True):
                    variable.bounds = [float(end) for end in ends]
            model.served_mw = pyo.Objective(expr=sum(model.served.values()), sense=pyo.maximize)
            pyo.SolverFactory("highs").solve(model, options={"threads": 1})
            served_mw.append(pyo.value(model.served_mw))
        return self._rate(limits, served_mw, start)

    def rundcopp(self, count=40):
        """pandapower's own DC-OPF, with loads that it pays to serve. For nets of gens and loads."""
        net, grid = pp.from_json_string(pp.to_json(self.net)), self.system.grid
        net.poly_cost = net.poly_cost.iloc[:0]
        net.gen["min_p_mw"], net.gen["controllable"] = 0.0, True
        net.load["min_p_mw"], net.load["controllable"] = 0.0, True
        net.gen["slack"] = net.gen.index == net.gen.max_p_mw.idxmax()
        pp.create_poly_costs(net, net.load.index, "load", -1.0)
        limits, served_mw = self._limits(count), []
        start = time.perf_counter()
        for each in limits:
            net.gen["max_p_mw"], net.load["max_p_mw"] = each.unit_mw, each.demand_mw
            for element, closed in zip(grid.branches.elements, each.closed, strict=True):
                net[element.element_type].at[element.index, "in_service"] = bool(closed)
            pp.rundcopp(net, suppress_warnings=True)
            served_mw.append(net.res_load.p_mw.sum())
        return self._rate(limits, served_mw, start)

    def gap_to_plain_mw(self, count):
        """Return the largest difference from --plain at any load, over losses and other states."""
        lost = self.shed_mw.any(axis=1)
        rows = np.r_[np.flatnonzero(lost)[:count], np.flatnonzero(~lost)[:count]]
        plain = with_settings(self.system, plain=True)
        outcome = StateEvaluator(plain).operation.evaluate(self.states.take(rows))
        gap_mw = self.shed_mw[rows]
        gap_mw[outcome.rows] -= outcome.shed_mw
        return abs(gap_mw).max()
