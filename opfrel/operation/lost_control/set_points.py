"""What each unit gives in the intact grid's economic dispatch, step by step."""

import numpy as np

from opfrel.model.system import System
from opfrel.operation.economic.dispatcher import Dispatcher
from opfrel.operation.economic.planning import foreseen
from opfrel.operation.opf.operation import Opf
from opfrel.support.arrays import Floats, Ints

# Steps are dispatched in fixed blocks, so that their last digits do not depend on who asks first.
_BLOCK = 48


class SetPoints:
    """Works out a step when it is first needed. Nothing is down but what is scheduled to be."""

    def __init__(self, system: System) -> None:
        self._system, self._intact = system, Opf(system)
        self._dispatcher = Dispatcher(self._intact, outputs=True)
        self._mw = np.zeros((system.calendar.steps, len(system.grid.units.node)))
        self._known: set[int] = set()

    def covering(self, steps: Ints) -> Floats:
        """Return MW by step and unit, in which the rows of `steps` are filled in."""
        for block in set(np.unique(steps // _BLOCK).tolist()) - self._known:
            own = np.arange(block * _BLOCK, min((block + 1) * _BLOCK, len(self._mw)))
            states = foreseen(self._system, own, scheduled_only=True)
            self._intact.restart()
            found = self._dispatcher.dispatch(states, self._intact.evaluate(states))
            self._mw[own] = np.maximum(found.output_mw, 0.0)
            self._known.add(block)
        return self._mw
