"""Random copper plates and radial grids with every kind of level, and brute force for them."""

from dataclasses import replace
from itertools import product

import numpy as np

from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.model.components import Change, Component, Level, PlannedOutage, Target, two_state
from opfrel.model.grid import Element
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.model.time import Calendar, Profile
from support.systems import grid_of


def levelled(name, target, position, factors, chances):
    """A component that is nominal, or scales one quantity by one of the factors."""
    levels = [
        Level(f"x{factor}", chance, (Change(target, position, factor),))
        for factor, chance in zip(factors, chances, strict=True)
    ]
    return Component(Element("part", 0, name), (Level("x1", 1 - sum(chances)), *levels))


def together(name, changes, chance):
    return two_state(Element("common_mode", 0, name), chance, 10.0, tuple(changes))


def every_state(system):
    """Return the levels, the states and the probability of all combinations at all steps."""
    components, calendar = system.components, system.calendar
    levels = np.array(list(product(*(range(len(c.levels)) for c in components))), int)
    before = system.events.first_event[:-1] - 1
    states = States.of([(before + row)[row > 0].tolist() for row in levels])
    chance = np.ones(len(levels))
    for component, column in zip(components, levels.T, strict=True):
        chance *= np.array([level.probability for level in component.levels])[column]
    rows, steps = np.divmod(np.arange(len(levels) * calendar.steps), calendar.steps)
    return levels[rows], states.take(rows, steps), chance[rows] * calendar.probabilities[steps]


def brute_force(system):
    """Return the mean of every measure, with each state run through the ordinary operation."""
    _, states, chance = every_state(system)
    measures = StateEvaluator(system).measure(states)
    return {key: chance[each.rows] @ each.values for key, each in measures.items()}


def _varying(rng, profile, steps, share):
    count = len(profile.base_mw)
    factors = np.column_stack((np.ones(steps), rng.integers(0, 5, (steps, 2)) / 4))
    return Profile(
        profile.base_mw, rng.integers(1, 3, count) * (rng.random(count) < share), factors
    )


def _finished(rng, grid, offers, steps, count):
    """Pick some of the components, make one a certain outage, and add series."""
    picked = [offers[k] for k in rng.permutation(len(offers))[: count + 1]]
    outages = ()
    if rng.random() < 0.4:
        outages = (PlannedOutage("work", picked[-1].levels[1].changes, 0, rng.choice([1, np.inf])),)
    if steps > 1:
        supply = _varying(rng, grid.units.capacity, steps, 0.5)
        supply.column[np.isinf(supply.base_mw)] = 0
        grid = replace(
            grid,
            units=replace(grid.units, capacity=supply),
            loads=replace(grid.loads, demand=_varying(rng, grid.loads.demand, steps, 0.6)),
        )
    return System("random", grid, Calendar(steps), tuple(picked[:-1]), outages)


def _supply_and_demand(rng, units, loads):
    offers = [together("CM", [Change(Target.UNIT, 0), Change(Target.UNIT, units - 1, 0.5)], 0.1)]
    for k in range(units):
        offers.append(levelled(f"G{k}", Target.UNIT, k, [0.0], [0.2]))
        offers.append(levelled(f"derated G{k}", Target.UNIT, k, [0.5, 0.0], [0.3, 0.1]))
    chosen = rng.integers(loads, size=2)
    return offers + [
        levelled(f"D{n}", Target.DEMAND, k, [0.0, 1.5], [0.2, 0.3]) for n, k in enumerate(chosen)
    ]


def random_plate(seed, steps=1, whole=True):
    """One node, with two loads on each bus, equal and unequal costs, and perhaps a shunt."""
    rng = np.random.default_rng(seed)
    sizes = 10.0 * rng.integers(1, 6, 4) + (0 if whole else rng.random(4))
    sizes[0] = np.inf if rng.random() < 0.2 else sizes[0]
    loads = [(k // 2, 10 * rng.integers(1, 4), rng.integers(1, 4)) for k in range(4)]
    grid = grid_of(2, [], [(0, mw) for mw in sizes], loads, shunts=[(0, 10)][: rng.integers(2)])
    grid = replace(
        grid,
        nodes=grid_of(1).nodes,
        buses=replace(grid.buses, node=0 * grid.buses.node),
        loads=replace(grid.loads, node=0 * grid.loads.node),
    )
    return _finished(rng, grid, _supply_and_demand(rng, 4, 4), steps, 6)


def random_tree(seed, nodes=6, steps=1, whole=True, feeder=False):
    """Trees of any shape, with double circuits, bus limits and bus failures.

    A feeder has a single ample supply, and limits that seldom bind.
    """
    rng = np.random.default_rng(seed)

    def mw(most):
        return rng.integers(1, most) + (0 if whole else rng.random())

    def limit():
        return np.inf if rng.random() < (0.9 if feeder else 0.4) else mw(8)

    pairs = [(int(rng.integers(k)), k) for k in range(1, nodes) if k == 1 or rng.random() < 0.9]
    pairs += [pairs[0][::-1]][: rng.integers(2)]
    branches = [(a, b, rng.choice([1e-3, 2e-3]), limit()) for a, b in pairs]
    units = [(rng.integers(nodes), np.inf if feeder else limit())]
    units += [(rng.integers(nodes), mw(9)) for _ in range(0 if feeder else 3)]
    loads = [(rng.integers(nodes), mw(4), rng.integers(1, 4)) for _ in range(nodes)]
    grid = grid_of(nodes, branches, units, loads, capacity_mw=[limit() for _ in range(nodes)])
    offers = _supply_and_demand(rng, len(units), len(loads))
    offers += [levelled(f"L{k}", Target.BRANCH, k, [0.0], [0.1]) for k in range(len(pairs))]
    offers.append(levelled("derated L0", Target.BRANCH, 0, [0.5], [0.3]))
    offers.append(together("cut", [Change(Target.LOAD, 0)], 0.1))
    offers.append(together("storm", [Change(Target.BRANCH, k) for k in {0, len(pairs) - 1}], 0.1))
    for node in rng.choice(nodes, 2, replace=False).tolist():
        if np.isfinite(grid.nodes.capacity_mw[node]):
            offers.append(levelled(f"C{node}", Target.NODE_CAPACITY, node, [0, 0.5], [0.1, 0.3]))
        at = {Target.UNIT: units, Target.LOAD: loads}
        changes = [Change(t, k) for t in at for k, row in enumerate(at[t]) if row[0] == node]
        changes += [Change(Target.BRANCH, k) for k, pair in enumerate(pairs) if node in pair]
        offers.append(together(f"bus {node}", changes, 0.05))
    return _finished(rng, grid, offers, steps, 7)
