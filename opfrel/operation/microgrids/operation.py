"""Run states of a network of microgrids: find the groups, and shed by class within each."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np

from opfrel.model.components import Target
from opfrel.model.estimates import Index
from opfrel.model.measures import Estimates, Measures
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.operation.core.base import MAX_CELLS, Operation, Outcome, Years
from opfrel.operation.microgrids.balance import Balance, balance, shortfall_mw
from opfrel.operation.microgrids.layout import Layout
from opfrel.operation.microgrids.modes import Grouping, Mode, grouping
from opfrel.operation.microgrids.sharing import serve
from opfrel.operation.microgrids.stores import discharge_mw
from opfrel.operation.microgrids.tables import MicrogridMeasures, is_joint
from opfrel.support.arrays import LOSS_MW, Bools, Floats, Ints, sum_by
from opfrel.support.errors import refusal

_RULE_WORDS = {"es": "equal shares", "esod": "equal shares of deficit", "ps": "proportional shares"}
_MODEL = (
    "The grid runs as microgrids, each in normal, joint, island or shutdown mode. Power is "
    "balanced within each connected group: line limits, flows and switching times are ignored."
)
_FAULTS = (
    "A bus or branch that is out inside a microgrid shuts it down. Behind a transformer or switch "
    "that is the only feed of a spur, just that spur is lost."
)
_ONE_OWNER = (
    "The microgrids have one owner: a group sheds by class of voll_per_mwh, the cheapest first, "
    "and the loads of a class lose equal shares."
)
_OWNERS = (
    "The microgrids have separate owners, who shed by class of voll_per_mwh and trade by {}. IbGC "
    "is load dropped in order to sell, and SbER is the load that those sales serve."
)
_OTHER_SUPPLY = "There is no ext_grid, so the units outside the microgrids are the supply."
_UNCONTROLLED = (
    "An uncontrolled load is served first, and a group that cannot carry it loses all its load."
)
_STORES = "Stores charge from their group's surplus, and discharge only to avoid a loss."


class MicrogridOperation(Operation):
    def __init__(self, system: System) -> None:
        super().__init__(system)
        assert system.microgrids is not None
        self.layout = Layout(system, system.microgrids, float(self.most_demand_mw.sum()))
        self.tables = MicrogridMeasures(self.layout)
        self.upper_bounds |= self.tables.upper_bounds(self.most_demand_mw)
        self.has_past = len(system.grid.stores.unit) > 0
        settings = system.settings
        if settings.costs or (self.has_past and settings.storage_policy == "economic"):
            option = "costs" if settings.costs else "storage-policy"
            cause = "microgrids are run by their own rules of sharing, which know no costs."
            remedy = "Leave it out, or empty the buses' microgrid column."
            raise refusal(f"option {option}", cause, remedy)

    def evaluate(self, states: States) -> Outcome:
        return self._outcome(*self._situation(states))

    def simulate(self, states: States, years: Years) -> Outcome:
        rows, groups, now = self._situation(states)
        if self.has_past:
            unit = self.system.grid.stores.unit
            now.unit_mw[:, unit] = discharge_mw(self.layout, years, rows, groups, now)
        return self._outcome(rows, groups, now)

    @cached_property
    def _intact_is_safe(self) -> bool:
        groups = grouping(self.layout, States.of([()]))
        microgrids = np.arange(self.layout.microgrids)
        return bool(groups.ample[0, np.r_[microgrids, self.layout.of_load]].all())

    def _situation(self, states: States) -> tuple[Ints, Grouping, Balance]:
        """Return the states that need a closer look, with their groups, units and loads."""
        self.solved += len(states)
        rows = np.arange(len(states))
        if self._intact_is_safe and not self.system.settings.plain:
            rows = states.rows_with(self.layout.matters)
        states = states.take(rows)
        groups = grouping(self.layout, states)
        return rows, groups, balance(self.layout, states, groups)

    def _outcome(self, rows: Ints, groups: Grouping, now: Balance) -> Outcome:
        layout, rule = self.layout, self.system.settings.sharing
        short = groups.can_be_short & (shortfall_mw(layout, groups, now) > 0)[groups.group]
        trading = short & (groups.mode == Mode.JOINT) & (rule is not None)
        lost, traded_mw = now.cut.astype(float), np.zeros((2, *short.shape))
        self._share(groups, now, short & ~trading, None, lost, traded_mw)
        self._share(groups, now, trading, rule, lost, traded_mw)
        shed_mw = lost * now.demand_mw * ~self.system.grid.loads.is_shunt
        losing = shed_mw.sum(axis=1) > LOSS_MW
        extra: Measures = self.tables.of_modes(rows, groups)
        extra |= self.tables.of_losses(rows[losing], shed_mw[losing], groups.mode[losing])
        if rule is not None:
            extra |= self.tables.of_trades(rows[losing], *traded_mw[:, losing])
        return Outcome(rows[losing], shed_mw[losing], extra)

    def _share(
        self,
        groups: Grouping,
        now: Balance,
        chosen: Bools,
        rule: str | None,
        lost: Floats,
        traded_mw: Floats,
    ) -> None:
        """Write what the loads of the chosen zones lose, and IbGC and SbER by zone."""
        layout = self.layout
        # Under one owner a group is a single member.
        member = np.arange(layout.zones) * (rule is not None)
        members, ranks = int(member[-1]) + 1, layout.uncontrolled_class + 2
        number = np.full(groups.group.shape, -1)
        found, number[chosen] = np.unique(groups.group[chosen], return_inverse=True)
        size = max(1, MAX_CELLS // (members * ranks))
        for first in range(0, len(found), size):
            count, case = min(size, len(found) - first), number - first
            here = (case >= 0) & (case < count)
            row, unit = np.nonzero(here[:, layout.of_unit])
            zone = layout.of_unit[unit]
            power_mw = sum_by(
                member[zone] * count + case[row, zone], now.unit_mw[row, unit], members * count
            )
            row, load = np.nonzero(here[:, layout.of_load] & ~now.cut)
            zone = layout.of_load[load]
            cell = (member[zone] * ranks + now.rank[row, load]) * count + case[row, zone]
            demand_mw = sum_by(cell, now.demand_mw[row, load], members * ranks * count)
            service = serve(
                power_mw.reshape(members, count),
                demand_mw.reshape(members, ranks, count),
                rule,
                layout.uncontrolled_class,
            )
            lost[row, load] = service.lost.ravel()[cell]
            row, zone = np.nonzero(here)
            traded_mw[:, row, zone] = np.array(service[1:])[:, member[zone], case[row, zone]]

    def upper_bound(self, key: Hashable) -> Floats | float:
        return 1.0 if is_joint(key) else super().upper_bound(key)

    def indices(self, estimates: Estimates) -> dict[str, Index]:
        return self.tables.indices(estimates)

    def sections(self, estimates: Estimates) -> dict[str, Any]:
        return self.tables.sections(estimates)

    def assumptions(self) -> tuple[str, ...]:
        layout, settings = self.layout, self.system.settings
        supplies = {self.system.grid.units.elements[k].element_type for k in layout.supplies}
        sentences = {
            _MODEL: True,
            _FAULTS: True,
            _ONE_OWNER: not settings.sharing,
            _OWNERS.format(_RULE_WORDS.get(settings.sharing or "")): settings.sharing,
            "There is no ext_grid and no upstream unit, so no mode is normal.": not supplies,
            _OTHER_SUPPLY: supplies - {"ext_grid"},
            _UNCONTROLLED: (layout.table.target == Target.UNCONTROLLED_LOAD).any(),
            _STORES: self.has_past and settings.method == "sequential",
        }
        return tuple(sentence for sentence, holds in sentences.items() if holds)
