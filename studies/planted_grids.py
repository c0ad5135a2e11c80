"""Small random grids, each with rare causes of loss planted beside a more frequent one.

Spare lines and terminals that feed nothing make a grid too large to enumerate. They change no
figure, so the same grid with perfect spares gives the exact values.
"""

from collections.abc import Callable
from copy import deepcopy
from functools import cache
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

import opfrel

KV, HOURS, HUB = 100.0, 8760, 0
# One day's load, in a few levels so that enumeration is quick.
DAY = np.repeat([0.6, 0.8, 1.0, 0.8], 6)


@cache
def _empty_net() -> pp.pandapowerNet:
    return pp.create_empty_network()


class Grid:
    """A hub with a perfect unit, to which the causes add pockets of load."""

    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        self.buses, self.options = 1, dict[str, Any]()
        self.rows: dict[str, list[tuple]] = {x: [] for x in ("line", "trafo", "gen", "load")}
        self.tables: dict[str, list[dict]] = {"maintenance": [], "common_mode": []}
        self.series: dict[str, dict] = {"load": {}, "generation": {}, "ratings": {}}
        self.cyber: list[tuple[int, float, int]] = []  # servers, their share down, the load
        self.unit(HUB, 1e4)

    def bus(self) -> int:
        self.buses += 1
        return self.buses - 1

    def _add(self, table: str, *row: Any) -> str:
        self.rows[table].append((f"{table} {len(self.rows[table])}", *row))
        return self.rows[table][-1][0]

    def line(self, a: int, b: int, mw: float, down=0.0, ohm=1.0, repair_h=10.0) -> str:
        return self._add("line", a, b, mw, down, ohm, repair_h)

    def transformer(self, a: int, b: int, mw: float, down: float, repair_h: float) -> str:
        return self._add("trafo", a, b, mw, down, repair_h)

    def unit(self, bus: int, mw: float, down: float = 0.0) -> str:
        return self._add("gen", bus, mw, down)

    def load(self, bus: int, mw: float) -> str:
        self.series["load"][name := self._add("load", bus, mw)] = mw * np.resize(DAY, HOURS)
        return name

    def pocket(self, mw: float) -> list[int]:
        """Add a chain of one to three buses that share a load, and return the buses."""
        buses = [self.bus() for _ in range(self.rng.integers(1, 4))]
        for k, bus in enumerate(buses):
            self.load(bus, mw / len(buses))
            if k:
                self.line(buses[k - 1], bus, 10 * mw)
        return buses

    def night_hours(self) -> slice:
        """Return a few hours away from the system's peak."""
        start = 24 * self.rng.integers(365)
        return slice(start, start + self.rng.integers(2, 7))

    def net(self, spares_fail: bool) -> pp.pandapowerNet:
        net, spares, down = deepcopy(_empty_net()), 40, 0.01 * spares_fail
        pp.create_buses(net, self.buses + spares, KV)
        stubs = [(f"X{k}", HUB, self.buses + k, 99.0, down, 1.0, 10.0) for k in range(spares)]
        name, a, b, mw, down_share, ohm, repair_h = zip(*self.rows["line"], *stubs, strict=True)
        limit_ka = np.array(mw) / KV / np.sqrt(3)
        failures = {"forced_outage_rate": down_share, "repair_time_h": repair_h}
        pp.create_lines_from_parameters(net, a, b, 1, 0, ohm, 0, limit_ka, name=name, **failures)
        net.line["dtr"] = net.line.name.isin(list(self.series["ratings"]))
        for name, a, b, mw, share, repair_h in self.rows["trafo"]:
            failures = {"name": name, "forced_outage_rate": share, "repair_time_h": repair_h}
            pp.create_transformer_from_parameters(net, a, b, mw, KV, KV, 0, 10, 0, 0, **failures)
        name, bus, mw, share = zip(*self.rows["gen"], strict=True)
        pp.create_gens(net, bus, 0.0, name=name, max_p_mw=mw, forced_outage_rate=share)
        net.gen["repair_time_h"] = 40.0
        name, bus, mw = zip(*self.rows["load"], strict=True)
        pp.create_loads(net, bus, mw, name=name)
        tables = self.tables | {f"series_{key}": each for key, each in self.series.items()}
        net.update({key: pd.DataFrame(each) for key, each in tables.items() if each})
        for servers, share, load in self.cyber[:1]:
            _add_cyber(net, servers, share, load, down)
        return net


def _add_cyber(net: pp.pandapowerNet, servers: int, down: float, load: int, spare: float) -> None:
    """Trip a load while its terminal reaches no server. Each server and its link can fail."""
    nodes = [("S", "switch", 0.0), ("RTU", "terminal", 0.0)]
    nodes += [(f"server {k}", "server", down / 2) for k in range(servers)]
    nodes += [(f"T{k}", "terminal", spare) for k in range(20)]
    links = [("S", name, share * (role == "server")) for name, role, share in nodes[1:]]
    for table, rows, columns in (
        ("node", nodes, "name role"),
        ("link", links, "from_node to_node"),
    ):
        frame = pd.DataFrame(rows, columns=[*columns.split(), "forced_outage_rate"])
        net[f"cyber_{table}"] = frame.assign(repair_time_h=10.0)
    opfrel.create_cyber_effect(net, "RTU", "trip", "load", load)


# Each cause takes the load at stake, and the probability with which it should be lost.


def circuits(grid: Grid, mw: float, chance: float) -> None:
    bus, count = grid.pocket(mw)[0], grid.rng.integers(3, 5)
    for _ in range(count):
        grid.line(HUB, bus, 1.1 * mw, chance ** (1 / count))


