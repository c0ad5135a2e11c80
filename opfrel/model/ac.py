"""What an AC power flow needs beyond the DC model. An admittance is in MVA at 1 pu."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from opfrel.support.arrays import Bools, Floats, Ints

Complexes = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class ReactiveSources:
    """All that gives reactive power: a fixed amount, or what it takes to hold a voltage."""

    node: Ints
    unit: Ints  # the position in Units that must be up for it to work, or −1
    link: Ints  # the same in DcLinks
    set_pu: Floats  # NaN: it holds no voltage of its own
    fixed_mvar: Floats
    min_mvar: Floats  # what it can add to `fixed_mvar` while the voltage of its node is held
    max_mvar: Floats
    is_slack: Bools


@dataclass(frozen=True, eq=False)
class AcData:
    branch_mva: Complexes  # (branches, 4): admittances from-from, from-to, to-from and to-to
    rated_pu: Floats  # (branches, 2): the voltage at which each end's limit is given; 0 if none is
    shunt_mva: Complexes  # by node
    min_pu: Floats  # by bus
    max_pu: Floats
    mvar_per_mw: Floats  # by load
    in_shunt_mva: Bools  # by load: a shunt, whose power follows the voltage
    sources: ReactiveSources
