"""Crude Monte Carlo over components and time steps."""

from collections.abc import Sequence

from opfrel.methods.core.base import SNAPSHOT_OPTIONS, Method, MethodResult, Observer, Pairs
from opfrel.methods.core.crude import SampleJob
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.core.random_states import Sampler
from opfrel.methods.core.stopping import StoppingRule, converge, target_cov
from opfrel.methods.importance.budget import check_budget
from opfrel.methods.rare_states.strata import StratumCheck

# Without --samples, a run that has seen no loss ends after this many batches.
_BATCHES_WITHOUT_LOSS = 150
_PROBES = 32
# A run holds at most so many states of the rare stratum when it first may stop.
MAX_RARE_STATES = 1000


def mostly_loses(evaluator: StateEvaluator) -> bool:
    """Return whether losses vary so little that 1 % takes fewer states than a pilot run would."""
    states = Sampler(evaluator.system).draw(2**62, _PROBES)
    shed_mw = evaluator.curtailment_only().outcome(states).shed_mw.sum(axis=1)
    return bool(_PROBES * shed_mw @ shed_mw < 1.5 * shed_mw.sum() ** 2)


def estimate(
    evaluators: Sequence[StateEvaluator], pairs: Pairs, observers: Sequence[Observer] = ()
) -> MethodResult:
    job = SampleJob(evaluators, pairs, observers)
    cov = target_cov(job.settings, job.settings.samples)
    rule = StoppingRule(cov, "states", job.size * _BATCHES_WITHOUT_LOSS)
    if job.systems[0].is_rough:
        return converge(job, rule)[0]
    first_stop = min(job.most, job.size) if cov else job.most
    is_short = not cov or all(map(mostly_loses, evaluators))
    budget = check_budget(job.systems[0], first_stop if is_short else job.most)
    check = StratumCheck(job, rule, budget, first_stop / MAX_RARE_STATES)
    job.strata = check.strata
    result, running = converge(job, rule, check)
    check.describe(result, running)
    return result


METHOD = Method(estimate, SNAPSHOT_OPTIONS | {"samples"})
