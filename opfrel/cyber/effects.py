"""What can happen to the grid while cyber nodes are out of reach. A new effect is a row here."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from opfrel.model.components import Change, Target
from opfrel.model.grid import BRANCH_TABLES, GRID_TABLES, LOAD_TABLES, UNIT_TABLES


@dataclass(frozen=True)
class EffectKind:
    """An effect on the parts of an element, on a bus as a whole, or on the whole system."""

    element_types: tuple[str, ...]  # the tables that it acts on; none for the whole system
    # For each part of the element that it acts on, what it changes there.
    parts: Mapping[Target, Target] = field(default_factory=dict)
    whole: Target | None = None  # what it changes of a bus, or of the system
    default_type: str = ""  # the table of a row that names none
    needs_microgrids: bool = False

    def changes(self, parts: Iterable[Change] = (), buses: Iterable[int] = ()) -> list[Change]:
        """Return the changes, given an element's parts and its positions among the buses."""
        if self.whole is not None:
            return [Change(self.whole, at) for at in (buses if self.element_types else [0])]
        return [Change(self.parts[x.target], x.position) for x in parts if x.target in self.parts]


_POWER = (Target.UNIT, Target.LOAD, Target.BRANCH, Target.DC_LINK, Target.BUS)
EFFECTS: dict[str, EffectKind] = {
    "trip": EffectKind(GRID_TABLES, {part: part for part in _POWER}),
    "static_rating": EffectKind(
        ("line", "bus"), {Target.SENSOR: Target.SENSOR}, default_type="line"
    ),
    "hold": EffectKind((*UNIT_TABLES, "bus"), {Target.UNIT: Target.HOLD}),
    "island": EffectKind(("bus",), whole=Target.ISLAND, default_type="bus", needs_microgrids=True),
    "shutdown": EffectKind(
        ("bus",), whole=Target.SHUTDOWN, default_type="bus", needs_microgrids=True
    ),
    "stuck_breaker": EffectKind(
        BRANCH_TABLES, {Target.BRANCH: Target.STUCK_BREAKER}, needs_microgrids=True
    ),
    "uncontrolled_load": EffectKind(
        (*LOAD_TABLES, "bus"), {Target.LOAD: Target.UNCONTROLLED_LOAD}, needs_microgrids=True
    ),
    "manual_switching": EffectKind(
        ("switch", "bus"), {Target.MANUAL_SWITCHING: Target.MANUAL_SWITCHING}, default_type="switch"
    ),
    "secondary_control": EffectKind((), whole=Target.SECONDARY_CONTROL),
}


class OnLoss(NamedTuple):
    """What a lost terminal takes at its bus: an effect on one kind of part."""

    effect: str
    part: Target
    words: str


ON_LOSS = {
    "generation": OnLoss("trip", Target.UNIT, "generation"),
    "load": OnLoss("trip", Target.LOAD, "load"),
    "ratings": OnLoss("static_rating", Target.SENSOR, "dynamic ratings"),
    "control": OnLoss("hold", Target.UNIT, "control of the units"),
}
