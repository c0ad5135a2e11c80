"""Which lines to give rating sensors."""

from dataclasses import replace

import numpy as np

from opfrel.analysis.core.variants import with_search_seed, with_sensors
from opfrel.analysis.planning.out_of_sample import Shortlist, evaluate_out_of_sample
from opfrel.analysis.planning.search import Chosen, PlanSearch
from opfrel.analysis.planning.search_states import evaluations, search_states, total_mw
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
from opfrel.support.arrays import LOSS_MW, Bools, offsets
from opfrel.support.errors import refusal

_STATES = 2000
_FALLBACK, _DYNAMIC, _HIGHER = range(3)


class _CandidateLimits:
    """Each candidate's limit in three forms: fallback, dynamic, and the higher of them."""

    def __init__(self, branches: Branches) -> None:
        self.lines = np.flatnonzero(branches.has_sensor)
        self.higher = branches.normal.combined(branches.fallback, np.maximum)
        forms = (branches.fallback, branches.normal, self.higher)
        # One table holds them all, so that a plan only picks its columns.
        tables = [
            np.broadcast_to(x.factors, (len(self.higher.factors), x.factors.shape[1]))
            for x in forms
        ]
        firsts = offsets(np.array([x.shape[1] for x in tables]))[:-1, None]
        self._factors = np.hstack(tables)
        self._base_mw = np.array([x.base_mw for x in forms])
        self._column = np.array([x.column for x in forms]) + firsts

    def between(self, chosen: Chosen, undecided: Chosen) -> Profile:
        forms = np.full(self._column.shape[1], _FALLBACK)
        forms[self.lines[list(chosen)]], forms[self.lines[list(undecided)]] = _DYNAMIC, _HIGHER
        own = forms, np.arange(len(forms))
        return Profile(self._base_mw[own], self._column[own], self._factors)


def site_sensors(system: System, count: int) -> Result:
    """Return the run with the best sensors. `system` has a sensor on every candidate."""
    branches, place = system.grid.branches, "option dtr-sensors"
    if not operation_class(system).uses_ratings or system.settings.copper_plate:
        cause = "this case's operation takes no account of line ratings."
        raise refusal(place, cause, "Plan sensors on a grid that the OPF runs.")
    if operation_class(system).holds_units:
        cause = (
            "each plan would move the set points of the cyber effect hold, which the search fixes."
        )
        raise refusal(place, cause, "Plan without that effect, and then assess the plan with it.")
    if not branches.has_sensor.any():
        raise refusal(place, "no line is a candidate.", "Set the column dtr of some lines to true.")
    evaluator = StateEvaluator(prepared(with_search_seed(system, costs=False), "sample"))
    branches = evaluator.system.grid.branches
    operation, limits = evaluator.operation, _CandidateLimits(branches)
    tightest = replace(branches, normal=branches.lowest())
    tight = Opf(replace(evaluator.system, grid=replace(evaluator.system.grid, branches=tightest)))

    def depends_on_ratings(states: States) -> Bools:
        states = evaluator.complete(states)[0]
        worst = tight.evaluate(states)
        best = operation.evaluate_with(states.take(worst.rows), limits.higher)
        gain_mw = worst.shed_mw.sum(axis=1) - total_mw(best, len(worst.rows))
        return np.isin(np.arange(len(states)), worst.rows[gain_mw > LOSS_MW])

    common = search_states(evaluator, depends_on_ratings, _STATES)
    states = evaluator.complete(common.states)[0]

    def loss(chosen: Chosen, undecided: Chosen = frozenset()) -> float:
        return common.mean_mw(operation.evaluate_with(states, limits.between(chosen, undecided)))

    lines = limits.lines.tolist()
    shortlist = Shortlist(
        PlanSearch([0.0] * len(lines), loss, loss, evaluations(evaluator, common)),
        [identity(branches.elements[line]) for line in lines],
        lambda chosen: with_sensors(system, {lines[k] for k in chosen}),
        ("sensor", "sensors"),
        common.exact,
        f"Of the {len(lines)} lines marked for a sensor, only the chosen ones have one.",
    )
    return evaluate_out_of_sample(shortlist, count)