def transformers(grid: Grid, mw: float, chance: float) -> None:
    """Any two of four carry the peak."""
    bus = grid.pocket(mw)[0]
    for _ in range(4):
        grid.transformer(HUB, bus, 0.52 * mw, chance ** (1 / 3), 300.0)


def long_repair(grid: Grid, mw: float, chance: float) -> None:
    grid.transformer(HUB, grid.pocket(mw / 50)[0], mw, 50 * chance, 768.0)


def local_units(grid: Grid, mw: float, chance: float) -> None:
    buses, count = grid.pocket(mw), grid.rng.integers(3, 5)
    grid.line(HUB, buses[0], 0.2 * mw)
    for _ in range(count):
        grid.unit(grid.rng.choice(buses), 0.85 * mw, chance ** (1 / count))


def many_units(grid: Grid, mw: float, chance: float) -> None:
    """Five of twelve units must fail."""
    bus = grid.pocket(mw)[0]
    grid.line(HUB, bus, 0.22 * mw)
    for _ in range(12):
        grid.unit(bus, 0.1 * mw, (chance / 15) ** (1 / 5))


def corridors(grid: Grid, mw: float, chance: float) -> None:
    """Three routes that do not meet, and a weak tie that keeps the pocket connected."""
    buses = grid.pocket(mw)
    grid.line(HUB, buses[0], 0.3 * mw, ohm=30.0)
    for _ in range(3):
        near, far = grid.bus(), grid.bus()
        grid.line(HUB, near, 5 * mw)
        grid.line(near, far, 1.2 * mw, chance ** (1 / 3))
        grid.line(far, grid.rng.choice(buses), 5 * mw)


def loop_flow(grid: Grid, mw: float, chance: float) -> None:
    """Capacity is ample without three circuits, but a weak line then draws too much of the flow."""
    bus = grid.pocket(mw)[0]
    grid.line(HUB, bus, 0.5 * mw, ohm=1.0)
    grid.line(HUB, bus, 2 * mw, ohm=6.0)
    for _ in range(3):
        grid.line(HUB, bus, 2 * mw, (3 * chance) ** (1 / 3))


def servers(grid: Grid, mw: float, chance: float) -> None:
    count = grid.rng.integers(3, 5)
    grid.cyber.append((count, chance ** (1 / count), len(grid.rows["load"])))
    grid.load(HUB, mw)


def common_mode(grid: Grid, mw: float, chance: float) -> None:
    """Two of four circuits share towers."""
    bus, down = grid.pocket(mw)[0], chance ** (1 / 3)
    names = [grid.line(HUB, bus, 1.1 * mw, down * (k > 1)) for k in range(4)]
    failures = {"forced_outage_rate": down, "repair_time_h": 16.0}
    grid.tables["common_mode"].append({"name": "towers", "members": names[:2], **failures})


def maintenance(grid: Grid, mw: float, chance: float) -> None:
    bus, count, hours = grid.pocket(mw)[0], grid.rng.integers(1, 3), grid.rng.integers(4, 48)
    for _ in range(count):
        grid.line(HUB, bus, 1.1 * mw, (chance * HOURS / hours) ** (1 / count))
    period = {"start_h": grid.rng.integers(HOURS - hours), "duration_h": hours}
    grid.tables["maintenance"].append({"name": grid.line(HUB, bus, 1.1 * mw), **period})


def local_peak(grid: Grid, mw: float, chance: float) -> None:
    """Either of two circuits carries the load, but for a few hours."""
    bus = grid.bus()
    grid.series["load"][grid.load(bus, mw / 4)][grid.night_hours()] = 0.5 * mw
    for _ in range(2):
        grid.line(HUB, bus, 0.26 * mw, 4000 * chance)


def local_lull(grid: Grid, mw: float, chance: float) -> None:
    buses = grid.pocket(mw)
    grid.line(HUB, buses[0], 1.1 * mw, 3000 * chance)
    output_mw = grid.series["generation"][grid.unit(buses[-1], 2 * mw)] = np.full(HOURS, 2 * mw)
    output_mw[grid.night_hours()] = 0.0


def local_derating(grid: Grid, mw: float, chance: float) -> None:
    bus, hours = grid.pocket(mw)[0], grid.night_hours()
    for _ in range(2):
        limit_mw = np.full(HOURS, 1.1 * mw)
        limit_mw[hours] = 0.31 * mw
        grid.series["ratings"][grid.line(HUB, bus, 1.1 * mw, 4000 * chance)] = limit_mw
    grid.options["ratings"] = "dtr"


CAUSES: list[Callable[[Grid, float, float], None]] = [
    *(circuits, transformers, long_repair, local_units, many_units, corridors, loop_flow),
    *(servers, common_mode, maintenance, local_peak, local_lull, local_derating),
]


def planted_grid(seed: int) -> tuple[Grid, str]:
    """Return a grid and the name of its first cause. One grid in three has a second."""
    grid = Grid(seed)
    rng, bus = grid.rng, grid.bus()
    edns_mw = 10 ** rng.uniform(-3, -1.7)
    grid.load(bus, 1.0)
    if rng.random() < 0.5:  # a steady loss at each day's peak
        grid.line(HUB, bus, 1 - 4 * edns_mw)
    else:  # a frequent small one
        grid.line(HUB, bus, 2.0, edns_mw, repair_h=4.0)
    first = seed % len(CAUSES)
    for k in (first, (first + rng.integers(1, len(CAUSES))) % len(CAUSES))[: 1 + (seed % 3 == 0)]:
        mw = 10 ** rng.uniform(2.5, 3.2)
        CAUSES[k](grid, mw, min(edns_mw / mw * 10 ** rng.uniform(-1.3, 0.7), 3e-5))
    return grid, CAUSES[first].__name__
