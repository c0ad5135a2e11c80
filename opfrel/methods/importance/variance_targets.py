"""The objective of the cross-entropy pilot: a weighted sum of the relative variances of EENS, LOLP,
bus EENS and paired differences."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from opfrel.methods.core.base import Pairs
from opfrel.support.arrays import LOSS_MW, Floats, Ints

# For each kind of figure, the weight of its relative variance, and the most that it may then count
# as a multiple of that of EENS: one that is hard to estimate must not take over.
_EENS = (1.0, np.inf)
_DIFFERENCES = (0.1, 1.5)
_LOLP = (0.5, 1.0)
_UNCONTROLLED = (0.05, 0.5)
_BUSES = (0.3, 0.5)
MIN_VARIANCE = 0.3
# A bus counts by this power of its share, so that a small one is not lost beside a large one.
_BUS_POWER = 0.25
# A control that explains less of EENS than this is not worth its cost.
MIN_EXPLAINED = 0.01


@dataclass(frozen=True, eq=False)
class VarianceTargets:
    """A row for each state and a column for each figure, over its mean size. EENS comes first."""

    values: Floats
    priority: Floats
    differences: slice
    controlled: bool

    def groups(self) -> list[Ints]:
        """Return the columns that are fitted together: differences have causes of their own."""
        columns = np.arange(len(self.priority))
        return [np.delete(columns, self.differences), columns[self.differences]]


def _beyond_noise(mw: Floats) -> Floats:
    return np.where(np.abs(mw) > LOSS_MW, mw, 0.0)


def _over(values: Floats, means: Floats) -> Floats:
    return values / np.where(means > 0, means, np.inf)


def variance_targets(
    shed: Floats, by_load: Sequence[csr_array], pairs: Pairs, weights: Floats, latest: Floats
) -> VarianceTargets:
    """Return the targets, given MW shed on the grids and on their controls.

    `weights` turn a sum over the states into an expectation, and `latest` are the weights that the
    latest mixture gives them.
    """
    shed_mw, control_mw = shed
    mean_mw, loss = weights @ shed_mw, 1.0 * (shed_mw > 0)
    left_mw = (weights @ np.abs(shed_mw - control_mw)).sum()
    controlled = bool(left_mw <= (1 - MIN_EXPLAINED) * mean_mw.sum())
    if not controlled:
        control_mw = np.zeros_like(control_mw)
    rest_mw = _beyond_noise(shed_mw - control_mw)
    first, second = np.array(pairs, np.int64).reshape(-1, 2).T
    change_mw = _beyond_noise(shed_mw[:, first] - shed_mw[:, second])
    rest_of_change_mw = _beyond_noise(rest_mw[:, first] - rest_mw[:, second])
    load_mw = abs(by_load[0] - by_load[1]) if controlled else by_load[0].copy()
    load_mw.data = _beyond_noise(load_mw.data)
    buses = (load_mw @ _over(np.ones(1), (weights @ load_mw) ** (1 - _BUS_POWER)))[:, None]
    parts = [
        (_over(rest_mw, mean_mw), _EENS),
        (_over(rest_of_change_mw, weights @ np.abs(change_mw)), _DIFFERENCES),
        (_over(loss - (control_mw > 0), weights @ loss), _LOLP),
        (_over(shed_mw, mean_mw), _UNCONTROLLED),
        (_over(buses, weights @ buses), _BUSES),
    ]
    moments = [(weights * latest) @ values**2 for values, _ in parts]
    usual = max(moments[0].mean(), MIN_VARIANCE)
    priority = [
        np.minimum(weight, most * usual / np.maximum(moment, 1e-9)) / max(len(moment), 1)
        for moment, (_, (weight, most)) in zip(moments, parts, strict=True)
    ]
    # The run ends with its least precise variant.
    priority[0] *= np.maximum(moments[0] / usual, 0.3)
    differences = slice(len(mean_mw), len(mean_mw) + len(first))
    return VarianceTargets(
        np.hstack([x for x, _ in parts]), np.concatenate(priority), differences, controlled
    )
