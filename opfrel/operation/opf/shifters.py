"""What a result says about phase shifters that had to leave their angles."""

import numpy as np
from scipy.sparse import csr_array

from opfrel.model.grid import Grid
from opfrel.model.measures import Estimates, Measure, Measures
from opfrel.model.system import System
from opfrel.operation.core.problem import network_of
from opfrel.support.arrays import Floats, Ints, offsets
from opfrel.support.errors import listed
from opfrel_solvers.shifters import driving_loops

TURNED = ("branches", "turned")


def turned_measures(turned: dict[int, Ints], branches: int) -> Measures:
    """Return which shifters turned in each state, given their positions by rising row."""
    if not turned:
        return {}
    columns = np.concatenate(list(turned.values()))
    starts = offsets(np.array([len(each) for each in turned.values()]))
    ones = csr_array((np.ones(len(columns)), columns, starts), (len(turned), branches))
    return {TURNED: Measure(np.array(list(turned)), ones)}


def shifter_assumptions(grid: Grid) -> tuple[str, ...]:
    shifters = np.flatnonzero(driving_loops(network_of(grid)))
    if not len(shifters):
        return ()
    names = listed(dict.fromkeys(grid.branches.elements[k] for k in shifters))
    return (
        f"A phase shifter ({names}) keeps its angle. Where that leaves no feasible flow, it is "
        "turned toward zero, as far as needed to serve the most load.",
    )


def shifter_warnings(system: System, estimates: Estimates) -> tuple[str, ...]:
    if TURNED not in estimates:
        return ()
    hours = estimates[TURNED].value * system.calendar.year_h
    turned = np.argsort(-hours, kind="stable")[: np.count_nonzero(hours > 0)]
    return _turned(system.grid, {k: f"for about {hours[k]:,.4g} hours a year" for k in turned})


def dispatch_warnings(grid: Grid, turn_rad: Floats) -> tuple[str, ...]:
    """Name the shifters that turned in one dispatch, or in any of several laid end to end."""
    if not turn_rad.any():
        return ()
    by_step = turn_rad.reshape(-1, len(grid.branches.shift_rad))
    furthest_rad = by_step[abs(by_step).argmax(axis=0), np.arange(by_step.shape[1])]
    own, to = np.degrees([grid.branches.shift_rad, grid.branches.shift_rad + furthest_rad])
    to = to.round(6) + 0.0
    return _turned(
        grid, {k: f"from {own[k]:.4g}° to {to[k]:.4g}°" for k in np.flatnonzero(furthest_rad)}
    )


def _turned(grid: Grid, how: dict[np.intp, str]) -> tuple[str, ...]:
    if not how:
        return ()
    shifters = listed(f"{grid.branches.elements[k]} {text}" for k, text in how.items())
    return (
        f"A fixed phase shift left no feasible flow, so it was turned toward zero: {shifters}.",
    )
