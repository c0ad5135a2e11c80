"""Compiled loops over batches of states.

Lists of unequal length are laid end to end: list i is `items[starts[i]:starts[i + 1]]`.
A *part* is a cyber node or a link; the links are numbered after the nodes.
"""

from typing import NamedTuple

import numpy as np

from opfrel.support.arrays import Bools, Ints
from opfrel_solvers.jit import allocating_entry, kernel

_MIX = 0x2545F4914F6CDD1D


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
    parts: int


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
def _with_room(items: Ints, size: int) -> Ints:
    if size <= len(items):
        return items
    grown = np.empty(2 * size, np.int64)
    for k in range(len(items)):
        grown[k] = items[k]
    return grown


@allocating_entry
def kept(starts: Ints, items: Ints, wanted: Bools) -> tuple[Ints, Ints]:
    """Return the lists with only the items for which `wanted[item]` holds."""
    found = np.empty(len(items) + 1, np.int64)
    before = np.empty(len(items) + 1, np.int64)
    count = 0
    for k in range(len(items)):
        before[k] = count
        found[count] = items[k]
        count += wanted[items[k]]
    before[len(items)] = count
    found_starts = np.empty(len(starts), np.int64)
    for row in range(len(starts)):
        found_starts[row] = before[starts[row]]
    return found_starts, found[:count]


@allocating_entry
def distinct(starts: Ints, items: Ints) -> tuple[Ints, Ints, Ints]:
    """Return which distinct set each list is, and those sets, sorted. Set 0 is the empty one."""
    rows = len(starts) - 1
    most = min(rows, len(items))
    slots = 2
    while slots < 2 * most:
        slots *= 2
    table = np.zeros(slots, np.int64)
    group = np.zeros(rows, np.int64)
    set_starts = np.zeros(most + 2, np.int64)
    sets = np.empty(len(items), np.int64)
    count = 1
    for row in range(rows):
        if starts[row] == starts[row + 1]:
            continue
        begin = end = set_starts[count]
        for k in range(starts[row], starts[row + 1]):
            end = _insert(sets, begin, end, items[k])
        code = 0
        for k in range(begin, end):
            code = ((code ^ (code >> 29)) + sets[k] + 1) * _MIX
        slot = (code >> 32) & (slots - 1)
        while table[slot]:
            other = set_starts[table[slot]]
            same = set_starts[table[slot] + 1] - other == end - begin
            k = 0
            while same and k < end - begin:
                same = sets[other + k] == sets[begin + k]
                k += 1
            if same:
                break
            slot = (slot + 1) & (slots - 1)
        if not table[slot]:
            table[slot] = count
            count += 1
            set_starts[count] = end
        group[row] = table[slot]
    return group, set_starts[: count + 1], sets[: set_starts[count]]


@allocating_entry
def extended(
    starts: Ints, items: Ints, group: Ints, extra_starts: Ints, extra: Ints
) -> tuple[Ints, Ints]:
    """Return each list i followed by the extra list `group[i]`."""
    new_starts = np.zeros(len(starts), np.int64)
    added = 0
    for row in range(len(group)):
        added += extra_starts[group[row] + 1] - extra_starts[group[row]]
        new_starts[row + 1] = starts[row + 1] + added
    new_items = np.empty(len(items) + added, np.int64)
    done = added = 0
    for row in range(len(group)):
        first, last = extra_starts[group[row]], extra_starts[group[row] + 1]
        if first < last:
            for k in range(done, starts[row + 1]):
                new_items[k + added] = items[k]
            done = starts[row + 1]
            for k in range(first, last):
                new_items[done + added] = extra[k]
                added += 1
    for k in range(done, len(items)):
        new_items[k + added] = items[k]
    return new_starts, new_items


@allocating_entry
def pairs(group: Ints, starts: Ints, items: Ints) -> tuple[Ints, Ints]:
    """Return (i, item) for every item of each list `group[i]`."""
    count = 0
    for row in range(len(group)):
        count += starts[group[row] + 1] - starts[group[row]]
    rows, found = np.empty(count, np.int64), np.empty(count, np.int64)
    count = 0
    for row in range(len(group)):
        for k in range(starts[group[row]], starts[group[row] + 1]):
            rows[count], found[count] = row, items[k]
            count += 1
    return rows, found


