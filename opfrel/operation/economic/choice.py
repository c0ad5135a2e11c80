"""The operation for `costs` and for the economic storage policy."""

from opfrel.model.system import System
from opfrel.operation.opf.operation import Opf
from opfrel.support.errors import refusal
from opfrel.support.stopwatch import importing


def economic_operation(system: System) -> Opf:
    """Return the operation. Each part is imported only if needed, since it compiles kernels."""
    settings, has_stores = system.settings, len(system.grid.stores.unit) > 0
    if system.microgrids:
        option = "costs" if settings.costs else "storage-policy"
        cause = "microgrids are run by their own rules of sharing, which know no costs."
        raise refusal(
            f"option {option}", cause, "Leave it out, or empty the buses' microgrid column."
        )
    kind: type[Opf] = Opf
    if has_stores and settings.storage_policy == "economic":
        if settings.method != "sequential":
            cause = "only sequential simulation follows a store's charge."
            raise refusal(
                "option storage-policy", cause, "Use --method sequential, or leave it out."
            )
        with importing():
            from opfrel.operation.economic.scheduled import Scheduled

        kind = Scheduled
    elif has_stores and settings.method == "sequential":
        with importing():
            from opfrel.operation.storage.operation import Storage

        kind = Storage
    if not settings.costs:
        return kind(system)
    with importing():
        from opfrel.operation.economic.costed import Costed

    return type(f"Costed{kind.__name__}", (Costed, kind), {})(system)
