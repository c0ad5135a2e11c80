"""The electrical network as arrays.

A *node* is a point of the DC model. A *bus* is the user's: closed switches put several buses on
one node, and a three-winding transformer adds a node with no bus. Each table holds only what is in
service, and `elements` leads from a position back to the user's table, index and name.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from opfrel.model.time import Profile
from opfrel.ratings.figures import LineFigures
from opfrel.support.arrays import Bools, Floats, Ints, sum_by

# The user's tables that make up a grid.
UNIT_TABLES = ("gen", "sgen", "ext_grid", "asymmetric_sgen", "storage")
LOAD_TABLES = ("load", "motor", "ward", "xward", "asymmetric_load", "shunt")
BRANCH_TABLES = ("line", "trafo", "trafo3w", "impedance", "switch")
GRID_TABLES = ("bus", *UNIT_TABLES, *LOAD_TABLES, *BRANCH_TABLES, "dcline")


@dataclass(frozen=True, slots=True)
class Element:
    """A row of one of the user's tables."""

    element_type: str
    index: int
    name: str
    source_id: str = field(default="", compare=False)  # what another tool's file calls it

    def __str__(self) -> str:
        nameless = self.name == f"{self.element_type} {self.index}"
        return self.name if nameless else f'{self.element_type} "{self.name}"'


@dataclass(frozen=True, eq=False)
class Nodes:
    names: tuple[str, ...]
    capacity_mw: Floats  # limit on all power that enters; inf where there is none


@dataclass(frozen=True, eq=False)
class Buses:
    elements: tuple[Element, ...]
    node: Ints
    xy: Floats  # (buses, 2) map position; NaN where the net gives none
    is_map: bool = False  # whether these are longitudes and latitudes


@dataclass(frozen=True, eq=False)
class Branches:
    """AC branches, with flow = (θ_from − θ_to − shift) / reactance.

    A three-winding transformer is three branches of one element, in the order hv, mv, lv.
    """

    elements: tuple[Element, ...]
    from_node: Ints
    to_node: Ints
    reactance_rad_per_mw: Floats  # never zero, and may be negative
    shift_rad: Floats
    static_mw: Floats  # inf where there is no limit
    normal: Profile  # the limit by step, of the kind of rating that the run uses
    fallback: Profile  # the limit while the sensor is lost; `normal` where there is no sensor
    emergency_factor: Floats  # the emergency limit, as a multiple of either
    has_sensor: Bools  # all false unless ratings are dynamic
    # The flows at the limits on the angle across a branch, or ∓inf. No rating moves them.
    min_flow_mw: Floats
    max_flow_mw: Floats
    figures: Mapping[int, LineFigures] = field(default_factory=dict)  # of those that are not static
    routes: Mapping[int, Floats] = field(default_factory=dict)  # of those with a `geo` of their own

    @classmethod
    def static(
        cls,
        elements: tuple[Element, ...],
        from_node: Ints,
        to_node: Ints,
        reactance_rad_per_mw: Floats,
        shift_rad: Floats,
        static_mw: Floats,
    ) -> "Branches":
        """Return branches that have one limit at all times."""
        limits, ones = Profile.constant(static_mw), np.ones(len(static_mw))
        wiring = (elements, from_node, to_node, reactance_rad_per_mw, shift_rad)
        return cls(
            *wiring, static_mw, limits, limits, ones, ones < 0, -np.inf * ones, np.inf * ones
        )

    @classmethod
    def none(cls) -> "Branches":
        ends, empty = np.zeros(0, np.int64), np.zeros(0)
        return cls.static((), ends, ends, empty, empty, empty)

    @property
    def limits(self) -> tuple[Profile, ...]:
        """The profiles that a state's limits may come from."""
        return (self.normal, self.fallback) if self.has_sensor.any() else (self.normal,)

    def angle_may_bind(self) -> Bools:
        """Return which branches can reach a limit on their angle before their rating."""
        rating_mw = np.max([each.peak_mw() for each in self.limits], axis=0) * self.emergency_factor
        return np.minimum(self.max_flow_mw, -self.min_flow_mw) < rating_mw

    def lowest(self) -> Profile:
        """Return the limits that hold whether or not the sensors work."""
        if not self.has_sensor.any():
            return self.normal
        return self.normal.combined(self.fallback, np.minimum)

    def with_limits(self, limits: Profile) -> "Branches":
        """Return the branches with these limits, and no sensors."""
        none = np.zeros_like(self.has_sensor)
        return replace(self, normal=limits, fallback=limits, has_sensor=none)

    def scaled(self, factor: float | Floats) -> "Branches":
        normal, fallback = self.normal.scaled(factor), self.fallback.scaled(factor)
        return replace(self, static_mw=self.static_mw * factor, normal=normal, fallback=fallback)


