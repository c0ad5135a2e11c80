"""The cheapest dispatch of many states whose curtailment is known, secure if that is asked for."""

from functools import cached_property

import numpy as np

from opfrel.model.components import Target
from opfrel.model.measures import Measure
from opfrel.model.states import States
from opfrel.operation.core.base import Operation, Outcome
from opfrel.operation.core.limits import Batch, StateLimits
from opfrel.operation.core.solvers import unsolved
from opfrel.operation.economic import batch
from opfrel.operation.economic.batch import Dispatches, MeritArrays, Settled
from opfrel.operation.economic.step import StepProblem, outage_factors
from opfrel.support.arrays import Floats, Ints
from opfrel_solvers.problem import Goals, SolverError
from opfrel_solvers.screening.arrays import Screen
from opfrel_solvers.screening.secure import Contingencies, new_secure_screen

# Where only a state's cost is kept, that is exact long before the outputs are.
_GAP_SHARE = 1e-9


class Dispatcher:
    """Dispatches the states of an operation's system, and adds its solvers to the operation's."""

    def __init__(self, operation: Operation, *, outputs: bool) -> None:
        """With `outputs` these are kept, and units of equal cost are loaded as they are listed."""
        self._operation, self._outputs, system = operation, outputs, operation.system
        self.limits = StateLimits(system, operation.most_demand_mw.sum())
        self._factors = outage_factors(system)
        self.step = StepProblem(system, self.limits, _GAP_SHARE * (not outputs), self._factors)
        operation.solvers.append(self.step.solvers)
        network, units = self.step.network, len(system.grid.units.node)
        arrays, guarded = self.step.arrays, len(network.from_node) * bool(self._factors)
        self._goals = _linear_goals(self.step, guarded, outputs)
        self._contingencies = Contingencies(
            np.zeros((0, 0)),
            arrays.emergency_mw,
            np.zeros(guarded),
            np.zeros(guarded, np.int64),
            arrays.offers._replace(link_mw=np.zeros(len(network.link_from) + guarded)),
        )
        start = np.append(network.from_node, network.link_from)
        self._merit = MeritArrays(
            start,
            np.append(network.to_node, network.link_to),
            np.array(system.grid.units.node, np.int64),
            np.array(system.grid.loads.node, np.int64),
            np.zeros(len(start), bool),
            np.zeros(network.nodes, np.int64),
            *np.zeros((2, units)),
        )
        self._marks = np.random.default_rng(0).integers(2**62, size=len(system.events))
        self._is_topology = system.events.touches(Target.BRANCH) & bool(self._factors)

    def dispatch(self, states: States, outcome: Outcome) -> Dispatches:
        grid, count = self._operation.system.grid, len(states)
        widths = (len(x) * self._outputs for x in (grid.units.node, grid.dc_links.from_node))
        found = Dispatches(np.zeros((count, 4)), *(np.zeros((count, width)) for width in widths))
        found.totals[:, batch.COST_PER_H] = np.nan
        settled, topology = _settled(states, outcome), self._keys(states, self._is_topology)
        # Like follows like, which suits hot starts.
        order = np.lexsort((states.steps, topology))
        for rows in np.split(order, np.flatnonzero(np.diff(topology[order])) + 1) if count else ():
            self._by_screen(states, settled, rows, found)
            rows = rows[np.isnan(found.totals[rows, batch.COST_PER_H])]
            if len(rows):
                self._by_lp(states, settled, rows, found)
        return found

    def _keys(self, states: States, counted: np.ndarray | bool) -> Ints:
        """Return a hash of the events that count in each state."""
        keys = np.zeros(len(states), np.int64)
        np.bitwise_xor.at(keys, states.owners(), (self._marks * counted)[states.events])
        return keys

    @cached_property
    def _screen(self) -> Screen | None:
        screen, factors = self.step.solvers.screen, self._factors
        if not (screen and factors):
            return screen
        return new_secure_screen(self.step.network) if factors.has_tables else None

    def _by_screen(self, states: States, settled: Settled, rows: Ints, found: Dispatches) -> None:
        if (screen := self._screen) is None:
            return
        arrays, studied = self.step.arrays, self._contingencies
        if self._factors:
            batch.lay_out(arrays, settled, rows[0])
            try:
                studied = studied._replace(factors=self._factors.of(arrays.limits.closed).table)
            except SolverError as error:
                raise unsolved(self.step.system, states.events_of(rows[0]), error) from error
        batch.screen_rows(screen, arrays, self._merit, self._goals, studied, settled, rows, found)

    def _by_lp(self, states: States, settled: Settled, rows: Ints, found: Dispatches) -> None:
        same, plain = rows, self.step.system.settings.plain
        if not (len(settled.store_mw) or plain):  # then equal states need one solve
            keys = self._keys(states.take(rows), True)
            keys += self._operation.step_kind[states.steps[rows]]
            _, first, kind = np.unique(keys, return_index=True, return_inverse=True)
            same = rows[first[kind]]
        for row in rows[same == rows].tolist():
            batch.lay_out(self.step.arrays, settled, row)
            solved = self.step.cheapest(
                states.events_of(row), in_order=self._outputs, can_serve=not plain
            )
            batch.record(self.step.arrays, self._merit, found, row, False)
            found.totals[row, batch.OVERLOAD_MW] = solved.overload_mw.sum()
            if self._outputs:
                found.transfer_mw[row] = solved.transfer_mw
        for table in found:
            table[rows] = table[same]


def _settled(states: States, outcome: Outcome) -> Settled:
    def by_state(rows: Ints, values: Floats) -> tuple[Ints, Floats]:
        place = np.full(len(states), -1)
        place[rows] = np.arange(len(rows))
        return place, np.require(values, float, ["C", "W"])

    held = outcome.held_mw or Measure(outcome.rows[:0], np.zeros((0, 0)))
    store_mw = np.zeros((0, 0))
    if (power := outcome.store_mw) is not None:
        store_mw = np.zeros((len(states), power.values.shape[1]))
        store_mw[power.rows] = power.values
    losses = by_state(outcome.rows, outcome.shed_mw)
    return Settled(Batch.of(states), *losses, *by_state(held.rows, held.values), store_mw)


def _linear_goals(step: StepProblem, overloads: int, in_order: bool) -> Goals:
    """Return the goals as rows for the screen, after a blend of them; none if a cost is curved."""
    curves, goals = step.offer_curves, step.goals
    offers, loads = len(curves.unit), len(step.arrays.shed_mw)
    width = goals.costs.shape[1] + len(step.network.link_from) + overloads
    # The load that is left can all be served, so one row stands for all goals of curtailment.
    rows = [np.repeat([0.0, 1.0], [offers, loads]), *goals.costs[goals.even_after :]]
    if overloads:
        rows.append(np.repeat([0.0, 1.0], [width - overloads, overloads]))
    rows.append(curves.price_per_mwh / (abs(curves.price_per_mwh).max(initial=0.0) or 1.0))
    if curves.renewable.any():
        rows.append(-1.0 * curves.renewable)
    if in_order:
        rows.append(step.order)
    costs = np.array([np.pad(row, (0, width - len(row))) for row in rows])
    costs = np.vstack((100.0 ** (2 - np.arange(len(costs))) @ costs, costs))
    return Goals(costs[:0] if curves.curvature.any() else costs, goals.even, 0)
