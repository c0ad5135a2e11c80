"""The distinct groups that the listed states fall into, and what is known of each so far."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from opfrel.methods.core.bounds import unlisted
from opfrel.methods.microgrid_modes.categories import Events
from opfrel.model.components import Change, Target
from opfrel.model.measures import Means, add_to, means_of
from opfrel.model.states import States
from opfrel.operation.core.base import MONTH_HOURS, Outcome
from opfrel.operation.microgrids.modes import Grouping, Mode, grouping
from opfrel.operation.microgrids.operation import MicrogridOperation
from opfrel.operation.microgrids.period import PeriodSums, ZoneGroup
from opfrel.support.arrays import Floats, Ints, sum_by


@dataclass(eq=False)
class GroupState:
    """A group, with the events that the listed states put in force within it."""

    group: ZoneGroup
    events: Events
    is_balanced: bool
    probability: float = 0.0
    # The probability of the local states evaluated so far, and their sums weighted by it.
    known: tuple[float, Floats | None] = (0.0, None)

    def changes(self, local: Iterable[int] = ()) -> list[Change]:
        return self.group.period.layout.changes(sorted({*self.events, *local}))

    def add(self, probability: float, sums: Floats) -> None:
        seen, before = self.known
        sums *= probability
        if before is not None:
            sums += before
        self.known = seen + probability, sums


class PeriodGroups:
    """Steps with the same certain outages."""

    def __init__(self, operation: MicrogridOperation, steps: Ints) -> None:
        self.operation, self.layout = operation, operation.layout
        self.period = PeriodSums(self.layout, steps)
        self.entries: dict[int, GroupState] = {}
        self.modes: Means = {}
        # Each distinct way to fall into groups: the key of each zone's group, and its probability.
        self._splits: list[tuple[Ints, Floats]] = []

        # Random marks add up to a key for a set. In shutdown, only changes to demand count.
        layout, rng = self.layout, np.random.default_rng(0)
        self._zone_marks = rng.integers(2**62, size=(len(Mode) + 1, layout.zones))
        touched = np.zeros((2, len(layout.meanings), layout.zones), bool)
        for event, meaning in enumerate(layout.meanings):
            for change in meaning.changes:
                zone = layout.zone_of(change)
                touched[0, event, zone] = True
                touched[1, event, zone] |= change.target == Target.DEMAND
        self._event_marks = touched * rng.integers(2**62, size=touched.shape[1:])

    def add(self, states: States, probability: Floats) -> None:
        """Take in states that hold their certain outages and cyber effects."""
        groups = grouping(self.layout, states)
        keys = self._keys(states, groups)
        _, rows, split = np.unique(
            keys @ (self._zone_marks[-1] | 1), return_index=True, return_inverse=True
        )
        keys, probability = keys[rows], sum_by(split, probability, len(rows))
        groups = Grouping(groups.group[rows], groups.mode[rows], groups.ample[rows])
        modes = self.operation.tables.of_modes(np.arange(len(rows)), groups)
        add_to(self.modes, means_of(modes, self.period.weights.sum() * probability))

        found, first, which = np.unique(keys, return_index=True, return_inverse=True)
        chances = np.bincount(which.ravel(), np.repeat(probability, keys.shape[1]))
        short = groups.can_be_short
        for key, cell, total in zip(found.tolist(), first.tolist(), chances.tolist(), strict=True):
            if key not in self.entries:
                row, zone = divmod(cell, keys.shape[1])
                group = ZoneGroup(
                    self.period, np.flatnonzero(keys[row] == key), Mode(groups.mode[row, zone])
                )
                events = tuple(states.events_of(rows[row]).tolist())
                self.entries[key] = GroupState(group, events, bool(short[row, zone]))
            self.entries[key].probability += total / len(self.entries[key].group.zones)
        self._splits.append((keys, probability))

    def _keys(self, states: States, groups: Grouping) -> Ints:
        """Return a key for each zone's group. A zone that cannot be short is a group of its own."""
        events = states.incidence(len(self.layout.meanings))
        keys = events @ self._event_marks[0]
        keys[groups.mode == Mode.SHUTDOWN] = 0
        if self._event_marks[1].any():
            keys += events @ self._event_marks[1]
        keys += self._zone_marks[groups.mode, np.arange(self.layout.zones)]
        short = groups.can_be_short
        joint = np.zeros(keys.size, np.int64)
        np.add.at(joint, groups.group[short], keys[short])
        # The factor tells a lone zone that can be short from the same zone beside an ample supply.
        keys[short] = 3 * joint[groups.group[short]]
        return keys

    def means(self) -> tuple[Means, Means, Means]:
        """Return the lower bound, the value and the upper bound of each measure.

        For the value, a group's local states that were left out count as those evaluated.
        """
        period, zones = self.period, self.layout.zones
        lower, value = np.zeros((2, len(Mode), period.size))
        zone_rest, rest = np.zeros((len(Mode), zones)), np.zeros(len(Mode))
        losses: list[dict[int, Floats]] = [{}, {}]
        for key, entry in self.entries.items():
            seen, sums = entry.known
            unseen = entry.probability * unlisted(seen)
            zone_rest[entry.group.mode, entry.group.zones] += unseen
            rest[entry.group.mode] += unseen
            if sums is not None:
                lower[entry.group.mode] += entry.probability * sums
                value[entry.group.mode] += entry.probability / seen * sums
                losses[0][key] = sums[period.part["step_loss"]]
                losses[1][key] = losses[0][key] / seen
        for sums, loss in zip((lower, value), losses, strict=True):
            sums[:, period.part["step_loss"]] = self._any_loss(loss) / len(Mode)

        peak_mw = self.layout.system.grid.loads.demand.peak_mw()
        raised = self.operation.most_demand_mw / np.maximum(peak_mw, 1e-300)
        unseen_at_worst = [period.upper_bound(zone_rest[mode], rest[mode], raised) for mode in Mode]
        slack = self._measures(np.array(unseen_at_worst))
        least = self._measures(lower) | self.modes
        most = {key: x + slack.get(key, 0.0) for key, x in least.items()}
        return least, self._measures(value) | self.modes, most

    def _any_loss(self, losses: dict[int, Floats]) -> Floats:
        """Return the chance of a loss at each step. Given the step, the groups are independent."""
        sure = [key for key, loss in losses.items() if loss.min() > 1 - 1e-15]
        steady = {key: float(loss[0]) for key, loss in losses.items() if loss.min() == loss.max()}
        total = np.zeros(len(self.period.steps))
        # By the groups whose loss varies: the probability, and that of a loss in the other groups.
        pooled: dict[tuple[int, ...], list[float]] = defaultdict(lambda: [0.0, 0.0])
        for keys, probability in self._splits:
            lost = np.isin(keys, sure).any(axis=1)
            total += probability[lost].sum()
            for row, p in zip(keys[~lost].tolist(), probability[~lost].tolist(), strict=True):
                present, chance = sorted(losses.keys() & row), 0.0
                for key in present:
                    chance += (1 - chance) * steady.get(key, 0.0)
                both = pooled[tuple(key for key in present if key not in steady)]
                both[:] = both[0] + p, both[1] + p * chance
        for varying, (p, weighted) in pooled.items():
            loss = np.full(len(total), weighted)
            for key in varying:
                loss += (p - loss) * losses[key]
            total += loss
        return total

    def _measures(self, by_mode: Floats) -> Means:
        """Return the measures of sums that have a row for each mode."""
        operation, period, count = self.operation, self.period, self.layout.microgrids
        rows, sums = np.zeros(1, np.int64), by_mode.sum(axis=0)
        part = {name: sums[where] for name, where in period.part.items()}
        linear = operation.measure_curtailment(Outcome(rows, part["load_shed_mw"][None]))
        if self.layout.system.settings.sharing:
            linear |= operation.tables.of_trades(rows, part["ibgc_mw"][None], part["sber_mw"][None])
        found: Means = {key: measure.values[0] for key, measure in linear.items()}
        split = operation.tables.in_each_mode(by_mode[:, period.part["load_shed_mw"]])
        found |= {key: values.sum(axis=0) for key, values in split.items()}
        found |= {
            "loss": np.array([part["step_loss"] @ period.weights]),
            "load_loss": part["load_loss"],
            "bus_loss": part["bus_loss"],
            "microgrid_loss": part["zone_loss"][:count],
        }
        if self.layout.system.calendar.is_chronological:
            for name in ("loss", "shed_mw"):
                by_step, cells = (
                    part[f"step_{name}"] * period.weights,
                    operation.month_hour[period.steps],
                )
                found[f"when_{name}"] = sum_by(cells, by_step, MONTH_HOURS)
        return found
