"""What one group of zones loses over all time steps, with a fixed set of changes in force."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opfrel.model.components import Change, Target
from opfrel.model.time import Profile
from opfrel.operation.core.changes import changed, with_error
from opfrel.operation.microgrids.balance import rating_mw
from opfrel.operation.microgrids.layout import Layout
from opfrel.operation.microgrids.modes import Mode
from opfrel.operation.microgrids.sharing import serve
from opfrel.support.arrays import LOSS_MW, Bools, Floats, Ints, offsets
from opfrel_solvers.jit import entry, summing_kernel

# Alternatives that exclude one another, each a probability and its changes.
Alternatives = Sequence[tuple[float, Sequence[Change]]]


class PeriodSums:
    """Some time steps, and the layout of a vector of sums over them."""

    def __init__(self, layout: Layout, steps: Ints) -> None:
        self.layout, self.steps, grid = layout, steps, layout.system.grid
        self.weights = layout.system.calendar.probabilities[steps]
        self.unit_shapes = self._shapes(grid.units.capacity)
        self.load_shapes = self._shapes(grid.loads.demand)
        loads, zones = len(layout.of_load), layout.zones
        sizes = {"load_shed_mw": loads, "load_loss": loads, "bus_loss": len(grid.buses.node)}
        sizes |= dict.fromkeys(("zone_loss", "ibgc_mw", "sber_mw"), zones)
        # These two are by step, and not weighted.
        sizes |= dict.fromkeys(("step_shed_mw", "step_loss"), len(steps))
        ends = offsets(np.array(list(sizes.values()))).tolist()
        self.part = {name: slice(a, b) for name, a, b in zip(sizes, ends, ends[1:], strict=False)}
        self.size = ends[-1]
        self.mean_mw = (self.load_shapes @ self.weights)[grid.loads.demand.column]
        self.mean_mw *= grid.loads.demand.base_mw

    def _shapes(self, profile: Profile) -> Floats:
        return np.ascontiguousarray(profile.factors[self.steps % len(profile.factors)].T, float)

    def upper_bound(self, zone_share: Floats, total_share: float, raised: Floats) -> Floats:
        """Return the sums if each zone lost all its load for a share of the time."""
        layout, loads, part = self.layout, self.layout.system.grid.loads, self.part
        sums, time = np.zeros(self.size), self.weights.sum()
        share = zone_share[layout.of_load] * ~loads.is_shunt
        sums[part["load_shed_mw"]] = shed_mw = share * raised * self.mean_mw
        sums[part["load_loss"]] = share * time
        np.maximum.at(sums[part["bus_loss"]], loads.bus, share * time)
        sums[part["zone_loss"]] = zone_share * time
        zone_mw = np.bincount(layout.of_load, shed_mw, layout.zones)
        sums[part["ibgc_mw"]] = sums[part["sber_mw"]] = zone_mw
        by_shape = np.bincount(
            loads.demand.column, share * raised * loads.demand.base_mw, len(self.load_shapes)
        )
        sums[part["step_shed_mw"]] = by_shape @ self.load_shapes
        sums[part["step_loss"]] = total_share
        return sums


@dataclass(frozen=True, eq=False)
class ZoneGroup:
    period: PeriodSums
    zones: Ints
    mode: Mode

    @cached_property
    def loads(self) -> Ints:
        """The group's loads, by zone and bus."""
        layout = self.period.layout
        loads = np.flatnonzero(self._inside[layout.of_load])
        return loads[np.lexsort((layout.system.grid.loads.bus[loads], layout.of_load[loads]))]

    @cached_property
    def rule(self) -> str | None:
        return self.period.layout.system.settings.sharing if self.mode == Mode.JOINT else None

    @cached_property
    def _inside(self) -> Bools:
        inside = np.zeros(self.period.layout.zones, bool)
        inside[self.zones] = True
        return inside

    @cached_property
    def _member(self) -> Ints:
        """Each zone's place among those that trade. Under one owner, all are one member."""
        return (np.cumsum(self._inside) - 1) * self._inside * (self.rule is not None)

    @cached_property
    def _rating_mw(self) -> Floats:
        layout = self.period.layout
        usable = self._inside[layout.of_unit] & (~layout.is_supply | (self.mode == Mode.NORMAL))
        return rating_mw(layout) * usable

    def _power_mw(self, changes: Sequence[Change]) -> Floats:
        layout, shapes = self.period.layout, self.period.unit_shapes
        column, member = layout.system.grid.units.capacity.column, self._member[layout.of_unit]
        size_mw, errors = changed(self._rating_mw, changes, Target.UNIT), dict[int, float]()
        for change in changes:
            if change.target == Target.UNIT_ERROR:
                errors[change.position] = errors.get(change.position, 0.0) + change.value
        members = int(self._member.max()) + 1
        by_shape = np.bincount(member * len(shapes) + column, size_mw, members * len(shapes))
        power_mw = by_shape.reshape(members, -1) @ shapes
        for unit, error in errors.items():
            unit_mw = size_mw[unit] * shapes[column[unit]]
            power_mw[member[unit]] += with_error(unit_mw, error, self._rating_mw[unit]) - unit_mw
        return power_mw

    def _demand(self, changes: Sequence[Change]) -> tuple[Floats, Bools, Ints]:
        """Return the size of each of the group's loads, whether it is cut off, and its rank."""
        layout = self.period.layout
        size_mw = changed(layout.system.grid.loads.demand.base_mw, changes, Target.DEMAND)
        cut, rank = np.full(len(size_mw), self.mode == Mode.SHUTDOWN), layout.rank.copy()
        for change in changes:
            if change.target == Target.LOAD:
                cut[change.position] = True
            elif change.target == Target.UNCONTROLLED_LOAD:
                rank[change.position] = max(rank[change.position], layout.uncontrolled_class)
        return size_mw[self.loads], cut[self.loads], rank[self.loads]

    def balanced(self, changes: Sequence[Change]) -> Floats:
        """Return the sums of a group that has only its own units to go by."""
        period, layout, loads = self.period, self.period.layout, self.loads
        table, shapes, part = layout.system.grid.loads, period.load_shapes, period.part
        column, zone = table.demand.column[loads], layout.of_load[loads]
        (size_mw, cut, rank), power_mw = self._demand(changes), self._power_mw(changes)
        present = np.bincount(rank, minlength=layout.uncontrolled_class + 1) > 0
        place, ranks = np.cumsum(present) - 1, int(present.sum())
        cell, cells = self._member[zone] * ranks + place[rank], len(power_mw) * ranks
        by_shape = np.bincount(cell * len(shapes) + column, size_mw * ~cut, cells * len(shapes))
        demand_mw = (by_shape.reshape(cells, -1) @ shapes).reshape(len(power_mw), ranks, -1)
        top = layout.uncontrolled_class
        service = serve(power_mw, demand_mw, self.rule, int(place[top]) if present[top] else None)

        sums = np.zeros(period.size)
        columns = (np.where(cut, -1, cell), column, loads, table.bus[loads], zone)
        outputs = (
            sums[part[name]]
            for name in ("load_shed_mw", "load_loss", "bus_loss", "zone_loss", "step_shed_mw")
        )
        lost, counted_mw = service.lost.reshape(cells, -1), size_mw * ~table.is_shunt[loads]
        room = np.zeros((3, len(period.steps)))  # for a bus, for a zone, and a share of 1
        room[2] = 1.0
        _add_up(
            lost, shapes, period.weights, counted_mw, np.array(columns, np.int64), room, *outputs
        )
        sums[part["step_loss"]] = sums[part["step_shed_mw"]] > LOSS_MW
        if self.rule is not None:
            sums[part["ibgc_mw"]][self.zones] = service.ibgc_mw @ period.weights
            sums[part["sber_mw"]][self.zones] = service.sber_mw @ period.weights
        return sums

    def unbalanced(self, changes: Sequence[Change], components: Sequence[Alternatives]) -> Floats:
        """Return the expected sums of one zone that loses just the loads that are cut off.

        That holds in shutdown and beside an ample supply, so independent components are averaged
        over exactly: a set of loads loses nothing if no component cuts off any of them.
        """
        period, loads, part = self.period, self.loads, self.period.part
        table = period.layout.system.grid.loads
        size_mw, certain, _ = self._demand(changes)
        size_mw *= ~table.is_shunt[loads]
        components = [[(1.0, ())], *components]
        chance = np.array([p for each in components for p, _ in each])
        cuts = np.array([self._demand(x)[1] for each in components for _, x in each]) | certain
        firsts = offsets(np.array([len(each) for each in components]))[:-1]

        def hit(sets: Bools) -> Floats:
            by_component = np.add.reduceat((sets @ cuts.T) * chance, firsts, axis=1)
            return -np.expm1(np.log1p(-np.minimum(by_component, 1 - 1e-16)).sum(axis=1))

        sums, each = np.zeros(period.size), np.eye(len(loads), dtype=bool)
        demand_mw = size_mw[:, None] * period.load_shapes[table.demand.column[loads]]
        sums[part["load_shed_mw"]][loads] = hit(each) * (demand_mw @ period.weights)
        sums[part["step_shed_mw"]] = hit(each) @ demand_mw
        buses = np.unique(table.bus[loads])
        sets = np.vstack((each, buses[:, None] == table.bus[loads], each.any(axis=0)))
        # Steps differ only in which loads have any demand.
        patterns, kind = (demand_mw > LOSS_MW).T, np.zeros(len(period.steps), np.int64)
        if not patterns.all():
            patterns, kind = np.unique(patterns, axis=0, return_inverse=True)
        time = np.bincount(kind, period.weights)
        loss = np.array([hit(sets & pattern) for pattern in patterns[: len(time)]])
        mean = time @ loss
        sums[part["load_loss"]][loads] = mean[: len(loads)]
        sums[part["bus_loss"]][buses] = mean[len(loads) : -1]
        sums[part["zone_loss"]][self.zones], sums[part["step_loss"]] = mean[-1], loss[kind, -1]
        return sums


