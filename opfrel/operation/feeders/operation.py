"""The operation of radial feeders, and the customer indices that it measures."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from opfrel.model.components import Change, Target
from opfrel.model.estimates import Index
from opfrel.model.measures import Estimates, Measure, Measures
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.operation.core.base import Operation, Outcome, Years
from opfrel.operation.feeders.stages import is_fault
from opfrel.operation.feeders.switching import Fault, Restoration, SwitchingTimes
from opfrel.operation.feeders.transfer import Loading, Margins, Steps
from opfrel.operation.feeders.tree import FeederTree
from opfrel.support.arrays import LOSS_MW, Floats, Ints, sum_by
from opfrel.support.errors import listed, refusal

_LOADING = (Target.UNIT, Target.DEMAND, Target.BRANCH, Target.SENSOR)
_OTHERS = (Target.MANUAL_SWITCHING, Target.FAULT_AGE, Target.CYBER_NODE, Target.CYBER_LINK)
_LARGE_ZONE = 0.25  # of all customers
_CACHED = 2**12
LOAD_ONSETS = ("onsets", "load")


class Condition(NamedTuple):
    """What some events mean for the feeders."""

    faults: tuple[Fault, ...] = ()
    cut: tuple[int, ...] = ()  # loads that are out themselves
    manual: tuple[int, ...] = ()  # switches that remote control cannot reach
    changes: tuple[Change, ...] = ()  # to demand, output and limits
    emergency: tuple[bool, ...] = ()  # not empty while emergency ratings hold

    @classmethod
    def joined(cls, parts: Iterable["Condition"]) -> "Condition":
        return cls(*(sum(each, ()) for each in zip(*parts, strict=True)))


class FeederOperation(Operation):
    """Runs states whose faults carry their age, as `stages.with_stages` gives them."""

    def __init__(self, system: System) -> None:
        super().__init__(system)
        grid = system.grid
        assert grid.switchgear is not None
        self.tree, self.gear = FeederTree(grid), grid.switchgear
        self.switching = SwitchingTimes(self.tree, self.gear, system.settings.islanding)
        emergency = (system.forced_branch_outages() & system.settings.emergency).tolist()
        self.conditions = [
            self._condition(event, changes, emergency[event])
            for event, changes in enumerate(system.event_changes())
        ]
        # By event: whether it interrupts loads, and whether it does anything at all.
        self._interrupts = np.array([bool(x.faults or x.cut) for x in self.conditions], bool)
        self.matters = np.array([any(x) for x in self.conditions], bool)
        self.margins = Margins(self.tree, grid, [x for c in self.conditions for x in c.changes])
        self._restore = lru_cache(_CACHED)(self.switching.restore)
        self._steady = lru_cache(_CACHED)(self._at_only_step)
        self._only_step = lru_cache(8)(lambda changes: self.loading(changes, np.zeros(1, np.int64)))

    def _condition(self, event: int, changes: Iterable[Change], emergency: bool) -> Condition:
        tree, zones, cut, manual, others, age_h = self.tree, set(), [], [], [], np.inf
        vertices = {Target.BUS: tree.of_node, Target.BRANCH: tree.of_branch}
        for change in changes:
            target, position = change.target, change.position
            if target == Target.LOAD:
                cut.append(position)
            elif is_fault(change, self.gear):
                zones.add(tree.zone[vertices.get(target, tree.of_source)[position]])
            elif target in _LOADING:
                others.append(change)
            elif target == Target.FAULT_AGE:
                age_h = change.value
            elif target == Target.MANUAL_SWITCHING and self.gear.remote_h[position] >= 0:
                manual.append(position)
            elif target not in _OTHERS:
                cause = f"feeder operation has no rule for {self.system.event_labels()[event]}."
                raise refusal("option restoration", cause, "Leave that out, or the option.")
        faults = tuple(Fault(zone, age_h) for zone in sorted(zones))
        return Condition(
            faults, tuple(cut), tuple(manual), tuple(others), (True,) if emergency else ()
        )

    def loading(self, changes: tuple[Change, ...], steps: Ints) -> Loading:
        return Loading(self.tree, self.system.grid, self.margins, changes, steps)

    def needs_flows(self, restoration: Restoration) -> bool:
        """Return whether a rating may keep the islands from being served in full."""
        if not restoration.islands:
            return False
        return self.system.settings.plain or not self.margins.carry(restoration)

    def shed(
        self, condition: Condition, restoration: Restoration, loading: Loading, at: Steps
    ) -> tuple[Ints, Floats]:
        """Return the loads that may lose power, and what each loses at each of the steps."""
        off = np.append(restoration.unserved, condition.cut).astype(np.int64)
        parts = [(off, loading.demand_mw(off, at))]
        if self.needs_flows(restoration):
            islanding, emergency = self.switching.islanding, bool(condition.emergency)
            parts.append(loading.transfer(restoration, at, islanding, emergency))
        parts.append((loading.normal_shed[0], loading.normal_shed[1][:, at]))
        loads, first = np.unique(np.concatenate([each for each, _ in parts]), return_index=True)
        counted = ~self.system.grid.loads.is_shunt[loads]
        return loads[counted], np.concatenate([each for _, each in parts])[first[counted]]

    def simulate(self, states: States, years: Years) -> Outcome:
        return self._outcome(states)

    def evaluate(self, states: States) -> Outcome:
        """Also measure how often interruptions begin, by the frequency and duration method.

        A fault enters its first stage as often as it leaves it, which is a rate of that stage.
        """
        outcome = self._outcome(states)
        losing = states.take(outcome.rows)
        entries = np.flatnonzero(self._first_stage_per_year[losing.events])
        rows, fresh = losing.owners()[entries], losing.events[entries]
        before = losing.take(rows)
        earlier = self._outcome(before.keeping(before.events != fresh[before.owners()]))
        begins = np.column_stack((outcome.shed_mw[rows] > LOSS_MW, np.ones(len(rows), bool)))
        begins[earlier.rows, :-1] &= earlier.shed_mw <= LOSS_MW
        begins[earlier.rows, -1] = False
        onsets = np.zeros((len(losing), begins.shape[1]))
        np.add.at(onsets, rows, begins * self._first_stage_per_year[fresh, None])
        frequencies: Measures = {
            LOAD_ONSETS: Measure(outcome.rows, onsets[:, :-1]),
            "loss_onsets": Measure(outcome.rows, onsets[:, -1:]),
            "customer_onsets": Measure(
                outcome.rows, onsets[:, :-1] @ self.customer_shares[:, None]
            ),
        }
        return Outcome(outcome.rows, outcome.shed_mw, outcome.extra | frequencies)

    def _outcome(self, states: States) -> Outcome:
        self.solved += len(states)
        rows = np.arange(len(states))
        if not self.margins.congested:
            rows = states.rows_with(self._interrupts)
        chosen, by_events = states.take(rows), defaultdict(list)
        for k, events in enumerate(chosen.keeping(self.matters[chosen.events]).event_lists()):
            by_events[frozenset(events)].append(k)
        shed_mw = np.zeros((len(rows), len(self.tree.load_vertex)))
        for members, loads, lost_mw in self._groups(by_events, chosen.steps):
            shed_mw[np.array(members)[:, None], loads] = lost_mw.T
        found = Outcome.of(rows, shed_mw)
        customers = (found.shed_mw > LOSS_MW) @ self.customer_shares[:, None]
        return Outcome(found.rows, found.shed_mw, {"customer_loss": Measure(found.rows, customers)})

    def _groups(
        self, by_events: Mapping[frozenset[int], list[int]], steps: Ints
    ) -> Iterator[tuple[list[int], Ints, Floats]]:
        """Yield the states that share their events, with what `shed` gives for them."""
        if self.system.calendar.steps == 1:
            yield from ((members, *self._steady(events)) for events, members in by_events.items())
            return
        by_changes = defaultdict(list)
        for events, members in by_events.items():
            condition = self.condition_of(events)
            by_changes[condition.changes].append((condition, members))
        for changes, groups in by_changes.items():
            distinct = np.unique(steps[[row for _, members in groups for row in members]])
            loading = self.loading(changes, distinct)
            for condition, members in groups:
                restoration = self._restore(condition.faults, frozenset(condition.manual))
                at = np.searchsorted(distinct, steps[members])
                yield members, *self.shed(condition, restoration, loading, at)

    def condition_of(self, events: Iterable[int]) -> Condition:
        return Condition.joined(self.conditions[event] for event in sorted(events))

    def _at_only_step(self, events: frozenset[int]) -> tuple[Ints, Floats]:
        condition = self.condition_of(events)
        restoration = self._restore(condition.faults, frozenset(condition.manual))
        return self.shed(condition, restoration, self._only_step(condition.changes), slice(None))

    @cached_property
    def _first_stage_per_year(self) -> Floats:
        """By event: the rate of leaving it, if it is the first stage of a fault."""
        rates, year_h = np.zeros(len(self.conditions)), self.system.calendar.year_h
        first_events = self.system.events.first_event[:-1]
        for component, event in zip(self.system.components, first_events, strict=True):
            if component.rates_per_h and Change(Target.FAULT_AGE, 0) in component.levels[1].changes:
                rates[event] = sum(component.rates_per_h[1]) * year_h
        return rates

    @cached_property
    def customer_shares(self) -> Floats:
        return self.system.grid.loads.customer_shares()

    def upper_bound(self, key: Hashable) -> Floats | float:
        if key in (LOAD_ONSETS, "loss_onsets", "customer_onsets"):
            return self._first_stage_per_year.max(initial=1.0)
        return 1.0 if key == "customer_loss" else super().upper_bound(key)

    def indices(self, estimates: Estimates) -> dict[str, Index]:
        if "customer_onsets" not in estimates:
            return {}
        unserved, saifi = estimates["customer_loss"][0], estimates["customer_onsets"][0]
        saidi = unserved.scaled(self.system.calendar.year_h)
        found = {"saifi": saifi, "saidi_h": saidi}
        is_difference = "load_loss" not in estimates
        if saifi.value > 0 and not is_difference:
            found["caidi_h"] = saidi.over(saifi)
        found["asai"] = unserved.scaled(-1) if is_difference else unserved.complement()
        return found | {"lolf_per_year": estimates["loss_onsets"][0]}

    def assumptions(self) -> tuple[str, ...]:
        tree, grid = self.tree, self.system.grid
        notes = [
            "The nearest breaker upstream clears each fault. Switches then isolate it, and ties "
            "serve the nearest loads first, as far as ratings allow. No switch fails to act."
        ]
        bare = [
            element
            for element, vertex in zip(grid.branches.elements, tree.of_branch, strict=True)
            if element.element_type == "line" and tree.breaker[vertex] - 1 in tree.sources
        ]
        if bare:
            notes.append(
                f"No breaker (a switch of type CB) protects {listed(bare)}. A fault there is taken "
                "to trip the whole supply, at a breaker that is assumed at the source."
            )
        zones = np.array(tree.zone)[tree.load_vertex]
        shares = sum_by(zones, self.customer_shares, 1)
        members = np.flatnonzero(zones == shares.argmax())
        if shares.max() > _LARGE_ZONE and len(set(tree.load_vertex[members])) > 2:
            names = listed(grid.loads.elements[k] for k in members)
            notes.append(
                f"No switch divides the section of {names}, so all of them wait for every repair "
                "in it. If it has disconnectors, add them to the net."
            )
        if tree.units.any_between(0, tree.size):
            notes.append(
                "Local units serve a part that is cut off, as soon as it is isolated."
                if self.switching.islanding
                else "Local units trip with their supply, since --islanding is not given."
            )
        return tuple(notes)
