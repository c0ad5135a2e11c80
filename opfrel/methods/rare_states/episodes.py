"""The cut sets that simulated years will seldom meet, where a state's loss depends on its past.

No sample of single states gives the loss with stores. So cut sets are sought without the stores,
and an episode is taken to lose what it would beyond the energy that they hold.
"""

from dataclasses import replace

import numpy as np

from opfrel.execution.sums import RunningSums, Subject
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.core.job import Job
from opfrel.methods.core.stopping import StoppingRule
from opfrel.methods.cut_sets.search import CutSets, find_cut_sets
from opfrel.methods.rare_states.check import Check
from opfrel.model.system import System
from opfrel.model.variants import with_settings, without_chronology, without_stored_energy
from opfrel.support.arrays import Floats, sum_by

# With more episodes than this to be expected, a run goes without any less than 1 % of the time.
_FEW_EPISODES = 5.0
# A gap below this share of the standard error is left to it, since the gap is only a bound.
_NEGLIGIBLE = 0.5
# The relative error of a gap, which leaves out what further outages add to a cut set.
_ROUGHNESS = 0.15


class EpisodeCheck(Check):
    def __init__(self, job: Job, rule: StoppingRule, search_states: int) -> None:
        found = [find_cut_sets(_without_stores(each), search_states) for each in job.systems]
        super().__init__(job, rule, found)
        self._episodes = list(map(_episodes, job.systems, found))

    def unseen(self, running: RunningSums, subject: Subject, key: str) -> tuple[Floats, Floats]:
        if isinstance(subject, int):
            gap = self._of_few_episodes(running, subject, key)
        else:
            first, second = (self._of_few_episodes(running, v, key) for v in subject)
            gap = first - second
        error = running.mean_and_error(subject, key)[1]
        return np.where(np.abs(gap) > _NEGLIGIBLE * error, gap, 0.0), _ROUGHNESS * np.abs(gap)

    def _of_few_episodes(self, running: RunningSums, variant: int, key: str) -> Floats:
        """Return a measure's mean over the largest episodes, of which few are to be expected."""
        found, loads = self.cut_sets[variant], self.job.systems[variant].grid.loads
        per_year, loss, shed_mw = self._episodes[variant]
        order = np.argsort(-shed_mw / np.maximum(per_year, 1e-300), kind="stable")
        few = order[np.cumsum(per_year[order]) * running.samples < _FEW_EPISODES]
        part, is_mw = key.partition("_")[0], key.endswith("shed_mw")
        values, shares = (shed_mw if is_mw else loss)[few], found.load_shares[few]
        by_load = values @ (shares if is_mw else shares > 0)
        if part == "bus":
            return sum_by(loads.bus, by_load, len(running.sums[variant, key][0]))
        if part == "cost":
            return np.array([shed_mw[few] @ shares @ loads.voll_per_mwh])
        return {"load": by_load, "when": np.zeros(1)}.get(part, np.array([values.sum()]))

    def remedy(self) -> str:
        return f"A larger {self.rule.option} takes it further."


def _without_stores(system: System) -> StateEvaluator:
    stores = replace(system.grid.stores, firm_probability=np.nan * system.grid.stores.max_mwh)
    system = without_chronology(replace(system, grid=replace(system.grid, stores=stores)))
    if system.droop:  # its own operation knows its load groups, and no branch limits
        return StateEvaluator(without_stored_energy(system)).curtailment_only()
    options = {"method": "sample", "storage_policy": "reserve"}
    return StateEvaluator(with_settings(system, **options)).curtailment_only()


def _episodes(system: System, found: CutSets) -> tuple[Floats, Floats, Floats]:
    """Return for each cut set its episodes of loss a year, and what they add to LOLP and EDNS."""
    calendar, stores = system.calendar, system.grid.stores
    repair_per_h = [
        sum(each.rates_per_h[level]) if each.rates_per_h else 1 / calendar.step_h
        for each in system.components
        for level in range(1, len(each.levels))
    ]
    ending_per_h = np.array([sum(repair_per_h[event] for event in x) for x in found.outages])
    loss = (found.chance * (found.loss_mw > 0)).sum(axis=1) * (ending_per_h > 0)
    # Outages that outlast the hours of loss bring more episodes than their repairs alone.
    time = loss / np.maximum(found.chance.sum(axis=1), 1e-300)
    per_year = loss * ending_per_h * calendar.year_h / np.maximum(time, 1e-300) ** 0.5
    episode_mwh = found.risk_mw * calendar.year_h / np.maximum(per_year, 1e-300)
    # With exponential durations, this share of the energy is beyond what the stores hold.
    beyond = np.exp(-(stores.max_mwh - stores.min_mwh).sum() / np.maximum(episode_mwh, 1e-9))
    return per_year, loss * beyond, found.risk_mw * beyond * (ending_per_h > 0)
