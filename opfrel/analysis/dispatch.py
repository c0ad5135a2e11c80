"""Economic dispatch of one state, and the schedule of a horizon."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import pandas as pd

from opfrel.analysis.dispatch_ac import check_horizon
from opfrel.analysis.dispatch_tables import tables_of
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.selection import prepared
from opfrel.model.components import Target
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.model.time import Calendar, Profile
from opfrel.model.variants import without_stored_energy
from opfrel.operation.ac.check import ac_notes
from opfrel.operation.core.base import Operation
from opfrel.operation.core.limits import StateLimits
from opfrel.operation.core.solvers import unsolved
from opfrel.operation.economic.curves import unpriced
from opfrel.operation.economic.measures import security_notes
from opfrel.operation.economic.planning import Horizon, Planner
from opfrel.operation.opf.shifters import dispatch_warnings
from opfrel.support.arrays import Floats, Ints
from opfrel.support.errors import refusal
from opfrel_solvers.problem import SolverError

# Steps times nodes, branches, units and loads: a year of RTS-79 is twice this.
MAX_COUPLED_SIZE = 500_000
# The same where each step is solved by itself, and only the tables take room.
MAX_SIZE = 8_000_000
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
    insecure: bool | None = None  # None unless security was asked for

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
    insecure_h: float | None = None  # None unless security was asked for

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
    notes = unpriced(system.grid)
    system = without_stored_energy(system)  # here a store is a unit, so its energy must not bind
    tables, warnings = _solved(system, np.array([step]))
    totals = tables.pop("hours").iloc[0]
    del tables["stores"]
    return Dispatch(
        float(totals["curtailment_mw"]),
        float(totals["cost_per_h"]),
        float(totals["spilled_mw"]),
        **{name: table.droplevel("hour") for name, table in tables.items()},
        warnings=(*system.warnings, *notes, *warnings),
        assumptions=(*system.assumptions, *security_notes(system), *ac_notes(system)),
        insecure=bool(totals["insecure"]) if "insecure" in totals else None,
    )


def schedule(system: System, start_h: float = 0, hours: float = 24) -> Schedule:
    """Return the cheapest schedule that curtails least, with all of the horizon foreseen."""
    system = prepared(system, "sequential")
    grid, step_h = system.grid, system.calendar.step_h
    first = _step(system.calendar, "start_h", start_h)
    size = len(grid.nodes.names) + len(grid.branches.from_node)
    size += len(grid.units.node) + len(grid.loads.node)
    most_h = max(2, (MAX_COUPLED_SIZE if _is_coupled(system) else MAX_SIZE) // size) * step_h
    if not _is_number(hours) or not 0 < hours <= most_h:
        cause = f"{hours!r} is not a length that this grid can be scheduled for."
        raise refusal("hours", cause, f"Give a number above 0 and up to {most_h:g}.")
    tables, warnings = _solved(system, first + np.arange(np.ceil(hours / step_h - 1e-9), dtype=int))
    totals = tables["hours"].sum() * step_h
    ending = "A store ends with the energy that it began with, unless that would curtail more."
    notes = [ending] if len(grid.stores.unit) else []
    return Schedule(
        float(totals["curtailment_mw"]),
        float(totals["cost_per_h"]),
        float(totals["spilled_mw"]),
        **tables,
        warnings=(*system.warnings, *unpriced(grid), *warnings),
        assumptions=(*system.assumptions, *notes, *security_notes(system), *ac_notes(system)),
        insecure_h=float(totals["insecure"]) if "insecure" in totals else None,
    )


def _is_coupled(system: System) -> bool:
    """Return whether a store or a ramp limit ties each step to the next."""
    units, step_h = system.grid.units, system.calendar.step_h
    has_ramp = units.ramp_mw_per_h * step_h < units.capacity.peak_mw()
    return bool(len(system.grid.stores.unit) or has_ramp.any())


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
    # Only states and held outputs are wanted of the evaluator, so it gets the plainest operation.
    plainest = {"method": "sample", "costs": False, "storage_policy": "reserve"}
    settings = system.settings.model_copy(update=plainest)
    evaluator = StateEvaluator(replace(system, settings=settings, droop=None, microgrids=None))
    states = evaluator.complete(States.of([()] * len(steps), steps % system.calendar.steps))[0]
    limits = StateLimits(system, evaluator.operation.most_demand_mw.sum())
    size = len(steps) if _is_coupled(system) else 1
    held_mw = _held_mw(evaluator.operation, states, size > 1)
    planner, start_mwh = Planner(system, limits, size, exact=True), system.grid.stores.start_mwh

    def solve(least_mw: Floats) -> Horizon:
        parts = [
            planner.solve(states.take(x), start_mwh, least_mw[x].ravel(), held_mw[x].ravel())
            for x in np.arange(len(steps)).reshape(-1, size)
        ]
        return Horizon.joined(parts)

    horizon = _within_minimum(system, states, solve)
    hours, curves = (
        steps.astype(float) * system.calendar.step_h,
        planner.curves.repeated(len(steps)),
    )
    ac, violations = check_horizon(system, states, horizon) if system.ac else ([], [])
    tables = tables_of(system, hours, curves, horizon, planner.factors, ac)
    labels, events = system.event_labels(), np.unique(states.events)
    skipped = events[system.events.touches(*_NOT_DISPATCHED)[events]]
    ignored = [labels[k] for k in skipped]
    ignored += ["droop and shedding groups"] if system.droop else []
    ignored += ["the modes and owners of microgrids"] if system.microgrids else []
    warnings = [f"Economic dispatch takes no account of {what}." for what in ignored]
    warnings += dispatch_warnings(system.grid, horizon.found.turn_rad)
    return tables, [*warnings, *_insecurity(tables), *violations]


def _held_mw(operation: Operation, states: States, is_coupled: bool) -> Floats:
    """Return by step and unit the outputs that lost control fixes, or else NaN."""
    system = operation.system
    held_mw = np.full((len(states), len(system.grid.units.node)), np.nan)
    if not system.events.touches(Target.HOLD)[states.events].any():
        return held_mw
    if is_coupled:
        cause = "trips are chosen step by step, and here stores or ramp limits join the steps."
        raise refusal("the cyber effect hold", cause, "Use dispatch for each hour.")
    held = operation.evaluate(states).held_mw
    assert held is not None
    held_mw[held.rows] = held.values
    return held_mw


def _insecurity(tables: dict[str, pd.DataFrame]) -> list[str]:
    hours, branches = tables["hours"], tables["branches"]
    if "insecure" not in hours or not hours["insecure"].any():
        return []
    worst = branches.iloc[branches["overload_mw"].argmax()]
    when = f" in {hours['insecure'].sum()} of the {len(hours)} steps" if len(hours) > 1 else ""
    return [
        f"No secure dispatch serves the load{when}. The one that overloads least leaves "
        f'"{worst["name"]}" up to {worst["overload_mw"]:.4g} MW above its emergency rating after '
        f'the loss of "{worst["worst_outage"]}".'
    ]


def _within_minimum(system: System, states: States, solve: Callable[[Floats], Horizon]) -> Horizon:
    """Solve with the minimum outputs if they are asked for, and say so where they cannot hold."""
    units = system.grid.units
    least_mw = (
        np.tile(np.maximum(units.min_mw, 0.0), (len(states), 1)) * system.settings.minimum_output
    )
    try:
        return solve(least_mw)
    except SolverError as error:
        try:
            free = solve(0 * least_mw)
        except SolverError:
            raise unsolved(system, np.unique(states.events), error) from error
    by_step = (len(states), -1)
    forced_mw = np.minimum(least_mw, free.limits.unit_mw.reshape(by_step)).sum(axis=1)
    demand_mw = free.limits.demand_mw.reshape(by_step).sum(axis=1)
    worst = int(np.argmax(forced_mw - demand_mw))
    cause = "the network cannot carry away what the units must give, or no load is in their reach."
    if forced_mw[worst] > demand_mw[worst]:
        cause = f"the units must give {forced_mw[worst]:.6g} MW, "
        cause += f"and only {demand_mw[worst]:.6g} MW can be taken"
        cause += f" in step {worst} of the horizon." if len(states) > 1 else "."
    remedy = "Hold some units out with `down`, lower their min_p_mw, or leave minimum_output off."
    raise refusal("option minimum-output", cause, remedy)
