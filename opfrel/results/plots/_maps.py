"""The grid and the cyber network, coloured by risk."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from opfrel.results.core.record import Answer, RunRecord
from opfrel.results.core.rows import ROUNDING
from opfrel.results.plots import _style as style
from opfrel.results.plots._layout import place
from opfrel.results.show.labels import label
from opfrel.results.show.variants import variant_names
from opfrel.support.arrays import Floats, Ints

_MARKERS = {"bus": "o", "terminal": "o", "switch": "s", "server": "D"}
# Above this many nodes, a vector file holds the drawing as a picture.
MAX_VECTORS = 500
_WORST_NAMED = 8
_LONGEST_NAME = 22


@dataclass(frozen=True, eq=False)
class _Map:
    title: str
    xy: Floats
    edges: Ints
    risk: Floats
    names: list[str]
    roles: list[str]


def grid(result: Answer) -> Figure:
    """The grid, with each bus coloured by its EENS. Buses joined by closed switches are one dot."""
    runs = style.having(result, "buses", "layout")[: style.MAX_PANELS]
    runs = [(name, run) for name, run in runs if not run.settings.get("copper_plate")]
    if not runs:
        raise style.lacking("grid to draw", "Run the case without --copper-plate.")
    return _drawn([_grid_map(name, run) for name, run in runs], label("eens_mwh"))


def _grid_map(title: str, run: RunRecord) -> _Map:
    layout, buses = run.sections["layout"], run.sections["buses"]
    nodes, edges = np.array(layout["bus_nodes"]), np.array(layout["branches"], int).reshape(-1, 2)
    count = max(nodes.max(), edges.max(initial=0)) + 1
    eens_mwh = np.array([bus["eens_mwh"].value for bus in buses])
    xy, names, roles = np.full((count, 2), np.nan), [""] * count, [""] * count
    for k in np.argsort(eens_mwh, kind="stable"):  # the worst bus on a node names it
        names[nodes[k]], roles[nodes[k]] = buses[k]["name"], "bus"
        xy[nodes[k]] = layout["bus_xy"][k] or xy[nodes[k]]
    risk = np.bincount(nodes, eens_mwh, count).astype(float)
    risk[risk < ROUNDING * risk.max()] = 0
    return _Map(title, place(xy, edges), edges, risk, names, roles)


def cyber(result: Answer) -> Figure:
    """Each cyber network, with its nodes coloured by their probability of being out of reach."""
    firsts: dict[tuple[str, str], tuple[str, RunRecord]] = {}
    for name, run in zip(variant_names(result), result.all_runs, strict=True):
        if not (run.sections.get("cyber_nodes") and run.sections.get("layout")):
            continue
        # Ratings change nothing in a network, but any other option may.
        others = {key: x for key, x in run.variant.items() if key not in ("ratings", "cyber")}
        firsts.setdefault(
            (run.cyber, str(others)),
            (name if others else run.cyber if result.is_comparison else "", run),
        )
    if not firsts:
        raise style.lacking("cyber network", "Run the case with --cyber.")
    maps = [_cyber_map(*named) for named in list(firsts.values())[: style.MAX_PANELS]]
    figure = _drawn(maps, label("out_of_reach"))
    roles = [role for role in _MARKERS if any(role in each.roles for each in maps)]
    keys = [Line2D([], [], ls="", marker=_MARKERS[x], mfc="white", mec=style.INK) for x in roles]
    figure.legend(keys, roles, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure


def _cyber_map(title: str, run: RunRecord) -> _Map:
    nodes = run.sections["cyber_nodes"]
    edges = np.array(run.sections["layout"].get("cyber_links", []), int).reshape(-1, 2)
    risk = np.array([float(node["out_of_reach"]) for node in nodes])
    names, roles = ([node[key] for node in nodes] for key in ("name", "role"))
    return _Map(title, place(np.full((len(nodes), 2), np.nan), edges), edges, risk, names, roles)


def _drawn(maps: Sequence[_Map], scale: str) -> Figure:
    risks = np.concatenate([each.risk for each in maps])
    most = risks.max() or 1.0
    least = risks[risks > 0].min(initial=most)
    norm = LogNorm(max(least, most / 1e4), most) if most > 30 * least else Normalize(0, most)
    nodes = max(len(each.xy) for each in maps)
    tallness = max(np.ptp(x.xy[:, 1]) / (np.ptp(x.xy[:, 0]) or 1) for x in maps)
    width_in = 0.85 * style.WIDTH_IN / style.across(len(maps))
    height_in = float(np.clip(0.6 + width_in * tallness, 1.8, 3.6 if nodes <= 20 else 6.4))
    height_in = min(height_in, 1.2 * width_in)
    figure, axes = style.panels(len(maps), height_in)
    for panel, each in zip(axes, maps, strict=True):
        _draw(panel, each, norm, room=1 if len(maps) == 1 else 0.4)
    if risks.any():
        style.colour_bar(figure, axes, norm, scale)
    return figure


def _draw(axes: Axes, drawing: _Map, norm: Normalize, room: float) -> None:
    xy, risk, count = drawing.xy, drawing.risk, len(drawing.xy)
    raster, area = count > MAX_VECTORS, float(np.clip(7000 * room / count, 3, 260 * room))
    width = float(np.clip(area / 60, 0.3, 1.3))
    lines = LineCollection(list(xy[drawing.edges]), color=style.MUTED, lw=width, zorder=1)
    lines.set_rasterized(raster)
    axes.add_collection(lines)
    shade = np.where(risk > 0, norm(np.maximum(risk, norm.vmin or 0)), 0)
    colours = np.where(risk[:, None] > 0, style.RISK(shade), 1.0)
    # In a crowd, the worst are larger and lie on top.
    areas = area + shade**2 * max(0, 110 * room - area)
    order, roles = np.argsort(risk, kind="stable"), np.array(drawing.roles)
    for role, marker in _MARKERS.items():
        k = order[roles[order] == role]
        dots = axes.scatter(xy[k, 0], xy[k, 1], areas[k], colours[k], marker=marker, zorder=2)
        dots.set(edgecolor="#55616e", linewidth=width / 2, rasterized=raster)
    named = order[::-1] if count <= 60 * room else order[risk[order] > 0][::-1][:_WORST_NAMED]
    font_pt = 9 if room == 1 and count <= 30 else 7.5
    for k in _apart(axes, drawing, named, font_pt):
        axes.annotate(
            style.literal(drawing.names[k], _LONGEST_NAME),
            xy[k],
            (0, areas[k] ** 0.5 / 2 + 3),
            textcoords="offset points",
            ha="center",
            fontsize=font_pt,
            color=style.INK,
            bbox={"boxstyle": "round,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.75},
        )
    axes.margins(0.1, 0.12)
    axes.set_aspect("equal", "datalim")
    axes.set_axis_off()
    style.heading(axes, drawing.title)


def _apart(axes: Axes, drawing: _Map, nodes: Ints, font_pt: float) -> list[int]:
    """Keep the nodes, in order, whose names would not cover those kept before."""
    room_pt = np.asarray(axes.bbox.size) * 72 / axes.figure.dpi * 0.9
    xy_pt = drawing.xy / ((np.ptp(drawing.xy, axis=0) / room_pt).max() or 1)
    half_pt = 0.3 * font_pt * np.array([min(len(x), _LONGEST_NAME) for x in drawing.names])
    kept: list[int] = []
    for node in nodes.tolist():
        across, up = np.abs(xy_pt[kept] - xy_pt[node]).T
        if ((across > half_pt[kept] + half_pt[node]) | (up > font_pt)).all():
            kept.append(node)
    return kept
