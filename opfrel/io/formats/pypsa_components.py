"""The electrical components of a PyPSA network, as the tables of a pandapower net."""

import re

import numpy as np
import pandas as pd

from opfrel.io.formats.bus_branch import (
    ENDLESS_MW,
    add_branches,
    add_dc_lines,
    fill,
)
from opfrel.io.formats.pypsa_conversion import Conversion
from opfrel.support.errors import listed

# PyPSA sheds load through a dear generator. Its name tells, or else its cost per MWh does.
_SHEDDING = r"(?i)shed|unserved|not.served|unmet|lost.?load|loss.of.load|voll|blackout"
_PERHAPS_SHEDDING = r"(?i)load|slack|\bens\b|curtail"
_DEAR, _TOO_DEAR = 1000.0, 5000.0
# What is not modelled, by its attribute, with the value that has no effect.
_LEFT_OUT = {
    **{"committable": False, "standing_loss": 0, "e_sum_max": np.inf, "e_min_pu": 0, "delay": 0},
    **{"ramp_limit_up": np.nan, "ramp_limit_down": np.nan, "state_of_charge_set": np.nan},
}


def add_components(grid: Conversion) -> None:
    _add_branches(grid)
    _add_loads(grid, _add_generators(grid))
    _add_links(grid)
    _add_stores(grid)
    _fill(grid)


def _add_branches(grid: Conversion) -> None:
    copy = type(grid.network)()  # PyPSA works out impedances in place
    for name in ("Bus", "LineType", "TransformerType", "Line", "Transformer"):
        rows = grid.network.c[name].static
        copy.add(name, rows.index, overwrite=True, **rows)
    copy.calculate_dependent_values()
    parts, is_dc = [], grid.network.buses.carrier == "DC"
    is_rated = any(grid.tables[name]["size"].any() for name in ("Line", "Transformer"))
    for name in ("Line", "Transformer"):
        rows = grid.tables[name]
        values = copy.c[name].static.loc[rows.index]
        share = grid.by_snapshot(name, "s_max_pu", rows)
        part = grid.placed(rows, from_bus="bus0", to_bus="bus1").assign(is_trafo=name != "Line")
        # A DC line takes its share of the flow by its resistance.
        part["x_pu"] = values.x_pu_eff.mask(rows.bus0.map(is_dc).astype(bool), values.r_pu_eff)
        varies = (share.max() > share.min()) & (name == "Line")
        static = share.min().mask(varies, rows.s_max_pu)
        part["rating_mw"], part["r_pu"] = rows["size"] * static, values.r_pu_eff
        if name == "Line":
            km = rows.length.where(rows.length > 0, 1.0)
            part = part.assign(b_pu=values.b_pu, shift_degree=0.0, length_km=km)
            lines = pd.Series(range(len(rows)), rows.index)[varies & (rows["size"] > 0)]
            grid.series["ratings"] = {
                f"line.#{k}": (share[x] * rows["size"][x]).to_numpy() for x, k in lines.items()
            }
        else:
            part = part.assign(b_pu=0.0, shift_degree=values.phase_shift, length_km=1.0)
            grid.state_lowest(name, "s_max_pu", share)
        parts.append(part)
    branch = pd.concat(parts, ignore_index=True)
    if is_rated and (unbuilt := branch.rating_mw == 0).any():
        branch["in_service"] = ~unbuilt
        grid.findings.assume(
            f"A branch with no capacity is not built: {listed(branch.name[unbuilt])}."
        )
    add_branches(grid.net, branch.astype({"is_trafo": bool, "in_service": bool}), grid.findings)


def _add_units(grid: Conversion, units: pd.DataFrame, available_mw: pd.DataFrame) -> None:
    first = sum(map(len, grid.rows["gen"]))
    available_mw = available_mw.clip(lower=0)
    most_mw = available_mw.max()
    for k in np.flatnonzero(most_mw > available_mw.min()).tolist():
        grid.series["generation"][f"gen.#{first + k}"] = available_mw.iloc[:, k].to_numpy()
    grid.rows["gen"].append(
        units.assign(max_p_mw=most_mw, p_mw=0.0, vm_pu=1.0, slack=False, controllable=True)
    )


