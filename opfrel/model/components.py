"""What can fail, and what a failure changes."""

from dataclasses import dataclass
from enum import IntEnum

from opfrel.model.grid import Element
from opfrel.support.arrays import HOURS_PER_YEAR


class Target(IntEnum):
    """What a change acts on. The comment says what `position` indexes and what `value` does."""

    UNIT = 0  # Units: capacity × value
    UNIT_ERROR = 1  # Units: a delivering unit gains value × rating, kept within [0, rating]
    DEMAND = 2  # Loads: demand × value; demand that is not there is not curtailed
    LOAD = 3  # Loads: cut off, so its demand counts as curtailed
    BRANCH = 4  # Branches: limit × value; 0 opens the branch
    SENSOR = 5  # Branches: back to the fallback limit
    DC_LINK = 6  # DcLinks: limit × value
    NODE_CAPACITY = 7  # Nodes: capacity × value
    CYBER_NODE = 8  # CyberNetwork.nodes: down
    CYBER_LINK = 9  # CyberNetwork.links: down
    ISLAND = 10  # Buses: the microgrid of this bus must run alone
    SHUTDOWN = 11  # Buses: the microgrid of this bus stops
    STUCK_BREAKER = 12  # Branches: cannot be told to open
    UNCONTROLLED_LOAD = 13  # Loads: cannot be told to shed
    SECONDARY_CONTROL = 14  # position 0: frequency is left to droop
    HOLD = 15  # Units: stays at its output in the intact economic dispatch, or is tripped
    BUS = 16  # Nodes: out, on feeders, where switches decide what else is lost with it
    FAULT_AGE = 17  # position 0: the same event's fault is value hours old, which is its stage
    MANUAL_SWITCHING = 18  # Switchgear: remote control is lost


@dataclass(frozen=True, slots=True, order=True)
class Change:
    """One alteration of the intact system. Changes to one quantity multiply."""

    target: Target
    position: int
    value: float = 0.0


@dataclass(frozen=True, slots=True)
class Level:
    """One state of a component."""

    label: str  # "up", "down", "2 MW"
    probability: float
    changes: tuple[Change, ...] = ()


@dataclass(frozen=True, slots=True)
class Component:
    """An independent random part of the system. Level 0 is the intact one and changes nothing.

    The element's type and name key the component's random numbers, so variants of a study that
    share a component share its outages. A part of an element has a type of its own, as "sensor".
    """

    element: Element
    levels: tuple[Level, ...]
    # [i][j] is the rate from level i to level j, and the diagonal is zero. None: the component has
    # no memory, and a sequential run draws it afresh at each step.
    rates_per_h: tuple[tuple[float, ...], ...] | None = None
    start_level: int = 0  # where availability over time starts from
    # Its row in `System.curves`, if it follows the hour. The levels then hold yearly means, and
    # the rates are those at a failure factor of 1.
    curve: int = -1

    @property
    def fails_and_is_repaired(self) -> bool:
        """Whether it has just the two states that failure data give."""
        return [level.label for level in self.levels] == ["up", "down"]


@dataclass(frozen=True, slots=True)
class PlannedOutage:
    """Changes that are certain: an element held out, or maintained in part of each year."""

    label: str
    changes: tuple[Change, ...]
    start_h: float = 0.0
    end_h: float = float("inf")
    counts_as_forced: bool = False  # as what is down in the one state of a dispatch does
    is_scheduled: bool = True  # so the dispatch at which units are held allows for it

    def lasts_all_year(self, year_h: float) -> bool:
        return self.start_h <= 0 and self.end_h >= year_h


def unavailability(failure_rate_per_year: float, repair_time_h: float) -> float:
    """Return the long-run share of time that a two-state component is down: λr / (8760 + λr)."""
    down_h = failure_rate_per_year * repair_time_h
    return down_h / (HOURS_PER_YEAR + down_h)


def two_state(
    element: Element, down: float, repair_time_h: float | None, changes: tuple[Change, ...]
) -> Component:
    """Return a component that is down with probability `down`, for `repair_time_h` at a time."""
    rates = None
    if repair_time_h and down < 1:
        rates = ((0.0, down / (1 - down) / repair_time_h), (1 / repair_time_h, 0.0))
    return Component(element, (Level("up", 1 - down), Level("down", down, changes)), rates)
