"""The communication network, and what its faults do to the grid."""

from dataclasses import dataclass

from opfrel.model.components import Change
from opfrel.model.grid import Element
from opfrel.support.arrays import Bools, Ints


@dataclass(frozen=True, slots=True)
class Effect:
    """Changes that are in force while every one of `nodes` is out of reach."""

    label: str
    nodes: tuple[int, ...]
    changes: tuple[Change, ...]
    # Only these servers count, and any of them suffices. Empty: the network's own rule.
    servers: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class CyberNetwork:
    """Nodes and links; their failures are among the system's components."""

    name: str
    nodes: tuple[Element, ...]
    is_server: Bools
    forwards: Bools
    links: tuple[Element, ...]
    from_node: Ints
    to_node: Ints
    needs_all_servers: bool
    effects: tuple[Effect, ...]

    def role(self, node: int) -> str:
        return "server" if self.is_server[node] else "switch" if self.forwards[node] else "terminal"


@dataclass(frozen=True)
class NewLink:
    """A cyber link that could be built, between nodes given by position."""

    name: str
    from_node: int
    to_node: int
    cost: float | None = None
    unavailability: float | None = None  # None: as the network's typical link
    repair_time_h: float | None = None
