"""One random space for all the variants of a study, so that a sample has one weight for them all.

Components are matched by key. Where variants give a component different probabilities, its joint
levels are the stretches into which their cumulative probabilities cut one uniform number. Time
steps are joined in the same way.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from opfrel.methods.core.random_states import component_keys, draw_events, thinned
from opfrel.methods.importance.hourly import JointCurves, joint_curves
from opfrel.methods.importance.margin import CopperPlateMargin
from opfrel.model.components import Target
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.support.arrays import Floats, Ints, offsets, sum_by

# Steps are sorted into cells by quantiles of net demand, and of branch loading or storms.
_NET_EDGES = (0.2, 0.4, 0.6, 0.75, 0.85, 0.92, 0.96, 0.98, 0.992, 0.998)
_SECOND_EDGES = (0.6, 0.9, 0.97, 0.993)
_NETWORK = (Target.BRANCH, Target.LOAD, Target.DC_LINK, Target.NODE_CAPACITY)

# The families of events.
SUPPLY, NETWORK, CYBER = range(3)


@dataclass(frozen=True, eq=False)
class JointSpace:
    keys: Ints
    first_event: Ints
    component: Ints  # by event
    probability: Floats  # by event; never zero
    family: Ints  # by event
    event_mw: Floats  # by event: supply lost, or demand added
    step_probability: Floats
    cell: Ints  # by step
    cell_probability: Floats
    exceedance: Floats  # by cell: the share of the time that is at least as hard
    own_events: list[Ints]  # by variant and event; −1 where the variant has none
    own_steps: list[Ints]
    hourly: JointCurves | None  # where it is given, `probability` holds yearly means

    def draw_at(self, steps: Ints, seed: int, stream: int) -> States:
        """Return states at the given steps, with outages as they truly occur."""
        chance = self.probability
        if self.hourly:
            curve = self.hourly.curve
            chance = np.where(curve >= 0, self.hourly.down.max(axis=1)[curve], chance)
        states = States(
            steps, *draw_events(self.keys, self.first_event, chance, len(steps), seed, stream)
        )
        if not self.hourly:
            return states
        keep = self.hourly.at(self.hourly.down, states, 1.0) / chance[states.events]
        return thinned(states, self.keys[self.component[states.events]], keep, seed, stream)

    def step_chance(self, events: Ints) -> Floats:
        """Return the probability of each step with the events, over that of their yearly means."""
        if not self.hourly:
            return self.step_probability
        curves = [x for x in self.hourly.curve[events] if x >= 0]
        excess = self.hourly.down[curves] / np.maximum(self.hourly.mean[curves, None], 1e-300)
        return self.step_probability * excess.prod(axis=0)

    def states_of(self, variant: int, states: States, seed: int, batch: int) -> States:
        """Return joint states as one variant sees them."""
        if self.hourly and (kept := self.hourly.kept[variant]) is not None:
            keys = ~self.keys[self.component[states.events]]  # not the streams that drew them
            states = thinned(states, keys, self.hourly.at(kept, states, 1.0), seed, batch)
        own = States(self.own_steps[variant][states.steps], states.starts, states.events)
        return own.renumbered(self.own_events[variant])

    def joint_states(self, variant: int, states: States) -> States:
        """Return joint states that the variant may see as these. Other events are left out."""
        events = max(self.own_events[variant].max(initial=0), states.events.max(initial=0)) + 1
        joint, steps = np.full(events + 1, -1), np.zeros(self.own_steps[variant].max() + 1, int)
        joint[self.own_events[variant]] = np.arange(len(self.probability))
        steps[self.own_steps[variant]] = np.arange(len(self.cell))
        return States(steps[states.steps], states.starts, states.events).renumbered(joint)


def _joined(chances: Sequence[Sequence[float] | Floats]) -> tuple[Floats, list[Ints]]:
    """Return the probability of each stretch, and the option that it falls in for each party."""
    edges = [np.cumsum(each) for each in chances]
    cuts = np.unique(np.concatenate([[0.0], *edges]))
    middles = (cuts[1:] + cuts[:-1]) / 2
    return np.diff(cuts), [np.searchsorted(each, middles) for each in edges]


def _joint_events(systems: Sequence[System]) -> tuple[Ints, Ints, Floats, list[Ints]]:
    holders = defaultdict(list)
    varying = {
        key
        for system in systems
        if system.hourly
        for key in component_keys(system)[system.hourly.curve >= 0].tolist()
    }
    for v, system in enumerate(systems):
        firsts = system.events.first_event.tolist()
        for c, key in enumerate(component_keys(system).tolist()):
            chances = [level.probability for level in system.components[c].levels[1:]]
            if key in varying:  # one joint event, whose probability comes from the curves
                chances = [0.5]
            holders[key].append((v, firsts[c], chances))
    counts, probability = [], list[float]()
    own: list[list[int]] = [[] for _ in systems]
    for held in holders.values():
        joint = held[0][2]
        options = [list(range(len(joint)))] * len(held)
        if any(chances != joint for _, _, chances in held):
            stretches, found = _joined([chances for _, _, chances in held])
            joint, options = stretches.tolist(), [each.tolist() for each in found]
        possible = [k for k, chance in enumerate(joint) if chance > 0]
        events = {
            v: [first + option[k] if option[k] < len(chances) else -1 for k in possible]
            for (v, first, chances), option in zip(held, options, strict=True)
        }
        for v, mine in enumerate(own):
            mine += events.get(v, [-1] * len(possible))
        counts.append(len(possible))
        probability += [joint[k] for k in possible]
    keys, first_event = np.array(list(holders), np.int64), offsets(np.array(counts, np.int64))
    return keys, first_event, np.array(probability), [np.array(each, np.int64) for each in own]


def _joint_steps(systems: Sequence[System]) -> tuple[Floats, list[Ints]]:
    chances = [system.calendar.probabilities for system in systems]
    longest = max(chances, key=len)
    if all(len(each) == 1 or np.array_equal(each, longest) for each in chances):
        return longest, [np.arange(len(longest)) % len(each) for each in chances]
    stretches, found = _joined(chances)
    return stretches, [np.minimum(x, len(each) - 1) for x, each in zip(found, chances, strict=True)]


def _quantiles(values: Floats, probability: Floats) -> Floats:
    """Return for each value the probability of a lower one."""
    kind = np.unique(values, return_inverse=True)[1]
    mass = sum_by(kind, probability)
    return (np.cumsum(mass) - mass)[kind]


def _loading(system: System, margin: CopperPlateMargin) -> Floats | None:
    """Return demand over ratings where these vary; or else demand, where supply varies too."""
    branches = system.grid.branches
    if len(branches.normal.factors) > 1 and branches.normal.column.any():
        factors = branches.normal.factors[:, np.setdiff1d(branches.normal.column, 0)]
        return margin.demand_mw / np.maximum(factors.mean(axis=1) + factors.min(axis=1), 1e-3)
    return margin.demand_mw if np.ptp(margin.supply_mw) else None


def joint_space(systems: Sequence[System], margins: Sequence[CopperPlateMargin]) -> JointSpace:
    keys, first_event, probability, own_events = _joint_events(systems)
    step_probability, own_steps = _joint_steps(systems)
    if hourly := joint_curves(systems, own_events, own_steps):
        varies = hourly.curve >= 0
        probability[varies] = np.maximum(hourly.mean[hourly.curve[varies]], 1e-300)
    family, event_mw = np.full(len(probability), CYBER), np.zeros(len(probability))
    net_mw, second = np.zeros((2, len(step_probability)))
    for system, margin, events, steps in zip(systems, margins, own_events, own_steps, strict=True):
        table, held = system.events, events >= 0
        kinds = [table.touches(*_NETWORK), table.touches(Target.UNIT, Target.DEMAND)]
        family[held] = np.select(kinds, [NETWORK, SUPPLY], CYBER)[events[held]]
        event_mw[held] = margin.event_mw.mean(axis=0)[events[held]]
        net_mw += (margin.demand_mw - margin.supply_mw)[steps]
        if (more := _loading(system, margin)) is not None:
            second += _quantiles(more[steps], step_probability)
    if hourly:
        second += len(systems) * _quantiles(hourly.users @ hourly.down, step_probability)
    net, second = _quantiles(net_mw, step_probability), _quantiles(second, step_probability)
    width = len(_SECOND_EDGES) + 1
    cells = np.digitize(net, _NET_EDGES) * width + np.digitize(second, _SECOND_EDGES)
    used, cell = np.unique(cells, return_inverse=True)
    easier = np.maximum(np.r_[0, _NET_EDGES][used // width], np.r_[0, _SECOND_EDGES][used % width])
    return JointSpace(
        keys=keys,
        first_event=first_event,
        component=np.repeat(np.arange(len(keys)), np.diff(first_event)),
        probability=probability,
        family=family,
        event_mw=event_mw,
        step_probability=step_probability,
        cell=cell,
        cell_probability=sum_by(cell, step_probability),
        exceedance=1 - easier,
        own_events=own_events,
        own_steps=own_steps,
        hourly=hourly,
    )
