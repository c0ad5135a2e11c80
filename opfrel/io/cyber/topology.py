"""Choose a cyber topology: the case's own, one that it names, a generated one, or a graph."""

from copy import copy
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from opfrel.cyber.topologies import FAILURES_PER_YEAR, REPAIR_TIME_H, TOPOLOGIES, generate
from opfrel.io.core.case import Case, Findings
from opfrel.io.grid.positions import ENDS
from opfrel.io.net.columns import CYBER_TABLES, flag_of, frame, in_service, texts
from opfrel.io.tables.cells import text_of
from opfrel.support.errors import closest, listed

OWN = "own"
_Tables = dict[str, pd.DataFrame]


def with_topology(case: Case, chosen: Any, findings: Findings) -> Case:
    """Return the case with the chosen topology as the only rows of its cyber tables.

    Their `topology` column holds its name. The other tables are shared with `case`.
    """
    named = named_topologies(case.net)
    if isinstance(chosen, nx.Graph):
        tables = _of_graph(chosen)
        if not len(chosen):
            findings.refuse("option cyber", "the graph is empty.", 'Add nodes, or choose "none".')
        tables["cyber_effect"] = _effects(case, tables, findings)
        return _holding(case, tables, text_of(chosen.name) or "graph", "the cyber graph")
    if not isinstance(chosen, str | None):
        cause = f"a {type(chosen).__name__} is no topology."
        findings.refuse("option cyber", cause, "Give a topology's name, or a networkx graph.")
        return _holding(case, {}, "")

    word = OWN if chosen is None else chosen.strip()
    own = _rows_of(case.net, "")
    name = next((each for each in named if each.casefold() == word.casefold()), None)
    if name is not None and chosen is not None:
        tables = _rows_of(case.net, name)
        tables["cyber_effect"] = _effects(case, tables, findings)
        return _holding(case, tables, name)
    word = word.casefold()
    if word in TOPOLOGIES:
        tables = _generated(case.net, word, findings)
        if not len(frame(case.net, "cyber_node")):
            tables["cyber_effect"] = own["cyber_effect"]  # they can only mean the generated nodes
        return _holding(case, tables, word, f"the generated {word}")
    # Effects alone are there for the named topologies to share.
    has_own = any(len(own[table]) for table in CYBER_TABLES[: 2 if named else 3])
    if word == OWN and has_own:
        return _holding(case, own, OWN)
    if chosen is None or word == "none":
        others = f" The case names {listed(named)}." if named and chosen is None else ""
        findings.assume(f"There is no cyber network: control never fails.{others}")
    else:
        known = list(dict.fromkeys([*named, *([OWN] if has_own else []), *TOPOLOGIES, "none"]))
        remedy = f"Use one of {', '.join(known)}{closest(word[:40], known)}."
        findings.refuse("option cyber", f'there is no topology called "{chosen[:40]}".', remedy)
    return _holding(case, {}, "")


def named_topologies(net: pandapowerNet) -> list[str]:
    """Return the names in the `topology` columns of the cyber tables."""
    found: dict[str, str] = {}
    for table in CYBER_TABLES:
        for name in filter(None, dict.fromkeys(texts(net, table, "topology"))):
            found.setdefault(name.casefold(), name)
    return list(found.values())


def _rows_of(net: pandapowerNet, name: str) -> _Tables:
    tables = {}
    for table in CYBER_TABLES:
        belongs = [each.casefold() == name.casefold() for each in texts(net, table, "topology")]
        tables[table] = frame(net, table).loc[np.array(belongs, bool)]
    return tables


def _effects(case: Case, tables: _Tables, findings: Findings) -> pd.DataFrame:
    """Return a topology's effects. With none, and no terminal on a bus, it takes the case's."""
    own = tables.get("cyber_effect", pd.DataFrame())
    if len(own) or any(texts(tables, "cyber_node", "bus")):
        return own
    shared = _rows_of(case.net, "")["cyber_effect"]
    if len(shared):
        findings.assume("The topology has no effects of its own, so it takes the case's.")
    return shared


def _generated(net: pandapowerNet, topology: str, findings: Findings) -> _Tables:
    buses = sorted(frame(net, "bus").index[in_service(net, "bus")].tolist())
    if not buses:
        return {}
    live = set(buses)
    branches = _branch_ends(net) if topology == "mesh" else []
    rates = listed(f"a {role} {rate:g}" for role, rate in FAILURES_PER_YEAR.items())
    findings.assume(
        f"The {topology} topology is generated. Unless set otherwise, its links never fail, and "
        f"{rates} times a year, for {REPAIR_TIME_H:g} h."
    )
    return _of_graph(
        generate(topology, buses, [ends for ends in branches if live.issuperset(ends)])
    )


def _branch_ends(net: pandapowerNet) -> list[tuple[Any, Any]]:
    """Return the buses that each branch in service, or each closed bus switch, joins."""
    found: list[tuple[Any, Any]] = []
    for table, (first, *others) in ENDS.items():
        rows, used = frame(net, table), in_service(net, table)
        if table == "switch":
            states = zip(texts(net, table, "et"), texts(net, table, "closed"), strict=True)
            used = np.array(
                [kind == "b" and bool(flag_of(closed)) for kind, closed in states], bool
            )
        for other in others:
            if first in rows and other in rows:
                found += zip(rows[first][used].tolist(), rows[other][used].tolist(), strict=True)
    return found


def _of_graph(graph: nx.Graph) -> _Tables:
    nodes = [{**data, "name": text_of(node)} for node, data in graph.nodes(data=True)]
    links = [
        {**data, "from_node": text_of(a), "to_node": text_of(b)}
        for a, b, data in graph.edges(data=True)
    ]
    return {"cyber_node": pd.DataFrame(nodes), "cyber_link": pd.DataFrame(links)}


def _holding(case: Case, tables: _Tables, name: str, source: str = "") -> Case:
    """Return the case with these cyber tables; `source` is where nodes and links come from."""
    net, origins = copy(case.net), case.origins
    for table in CYBER_TABLES:
        net[table] = tables.get(table, pd.DataFrame()).assign(topology=name)
    columns = (texts(net, "cyber_link", column) for column in ("name", "from_node", "to_node"))
    net["cyber_link"]["name"] = [given or f"{a}-{b}" for given, a, b in zip(*columns, strict=True)]
    if source:
        origins = {key: place for key, place in origins.items() if key[0] not in CYBER_TABLES[:2]}
        origins[("cyber_node",)] = f"nodes of {source}"
        origins[("cyber_link",)] = f"links of {source}"
    return replace(case, net=net, origins=origins)
