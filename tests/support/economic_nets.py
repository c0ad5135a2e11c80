"""Small priced nets and systems, for economic dispatch and frequency control."""

from copy import deepcopy
from dataclasses import replace
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd

from opfrel.model.grid import Cost
from support.empty import empty_net
from support.systems import random_system


@cache
def _one_bus():
    net = empty_net(add_stdtypes=False)
    pp.create_bus(net, 20, name="A")
    return net


def one_bus(load_mw, **units):
    """Each keyword is a unit: (MW, cost per MWh). A list of loads is an hourly series."""
    net = deepcopy(_one_bus())
    pp.create_load(net, 0, np.max(load_mw), name="D")
    if np.ndim(load_mw):
        net["series_load"] = pd.DataFrame({"D": np.array(load_mw, float)})
    for name, (mw, price) in units.items():
        pp.create_poly_cost(net, pp.create_gen(net, 0, 0, name=name, max_p_mw=mw), "gen", price)
    return net


def add_store(net, mw, mwh, soc_percent, bus=0, name="S", **columns):
    limits = {"min_p_mw": -mw, "max_p_mw": mw, "soc_percent": soc_percent}
    pp.create_storage(net, bus, 0, mwh, name=name, **limits, **columns)
    return net


def priced_system(seed, curved, **options):
    """A random tight grid with linear, piecewise and, if `curved`, quadratic costs."""
    system, rng = random_system(seed, **options), np.random.default_rng(seed)
    units = system.grid.units

    def cost():
        price, kind = float(rng.choice([0, 10, 10, 25, -3, 17.3])), rng.integers(3)
        if kind == 0:
            return Cost(points=((0, 5), (15, 5 + 15 * price), (30, 95 + 30 * price)))
        return Cost(float(rng.integers(50)), price, rng.uniform(0.01, 1) * (curved and kind == 1))

    costs = tuple(cost() for _ in units.elements)
    units = replace(units, costs=costs, renewable=rng.random(len(costs)) < 0.4)
    return replace(system, grid=replace(system.grid, units=units))


def by_name(table, column):
    return dict(zip(table["name"], table[column], strict=True))
