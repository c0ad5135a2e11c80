"""The margin of supply over demand on a copper plate, by time step and by outage."""

from dataclasses import dataclass

import numpy as np

from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.model.components import Target
from opfrel.model.time import Profile
from opfrel.support.arrays import Floats, Ints, sum_by

# A unit or load that varies is taken at its mean over this share of the steps, the hardest ones.
_HARDEST = 0.02


@dataclass(frozen=True, eq=False)
class CopperPlateMargin:
    """A copper plate on which outages add up. That is exact unless they overlap or vary in size."""

    period: Ints  # by step
    supply_mw: Floats  # by step, with nothing failed
    demand_mw: Floats  # by step
    load_scale: Floats  # by period and load
    event_mw: Floats  # by period and event: supply lost, or demand added


def _total_mw(profile: Profile, base_mw: Floats, period: Ints) -> Floats:
    """Return the sum at each step, given a row of `base_mw` for each period."""
    by_column = np.array([sum_by(profile.column, x, profile.factors.shape[1]) for x in base_mw])
    return np.einsum("ij,ij->i", *np.broadcast_arrays(by_column[period], profile.factors))


def margin_of(evaluator: StateEvaluator) -> CopperPlateMargin:
    system, (period, outages) = evaluator.system, evaluator.periods
    table, supply, demand = system.events, system.grid.units.capacity, system.grid.loads.demand
    plenty_mw = 2.0 ** np.ceil(np.log2(evaluator.operation.most_demand_mw.sum() + 1e-3))
    unit_mw = np.where(np.isinf(supply.base_mw), plenty_mw, supply.base_mw)
    unit_mw = unit_mw * table.factors(outages, Target.UNIT, len(unit_mw))
    load_scale = table.factors(outages, Target.DEMAND, len(demand.base_mw))
    load_mw = demand.base_mw * load_scale
    supply_mw, demand_mw = _total_mw(supply, unit_mw, period), _total_mw(demand, load_mw, period)
    count = max(1, int(_HARDEST * len(period)))
    hardest = np.argpartition(supply_mw - demand_mw, count - 1)[:count]
    event_mw = np.zeros((len(outages), table.first_outage))
    owner = np.repeat(np.arange(len(table)), np.diff(table.starts))
    for target, profile, mw in ((Target.UNIT, supply, unit_mw), (Target.DEMAND, demand, -load_mw)):
        typical = profile.factors[hardest % len(profile.factors)].mean(axis=0)[profile.column]
        found = np.flatnonzero((table.target == target) & (owner < table.first_outage))
        lost_mw = (mw * typical)[:, table.position[found]] * (1 - table.value[found])
        np.add.at(event_mw.T, owner[found], lost_mw.T)
    return CopperPlateMargin(period, supply_mw, demand_mw, load_scale, event_mw)
