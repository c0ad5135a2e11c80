"""Bundled cases, each a function that returns a plain pandapower net."""

from collections.abc import Callable

from pandapower import pandapowerNet

from opfrel_networks._island_f4 import island_f4
from opfrel_networks._microgrid4 import microgrid4
from opfrel_networks._mmg import mmg5, mmg11
from opfrel_networks._radial9 import radial9
from opfrel_networks._rbts import rbts, rbts_growth
from opfrel_networks._rbts_feeders import rbts_bus2, rbts_bus6
from opfrel_networks._rts79 import rts79
from opfrel_networks._smart_microgrid import smart_microgrid

# The first line of each function's docstring is what `opfrel cases` shows.
CASES: dict[str, Callable[[], pandapowerNet]] = {
    "rbts": rbts,
    "rbts-growth": rbts_growth,
    "rbts-bus2": rbts_bus2,
    "rbts-bus6": rbts_bus6,
    "rts79": rts79,
    "microgrid4": microgrid4,
    "smart-microgrid": smart_microgrid,
    "island-f4": island_f4,
    "mmg5": mmg5,
    "mmg11": mmg11,
    "radial9": radial9,
}

__all__ = [
    "CASES",
    "island_f4",
    "microgrid4",
    "mmg5",
    "mmg11",
    "radial9",
    "rbts",
    "rbts_bus2",
    "rbts_bus6",
    "rbts_growth",
    "rts79",
    "smart_microgrid",
]