def _add_generators(grid: Conversion) -> pd.Series:
    """Add those that supply power. Return the cost of those that shed load, by bus."""
    rows = grid.tables["Generator"]
    rows = rows[rows.bus.isin(grid.index.index)]
    cost = grid.by_snapshot("Generator", "marginal_cost", rows).mean() / rows.sign.abs()
    words = rows.carrier.astype(str) + " " + rows.index.astype(str)
    sheds = words.str.contains(_SHEDDING) | (cost >= _TOO_DEAR)
    sheds |= words.str.contains(_PERHAPS_SHEDDING) & (cost >= _DEAR)
    dear, sinks = ~sheds & (cost >= _DEAR), ~sheds & ((rows.sign < 0) | (rows.p_min_pu < 0))
    for marked, text in (
        (sheds, "These stand for load shedding, and are no supply: {names}."),
        (dear, "These are a supply, though their cost suggests load shedding: {names}."),
        (sinks, "The power that these generators may draw is left out: {names}."),
    ):
        grid.findings.warn_of(rows.index[marked], text)
    voll, rows = cost[sheds].groupby(rows.bus[sheds]).min(), rows[~sheds & (rows.sign > 0)]
    size_mw = rows["size"] * rows.sign
    units = grid.placed(rows, bus="bus").assign(
        type=rows.carrier,
        min_p_mw=size_mw * rows.p_min_pu.clip(lower=0),
        cp1_eur_per_mw=cost,
        cp2_eur_per_mw2=rows.marginal_cost_quadratic / rows.sign**2,
    )
    _add_units(grid, units, (grid.by_snapshot("Generator", "p_max_pu", rows) * size_mw).fillna(0))
    return voll


def _add_loads(grid: Conversion, voll: pd.Series) -> None:
    """p_mw is each load's demand when that of all is highest."""
    rows, loads = grid.on_grid("Load", bus="bus")
    mw = grid.by_snapshot("Load", "p_set", rows).fillna(0) * -rows.sign
    varying = np.flatnonzero(mw.max() > mw.min()).tolist()
    grid.series["load"] = {f"load.#{k}": mw.iloc[:, k].to_numpy() for k in varying}
    loads = loads.assign(p_mw=mw.iloc[mw.sum(axis=1).argmax()], q_mvar=rows.q_set)
    loads["voll_per_mwh"] = rows.bus.map(voll[voll > 0])
    fill(grid.net, "load", loads.reset_index(drop=True))
    rows = grid.tables["ShuntImpedance"]
    shunts = grid.placed(rows, bus="bus").assign(vn_kv=1.0, step=1, max_step=1)
    shunts = shunts.assign(p_mw=-rows.sign * rows.g, q_mvar=rows.sign * rows.b)
    fill(grid.net, "shunt", shunts.reset_index(drop=True))


def _add_links(grid: Conversion) -> None:
    """A link within the grid is a DC line, and one from another carrier is a unit."""
    within, links = grid.on_grid("Link", from_bus="bus0", to_bus="bus1")
    others = grid.tables["Link"].drop(links.index)
    grid.rows["dcline"].append(
        links.assign(
            max_p_mw=(within["size"] * grid.least("Link", "p_max_pu", within)).fillna(0),
            min_p_mw=(-within["size"] * grid.least("Link", "p_min_pu", within, -1)).fillna(0),
            loss_percent=100 * (1 - grid.least("Link", "efficiency", within)).clip(0, 0.99),
        )
    )
    ports = [name[3:] for name in others.columns if re.fullmatch(r"bus[1-9]\d*", name)]
    fired = others[~others.bus0.isin(grid.index.index)]
    others = others.drop(fired.index)
    for port in ports:
        units = grid.placed(fired, bus=f"bus{port}")
        own = fired.loc[units.index]
        share = grid.by_snapshot("Link", "efficiency" + port * (port != "1"), own)
        units, own = units[share.mean() > 0], own[share.mean() > 0]
        grid.findings.warn_of(
            own.index, "These links are units whose fuel never runs out: {names}."
        )
        if len(own):
            mw = grid.by_snapshot("Link", "p_max_pu", own) * share[own.index] * own["size"]
            units = units.assign(type=own.carrier, cp1_eur_per_mw=own.marginal_cost / share.mean())
            _add_units(grid, units, mw.fillna(0))
            fired = fired.drop(own.index)
    grid.findings.warn_of(
        [*others.index, *fired.index[fired.bus1.isin(grid.index.index)]],
        "The power that these links draw for other carriers is left out: {names}.",
    )


