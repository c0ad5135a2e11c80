"""Bundled cases, each a function that returns a plain pandapower net."""

from collections.abc import Callable

from pandapower import pandapowerNet

from opfrel_networks._microgrid4 import microgrid4
from opfrel_networks._rbts import rbts, rbts_growth
from opfrel_networks._rts79 import rts79

# The first line of each function's docstring is what `opfrel cases` shows.
CASES: dict[str, Callable[[], pandapowerNet]] = {
    "rbts": rbts,
    "rbts-growth": rbts_growth,
    "rts79": rts79,
    "microgrid4": microgrid4,
}

__all__ = ["CASES", "microgrid4", "rbts", "rbts_growth", "rts79"]
