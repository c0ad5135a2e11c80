"""What is remembered of states: the load levels at which a set of outages is known to be safe.

Steps fall into a few classes, each with the least capacities and limits of its steps as a floor.
The loads that can be served form a convex set. So where one factor drives all loads, outages that
are safe on the floor at two load levels are safe at all levels between, in every step of the class.
"""

from typing import NamedTuple

import numpy as np

from opfrel.model.components import Target
from opfrel.model.system import System
from opfrel.operation.core.limits import Shape, Shapes
from opfrel.support.arrays import Bools, Floats, Ints
from opfrel_solvers.problem import Matrix

_CLASSES = 8
_SLOTS = 2**17


class Memory(NamedTuple):
    level: Floats  # by step: the common load factor; empty where there is none
    step_class: Ints
    floor: Shapes
    floor_is_exact: bool  # then a state on the floor is the state itself
    scales_down: bool  # then whatever is safe stays so at any lower load
    event_key: Ints
    class_key: Ints
    cuts_load: Bools  # by event
    keys: Ints
    known: Matrix  # by slot: safe from, safe up to, and the least level above that failed


def load_level(shape: Shape, steps: int) -> Floats | None:
    """Return the one factor by step that drives all varying loads, if there is one."""
    columns = np.unique(shape.column[shape.base_mw != 0])
    varying = [c for c in columns if np.ptp(shape.factors[:, c]) > 0]
    if len(varying) > 1:
        return None
    return shape.factors[:, varying[0]].copy() if varying else np.ones(steps)


def varies(shape: Shape) -> bool:
    return bool(np.ptp(shape.factors[:, np.unique(shape.column)], axis=0).any())


def ease(shape: Shape, steps: int) -> Floats:
    """Return by step how generous the shape is: its finite total, relative to the largest."""
    finite = np.isfinite(shape.base_mw)
    weights = np.bincount(shape.column[finite], shape.base_mw[finite], shape.factors.shape[1])
    total = np.broadcast_to(shape.factors @ weights, steps)
    return total / total.max() if total.max() > 0 else np.ones(steps)


def new_memory(system: System, shapes: Shapes) -> Memory:
    steps, events, branches = system.calendar.steps, system.events, system.grid.branches
    level = load_level(shapes.demand, steps)
    exact = not (varies(shapes.units) or varies(shapes.branches) or branches.has_sensor.any())
    step_class = np.zeros(steps, np.int64)
    # Sensors fail, so a floor never counts on a rating above the fallback.
    lowest = Shape.of(branches.lowest())
    if not exact:
        score = ease(shapes.units, steps) + _worst_ratio(lowest, branches.static_mw)
        edges = np.quantile(score, 0.5 ** np.arange(_CLASSES - 1, 0, -1))
        step_class = np.unique(np.searchsorted(edges, score, "right"), return_inverse=True)[1]
    lines = _floor(lowest, step_class)
    floor = Shapes(shapes.demand, _floor(shapes.units, step_class), lines, lines)
    demand = shapes.demand
    constant = (np.ptp(demand.factors, axis=0) == 0)[demand.column] & (demand.base_mw != 0)
    keys = np.random.default_rng(0).integers(1, 2**63, len(events) + _CLASSES)
    matters = events.touches(
        Target.UNIT,
        Target.UNIT_ERROR,
        Target.DEMAND,
        Target.BRANCH,
        Target.DC_LINK,
        Target.NODE_CAPACITY,
    )
    return Memory(
        level=np.zeros(0) if level is None else level,
        step_class=step_class,
        floor=floor,
        floor_is_exact=exact,
        scales_down=not (constant.any() or branches.shift_rad.any()),
        event_key=keys[_CLASSES:] * matters,
        class_key=keys[:_CLASSES],
        cuts_load=events.touches(Target.LOAD),
        keys=np.zeros(_SLOTS, np.int64),
        known=np.zeros((_SLOTS, 3)),
    )


def _worst_ratio(shape: Shape, static_mw: Floats) -> Floats:
    """Return by step the lowest limit relative to the static one."""
    rated = np.isfinite(static_mw) & (static_mw > 0)
    scale = np.full(shape.factors.shape[1], np.inf)
    np.minimum.at(scale, shape.column[rated], shape.base_mw[rated] / static_mw[rated])
    used = np.isfinite(scale)
    return (shape.factors[:, used] * scale[used]).min(axis=1, initial=10.0)


def _floor(shape: Shape, step_class: Ints) -> Shape:
    if len(shape.factors) == 1:
        return shape
    rows = [shape.factors[step_class == c].min(axis=0) for c in range(step_class.max() + 1)]
    return shape._replace(factors=np.array(rows))