def _add_stores(grid: Conversion) -> None:
    rows, stores = grid.on_grid("Store", bus="bus")
    full_mwh = rows["size"] * grid.least("Store", "e_max_pu", rows)
    full_mwh = full_mwh.fillna(0).clip(upper=1e3 * ENDLESS_MW)
    start_mwh = _start_mwh(grid, "Store", "e", rows.e_initial, rows.e_cyclic)
    # A store has no limit on power but that of its links.
    most_mw = (4 * full_mwh).clip(upper=ENDLESS_MW)
    _add_storage(grid, stores.assign(min_p_mw=-most_mw, max_p_mw=most_mw), full_mwh, start_mwh)

    rows, units = grid.on_grid("StorageUnit", bus="bus")
    units = units.assign(
        min_p_mw=-rows["size"] * grid.least("StorageUnit", "p_max_pu", rows),
        max_p_mw=rows["size"] * grid.least("StorageUnit", "p_min_pu", rows, -1),
        charge_efficiency=grid.least("StorageUnit", "efficiency_store", rows),
        discharge_efficiency=grid.least("StorageUnit", "efficiency_dispatch", rows),
        wear_per_mwh=rows.marginal_cost.clip(lower=0),
    )
    idle = units.charge_efficiency == 0  # as PyPSA-Eur marks a reservoir with no pump
    units.loc[idle, ["max_p_mw", "charge_efficiency"]] = 0.0, 1.0
    inflow_mw = grid.by_snapshot("StorageUnit", "inflow", rows)
    for name in rows.index[inflow_mw.max() > 0]:
        units.loc[[name]] = _reservoir(grid, units.loc[[name]], inflow_mw[[name]])
    initial = rows.state_of_charge_initial
    start_mwh = _start_mwh(
        grid, "StorageUnit", "state_of_charge", initial, rows.cyclic_state_of_charge
    )
    _add_storage(grid, units, rows["size"] * rows.max_hours, start_mwh)


def _reservoir(grid: Conversion, store: pd.DataFrame, inflow_mw: pd.DataFrame) -> pd.DataFrame:
    """Move a store to a bus of its own, with its inflow, behind a turbine and a pump."""
    bus, row, name = len(grid.net.bus), store.iloc[0], store.index[0]
    grid.net.bus.loc[bus] = grid.net.bus.loc[row.bus]
    grid.net.bus.loc[bus, ["name", "source_id"]] = f"{name} reservoir", name
    own = store[["source_id", "in_service"]]
    inflow = own.assign(name=f"{name} inflow", bus=bus, type="hydro", cp1_eur_per_mw=0.0)
    _add_units(grid, inflow, inflow_mw)
    out_mw = -row.min_p_mw / row.discharge_efficiency
    for part, ends, mw, share in (
        ("turbine", (bus, row.bus), out_mw, row.discharge_efficiency),
        ("pump", (row.bus, bus), row.max_p_mw, row.charge_efficiency),
    ):
        link = own.assign(name=f"{name} {part}", from_bus=ends[0], to_bus=ends[1], min_p_mw=0.0)
        if mw:
            grid.rows["dcline"].append(link.assign(max_p_mw=mw, loss_percent=100 * (1 - share)))
    grid.findings.assume(
        "A storage unit with an inflow is a reservoir bus, with its inflow as a unit and its "
        "turbine as a DC line."
    )
    in_mw = row.max_p_mw + inflow_mw.to_numpy().max()
    return store.assign(
        bus=bus,
        min_p_mw=-out_mw,
        max_p_mw=in_mw,
        charge_efficiency=1.0,
        discharge_efficiency=1.0,
    )


def _start_mwh(
    grid: Conversion, component: str, state: str, initial: pd.Series, cyclic: pd.Series
) -> pd.Series:
    """A cyclic store starts where the solution ends. With no solution that is not known."""
    solved = grid.network.c[component].dynamic[state].reindex(columns=initial.index)
    return initial.mask(cyclic.astype(bool), solved.iloc[-1])


def _add_storage(
    grid: Conversion, rows: pd.DataFrame, full_mwh: pd.Series, start_mwh: pd.Series
) -> None:
    percent = (100 * start_mwh / full_mwh).clip(0, 100)
    rows = rows.assign(max_e_mwh=full_mwh, min_e_mwh=0.0, soc_percent=percent, p_mw=0.0, q_mvar=0.0)
    grid.rows["storage"].append(rows[full_mwh > 0])


def _fill(grid: Conversion) -> None:
    gen, storage, dcline = (
        pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
        for parts in grid.rows.values()
    )
    prices = ["cp1_eur_per_mw", "cp2_eur_per_mw2"]
    costs = gen.reindex(columns=prices).fillna(0).assign(element=gen.index, et="gen", cp0_eur=0.0)
    fill(grid.net, "gen", gen.drop(columns=prices, errors="ignore"))
    fill(grid.net, "poly_cost", costs)
    fill(grid.net, "storage", storage)
    add_dc_lines(grid.net, dcline)
    left_out = [
        f"{attribute} of {name}"
        for name, rows in grid.tables.items()
        for attribute, usual in _LEFT_OUT.items()
        if attribute in rows and (rows[attribute].notna() & (rows[attribute] != usual)).any()
    ]
    left_out += [
        name for name in ("GlobalConstraint", "Process") if len(grid.network.c[name].static)
    ]
    if left_out:
        grid.findings.warn(f"These parts of the network are left out: {', '.join(left_out)}.")
