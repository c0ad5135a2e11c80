"""The cheapest dispatch among those that curtail least, and are as secure as can be if asked.

Output is split into segments, each with one price, so that the model stays an LP. A quadratic cost
is cut into chords, finer and finer around the answer, until the LP's own duals prove it optimal.
"""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

from opfrel_solvers.costs import Curves, filled_mw
from opfrel_solvers.curtailment import CurtailmentLp
from opfrel_solvers.outage_factors import OutageFactors
from opfrel_solvers.problem import (
    TIE,
    Bools,
    Floats,
    Goals,
    Limits,
    Network,
    Solution,
    SolverError,
    islands,
)
from opfrel_solvers.security import ContingencyLimits, add_allowed_flows

# Where a quadratic is cut, in steps from the last answer. Two more chords reach the unit's limits.
_CUTS = np.array([-16.0, -4, -3, -2, -1, 0, 1, 2, 3, 4, 16])
_SHRINK = 5.0
_CLOSE_MW = 1e-5
MAX_ROUNDS = 200
NOTHING_MW = 1e-7
# What a MW of overload costs in a first try, where the dearest MW of output costs 100.
_PENALTY = 1e4


@dataclass(frozen=True, eq=False)
class PricedDispatch(Solution):
    price_per_mwh: Floats  # by node; NaN where one more MW changes the curtailment or overload
    gap_per_h: float  # the cost is proved to be within this of the least
    overload_mw: Floats  # by branch, after its worst outage; empty without security