@kernel
def _cut_forest(forest: Ints, down: Bools, piece: Ints) -> int:
    """Number the pieces that the faults leave of the forest; a node that is down is in none."""
    count = 0
    for k in range(len(forest)):
        node, parent, link = forest[k, 0], forest[k, 1], forest[k, 2]
        if down[node]:
            piece[node] = -1
        elif parent < 0 or down[parent] or down[link]:
            piece[node] = count
            count += 1
        else:
            piece[node] = piece[parent]
    return count


@allocating_entry
def bridges(network: CyberArrays, starts: Ints, faults: Ints) -> tuple[Ints, Ints]:
    """Return, for each list of failed parts, the pairs of pieces that a spare link joins.

    The pair a < b is coded as a × parts + b.
    """
    spare, parts = network.spare, network.parts
    down, piece = np.zeros(parts, np.bool_), np.empty(parts, np.int64)
    found_starts, found = np.zeros(len(starts), np.int64), np.empty(0, np.int64)
    end = 0
    for row in range(len(starts) - 1):
        found = _with_room(found, end + len(spare))
        for k in range(starts[row], starts[row + 1]):
            down[faults[k]] = True
        _cut_forest(network.forest, down, piece)
        for k in range(len(spare)):
            a, b = piece[spare[k, 0]], piece[spare[k, 1]]
            if a != b and min(a, b) >= 0 and not down[spare[k, 2]]:
                end = _insert(found, found_starts[row], end, min(a, b) * parts + max(a, b))
        found_starts[row + 1] = end
        for k in range(starts[row], starts[row + 1]):
            down[faults[k]] = False
    return found_starts, found[:end]


@kernel
def _spread(
    servers: Bools, stubs: Ints, down: Bools, island: Ints, fed: Bools, reached: Bools
) -> None:
    """Mark in `reached` the nodes that reach one of the servers. `fed` is room to work in."""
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


@allocating_entry
def consequences(
    network: CyberArrays, starts: Ints, faults: Ints, joining: Ints, root_starts: Ints, roots: Ints
) -> tuple[Ints, Ints, Ints, Ints]:
    """Return the nodes out of reach and the effects in force, for each list of failed parts.

    For list i, the list `joining[i]` of `roots` gives the first piece that each piece is joined to.
    """
    nodes, effects = network.groups.shape[1], len(network.need_starts) - 1
    need_starts, needs = network.need_starts, network.needs
    down, island = np.zeros(network.parts, np.bool_), np.full(nodes, -1, np.int64)
    fed, reached = np.zeros(nodes, np.bool_), np.zeros(nodes, np.bool_)
    lost = np.zeros((network.view_of_group[-1] + 1) * nodes, np.bool_)
    out_starts, out = np.zeros(len(starts), np.int64), np.empty(0, np.int64)
    force_starts, in_force = np.zeros(len(starts), np.int64), np.empty(0, np.int64)
    for row in range(len(starts) - 1):
        for k in range(starts[row], starts[row + 1]):
            down[faults[k]] = True
        _cut_forest(network.forest, down, island)
        first, last = root_starts[joining[row]], root_starts[joining[row] + 1]
        for node in range(nodes):
            if 0 <= island[node] < last - first:
                island[node] = roots[first + island[node]]
        for k in range(len(lost)):
            lost[k] = False
        for group in range(len(network.groups)):
            _spread(network.groups[group], network.stubs, down, island, fed, reached)
            offset = network.view_of_group[group] * nodes
            for node in range(nodes):
                lost[offset + node] |= not reached[node]
        for k in range(starts[row], starts[row + 1]):
            down[faults[k]] = False

        end = out_starts[row]
        out = _with_room(out, end + nodes)
        for node in range(nodes):
            out[end] = node
            end += lost[node]
        out_starts[row + 1] = end

        end = force_starts[row]
        in_force = _with_room(in_force, end + effects)
        for effect in range(effects):
            holds = True
            for k in range(need_starts[effect], need_starts[effect + 1]):
                holds &= lost[needs[k]]
            in_force[end] = effect
            end += holds
        force_starts[row + 1] = end
    return out_starts, out[: out_starts[-1]], force_starts, in_force[: force_starts[-1]]
