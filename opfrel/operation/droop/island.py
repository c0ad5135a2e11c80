"""One island for one step, under secondary control or under droop alone."""

from typing import NamedTuple

import numpy as np

from opfrel.operation.core.shedding_order import shed_by_class
from opfrel.operation.economic.step import StepArrays
from opfrel.support.arrays import Bools, Floats, Ints
from opfrel_solvers.jit import kernel
from opfrel_solvers.merit import add_cheapest
from opfrel_solvers.problem import Matrix
from opfrel_solvers.vectors import total

# Less than this is no shortage, and a frequency this far out is on the limit.
_NOTHING_MW = 1e-9
NOTHING_HZ = 1e-9
_HALVINGS = 52


class Controllers(NamedTuple):
    """Controllers and relays, and what they remember."""

    nominal_hz: float
    band_hz: float
    gain_mw_per_hz: Floats  # by unit
    runs_free: Bools  # by unit: gives all that it can once nothing tells it otherwise
    trip_rank: Ints
    shed_rank: Ints
    is_grouped: Bools
    load_class: Ints  # the order in which the loads of no group are curtailed
    set_point_mw: Floats  # by unit
    tripped: Bools
    is_shed: Bools  # by load
    # The island at hand.
    has_unit: Bools
    has_load: Bools
    lowest_mw: Floats  # by unit
    highest_mw: Floats
    by_class: Matrix  # one column: demand, and then the share of it that is lost
    spare_mw: Floats  # one entry


@kernel
def connected_mw(c: Controllers, demand_mw: Floats) -> float:
    total_mw = 0.0
    for j in range(len(demand_mw)):
        if c.has_load[j] and not c.is_shed[j]:
            total_mw += demand_mw[j]
    return total_mw


@kernel
def set_ranges(c: Controllers, d: StepArrays) -> float:
    """Set each unit's range, which is nothing outside the island. Return the most they give."""
    for u in range(len(c.has_unit)):
        c.lowest_mw[u] = 0.0
        c.highest_mw[u] = d.limits.unit_mw[u] if c.has_unit[u] and not c.tripped[u] else 0.0
    for s in range(len(d.stores.unit)):
        u = d.stores.unit[s]
        if c.has_unit[u] and not c.tripped[u]:
            c.lowest_mw[u], c.highest_mw[u] = d.stores.lowest_mw[s], d.stores.highest_mw[s]
    return total(c.highest_mw)


@kernel
def _cut_next(rank: Ints, present: Bools, allowed: Bools, cut: Bools) -> bool:
    """Cut all of the lowest rank that is still on. Return whether there was any."""
    lowest = -1
    for k in range(len(rank)):
        if present[k] and allowed[k] and not cut[k] and (lowest < 0 or rank[k] < lowest):
            lowest = rank[k]
    for k in range(len(rank)):
        if present[k] and rank[k] == lowest:
            cut[k] = True
    return lowest >= 0


@kernel
def shed_groups(c: Controllers, d: StepArrays) -> None:
    """Shed whole groups, in their order, while demand exceeds all that can be supplied."""
    supply_mw = set_ranges(c, d)
    while connected_mw(c, d.limits.demand_mw) > supply_mw + _NOTHING_MW:
        if not _cut_next(c.shed_rank, c.has_load, c.is_grouped, c.is_shed):
            return


@kernel
def _curtail(c: Controllers, d: StepArrays, supply_mw: float) -> None:
    demand_mw = d.limits.demand_mw
    c.spare_mw[0] = supply_mw
    for k in range(len(c.by_class)):
        c.by_class[k, 0] = 0.0
    for j in range(len(demand_mw)):
        if c.has_load[j] and not c.is_shed[j]:
            c.by_class[c.load_class[j], 0] += demand_mw[j]
    shed_by_class(c.spare_mw, c.by_class, c.by_class)
    for j in range(len(demand_mw)):
        if c.has_load[j] and not c.is_shed[j]:
            d.shed_mw[j] = demand_mw[j] * c.by_class[c.load_class[j], 0]


