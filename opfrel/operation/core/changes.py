"""What changes do to units and loads."""

from collections.abc import Iterable

import numpy as np

from opfrel.model.components import Change, Target
from opfrel.support.arrays import Floats
from opfrel_solvers.jit import kernel


def changed(values: Floats, changes: Iterable[Change], target: Target) -> Floats:
    """Return the values, each multiplied by the changes to `target` at its position."""
    values = values.astype(float)
    for change in changes:
        if change.target == target:
            values[change.position] *= change.value
    return values


@kernel
def with_error(unit_mw: Floats, error: Floats | float, rated_mw: Floats | float) -> Floats:
    """Return the output of delivering units whose set point is off by `error` × their rating."""
    sent_mw = np.maximum(unit_mw + error * rated_mw, 0.0)
    return np.minimum(sent_mw, np.maximum(rated_mw, unit_mw)) * (unit_mw > 0)