@dataclass(frozen=True, eq=False)
class DcLinks:
    """One-way controllable links. `efficiency` of what leaves `from_node` arrives."""

    elements: tuple[Element, ...]
    from_node: Ints
    to_node: Ints
    max_mw: Floats
    efficiency: Floats


@dataclass(frozen=True)
class Cost:
    """A unit's cost per hour: c0 + c1 P + c2 P², or straight lines through `points`."""

    c0_per_h: float = 0.0
    c1_per_mwh: float = 0.0
    c2_per_mw2h: float = 0.0
    points: tuple[tuple[float, float], ...] = ()  # (MW, cost per hour), by rising MW


@dataclass(frozen=True, eq=False)
class Units:
    """All that supplies power: generators, external grids, negative demand, stores discharging."""

    elements: tuple[Element, ...]
    node: Ints
    capacity: Profile  # base_mw is the rating; inf for an unlimited supply
    min_mw: Floats  # binds only in economic dispatch, on request
    ramp_mw_per_h: Floats  # inf where there is no limit
    costs: tuple[Cost | None, ...]
    renewable: Bools  # output left unused counts as spilled


@dataclass(frozen=True, eq=False)
class Loads:
    """All that draws power. Demand is never negative."""

    elements: tuple[Element, ...]
    node: Ints
    bus: Ints  # position in Buses
    demand: Profile
    voll_per_mwh: Floats  # never NaN; all zero where the net gives none
    customers: Floats
    is_shunt: Bools  # served before any load, and never counted as curtailed

    def total_mw(self) -> Floats:
        """Return the demand of all but the shunts, for each row of the profile."""
        demand = self.demand
        by_column = sum_by(demand.column, demand.base_mw * ~self.is_shunt, demand.factors.shape[1])
        return demand.factors @ by_column

    def customer_shares(self) -> Floats:
        """Return each load's share of the customers. Where none are given, each counts as one."""
        customers = np.nan_to_num(self.customers) * ~self.is_shunt
        weights = customers if customers.any() else 1.0 * ~self.is_shunt
        return weights / (weights.sum() or 1.0)


@dataclass(frozen=True, eq=False)
class Stores:
    """The energy behind some units. A store's node, discharge limit and outages are its unit's."""

    unit: Ints  # position in Units
    charge_mw: Floats
    min_mwh: Floats
    max_mwh: Floats
    start_mwh: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    firm_probability: Floats  # NaN where none is given


@dataclass(frozen=True, eq=False)
class Switchgear:
    """The switches of radial feeders. Each sits at one end of a branch; a bus switch is its own."""

    elements: tuple[Element, ...]
    branch: Ints
    node: Ints
    closed: Bools  # in normal operation; an open switch is a tie
    is_breaker: Bools  # a fuse is one too
    manual_h: Floats  # from a fault until it has been operated by hand; inf if it never is
    remote_h: Floats  # the same by remote control; NaN where there is none
    delays_reclosing: Bools  # whether a tripped breaker needs its own time to close again
    limit_mw: Floats
    sources: Ints  # the units that feed the grid, each through a breaker of its own


@dataclass(frozen=True, eq=False)
class Grid:
    nodes: Nodes
    buses: Buses
    branches: Branches
    dc_links: DcLinks
    units: Units
    loads: Loads
    stores: Stores
    switchgear: Switchgear | None = None  # with it, `branches` holds the open ties too
