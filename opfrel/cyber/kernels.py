"""Compiled loops that follow lists of failed parts to what is out of reach.

A *part* is a cyber node or a link; the links are numbered after the nodes.
"""

from typing import NamedTuple

from opfrel.support.arrays import Bools, Ints
from opfrel_solvers.jit import entry, kernel


class CyberArrays(NamedTuple):
    """A cyber network as the loops need it.

    A *view* says which nodes are out of reach; view 0 follows the network's rule, and the others
    serve effects that name their own servers. A node is in reach in a view if it reaches some
    server of every group of that view.
    """

    forest: Ints  # (node, parent or −1, link), parents first; it spans the nodes that forward
    spare: Ints  # (node, node, link): the other links between nodes that forward
    stubs: Ints  # (node that does not forward, its neighbour, link)
    groups: Bools  # [group, node]: whether the node is a server of the group
    view_of_group: Ints
    need_starts: Ints  # by effect
    needs: Ints  # view × nodes + node: what must be out of reach
    # The list of faults at hand.
    down: Bools  # by part
    island: Ints  # by node; −1 if it is down or does not forward
    fed: Bools  # by island
    reached: Bools  # by node
    lost: Bools  # by view × nodes + node


@kernel
def _insert(items: Ints, begin: int, end: int, item: int) -> int:
    """Put the item into the sorted `items[begin:end]` unless it is there; return the new end."""
    place = end
    while place > begin and items[place - 1] > item:
        place -= 1
    if place > begin and items[place - 1] == item:
        return end
    for k in range(end, place, -1):
        items[k] = items[k - 1]
    items[place] = item
    return end + 1


@kernel
def _cut_forest(network: CyberArrays, faults: Ints, first: int, end: int) -> None:
    """Take `faults[first:end]` down, and number the pieces that they leave of the forest."""
    forest, down, piece, count = network.forest, network.down, network.island, 0
    for part in range(len(down)):
        down[part] = False
    for k in range(first, end):
        down[faults[k]] = True
    for k in range(len(forest)):
        node, parent, link = forest[k, 0], forest[k, 1], forest[k, 2]
        if down[node]:
            piece[node] = -1
        elif parent < 0 or down[parent] or down[link]:
            piece[node] = count
            count += 1
        else:
            piece[node] = piece[parent]


@entry
def list_bridges(network: CyberArrays, starts: Ints, faults: Ints, ends: Ints, found: Ints) -> None:
    """Write, for each list of failed parts, the pairs of pieces that a spare link joins.

    The pair a < b is coded as a × parts + b.
    """
    spare, down, piece = network.spare, network.down, network.island
    for row in range(len(starts) - 1):
        _cut_forest(network, faults, starts[row], starts[row + 1])
        end = ends[row]
        for k in range(len(spare)):
            a, b = piece[spare[k, 0]], piece[spare[k, 1]]
            low, high = (a, b) if a < b else (b, a)
            if 0 <= low < high and not down[spare[k, 2]]:
                end = _insert(found, ends[row], end, low * len(down) + high)
        ends[row + 1] = end


@kernel
def _spread(network: CyberArrays, servers: Bools) -> None:
    """Mark in `reached` the nodes that reach one of the servers."""
    stubs, down, island = network.stubs, network.down, network.island
    fed, reached = network.fed, network.reached
    for node in range(len(servers)):
        fed[node] = False
    for node in range(len(servers)):
        reached[node] = servers[node] and not down[node]
        if reached[node] and island[node] >= 0:
            fed[island[node]] = True
    for k in range(len(stubs)):
        node, other, link = stubs[k, 0], stubs[k, 1], stubs[k, 2]
        if reached[node] and island[other] >= 0 and not down[link]:
            fed[island[other]] = True
    for node in range(len(servers)):
        if island[node] >= 0:
            reached[node] = fed[island[node]]
    for k in range(len(stubs)):
        node, other, link = stubs[k, 0], stubs[k, 1], stubs[k, 2]
        passes = reached[other] and (island[other] >= 0 or servers[other])
        reached[node] |= passes and not down[link] and not down[node]


class Consequences(NamedTuple):
    """For each list of failed parts, the nodes out of reach and the effects in force."""

    out_starts: Ints
    out: Ints
    effect_starts: Ints
    effects: Ints


@entry
def list_consequences(
    network: CyberArrays,
    starts: Ints,
    faults: Ints,
    joining: Ints,
    root_starts: Ints,
    roots: Ints,
    found: Consequences,
) -> None:
    """For list i, the list `joining[i]` of `roots` gives the first piece that each is joined to."""
    island, lost, need_starts = network.island, network.lost, network.need_starts
    nodes = len(island)
    for row in range(len(starts) - 1):
        _cut_forest(network, faults, starts[row], starts[row + 1])
        first, last = root_starts[joining[row]], root_starts[joining[row] + 1]
        for node in range(nodes):
            if 0 <= island[node] < last - first:
                island[node] = roots[first + island[node]]
        for k in range(len(lost)):
            lost[k] = False
        for group in range(len(network.groups)):
            _spread(network, network.groups[group])
            offset = network.view_of_group[group] * nodes
            for node in range(nodes):
                lost[offset + node] |= not network.reached[node]

        end = found.out_starts[row]
        for node in range(nodes):
            found.out[end] = node
            end += lost[node]
        found.out_starts[row + 1] = end

        end = found.effect_starts[row]
        for effect in range(len(need_starts) - 1):
            holds = True
            for k in range(need_starts[effect], need_starts[effect + 1]):
                holds &= lost[network.needs[k]]
            found.effects[end] = effect
            end += holds
        found.effect_starts[row + 1] = end
