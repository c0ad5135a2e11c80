"""Continuous-time Markov chains: the steady state pQ = 0, and the transient p(0) exp(Qt)."""

from dataclasses import replace
from functools import lru_cache

import networkx as nx
import numpy as np
from scipy.linalg import expm

from opfrel.model.components import Component
from opfrel.model.system import System
from opfrel.support.arrays import Floats
from opfrel.support.errors import listed, refusal

CURVE_DAYS = (0.0, *(k * 10.0**power for power in range(-1, 4) for k in (1, 2, 5)), 1e4)

Rates = tuple[tuple[float, ...], ...]


def closed_classes(rates: Floats) -> list[list[int]]:
    """Return the sets of levels that a chain never leaves. One such set means one steady state."""
    return sorted(map(sorted, nx.attracting_components(nx.DiGraph(rates))))


def steady_state(rates: Floats, closed: list[int]) -> Floats:
    """Solve pQ = 0 by the algorithm of Grassmann, Taksar and Heyman, which never subtracts.

    The result is not finite where the rates are too far apart.
    """
    folded = rates[np.ix_(closed, closed)]
    weights, steady = np.ones(len(folded)), np.zeros(len(rates))
    with np.errstate(all="ignore"):
        for k in range(len(folded) - 1, 0, -1):
            folded[:k, k] /= folded[k, :k].sum()
            folded[:k, :k] += np.outer(folded[:k, k], folded[k, :k])
        for k in range(1, len(folded)):
            weights[k] = weights[:k] @ folded[:k, k]
        steady[closed] = weights / weights.sum() if np.isfinite(weights.sum()) else np.nan
    return steady


def _normal(moves: Floats) -> Floats:
    moves = np.maximum(moves, 0.0)
    return moves / moves.sum(axis=1, keepdims=True)


def transition(rates_per_h: Rates, days: float) -> Floats:
    """Return exp(Qt). Rows are kept at a sum of 1 through the squarings, so any time is safe."""
    rates = 24 * np.array(rates_per_h)
    leaving = rates.sum(axis=1)
    days = min(days, 1e15)
    squarings = int(np.log2(max(days * leaving.max(), 1.0)))
    moves = _normal(expm((rates - np.diag(leaving)) * (days / 2**squarings)))
    for _ in range(squarings):
        moves = _normal(moves @ moves)
    return moves


@lru_cache(maxsize=4096)
def _curve(rates_per_h: Rates, start: int) -> Floats:
    one = transition(rates_per_h, CURVE_DAYS[1])
    rows = [np.eye(len(one))[start]]
    while len(rows) < len(CURVE_DAYS):
        two = one @ one
        five = two @ two @ one
        rows += [one[start], two[start], five[start]]
        one = five @ five
    return np.array(rows[: len(CURVE_DAYS)]).T


def curve(component: Component) -> Floats:
    """Return the probability of each level, with a column for each of `CURVE_DAYS`."""
    if component.rates_per_h is None:
        return np.outer([x.probability for x in component.levels], np.ones(len(CURVE_DAYS)))
    return _curve(component.rates_per_h, component.start_level)


def is_chain(component: Component) -> bool:
    """Return whether a component is a Markov chain other than plain failure and repair."""
    return component.rates_per_h is not None and not component.fails_and_is_repaired


def at_days(system: System, days: float) -> System:
    """Return the system as it is some days after each component was at its start level."""
    if system.hourly:
        cause = "the series failure_factor already says how likely each outage is at each time."
        raise refusal("option at-days", cause, "Leave --at-days out, or the series.")

    def later(component: Component) -> Component:
        if component.rates_per_h is None:
            return component
        chances = transition(component.rates_per_h, days)[component.start_level].tolist()
        levels = zip(component.levels, chances, strict=True)
        return replace(component, levels=tuple(replace(x, probability=p) for x, p in levels))

    notes = [
        f"Components are as they are {days:g} days after the start, when each is up or at its "
        "start level. Yearly indices are for a year spent in that condition."
    ]
    if fixed := [str(c.element) for c in system.components if c.rates_per_h is None]:
        notes.append(f"With no rates to go by, {listed(fixed)} kept long-run probabilities.")
    if system.calendar.steps > 1:
        notes.append("The series are averaged over all their steps, whatever --at-days says.")
    components = tuple(map(later, system.components))
    return replace(system, components=components, assumptions=(*system.assumptions, *notes))
