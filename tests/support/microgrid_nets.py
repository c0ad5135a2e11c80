"""Random networks of microgrids, and a brute force over them that shares no code with opfrel."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import product

import networkx as nx
import numpy as np
import pandas as pd

from support.empty import empty_net

VOLL = (100.0, 500.0, 900.0)
HOURS = 3


def shares(claims, amount, rule):
    """Solve a bankruptcy rule for its level by bisection."""
    claims = np.array(claims, float)
    if claims.sum() <= amount:
        return claims
    share = {
        "es": lambda level: np.minimum(claims, level),
        "esod": lambda level: np.maximum(0, claims - (claims.max() - level)),
        "ps": lambda level: claims * level / claims.max(),
    }[rule]
    low, high = 0.0, claims.max()
    for _ in range(52):
        middle = (low + high) / 2
        low, high = (middle, high) if share(middle).sum() < amount else (low, middle)
    return share(high)


def shed_by_priority(power, loads):
    shed = np.zeros(len(loads))
    for k in reversed(range(len(loads))):
        shed[k], power = max(0, loads[k] - power), max(0, power - loads[k])
    return shed


def shed_with_trades(power, loads, rule):
    """Algorithm 2 of Barani and Vadlamudi, 2022. `loads` has a row for each owner."""
    left = power[:, None] - np.cumsum(loads[:, ::-1], axis=1)[:, ::-1]
    bought, shed = np.zeros(len(power)), np.zeros(loads.shape)

    def traded(requests, offers):
        if not requests.any() or not offers.any():
            return 0.0
        return shares(requests, offers.sum(), rule) - shares(offers, requests.sum(), rule)

    for k in reversed(range(loads.shape[1])):
        if left[:, k].sum() > 0:
            for j in range(k + 1):
                need = np.maximum(-left[:, k] - bought, 0)
                bought += traded(need, np.maximum(left[:, j] + bought, 0))
        else:
            need = -left[:, k] - bought
            bought += traded(np.maximum(need, 0), np.maximum(-need, 0))
            shed[:, k], shed[:, :k] = np.maximum(-left[:, k] - bought, 0), loads[:, :k]
            break
    return shed


@dataclass
class Plan:
    """Besides the microgrids there are the buses "up" (the supply's), "far" and "spur"."""

    microgrids: list
    ties: list  # (zone, zone); the first joins "up" to "far"
    supplies: list  # (zone, MW)
    units: list  # (zone, MW by hour)
    loads: list  # (zone, MW by hour, class)
    down: dict = field(default_factory=dict)  # part: probability


def random_plan(seed, parts=7):
    """Meshed ties, one or two supplies, and a few parts of every kind that can fail."""
    rng = np.random.default_rng(seed)
    names = [f"MG{m}" for m in range(rng.integers(2, 5))]

    def any_of(items):
        return items[rng.integers(len(items))]

    ties = [("up", "far"), (any_of(["up", "far"]), "MG0")]
    ties += [(any_of(names[:m]), names[m]) for m in range(1, len(names))]
    ties += [(any_of(["up", "far", *names[:-1]]), names[-1]) for _ in range(rng.integers(2))]
    ties += [(any_of(names), "spur")]
    supplies = [("up", any_of([100.0, 100.0, 2.0]))]
    supplies += [(any_of(names), any_of([100.0, 1.0]))] * (rng.random() < 0.3)
    zones = [*names, *names, "far", "spur"]
    units = [(any_of(zones), rng.integers(0, 9, HOURS) / 4) for _ in range(len(names) + 2)]
    loads = [(zone, rng.integers(0, 9, HOURS) / 8, rng.integers(3)) for zone in zones]
    kinds = [
        [("dms",)],
        [(kind, name) for kind in ("line", "bus", "mgcc", "link") for name in names],
        [("bus", "far"), ("tie", 0), ("supply", len(supplies) - 1)],
        [("tie", k) for k in range(1, len(ties))],
        [("cbc", k) for k in range(1, len(ties))],
        [("cbc", k) for k in range(1, len(ties))],
        [(kind, k) for kind in ("unit", "mc") for k in range(len(units))],
        [(kind, k) for kind in ("trafo", "lv", "lc", "lc") for k in range(len(loads))],
    ]
    down = {("supply", 0): 0.4}
    while len(down) < parts:
        down[any_of(any_of(kinds))] = any_of([0.1, 0.2, 0.3, 0.6])
    # The parts outside the microgrids have no controllers, and their transformers never fail.
    outside = {("mc", k) for k, x in enumerate(units) if x[0] not in names}
    outside |= {
        (y, k) for k, x in enumerate(loads) if x[0] not in names for y in ("lc", "trafo", "lv")
    }
    down = {part: p for part, p in down.items() if part not in outside}
    return Plan(names, ties, supplies, units, loads, down)


def net_of(plan):
    """Each microgrid is two buses and a line, with a transformer to each load."""
    net = empty_net(add_stdtypes=False)
    rows = defaultdict(list)

    def add(table, part=None, **columns):
        rate = plan.down.get(part, np.nan)
        rows[table].append(columns | {"forced_outage_rate": rate, "repair_time_h": 20.0})
        return len(rows[table]) - 1

    def line(part, a, b):
        sizes = {"r_ohm_per_km": 0.1, "x_ohm_per_km": 0.1, "c_nf_per_km": 0.0, "max_i_ka": 1.0}
        return add("line", part, from_bus=a, to_bus=b, length_km=1.0, **sizes)

    def controller(part, servers, *effect):
        name = f"{part[0]}{part[1]}"
        add("cyber_node", part, name=name, role="terminal")
        for server in servers:
            add("cyber_link", from_node=server, to_node=name)
        effects.append((name, *effect, ",".join(servers)))

    bus, end, effects = {}, {}, []
    add("cyber_node", ("dms",), name="DMS", role="server")
    for zone in ("up", "far", "spur", *plan.microgrids):
        microgrid = zone if zone in plan.microgrids else None
        bus[zone] = end[zone] = add("bus", ("bus", zone), vn_kv=11.0, microgrid=microgrid)
        if microgrid:
            end[zone] = add("bus", vn_kv=11.0, microgrid=microgrid)
            line(("line", zone), bus[zone], end[zone])
            add("cyber_node", ("mgcc", zone), name=zone, role="server")
            add("cyber_link", ("link", zone), from_node="DMS", to_node=zone)
            effects += [
                (zone, x, "bus", end[zone], y) for x, y in (("shutdown", zone), ("island", "DMS"))
            ]
    for k, (a, b) in enumerate(plan.ties):
        if k % 2:
            tie = (
                "switch",
                add("switch", ("tie", k), bus=end[a], element=bus[b], et="b", closed=True),
            )
        else:
            tie = "line", line(("tie", k), end[a], bus[b])
        if k:
            servers = ["DMS", *(zone for zone in (a, b) if zone in plan.microgrids)]
            controller(("cbc", k), servers, "stuck_breaker", *tie)
    for k, (zone, mw) in enumerate(plan.supplies):
        add("ext_grid", ("supply", k), bus=end[zone], max_p_mw=mw)
    for k, (zone, _) in enumerate(plan.units):
        add("sgen", ("unit", k), bus=end[zone], p_mw=0.0, max_p_mw=2.0, name=f"G{k}")
        if zone in plan.microgrids:
            controller(("mc", k), [zone], "trip", "sgen", k)
    for k, (zone, _, rank) in enumerate(plan.loads):
        at = end[zone]
        if zone in plan.microgrids:
            at = add("bus", ("lv", k), vn_kv=0.4, microgrid=zone)
            sizes = {
                "sn_mva": 2.0,
                "vn_hv_kv": 11.0,
                "vn_lv_kv": 0.4,
                "vk_percent": 6.0,
                "vkr_percent": 1.0,
            }
            add(
                "trafo",
                ("trafo", k),
                hv_bus=end[zone],
                lv_bus=at,
                pfe_kw=0.0,
                i0_percent=0.0,
                **sizes,
            )
            controller(("lc", k), [zone], "uncontrolled_load", "load", k)
        add("load", bus=at, p_mw=1.0, voll_per_mwh=VOLL[rank], name=f"D{k}")

    usual = {"in_service": True, "parallel": 1, "df": 1.0, "scaling": 1.0, "shift_degree": 0.0}
    for table, each in rows.items():
        known = list(net[table].columns) if table in net else []
        frame = pd.DataFrame(each).assign(**{k: v for k, v in usual.items() if k in known})
        net[table] = frame.reindex(columns=list(dict.fromkeys([*known, *frame.columns])))
    net["cyber_effect"] = pd.DataFrame(
        effects, columns=["node", "effect", "element_type", "element", "server"]
    )
    net["series_load"] = pd.DataFrame({f"D{k}": x[1] for k, x in enumerate(plan.loads)})
    net["series_generation"] = pd.DataFrame({f"G{k}": x[1] for k, x in enumerate(plan.units)})
    return net


def groups_of(plan, out):
    """Return (mode, zones) for each group, by the rules of docs/microgrids.md."""
    names = plan.microgrids
    dead = {m for m in names if out & {("line", m), ("bus", m), ("mgcc", m)}}
    dead |= {"far"} if ("bus", "far") in out else set()
    alone = {m for m in names if out & {("dms",), ("link", m)}}
    cut_off = {"up", "far"} if ("supply", 0) in out else {"far"} if ("tie", 0) in out else set()
    closed = [(k, a, b) for k, (a, b) in enumerate(plan.ties) if ("tie", k) not in out]
    for _ in plan.ties:
        for k, a, b in closed:
            servers = {("dms",), *(("mgcc", m) for m in (a, b) if m in names)}
            if k and (("cbc", k) in out or servers <= out) and {a, b} & (dead | alone | cut_off):
                dead |= {a, b} & set(names)
    graph = nx.Graph()
    graph.add_nodes_from({"up", "far", "spur", *names} - dead)
    graph.add_edges_from(
        (a, b) for k, a, b in closed if not {a, b} & (dead | alone | (cut_off if k else set()))
    )
    fed = {zone for k, (zone, _) in enumerate(plan.supplies) if ("supply", k) not in out} - alone
    found = [("shutdown", [zone]) for zone in dead]
    for zones in nx.connected_components(graph):
        mode = "normal" if zones & fed else "joint" if len(zones & set(names)) > 1 else "island"
        found.append((mode, sorted(zones)))
    return found


def run_group(plan, out, mode, zones, hour, rule):
    """Return the shed MW of the group's loads, and IbGC and SbER by zone."""
    mine = {k: x for k, x in enumerate(plan.loads) if x[0] in zones}
    cut = {k for k in mine if mode == "shutdown" or out & {("trafo", k), ("lv", k)}}
    cell = {
        k: (zones.index(x[0]), 3 if ("lc", k) in out else x[2])
        for k, x in mine.items()
        if k not in cut
    }
    power, loads = np.zeros(len(zones)), np.zeros((len(zones), 4))
    for k, (zone, mw) in enumerate(plan.units):
        if zone in zones and not out & {("unit", k), ("mc", k)}:
            power[zones.index(zone)] += mw[hour]
    for k, (zone, mw) in enumerate(plan.supplies):
        if zone in zones and mode == "normal" and ("supply", k) not in out:
            power[zones.index(zone)] += mw
    for k, at in cell.items():
        loads[at] += mine[k][1][hour]
    ibgc = sber = np.zeros(len(zones))
    if loads[:, 3].sum() > power.sum():
        shed = loads
    elif rule and mode == "joint":
        shed = shed_with_trades(power, loads, rule)
        more = shed - [shed_by_priority(*each) for each in zip(power, loads, strict=True)]
        ibgc, saved = np.maximum(more, 0).sum(axis=1), np.maximum(-more, 0).sum(axis=1)
        sber = saved * ibgc.sum() / max(saved.sum(), 1e-30)
    else:
        total = loads.sum(axis=0)
        shed = loads * shed_by_priority(power.sum(), total) / np.maximum(total, 1e-30)
    lost = shed / np.maximum(loads, 1e-30)
    return {k: x[1][hour] * (1 if k in cut else lost[cell[k]]) for k, x in mine.items()}, ibgc, sber


def brute_force(plan, rule=None):
    """Return every figure by name, from all states at all hours."""
    found = defaultdict(float)
    for fails in product((False, True), repeat=len(plan.down)):
        out = {part for part, failed in zip(plan.down, fails, strict=True) if failed}
        p = np.prod([u if part in out else 1 - u for part, u in plan.down.items()])
        groups = groups_of(plan, out)
        for mode, zones in groups:
            members = tuple(zone for zone in zones if zone in plan.microgrids)
            for key in [members] if mode == "joint" else [(m,) for m in members]:
                found[mode, key] += p
        for hour in range(HOURS):
            hours, by_zone = p * 8760 / HOURS, defaultdict(float)
            for mode, zones in groups:
                shed, ibgc, sber = run_group(plan, out, mode, zones, hour, rule)
                for k, mw in shed.items():
                    zone, _, rank = plan.loads[k]
                    by_zone[zone] += mw
                    found[f"D{k}", "lole_h"] += hours * (mw > 1e-6)
                    for name, kind in product((zone, (zone, VOLL[rank])), ("", f"_{mode}")):
                        found[name, f"eens{kind}_mwh"] += hours * mw
                    found[f"D{k}", "eens_mwh"] += hours * mw
                for zone, a, b in zip(zones, ibgc, sber, strict=True):
                    found[zone, "ibgc_mwh"] += hours * a
                    found[zone, "sber_mwh"] += hours * b
            for zone, mw in [*by_zone.items()]:
                found[zone, "lole_h"] += hours * (mw > 1e-6)
            found["lole_h"] += hours * (sum(by_zone.values()) > 1e-6)
            found["eens_mwh"] += hours * sum(by_zone.values())
    return found


def figures(result):
    """Return the indices of a result under the names that `brute_force` gives them."""
    sections = result.sections
    found = {name: result.indices[name] for name in ("lole_h", "eens_mwh")}
    found |= {(x["mode"], tuple(x["microgrids"])): x["probability"] for x in sections["modes"]}
    for row in (*sections["loads"], *sections["microgrids"], *sections["microgrid_classes"]):
        name = row.get("name") or (row["microgrid"], row["voll_per_mwh"])
        found |= {
            (name, key): x
            for key, x in row.items()
            if key.endswith(("_mwh", "_h")) and key != "voll_per_mwh"
        }
    return found
