"""The joint levels of a few components, and how a case that cannot be convolved is refused."""

from collections.abc import Sequence
from itertools import product
from math import prod

import numpy as np

from opfrel.model.system import System
from opfrel.support.arrays import Floats, Ints
from opfrel.support.errors import InputError, refusal


def count_levels(system: System, components: Sequence[int]) -> int:
    return prod(len(system.components[c].levels) for c in components)


def joint_levels(system: System, components: Sequence[int]) -> tuple[Ints, Floats]:
    """Return every combination of levels, a column for each component, and its probability."""
    own = [[level.probability for level in system.components[c].levels] for c in components]
    levels = np.array(list(product(*(range(len(each)) for each in own))), np.int64)
    return levels, np.array([prod(each) for each in product(*own)], float)


def cannot(cause: str, also: str = "") -> InputError:
    return refusal(
        "option method",
        f"convolution cannot give this case exactly: {cause}.",
        f"Use --method importance or enumerate{also}.",
    )
