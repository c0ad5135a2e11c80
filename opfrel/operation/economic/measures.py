"""Operating cost, spilled energy and insecurity as measures, and as indices."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from opfrel.model.estimates import Index
from opfrel.model.measures import Estimates, Measure, Measures
from opfrel.model.system import System
from opfrel.operation.core.limits import StateLimits
from opfrel.operation.economic.curves import curves_of, top_mw, unpriced
from opfrel.support.arrays import Floats
from opfrel_solvers.costs import filled_mw

COST, SPILL = "operating_cost_per_h", "spilled_mw"
CONGESTION, INSECURE = "congestion_cost_per_h", "insecure"
_YEARLY = {
    SPILL: "spilled_mwh",
    CONGESTION: "congestion_cost_per_year",
    INSECURE: "insecure_h",
}
_SECURITY = (
    "Dispatch is N-1 secure: after the loss of any one AC branch that does not split the grid, the "
    "others stay within their emergency ratings. No load is shed for that. A state with no secure "
    "dispatch counts toward insecure_h, and has the cost of the dispatch that overloads least."
)


class CostMeasures:
    """What a run with `costs` adds to its result."""

    def __init__(self, system: System, limits: StateLimits, most_demand_mw: float) -> None:
        self.system, grid = system, system.grid
        capacity_mw = top_mw(system, limits)
        curves = curves_of(grid, capacity_mw)
        lost_mw = limits.changes.link_mw @ (1 - grid.dc_links.efficiency)
        most_mw = most_demand_mw + grid.stores.charge_mw.sum() + lost_mw
        # No unit costs or earns more than at its most, and no MW more than the dearest one.
        mw = filled_mw(curves, np.minimum(capacity_mw, most_mw))
        prices = abs(curves.price_per_mwh) + curves.curvature * mw
        running = min(prices @ mw, prices.max(initial=0.0) * most_mw)
        self.upper_bounds: dict[Hashable, float] = {
            COST: float(running + abs(curves.fixed_per_h).sum()),
            SPILL: float(capacity_mw[curves.renewable].sum()),
        }
        if not system.droop:  # whose islands have no limits
            self.upper_bounds[CONGESTION] = 2 * float(running)
        if system.settings.security != "none":
            self.upper_bounds[INSECURE] = 1.0
        self._can_earn = bool((curves.price_per_mwh < 0).any() or (curves.fixed_per_h < 0).any())

    def of(self, totals: Floats) -> Measures:
        """Return the measures from each state's cost, spill, cost of congestion and overload."""
        measures: Measures = {COST: Measure(np.arange(len(totals)), totals[:, :1])}
        for key, values in zip(_YEARLY, totals.T[1:], strict=False):
            if key in self.upper_bounds:
                rows = np.flatnonzero(values)
                kept = np.sign(values) if key == INSECURE else values
                measures[key] = Measure(rows, kept[rows, None])
        return measures

    def indices(self, estimates: Estimates) -> dict[str, Index]:
        if COST not in estimates or SPILL not in estimates:
            return {}
        cost, year_h = estimates[COST][0], self.system.calendar.year_h
        if self._can_earn:
            # The methods take it that no state measures below zero.
            half = max(cost.upper - cost.value, cost.value - cost.lower)
            cost = replace(cost, lower=cost.value - half, upper=cost.value + half)
        return {"operating_cost_per_year": cost.scaled(year_h)} | {
            name: estimates[key][0].scaled(year_h)
            for key, name in _YEARLY.items()
            if key in estimates and key in self.upper_bounds
        }

    def assumptions(self) -> tuple[str, ...]:
        return (
            "Operating cost is the least at which each state serves its load, with every unit that "
            "is up paying its fixed cost, and with no minimum outputs or ramp limits.",
            *unpriced(self.system.grid),
            *security_notes(self.system),
        )


def security_notes(system: System) -> list[str]:
    """Return what N-1 security means for this system, if it is asked for."""
    branches = system.grid.branches
    if system.settings.security == "none":
        return []
    if (branches.emergency_factor > 1).any():
        return [_SECURITY]
    return [
        _SECURITY,
        "No branch has an emergency_factor, so emergency ratings are the normal ones.",
    ]
