import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opfrel.methods.core.random_states import Sampler
from opfrel.operation.core.limits import StateLimits
from opfrel.operation.core.problem import goals_of, network_of
from opfrel_solvers.compiled import CompiledModel
from opfrel_solvers.curtailment import CurtailmentLp
from opfrel_solvers.problem import SolverError
from support.systems import random_system


def states_of(seed, count=8):
    system = random_system(seed)
    states, limits = Sampler(system).draw(0, count), StateLimits(system, 1e3)
    goals = goals_of(system, len(system.grid.units.node))
    return network_of(system.grid), goals, [limits.at(states, row)[0] for row in range(count)]


@given(st.integers(0, 10**6))
def test_hot_starts_and_their_order_leave_the_split_unchanged(seed):
    network, goals, states = states_of(seed)
    hot = CurtailmentLp(network)
    backwards = [hot.solve(limits, goals).shed_mw for limits in reversed(states)][::-1]
    for limits, shed_mw in zip(states[:3], backwards, strict=False):
        cold = CurtailmentLp(network).solve(limits, goals)
        assert shed_mw == pytest.approx(cold.shed_mw, abs=1e-7)


@given(st.integers(0, 10**6))
def test_a_dispatch_balances_every_node_within_the_limits(seed):
    network, goals, states = states_of(seed, 3)
    lp = CurtailmentLp(network)
    for limits in states:
        found, net_mw = lp.solve(limits, goals), np.zeros(network.nodes)
        for nodes, mw in [
            (network.unit_node, found.output_mw),
            (network.load_node, found.shed_mw - limits.demand_mw),
            (network.from_node, -found.flow_mw),
            (network.to_node, found.flow_mw),
            (network.link_from, -found.transfer_mw),
            (network.link_to, found.transfer_mw * network.link_efficiency),
        ]:
            np.add.at(net_mw, nodes, mw)
        assert net_mw == pytest.approx(0, abs=1e-6)
        assert (abs(found.flow_mw) <= limits.branch_mw * limits.closed + 1e-6).all()


def sum_of_two():
    model = pyo.ConcreteModel()
    model.unused = pyo.Var([0], bounds=(7, 7))
    model.x = pyo.Var([0, 1], bounds=(0, 4))
    model.total = pyo.Constraint(expr=model.x[0] + model.x[1] == 5)
    compiled = CompiledModel(model)
    compiled.cost[compiled.columns(model.x)] = 1, 2
    return model, compiled


def test_every_variable_keeps_a_column_even_if_nothing_uses_it():
    model, compiled = sum_of_two()
    values = compiled.solve()
    assert values[compiled.columns(model.x)] == pytest.approx([4, 1])
    assert values[compiled.columns(model.unused)] == [7]


def test_an_infeasible_model_raises():
    model, compiled = sum_of_two()
    compiled.upper[compiled.columns(model.x)] = 1
    with pytest.raises(SolverError, match="Infeasible"):
        compiled.solve()


class Faulty:
    """HiGHS, but wrong in its first solves."""

    def __init__(self, highs, faults, kind):
        self.highs, self.faults, self.kind = highs, faults + 1, kind

    def __getattr__(self, name):
        return getattr(self.highs, name)

    def run(self):
        self.faults -= 1
        return self.highs.run()

    def getModelStatus(self):
        unknown = self.faults > 0 and self.kind == "status"
        return highspy.HighsModelStatus.kUnknown if unknown else self.highs.getModelStatus()

    def getSolution(self):
        solution = self.highs.getSolution()
        if self.faults > 0:
            solution.col_value = [0.0] * len(solution.col_value)
        return solution


@pytest.mark.parametrize("kind", ["status", "values"])
def test_a_bad_solve_is_tried_again_cold_and_then_raises(kind):
    model, compiled = sum_of_two()
    compiled.highs = Faulty(compiled.highs, 1, kind)
    assert compiled.solve()[compiled.columns(model.x)] == pytest.approx([4, 1])
    compiled.highs.faults = 99
    with pytest.raises(SolverError):
        compiled.solve()


def test_a_solve_works_after_the_caller_has_run_highs_on_other_threads():
    highspy.Highs.resetGlobalScheduler(True)
    try:
        own = sum_of_two()[1]
        own.highs.setOptionValue("threads", 2)
        own.solve()
        model, compiled = sum_of_two()
        assert compiled.solve()[compiled.columns(model.x)] == pytest.approx([4, 1])
    finally:
        highspy.Highs.resetGlobalScheduler(True)
