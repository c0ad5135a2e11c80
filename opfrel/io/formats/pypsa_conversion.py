"""The electrical part of a PyPSA network, and the net that is being made from it."""

from typing import Any

import pandas as pd

from opfrel.io.core.case import Findings
from opfrel.io.formats.bus_branch import (
    geojson,
    new_net,
)
from opfrel.support.arrays import Floats
from opfrel.support.errors import listed, refusal

_ELECTRIC = r"(?i)|ac|dc|hv[ad]c|el|elec|electric(ity|al)?|power|(low|medium|high).voltage"
_SIZES = {
    **dict.fromkeys(("Generator", "StorageUnit", "Link"), "p_nom"),
    **{"Line": "s_nom", "Transformer": "s_nom", "Store": "e_nom"},
}


class Conversion:
    """The network is only read. `net` starts with its buses, and `index` gives each one's row.

    `rows` gathers the parts of the tables that several components add to, and `series` the MW by
    snapshot, by kind and element.
    """

    def __init__(self, network: Any, place: str, findings: Findings) -> None:
        self.network, self.findings = network, findings
        self.series: dict[str, dict[str, Floats]] = {"load": {}, "generation": {}, "ratings": {}}
        self.rows: dict[str, list[pd.DataFrame]] = {k: [] for k in ("gen", "storage", "dcline")}
        self.tables = self._sized()
        buses = self._electric_buses()
        if not len(buses):
            cause = f"no bus carries electricity, only {listed(network.buses.carrier.unique())}."
            raise refusal(place, cause, 'Give the electrical buses the carrier "AC".')
        self.index = pd.Series(range(len(buses)), buses.index)
        self.net = new_net(self._bus_rows(buses), 1.0)

    def _sized(self) -> dict[str, pd.DataFrame]:
        """Return the active rows of each component, with the `size` that the study uses."""
        network, tables, extendable = self.network, {}, []
        for name in (*_SIZES, "Load", "ShuntImpedance"):
            rows = network.c[name].static
            period = network.investment_periods[0] if len(network.investment_periods) else None
            tables[name] = rows[network.c[name].get_active_assets(period)] if len(rows) else rows
        optimal = (tables[name][f"{size}_opt"].any() for name, size in _SIZES.items())
        is_solved = network.is_solved or any(optimal)
        for name, size in _SIZES.items():
            rows = tables[name]
            chosen = rows[f"{size}_extendable"].astype(bool)
            tables[name] = rows.assign(
                size=rows[size].mask(chosen & is_solved, rows[f"{size}_opt"])
            )
            extendable += list(rows.index[chosen])
        if is_solved:
            self.findings.assume_of(extendable, "Capacities are the optimised ones: {names}.")
        else:
            self.findings.warn_of(
                extendable, "With no solution, these keep their present capacity: {names}."
            )
        return tables

    def _electric_buses(self) -> pd.DataFrame:
        """Return the buses of electricity, and those that only store it, such as a battery's."""
        buses, tables = self.network.buses, self.tables
        wired = pd.concat(
            tables[k][end] for k in ("Line", "Transformer") for end in ("bus0", "bus1")
        )
        electric = buses.carrier.str.fullmatch(_ELECTRIC) | buses.index.isin(wired)
        links, grid = tables["Link"], buses.index[electric]
        used = pd.concat(
            [
                *(tables[name].bus for name in ("Load", "Generator", "StorageUnit")),
                links.bus0[~links.bus1.isin(grid)].loc[lambda bus: ~bus.isin(grid)],
                links.bus1[~links.bus0.isin(grid)].loc[lambda bus: ~bus.isin(grid)],
            ]
        )
        stored = buses.index.isin(tables["Store"].bus) & ~buses.index.isin(used)
        kept = electric | (stored & buses.index.isin(links.bus1[links.bus0.isin(grid)]))
        if not kept.all():
            carriers = ", ".join(buses.carrier[~kept].unique())
            self.findings.warn(
                f"These energy carriers are left out, with their loads and stores: {carriers}."
            )
        return buses[kept]

    def _bus_rows(self, buses: pd.DataFrame) -> pd.DataFrame:
        rows = pd.DataFrame(
            {"name": buses.index, "vn_kv": buses.v_nom.to_numpy(), "in_service": True}
        )
        if buses[["x", "y"]].to_numpy().any():
            # PyPSA's default is no sign that the coordinates are a map.
            crs = "" if self.network.srid == 4326 else f"EPSG:{self.network.srid}"
            rows["geo"] = [
                geojson("Point", xy, crs) for xy in buses[["x", "y"]].to_numpy().tolist()
            ]
        return rows.assign(source_id=rows.name)

    def by_snapshot(self, component: str, attribute: str, rows: pd.DataFrame) -> pd.DataFrame:
        return self.network.get_switchable_as_dense(component, attribute, inds=rows.index)[
            rows.index
        ]

    def on_grid(self, component: str, **ends: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the component's rows that `placed` keeps, and what it makes of them."""
        placed = self.placed(self.tables[component], **ends)
        return self.tables[component].loc[placed.index], placed

    def placed(self, rows: pd.DataFrame, **ends: str) -> pd.DataFrame:
        """Return the rows whose buses are kept, by PyPSA's names, with those buses' indices."""
        rows = rows[rows[list(ends.values())].isin(set(self.index.index)).all(axis=1)]
        buses = {column: rows[end].map(self.index) for column, end in ends.items()}
        return pd.DataFrame(
            {"name": rows.index, "source_id": rows.index, "in_service": True, **buses}, rows.index
        )

    def least(self, component: str, attribute: str, rows: pd.DataFrame, sign: int = 1) -> pd.Series:
        values = sign * self.by_snapshot(component, attribute, rows)
        self.state_lowest(component, attribute, values)
        return values.min()

    def state_lowest(self, component: str, attribute: str, values: pd.DataFrame) -> None:
        varying = values.columns[values.max() > values.min()]
        self.findings.warn_of(
            varying, f"The {attribute} of a {component} stays at its least: {{names}}."
        )
