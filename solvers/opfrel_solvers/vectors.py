"""Loops over the first `n` entries of arrays. numpy's own would each take longer to compile."""

from opfrel_solvers.jit import kernel, summing_kernel
from opfrel_solvers.problem import Floats


@kernel
def clear(target: Floats, n: int) -> None:
    for k in range(n):
        target[k] = 0.0


@kernel
def copy(target: Floats, source: Floats, n: int) -> None:
    for k in range(n):
        target[k] = source[k]


@kernel
def add_scaled(target: Floats, factor: float, source: Floats, n: int) -> None:
    if factor != 0.0:
        for k in range(n):
            target[k] += factor * source[k]


@kernel
def smaller(stored: float, other: float) -> float:
    """Return the smaller of two numbers. Without the sum, LLVM would use a slow masked store."""
    stored += 0.0
    return stored if stored < other else other


@summing_kernel
def dot(first: Floats, second: Floats, n: int) -> float:
    found = 0.0
    for k in range(n):
        found += first[k] * second[k]
    return found


@summing_kernel
def total(values: Floats) -> float:
    found = 0.0
    for k in range(len(values)):
        found += values[k]
    return found
