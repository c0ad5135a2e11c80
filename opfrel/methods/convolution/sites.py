"""What each unit, load, edge and node of a tree can be, in every scenario and at every level.

A scenario fixes all that acts at several sites: the time step, the certain outages, and the levels
of the common modes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from opfrel.methods.convolution.levels import joint_factors, joint_levels
from opfrel.methods.convolution.tree import EDGE, LOAD, NODE, UNIT, RadialTree, TreeSite
from opfrel.model.components import Target
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.support.arrays import Floats, Ints

_TARGETS = {
    UNIT: (Target.UNIT,),
    LOAD: (Target.DEMAND, Target.LOAD),
    EDGE: (Target.BRANCH, Target.SENSOR),
    NODE: (Target.NODE_CAPACITY,),
}


@dataclass(frozen=True, eq=False)
class JointLevels:
    """The joint levels of a site's components. Powers have a row for each scenario."""

    components: list[int]
    levels: Ints  # by option and component
    chance: Floats  # by option and time
    mw: Floats  # capacity, connected demand or limit
    cut_mw: Floats  # demand that is cut off


def _times(mw: Floats, factors: Floats) -> Floats:
    """Multiply, with nothing left of an unlimited power at a factor of zero."""
    return np.where(factors > 0, mw, 0.0) * factors


class TreeSites:
    def __init__(
        self,
        system: System,
        tree: RadialTree,
        scenarios: States,
        chances: Sequence[Floats],
        times: int,
    ) -> None:
        """`chances` gives each component's levels, with a column for each of the `times`."""
        self.system, self.tree, self.chances, self.times = system, tree, chances, times
        grid, steps = system.grid, scenarios.steps
        supply = grid.units.capacity
        shape = supply.factors[steps % len(supply.factors)][:, supply.column]
        self._mw = {
            UNIT: _times(supply.base_mw, shape),
            LOAD: grid.loads.demand.at(steps),
            EDGE: grid.branches.normal.at(steps),
            NODE: grid.nodes.capacity_mw[None],
        }
        self._fallback_mw = grid.branches.fallback.at(steps)
        self._factors = {
            target: system.events.factors(scenarios, target, self._mw[kind].shape[1])
            for kind, targets in _TARGETS.items()
            for target in targets
        }

    def options(self, site: TreeSite) -> JointLevels:
        kind, position = site
        own = self.tree.own.get(site, [])
        components = [c for c, _ in own]
        levels = joint_levels(self.system, components)[0]
        places = self.tree.branches[position] if kind == EDGE else [position]
        targets, chance = _TARGETS[kind], np.ones((len(levels), self.times))
        for c, column in zip(components, levels.T, strict=True):
            chance *= self.chances[c][column]
        factors = joint_factors([x for _, x in own], levels, list(product(targets, places)))
        factors = factors.reshape(len(levels), len(targets), len(places))
        first, *second = (
            self._factors[target][:, None, places] * factors[:, k]
            for k, target in enumerate(targets)
        )
        mw = self._mw[kind][:, None, places]
        if kind == EDGE:
            mw = self._limit_mw(places, mw, first, second[0])
            return JointLevels(components, levels, chance, mw, np.zeros(mw.shape))
        mw = _times(mw, first)[:, :, 0]
        cut_mw = mw * (second[0][:, :, 0] < 1) if kind == LOAD else np.zeros(mw.shape)
        return JointLevels(components, levels, chance, mw - cut_mw, cut_mw)

    def _limit_mw(self, places: list[int], mw: Floats, factors: Floats, sensors: Floats) -> Floats:
        """Return the flow at which the first of the closed branches of an edge is full."""
        if not places:
            return np.zeros(factors.shape[:2])
        branches = self.system.grid.branches
        mw = _times(np.where(sensors < 1, self._fallback_mw[:, None, places], mw), factors)
        if len(places) == 1:
            return mw[:, :, 0]
        ease = (factors > 0) / branches.reactance_rad_per_mw[places]
        angle = np.divide(mw, ease, out=np.full(mw.shape, np.inf), where=ease > 0).min(axis=2)
        return _times(angle, ease.sum(axis=2))
