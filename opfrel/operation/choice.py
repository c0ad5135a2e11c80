"""Which operation runs a system."""

from opfrel.model.system import System
from opfrel.operation.base import Operation
from opfrel.operation.opf.operation import Opf


def operation_for(system: System) -> Operation:
    return Opf(system)
