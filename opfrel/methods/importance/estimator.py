"""From weighted sums to estimates whose errors allow for what was not seen."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from opfrel.execution.sums import RunningSums, Subject
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.model.estimates import Z_95, Estimate
from opfrel.model.measures import Estimates
from opfrel.support.arrays import Floats

_MORE_LARGE = 3
# Weights have degenerated where the losses are worth fewer equal ones than this, and than this
# share of their number.
_FEW_LOSSES = 100
_SMALL_SHARE = 0.05
# Measures that divide one of the system's among buses, loads or hours.
_WHOLE = {
    f"{part}_{whole}": whole for part in ("bus", "load", "when") for whole in ("loss", "shed_mw")
}
# Keys that start with this are sums of the method's own, and no index.
_WORKING = "importance"
WEIGHTS = (_WORKING, "weights")
_ADDING_UP = ("bus_shed_mw", "load_shed_mw", "when_shed_mw", "when_loss")


def residual(subject: Subject, key: Hashable) -> Hashable:
    """Return the key of a measure less its control. The running sums file it under variant 0."""
    return (_WORKING, subject, key)


def fourth(subject: Subject, key: Hashable) -> Hashable:
    """Return the key of the fourth powers of what is left of a measure, filed likewise."""
    return (_WORKING, subject, key, 4)


def _is_working(key: Hashable) -> bool:
    return isinstance(key, tuple) and key[:1] == (_WORKING,)


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.divide(above, below, out=np.zeros_like(above), where=below > 0)


def _effective(sums: Floats) -> Floats:
    """Return how many equal samples a sum is worth: Kish's (Σx)² / Σx²."""
    return _ratio(sums[0] ** 2, sums[1])


@dataclass(frozen=True, eq=False)
class WeightedEstimator:
    evaluators: Sequence[StateEvaluator]
    means: Sequence[Mapping[Hashable, Floats]]  # of each variant's control
    max_weight: float

    def __call__(self, running: RunningSums, subject: Subject, key: Hashable) -> Estimate:
        if _is_working(key):
            return Estimate(*np.zeros((4, 1)))
        variants = (subject,) if isinstance(subject, int) else subject
        first, last = self.evaluators[variants[0]], self.evaluators[variants[-1]]
        upper_bound = np.maximum(first.upper_bound(key), last.upper_bound(key))
        # A kind of state that no sample showed has this chance at most, with 95 % confidence.
        missed = 1 - 0.05 ** (1 / running.samples)
        unseen = missed * self._unseen_size(running, subject, key, upper_bound)
        name = (0, residual(subject, key)) if key in self.means[variants[0]] else (subject, key)
        mean, error = running.mean_and_error(*name)
        for v, sign in zip(variants, (1, -1), strict=False):
            mean = mean + sign * self.means[v].get(key, 0.0)
        # A spread that rests on a few large samples is usually too small, so add some like them.
        large = _ratio(running.sums[0, fourth(subject, key)], running.sums[name][1])
        half = np.sqrt(Z_95**2 * (error**2 + _MORE_LARGE * large / running.samples**2) + unseen**2)
        # With no loss seen at all there is no error to speak of, only a bound.
        seen = any(running.sums[v, "loss"][2, 0] for v in variants)
        error = np.where((error > 0) | (seen & (mean != 0)), half / Z_95, 0.0)
        lower, upper = mean - half, mean + half
        if isinstance(subject, int) and (key in _WHOLE or key in _WHOLE.values()):
            mean, lower = np.clip(mean, 0.0, upper_bound), np.clip(lower, 0.0, upper_bound)
            upper = np.minimum(np.maximum(upper, unseen), upper_bound)
        elif isinstance(subject, int):
            lower, upper = np.maximum(lower, np.minimum(mean, 0)), np.minimum(upper, upper_bound)
        return Estimate(mean, error, np.minimum(lower, mean), np.maximum(upper, mean))

    def _unseen_size(
        self, running: RunningSums, subject: Subject, key: Hashable, upper_bound: Floats
    ) -> Floats:
        """Return the weighted size that a sample of a kind not yet seen is taken to have.

        That is the size of the system's losses, or with none to go by the most that a weighted
        sample can be. It fades as samples that are not zero make the spread trustworthy.
        """
        variants = (subject,) if isinstance(subject, int) else subject
        whole = _WHOLE.get(key, key) if isinstance(key, str) else key
        sums, most = running.sums[subject, key], upper_bound * self.max_weight
        wholes = [running.sums[v, whole] for v in variants if (v, whole) in running.sums]
        size = np.max([_ratio(squares, total) for total, squares, _ in wholes], axis=0)
        size = np.where(size > 0, size, np.where(sums[2] > 0, 0.0, most))
        seen = _effective(running.sums.get((0, residual(subject, key)), sums))
        return np.minimum(size, most) / np.sqrt(1 + seen)

    def diagnostics(self, running: RunningSums, variant: int) -> dict[str, float]:
        return {
            "effective_sample_size": float(_effective(running.sums[0, WEIGHTS])[0]),
            "effective_losses": float(_effective(running.sums[variant, "shed_mw"])[0]),
        }

    def warnings(self, running: RunningSums, variant: int) -> list[str]:
        sums = running.sums[variant, "shed_mw"]
        losses, effective = int(sums[2, 0]), _effective(sums)[0]
        if not losses and any(self.means[variant].get("loss", ())):
            return [
                "No loss was seen: the values are the control variate's, so read the upper bounds."
            ]
        if effective >= min(_FEW_LOSSES, _SMALL_SHARE * losses):
            return []
        return [
            f"The weights have degenerated: the {losses:,} losses seen are worth {effective:.0f} "
            "of equal weight, so the errors may be too small. Take more --samples, or check with "
            "another --seed or --method."
        ]


def adding_up(estimates: Estimates) -> Estimates:
    """Drop the working sums, and scale parts to their whole where some were raised to zero."""
    kept = {key: each for key, each in estimates.items() if not _is_working(key)}
    for key in _ADDING_UP:
        if key in kept and (total := (parts := kept[key]).value.sum()):
            value = parts.value * (kept[_WHOLE[key]].value[0] / total)
            lower, upper = np.minimum(parts.lower, value), np.maximum(parts.upper, value)
            kept[key] = replace(parts, value=value, lower=lower, upper=upper)
    return kept
