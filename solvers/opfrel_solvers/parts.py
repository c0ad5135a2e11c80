"""The connected parts of a graph in state after state, by union-find: quicker than SciPy."""

from opfrel_solvers.jit import kernel
from opfrel_solvers.problem import Bools, Ints, Places


@kernel
def _root(label: Ints | Places, point: int) -> int:
    while label[point] != point:
        label[point] = label[label[point]]
        point = label[point]
    return point


@kernel
def join(label: Ints | Places, first: int, second: int) -> bool:
    """Put two points in one part, led by its lowest point. Return whether they were apart."""
    a, b = _root(label, first), _root(label, second)
    label[b if a < b else a] = a if a < b else b
    return a != b


@kernel
def find_parts(
    label: Ints | Places, closed: Bools, start: Ints | Places, end: Ints | Places
) -> None:
    """Label each point with the lowest point that closed edges join it to."""
    for point in range(len(label)):
        label[point] = point
    for edge in range(len(start)):
        if closed[edge]:
            join(label, start[edge], end[edge])
    for point in range(len(label)):
        label[point] = label[label[point]]
