"""The proposals that a pilot starts from, before it has seen a loss."""

import numpy as np

from opfrel.methods.importance.cross_entropy import CrossEntropyFitter
from opfrel.methods.importance.proposals import TiltedProposal, raised
from opfrel.methods.importance.space import CYBER, NETWORK, SUPPLY

_DEPTH = 6.0  # of the first round, in standard deviations


def initial_proposals(
    fitter: CrossEntropyFitter, reserve_mw: float, depth_factor: float
) -> list[TiltedProposal]:
    """Return proposals under which shortfalls, multiple outages and cyber faults are all common."""
    space = fitter.space
    counts = np.maximum(np.bincount(space.family, minlength=3), 1)
    # The network may lose load long before the reserve is gone, so the losses of supply climb
    # towards it in rungs that overlap. A proposal far beyond the first losses would never see them.
    deepest = _DEPTH * depth_factor**0.5
    mean_mw = fitter.lost_at(0.0)
    top_mw = min(
        mean_mw + 1.1 * max(reserve_mw - mean_mw, 0.0) * depth_factor**0.25, fitter.lost_at(deepest)
    )
    rungs_mw = [fitter.lost_at(depth) for depth in np.linspace(0, deepest, 5)[1:-1]]
    some_mw = min((mean_mw + top_mw) / 2, rungs_mw[1])
    little_mw = min((2 * mean_mw + top_mw) / 3, rungs_mw[0])
    # Further outages expected in each family, and the supply lost.
    recipes: list[tuple[dict[int, float], float]] = [
        *(({}, mw) for mw in rungs_mw if mw < (mean_mw + 4 * top_mw) / 5),
        ({}, top_mw),
        ({NETWORK: 2.0, SUPPLY: 0.3}, mean_mw),
        ({NETWORK: 1.0, SUPPLY: 0.7}, some_mw),
    ]
    if (space.family == CYBER).any():
        recipes += [({CYBER: 2.0}, little_mw), ({CYBER: 2.0, NETWORK: 1.0}, little_mw)]
    proposals = []
    for outages, lost_mw in recipes:
        added = np.minimum(
            depth_factor * np.array([outages.get(k, 0) for k in range(3)]) / counts, 1
        )
        log_odds = fitter.losing(lost_mw)
        more = raised(space, added[space.family])
        log_odds = np.where(more > 0, np.maximum(log_odds, more), log_odds)
        proposals.append(TiltedProposal.of(space, log_odds, fitter.hard_hours))
    return proposals
