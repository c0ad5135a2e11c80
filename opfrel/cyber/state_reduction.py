"""Merge the cyber states that have equal effects into one joint distribution.

The reduction is that of Gholami et al., 2025, "Streamlining Smart Grids Reliability Assessment: An
Innovative Mapping Approach". Nodes behind one switch fail together, so the distribution is kept
joint, not as a probability for each node.
"""

from dataclasses import dataclass
from itertools import pairwise
from math import prod

import networkx as nx
import numpy as np

from opfrel.cyber import lists
from opfrel.cyber.components import CyberComponent, cyber_components
from opfrel.cyber.connectivity import CYBER_TARGETS, Connectivity, Reach
from opfrel.model.components import Target
from opfrel.model.cyber import CyberNetwork
from opfrel.model.estimates import Estimate
from opfrel.model.state_space import list_states
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.support.arrays import Bools, Floats, Ints, sum_by

# Work is counted in states × cyber parts. Up to the first figure every state is listed; a
# threshold that would cost more than the second is raised.
_EXACT_WORK, _MAX_WORK = 3e6, 6e7
_MAX_STATES = 500_000
_MAX_EXACT_SETS = 2**14

_Distribution = dict[tuple[int, ...], float]


@dataclass(frozen=True, eq=False)
class ReducedCyberStates:
    """The cyber components of a system, seen as one component whose levels are sets of effects."""

    components: tuple[int, ...]  # those it stands for: all that change only cyber parts
    effects: _Distribution  # the events of the effects in force, and the probability of just these
    left_out: float  # the probability of the states that `effects` lacks
    threshold: float  # no state this probable was left out; it is raised to bound the work
    states_before: int
    out_of_reach: Estimate  # by node; the bounds account for every state that was not listed
    # False if something else acts on cyber parts too: a common mode shared with the grid, or work
    # in part of the year. The figures then hold only while those are absent. False too if cyber
    # parts follow the hour, and so do not fail independently.
    complete: bool

    @property
    def states_after(self) -> int:
        return len(self.effects)


def reduce_cyber_states(system: System, reach: Reach, threshold: float) -> ReducedCyberStates:
    """Return the distribution of effects: exact where that is cheap, else down to `threshold`."""
    cyber, events = system.cyber, system.events
    if cyber is None:
        raise ValueError("the system has no cyber network")
    is_cyber = events.touches(*CYBER_TARGETS)
    is_other = events.touches(*(target for target in Target if target not in CYBER_TARGETS))
    by_component = [slice(*ends) for ends in pairwise(events.first_event.tolist())]
    touching = [c for c, own in enumerate(by_component) if is_cyber[own].any()]
    covered = tuple(c for c in touching if not is_other[by_component[c]].any())
    is_steady = all(system.components[c].curve < 0 for c in touching)
    held = {
        event: outage.lasts_all_year(system.calendar.year_h)
        for event, outage in enumerate(system.outages, events.first_outage)
        if is_cyber[event]
    }
    certain = [event for event, all_year in held.items() if all_year]

    options = cyber_components(system, covered)
    found, left_out = _exact(cyber, reach, options, certain), 0.0
    if found:
        (effects, out), threshold = found, 0.0
    else:
        most = int(min(_MAX_STATES, _MAX_WORK / _size(cyber)))
        few = prod(len(each.events) for each in options) <= most / 8
        listing = list_states(options, 0.0 if few else threshold, most)
        weights, threshold = listing.probability, listing.threshold
        connectivity = reach.evaluate(listing.states().each_with(certain))
        kind, sets = _effect_sets(connectivity, np.ones(len(cyber.effects), bool))
        effects = dict(zip(sets, sum_by(kind, weights, len(sets)).tolist(), strict=True))
        out = connectivity.out_weights(weights, len(cyber.nodes))
        left_out = max(0.0, 1 - float(weights.sum())) if threshold else 0.0
    numbered = np.arange(events.first_effect, len(events)).tolist().__getitem__
    effects = {tuple(map(numbered, each)): p for each, p in effects.items() if p > 0}
    return ReducedCyberStates(
        components=covered,
        effects=effects if cyber.effects else {(): 1.0},
        left_out=left_out if cyber.effects else 0.0,
        threshold=threshold,
        states_before=prod(len(system.components[c].levels) for c in covered),
        out_of_reach=Estimate.bounded(out, out, np.minimum(out + left_out, 1.0)),
        complete=len(covered) == len(touching) and all(held.values()) and is_steady,
    )


def _size(cyber: CyberNetwork) -> int:
    return len(cyber.nodes) + len(cyber.links)


def _effect_sets(connectivity: Connectivity, wanted: Bools) -> tuple[Ints, list[tuple[int, ...]]]:
    """Return which set of the wanted effects each state has, and those sets."""
    own = lists.kept(connectivity.effect_starts, connectivity.effects, wanted)
    kind, starts, effects = lists.distinct(*own)
    flat = effects.tolist()
    return kind[connectivity.of_state], [tuple(flat[a:b]) for a, b in pairwise(starts.tolist())]


