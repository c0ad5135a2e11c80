"""Which part of a grid belongs to which microgrid."""

from dataclasses import dataclass

from opfrel.support.arrays import Ints

UPSTREAM = -1


@dataclass(frozen=True, eq=False)
class Microgrids:
    """Each microgrid's loads, units and ties are joined by branches of its own."""

    names: tuple[str, ...]
    of_node: Ints  # position in `names`, or UPSTREAM
