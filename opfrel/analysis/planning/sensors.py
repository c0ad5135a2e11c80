"""Which lines to give rating sensors."""

from dataclasses import replace

import numpy as np

from opfrel.analysis.core.variants import with_search_seed, with_sensors
from opfrel.analysis.planning.out_of_sample import Proposal, judge
from opfrel.analysis.planning.search import Chosen, Search
from opfrel.analysis.planning.search_states import evaluations, shared_states, total_mw
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.selection import prepared
from opfrel.model.grid import Branches
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.model.time import Profile
from opfrel.operation import operation_class
from opfrel.operation.opf.operation import Opf
from opfrel.results import Result
from opfrel.results.core.indices import identity
from opfrel.support.arrays import LOSS_MW, Bools
from opfrel.support.errors import refusal

_STATES = 2000
_STATIC, _DYNAMIC, _LOWER, _HIGHER = range(4)


class _Limits:
    """Each candidate's limit in four forms: static, dynamic, and the lower and higher of them."""

    def __init__(self, branches: Branches) -> None:
        self._static, self.lines = branches.static_mw, np.flatnonzero(branches.has_sensor)
        dynamic = branches.dynamic
        static_mw = np.minimum(self._static[self.lines], 1e12)
        # Lines with one shape and one ratio to their static limit share their columns.
        keys = np.column_stack(
            (dynamic.column[self.lines], dynamic.base_mw[self.lines] / static_mw)
        )
        kinds, self._kind = np.unique(keys, axis=0, return_inverse=True)
        ratio = dynamic.factors[:, kinds[:, 0].astype(int)] * kinds[:, 1]
        self._factors = np.hstack(
            (1 + 0 * ratio, ratio, np.minimum(ratio, 1), np.maximum(ratio, 1))
        )
        self._base_mw = self._static.copy()
        self._base_mw[self.lines] = static_mw

    def profile(self, forms: np.ndarray | int) -> Profile:
        column = np.zeros(len(self._static), np.int64)
        column[self.lines] = self._kind + forms * (self._factors.shape[1] // 4)
        return Profile(self._base_mw, column, self._factors)

    def between(self, chosen: Chosen, undecided: Chosen) -> Profile:
        forms = np.full(len(self.lines), _STATIC)
        forms[list(chosen)], forms[list(undecided)] = _DYNAMIC, _HIGHER
        return self.profile(forms)


def site_sensors(system: System, count: int) -> Result:
    """Return the run with the best sensors. `system` has a sensor on every candidate."""
    branches, place = system.grid.branches, "option dtr-sensors"
    if not operation_class(system).uses_ratings or system.settings.copper_plate:
        cause = "this case's operation takes no account of line ratings."
        raise refusal(place, cause, "Plan sensors on a grid that the OPF runs.")
    if not branches.has_sensor.any():
        raise refusal(place, "no line is a candidate.", "Set the column dtr of some lines to true.")
    evaluator = StateEvaluator(prepared(with_search_seed(system, costs=False), "sample"))
    operation, limits = evaluator.operation, _Limits(branches)
    tightest = replace(branches, dynamic=limits.profile(_LOWER))
    tight = Opf(replace(evaluator.system, grid=replace(evaluator.system.grid, branches=tightest)))

    def depends_on_ratings(states: States) -> Bools:
        states = evaluator.complete(states)[0]
        worst = tight.evaluate(states)
        best = operation.evaluate_with(states.take(worst.rows), limits.profile(_HIGHER))
        gain_mw = worst.shed_mw.sum(axis=1) - total_mw(best, len(worst.rows))
        return np.isin(np.arange(len(states)), worst.rows[gain_mw > LOSS_MW])

    shared = shared_states(evaluator, depends_on_ratings, _STATES)
    states = evaluator.complete(shared.states)[0]

    def loss(chosen: Chosen, undecided: Chosen = frozenset()) -> float:
        return shared.mean_mw(operation.evaluate_with(states, limits.between(chosen, undecided)))

    lines = limits.lines.tolist()
    proposal = Proposal(
        Search([0.0] * len(lines), loss, loss, evaluations(evaluator, shared)),
        [identity(branches.elements[line]) for line in lines],
        lambda chosen: with_sensors(system, {lines[k] for k in chosen}),
        "sensor",
        shared.exact,
        f"Of the {len(lines)} lines marked for a sensor, only the chosen ones have one.",
    )
    return judge(proposal, count)