def _exact(
    cyber: CyberNetwork, reach: Reach, options: list[CyberComponent], certain: list[int]
) -> tuple[_Distribution, Floats] | None:
    """Return the exact distribution and each node's probability, or None if that is not cheap.

    Given the state of the core, the blocks are independent, so the k-th state of every block is
    evaluated at once: a grid of core states by block states, in place of the product of them all.
    """
    core, blocks, block_of_node = _split(cyber, options)
    counts = [prod(len(each.events) for each in group) for group in (core, *blocks)]
    cores, width = counts[0], max(counts[1:])
    block_of_effect = np.array([block_of_node[list(e.nodes)].max() for e in cyber.effects], int)
    fewest_sets = 2 ** sum(bool(blocks[block]) for block in set(block_of_effect.tolist()))
    if cores * width > _EXACT_WORK / _size(cyber) or fewest_sets > _MAX_EXACT_SETS:
        return None
    listing = list_states(core, 0.0)
    core_states, core_weights = listing.states(), listing.probability
    side_by_side, weights = States.of([certain] * width), np.zeros((len(blocks), width))
    for row, own in zip(weights, blocks, strict=True):
        listing = list_states(own, 0.0)
        own_states = listing.states()
        row[: len(own_states)] = listing.probability
        side_by_side = side_by_side.adding(own_states.owners(), own_states.events)

    core_of_state = np.repeat(np.arange(cores), width)
    leaves = side_by_side.take(np.tile(np.arange(width), cores))
    connectivity = reach.evaluate(
        core_states.take(core_of_state).adding(leaves.owners(), leaves.events)
    )
    out, given_core, outcomes = np.zeros(len(cyber.nodes)), [], []
    for block, row in enumerate(weights):
        mine = block_of_node == block
        out[mine] = connectivity.out_weights(np.outer(core_weights, row).ravel(), len(out))[mine]
        kind, sets = _effect_sets(connectivity, block_of_effect == block)
        outcomes.append(sets)
        count = prod(map(len, outcomes))
        if count > _MAX_EXACT_SETS or cores * len(sets) > _EXACT_WORK:
            return None
        cells = sum_by(core_of_state * len(sets) + kind, np.tile(row, cores), cores * len(sets))
        given_core.append(cells.reshape(cores, -1))
    return _joined(core_weights, given_core, outcomes), out


def _joined(
    core_weights: Floats, given_core: list[Floats], outcomes: list[list[tuple[int, ...]]]
) -> _Distribution:
    """Return Σ over core states of P(core) × Π over blocks of P(outcome | core)."""
    # Two halves of about equal size, so that one matrix product does the sum.
    tables = [core_weights[:, None], np.ones((len(core_weights), 1))]
    sets: list[list[tuple[int, ...]]] = [[()], [()]]
    for table, own in sorted(zip(given_core, outcomes, strict=True), key=lambda x: -len(x[1])):
        half = int(len(sets[1]) < len(sets[0]))
        tables[half] = (tables[half][:, :, None] * table[:, None, :]).reshape(len(table), -1)
        sets[half] = [a + b for a in sets[half] for b in own]
    joint = [tuple(sorted(a + b)) for a in sets[0] for b in sets[1]]
    return dict(zip(joint, (tables[0].T @ tables[1]).ravel().tolist(), strict=True))


def _split(
    cyber: CyberNetwork, options: list[CyberComponent]
) -> tuple[list[CyberComponent], list[list[CyberComponent]], Ints]:
    """Return the core, the blocks and each node's block; block 0 is for the core's own nodes.

    A leaf neither forwards nor serves, so its faults and those of its links cut off nothing else.
    A block holds the leaves that share a fault or an effect.
    """
    is_leaf = ~cyber.forwards & ~cyber.is_server
    graph = nx.Graph()
    graph.add_nodes_from(np.flatnonzero(is_leaf).tolist())
    core, leafy = [], []
    for each in options:
        ends = [
            (k,) if target == Target.CYBER_NODE else (cyber.from_node[k], cyber.to_node[k])
            for target, k in each.parts
        ]
        leaves = [[int(node) for node in pair if is_leaf[node]] for pair in ends]
        if all(leaves):
            nx.add_path(graph, [node for pair in leaves for node in pair])
            leafy.append((leaves[0][0], each))
        else:
            core.append(each)
    for effect in cyber.effects:
        nx.add_path(graph, [node for node in effect.nodes if is_leaf[node]])
    block_of_node = np.zeros(len(is_leaf), np.int64)
    for block, members in enumerate(nx.connected_components(graph), 1):
        block_of_node[list(members)] = block
    blocks: list[list[CyberComponent]] = [[] for _ in range(block_of_node.max() + 1)]
    for leaf, each in leafy:
        blocks[block_of_node[leaf]].append(each)
    return core, blocks, block_of_node
