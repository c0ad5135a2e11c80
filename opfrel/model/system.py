"""Everything that a run needs to know about one variant of a case."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from opfrel.model.ac import AcData
from opfrel.model.components import Change, Component, PlannedOutage, Target
from opfrel.model.cyber import CyberNetwork
from opfrel.model.droop import Droop
from opfrel.model.grid import Grid
from opfrel.model.hourly import FailureFactors, HourlyOutages, UnavailabilityCurves
from opfrel.model.microgrids import Microgrids
from opfrel.model.settings import Settings, parse_settings
from opfrel.model.states import EventTable
from opfrel.model.time import Calendar
from opfrel.support.arrays import Bools, offsets


@dataclass(frozen=True, eq=False)
class System:
    """A checked case. Scale factors and other settings that shape it are already applied."""

    name: str
    grid: Grid
    calendar: Calendar = field(default_factory=Calendar)
    components: tuple[Component, ...] = ()
    outages: tuple[PlannedOutage, ...] = ()
    cyber: CyberNetwork | None = None
    settings: Settings = field(default_factory=lambda: parse_settings({}))
    assumptions: tuple[str, ...] = ()  # how the case was understood
    warnings: tuple[str, ...] = ()  # what may make the result misleading
    microgrids: Microgrids | None = None
    droop: Droop | None = None
    ac: AcData | None = None  # only where the AC check is asked for
    # Whether it runs only to be set against another, so that its own error stops no run.
    is_reference: bool = False
    # Whether its indices of loss go unreported, so that crude sampling seeks no rare causes.
    is_rough: bool = False
    # A run begins by turning the factors into curves: see `failures.weather_dependent`.
    failure_factors: FailureFactors | None = None
    curves: UnavailabilityCurves | None = None

    @cached_property
    def hourly(self) -> HourlyOutages | None:
        """None where no component follows the hour."""
        assert self.failure_factors is None, "the failure factors have not been applied"
        curve = np.array([component.curve for component in self.components], np.int64)
        return HourlyOutages(self.curves, curve) if self.curves and (curve >= 0).any() else None

    @cached_property
    def events(self) -> EventTable:
        levels = np.array([len(component.levels) for component in self.components], np.int64)
        return EventTable.of(levels, len(self.outages), self.event_changes())

    def event_changes(self) -> list[tuple[Change, ...]]:
        return [
            *(level.changes for component in self.components for level in component.levels[1:]),
            *(outage.changes for outage in self.outages),
            *(effect.changes for effect in (self.cyber.effects if self.cyber else ())),
        ]

    def level_probabilities(self, component: int) -> dict[tuple[int, ...], float]:
        """Return the probability of each of a component's levels, by the events in force there."""
        before, levels = (
            int(self.events.first_event[component]) - 1,
            self.components[component].levels,
        )
        return {(before + k,) if k else (): level.probability for k, level in enumerate(levels)}

    def forced_branch_outages(self) -> Bools:
        """Return for each event whether it opens a branch with no warning."""
        events = self.events
        opens = offsets((events.target == Target.BRANCH) & (events.value == 0))
        forced = opens[events.starts[1:]] > opens[events.starts[:-1]]
        forced[events.first_outage : events.first_effect] &= np.array(
            [outage.counts_as_forced for outage in self.outages], bool
        )
        return forced

    def event_labels(self) -> list[str]:
        """Return each event in words, as 'line "L3" down'."""
        return [
            *(f"{c.element} {level.label}" for c in self.components for level in c.levels[1:]),
            *(outage.label for outage in self.outages),
            *(effect.label for effect in (self.cyber.effects if self.cyber else ())),
        ]
