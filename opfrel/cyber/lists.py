"""Lists of whole numbers laid end to end: list i is `items[starts[i]:starts[i + 1]]`.

Each function makes the arrays that its compiled loop fills, since numba is slow to compile that.
"""

import numpy as np

from opfrel.support.arrays import Bools, Ints
from opfrel_solvers.jit import entry

_MIX = 0x2545F4914F6CDD1D


def joined(starts: Ints, items: Ints, more_starts: Ints, more: Ints) -> tuple[Ints, Ints]:
    return np.append(starts, starts[-1] + more_starts[1:]), np.append(items, more)


def kept(starts: Ints, items: Ints, wanted: Bools) -> tuple[Ints, Ints]:
    """Return the lists with only the items for which `wanted[item]` holds."""
    before, found = (np.empty(len(items) + 1, np.int64) for _ in range(2))
    found_starts = np.empty(len(starts), np.int64)
    _keep(starts, items, wanted, before, found_starts, found)
    return found_starts, found[: before[-1]]


@entry
def _keep(starts: Ints, items: Ints, wanted: Bools, before: Ints, ends: Ints, found: Ints) -> None:
    count = 0
    for k in range(len(items)):
        before[k], found[count] = count, items[k]
        count += wanted[items[k]]
    before[len(items)] = count
    for row in range(len(starts)):
        ends[row] = before[starts[row]]


def numbered(starts: Ints, items: Ints) -> tuple[Ints, Ints]:
    """Return where each distinct list first comes, and each list's number from 1; 0 if empty."""
    most = min(len(starts) - 1, len(items))
    firsts, numbers = np.empty(most, np.int64), np.zeros(len(starts) - 1, np.int64)
    table = np.zeros(1 << (2 * most).bit_length(), np.int32)
    return firsts[: _number(starts, items, table, firsts, numbers)], numbers


@entry
def _number(starts: Ints, items: Ints, table: np.ndarray, firsts: Ints, numbers: Ints) -> int:
    """Look each list up in a hash table with linear probing. Return how many are distinct."""
    count = 0
    for row in range(len(numbers)):
        begin, size, code = starts[row], starts[row + 1] - starts[row], 0
        if size == 0:
            continue
        for k in range(begin, begin + size):
            code = ((code ^ (code >> 29)) + items[k] + 1) * _MIX
        slot = (code >> 32) & (len(table) - 1)
        while table[slot]:
            first, k = firsts[table[slot] - 1], 0
            if starts[first + 1] - starts[first] == size:
                while k < size and items[starts[first] + k] == items[begin + k]:
                    k += 1
            if k == size:
                break
            slot = (slot + 1) & (len(table) - 1)
        if not table[slot]:
            firsts[count] = row
            table[slot] = count = count + 1
        numbers[row] = table[slot]
    return count


def distinct(starts: Ints, items: Ints) -> tuple[Ints, Ints, Ints]:
    """Return which distinct list each one is, and those lists. List 0 is the empty one."""
    firsts, numbers = numbered(starts, items)
    ends = np.zeros(len(firsts) + 2, np.int64)
    (starts[firsts + 1] - starts[firsts]).cumsum(out=ends[2:])
    return numbers, ends, pairs(firsts, starts, items)[1]


@entry
def _size(group: Ints, starts: Ints) -> int:
    size = 0
    for row in range(len(group)):
        size += starts[group[row] + 1] - starts[group[row]]
    return size


def extended(
    starts: Ints, items: Ints, group: Ints, extra_starts: Ints, extra: Ints
) -> tuple[Ints, Ints]:
    """Return each list i followed by the extra list `group[i]`."""
    size = len(items) + _size(group, extra_starts)
    found = np.zeros(len(starts), np.int64), np.empty(size, np.int64)
    _extend(starts, items, group, extra_starts, extra, *found)
    return found


@entry
def _extend(
    starts: Ints, items: Ints, group: Ints, extra_starts: Ints, extra: Ints, ends: Ints, found: Ints
) -> None:
    done = added = 0
    for row in range(len(group)):
        first, last = extra_starts[group[row]], extra_starts[group[row] + 1]
        if first < last or row + 1 == len(group):
            for k in range(done, starts[row + 1]):
                found[k + added] = items[k]
            done = starts[row + 1]
            for k in range(first, last):
                found[done + added] = extra[k]
                added += 1
        ends[row + 1] = starts[row + 1] + added


def pairs(group: Ints, starts: Ints, items: Ints) -> tuple[Ints, Ints]:
    """Return (i, item) for every item of each list `group[i]`."""
    rows, found = np.empty((2, _size(group, starts)), np.int64)
    _pair(group, starts, items, rows, found)
    return rows, found


@entry
def _pair(group: Ints, starts: Ints, items: Ints, rows: Ints, found: Ints) -> None:
    count = 0
    for row in range(len(group)):
        for k in range(starts[group[row]], starts[group[row] + 1]):
            rows[count], found[count] = row, items[k]
            count += 1