class EconomicLp(CurtailmentLp):
    """Meets the goals in their order, then has the least N-1 overload, cost and spill."""

    def __init__(
        self,
        network: Network,
        curves: Curves,
        even_shares: bool = True,
        gap_share: float = 0.0,
        factors: OutageFactors | None = None,
    ) -> None:
        """With `gap_share`, quadratics are refined only until the gap is that share of them."""
        self.curves, self._gap_share, self._factors = curves, gap_share, factors
        self._curved = curves.curvature > 0
        self._piece = np.repeat(np.arange(len(curves.unit)), 1 + len(_CUTS) * self._curved)
        super().__init__(network, even_shares)
        segments, is_chord = self.columns["segment"], self._curved[self._piece]
        self._straight = segments[~is_chord]
        self._chords = segments[is_chord].reshape(-1, len(_CUTS) + 1)
        self._curved_units = curves.unit[self._curved]
        self._sums = self.lp.rows(self.model.segments)[self._curved_units]
        self._balances = self.lp.rows(self.model.balance)
        self._balanced = np.array(list(self.model.balance), np.int64)
        self._minimum_mw: Floats | float = 0.0
        self._security = factors and ContingencyLimits(self.model, self.lp, factors)
        self._solve = self._security.solve if self._security else self.lp.solve
        self._emergency_mw = np.zeros(0)
        self._scarce = np.zeros(len(self._balanced), bool)

    def extend(self, model: pyo.ConcreteModel) -> None:
        if self._factors:
            add_allowed_flows(model)
        model.segment = pyo.Var(range(len(self._piece)), within=pyo.NonNegativeReals)
        first = np.searchsorted(
            self.curves.unit[self._piece], range(len(model.output) + 1)
        ).tolist()
        model.segments = pyo.Constraint(
            model.output.index_set(),
            rule=lambda m, u: sum(m.segment[k] for k in range(*first[u : u + 2])) == m.output[u],
        )

    def load(self, limits: Limits) -> None:
        super().load(limits)
        self.lp.lower[self.columns["output"]] = np.minimum(self._minimum_mw, limits.unit_mw)
        self.lp.upper[self._straight] = (self.curves.end_mw - self.curves.start_mw)[~self._curved]
        self._free_chords()
        self._scarce[:] = False
        if self._security:
            self._security.load(limits.closed, self._emergency_mw)

    def _free_chords(self) -> None:
        """Let goals before cost narrow the outputs themselves, since the chords will move."""
        self.lp.lower[self._chords], self.lp.upper[self._chords] = -np.inf, np.inf

    def minimise(self, costs: Floats, retry: bool = True) -> None:
        super().minimise(costs, retry)
        self._mark_scarce()

    def _mark_scarce(self) -> None:
        self._scarce |= abs(self.lp.duals()[self._balances]) > 100 * TIE

    def cheapest(
        self,
        limits: Limits,
        goals: Goals | None,
        emergency_mw: Floats,
        minimum_mw: Floats | float = 0.0,
        order: Floats | None = None,
    ) -> PricedDispatch:
        """Return the dispatch. A unit with less capacity than its minimum runs at its capacity.

        Of the units that are still tied at the end, those of low weight in `order` are loaded.
        With no goals all demand is served, or else this raises.
        """
        self._minimum_mw, self._emergency_mw = minimum_mw, emergency_mw
        served = self.columns["served"]
        if goals is None:
            self.load(limits)
            self.lp.lower[served] = limits.demand_mw
        else:
            # With all served, `solve` may stop at its first goal and leave the others open.
            if self.solve(limits, goals).shed_mw.sum() <= NOTHING_MW:
                needed = served[(goals.costs[:, len(limits.unit_mw) :] > 0).any(axis=0)]
                self.lp.lower[needed] = np.minimum(self.lp.values[needed], self.lp.upper[needed])
            self.lp.keep_optimal()
        self.before_cost()
        scale, gap_per_h = self._minimise_overload_and_cost(limits)
        prices = np.full(self.network.nodes, np.nan)
        duals = self.lp.duals()[self._balances]
        prices[self._balanced] = np.where(self._scarce, np.nan, scale * duals)
        self.lp.keep_optimal()
        self.after_cost()
        renewable = self.columns["output"][self.curves.renewable]
        if (self.lp.upper[renewable] - self.lp.values[renewable] > NOTHING_MW).any():
            self.settle(renewable, -1.0)
        else:
            self.lp.lower[renewable] = self.lp.upper[renewable]
        if order is not None:
            self.settle(self.columns["output"], order)
        return PricedDispatch(
            **vars(self._dispatch(limits)),
            price_per_mwh=prices,
            gap_per_h=gap_per_h,
            overload_mw=self._security.overload_mw() if self._security else np.zeros(0),
        )

    def before_cost(self) -> None:
        """Meet a subclass's goals that rank between curtailment and cost."""

    def after_cost(self) -> None:
        """Meet a subclass's goals that rank between cost and spill."""

    def settle(self, columns: np.ndarray, weights: Floats | float) -> None:
        """Minimise a weighted sum of variables, and keep only its optima."""
        if (self.lp.lower[columns] < self.lp.upper[columns]).any():
            self.lp.cost[:] = 0.0
            self.lp.cost[columns] = weights
            self._solve()
            self.lp.keep_optimal()

    def _minimise_overload_and_cost(self, limits: Limits) -> tuple[float, float]:
        """Try a penalty first: an optimum with no overload is that of the two goals in turn."""
        lp = self.lp
        lp.cost[:] = 0.0
        if self._security:
            allowed = self._security.allowed
            lp.cost[allowed] = _PENALTY
            found = self._minimise_cost(limits)
            if (lp.values[allowed] - lp.lower[allowed] <= NOTHING_MW).all():
                lp.upper[allowed] = lp.lower[allowed]
                return found
            self._free_chords()
            self.settle(allowed, 1.0)
            self._mark_scarce()
            lp.cost[:] = 0.0
        return self._minimise_cost(limits)

    def _minimise_cost(self, limits: Limits) -> tuple[float, float]:
        """Add cost to the objective. Return the price that the LP counts as 1, and the gap."""
        lp, curves = self.lp, self.curves
        price, curvature = curves.price_per_mwh[self._curved], curves.curvature[self._curved]
        useful_mw = limits.demand_mw.sum() + limits.link_mw.sum()
        top_mw = np.minimum(limits.unit_mw[self._curved_units], useful_mw)
        steepest = abs(price + 2 * curvature * top_mw).max(initial=0.0)
        # Costs near 1 suit HiGHS; near 100, they also keep close prices clear of its tolerance.
        scale = max(abs(curves.price_per_mwh).max(initial=0.0), steepest) / 100 or 1.0
        lp.cost[self._straight] = curves.price_per_mwh[~self._curved] / scale
        if not len(price):
            self._solve()
            return scale, 0.0
        centre_mw, step_mw = top_mw / 2, top_mw / 10
        for _ in range(MAX_ROUNDS):
            cuts = np.clip(centre_mw[:, None] + step_mw[:, None] * _CUTS, 0.0, top_mw[:, None])
            ends = np.column_stack((0 * top_mw, cuts, top_mw))
            lp.lower[self._chords], lp.upper[self._chords] = 0.0, np.diff(ends)
            slopes = price[:, None] + curvature[:, None] * (ends[:, 1:] + ends[:, :-1])
            lp.cost[self._chords] = slopes / scale
            output_mw = self._solve()[self.columns["output"][self._curved_units]]
            # Paid its dual, each unit would choose `best_mw`. What it would gain bounds the error.
            margin = scale * lp.duals()[self._sums] - price
            best_mw = np.clip(margin / (2 * curvature), 0.0, top_mw)
            gains = (best_mw - output_mw) * (margin - curvature * (best_mw + output_mw))
            close = (abs(best_mw - output_mw) <= _CLOSE_MW + scale * TIE / curvature).all()
            if close or gains.sum() < self._gap_share * (
                abs(price + curvature * output_mw) @ output_mw
            ):
                return scale, max(float(gains.sum()), 0.0)
            near = abs(output_mw - centre_mw) < 5 * step_mw
            step_mw = np.maximum(np.where(near, step_mw / _SHRINK, 2 * step_mw), _CLOSE_MW / 4)
            centre_mw = output_mw
        raise SolverError(f"the quadratic costs did not settle in {MAX_ROUNDS} rounds")


def island_prices(
    network: Network, curves: Curves, limits: Limits, found: PricedDispatch, coupled: Bools
) -> Floats:
    """Return the prices, corrected in the islands that are idle or have no capacity to spare.

    There the duals are not unique, and only one of them is the cost of one more MW. An
    island with a unit marked in `coupled` trades with other steps, and keeps its duals.
    """
    island, prices = islands(network, limits.closed), found.price_per_mwh.copy()
    count, home = island.max(initial=-1) + 1, island[network.unit_node]
    room_mw = filled_mw(curves, limits.unit_mw) - filled_mw(curves, found.output_mw)
    has_room: Bools = room_mw > NOTHING_MW
    cheapest = np.full(count, np.nan)
    np.fmin.at(cheapest, home[curves.unit[has_room]], curves.price_per_mwh[has_room])
    idle = np.bincount(home, found.output_mw, count) <= NOTHING_MW
    linked = np.isin(np.arange(count), island[network.link_to[limits.link_mw > 0]])
    linked[home[coupled]] = True
    degenerate = ((idle | np.isnan(cheapest)) & ~linked)[island]
    prices[degenerate] = cheapest[island[degenerate]]
    return prices
