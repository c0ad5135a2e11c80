"""From weighted sums to estimates whose errors allow for what was not seen."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from opfrel.methods.pipeline import Pipeline
from opfrel.methods.tally import Subject, Tally
from opfrel.model.arrays import Floats
from opfrel.model.estimates import Estimate
from opfrel.model.measures import Estimates

_Z = float(ndtri(0.975))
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
    """Return the key of a measure less its control. A tally files it under variant 0."""
    return (_WORKING, subject, key)


def _is_working(key: Hashable) -> bool:
    return isinstance(key, tuple) and key[:1] == (_WORKING,)


def _typical(sums: Floats) -> Floats:
    """Return the size of the samples that make up a sum: Σx² / Σx."""
    return np.divide(sums[1], sums[0], out=np.zeros_like(sums[0]), where=sums[0] > 0)


def _effective(sums: Floats) -> float:
    return float(sums[0, 0] ** 2 / sums[1, 0]) if sums[1, 0] else 0.0


@dataclass(frozen=True, eq=False)
class Estimator:
    pipelines: Sequence[Pipeline]
    means: Sequence[Mapping[Hashable, Floats]]  # of each variant's control
    most_weight: float

    def __call__(self, tally: Tally, subject: Subject, key: Hashable) -> Estimate:
        if _is_working(key):
            return Estimate(*np.zeros((4, 1)))
        variants = (subject,) if isinstance(subject, int) else subject
        first, last = self.pipelines[variants[0]], self.pipelines[variants[-1]]
        ceiling = np.maximum(first.ceiling(key), last.ceiling(key))
        # A kind of state that no sample showed has this chance at most, with 95 % confidence.
        missed = 1 - 0.05 ** (1 / tally.samples)
        unseen = missed * self._unseen_size(tally, subject, key, ceiling)
        if key in self.means[variants[0]]:
            mean, error = tally.mean_and_error(0, residual(subject, key))
            mean = mean + self.means[variants[0]][key]
            mean -= self.means[variants[1]][key] if len(variants) > 1 else 0.0
            half = np.hypot(_Z * error, unseen)
            error, lower, upper = np.where(mean != 0, half / _Z, error), mean - half, mean + half
        else:
            plain = tally.estimate(subject, key, np.inf)
            mean, error = plain.value, plain.stderr
            lower, upper = np.where(error > 0, [plain.lower, plain.upper], 0.0)
            lower = np.where(error > 0, np.minimum(lower, mean - unseen), mean - unseen)
            upper = np.where(error > 0, np.maximum(upper, mean + unseen), mean + unseen)
        if isinstance(subject, int) and (key in _WHOLE or key in _WHOLE.values()):
            mean, lower = np.clip(mean, 0.0, ceiling), np.clip(lower, 0.0, ceiling)
            upper = np.minimum(np.maximum(upper, unseen), ceiling)
        elif isinstance(subject, int):
            lower, upper = np.maximum(lower, np.minimum(mean, 0)), np.minimum(upper, ceiling)
        return Estimate(mean, error, np.minimum(lower, mean), np.maximum(upper, mean))

    def _unseen_size(
        self, tally: Tally, subject: Subject, key: Hashable, ceiling: Floats
    ) -> Floats:
        """Return the weighted size that a sample of a kind not yet seen is taken to have.

        That is the size of the system's losses, or with none to go by the most that a weighted
        sample can be. It fades as samples that are not zero make the spread trustworthy.
        """
        variants = (subject,) if isinstance(subject, int) else subject
        whole = _WHOLE.get(key, key) if isinstance(key, str) else key
        sums, most = tally.sums[subject, key], ceiling * self.most_weight
        size = np.max([_typical(tally.sums[v, whole]) for v in variants], axis=0)
        size = np.where(size > 0, size, np.where(sums[2] > 0, 0.0, most))
        seen = tally.sums.get((0, residual(subject, key)), sums)[2]
        return np.minimum(size, most) / np.sqrt(1 + seen)

    def diagnostics(self, tally: Tally, variant: int) -> dict[str, float]:
        return {
            "effective_sample_size": _effective(tally.sums[0, WEIGHTS]),
            "effective_losses": _effective(tally.sums[variant, "shed_mw"]),
        }

    def warnings(self, tally: Tally, variant: int) -> list[str]:
        sums = tally.sums[variant, "shed_mw"]
        losses, effective = int(sums[2, 0]), _effective(sums)
        if effective >= min(_FEW_LOSSES, _SMALL_SHARE * losses):
            return []
        return [
            f"The weights have degenerated: the {losses:,} losses seen are worth {effective:.0f} "
            "of equal weight, so the errors may be too small. Take more --samples, or check with "
            "another --seed or --method."
        ]


def mend_sums(estimates: Estimates) -> Estimates:
    """Drop the working sums, and scale parts to their whole where some were raised to zero."""
    mended = {key: each for key, each in estimates.items() if not _is_working(key)}
    for key in _ADDING_UP:
        if key in mended and (total := (parts := mended[key]).value.sum()):
            value = parts.value * (mended[_WHOLE[key]].value[0] / total)
            lower, upper = np.minimum(parts.lower, value), np.maximum(parts.upper, value)
            mended[key] = replace(parts, value=value, lower=lower, upper=upper)
    return mended
