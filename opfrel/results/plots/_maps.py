"""The grid and the cyber network, coloured by risk."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from opfrel.results.core.record import Answer, RunRecord
from opfrel.results.core.rows import ROUNDING, Row
from opfrel.results.plots import _style as style
from opfrel.results.plots._drawing import MARKERS, MAX_MEDIUM, SCALE_RANGE, Drawing, drawn
from opfrel.results.plots._layout import has_places, place
from opfrel.results.show.labels import label
from opfrel.results.show.variants import variant_names
from opfrel.support.arrays import Ints


def grid(result: Answer) -> Figure:
    """The grid, with each bus coloured by its EENS and each branch by how often it limits.

    Buses joined by closed switches are one dot. A large grid takes the page's whole width, so only
    the first variant and the one with the least EENS are drawn.
    """
    runs = style.having(result, "buses", "layout")
    runs = [(name, run) for name, run in runs if not run.settings.get("copper_plate")]
    if not runs:
        raise style.lacking("grid to draw", "Run the case without --copper-plate.")
    if len(runs) > 2 and max(runs[0][1].sections["layout"]["bus_nodes"]) >= MAX_MEDIUM:
        runs = [runs[0], min(runs[1:], key=lambda named: named[1].indices["eens_mwh"].value)]
    return drawn([_grid(name, run) for name, run in runs[: style.MAX_PANELS]], label("eens_mwh"))


def _grid(title: str, run: RunRecord) -> Drawing:
    layout, buses = run.sections["layout"], run.sections["buses"]
    nodes, edges = np.array(layout["bus_nodes"]), np.array(layout["branches"], int).reshape(-1, 2)
    count = max(nodes.max(), edges.max(initial=0)) + 1
    eens_mwh = np.array([bus["eens_mwh"].value for bus in buses])
    own, names, roles = np.full((count, 2), np.nan), [""] * count, [""] * count
    for k in np.argsort(eens_mwh, kind="stable"):  # the worst bus on a node names it
        names[nodes[k]], roles[nodes[k]] = buses[k]["name"], "bus"
        own[nodes[k]] = layout["bus_xy"][k] or own[nodes[k]]
    risk = np.bincount(nodes, eens_mwh, count).astype(float)
    risk[risk < ROUNDING * risk.max()] = 0

    xy, stretch = place(own, edges), np.ones(2)
    routes = list(xy[edges])
    if has_places(own):
        for k, route in enumerate(layout.get("branch_xy", ())):
            routes[k] = np.array(route) if route else routes[k]
        if layout.get("is_map"):  # a degree of longitude is shorter than one of latitude
            stretch[0] = np.cos(np.deg2rad(np.median(xy[:, 1])))
    limiting = _limiting(run, edges)
    return Drawing(title, xy * stretch, [x * stretch for x in routes], risk, names, roles, limiting)


def _limiting(run: RunRecord, edges: Ints) -> dict[int, tuple[str, float]]:
    """Return the hours of each branch that limits, under the names of all that limit beside it."""
    rows = [row for row in run.sections.get("lines", ()) if "limiting_h" in row]
    least_h = SCALE_RANGE * max((row["limiting_h"].value for row in rows), default=0.0)
    corridors: dict[frozenset[int], list[Row]] = {}
    for row in (row for row in rows if row["limiting_h"].value > least_h):
        corridors.setdefault(frozenset(edges[row["branch"]]), []).append(row)
    return {
        row["branch"]: (", ".join(sorted(x["name"] for x in parallel)), row["limiting_h"].value)
        for parallel in corridors.values()
        for row in parallel
    }


def cyber(result: Answer) -> Figure:
    """Each cyber network, with its nodes coloured by their probability of being out of reach."""
    firsts: dict[tuple[str, str], tuple[str, RunRecord]] = {}
    for name, run in zip(variant_names(result), result.all_runs, strict=True):
        if run.sections.get("cyber_nodes") and run.sections.get("layout"):
            # Ratings change nothing in a network, but any other option may.
            others = {key: x for key, x in run.variant.items() if key not in ("ratings", "cyber")}
            title = (name if others else run.cyber) if result.is_comparison else ""
            firsts.setdefault((run.cyber, str(others)), (title, run))
    if not firsts:
        raise style.lacking("cyber network", "Run the case with --cyber.")
    drawings = [_cyber(*named) for named in list(firsts.values())[: style.MAX_PANELS]]
    figure = drawn(drawings, label("out_of_reach"))
    roles = [role for role in MARKERS if any(role in each.roles for each in drawings)]
    keys = [Line2D([], [], ls="", marker=MARKERS[x], mfc="white", mec=style.INK) for x in roles]
    figure.legend(keys, roles, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure


def _cyber(title: str, run: RunRecord) -> Drawing:
    nodes = run.sections["cyber_nodes"]
    edges = np.array(run.sections["layout"].get("cyber_links", []), int).reshape(-1, 2)
    risk = np.array([float(node["out_of_reach"]) for node in nodes])
    names, roles = ([node[key] for node in nodes] for key in ("name", "role"))
    xy = place(np.full((len(nodes), 2), np.nan), edges)
    return Drawing(title, xy, list(xy[edges]), risk, names, roles)
