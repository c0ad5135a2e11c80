"""What each section, switch and terminal of radial feeders adds to the customer indices."""

from typing import Any

import numpy as np

from opfrel.analysis.core.automation import Automation
from opfrel.analysis.core.variants import with_perfect_cyber
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.failure_modes.analysis import FailureModes
from opfrel.methods.failure_modes.effects import NO_FAULT
from opfrel.methods.failure_modes.overlap import ERRORS
from opfrel.methods.selection import prepared
from opfrel.model.estimates import Index
from opfrel.model.system import System
from opfrel.results.core.indices import identity
from opfrel.support.arrays import Floats

_SAVED = ("eens_saved_mwh", "saidi_saved_h", "saifi_saved")
_NOTE = (
    "The rankings are those of single faults. A switch's figures are what its remote control "
    "saves, or would save at {hours:g} h, where the cyber network never fails."
)


def feeder_rankings(system: System) -> tuple[dict[str, Any], list[str]]:
    """Return the sections that rank components and switches, and the assumption behind them."""
    automation = Automation(with_perfect_cyber(system))
    sections = {"components": _component_rows(system), "switches": _switch_rows(automation)}
    return sections, [_NOTE.format(hours=automation.new_remote_h)]


def _index(value: float, error: float) -> Index:
    return Index(value, 0.0, value - ERRORS * error, value + ERRORS * error)


def _saved(values: Floats, errors: Floats) -> dict[str, Index]:
    return dict(zip(_SAVED, map(_index, values.tolist(), errors.tolist()), strict=True))


def _component_rows(system: System) -> list[dict[str, Any]]:
    """Return what would be saved if each component never failed, the most first."""
    analysis = FailureModes(StateEvaluator(prepared(system, "enumerate")))
    system, background = analysis.system, analysis.background()
    saved, errors = np.zeros((2, len(system.components), len(_SAVED)))
    whole, by_state = np.zeros((2, len(_SAVED))), np.zeros((len(background.weights), len(_SAVED)))
    for period in analysis.periods:
        patterns = period.patterns
        by_pattern = np.zeros((len(patterns.weights), len(_SAVED)))
        for mode in (NO_FAULT, *analysis.modes):
            outcomes = analysis.outcomes(mode, period)
            totals = np.array([analysis.totals(mode, each.effect) for each in outcomes])
            mean = np.array([each.weight for each in outcomes]) @ totals
            error = np.sqrt(np.array([each.square for each in outcomes]) @ (totals - mean) ** 2)
            whole += (mean, error)
            for c, down_time in analysis.modes.get(mode, {}).items():
                saved[c] += mean * down_time / analysis.down_time(mode)
                errors[c] += error * down_time / analysis.down_time(mode)
            for each, total in zip(outcomes, totals, strict=True):
                share = each.weight / (patterns.weights[each.patterns].sum() or 1.0)
                by_pattern[each.patterns] += share * (total - mean)
        by_state += by_pattern[patterns.of_state]
    # Any other component saves the covariance of the totals with its being down, over P(up).
    rows = background.states.owners()
    component = system.events.component_of()[background.states.events]
    up = np.array([max(each.levels[0].probability, 1e-12) for each in system.components])
    parts = background.weights[rows, None] * by_state[rows] / up[component, None]
    squares = errors**2
    np.add.at(saved, component, parts)
    np.add.at(squares, component, parts**2 * background.is_sampled[rows, None])
    return [
        {
            **identity(system.components[c].element),
            **_saved(saved[c], np.sqrt(squares[c])),
            "eens_if_perfect_mwh": _index(float(whole[0, 0] - saved[c, 0]), float(whole[1, 0])),
        }
        for c in np.argsort(-saved[:, 0], kind="stable").tolist()
    ]


def _switch_rows(automation: Automation) -> list[dict[str, Any]]:
    remote, gear = automation.remote, automation.gear
    now = automation.totals(remote)
    saved = {x: automation.totals(remote - {x}) - now for x in sorted(remote)}
    saved |= {x: now - automation.totals(remote | {x}) for x in sorted(automation.manual)}
    return [
        {**identity(gear.elements[x]), "remote": x in remote, **_saved(saved[x], 0 * now)}
        for x in sorted(saved, key=lambda x: -saved[x][0])
    ]
