"""The ways to run a state, and which of them a system gets.

The tables name each class by its path, since importing one compiles kernels that other studies
need not wait for.
"""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

from opfrel.model.components import Target
from opfrel.model.system import System
from opfrel.operation.core.base import Operation
from opfrel.support.errors import refusal
from opfrel.support.stopwatch import importing

Applies = Callable[[System], object]


def _has_stores(system: System) -> bool:
    return len(system.grid.stores.unit) > 0


def _has_hold(system: System) -> bool:
    return bool(system.events.touches(Target.HOLD).any())


# The first that applies runs the system.
OPERATIONS: dict[str, Applies] = {
    "feeders.operation:FeederOperation": lambda x: x.grid.switchgear,
    "droop.operation:DroopOperation": lambda x: x.droop and not x.settings.copper_plate,
    "microgrids.operation:MicrogridOperation": lambda x: (
        x.microgrids and not x.settings.copper_plate
    ),
    "economic.scheduled:Scheduled": lambda x: (
        _has_stores(x) and x.settings.storage_policy == "economic"
    ),
    "storage.operation:Storage": lambda x: _has_stores(x) and x.settings.method == "sequential",
    "lost_control.operation:HoldingOpf": _has_hold,
    "opf.operation:Opf": lambda _: True,
}
# Each that applies adds its measures to the states that the operation has run.
WRAPPERS: dict[str, Applies] = {
    "economic.costed:Costed": lambda x: x.settings.costs and not x.droop,  # droop prices its own
}


def operation_class(system: System) -> type[Operation]:
    return _imported(next(path for path, applies in OPERATIONS.items() if applies(system)))


def operation_for(system: System) -> Operation:
    kind = operation_class(system)
    if system.settings.security != "none" and not kind.uses_ratings:
        cause = "this case's operation has no power flow, so it has no overloads to guard against."
        raise refusal("option security", cause, "Leave it out.")
    if _has_hold(system) and not kind.holds_units:
        raise refusal(
            "the cyber effect hold",
            "it needs the OPF, and has no model beside microgrids, droop, restoration or stores "
            "whose charge is followed.",
            "Leave it out, and control out of --on-loss. With stores, give each a firm_probability "
            "and use another method than sequential.",
        )
    operation = kind(system)
    for path, applies in WRAPPERS.items():
        if applies(system):
            operation = _imported(path)(operation)
    return operation


def _imported(path: str) -> Any:
    with importing():
        return resolve_name(f"{__name__}.{path}")
