"""What can take each part of the grid out: an outage, a maintenance period, or a cyber cut set."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, islice, product
from math import prod

import numpy as np

from opfrel.cyber.connectivity import CYBER_TARGETS
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.core.random_states import event_probabilities
from opfrel.methods.cut_sets.min_cuts import NEVER, ArcGraph, CutProblem, likeliest_cuts
from opfrel.model.components import Target
from opfrel.model.cyber import CyberNetwork
from opfrel.model.grid import Grid
from opfrel.model.states import States
from opfrel.support.arrays import Bools, Floats, Ints, sum_by

# Events in force together, rising. They are those of components, or planned outages.
Contingency = tuple[int, ...]

MAX_WAYS = 6  # in which one part is taken to fail
MAX_COMBINATIONS = 100  # of the ways in which several parts fail
# For ranking only: the share of its capacity that a part loses with its sensor or its control.
_LESSER_LOSS = 0.1


class ContingencyList:
    """The single events and the cyber cut sets that change the grid, by falling risk.

    The parts that carry supply are numbered: branches, then units, then DC links.
    """

    def __init__(self, evaluator: StateEvaluator, flows: int) -> None:
        self._evaluator, system = evaluator, evaluator.system
        table, grid, (period, planned) = system.events, system.grid, evaluator.periods
        time = sum_by(period, system.calendar.probabilities, len(planned))[planned.owners()]
        self.event_chance = sum_by(planned.events, time, table.first_effect)  # by event
        self.event_chance[: table.first_outage] = event_probabilities(system)
        self._chance = self.event_chance.tolist()
        self._component = [*table.component_of().tolist(), *range(-len(system.outages), 0)]
        self._certain = np.flatnonzero(self.event_chance > 1 - 1e-12)
        self._load_mw = evaluator.operation.most_demand_mw
        limits_mw = (grid.branches.normal.peak_mw(), grid.units.capacity.peak_mw())
        # Beyond all the demand, more capacity is of no use.
        plenty_mw = 2 * self._load_mw.sum() + 1
        self.part_mw = np.fmin(np.concatenate((*limits_mw, grid.dc_links.max_mw)), plenty_mw)
        self._first_unit, self._first_link = np.cumsum([len(each) for each in limits_mw])
        self.part_mw[_dead_ends(grid)] = 0.0
        _, part, lost = self._losses(self._completed([()]))
        np.multiply.at(self.part_mw, part[lost == 1], 0.0)

        possible = np.setdiff1d(np.flatnonzero(self.event_chance), self._certain)
        found: list[Contingency] = [(event,) for event in possible.tolist()]
        if system.cyber:
            found += self._cyber_cut_sets(system.cyber, found, flows)
        states = self._news(found)
        size_mw, chance = self._size_mw(states), np.array([self.probability(x) for x in found])
        order = np.argsort(-size_mw * chance, kind="stable")[: np.count_nonzero(size_mw)]
        self.all, self.size_mw = [found[k] for k in order], size_mw[order]
        self.chances = chance[order]
        row, part, lost = self._losses(states)
        self.part_chance = np.minimum(sum_by(part, chance[row] * lost, len(self.part_mw)), 0.9)
        self.ways = _ways(found, row, part, chance[row] * lost)
        only_units = np.bincount(row, (part >= self._first_unit) & (part < self._first_link))
        self.is_of_units = np.isin(order, np.flatnonzero(only_units)) & np.array(
            [x[-1] < table.first_outage for x in self.all], bool
        )

    def probability(self, events: Contingency) -> float:
        """Return the chance that the events are in force, and 0 for two levels of a component."""
        is_possible = len(set(map(self._component.__getitem__, events))) == len(events)
        return prod(map(self._chance.__getitem__, events)) if is_possible else 0.0

    def _completed(self, found: Sequence[Contingency]) -> States:
        states, reach = States.of(found).each_with(self._certain), self._evaluator.reach
        return reach.apply(states)[0] if reach else states

    def _news(self, found: Sequence[Contingency]) -> States:
        """Return the events and cyber effects of each contingency that are not always in force."""
        states = self._completed(found)
        return states.keeping(~np.isin(states.events, self._completed([()]).events))

    def _losses(self, states: States) -> tuple[Ints, Ints, Floats]:
        """Return each state, part, and share of its capacity that is lost."""
        changes, found = self._evaluator.system.events.changes, []
        firsts = {Target.BRANCH: 0, Target.UNIT: self._first_unit, Target.DC_LINK: self._first_link}
        for target, first in firsts.items():
            row, position, value = changes(states, target)
            found.append((row, first + position, 1 - value))
        row, position, _ = changes(states, Target.SENSOR)
        found.append((row, position, np.full(len(row), _LESSER_LOSS)))
        row, part, lost = map(np.concatenate, zip(*found, strict=True))
        return row[lost > 0], part[lost > 0], lost[lost > 0]

    def _size_mw(self, states: States) -> Floats:
        """Return about how much supply or load each state touches."""
        table, total_mw = self._evaluator.system.events, self._load_mw.sum()
        row, part, lost = self._losses(states)
        size_mw = sum_by(row, lost * self.part_mw[part], len(states))
        row, load, _ = table.changes(states, Target.LOAD)
        size_mw += sum_by(row, self._load_mw[load], len(states))
        sized = (Target.BRANCH, Target.UNIT, Target.DC_LINK, Target.SENSOR, Target.LOAD)
        other = table.touches(*set(Target).difference(sized, CYBER_TARGETS))[states.events]
        size_mw[states.owners()[other]] += _LESSER_LOSS * total_mw
        return np.minimum(size_mw, total_mw)

    def _cyber_cut_sets(
        self, cyber: CyberNetwork, singles: Sequence[Contingency], flows: int
    ) -> list[Contingency]:
        """Return the likeliest sets of two or more faults that put an effect in force."""
        table, nodes = self._evaluator.system.events, len(cyber.nodes)
        faults = States.of([*singles, self._certain.tolist()])
        (node_row, node, _), (link_row, link, _) = (table.changes(faults, x) for x in CYBER_TARGETS)
        row, part = np.r_[node_row, link_row], np.r_[node, nodes + link]
        chance = np.array([*(self._chance[x] for (x,) in singles), 1.0])[row]
        ways = _ways([*singles, ()], row, part, chance)
        cost = -np.log(np.clip(sum_by(part, chance, 2 * nodes + len(cyber.links)), 1e-300, 1.0))
        cost[-nodes:] = 0.0  # the arcs to the sink, until a problem names its servers

        # Single faults are tried anyway, and would hide the larger cut sets behind them.
        alone = self._news(singles).incidence(len(table)).tocsc()[:, table.first_effect :]
        effect_mw = self._size_mw(States.of([(e,) for e in range(table.first_effect, len(table))]))
        problems: dict[tuple[tuple[int, ...], ...], CutProblem] = {}
        for k in np.argsort(-effect_mw, kind="stable")[: min(np.count_nonzero(effect_mw), flows)]:
            effect, enough = cyber.effects[k], alone.indices[alone.indptr[k] : alone.indptr[k + 1]]
            own = cost.copy()
            own[part[np.isin(row, enough)]] = NEVER
            for servers in _server_groups(cyber, effect.servers):
                costs = own.copy()
                costs[len(cost) - nodes + np.array(servers, int)] = NEVER
                problem = CutProblem(effect.nodes, costs, effect_mw[k])
                problems.setdefault((effect.nodes, servers), problem)
        cuts = likeliest_cuts(_cyber_graph(cyber), list(problems.values()), flows)
        found = chain.from_iterable(
            combinations([ways[x] for x in cut.parts.tolist() if x in ways]) for cut in cuts
        )
        return [x for x in dict.fromkeys(found) if len(x) > 1 and self.probability(x)]


def combinations(ways: Sequence[Sequence[Contingency]]) -> Iterator[Contingency]:
    """Yield the sets of events that take out several parts, given the ways to take out each."""
    for each in islice(product(*ways), MAX_COMBINATIONS):
        yield tuple(sorted(set().union(*each)))


def _dead_ends(grid: Grid) -> Ints:
    """Return the branches that lead to nothing, and so carry nothing."""
    ends, links = np.array([grid.branches.from_node, grid.branches.to_node]), grid.dc_links
    used = np.r_[grid.loads.node, grid.units.node, links.from_node, links.to_node]
    is_dead = np.zeros(ends.shape[1], bool)
    while True:
        degree = np.bincount(
            np.r_[ends[:, ~is_dead].ravel(), used], minlength=len(grid.nodes.names)
        )
        if not (is_last := (degree[ends] == 1).any(axis=0) & ~is_dead).any():
            return np.flatnonzero(is_dead)
        is_dead |= is_last


def _ways(
    found: Sequence[Contingency], row: Ints, part: Ints, risk: Floats
) -> dict[int, list[Contingency]]:
    """Return for each part the contingencies that are likeliest to take it out."""
    ways: dict[int, dict[Contingency, None]] = defaultdict(dict)
    order = np.argsort(-risk, kind="stable")
    for k, each in zip(row[order].tolist(), part[order].tolist(), strict=True):
        ways[each][found[k]] = None
    return {each: list(islice(own, MAX_WAYS)) for each, own in ways.items()}


def _server_groups(cyber: CyberNetwork, named: tuple[int, ...]) -> list[tuple[int, ...]]:
    """Return the groups of servers of which a node must reach one each."""
    servers = tuple(np.flatnonzero(cyber.is_server).tolist())
    if cyber.needs_all_servers and not named:
        return [(server,) for server in servers]
    return [named or servers]


def _cyber_graph(cyber: CyberNetwork) -> ArcGraph:
    """Split each node into an entry and an exit, so that it can be cut as a link can.

    The parts are the nodes, the links, and then an arc from each node to the sink.
    """
    nodes, links = np.arange(len(cyber.nodes)), np.arange(len(cyber.links))
    start, end = np.r_[cyber.from_node, cyber.to_node], np.r_[cyber.to_node, cyber.from_node]
    useful: Bools = (cyber.forwards | cyber.is_server)[end]
    count = len(nodes)
    return ArcGraph(
        2 * count,
        np.r_[nodes, count + start[useful], count + nodes],
        np.r_[count + nodes, end[useful], np.full(count, 2 * count)],
        np.r_[nodes, count + np.tile(links, 2)[useful], count + len(links) + nodes],
    )
