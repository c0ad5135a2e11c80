"""Importance measures of components (Birnbaum, risk reduction), by reweighting one run's states.

With D for "component c is down", q = P(D) and y a state's curtailment, the run measures E[y D] and
E[y]. Components are independent, so the system in which c never fails has E[y (1 − D)] / (1 − q).
With a control variate, y is what the control leaves, and the control's own part is convolved.
Where c follows the hour, q is that of each state's step, and so stands inside the expectation.
"""

from collections.abc import Hashable
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from opfrel.methods.core.base import BEYOND_CONTROL, VariantEstimates
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.model.estimates import Z_95, Estimate, Index
from opfrel.model.hourly import HourlyOutages
from opfrel.model.measures import Measure, Measures, scale_rows
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.results.core.indices import identity
from opfrel.support.arrays import Floats, Ints, offsets

# With fewer losses than this, in effect, while a component is down, its spread is not yet known.
_FEW = 10


@dataclass(frozen=True)
class ImportanceMeasures:
    """Observes the case, and not the references beside it. Its measures end in a column for all."""

    prices: bool

    def __call__(self, evaluator: StateEvaluator, states: States, measures: Measures) -> Measures:
        system = evaluator.system
        if system.is_reference:
            return {}
        loss, shed_mw = (measures.get(x, measures[key]) for key, x in BEYOND_CONTROL.items())
        down = _down(system, states.take(loss.rows))
        found: Measures = {
            "down_loss": Measure(loss.rows, scale_rows(down, loss.values[:, 0])),
            "down_shed_mw": Measure(loss.rows, scale_rows(down, shed_mw.values[:, 0])),
        }
        if system.hourly:
            odds = _odds_while_up(system.hourly, states.steps[loss.rows], down)
            found["odds_loss"] = Measure(loss.rows, odds * loss.values)
            found["odds_shed_mw"] = Measure(loss.rows, odds * shed_mw.values)
        if self.prices and evaluator.operation.uses_ratings:
            lost = measures["loss"].rows
            rows, prices = evaluator.operation.limit_prices(
                evaluator.complete(states.take(lost))[0]
            )
            found["limit_price"] = Measure(lost[rows], csr_array(prices))
        return found

    def upper_bounds(self, evaluator: StateEvaluator) -> dict[Hashable, Floats | float]:
        hourly = evaluator.system.hourly
        peak = hourly.peak[hourly.curve[hourly.curve >= 0]] if hourly else 0.0
        # A MW on a branch can save several where little of their flow takes it.
        return {
            "odds_loss": peak / (1 - peak),
            "odds_shed_mw": peak / (1 - peak) * evaluator.upper_bound("shed_mw"),
            "down_loss": 1.0,
            "down_shed_mw": evaluator.upper_bound("shed_mw"),
            "limit_price": np.inf,
        }


def _down(system: System, states: States) -> csr_array:
    """Return D by state and component, and a last column of ones."""
    events, count = system.events, len(system.components)
    own = states.events < events.first_outage
    starts = offsets(np.bincount(states.owners()[own], minlength=len(states)))
    marked = States(states.steps, starts, events.component_of()[states.events[own]])
    return marked.each_with([count]).incidence(count + 1).astype(float)


def _odds_while_up(hourly: HourlyOutages, steps: Ints, down: csr_array) -> Floats:
    """Return (1 − D) q / (1 − q), by state and component that follows the hour."""
    following = np.flatnonzero(hourly.curve >= 0)
    q = hourly.at(following, steps[:, None])
    return (1 - down[:, following].toarray()) * q / (1 - q)


def _normal(value: Floats, error: Floats, least: float, most: float) -> Estimate:
    half = Z_95 * error
    bounds = (np.clip(value - half, least, most), np.clip(value + half, least, most))
    return Estimate(value, error, np.minimum(bounds[0], value), np.maximum(bounds[1], value))


