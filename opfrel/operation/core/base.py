"""What every way of running a state offers to the methods."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from opfrel.model.components import Target
from opfrel.model.estimates import Index
from opfrel.model.measures import Estimates, Measure, Measures, scale_rows
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.model.time import Profile
from opfrel.operation.core.solvers import Solvers
from opfrel.support.arrays import LOSS_MW, Floats, Ints, distinct_rows, sum_by

MONTH_HOURS = 12 * 24
# Batches are cut so that a table of states by loads stays below this.
MAX_CELLS = 2**22


@dataclass(frozen=True, eq=False)
class Outcome:
    """The states of a batch that lose load, by rising row, and what each load loses in them."""

    rows: Ints
    shed_mw: Floats
    extra: Measures = field(default_factory=dict)  # whatever else the operation measures
    cause: Ints | None = None  # by row, a position in `Operation.causes`
    store_mw: Measure | None = None  # what each store gives to the grid, where it is followed
    held_mw: Measure | None = None  # the outputs that lost control fixes; NaN for other units

    @classmethod
    def of(
        cls, rows: Ints, shed_mw: Floats, extra: Measures | None = None, cause: Ints | None = None
    ) -> "Outcome":
        """Keep those of the rows that are a loss."""
        lost = shed_mw.sum(axis=1) > LOSS_MW
        return cls(rows[lost], shed_mw[lost], extra or {}, None if cause is None else cause[lost])

    def total_mw(self, states: int) -> Floats:
        """Return the curtailment of each of the batch's states."""
        return sum_by(self.rows, self.shed_mw.sum(axis=1), states)

    def by_load_mw(self, states: int) -> csr_array:
        """Return the same by state and load."""
        row, load = np.nonzero(self.shed_mw)
        shape = (states, self.shed_mw.shape[1])
        return csr_array((self.shed_mw[row, load], (self.rows[row], load)), shape)


@dataclass(frozen=True, eq=False)
class Years:
    """When the consecutive states of whole years hold. Year k has rows starts[k]:starts[k + 1]."""

    starts: Ints
    hours: Floats  # how long each state lasts


@dataclass(frozen=True, eq=False)
class Pieces:
    """Row k of the measures holds for state `owner[k]`, during `share[k]` of all time."""

    owner: Ints
    share: Floats
    measures: Measures
    steps: Ints | None = None  # where each piece is as one step


@dataclass(frozen=True, eq=False)
class Points:
    """Outcomes that stand for many steps, for a caller that weighs the steps itself.

    Row k is of state `owner[k]`, and counts at each step as much as row `at[k]` of `spread` says.
    """

    owner: Ints
    at: Ints
    spread: csr_array
    outcome: Outcome


