"""Array types, and the constants that every package shares."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csgraph

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

Arrays = TypeVar("Arrays", bound=Any)  # a dataclass whose fields have an entry for each row

HOURS_PER_YEAR, SHORTEST_YEAR_H, LONGEST_YEAR_H = 8760, 8736, 8784
KM_PER_MILE = 1.609344
# Curtailment up to this is numerical noise, not a loss.
LOSS_MW = 1e-6


def offsets(counts: Ints) -> Ints:
    """Return where each of several runs starts when they are laid end to end, and the total."""
    return np.concatenate(([0], np.cumsum(counts))).astype(np.int64)


def spans(starts: Ints, counts: Ints) -> Ints:
    """Return start, start + 1, …, start + count − 1 for each pair, end to end."""
    ends = offsets(counts)
    return np.arange(ends[-1]) + np.repeat(starts - ends[:-1], counts)


def sum_by(index: Ints, values: Floats, size: int = 0) -> Floats:
    """Return the sum of the values at each index."""
    return np.bincount(index, values, size).astype(float, copy=False)


def distinct_rows(table: Floats) -> tuple[Ints, Ints]:
    """Return where each distinct row first comes, and the number of each row among them."""
    table = np.ascontiguousarray(table[:, [(x != x[0]).any() for x in table.T]])
    if table.shape[1] > 1:
        rows = table.view(np.dtype((np.void, table.shape[1] * table.itemsize))).ravel()
    else:
        rows = table.sum(axis=1)
    return np.unique(rows, return_index=True, return_inverse=True)[1:]


def connected_parts(size: int, start: Ints, end: Ints) -> Ints:
    """Number the connected components of a graph in the order of their first points."""
    edges = coo_array((np.ones(len(start)), (start, end)), (size, size))
    return csgraph.connected_components(edges, directed=False)[1].astype(np.int64)


def extended(table: Arrays, count: int, **added: Any) -> Arrays:
    """Return a table with `count` more rows. A value that is no list stands for all of them."""
    longer: dict[str, Any] = {}
    for name, value in added.items() if count else ():
        old, new = getattr(table, name), value if isinstance(value, list) else [value] * count
        longer[name] = (*old, *new) if isinstance(old, tuple) else np.append(old, new)
    return replace(table, **longer)
