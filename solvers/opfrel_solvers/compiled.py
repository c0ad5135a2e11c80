"""A Pyomo model compiled once into HiGHS, then solved again and again with other bounds."""

from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy.sparse import csc_array, csr_array, vstack

from opfrel_solvers.problem import TIE, Bools, Floats, Ints, SolverError

_OPTIONS = {
    "output_flag": False,
    # HiGHS fails when instances in one process differ in this.
    "threads": 1,
    "dual_feasibility_tolerance": TIE / 10,
}
_RESIDUAL = 1e-5
_AS_WRITTEN = StandardFormFormat.MIXED_STANDARD_FORM


class CompiledModel:
    """A linear model whose constraints are all equalities, but for those that `add` brings.

    Set `lower`, `upper` and `cost` by column, then `solve`. Each solve starts from the last basis.
    """

    _added: csr_array
    tight: Bools  # by added row: whether it is held at equality
    _sent_tight: Bools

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
        self.forget()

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

    def add(self, inequalities: Sequence[Any]) -> None:
        """Add Pyomo expressions `left <= right` with no constant, and keep the basis."""
        sides = [generate_standard_repn(x.args[0] - x.args[1]) for x in inequalities]
        starts = np.cumsum([0, *(len(side.linear_vars) for side in sides)])
        columns = [self._column[id(variable)] for side in sides for variable in side.linear_vars]
        values = [value for side in sides for value in side.linear_coefs]
        rows = csr_array((values, columns, starts), (len(sides), len(self.cost)), float)
        self._added = vstack((self._added, rows), "csr")
        self.tight = np.append(self.tight, np.zeros(len(sides), bool))
        self._sent_tight = np.append(self._sent_tight, np.zeros(len(sides), bool))
        self._send_rows(rows, np.zeros(len(sides), bool))

    def _send_rows(self, rows: csr_array, tight: Bools) -> None:
        bounds = np.where(tight, 0.0, -np.inf), np.zeros(len(tight))
        self.highs.addRows(len(tight), *bounds, rows.nnz, rows.indptr, rows.indices, rows.data)

    def forget(self) -> None:
        """Drop the basis and what was added, so that the next solve owes nothing to the last."""
        self._added = csr_array((0, len(self.cost)))
        self.tight = self._sent_tight = np.zeros(0, bool)
        self.highs.passModel(self._as_lp())

    def solve(self, retry: bool = True) -> Floats:
        """Return the optimal values, or raise. With `retry`, a failure is tried again cold."""
        self._send_changes()
        fault = self._run()
        if not fault and self._is_near_a_tie():
            # Updates of a hot start's factors add noise to the prices, so factorise afresh.
            self.highs.setBasis(self.highs.getBasis())
            fault = self._run()
        for presolve in ("on", "off") if fault and retry else ():
            self.highs.setOptionValue("presolve", presolve)
            self.highs.passModel(self._as_lp())
            self._send_rows(self._added, self.tight)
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
        if len(self.tight):
            self.tight |= self.duals()[len(self._rhs) :] < -TIE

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
        for row in np.flatnonzero(self.tight != self._sent_tight).tolist():
            self.highs.changeRowBounds(len(self._rhs) + row, 0 if self.tight[row] else -np.inf, 0)
        self._sent_tight = self.tight.copy()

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
        if len(self.tight):
            worst = max(worst, (self._added @ x).max())
        return "" if worst <= _RESIDUAL else f"HiGHS's answer misses a constraint by {worst:.2g}"
