"""An empty net, for a tenth of what pandapower takes to make one."""

from copy import deepcopy
from functools import cache

import pandapower as pp

_first = cache(pp.create_empty_network)


def empty_net(**options):
    return deepcopy(_first(**options))
