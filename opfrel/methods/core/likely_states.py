"""All the likely states of a small system, in every kind of step."""

from collections.abc import Sequence

import numpy as np

from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.model.state_space import MultiStateComponent, estimate_state_counts, likeliest_states
from opfrel.model.states import States
from opfrel.support.arrays import Floats, sum_by


def likely_states(
    evaluator: StateEvaluator, components: Sequence[MultiStateComponent], left_out: float, most: int
) -> tuple[States, Floats] | None:
    """Return the states that hold all but `left_out` of the time, and their shares of it.

    Return None where that takes over `most` states, or where outages follow the hour.
    """
    system, (steps, kind) = evaluator.system, evaluator.step_kinds()
    counts = estimate_state_counts(components)
    needed = counts.count[counts.depth(left_out)]
    if needed * len(steps) > most or system.hourly:
        return None
    states, probability = likeliest_states(components, int(needed) + 1)
    timed = states.take(np.repeat(np.arange(len(states)), len(steps)), np.tile(steps, len(states)))
    return timed, np.outer(probability, sum_by(kind, system.calendar.probabilities)).ravel()
