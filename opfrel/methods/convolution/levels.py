"""The joint levels of a few components, and how a case that cannot be convolved is refused."""

from collections.abc import Sequence
from itertools import product
from math import prod

import numpy as np

from opfrel.model.components import Change, Target
from opfrel.model.system import System
from opfrel.support.arrays import Floats, Ints
from opfrel.support.errors import InputError, refusal

# For each level of a component, the changes that it makes.
LevelChanges = Sequence[Sequence[Change]]


def count_levels(system: System, components: Sequence[int]) -> int:
    return prod(len(system.components[c].levels) for c in components)


def joint_levels(system: System, components: Sequence[int]) -> tuple[Ints, Floats]:
    """Return every combination of levels, a column for each component, and its probability."""
    own = [[level.probability for level in system.components[c].levels] for c in components]
    levels = np.array(list(product(*(range(len(each)) for each in own))), np.int64)
    return levels, np.array([prod(each) for each in product(*own)], float)


def joint_factors(
    components: Sequence[LevelChanges], levels: Ints, items: Sequence[tuple[Target, int]]
) -> Floats:
    """Return what multiplies each of the items, with a row for each combination of levels."""
    place, factors = {x: k for k, x in enumerate(items)}, np.ones((len(levels), len(items)))
    for by_level, column in zip(components, levels.T, strict=True):
        own = np.ones((len(by_level), len(items)))
        for level, changes in enumerate(by_level):
            for x in changes:
                own[level, place[x.target, x.position]] *= x.value
        factors *= own[column]
    return factors


def cannot(cause: str, also: str = "") -> InputError:
    return refusal(
        "option method",
        f"convolution cannot give this case exactly: {cause}.",
        f"Use --method importance or enumerate{also}.",
    )
