"""Economic dispatch of one state, and the schedule of a horizon."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import pandas as pd

from opfrel.analysis.dispatch_tables import tables_of
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.selection import prepared
from opfrel.model.components import Target
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.model.time import Calendar, Profile
from opfrel.operation.core.limits import StateLimits
from opfrel.operation.core.solvers import unsolved
from opfrel.operation.economic.curves import unpriced
from opfrel.operation.economic.planning import Horizon, Planner
from opfrel.support.arrays import Floats, Ints
from opfrel.support.errors import refusal
from opfrel_solvers.economic import island_prices
from opfrel_solvers.problem import SolverError

# Steps times nodes, branches, units and loads: a year of RTS-79 is twice this.
MAX_SIZE = 500_000
_NOT_DISPATCHED = (
    Target.ISLAND,
    Target.SHUTDOWN,
    Target.STUCK_BREAKER,
    Target.UNCONTROLLED_LOAD,
    Target.SECONDARY_CONTROL,
)


@dataclass(frozen=True, eq=False, repr=False)
class Dispatch:
    """One state. `buses` has the net's own index, and the other tables (element_type, index)."""

    curtailment_mw: float
    cost_per_h: float
    spilled_mw: float
    units: pd.DataFrame
    branches: pd.DataFrame
    loads: pd.DataFrame
    buses: pd.DataFrame
    warnings: tuple[str, ...]
    assumptions: tuple[str, ...]

    def __repr__(self) -> str:
        totals = (
            f"{self.curtailment_mw:.6g} MW curtailed, at a cost of {self.cost_per_h:,.2f} an hour"
        )
        return "\n".join(
            (f"Dispatch: {totals}; see units, branches, loads, buses.", *self.warnings)
        )


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """A horizon. Its tables are those of a `Dispatch`, with `hour` as their first index level."""

    curtailment_mwh: float
    cost: float
    spilled_mwh: float
    hours: pd.DataFrame
    units: pd.DataFrame
    stores: pd.DataFrame
    branches: pd.DataFrame
    loads: pd.DataFrame
    buses: pd.DataFrame
    warnings: tuple[str, ...]
    assumptions: tuple[str, ...]

    def __repr__(self) -> str:
        totals = f"{self.curtailment_mwh:.6g} MWh curtailed, at a cost of {self.cost:,.2f}"
        tables = "hours, units, stores, branches, loads, buses"
        return "\n".join((f"Schedule: {totals}; see {tables}.", *self.warnings))


def dispatch(system: System, hour: float | None = None) -> Dispatch:
    """Return the cheapest dispatch that curtails least, with only the certain outages in force."""
    system = _without_series(system) if hour is None else system
    plain = system.settings.model_copy(update={"segments": None, "at_days": None})
    year_h = system.calendar.year_h
    outages = tuple(replace(x, counts_as_forced=x.lasts_all_year(year_h)) for x in system.outages)
    system = prepared(replace(system, settings=plain, outages=outages), "sample")
    step = 0 if hour is None else _step(system.calendar, "hour", hour)
    # Here a store is a unit, so its energy must not bind.
    stores = system.grid.stores
    none = replace(stores, **{name: values[:0] for name, values in vars(stores).items()})
    notes = unpriced(system.grid)
    system = replace(system, grid=replace(system.grid, stores=none))
    tables, warnings = _solved(system, np.array([step]))
    totals = tables.pop("hours").iloc[0]
    del tables["stores"]
    return Dispatch(
        float(totals["curtailment_mw"]),
        float(totals["cost_per_h"]),
        float(totals["spilled_mw"]),
        **{name: table.droplevel("hour") for name, table in tables.items()},
        warnings=(*system.warnings, *notes, *warnings),
        assumptions=system.assumptions,
    )


