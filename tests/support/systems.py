"""Small systems built from arrays, and a curtailment model that shares no code with ours."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linprog

from opfrel.model.components import Change, Target, two_state
from opfrel.model.grid import Branches, Buses, DcLinks, Element, Grid, Loads, Nodes, Stores, Units
from opfrel.model.settings import Settings
from opfrel.model.system import System
from opfrel.model.time import Calendar, Profile


def _columns(rows, *kinds):
    return [np.array([row[k] for row in rows], kind) for k, kind in enumerate(kinds)]


def _elements(element_type, prefix, count):
    return tuple(Element(element_type, k, f"{prefix}{k + 1}") for k in range(count))


def grid_of(nodes, branches=(), units=(), loads=(), links=(), capacity_mw=None, shunts=()):
    """Rows: branch (from, to, reactance, MW), unit (node, MW), load (node, MW, cost), link."""
    start, end, reactance, limit = _columns(branches, int, int, float, float)
    unit_node, unit_mw = _columns(units, int, float)
    load_node, load_mw, voll = _columns([*loads, *((*x, 0) for x in shunts)], int, float, float)
    capacity = np.full(nodes, np.inf) if capacity_mw is None else np.array(capacity_mw, float)
    no_unit = np.zeros(len(units))
    return Grid(
        Nodes(tuple(map(str, range(nodes))), capacity),
        Buses(_elements("bus", "B", nodes), np.arange(nodes), np.full((nodes, 2), np.nan)),
        Branches.static(
            _elements("line", "L", len(start)), start, end, reactance, 0 * reactance, limit
        ),
        DcLinks(_elements("dcline", "D", len(links)), *_columns(links, int, int, float, float)),
        Units(
            _elements("gen", "G", len(units)),
            unit_node,
            Profile.constant(unit_mw),
            no_unit,
            no_unit + np.inf,
            (None,) * len(units),
            no_unit > 0,
        ),
        Loads(
            _elements("load", "C", len(load_node)),
            load_node,
            load_node,
            Profile.constant(load_mw),
            voll,
            np.ones(len(load_node)),
            np.arange(len(load_node)) >= len(loads),
        ),
        Stores(np.zeros(0, int), *np.zeros((7, 0))),
    )


def failing(elements, target, probability, repair_time_h=10.0):
    return tuple(
        two_state(element, probability, repair_time_h, (Change(target, k),))
        for k, element in enumerate(elements)
    )


def random_system(seed, nodes=6, steps=1, down=0.15, extras=True, dtr=False, **options):
    """A tight meshed grid. Round numbers make ties common; `extras` adds the rarer elements."""
    rng = np.random.default_rng(seed)
    pairs = [(int(rng.integers(k)), k) for k in range(1, nodes)]
    pairs += [tuple(rng.choice(nodes, 2, replace=False)) for _ in range(nodes // 2)]
    costs = [[1], [1, 2], range(1, 100)][rng.integers(3)]

    def anywhere():
        return rng.integers(nodes)

    def rarely(rows):
        return rows if extras and rng.random() < 0.3 else []

    capacity = np.full(nodes, np.inf)
    for node in rarely([anywhere(), anywhere()]):
        capacity[node] = 10 * rng.integers(0, 8)
    grid = grid_of(
        nodes,
        [(a, b, rng.choice([1, 1, 2, 3.7]) * 1e-3, 10 * rng.integers(2, 7)) for a, b in pairs],
        [(anywhere(), 10 * rng.integers(2, 9)) for _ in range(max(2, 2 * nodes // 3))],
        [(anywhere(), 10 * rng.integers(1, 5), rng.choice(costs)) for _ in range(nodes)],
        rarely([(0, nodes - 1, 15, 0.95)]),
        capacity,
        rarely([(anywhere(), 2)]),
    )
    branches, loads = grid.branches, grid.loads
    if rarely([1]):
        branches.shift_rad[-1] = 0.004
        grid.nodes.capacity_mw[:] = np.inf
    components = failing(grid.units.elements, Target.UNIT, down)
    components += failing(branches.elements, Target.BRANCH, down / 2)
    components += failing(loads.elements[: len(rarely([1]))], Target.LOAD, down / 2)
    if steps > 1:
        factors = np.column_stack((np.ones(steps), rng.uniform(0.3, 1, steps)))
        loads = replace(loads, demand=Profile(loads.demand.base_mw, 1 * ~loads.is_shunt, factors))
    if dtr:
        has_sensor = np.arange(len(pairs)) < 2
        factors = np.column_stack((np.ones(steps), rng.uniform(0.8, 1.5, (steps, 2))))
        column = np.where(has_sensor, np.arange(len(pairs)) + 1, 0)
        dynamic = Profile(branches.static_mw, column, factors)
        branches = replace(branches, normal=dynamic, has_sensor=has_sensor)
        components += failing(_elements("sensor", "L", 2), Target.SENSOR, down)
    grid = replace(grid, branches=branches, loads=loads)
    return System("random", grid, Calendar(steps), components, settings=Settings(**options))


def with_options(system, **options):
    return replace(system, settings=system.settings.model_copy(update=options))


def least_curtailment(units, loads, branches, nodes):
    """Return the shed MW of each load by the textbook route: one LP for each goal and each load.

    Rows: unit (node, MW), load (node, MW, cost), closed branch (from, to, reactance, MW).
    """
    size = len(units) + len(loads) + nodes + 1
    shed, angle, share = len(units), len(units) + len(loads), size - 1
    balance, demand, rows, most = np.zeros((nodes, size)), np.zeros(nodes), [], []
    for k, (node, *_) in enumerate([*units, *loads]):
        balance[node, k] = 1
    for node, mw, _ in loads:
        demand[node] += mw
    typical = np.mean([branch[2] for branch in branches]) if branches else 1
    for a, b, reactance, mw in branches:
        flow = np.zeros(size)
        flow[[angle + a, angle + b]] = typical / reactance, -typical / reactance
        balance[a] -= flow
        balance[b] += flow
        rows += [flow, -flow]
        most += [mw, mw]
    bounds = [(0, row[1]) for row in [*units, *loads]] + [(None, None)] * nodes + [(0, 1)]

    def minimise(costs, more=(), more_most=()):
        table = np.array([*rows, *more, np.zeros(size)])
        found = linprog(costs, table, [*most, *more_most, 0], balance, demand, bounds)
        assert found.status == 0, found.message
        return found.fun

    one = np.eye(size)
    dearest = max([load[2] for load in loads]) or 1
    for weights in ([1] * len(loads), [load[2] / dearest for load in loads]):
        costs = np.array(weights) @ one[shed:angle]
        least = minimise(costs)
        if least < 1e-9 and min(weights) == 1:
            return np.zeros(len(loads))
        rows.append(costs)
        most.append(least + 1e-10)
    answer, tied = np.zeros(len(loads)), [k for k, load in enumerate(loads) if load[1] > 0]
    while tied:
        level = minimise(
            one[share], [one[shed + k] - loads[k][1] * one[share] for k in tied], [0] * len(tied)
        )
        for k in tied:
            bounds[shed + k] = (0, level * loads[k][1] + 1e-10)
        slack = dict.fromkeys(tied, 0.0)
        if level > 1e-12 and len(tied) > 1:
            slack = {k: level * loads[k][1] - minimise(one[shed + k]) for k in tied}
        for k in [k for k in tied if slack[k] <= min(slack.values()) + 1e-6]:
            answer[k] = level * loads[k][1]
            tied.remove(k)
    return answer
