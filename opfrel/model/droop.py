"""What frequency control needs to know besides the grid."""

from dataclasses import dataclass

from opfrel.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Droop:
    """Primary control and relays. Equal ranks act together, and the lowest acts first."""

    nominal_hz: float
    gain_mw_per_hz: Floats  # by unit: 1 / droop, and 0 for a unit that does not respond
    holds_frequency: Bools  # by unit: an external grid, whose island needs no control of its own
    trip_rank: Ints  # by unit
    shed_rank: Ints  # by load
    is_grouped: Bools  # by load: secondary control, too, can only shed it whole
    # By bus. None: a connected load gives way by its demand / nominal_hz.
    damping_mw_per_hz: Floats | None
