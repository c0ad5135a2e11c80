"""The four-bus cyber-physical microgrid.

Sizes and failure data are from Gholami et al., 2025, "Streamlining Smart Grids Reliability
Assessment: An Innovative Mapping Approach", with one per unit as 1 MW. The layout is fitted: it is
the one that gives the paper's ring and star results.
The grid is radial, so the lines' lengths and impedances, which are stand-ins, change no flow.
"""

from pandapower import pandapowerNet

from opfrel_networks._building import (
    add_buses,
    add_generators,
    add_lines,
    add_loads,
    failing,
    new_net,
    table,
)
from opfrel_networks._weather import add_example_weather

_LINES = """
    name from to km r    x    b mw  per_year repair_h
    L1   1    2  1  0.25 0.25 0 1.2 1.5      10
    L2   2    3  1  0.25 0.25 0 1.2 1.5      10
    L3   3    4  1  0.25 0.25 0 1.2 1.5      10
"""


def microgrid4() -> pandapowerNet:
    """Four-bus cyber-physical microgrid (Gholami et al., 2025), with a ring cyber network."""
    net = new_net("microgrid4", cyber="ring", on_loss=["generation", "load", "ratings"])
    add_buses(net, [11.0] * 4, **failing(0.6, 24))
    add_loads(net, [1, 2, 3], [1.2, 1.0, 0.7])
    add_generators(net, [1, 2, 3, 4], [0.3, 1.0, 1.0, 1.0], **failing(6, 45))
    add_lines(net, table(_LINES))
    add_example_weather(net)
    return net
