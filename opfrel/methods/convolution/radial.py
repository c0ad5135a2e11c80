"""Exact indices of a radial grid: one pass up its trees, and one back down for the posteriors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from opfrel.failures.markov import CURVE_DAYS, curve, is_chain
from opfrel.methods.convolution.levels import cannot, count_levels, joint_levels
from opfrel.methods.convolution.messages import QUANTUM_MW, Message, MessagePassing, OverBudgetError
from opfrel.methods.convolution.shares import over_steps
from opfrel.methods.convolution.sites import JointLevels, TreeSites
from opfrel.methods.convolution.tree import EDGE, LOAD, NODE, UNIT, RadialTree, tree_of
from opfrel.methods.core.base import VariantEstimates
from opfrel.methods.core.bounds import exact_variant
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.model.estimates import Index
from opfrel.model.states import States
from opfrel.results.core.indices import identity
from opfrel.support.arrays import LOSS_MW, Floats, Ints, sum_by
from opfrel.support.progress import progress

# Work is counted in pairs of states joined: in a whole run, in one scenario, and at a time.
MAX_PAIRS = 3e8
_MAX_PAIRS_KEPT = 1.5e7
_PAIRS_AT_ONCE = 2e6
_MAX_PAIRS_FOR_CURVE = 2e7
_MAX_LEVELS = 4096
_TOO_MANY = "its supplies and demands have too many distinct sums, in too many time steps or modes"


@dataclass(frozen=True, eq=False)
class _Pass:
    """What one sweep found, by scenario."""

    risk: Floats  # a row of LOLP and one of EDNS
    availability: Floats  # by time
    leaves: list[tuple[JointLevels, Floats]]  # P(option and failure), by scenario and option
    pairs: int


def _quanta(mw: Floats, most: int) -> Ints:
    return np.rint(np.minimum(mw / QUANTUM_MW, most)).astype(np.int64)


class _UpwardPass:
    """Builds the message of each node from its capacity, units, loads and children."""

    def __init__(self, sites: TreeSites, scenarios: int, max_pairs: float) -> None:
        self.sites, self.passing = sites, MessagePassing(scenarios, max_pairs)
        self.leaves: list[tuple[JointLevels, Message]] = []
        self.tree = tree = sites.tree
        self.loads = [[sites.options((LOAD, k)) for k in each] for each in tree.loads]
        self.edges = [sites.options((EDGE, node)) for node in range(len(tree.parent))]
        self.rooms = [sites.options((NODE, node)) for node in range(len(tree.parent))]
        # The most that the loads at and below each node can ask for.
        self.asks = [sum(int(x.mw.max() / QUANTUM_MW) + 1 for x in each) for each in self.loads]
        self.plenty = sum(self.asks)
        if self.plenty > 2**61:
            raise cannot("its demand is out of range")
        for node in reversed(tree.order):
            if tree.parent[node] >= 0:
                self.asks[tree.parent[node]] += self.asks[node]

    def _leaf(self, options: JointLevels, room: int = 0, offer: int = 0) -> Message:
        """Return a site's power as room or as an offer, whichever has the factor 1 or −1."""
        count, power = self.passing.scenarios, _quanta(options.mw, self.plenty).ravel()
        lost = options.cut_mw.ravel() > LOSS_MW
        sound = np.tile(options.chance, (count, 1))
        failed = sound[:, 0] * lost
        sound[lost] = 0.0
        self.passing.shed_mw += options.cut_mw @ options.chance[:, 0]
        scenario = np.repeat(np.arange(count), len(options.chance))
        message = Message(scenario, room * power, offer * power, sound, failed)
        if options.components:
            self.leaves.append((options, message))
        return message

    def _all_or_nothing(self, units: list[list[JointLevels]]) -> list[bool]:
        """Return for each node whether any request from it is met in full or not at all."""
        tree, found = self.tree, [False] * len(units)
        supplied = [any(x.mw.any() for x in each) for each in units]
        fed_below = [False] * len(units)
        for node in reversed(tree.order):
            if tree.parent[node] >= 0:
                fed_below[tree.parent[node]] |= fed_below[node] or supplied[node]
        for node in tree.order:
            root = tree.parent[node] < 0
            limits = [self.rooms[node], *(units[node] if root else [self.edges[node]])]
            ample_mw = self.asks[node] * QUANTUM_MW
            found[node] = (not fed_below[node] if root else found[tree.parent[node]]) and all(
                ((x.mw == 0) | (x.mw >= ample_mw)).all() for x in limits
            )
        return found

    def run(self) -> Message:
        tree, passing, sent = self.tree, self.passing, dict[int, Message]()
        units = [[self.sites.options((UNIT, k)) for k in each] for each in tree.units]
        pooled, top = self._all_or_nothing(units), None
        for node in reversed(tree.order):
            parts = [
                *(self._leaf(each, offer=1) for each in units[node]),
                *(self._leaf(each, offer=-1) for each in self.loads[node]),
                *(sent.pop(child) for child in tree.children[node]),
            ]
            edge = self._leaf(self.edges[node], room=1)
            message = self._leaf(self.rooms[node], room=1)
            draws = [max(0, -int(part.offer.min())) for part in parts]
            ahead = sum(draws) + min(int(edge.room.max()), self.plenty - self.asks[node])
            for part, draw in zip(parts, draws, strict=True):
                ahead -= draw
                message = passing.join(message, part, ahead)
                if pooled[node] and len(message.offer) > 64 * passing.scenarios:
                    message = passing.pool(message)
            sent[node] = passing.limit(message, edge)
            if pooled[node]:
                sent[node] = passing.pool(sent[node])
            if tree.parent[node] < 0:
                top = passing.join(top, sent.pop(node), 0) if top else sent.pop(node)
        assert top is not None
        return top


