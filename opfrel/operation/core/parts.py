"""The connected parts of a small graph in state after state, by union-find: quicker than SciPy."""

from opfrel.support.arrays import Bools, Ints
from opfrel_solvers.jit import kernel


@kernel
def find_parts(label: Ints, closed: Bools, start: Ints, end: Ints) -> None:
    """Label each point with the lowest point that closed edges join it to."""
    for point in range(len(label)):
        label[point] = point
    for edge in range(len(start)):
        if closed[edge]:
            a, b = start[edge], end[edge]
            while label[a] != a:
                a = label[a]
            while label[b] != b:
                b = label[b]
            label[max(a, b)] = min(a, b)
    for point in range(len(label)):
        label[point] = label[label[point]]
