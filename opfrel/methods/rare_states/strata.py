"""Strata of states, by how much likelier importance sampling makes them.

A small importance sample gives the mean of each rare stratum. Set against what a run holds of that
stratum, it shows what the run has missed, and it can stand in for that part of the run.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from opfrel.execution.sums import RunningSums, Subject, sums_of
from opfrel.methods.core.base import MethodResult
from opfrel.methods.core.job import Job
from opfrel.methods.core.stopping import StoppingRule
from opfrel.methods.importance.budget import MAX_ROUNDS, PilotBudget
from opfrel.methods.importance.pilot import run_pilot
from opfrel.methods.importance.proposals import Mixture
from opfrel.methods.rare_states.check import LOSS_KEYS, Check
from opfrel.model.estimates import Z_95, Estimate
from opfrel.model.measures import Measure, Measures, weighted
from opfrel.model.states import States
from opfrel.support.arrays import LOSS_MW, Floats

# Stratum 0 holds the common states, which the mixture makes less than some ratio as likely. Each
# further one begins so many times higher, so that a frequent loss cannot hide a rare one.
MIN_RATIO, _STEP, _RARE_STRATA = 3.0, 16.0, 4
# A run is short of a stratum where it holds less than this share of it, by more than chance. With
# more of it, the gap must be so many standard errors.
_SHORT_SHARE, _SURE_ERRORS = 0.8, 3.3
# To stand in for a run, the importance sample has at most so many of the pilot's rounds.
MAX_STRATUM_ROUNDS = 32
# A run rests on too few losses to go on where its error is this large after so many samples, and
# after this share of those at which it would give up with no loss.
_FEW_LOSSES_COV, MIN_SAMPLES, _PATIENCE = 0.15, 100, 0.1


def _name(stratum: int, key: Hashable) -> str:
    return f"stratum {stratum} {key}"


def _is_stratum(key: Hashable) -> bool:
    return isinstance(key, str) and key.startswith("stratum ")


@dataclass(frozen=True, eq=False)
class Strata:
    mixture: Mixture
    edges: Floats  # the ratios at which the rare strata begin
    # By variant and step: a loss up to this is common, since every simulated year has it.
    steady_mw: Sequence[Floats | None]
    first: int  # the lowest stratum that is measured

    def __call__(self, variant: int, states: States, measures: Measures) -> Measures:
        shed = measures["shed_mw"]
        rows, steady_mw = shed.rows, self.steady_mw[variant]
        if steady_mw is not None:
            rows = rows[shed.values[:, 0] > steady_mw[states.steps[rows]] + 10 * LOSS_MW]
        stratum, found = np.zeros(len(states), np.int8), Measures()
        joint = self.mixture.space.joint_states(variant, states.take(rows))
        stratum[rows] = np.digitize(1 / self.mixture.weights(joint), self.edges)
        of_loss = stratum[shed.rows]
        for number in range(self.first, len(self.edges) + 1):
            at = np.flatnonzero(of_loss == number)
            rows = shed.rows[at]
            for key in filter(measures.__contains__, LOSS_KEYS):
                # A paired difference needs its measure from both variants, even with no rows.
                if len(at) or measures[key].values.shape[1] == 1:
                    found[_name(number, key)] = Measure(rows, measures[key].values[at])
        return found


class StratumCheck(Check):
    def __init__(
        self,
        job: Job,
        rule: StoppingRule,
        budget: PilotBudget,
        min_ratio: float,
        has_every_hour: bool = False,
    ) -> None:
        """`has_every_hour` says that each sample passes through all the steps."""
        self._evaluators = [each.curtailment_only() for each in job.evaluators]
        pilot = run_pilot(self._evaluators, job.pairs, budget)
        super().__init__(job, rule, pilot.cut_sets)
        # Only the measures of loss are stratified, and a run's other measures would not match.
        only_loss = all(each.operation.least_curtailment for each in job.evaluators)
        has_count = job.settings.samples or job.settings.years
        self._may_stratify = only_loss and not has_count and not job.observers
        steady_mw = [x.total_mw if x and has_every_hour else None for x in pilot.intact]
        edges = max(MIN_RATIO, min_ratio) * _STEP ** np.arange(_RARE_STRATA)
        self.strata = Strata(pilot.mixture, edges, steady_mw, 0 if self._may_stratify else 1)
        self._size, self._decided = budget.round_states, (-1, False)
        self._by_stratum = self._importance_sample(edges, 0)

    def _importance_sample(self, edges: Floats, number: int) -> RunningSums:
        mixture, stream = self.strata.mixture, (self.job.settings.seed, MAX_ROUNDS + number)
        joint, found = mixture.draw(self._size, *stream), []
        weights, strata = mixture.weights(joint), replace(self.strata, edges=edges, first=1)
        for v, evaluator in enumerate(self._evaluators):
            states = mixture.space.states_of(v, joint, *stream)
            found.append(weighted(strata(v, states, evaluator.measure(states)), weights))
        return RunningSums(self._size, self._size, sums_of(found, self.job.pairs))

    @cached_property
    def _all_rare(self) -> RunningSums:
        """A fresh sample of the rare strata as one, which meets the target if the budget allows."""
        sums, aim, variants = RunningSums(), (self.rule.cov or 1.0) / 2, len(self._evaluators)
        for number in range(1, MAX_STRATUM_ROUNDS + 1):
            sums += self._importance_sample(self.strata.edges[:1], number)
            found = (sums.mean_and_error(v, _name(1, "shed_mw")) for v in range(variants))
            if all(error <= aim * mean for mean, error in found):
                break
        return sums

    def unseen(self, running: RunningSums, subject: Subject, key: str) -> tuple[Floats, Floats]:
        gap, variance = np.zeros((2, running.sums[subject, key].shape[1]))
        for name in (_name(k + 1, key) for k in range(_RARE_STRATA)):
            if (subject, name) in self._by_stratum.sums:
                mean, error = self._by_stratum.mean_and_error(subject, name)
                is_seen = (subject, name) in running.sums
                seen, spread = running.mean_and_error(subject, name) if is_seen else (0.0, 0.0)
                errors = np.abs(mean - seen) / np.maximum(np.hypot(error, spread), 1e-300)
                is_short = (seen * mean < _SHORT_SHARE * mean**2) & (errors > Z_95)
                is_short |= (seen * mean < mean**2) & (errors > _SURE_ERRORS)
                gap, variance = gap + is_short * (mean - seen), variance + is_short * error**2
        return gap, np.sqrt(variance)

    def __call__(self, running: RunningSums, subject: Subject, key: Hashable) -> Estimate:
        if _is_stratum(key):
            return Estimate(*np.zeros((4, 1)))
        if self._is_stratified(running):
            return self._stratified(running, subject, key)
        return super().__call__(running, subject, key)

    def _stratified(self, running: RunningSums, subject: Subject, key: Hashable) -> Estimate:
        """Return the run's mean over the common states plus the importance sample's of the rest."""
        if key not in LOSS_KEYS:
            return self.job.estimate(running, subject, key)
        bound, nothing = self.job.upper_bound(subject, key), 0 * running.sums[subject, key]
        common, rare = (
            replace(sums, sums={name: nothing} | sums.sums).estimate(*name, bound)
            for k, sums in enumerate((running, self._all_rare))
            for name in [(subject, _name(k, key))]
        )
        value, error = common.value + rare.value, np.hypot(common.stderr, rare.stderr)
        # A part with no spread has only a bound, which is of no use beside the other's error.
        below, above = (
            np.where(error > 0, np.hypot(a * (common.stderr > 0), b * (rare.stderr > 0)), a)
            for a, b in (
                (common.value - common.lower, rare.value - rare.lower),
                (common.upper - common.value, rare.upper - rare.value),
            )
        )
        # A steady loss that never gave way to a rare state is counted in both parts.
        first = subject if isinstance(subject, int) else subject[0]
        rare_time = self._all_rare.mean_and_error(first, _name(1, "loss"))[0]
        common_time = running.mean_and_error(first, _name(0, "loss"))[0]
        twice = (common.stderr == 0) * np.abs(common.value) * rare_time / (rare_time + common_time)
        lower = np.maximum(value - below - 2 * twice, 0.0 if subject == first else -np.inf)
        return Estimate(value, error, lower, value + above)

    def _is_stratified(self, running: RunningSums) -> bool:
        """Return whether the strata meet a target that the run's own samples cannot.

        They are tried where the run would stop by its own spread, or rests on very few losses.
        """
        if self._decided[0] != running.samples:
            self._decided, rule, job = (running.samples, False), self.rule, self.job
            if self._may_stratify and self._needs_strata(running):
                rare = (self._all_rare.sums[v, _name(1, "loss")] for v in range(len(job.systems)))
                if all(each.any() for each in rare):
                    meets = rule.share_met(job, self._stratified, running) >= 1
                    self._decided = (running.samples, meets)
        return self._decided[1]

    def _needs_strata(self, running: RunningSums) -> bool:
        rule, job, variants = self.rule, self.job, range(len(self._evaluators))
        if not all(running.sums[v, "loss"].any() for v in variants):
            return False
        if rule.share_met(job, job.estimate, running) >= 1:
            return rule.share_met(job, super().__call__, running) < 1
        if running.samples < max(MIN_SAMPLES, _PATIENCE * rule.give_up):
            return False
        found = (Check.__call__(self, running, v, "shed_mw")[0] for v in variants)
        return any(each.stderr > _FEW_LOSSES_COV * each.value for each in found)

    def describe(self, result: MethodResult, running: RunningSums) -> None:
        for estimates in (*(x.estimates for x in result.variants), *result.differences.values()):
            for key in list(filter(_is_stratum, estimates)):
                del estimates[key]
        if not self._is_stratified(running):
            super().describe(result, running)
            return
        for v, variant in enumerate(result.variants):
            rare_mw = self._all_rare.mean_and_error(v, _name(1, "shed_mw"))[0][0]
            variant.states += self._all_rare.samples
            variant.warnings.append(
                f"Some outages that lose load are too rare for {running.samples:,} "
                f"{self.rule.unit}{self.chief_cause(v)}. Their part in LOLP and EENS, "
                f"{rare_mw * self.job.systems[v].calendar.year_h:.3g} MWh, comes from an "
                f"importance sample of {self._all_rare.samples:,} states."
            )