@kernel
def dispatch(c: Controllers, d: StepArrays, priced: bool) -> None:
    """Give the one-step LP's answer on a copper plate. Only `priced` sets the units' output.

    The least curtailment is the shortfall. The stores' power is then the nearest to what was
    asked that keeps the balance within the units' reach, and the merit order supplies the rest.
    """
    f, supply_mw = d.stores, set_ranges(c, d)
    need_mw = connected_mw(c, d.limits.demand_mw)
    if need_mw > supply_mw + _NOTHING_MW:
        _curtail(c, d, supply_mw)
    need_mw = min(need_mw, supply_mw)
    for s in range(len(f.unit)):
        if c.has_unit[f.unit[s]]:
            f.power_mw[s] = 0.0 if c.tripped[f.unit[s]] else f.power_mw[s]
            need_mw -= f.power_mw[s]
            supply_mw -= c.highest_mw[f.unit[s]]
    for s in range(len(f.unit)):
        u = f.unit[s]
        if c.has_unit[u]:
            beyond_mw = need_mw - min(max(need_mw, 0.0), supply_mw)
            mw = min(max(f.power_mw[s] + beyond_mw, c.lowest_mw[u]), c.highest_mw[u])
            need_mw -= mw - f.power_mw[s]
            f.power_mw[s], d.output_mw[u], c.highest_mw[u] = mw, max(mw, 0.0), 0.0
    if priced:
        add_cheapest(d.merit, c.highest_mw, max(need_mw, 0.0), d.output_mw)


@kernel
def _response_mw(c: Controllers, unit: int, deviation_hz: float) -> float:
    if c.runs_free[unit]:
        return c.highest_mw[unit]
    wanted_mw = c.set_point_mw[unit] - c.gain_mw_per_hz[unit] * deviation_hz
    return min(max(wanted_mw, c.lowest_mw[unit]), c.highest_mw[unit])


@kernel
def _surplus_mw(
    c: Controllers, load_mw: float, damping_mw_per_hz: float, deviation_hz: float
) -> float:
    surplus_mw = -load_mw - damping_mw_per_hz * deviation_hz
    for unit in range(len(c.has_unit)):
        surplus_mw += _response_mw(c, unit, deviation_hz)
    return surplus_mw


@kernel
def steady_deviation_hz(c: Controllers, load_mw: float, damping_mw_per_hz: float) -> float:
    """Return the Δf nearest 0 with Σ clip(P0 − gain Δf) = load + D Δf, within ± the nominal f."""
    surplus_mw = _surplus_mw(c, load_mw, damping_mw_per_hz, 0.0)
    if abs(surplus_mw) <= _NOTHING_MW:
        return 0.0
    near_hz, far_hz = 0.0, c.nominal_hz if surplus_mw > 0.0 else -c.nominal_hz
    for _ in range(_HALVINGS):
        middle_hz = (near_hz + far_hz) / 2
        left_mw = _surplus_mw(c, load_mw, damping_mw_per_hz, middle_hz)
        if (left_mw if surplus_mw > 0.0 else -left_mw) > _NOTHING_MW:
            near_hz = middle_hz
        else:
            far_hz = middle_hz
    return far_hz


@kernel
def _is_dark(c: Controllers) -> bool:
    """Return whether the island has loads, and all of them are shed."""
    loads, shed = 0, 0
    for j in range(len(c.has_load)):
        loads += c.has_load[j]
        shed += c.has_load[j] and c.is_shed[j]
    return 0 < shed == loads


@kernel
def primary_response(
    c: Controllers, d: StepArrays, damping_mw_per_hz: float
) -> tuple[float, float]:
    """Let relays act until the frequency is in band. Return Δf before and after; NaN if dark.

    A negative damping stands for the connected load over the nominal frequency.
    """
    before_hz = after_hz = np.nan
    while not _is_dark(c):
        set_ranges(c, d)
        load_mw = connected_mw(c, d.limits.demand_mw)
        damping = damping_mw_per_hz if damping_mw_per_hz >= 0.0 else load_mw / c.nominal_hz
        found_hz = steady_deviation_hz(c, load_mw, damping)
        before_hz = found_hz if np.isnan(before_hz) else before_hz
        # Damping lightens a load, but it cannot feed one.
        fed = load_mw == 0.0 or _surplus_mw(c, 0.0, 0.0, found_hz) > _NOTHING_MW
        if fed and abs(found_hz) <= c.band_hz + NOTHING_HZ:
            after_hz = found_hz
            break
        if found_hz <= 0.0 and _cut_next(c.shed_rank, c.has_load, c.has_load, c.is_shed):
            continue
        if not _cut_next(c.trip_rank, c.has_unit, c.has_unit, c.tripped):
            break
    for u in range(len(c.has_unit)):
        if c.has_unit[u]:
            d.output_mw[u] = 0.0 if np.isnan(after_hz) else _response_mw(c, u, after_hz)
    for s in range(len(d.stores.unit)):
        u = d.stores.unit[s]
        if c.has_unit[u]:
            d.stores.power_mw[s], d.output_mw[u] = d.output_mw[u], max(d.output_mw[u], 0.0)
    for j in range(len(c.has_load)):
        if c.has_load[j]:
            d.shed_mw[j] = 0.0
    return before_hz, after_hz
