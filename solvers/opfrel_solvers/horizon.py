"""Economic dispatch over several steps: copies of the power flow, joined by stores and ramps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyomo.environ as pyo

from opfrel_solvers.costs import Curves
from opfrel_solvers.economic import NOTHING_MW, EconomicLp, PricedDispatch
from opfrel_solvers.outage_factors import OutageFactors
from opfrel_solvers.problem import Floats, Goals, Ints, Limits, Network


@dataclass(frozen=True, eq=False)
class Coupling:
    """What joins a step to the next. A store discharges as a unit, and charges as a load."""

    step_h: float
    ramp_mw_per_h: Floats  # by unit
    store_unit: Ints
    store_load: Ints
    min_mwh: Floats
    max_mwh: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats


def repeated(network: Network, times: int) -> Network:
    """Return copies of a network side by side, with no branch between them."""

    def moved(nodes: Ints) -> Ints:
        return (nodes + network.nodes * np.arange(times)[:, None]).ravel()

    return Network(
        nodes=network.nodes * times,
        from_node=moved(network.from_node),
        to_node=moved(network.to_node),
        reactance_rad_per_mw=np.tile(network.reactance_rad_per_mw, times),
        shift_rad=np.tile(network.shift_rad, times),
        unit_node=moved(network.unit_node),
        load_node=moved(network.load_node),
        link_from=moved(network.link_from),
        link_to=moved(network.link_to),
        link_efficiency=np.tile(network.link_efficiency, times),
        capped_nodes=moved(network.capped_nodes),
        min_flow_mw=np.tile(network.min_flow_mw, times),
        max_flow_mw=np.tile(network.max_flow_mw, times),
    )


def joined(steps: Sequence[Limits]) -> Limits:
    """Return the limits of consecutive steps as those of the repeated network."""
    return Limits(*(np.concatenate(each) for each in zip(*steps, strict=True)))


class HorizonLp(EconomicLp):
    """The goals in order: curtailment, stores' final energy, overload, cost, full stores, spill."""

    def __init__(
        self,
        network: Network,
        curves: Curves,
        coupling: Coupling,
        steps: int,
        goals: Goals,
        factors: OutageFactors | None,
    ) -> None:
        self.coupling, self.steps = coupling, steps
        self._units, self._loads = len(network.unit_node), len(network.load_node)
        self._ramped = np.flatnonzero(np.isfinite(coupling.ramp_mw_per_h))
        by_kind = np.split(goals.costs, [self._units], axis=1)
        costs = np.hstack([np.tile(each, steps) for each in by_kind])
        self._goals = Goals(costs, np.tile(goals.even, steps), goals.even_after)
        super().__init__(
            repeated(network, steps), curves.repeated(steps), goals.even_after > 0, factors=factors
        )
        self._energy = self.columns["energy"].reshape(steps + 1, len(coupling.store_unit))
        self._discharge = (np.arange(steps)[:, None] * self._units + coupling.store_unit).ravel()
        self._charge = (np.arange(steps)[:, None] * self._loads + coupling.store_load).ravel()
        self._start_mwh = self._end_mwh = coupling.min_mwh
        tied = np.isin(range(self._units), (*coupling.store_unit, *self._ramped))
        self.coupled = np.tile(tied & (steps > 1), steps)

    def extend(self, model: pyo.ConcreteModel) -> None:
        super().extend(model)
        c, units, loads = self.coupling, self._units, self._loads
        stores, ramped = range(len(c.store_unit)), self._ramped.tolist()
        gain, drain = (
            (c.step_h * c.charge_efficiency).tolist(),
            (c.step_h / c.discharge_efficiency).tolist(),
        )
        model.energy = pyo.Var(range(self.steps + 1), stores)
        model.conservation = pyo.Constraint(
            range(self.steps),
            stores,
            rule=lambda m, t, s: (
                m.energy[t + 1, s]
                == m.energy[t, s]
                + gain[s] * m.served[t * loads + c.store_load[s]]
                - drain[s] * m.output[t * units + c.store_unit[s]]
            ),
        )
        # What a store can be counted on to end with: no more than it holds, or than it should.
        model.kept = pyo.Var(stores)
        model.surplus = pyo.Var(stores, within=pyo.NonNegativeReals)
        model.ending = pyo.Constraint(
            stores, rule=lambda m, s: m.energy[self.steps, s] == m.kept[s] + m.surplus[s]
        )
        model.ramp = pyo.Var(range(1, self.steps), ramped)
        model.ramping = pyo.Constraint(
            range(1, self.steps),
            ramped,
            rule=lambda m, t, u: (
                m.ramp[t, u] == m.output[t * units + u] - m.output[(t - 1) * units + u]
            ),
        )

    def load(self, limits: Limits) -> None:
        super().load(limits)
        lp, c = self.lp, self.coupling
        lp.lower[self._energy], lp.upper[self._energy] = c.min_mwh, c.max_mwh
        lp.lower[self._energy[0]] = lp.upper[self._energy[0]] = self._start_mwh
        lp.upper[self.columns["kept"]] = self._end_mwh
        # A unit may always follow its own limits, as when it is taken out or comes back.
        output = self.columns["output"].reshape(self.steps, self._units)[:, self._ramped]
        ramp_mw = c.ramp_mw_per_h[self._ramped] * c.step_h
        lp.lower[self.columns["ramp"]] = np.minimum(
            -ramp_mw, np.diff(lp.upper[output], axis=0)
        ).ravel()
        lp.upper[self.columns["ramp"]] = np.maximum(
            ramp_mw, np.diff(lp.lower[output], axis=0)
        ).ravel()

    def before_cost(self) -> None:
        self.settle(self.columns["kept"], -1.0)

    def after_cost(self) -> None:
        self.settle(self._energy.ravel(), -1.0)
        self.settle(self.columns["output"][self._discharge], 1.0)

    def schedule(
        self,
        limits: Limits,
        emergency_mw: Floats,
        start_mwh: Floats,
        end_mwh: Floats,
        minimum_mw: Floats | float,
        order: Floats | None,
    ) -> tuple[PricedDispatch, Floats]:
        """Return the dispatch of the `joined` steps, and each store's energy at the end of each.

        Burning power in a store's losses can pay, as at a negative price. A step that does so is
        held to its main direction and the horizon is solved again, which may cost more.
        """
        self._start_mwh, self._end_mwh = start_mwh, end_mwh
        limits = limits._replace(unit_mw=limits.unit_mw.copy(), demand_mw=limits.demand_mw.copy())
        asked_mw = limits.demand_mw.copy()
        while True:
            found = self.cheapest(limits, self._goals, emergency_mw, minimum_mw, order)
            out_mw = found.output_mw[self._discharge]
            in_mw = (limits.demand_mw - found.shed_mw)[self._charge]
            both = np.minimum(out_mw, in_mw) > 10 * NOTHING_MW
            if not both.any():
                shed_mw = found.shed_mw + asked_mw - limits.demand_mw
                return replace(found, shed_mw=shed_mw), self.lp.values[self._energy[1:]]
            limits.unit_mw[self._discharge[both & (out_mw <= in_mw)]] = 0.0
            limits.demand_mw[self._charge[both & (out_mw > in_mw)]] = 0.0