class Operation(ABC):
    """Runs states that already hold their certain outages and cyber effects."""

    # Whether all that it measures is the least curtailment of each state by itself. Then
    # convolution, the copper-plate control variate and the safe-state filter may be used.
    least_curtailment = False
    # Why only sequential simulation can run it, or empty if any method can.
    needs_chronology = ""
    # Whether branch limits bind, so that `evaluate_with` and `limit_prices` have a meaning.
    uses_ratings = False
    # Whether it has a model of the cyber effect hold.
    holds_units = False
    # Whether `over_time` may spend far less than `effort` says, so that trying it pays.
    skips_steps = True
    # Whether units that share a node, a capacity and their outages can stand in for one another.
    pools_units = False
    # The names of the causes with which `simulate` labels its losses, if it does.
    causes: tuple[str, ...] = ()
    # Whether `simulate` carries anything from one state to the next.
    has_past = False
    # Whether `simulate` takes steps cut at each failure and repair, or only whole steps.
    splits_steps = True
    # About how many times dearer a year is than with the OPF, which bounds a run with no --years.
    year_effort = 1.0

    def __init__(self, system: System) -> None:
        self.system = system
        self.solved = 0  # states evaluated so far
        self.solvers: list[Solvers] = []  # all that it uses
        self.upper_bounds: dict[Hashable, Floats | float] = {}  # of its extra measures

    @property
    def lp_states(self) -> int:
        """The states that went to HiGHS so far."""
        return sum(each.lp_states for each in self.solvers)

    @abstractmethod
    def evaluate(self, states: States) -> Outcome:
        """Run states that have no past."""

    def simulate(self, states: States, years: Years) -> Outcome:
        """Run the consecutive steps of whole years, each year from its own start."""
        return self.evaluate(states)

    def evaluate_with(self, states: States, dynamic: Profile) -> Outcome:
        """Run states with other limits for the branches whose sensors work."""
        raise NotImplementedError

    def limit_prices(self, states: States) -> tuple[Ints, Floats]:
        """Return some rows, and the curtailment that one more MW on each branch saves there."""
        raise NotImplementedError

    def restart(self) -> None:
        """Forget whatever could make the next batch's last digits depend on earlier batches."""
        for each in self.solvers:
            each.restart()

    def over_time(self, states: States, steps: Ints) -> Iterator[Pieces]:
        """Run every state at all of `steps`. Stretches that measure nothing may be left out."""
        return self.at_each_step(states, steps)

    def segment_ends(self, states: States, steps: Ints) -> Iterator[Points] | None:
        """Return the losses over `steps` as the ends of load segments, if those apply here."""
        return None

    def at_each_step(self, states: States, steps: Ints) -> Iterator[Pieces]:
        """Like `over_time`, with no shortcut: one piece for each state and kind of step."""
        _, first, kind = np.unique(self.step_kind[steps], return_index=True, return_inverse=True)
        weights = self.system.calendar.probabilities[steps]
        shares = sum_by(kind, weights)
        cells = (kind, self.month_hour[steps])
        when = csr_array(
            (weights / np.maximum(shares[kind], 1e-300), cells), (len(first), MONTH_HOURS)
        )
        size = max(1, MAX_CELLS // 8 // max(1, len(self.system.grid.loads.node)))
        for start in range(0, len(states) * len(first), size):
            pairs = np.arange(start, min(start + size, len(states) * len(first)))
            owner, k = np.divmod(pairs, len(first))
            outcome = self.evaluate(states.take(owner, steps[first[k]]))
            yield Pieces(
                owner, shares[k], self._measure(outcome, when[k[outcome.rows]]), steps[first[k]]
            )

    def effort(self) -> float:
        """Return roughly how many evaluations `over_time` spends on a state."""
        return self.step_kind.max() + 1.0

    def measure(self, steps: Ints, outcome: Outcome) -> Measures:
        """Return what the indices need from an outcome, given the step of each state."""
        count = len(outcome.rows)
        cells = (np.ones(count), self.month_hour[steps[outcome.rows]], np.arange(count + 1))
        return self._measure(outcome, csr_array(cells, (count, MONTH_HOURS)))

    def _measure(self, outcome: Outcome, when: csr_array) -> Measures:
        measures = self.measure_curtailment(outcome)
        if self.system.calendar.is_chronological:
            measures["when_loss"] = Measure(outcome.rows, when)
            shed_mw = scale_rows(when, measures["shed_mw"].values[:, 0])
            measures["when_shed_mw"] = Measure(outcome.rows, shed_mw)
        return measures | outcome.extra

    def measure_curtailment(self, outcome: Outcome) -> Measures:
        shed_mw = outcome.shed_mw
        bus_mw = shed_mw @ self._bus_of_load
        values = {
            "loss": np.ones((len(shed_mw), 1)),
            "shed_mw": shed_mw.sum(axis=1, keepdims=True),
            "cost_per_h": (shed_mw * self.system.grid.loads.voll_per_mwh).sum(
                axis=1, keepdims=True
            ),
            "bus_loss": 1.0 * (bus_mw > LOSS_MW),
            "bus_shed_mw": bus_mw,
            "load_loss": 1.0 * (shed_mw > LOSS_MW),
            "load_shed_mw": shed_mw,
        }
        return {key: Measure(outcome.rows, value) for key, value in values.items()}

    def upper_bound(self, key: Hashable) -> Floats | float:
        """Return the most that a state can measure, which bounds the states that were not seen."""
        return (self.upper_bounds if key in self.upper_bounds else self._loss_bounds)[key]

    def indices(self, estimates: Estimates) -> dict[str, Index]:
        """Return the indices that are multiples of single extra measures.

        The estimates may be those of a difference between two variants, which lack other keys.
        """
        return {}

    def sections(self, estimates: Estimates) -> dict[str, Any]:
        """Return the sections of the result that follow from the extra measures."""
        return {}

    def assumptions(self) -> tuple[str, ...]:
        """Return how this operation runs the system, in sentences for the result."""
        return ()

    def warnings(self, estimates: Estimates) -> list[str]:
        """Return what may make the result misleading."""
        return []

    @cached_property
    def step_kind(self) -> Ints:
        """A number for each step, the same for steps in which every series is the same."""
        grid, steps = self.system.grid, self.system.calendar.steps
        profiles = (grid.loads.demand, grid.units.capacity, *grid.branches.limits)
        table = np.hstack(
            [np.broadcast_to(x.factors, (steps, x.factors.shape[1])) for x in profiles]
        )
        return distinct_rows(table)[1]

    @cached_property
    def month_hour(self) -> Ints:
        """24 × month + hour of the day, for each step."""
        month, hour = self.system.calendar.month_and_hour(np.arange(self.system.calendar.steps))
        return 24 * month + hour

    @cached_property
    def most_demand_mw(self) -> Floats:
        """Each load's demand at its peak, with every level that raises it."""
        events, most = self.system.events, self.system.grid.loads.demand.peak_mw()
        raised = (events.target == Target.DEMAND) & (events.value > 1)
        np.multiply.at(most, events.position[raised], events.value[raised])
        return most

    @cached_property
    def _bus_of_load(self) -> csr_array:
        bus, buses = self.system.grid.loads.bus, len(self.system.grid.buses.node)
        return csr_array((np.ones(len(bus)), bus, np.arange(len(bus) + 1)), (len(bus), buses))

    @cached_property
    def _loss_bounds(self) -> dict[Hashable, Floats]:
        worst = self.most_demand_mw * ~self.system.grid.loads.is_shunt
        measures = self.measure_curtailment(Outcome(np.zeros(1, np.int64), worst[None]))
        upper_bounds = {key: measure.values[0] for key, measure in measures.items()}
        return upper_bounds | {f"when_{key}": upper_bounds[key] for key in ("loss", "shed_mw")}
