"""What changes do to units and loads."""

import numpy as np

from opfrel.support.arrays import Floats
from opfrel_solvers.jit import kernel


@kernel
def with_error(unit_mw: Floats, error: Floats | float, rated_mw: Floats | float) -> Floats:
    """Return the output of delivering units whose set point is off by `error` × their rating."""
    sent_mw = np.maximum(unit_mw + error * rated_mw, 0.0)
    return np.minimum(sent_mw, np.maximum(rated_mw, unit_mw)) * (unit_mw > 0)