def _pass_messages(sites: TreeSites, scenarios: int, max_pairs: float) -> _Pass:
    climb = _UpwardPass(sites, scenarios, max_pairs)
    top, passing = climb.run(), climb.passing
    passing.trace_back(top)
    leaves = [
        (options, (x.failed + x.sound[:, 0] * x.danger).reshape(scenarios, -1))
        for options, x in climb.leaves
    ]
    return _Pass(np.array([top.failed, passing.shed_mw]), top.sound, leaves, passing.pairs)


class _Scenarios:
    """Each kind of step with its certain outages, at each joint level of the common modes."""

    def __init__(self, evaluator: StateEvaluator, tree: RadialTree) -> None:
        self.evaluator, system = evaluator, evaluator.system
        crowds = [tree.wide, *([c for c, _ in each] for each in tree.own.values())]
        if max(count_levels(system, each) for each in crowds) > _MAX_LEVELS:
            raise cannot("too many of its outages act on several elements at once, or on one")
        self.steps, self.kind = evaluator.step_kinds()
        self.share = sum_by(self.kind, system.calendar.probabilities)
        self.levels = joint_levels(system, tree.wide)[0]
        before = system.events.first_event[tree.wide] - 1
        self.modes = States.of([(before + row)[row > 0].tolist() for row in self.levels])
        self.count = len(self.steps) * len(self.levels)

    def take(self, numbers: Ints) -> tuple[States, Ints, Ints]:
        kind, mode = np.divmod(numbers, len(self.levels))
        return self.evaluator.with_outages(self.modes.take(mode, self.steps[kind])), kind, mode


def convolve_radial(evaluator: StateEvaluator, max_pairs: float = MAX_PAIRS) -> VariantEstimates:
    """Return the indices, posteriors and availability curve, or refuse what cannot be exact."""
    try:
        return _convolve(evaluator, max_pairs)
    except OverBudgetError:
        raise cannot(_TOO_MANY, ", or --load peak") from None


def _convolve(evaluator: StateEvaluator, max_pairs: float) -> VariantEstimates:
    system = evaluator.system
    tree = tree_of(system)
    scenarios = _Scenarios(evaluator, tree)
    chances = [np.array([[x.probability] for x in c.levels]) for c in system.components]
    times, at_once = 1, 1
    wants_curve = any(map(is_chain, system.components))
    if scenarios.count > 1:
        # Two scenarios far apart show what all of them will cost.
        states = scenarios.take(np.array([0, scenarios.count - len(scenarios.levels)]))[0]
        most = min(_MAX_PAIRS_KEPT, 2 * max_pairs / scenarios.count)
        each = _pass_messages(TreeSites(system, tree, states, chances, 1), 2, most).pairs / 2
        wants_curve &= each * scenarios.count < _MAX_PAIRS_FOR_CURVE
        at_once = max(1, int(_PAIRS_AT_ONCE / each))
    if wants_curve:
        chances = [
            np.hstack((x, curve(c))) for x, c in zip(chances, system.components, strict=True)
        ]
        times += len(CURVE_DAYS)
    of_mode = np.ones((len(scenarios.levels), times))
    for c, column in zip(tree.wide, scenarios.levels.T, strict=True):
        of_mode *= chances[c][column]

    risk, availability, pairs = np.zeros((2, len(scenarios.steps))), np.zeros(times), 0
    joint: dict[int, Floats] = {}  # by component: P(level and failure)

    def credit(components: list[int], levels: Ints, chance: Floats) -> None:
        for c, column in zip(components, levels.T, strict=True):
            joint[c] = joint.get(c, 0.0) + sum_by(column, chance, len(chances[c]))

    with progress("Convolving") as show:
        for start in range(0, scenarios.count, at_once):
            numbers = np.arange(start, min(start + at_once, scenarios.count))
            states, kind, mode = scenarios.take(numbers)
            most = min(_MAX_PAIRS_KEPT, max_pairs * (1 + (scenarios.count > 1)) - pairs)
            found = _pass_messages(TreeSites(system, tree, states, chances, times), len(kind), most)
            weights = scenarios.share[kind, None] * of_mode[mode]
            np.add.at(risk.T, kind, found.risk.T * of_mode[mode, :1])
            availability += (weights * found.availability).sum(axis=0)
            credit(tree.wide, scenarios.levels[mode], weights[:, 0] * found.risk[0])
            for options, chance in found.leaves:
                credit(options.components, options.levels, weights[:, 0] @ chance)
            pairs += found.pairs
            show((start + at_once) / scenarios.count)

    means = over_steps(evaluator.operation, risk[:, scenarios.kind])
    loads = system.grid.loads
    if len(costs := np.unique(loads.voll_per_mwh[~loads.is_shunt])) == 1:
        means["cost_per_h"] = costs * means["shed_mw"]
    variant = exact_variant(means, pairs)
    if lolp := means["loss"][0]:
        variant.sections["posteriors"] = _posteriors(evaluator, joint, lolp)
    if wants_curve:
        variant.sections["availability_curve"] = [
            {"days": days, "availability": Index.exact(min(value, 1.0))}
            for days, value in zip(CURVE_DAYS, availability[1:], strict=True)
        ]
    return variant


def _posteriors(evaluator: StateEvaluator, joint: dict[int, Floats], lolp: float) -> Sequence[Any]:
    """Return a row for each level of each component. One that acts nowhere keeps its prior."""
    return [
        identity(component.element)
        | {
            "level": level.label,
            "prior": float(level.probability),
            "posterior": float(joint[c][k] / lolp if c in joint else level.probability),
        }
        for c, component in enumerate(evaluator.system.components)
        for k, level in enumerate(component.levels)
    ]
