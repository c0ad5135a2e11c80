"""The single states that lose the most energy, in words."""

from typing import Any

import numpy as np

from opfrel.methods.core.equivalent_states import multi_state_components
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.enumeration.hourly_weights import HourlyWeights
from opfrel.model.estimates import Index
from opfrel.model.state_space import likeliest_states
from opfrel.model.states import States
from opfrel.support.arrays import Floats, sum_by

# So many of the likeliest states are tried at a few steps, and the most harmful over the year.
_TRIED, _STEPS, _KEPT, _SHOWN = 1500, 4, 16, 10


def worst_states(evaluator: StateEvaluator) -> list[dict[str, Any]]:
    """Return rows for the worst of the likeliest states. In each, all that is not named is up."""
    system, operation = evaluator.system, evaluator.operation
    hourly = HourlyWeights(evaluator, system.hourly) if system.hourly else None
    listed = hourly.listed_system if hourly else system
    states, probability = likeliest_states(multi_state_components(listed, (), False), _TRIED)
    every_step = np.arange(system.calendar.steps)
    share = probability * hourly.shares(states, every_step) if hourly else probability
    by_load = np.argsort(-np.broadcast_to(system.grid.loads.total_mw(), system.calendar.steps))
    steps = np.unique(by_load[(len(by_load) * np.linspace(0, 0.5, _STEPS) ** 2).astype(int)])
    if system.hourly:
        steps = np.union1d(steps, system.hourly.expected_down.argmax())
    owner = np.repeat(np.arange(len(states)), len(steps))
    tried = states.take(owner, np.tile(steps, len(states)))
    outcome = operation.evaluate(evaluator.complete(tried)[0])
    harm = share * sum_by(owner[outcome.rows], outcome.shed_mw.sum(axis=1), len(states))
    kept = np.argsort(-harm, kind="stable")[: min(_KEPT, np.count_nonzero(harm))]
    shed_mw = _mean_shed_mw(evaluator, hourly, states.take(kept))
    eens_mwh = probability[kept] * shed_mw * system.calendar.year_h
    labels = system.event_labels()
    return [
        {
            "state": ", ".join(labels[e] for e in sorted(states.events_of(kept[k])))
            or "nothing down",
            "probability": Index.exact(share[kept[k]]),
            "eens_mwh": Index.exact(eens_mwh[k]),
        }
        for k in np.argsort(-eens_mwh, kind="stable")[:_SHOWN]
    ]


def _mean_shed_mw(
    evaluator: StateEvaluator, hourly: HourlyWeights | None, states: States
) -> Floats:
    total = np.zeros(len(states))
    for steps in evaluator.period_steps():
        timed = evaluator.complete(states.at(steps[0]))[0]
        if hourly:
            for k in np.arange(len(states))[:, None]:
                means = hourly.means(states.take(k), timed.take(k), np.ones(1), steps)
                total[k] += means.get("shed_mw", 0.0)
            continue
        for pieces in evaluator.operation.over_time(timed, steps):
            shed = pieces.measures["shed_mw"]
            weighted_mw = pieces.share[shed.rows] * shed.values[:, 0]
            total += sum_by(pieces.owner[shed.rows], weighted_mw, len(states))
    return total
