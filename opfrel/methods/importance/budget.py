"""What a pilot may spend. It counts states and not seconds, so that one seed gives one result."""

from dataclasses import dataclass

import numpy as np

from opfrel.methods.core.crude import batch_size
from opfrel.model.system import System

MAX_ROUNDS = 8
# Without --samples or --cov, a comparison goes on until each difference in EENS has this relative
# error, for at most so many of crude sampling's batches.
DIFFERENCE_COV = 0.03
BATCHES_FOR_DIFFERENCES = 2
MAX_SEARCH_STATES = 60_000
MAX_INTACT_STATES = 200_000
# Beside a crude or sequential run, a pilot may spend this share of the run's states, or else so
# many states, as far as states × nodes and loads stay within so much work.
_CHECK_SHARE, _CHECK_STATES, _CHECK_WORK = 0.03, 5000, 1e6
# Among so many components, neither search nor pilot meets every cause. Most states are then drawn
# as they occur. Few of those lose load, so they still take under half of the work.
_MANY_COMPONENTS, _LARGE_TRUE_SHARE = 1500, 0.85


@dataclass(frozen=True)
class PilotBudget:
    """States for each variant."""

    search_states: int
    intact_states: float  # the most kinds of step that are all evaluated
    round_states: int
    sampled_states: float  # in all rounds
    # The run that follows: its precision, its most states, and its most for differences.
    cov: float | None = None
    samples: float = np.inf
    difference_states: int = 0
    with_controls: bool = False
    # The least share of the true distribution, and that of the cut sets in the rest of the mixture.
    true_share: float = 0.15
    cut_set_share: float = 0.18

    def run_states(self, eens_variance: float, difference_variance: float) -> float:
        """Return about how many states the run takes, given the relative variances of one."""
        if not self.cov:
            return self.samples
        resolving = min(0.1 * difference_variance / self.cov**2, self.difference_states)
        return min(self.samples, max(eens_variance / self.cov**2, resolving))


def _search_states(system: System) -> int:
    return min(5000 + 7 * len(system.components), MAX_SEARCH_STATES)


def _round_states(system: System) -> int:
    return int(np.clip(batch_size(system) // 8, 1024, 2048))


def importance_budget(system: System, is_comparison: bool, cov: float | None) -> PilotBudget:
    batch = batch_size(system)
    # Differences need more samples, which only a small grid can afford.
    size = max(_round_states(system), batch // 16 * is_comparison)
    is_large = len(system.components) > _MANY_COMPONENTS
    size *= 4 if is_large else 1
    return PilotBudget(
        _search_states(system),
        MAX_INTACT_STATES,
        size,
        max(6 * size, 2 * batch),
        cov,
        system.settings.samples or np.inf,
        BATCHES_FOR_DIFFERENCES * batch,
        with_controls=True,
        true_share=_LARGE_TRUE_SHARE if is_large else PilotBudget.true_share,
    )


def check_budget(system: System, run_states: float) -> PilotBudget:
    """Return the budget of the check beside a crude or sequential run of about so many states."""
    size = len(system.grid.nodes.names) + len(system.grid.loads.node)
    states = max(min(_CHECK_WORK / size, _CHECK_STATES), _CHECK_SHARE * run_states)
    rounds = int(np.clip(states / 4, 128, 1024))
    search = int(min(states / 2, _search_states(system))) + 1
    return PilotBudget(
        search, min(2 * states, MAX_INTACT_STATES), rounds, 2 * rounds, cut_set_share=0.55
    )
