"""The AC check of a dispatch or a schedule, as more columns of its tables."""

import numpy as np

from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.operation.ac.check import AcCheck, AcState
from opfrel.operation.economic.planning import Horizon
from opfrel.support.errors import listed
from opfrel_solvers.problem import Limits


def check_horizon(
    system: System, states: States, horizon: Horizon
) -> tuple[list[AcState], list[str]]:
    """Return each step in an AC power flow, and a warning for each kind of violation."""
    check, found, count = AcCheck(system), horizon.found, len(states)
    loads, stores = len(system.grid.loads.node), system.grid.stores.unit

    def by_step(values: np.ndarray) -> np.ndarray:
        return values.reshape(count, len(values) // count)

    output_mw, drawn_mw = by_step(found.output_mw).copy(), horizon.limits.demand_mw - found.shed_mw
    served_mw, charge_mw = np.hsplit(by_step(drawn_mw), [loads])
    output_mw[:, stores] -= charge_mw
    limits = (Limits(*step) for step in zip(*map(by_step, horizon.limits), strict=True))
    steps = (limits, check.working(states), output_mw, served_mw, by_step(found.transfer_mw))
    checked = [check.solve(*step) for step in zip(*steps, strict=True)]

    places: dict[str, dict[str, None]] = {}
    for k in np.flatnonzero(np.any([each.violations for each in checked], axis=0)).tolist():
        violation, element = check.violations[k]
        places.setdefault(violation, {})[str(element or "an island of the grid")] = None
    return checked, [f"The AC check finds {what} for {listed(x)}." for what, x in places.items()]
