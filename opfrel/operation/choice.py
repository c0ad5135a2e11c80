"""Which operation runs a system."""

from opfrel.model.system import System
from opfrel.operation.core.base import Operation
from opfrel.operation.opf.operation import Opf
from opfrel.support.stopwatch import importing


def operation_for(system: System) -> Operation:
    # Each of these compiles kernels when it is imported, which other studies need not wait for.
    settings = system.settings
    if system.droop:
        with importing():
            from opfrel.operation.droop.operation import DroopOperation

        return DroopOperation(system)
    if settings.costs or (settings.storage_policy == "economic" and len(system.grid.stores.unit)):
        with importing():
            from opfrel.operation.economic.choice import economic_operation

        return economic_operation(system)
    if system.microgrids:
        with importing():
            from opfrel.operation.microgrids.operation import MicrogridOperation

        return MicrogridOperation(system)
    if len(system.grid.stores.unit) and settings.method == "sequential":
        with importing():
            from opfrel.operation.storage.operation import Storage

        return Storage(system)
    return Opf(system)
