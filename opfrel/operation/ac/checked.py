"""The AC violations of every state that another operation has run."""

from dataclasses import asdict
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from opfrel.model.estimates import Index
from opfrel.model.measures import Estimates, Measure, Measures
from opfrel.model.states import States
from opfrel.operation.ac.check import AcCheck, ac_notes
from opfrel.operation.core.base import Operation, Outcome
from opfrel.operation.core.wrapper import Wrapper
from opfrel.operation.economic.curves import unpriced
from opfrel.operation.economic.dispatcher import Dispatcher

ANY, EACH = "ac_violation", "ac_violations"


class AcChecked(Wrapper):
    """What it gives of indices, sections and assumptions is the AC check's alone."""

    state_effort = 500.0

    def __init__(self, inner: Operation) -> None:
        super().__init__(inner)
        self._check, self._dispatcher = AcCheck(self.system), Dispatcher(self, outputs=True)
        self.upper_bounds |= {ANY: 1.0, EACH: 1.0}

    def measure_more(self, states: States, outcome: Outcome) -> Measures:
        found, working = self._dispatcher.dispatch(states, outcome), self._check.working(states)
        shed_mw = dict(zip(outcome.rows.tolist(), outcome.shed_mw, strict=True))
        broken = np.zeros((len(states), len(self._check.violations)), bool)
        first: dict[tuple[int, bytes], int] = {}
        for row in range(len(states)):
            kind = self.step_kind[states.steps[row]], np.sort(states.events_of(row)).tobytes()
            if first.setdefault(kind, row) < row:
                broken[row] = broken[first[kind]]
                continue
            limits, cut_mw = self._dispatcher.limits.at(states, row)
            served_mw = np.clip(limits.demand_mw + cut_mw - shed_mw.get(row, 0.0), 0.0, None)
            powers = found.output_mw[row], served_mw, found.transfer_mw[row]
            broken[row] = self._check.solve(limits, working[row], *powers).violations
        rows = np.flatnonzero(broken.any(axis=1))
        return {
            ANY: Measure(rows, np.ones((len(rows), 1))),
            EACH: Measure(rows, csr_array(broken[rows], dtype=float)),
        }

    def indices(self, estimates: Estimates) -> dict[str, Index]:
        return {"ac_violation_h": estimates[ANY][0].scaled(self.system.calendar.year_h)}

    def sections(self, estimates: Estimates) -> dict[str, Any]:
        """Return a row for each limit that is ever broken, the most frequent first."""
        found, rows = estimates[EACH], []
        for k in np.argsort(-found.value, kind="stable")[: np.count_nonzero(found.value)].tolist():
            violation, element = self._check.violations[k]
            where = asdict(element) if element else {"element_type": "", "name": "", "index": None}
            hours = found[k].scaled(self.system.calendar.year_h)
            rows.append({"violation": violation, **where, "violation_h": hours})
        return {"ac_violations": rows}

    def assumptions(self) -> tuple[str, ...]:
        return (*ac_notes(self.system), *unpriced(self.system.grid))
