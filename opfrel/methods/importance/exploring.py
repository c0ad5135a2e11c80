"""The tilts that a pilot starts from, before it has seen a loss."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from opfrel.methods.importance.space import CYBER, NETWORK, SUPPLY
from opfrel.methods.importance.tilts import Fitter, Tilt, raised, tilt_of
from opfrel.model.arrays import Floats

_DEPTH = 6.0  # of the first round, in standard deviations
# Double outages are tried among so many of the likeliest network events, and so many get a tilt.
_MOST_PAIRED = 80
_MOST_DOUBLES = 16
_LEAST_RISK = 1e-4  # beside that of the single and double outages together


def explorers(fitter: Fitter, reserve_mw: float, boldness: float) -> list[Tilt]:
    """Return tilts under which shortfalls, multiple outages and cyber faults are all common."""
    space = fitter.space
    counts = np.maximum(np.bincount(space.family, minlength=3), 1)
    # The network may lose load long before the reserve is gone, so the losses of supply climb
    # towards it in rungs that overlap. A tilt far beyond the first losses would never see them.
    deepest = _DEPTH * boldness**0.5
    mean_mw = fitter.lost_at(0.0)
    top_mw = min(
        mean_mw + 1.1 * max(reserve_mw - mean_mw, 0.0) * boldness**0.25, fitter.lost_at(deepest)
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
    tilts = []
    for outages, lost_mw in recipes:
        added = np.minimum(boldness * np.array([outages.get(k, 0) for k in range(3)]) / counts, 1)
        log_odds = fitter.losing(lost_mw)
        more = raised(space, added[space.family])
        log_odds = np.where(more > 0, np.maximum(log_odds, more), log_odds)
        tilts.append(tilt_of(space, log_odds, fitter.hard_hours))
    return tilts


def screened(
    fitter: Fitter, at_peaks: Callable[[Sequence[Sequence[int]]], Floats]
) -> tuple[list[Tilt], list[Tilt]]:
    """Return tilts towards the single outages that lose load, and one for each such double."""
    space, chance = fitter.space, fitter.space.probability
    shed_mw = at_peaks([(), *((e,) for e in range(len(chance)))])
    alone_mw = shed_mw[1:] - shed_mw[0]
    risk = alone_mw.max(axis=1).round(6).clip(0) * chance
    singles = []
    if risk.any():
        log_odds = raised(space, risk / risk.sum())
        singles = [tilt_of(space, log_odds, hours) for hours in (1.0, fitter.hard_hours)]

    network = np.flatnonzero(space.family == NETWORK)
    # Where only a part of the pairs can be tried, that is worth it only on a secure grid.
    if len(network) > _MOST_PAIRED and risk[network].any():
        return singles, []
    likeliest = network[np.argsort(-chance[network], kind="stable")[:_MOST_PAIRED]].tolist()
    owner = space.component.tolist()
    listed = [(a, b) for a, b in combinations(likeliest, 2) if owner[a] != owner[b]]
    pairs = np.array(listed, np.int64).reshape(-1, 2)
    more_mw = at_peaks(listed) - shed_mw[0] - alone_mw[pairs].sum(axis=1)
    risks = more_mw.max(axis=1).round(6).clip(0) * chance[pairs].prod(axis=1)
    doubles = []
    for k in np.argsort(-risks, kind="stable")[:_MOST_DOUBLES]:
        if risks[k] > _LEAST_RISK * (risks.sum() + risk.sum()):
            added = np.where(np.isin(np.arange(len(chance)), pairs[k]), 10.0, 0.0)
            doubles.append(tilt_of(space, raised(space, added), 1 + fitter.hard_hours))
    return singles, doubles
