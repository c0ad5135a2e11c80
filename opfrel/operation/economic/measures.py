"""Operating cost and spilled energy as measures, and as indices."""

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


class CostMeasures:
    """What a run with `costs` adds to its result."""

    def __init__(self, system: System, limits: StateLimits, most_demand_mw: float) -> None:
        self.system, grid = system, system.grid
        capacity_mw = top_mw(system, limits)
        curves = curves_of(grid, capacity_mw)
        lost_mw = limits.rules.link_mw @ (1 - grid.dc_links.efficiency)
        most_mw = most_demand_mw + grid.stores.charge_mw.sum() + lost_mw
        # No unit costs or earns more than at its most, and no MW more than the dearest one.
        mw = filled_mw(curves, np.minimum(capacity_mw, most_mw))
        prices = abs(curves.price_per_mwh) + curves.curvature * mw
        running = min(prices @ mw, prices.max(initial=0.0) * most_mw)
        self.upper_bounds: dict[Hashable, float] = {
            COST: float(running + abs(curves.fixed_per_h).sum()),
            SPILL: float(capacity_mw[curves.renewable].sum()),
        }
        self._can_earn = bool((curves.price_per_mwh < 0).any() or (curves.fixed_per_h < 0).any())

    @staticmethod
    def of(found: Floats) -> Measures:
        """Return the measures from each state's cost per hour and spilled MW."""
        spilling = np.flatnonzero(found[:, 1])
        return {
            COST: Measure(np.arange(len(found)), found[:, :1]),
            SPILL: Measure(spilling, found[spilling, 1:]),
        }

    def indices(self, estimates: Estimates) -> dict[str, Index]:
        if COST not in estimates or SPILL not in estimates:
            return {}
        cost, year_h = estimates[COST][0], self.system.calendar.year_h
        if self._can_earn:
            # The methods take it that no state measures below zero.
            half = max(cost.upper - cost.value, cost.value - cost.lower)
            cost = replace(cost, lower=cost.value - half, upper=cost.value + half)
        return {
            "operating_cost_per_year": cost.scaled(year_h),
            "spilled_mwh": estimates[SPILL][0].scaled(year_h),
        }

    def assumptions(self) -> tuple[str, ...]:
        return (
            "Operating cost is the least at which each state serves its load, with every unit that "
            "is up paying its fixed cost, and with no minimum outputs or ramp limits.",
            *unpriced(self.system.grid),
        )
