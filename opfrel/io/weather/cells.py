"""Reads some cells of a gridded variable, and little else of its file."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from opfrel.support.arrays import Floats, Ints

MAX_VALUES_READ = 4_000_000  # in one request to the file, unless it stores more in one chunk
MAX_WASTE = 4  # chunks in one request, for each that holds a wanted cell


def read_cells(array: Any, time: str, dimensions: Sequence[str], index: Ints) -> Floats:
    """Return a row of values for each cell of a DataArray. `index` has a row for each dimension."""
    stored = array.encoding.get("preferred_chunks") or {}
    stored = stored | {name: sizes[0] for name, sizes in array.chunksizes.items()}
    chunk = np.array([stored.get(name, 1) for name in dimensions])
    steps, time_chunk = array.sizes.get(time, 1), stored.get(time, 1)
    values = np.empty((index.shape[1], steps))
    for cells in _groups(index // chunk[:, None], np.arange(index.shape[1])):
        low, high = index[:, cells].min(axis=1), index[:, cells].max(axis=1) + 1
        box = array.variable.isel(dict(zip(dimensions, map(slice, low, high), strict=True)))
        within = tuple(index[:, cells] - low[:, None])
        if time not in array.dims:
            values[cells, 0] = box.transpose(*dimensions).values[within]
            continue
        length = max(1, MAX_VALUES_READ // int(np.prod(high - low)))
        # Whole chunks, so that none is unpacked twice.
        length = -(-length // time_chunk) * time_chunk if time_chunk < 8 * length else length
        for start in range(0, steps, length):
            slab = box.isel({time: slice(start, start + length)}).load()
            values[cells, start : start + length] = slab.transpose(*dimensions, time).values[within]
    return values


def _groups(chunks: Ints, cells: Ints) -> Iterator[Ints]:
    """Yield groups of cells whose bounding box holds few chunks that none of them is in."""
    own = chunks[:, cells]
    sizes = np.ptp(own, axis=1) + 1
    if np.prod(sizes) <= MAX_WASTE * np.unique(own, axis=1).shape[1]:
        yield cells
        return
    axis = sizes.argmax()
    is_low = own[axis] < own[axis].min() + sizes[axis] // 2
    yield from _groups(chunks, cells[is_low])
    yield from _groups(chunks, cells[~is_low])
