"""Which held units to trip: best-first branch and bound, on the relaxation of `problem`."""

from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count

import numpy as np

from opfrel.operation.lost_control.problem import GIVE_MW, KEPT, OPEN, HoldProblem, is_full
from opfrel.support.arrays import Floats

# The problem holds a subset sum, so a search may not end. After this many branchings, it goes
# depth first to the nearest choice that works.
MAX_BRANCHINGS = 2000


def trip_best(p: HoldProblem, solve: Callable[[], Floats]) -> float:
    """Trip units of the state in `p`. Return how much less another choice could shed, if any.

    `solve` returns each pool's output and each load's curtailment, as `p` stands. Of choices that
    shed alike, the one that keeps the larger units running is taken.
    """
    pools_mw, pools = p.pooled.unit_mw.reshape(3, -1), len(p.pooled.unit_mw)
    units = np.flatnonzero(p.held_mw > GIVE_MW)
    units = units[np.lexsort((p.pool[units], -p.held_mw[units].round(3)))]
    pool, mw = p.pool[units], p.held_mw[units]
    like_last = np.append(False, (np.diff(pool) == 0) & (abs(np.diff(mw)) <= GIVE_MW))

    def impose(tripped: tuple[bool, ...]) -> None:
        n = len(tripped)
        pools_mw[KEPT] = np.bincount(pool[:n], mw[:n] * np.logical_not(tripped), pools // 3)
        pools_mw[OPEN] = np.bincount(pool[n:], mw[n:], pools // 3)

    # A node: its urgency, its bound on each goal, the choices so far, and the relaxed solution.
    queue: list[tuple[int, list[float], tuple[bool, ...], Floats]] = []

    def add(urgency: int, tripped: tuple[bool, ...], level_mw: Floats | None = None) -> None:
        impose(tripped)
        level_mw = solve() if level_mw is None else level_mw
        if is_full(p, level_mw, KEPT):
            bounds = (p.goals.costs[1:-1] @ level_mw).round(5).tolist()
            heappush(queue, (urgency, bounds, tripped, level_mw))

    add(0, ())
    for branchings in count():
        _, _, tripped, level_mw = heappop(queue)
        if branchings <= MAX_BRANCHINGS:
            least_mw = level_mw[pools:].sum()
        impose(tripped)
        if len(tripped) == len(units) or is_full(p, level_mw, OPEN):
            break
        k, urgency = len(tripped), min(0, MAX_BRANCHINGS - 1 - branchings)
        add(urgency, (*tripped, True))
        if not (like_last[k] and tripped[-1]):  # identical units are tripped from the last
            kept_mw, given_mw = level_mw.copy(), level_mw[OPEN * pools // 3 + pool[k]]
            kept_mw[np.array([KEPT, OPEN]) * pools // 3 + pool[k]] += mw[k], -mw[k]
            # Where the pool gives that much already, the solution stands.
            add(urgency, (*tripped, False), kept_mw if given_mw >= mw[k] else None)
    p.held_mw[units[np.flatnonzero(tripped)]] = 0.0
    return max(0.0, float(level_mw[pools:].sum() - least_mw))