@summing_kernel
def _carry(part_mw: Floats, whole_mw: Floats, weights: Floats) -> float:
    """Move a part's curtailment into its whole, and return the part's share of time with a loss."""
    time = 0.0
    for t in range(len(weights)):
        time += weights[t] if part_mw[t] > LOSS_MW else 0.0
        whole_mw[t] += part_mw[t]
        part_mw[t] = 0.0
    return time


@summing_kernel
def _add_load(
    into_mw: Floats, size_mw: float, shape: Floats, share: Floats, weights: Floats
) -> tuple[float, float]:
    """Add a load's curtailment to its part's. Return its mean, and its share of time."""
    mean_mw = time = 0.0
    for t in range(len(weights)):
        shed_mw = size_mw * shape[t] * share[t]
        mean_mw += weights[t] * shed_mw
        time += weights[t] if shed_mw > LOSS_MW else 0.0
        into_mw[t] += shed_mw
    return mean_mw, time


@entry
def _add_up(
    lost: Floats,
    shapes: Floats,
    weights: Floats,
    size_mw: Floats,
    loads: Ints,
    room: Floats,
    load_shed_mw: Floats,
    load_loss: Floats,
    bus_loss: Floats,
    zone_loss: Floats,
    step_shed_mw: Floats,
) -> None:
    bus_mw, zone_mw, whole = room[0], room[1], room[2]
    cell, column, load, bus, zone = loads[0], loads[1], loads[2], loads[3], loads[4]
    for k in range(len(size_mw)):
        share, shape, size = lost[cell[k]] if cell[k] >= 0 else whole, shapes[column[k]], size_mw[k]
        last_on_bus = k + 1 == len(size_mw) or bus[k + 1] != bus[k]
        only_on_bus = last_on_bus and (k == 0 or bus[k - 1] != bus[k])
        mean_mw, time = _add_load(zone_mw if only_on_bus else bus_mw, size, shape, share, weights)
        load_shed_mw[load[k]], load_loss[load[k]] = mean_mw, time
        if last_on_bus:
            bus_loss[bus[k]] = time if only_on_bus else _carry(bus_mw, zone_mw, weights)
        if k + 1 == len(size_mw) or zone[k + 1] != zone[k]:
            zone_loss[zone[k]] = _carry(zone_mw, step_shed_mw, weights)
