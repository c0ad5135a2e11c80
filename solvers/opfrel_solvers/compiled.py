"""A Pyomo model compiled once into HiGHS, then solved again and again with other bounds."""

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy.sparse import csc_array

from opfrel_solvers.problem import TIE, Floats, Ints, SolverError

_OPTIONS = {
    "output_flag": False,
    # HiGHS fails when instances in one process differ in this.
    "threads": 1,
    "dual_feasibility_tolerance": TIE / 10,
}
_RESIDUAL = 1e-5
_AS_WRITTEN = StandardFormFormat.MIXED_STANDARD_FORM


class CompiledModel:
    """A linear model whose constraints are all equalities.

    Set `lower`, `upper` and `cost` by column, then `solve`. Each solve starts from the last basis.
    """

    def __init__(self, model: pyo.ConcreteModel) -> None:
        variables = list(model.component_data_objects(pyo.Var))
        # The compiler gives no column to a variable that nothing uses.
        model.all_variables = pyo.Objective(expr=pyo.quicksum(variables))
        form = LinearStandardFormCompiler().write(model, format=_AS_WRITTEN)
        if any(row.bound_type != 0 for row in form.rows):
            raise ValueError("Write inequalities as bounds on a variable.")
        self._column = {id(variable): k for k, variable in enumerate(form.columns)}
        self._row = {id(row.constraint): k for k, row in enumerate(form.rows)}
        self.lower = np.array([-np.inf if v.lb is None else v.lb for v in form.columns], float)
        self.upper = np.array([np.inf if v.ub is None else v.ub for v in form.columns], float)
        self.cost = np.zeros(len(variables))
        self.values = np.zeros(len(variables))
        self._sent = (self.lower.copy(), self.upper.copy(), self.cost.copy())
        self._matrix = csc_array(form.A)
        self._rhs = np.asarray(form.rhs, float)
        self.highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            self.highs.setOptionValue(name, value)
        self.highs.passModel(self._as_lp())

    def _as_lp(self) -> highspy.HighsLp:
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = self._matrix.shape
        lp.col_lower_, lp.col_upper_, lp.col_cost_ = self._sent
        lp.row_lower_ = lp.row_upper_ = self._rhs
        lp.a_matrix_.start_ = self._matrix.indptr
        lp.a_matrix_.index_ = self._matrix.indices
        lp.a_matrix_.value_ = self._matrix.data
        return lp

    def columns(self, variable: pyo.Var) -> Ints:
        return np.array([self._column[id(each)] for each in variable.values()], np.int64)

    def rows(self, constraint: pyo.Constraint) -> Ints:
        return np.array([self._row[id(each)] for each in constraint.values()], np.int64)

    def set_coefficient(self, row: int, column: int, value: float) -> None:
        """Change an entry of the matrix that is not zero."""
        self._matrix[row, column] = value
        self.highs.changeCoeff(int(row), int(column), value)

    def forget(self) -> None:
        """Drop the basis, so that the next solve owes nothing to the last."""
        self.highs.passModel(self._as_lp())

    def solve(self) -> Floats:
        """Return the optimal values. A doubtful hot start is tried again cold, and then raises."""
        self._send_changes()
        fault = self._run()
        if not fault and self._is_near_a_tie():
            # Updates of a hot start's factors add noise to the prices, so factorise afresh.
            self.highs.setBasis(self.highs.getBasis())
            fault = self._run()
        for presolve in ("on", "off") if fault else ():
            self.highs.setOptionValue("presolve", presolve)
            self.forget()
            if not (fault := self._run()):
                break
        if fault:
            raise SolverError(fault)
        return self.values

    def reduced_costs(self) -> Floats:
        return np.array(self.highs.getSolution().col_dual)

    def duals(self) -> Floats:
        return np.array(self.highs.getSolution().row_dual)

    def keep_optimal(self) -> None:
        """Narrow the bounds to the optima of the last solve, by complementary slackness."""
        reduced = self.reduced_costs()
        at_lower = (reduced > TIE) & np.isfinite(self.lower)
        at_upper = (reduced < -TIE) & np.isfinite(self.upper)
        self.upper[at_lower] = self.lower[at_lower]
        self.lower[at_upper] = self.upper[at_upper]

    def _is_near_a_tie(self) -> bool:
        prices = abs(self.reduced_costs())
        return bool(((prices > TIE / 100) & (prices < TIE * 100)).any())

    def _send_changes(self) -> None:
        lower, upper, cost = self._sent
        moved = np.flatnonzero((self.lower != lower) | (self.upper != upper))
        self.highs.changeColsBounds(len(moved), moved, self.lower[moved], self.upper[moved])
        if len(repriced := np.flatnonzero(self.cost != cost)):
            self.highs.changeColsCost(len(repriced), repriced, self.cost[repriced])
        lower[:], upper[:], cost[:] = self.lower, self.upper, self.cost

    def _run(self) -> str:
        """Solve, and return what is wrong with the answer, if anything."""
        self.highs.run()
        if self.highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
            # The caller's own HiGHS came first, with other threads; 0 takes them as they are.
            self.highs.setOptionValue("threads", 0)
            self.highs.run()
        status = self.highs.getModelStatus()
        if status != highspy.HighsModelStatus.kOptimal:
            return f"HiGHS ended with the status {self.highs.modelStatusToString(status)!r}"
        self.values = x = np.array(self.highs.getSolution().col_value)
        misses = np.concatenate((abs(self._matrix @ x - self._rhs), self.lower - x, x - self.upper))
        worst = misses.max(initial=0.0)
        return "" if worst <= _RESIDUAL else f"HiGHS's answer misses a constraint by {worst:.2g}"
