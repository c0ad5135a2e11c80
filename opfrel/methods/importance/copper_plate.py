"""The copper plate as a control variate: its value in any state, and its exact mean."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np

from opfrel.methods.convolution.shares import Shares, over_steps
from opfrel.methods.convolution.table import (
    CapacityOutageTable,
    coarse_step,
    common_step,
    on_lattice,
    without_each,
)
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.importance.margin import CopperPlateMargin
from opfrel.model.measures import Means, add_to
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.operation.core.base import Outcome
from opfrel.support.arrays import LOSS_MW, Floats, Ints, distinct_rows, sum_by

# Table entries × components, and kinds of step × loads, that a control is worth.
MAX_CONVOLVED = 1e8
MAX_LOOKED_UP = 1e7


class CopperPlateControl:
    """Samples and means use the same rounded outages, so rounding cannot bias an estimate."""

    def __init__(self, system: System, margin: CopperPlateMargin, first: Ints, kind: Ints) -> None:
        self._margin, self._first, self._kind = margin, first, kind
        self._demand, self._shares = system.grid.loads.demand, Shares(system.grid)
        sizes_mw = np.abs(margin.event_mw)
        entries = np.clip(MAX_CONVOLVED / (np.count_nonzero(sizes_mw) + 1), 2**10, 2**16)
        least_mw = sizes_mw.sum(axis=1).max() / entries
        self._step_mw = common_step(sizes_mw.ravel(), least_mw) or coarse_step(least_mw)
        self._event_mw = self._step_mw * np.rint(margin.event_mw / self._step_mw)
        if system.hourly:  # one table serves all steps, so it holds only constant probabilities
            self._event_mw[:, system.hourly.curve[system.events.component_of()] >= 0] = 0.0

    @classmethod
    def of(
        cls, evaluator: StateEvaluator, margin: CopperPlateMargin
    ) -> "CopperPlateControl | None":
        """Return the control, unless the operation sheds by other rules or the mean is costly."""
        demand, steps = evaluator.system.grid.loads.demand, len(margin.period)
        if not evaluator.operation.least_curtailment:
            return None
        shapes = np.broadcast_to(demand.factors, (steps, demand.factors.shape[1]))
        first, kind = distinct_rows(np.column_stack((shapes, margin.supply_mw, margin.period)))
        if len(first) * len(demand.base_mw) > MAX_LOOKED_UP:
            return None
        return cls(evaluator.system, margin, first, kind)

    def _demand_mw(self, steps: Ints) -> Floats:
        scale = self._margin.load_scale[self._margin.period[steps]]
        return np.ascontiguousarray((self._demand.at(steps) * scale).T)

    def total_mw(self, states: States) -> Floats:
        return self.outcome(states).total_mw(len(states))

    def outcome(self, states: States) -> Outcome:
        """Return the curtailment of states of the components."""
        margin, owners = self._margin, states.owners()
        lost_mw = self._event_mw[margin.period[states.steps][owners], states.events]
        supply_mw = margin.supply_mw[states.steps] - sum_by(owners, lost_mw, len(states))
        rows = np.flatnonzero(margin.demand_mw[states.steps] - supply_mw > LOSS_MW)
        shed_mw = self._shares.shed_mw(self._demand_mw(states.steps[rows]), supply_mw[rows])
        return Outcome.of(rows, shed_mw.T)

    def _periods(self, system: System) -> Iterator[tuple[Ints, dict[int, CapacityOutageTable]]]:
        """Yield each period's kinds of step, and the supply that each component loses in it."""
        chances = [np.array([x.probability for x in c.levels]) for c in system.components]
        ranges = list(pairwise(system.events.first_event.tolist()))
        periods = self._margin.period[self._first]
        for period in np.unique(periods):
            by_component = (self._event_mw[period, start:end] for start, end in ranges)
            parts = {
                c: CapacityOutageTable(np.append(0.0, -event_mw), chances[c])
                for c, event_mw in enumerate(by_component)
                if event_mw.any()
            }
            yield np.flatnonzero(periods == period), parts

    def means(self, evaluator: StateEvaluator) -> tuple[Means, Floats]:
        """Return the expectation of each measure of `outcome`, and LOLP in each step."""
        weights = sum_by(self._kind, evaluator.system.calendar.probabilities)
        risk, means = np.zeros((2, len(self._first))), Means()
        for own, parts in self._periods(evaluator.system):
            table = on_lattice(list(parts.values()), self._step_mw, np.rint)
            for kinds in np.array_split(own, -(-len(own) // self._shares.cases_at_once)):
                steps = self._first[kinds]
                risk[:, kinds], more = self._shares.expected(
                    table, self._demand_mw(steps), self._margin.supply_mw[steps], weights[kinds]
                )
                add_to(means, more)
        return means | over_steps(evaluator.operation, risk[:, self._kind]), risk[0, self._kind]

    def risk_if_intact(self, system: System, displaced: Floats) -> Floats:
        """Return a row of LOLP and one of EDNS: with each component intact, then as it is.

        In each step, a loss on the copper plate takes the place of the column of `displaced`.
        """
        by_kind = np.array([sum_by(self._kind, row) for row in displaced])
        weights = sum_by(self._kind, system.calendar.probabilities)
        found = np.zeros((2, len(system.components) + 1))
        for kinds, parts in self._periods(system):
            alike: dict[bytes, list[int]] = defaultdict(list)
            for c, part in parts.items():
                alike[part.mw.tobytes() + part.probability.tobytes()].append(c)
            groups = [[parts[c] for c in members] for members in alike.values()]
            tables = chain(
                [on_lattice(list(parts.values()), self._step_mw, np.rint)],
                without_each(CapacityOutageTable(np.zeros(1), np.ones(1)), groups, self._step_mw),
            )
            steps = self._first[kinds]
            case = self._shares.by_rank @ self._demand_mw(steps), self._margin.supply_mw[steps]
            risks = (self._shares.risk(table, *case) for table in tables)
            usual, *without = (x @ weights[kinds] - by_kind[:, kinds] @ x[0] for x in risks)
            found += usual[:, None]
            for members, risk in zip(alike.values(), without, strict=True):
                found[:, members] += (risk - usual)[:, None]
        return found
