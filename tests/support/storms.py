"""Nets in stormy weather, and their indices by numerical integration and brute force."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from support.nets import _chances, _cyber_effects, net_of, random_study, shed_by_bus


def double_circuit(factor, per_year=2.0, repair_h=10.0, column="line"):
    """100 MW behind two circuits, either of which can carry it."""
    net = net_of(2, [(0, 1, 1, 150, np.nan)] * 2, [(0, 200, 0.0)], [(1, 100, 1)])
    net.line["failure_rate_per_year"], net.line["repair_time_h"] = per_year, repair_h
    net["series_failure_factor"] = pd.DataFrame({column: factor})
    return net


def storms_of(hours, factor, every=876, calm=1.0):
    return np.where(np.arange(8760) % every < hours, factor, calm)


def integrated(factors, per_h, repair_h):
    """Return the mean of U in each hour of a repeating period, by Runge–Kutta."""

    def slope(_, y, rate):
        return rate * (1 - y[0]) - y[0] / repair_h, y[0]

    now = 0.0
    for _ in range(int(25 * repair_h / len(factors)) + 2):
        means = []
        for factor in factors:
            solved = solve_ivp(
                slope, (0, 1), [now, 0], args=(per_h * factor,), rtol=1e-10, atol=1e-13
            )
            now = solved.y[0, -1]
            means.append(solved.y[1, -1])
    return np.array(means)


def stormy_study(seed):
    """A random study in which lines, a unit, a sensor and the cyber nodes follow the hour."""
    net = random_study(seed)
    net.line["repair_time_h"], net.cyber_node["repair_time_h"] = 2.0, 0.5
    net.line.loc[0, ["dtr_failure_rate_per_year", "dtr_repair_time_h"]] = 2190.0, 1.0
    columns = {"line": [9, 0, 0.5], "G2": [0, 4, 1], "sensor": [1, 3, 0], "cyber_node": [6, 1, 0]}
    net["series_failure_factor"] = pd.DataFrame(columns)
    return net


@cache
def by_brute_force(seed, dtr=True, perfect=None):
    """Return LOLP by hour, and EDNS by hour and bus. The part `perfect` never fails."""
    net = stormy_study(seed)
    factors, down = net.series_failure_factor, {}
    for (table, index), share in _chances(net).items():
        column = factors.get("G2" if (table, index) == ("gen", 1) else table)
        odds = share / (1 - share)
        if column is None:
            down[table, index] = np.full(3, share)
        elif table == "gen":  # it has no repair time
            down[table, index] = (odds * column / (1 + odds * column)).to_numpy()
        else:
            repair_h = {"line": 2.0, "sensor": 1.0, "cyber_node": 0.5}[table]
            down[table, index] = integrated(column, odds / repair_h, repair_h)
    down.pop(perfect, None)
    lolp, edns_mw = np.zeros(3), np.zeros((3, len(net.bus)))
    for flags in product([False, True], repeat=len(down)):
        failed = {part for part, flag in zip(down, flags, strict=True) if flag}
        chance = np.prod([u if part in failed else 1 - u for part, u in down.items()], axis=0)
        faults = frozenset(part for part in failed if part[0].startswith("cyber"))
        out = (failed - faults) | _effects(seed, faults)
        shed_mw = np.array([_shedding(seed, dtr)(out, hour) for hour in range(3)])
        lolp += chance * (shed_mw.sum(axis=1) > 1e-6)
        edns_mw += chance[:, None] * shed_mw
    return lolp, edns_mw


_study = cache(stormy_study)


@cache
def _effects(seed, faults):
    return _cyber_effects(_study(seed), faults, "any")


@cache
def _shedding(seed, dtr):
    return shed_by_bus(_study(seed), dtr)