class _DownAndUp:
    """A measure's expectation while each component is down, and while it is up.

    `found` is what the run measured beyond the control, and `control` the control's exact mean
    given that each component is up, and then its plain mean.
    """

    def __init__(
        self, found: Estimate, control: Floats, whole: Index, down: Floats, samples: int
    ) -> None:
        self.samples, self.left_out = samples, found.upper[-1] - found.lower[-1]
        self._seen = found.value[:-1], found.value[-1] - found.value[:-1]
        self.total = max(found.value[-1] + control[-1], 0.0)
        self.when_up = np.clip(self._seen[1] + (1 - down) * control[:-1], 0.0, self.total)
        self.when_down = self.total - self.when_up
        spread = np.append(found.stderr[:-1], max(found.stderr[-1], whole.stderr)) ** 2
        squares = spread * max(samples - 1, 0) + found.value**2
        # Seldom seen down in a loss, a component is taken to vary at least as an innocent one does.
        few = self._seen[0] ** 2 * samples <= _FEW * squares[:-1]
        self._down_squares = np.maximum(squares[:-1], few * down * squares[-1])
        self._up_squares = np.maximum(squares[-1] - squares[:-1], 0.0)

    def blend(self, down: Floats | float, up: Floats | float, least: float = -np.inf) -> Estimate:
        """Return down × E[y D] + up × E[y (1 − D)]."""
        value = down * self.when_down + up * self.when_up
        if not self.samples:
            lower = value + self.left_out * np.minimum(np.minimum(down, up), 0.0)
            upper = value + self.left_out * np.maximum(np.maximum(down, up), 0.0)
            return Estimate(value, 0 * value, np.maximum(lower, least), upper)
        squares = down**2 * self._down_squares + up**2 * self._up_squares
        seen = down * self._seen[0] + up * self._seen[1]
        error = np.sqrt(np.maximum(squares - seen**2, 0.0) / max(self.samples - 1, 1))
        return _normal(value, error, least, np.inf)

    def by_hour(self, odds: Estimate, at: Ints) -> tuple[Estimate, Estimate]:
        """Return what is saved and what is left if each component `at` never fails.

        These follow the hour, and `odds` is E[y (1 − D) q / (1 − q)] for each.
        """
        saved, left = self.when_down[at] - odds.value, self.when_up[at] + odds.value
        if not self.samples:
            slack = odds.upper - odds.lower
            return (
                Estimate(saved, 0 * saved, saved - slack, saved + self.left_out),
                Estimate(left, 0 * left, left, left + self.left_out + slack),
            )
        count = max(self.samples - 1, 1)
        squares = odds.stderr**2 * count + odds.value**2
        of_saved = np.maximum(self._down_squares[at] + squares - saved**2, 0.0)
        of_left = np.maximum((self._up_squares[at] ** 0.5 + squares**0.5) ** 2 - left**2, 0.0)
        return (
            _normal(saved, np.sqrt(of_saved / count), -np.inf, np.inf),
            _normal(left, np.sqrt(of_left / count), 0.0, np.inf),
        )

    def share_down(self) -> Estimate:
        """Return E[y D] / E[y], with its error by the delta method."""
        total = self.total or np.inf
        share = self.when_down / total
        if not self.samples:
            widest = (self.total + self.left_out) or np.inf
            upper = (self.when_down + self.left_out) / widest
            return Estimate(share, 0 * share, self.when_down / widest, upper)
        error = self.blend(1 - share, -share).stderr / total
        return _normal(share, error if self.total else 0 * share + 0.5, 0.0, 1.0)


def _with(whole: Estimate, at: Ints, part: Estimate, factor: Floats | float = 1.0) -> Estimate:
    """Return the estimate with some of its columns replaced."""
    merged = np.array(astuple(whole))
    merged[:, at] = np.array(astuple(part)) * factor
    return Estimate(*merged)


def component_rows(system: System, variant: VariantEstimates) -> list[dict[str, Any]]:
    """Return a row for each component that is sometimes up and sometimes not, the worst first."""
    estimates, year_h = variant.estimates, system.calendar.year_h
    samples = (
        variant.sections["convergence"][-1]["samples"] if "convergence" in variant.sections else 0
    )
    up = np.array([component.levels[0].probability for component in system.components])
    ranked = (up > 0) & (up < 1)
    up = np.where(ranked, up, 0.5)
    controls = (
        variant.control_if_intact() if variant.control_if_intact else np.zeros((2, len(up) + 1))
    )
    loss, shed = (
        _DownAndUp(estimates[f"down_{key}"], control, estimates[key][0], 1 - up, samples)
        for key, control in zip(BEYOND_CONTROL, controls, strict=True)
    )
    saved, perfect = shed.blend(1.0, 1 - 1 / up), shed.blend(0.0, 1 / up, 0.0)
    birnbaum, given_loss = loss.blend(1 / (1 - up), -1 / up), loss.share_down()
    if system.hourly:
        at = np.flatnonzero(system.hourly.curve >= 0)
        own_saved, own_perfect = shed.by_hour(estimates["odds_shed_mw"], at)
        saved, perfect = _with(saved, at, own_saved), _with(perfect, at, own_perfect)
        # The slope of LOLP in the yearly unavailability, as that of every step rises in proportion.
        birnbaum = _with(
            birnbaum, at, loss.by_hour(estimates["odds_loss"], at)[0], 1 / (1 - up[at])
        )
    if samples and not shed.total:
        perfect = Estimate(0 * up, 0 * up, 0 * up, estimates["shed_mw"][0].upper / up)
    return [
        {
            **identity(system.components[c].element),
            "eens_saved_mwh": saved[c].scaled(year_h),
            "eens_if_perfect_mwh": perfect[c].scaled(year_h),
            "birnbaum": birnbaum[c],
            "down_given_loss": given_loss[c],
        }
        for c in np.argsort(-saved.value, kind="stable").tolist()
        if ranked[c]
    ]


def branch_rows(system: System, variant: VariantEstimates) -> list[dict[str, Any]]:
    """Return the EENS that one more MW would save on each branch where it saves any."""
    if "limit_price" not in variant.estimates:
        return []
    found, elements = variant.estimates["limit_price"], system.grid.branches.elements
    # No upper bound holds for a price, so an enumerated one covers the states evaluated.
    upper = np.where(np.isfinite(found.upper), found.upper, found.value)
    lower = np.where(found.stderr > 0, found.lower, found.value)
    found = Estimate(found.value, found.stderr, lower, upper)
    return [
        {**identity(elements[k]), "eens_saved_mwh_per_mw": found[k].scaled(system.calendar.year_h)}
        for k in np.argsort(-found.value, kind="stable").tolist()
        if found.value[k] > 1e-15
    ]
