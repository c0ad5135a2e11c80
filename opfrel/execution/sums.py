"""Running sums of measures, and the estimates that follow from them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import gammaincinv, stdtrit

from opfrel.model.estimates import Z_95, Estimate
from opfrel.model.measures import Measure, Measures
from opfrel.support.arrays import Floats

# A variant by its position, or the pair (a, b) for variant a minus variant b.
Subject = int | tuple[int, int]

# Below this many losses, in effect, a mean is too skewed for the normal interval.
_FEW = 100


@dataclass(frozen=True, eq=False)
class RunningSums:
    """Sums over independent samples. Added in one order, they give one result exactly."""

    samples: int = 0
    states: int = 0  # evaluated for each variant; more than `samples` where a sample is a year
    # By subject and key. Rows: the sum, the sum of squares, and the samples that are not zero.
    sums: dict[tuple[Subject, Hashable], Floats] = field(default_factory=dict)
    # What cannot be summed, such as yearly totals: pieces in the order of their batches.
    records: dict[Hashable, tuple[np.ndarray, ...]] = field(default_factory=dict)
    lp_states: int = 0

    def __add__(self, other: "RunningSums") -> "RunningSums":
        sums, records = dict(self.sums), dict(self.records)
        for key, value in other.sums.items():
            sums[key] = sums[key] + value if key in sums else value
        for name, pieces in other.records.items():
            records[name] = records.get(name, ()) + pieces
        counts = (self.samples + other.samples, self.states + other.states)
        return RunningSums(*counts, sums, records, self.lp_states + other.lp_states)

    def mean_and_error(self, subject: Subject, key: Hashable) -> tuple[Floats, Floats]:
        total, squares, _ = self.sums[subject, key]
        mean = total / self.samples
        spread = np.maximum(squares / self.samples - mean**2, 0.0)
        # What is left of a constant's spread is rounding.
        spread[spread < 1e-12 * mean**2] = 0.0
        return mean, np.sqrt(spread / max(self.samples - 1, 1))

    def estimate(self, subject: Subject, key: Hashable, upper_bound: Floats | float) -> Estimate:
        """Return the mean with a 95 % interval, given the most that one sample can add."""
        mean, error = self.mean_and_error(subject, key)
        unseen = upper_bound * (1 - 0.05 ** (1 / self.samples))
        # With no spread, the interval is what samples of a kind not yet seen could change.
        spread = error * stdtrit(max(self.samples - 1, 1), 0.975) / Z_95  # Student's t
        half = np.where(error > 0, Z_95 * spread, unseen)
        lower, upper = mean - half, mean + half
        if isinstance(subject, int):
            few = (mean > 0) & (mean**2 < _FEW * spread**2)
            count = (mean[few] / spread[few]) ** 2
            lower[few] = gammaincinv(count, 0.025) / count * mean[few]
            upper[few] = gammaincinv(count + 1, 0.975) / count * mean[few]
            lower, upper = np.maximum(lower, 0.0), np.minimum(upper, np.maximum(upper_bound, mean))
        return Estimate(mean, error, np.minimum(lower, mean), upper)


def sums_of(
    variants: Sequence[Measures], pairs: Sequence[tuple[int, int]]
) -> dict[tuple[Subject, Hashable], Floats]:
    """Sum each variant's measures, and the differences of the system-wide ones within each pair."""
    sums: dict[tuple[Subject, Hashable], Floats] = {
        (variant, key): _sums(measure.values)
        for variant, measures in enumerate(variants)
        for key, measure in measures.items()
    }
    for a, b in pairs:
        for key, first in variants[a].items():
            second = variants[b].get(key)
            if second is not None and _is_scalar(key, first) and _is_scalar(key, second):
                rows = np.unique(np.r_[first.rows, second.rows], return_inverse=True)[1]
                change = np.bincount(rows, np.r_[first.values[:, 0], -second.values[:, 0]])
                sums[(a, b), key] = _sums(change[:, None].astype(float))
    return sums


def _is_scalar(key: Hashable, measure: Measure) -> bool:
    dense = isinstance(measure.values, np.ndarray)
    return isinstance(key, str) and dense and measure.values.shape[1] == 1


def _sums(values: Floats) -> Floats:
    if isinstance(values, np.ndarray):
        return np.array(
            [values.sum(0), np.einsum("ij,ij->j", values, values), (values != 0).sum(0)]
        )
    values = values.tocsr()
    parts = (values.data, values.data**2, values.data != 0)
    return np.array([np.bincount(values.indices, part, values.shape[1]) for part in parts], float)