def schedule(system: System, start_h: float = 0, hours: float = 24) -> Schedule:
    """Return the cheapest schedule that curtails least, with all of the horizon foreseen."""
    system = prepared(system, "sequential")
    grid, step_h = system.grid, system.calendar.step_h
    first = _step(system.calendar, "start_h", start_h)
    size = len(grid.nodes.names) + len(grid.branches.from_node)
    most_h = max(2, MAX_SIZE // (size + len(grid.units.node) + len(grid.loads.node))) * step_h
    if not _is_number(hours) or not 0 < hours <= most_h:
        cause = f"{hours!r} is not a length that this grid can be scheduled for."
        raise refusal("hours", cause, f"Give a number above 0 and up to {most_h:g}.")
    tables, warnings = _solved(system, first + np.arange(np.ceil(hours / step_h - 1e-9), dtype=int))
    totals = tables["hours"].sum() * step_h
    ending = "A store ends with the energy that it began with, unless that would curtail more."
    return Schedule(
        float(totals["curtailment_mw"]),
        float(totals["cost_per_h"]),
        float(totals["spilled_mw"]),
        **tables,
        warnings=(*system.warnings, *unpriced(grid), *warnings),
        assumptions=(*system.assumptions, *([ending] if len(grid.stores.unit) else [])),
    )


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _step(calendar: Calendar, name: str, hour: float) -> int:
    length_h = max(calendar.year_h, calendar.steps * calendar.step_h)
    if not _is_number(hour) or not 0 <= hour < length_h:
        cause = f"{hour!r} is not an hour of the case."
        raise refusal(
            name, cause, f"Count from 0 at the start of the series, to below {length_h:g}."
        )
    return int(hour / calendar.step_h + 1e-9)


def _without_series(system: System) -> System:
    """Return the system as its net stands: no series, and no outage that has a date."""
    grid = system.grid
    if any(len(limits.factors) > 1 for limits in grid.branches.limits):
        cause = "the ratings differ from hour to hour, and none is given."
        raise refusal("hour", cause, 'Give one, as in hour=4000, or use ratings="str".')
    note = "With no hour given, each load draws its p_mw"
    note += (
        ", and wind, sun and water give their full rating."
        if grid.units.capacity.column.any()
        else "."
    )
    grid = replace(
        grid,
        units=replace(grid.units, capacity=Profile.constant(grid.units.capacity.base_mw)),
        loads=replace(grid.loads, demand=Profile.constant(grid.loads.demand.base_mw)),
    )
    outages = tuple(x for x in system.outages if x.lasts_all_year(system.calendar.year_h))
    assumptions = (*system.assumptions, note)
    return replace(system, grid=grid, calendar=Calendar(), outages=outages, assumptions=assumptions)


def _solved(system: System, steps: Ints) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Return the tables of consecutive steps, and warnings about them."""
    # Only the states are wanted of the evaluator, so it gets the plainest operation.
    settings = system.settings.model_copy(update={"method": "sample", "costs": False})
    evaluator = StateEvaluator(replace(system, settings=settings, droop=None, microgrids=None))
    states = evaluator.complete(States.of([()] * len(steps), steps % system.calendar.steps))[0]
    limits = StateLimits(system, evaluator.operation.most_demand_mw.sum())
    planner = Planner(system, limits, len(steps), exact=True)
    horizon = _within_minimum(
        system,
        states,
        lambda least_mw: planner.solve(states, system.grid.stores.start_mwh, least_mw),
    )
    lp = planner.lp
    prices = island_prices(lp.network, lp.curves, horizon.limits, horizon.found, lp.coupled)
    tables = tables_of(
        system, steps.astype(float) * system.calendar.step_h, lp.curves, horizon, prices
    )
    labels, events = system.event_labels(), np.unique(states.events)
    skipped = events[system.events.touches(*_NOT_DISPATCHED)[events]]
    ignored = [labels[k] for k in skipped]
    ignored += ["droop and shedding groups"] if system.droop else []
    ignored += ["the modes and owners of microgrids"] if system.microgrids else []
    return tables, [f"Economic dispatch takes no account of {what}." for what in ignored]


def _within_minimum(
    system: System, states: States, solve: Callable[[Floats | float], Horizon]
) -> Horizon:
    """Solve with the minimum outputs if they are asked for, and say so where they cannot hold."""
    units = system.grid.units
    least_mw = np.tile(np.maximum(units.min_mw, 0.0), len(states)) * system.settings.minimum_output
    try:
        return solve(least_mw)
    except SolverError as error:
        try:
            free = solve(0.0)
        except SolverError:
            raise unsolved(system, np.unique(states.events), error) from error
    by_step = (len(states), -1)
    forced_mw = np.minimum(least_mw, free.limits.unit_mw).reshape(by_step).sum(axis=1)
    demand_mw = free.limits.demand_mw.reshape(by_step).sum(axis=1)
    worst = int(np.argmax(forced_mw - demand_mw))
    cause = "the network cannot carry away what the units must give, or no load is in their reach."
    if forced_mw[worst] > demand_mw[worst]:
        cause = f"the units must give {forced_mw[worst]:.6g} MW, "
        cause += f"and only {demand_mw[worst]:.6g} MW can be taken"
        cause += f" in step {worst} of the horizon." if len(states) > 1 else "."
    remedy = "Hold some units out with `down`, lower their min_p_mw, or leave minimum_output off."
    raise refusal("option minimum-output", cause, remedy)
