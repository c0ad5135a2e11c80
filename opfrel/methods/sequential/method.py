"""Sequential Monte Carlo as a method: the job whose samples are years."""

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np

from opfrel.execution.sums import RunningSums, Subject, sums_of
from opfrel.methods.core.base import Method, MethodResult, Observer, Pairs, observed
from opfrel.methods.core.crude import MAX_BATCHES, batch_size
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.core.job import Job
from opfrel.methods.core.stopping import StoppingRule, converge, target_cov
from opfrel.methods.importance.budget import check_budget
from opfrel.methods.rare_states.check import Check
from opfrel.methods.rare_states.episodes import EpisodeCheck
from opfrel.methods.rare_states.strata import StratumCheck
from opfrel.methods.sequential.history import YearSampler
from opfrel.methods.sequential.indices import allowing_for_gaps, differences_of, most_count
from opfrel.methods.sequential.losses import LossStates, largest
from opfrel.methods.sequential.tables import describe
from opfrel.model.estimates import Estimate
from opfrel.model.measures import Measures
from opfrel.support.arrays import Ints
from opfrel.support.errors import Problem

# Without --years, a run that has seen no loss ends after this share of its most years.
_SHARE_WITHOUT_LOSS = 1 / 30
_MIN_YEARS = 100
# A simulated step costs about this much less than a state that is drawn by itself.
_STEPS_PER_STATE = 10
# The longer a run, the rarer the states that are checked: their ratio is its years over this.
_YEARS_PER_RATIO = 100
_DEAR = 10  # an effort beyond which a batch has fewer years


class YearJob(Job):
    def __init__(
        self, evaluators: Sequence[StateEvaluator], pairs: Pairs, observers: Sequence[Observer]
    ):
        calendars = [evaluator.system.calendar for evaluator in evaluators]
        steps = max(calendar.steps_per_year for calendar in calendars)
        effort = max(evaluator.operation.year_effort for evaluator in evaluators)
        system = evaluators[0].system
        years = batch_size(system) / steps
        # Years that are held in memory together.
        self.at_once = max(1, round(4 * years / max(1, effort / _DEAR)))
        # A batch gives each year of the series the same number of turns, so a run may end on any.
        turns = max(1, *(calendar.steps // calendar.steps_per_year for calendar in calendars))
        size = -(-self.at_once // turns) * turns
        self.give_up = max(_MIN_YEARS, MAX_BATCHES * years / effort * _SHARE_WITHOUT_LOSS)
        # Only a run that was given no aim of its own is cut short for its cost.
        limit = MAX_BATCHES * years / (1 if system.settings.cov else effort)
        most = -(-max(_MIN_YEARS, round(limit)) // size) * size
        super().__init__(evaluators, pairs, size, system.settings.years or most)
        self.observers = observers

    @cached_property
    def samplers(self) -> list[YearSampler]:
        return [YearSampler(evaluator, bool(self.observers)) for evaluator in self.evaluators]

    def sum_batch(self, batch: int, samples: int) -> RunningSums:
        numbers = batch * self.size + np.arange(samples)
        parts = np.array_split(numbers, -(-samples // self.at_once))
        return sum(map(self._sum_years, parts), RunningSums())

    def _sum_years(self, numbers: Ints) -> RunningSums:
        means: list[Measures] = []
        records: dict[Hashable, tuple[np.ndarray, ...]] = {}
        states = lp_states = 0
        for variant, sampler in enumerate(self.samplers):
            operation, history = self.evaluators[variant].operation, sampler.draw(numbers)
            before = operation.lp_states
            outcome = operation.simulate(history.states, history.years)
            measures = operation.measure(history.states.steps, outcome)
            measures = observed(self.observers, self.evaluators[variant], history.states, measures)
            losses = LossStates.of(history, operation, outcome, measures)
            strata = self.strata(variant, history.states, measures) if self.strata else {}
            means.append(history.means(measures | strata) | history.cyber | losses.frequencies())
            events, seen = losses.events()
            records[variant, "totals"] = (losses.totals(),)
            records[variant, "events"] = (events,)
            records[variant, "seen"] = (np.array([seen]),)
            states = max(states, history.size)
            lp_states += operation.lp_states - before
        return RunningSums(len(numbers), states, sums_of(means, self.pairs), records, lp_states)

    def estimate(self, running: RunningSums, subject: Subject, key: Hashable) -> Estimate:
        if key in (("onsets", "bus"), ("onsets", "load")):
            return running.estimate(subject, key, most_count(running, subject, key))
        return super().estimate(running, subject, key)


def _obstacle(evaluator: StateEvaluator) -> Problem | None:
    if evaluator.system.calendar.weights is not None:
        return Problem(
            "option method",
            "this study's steps are scenarios in no order of time, so years cannot be simulated.",
            "Leave out --segments, or use --method enumerate or sample.",
        )
    if len(evaluator.system.grid.stores.unit) and not evaluator.operation.has_past:
        return Problem(
            "option method",
            "the way in which this grid is operated does not follow the charge of its stores.",
            "Give each store a firm_probability, and use --method enumerate or sample.",
        )
    return None


def estimate(
    evaluators: Sequence[StateEvaluator], pairs: Pairs, observers: Sequence[Observer] = ()
) -> MethodResult:
    job = YearJob(evaluators, pairs, observers)
    cov = target_cov(job.settings, job.settings.years)
    give_up = np.inf if job.settings.years else job.give_up
    rule = StoppingRule(cov, "years", give_up)
    check = _check(job, rule)
    method_result, running = converge(job, rule, check)
    check.describe(method_result, running)
    records = {name: np.concatenate(pieces) for name, pieces in running.records.items()}
    for k, variant in enumerate(method_result.variants):
        events, seen = largest(records[k, "events"]), int(records[k, "seen"].sum())
        describe(variant, evaluators[k], records[k, "totals"], events, seen)
    for a, b in pairs:
        totals = (records[k, "totals"].sum(axis=1) for k in (a, b))
        method_result.index_differences[a, b] = differences_of(
            (evaluators[a], evaluators[b]), *totals
        )
    _allow_for_gaps(method_result, job, check, running)
    return method_result


def _check(job: YearJob, rule: StoppingRule) -> Check:
    system = job.systems[0]
    budget = check_budget(system, job.most * system.calendar.steps_per_year / _STEPS_PER_STATE)
    if any(each.operation.has_past for each in job.evaluators):
        return EpisodeCheck(job, rule, budget.search_states)
    first_stop = job.size if rule.cov else job.most
    check = StratumCheck(job, rule, budget, first_stop / _YEARS_PER_RATIO, has_every_hour=True)
    job.strata = check.strata
    return check


def _allow_for_gaps(result: MethodResult, job: YearJob, check: Check, running: RunningSums) -> None:
    """Widen the indices that come from yearly totals by the loss that the years have missed."""
    for subject in (*range(len(job.systems)), *job.pairs):
        if isinstance(subject, int):
            first, found = subject, result.variants[subject]
            estimates, indices = found.estimates, found.indices
        else:
            first, estimates = subject[0], result.differences[subject]
            indices = result.index_differences[subject]
        keys: list[str] = [key for key in ("loss", "shed_mw", "load_loss") if key in estimates]
        gaps = {key: check.gap(running, subject, key)[0] for key in keys}
        indices |= allowing_for_gaps(job.evaluators[first], indices, estimates, gaps)


METHOD = Method(estimate, frozenset({"years"}), _obstacle, is_chronological=True)
