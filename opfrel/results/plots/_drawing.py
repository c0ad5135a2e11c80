"""Networks drawn on common scales: nodes by their risk, and edges by how often they limit."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from opfrel.results.plots import _style as style
from opfrel.support.arrays import Floats, Ints

MARKERS = {"bus": "o", "terminal": "o", "switch": "s", "server": "D"}
# Above so many nodes, panels stand two in a row, and then one.
MAX_SMALL, MAX_MEDIUM = 40, 300
# Above this many nodes, a vector file holds the drawing as a picture.
MAX_VECTORS = 500
# A colour scale reaches down to this share of its top.
SCALE_RANGE = 1e-4
_WORST_NAMED = 8
_LONGEST_NAME = 22


@dataclass(frozen=True, eq=False)
class Drawing:
    title: str
    xy: Floats
    routes: list[Floats]  # the points of each edge
    risk: Floats
    names: list[str]
    roles: list[str]
    limiting: dict[int, tuple[str, float]] = field(default_factory=dict)  # by edge: name, hours


def _scale(values: Floats) -> Normalize:
    most = values.max(initial=0.0) or 1.0
    least = values[values > 0].min(initial=most)
    return (
        LogNorm(max(least, SCALE_RANGE * most), most) if most > 100 * least else Normalize(0, most)
    )


def _shades(values: Floats, scale: Normalize) -> Floats:
    """Return where the values lie on the scale, from 0 to 1."""
    return np.where(values > 0, scale(np.maximum(values, scale.vmin or 0)), 0.0)


def drawn(drawings: Sequence[Drawing], risk_label: str) -> Figure:
    risks = np.concatenate([each.risk for each in drawings])
    hours = np.array([hours for each in drawings for _, hours in each.limiting.values()])
    nodes, columns = max(len(each.xy) for each in drawings), style.across(len(drawings))
    if nodes > MAX_SMALL:
        columns = min(columns, 2 if nodes <= MAX_MEDIUM else 1)
    tallness = max(np.ptp(x.xy[:, 1]) / (np.ptp(x.xy[:, 0]) or 1) for x in drawings)
    width_in = 0.85 * style.WIDTH_IN / columns
    height_in = float(np.clip(0.6 + width_in * tallness, 2.2, 3.6 if nodes <= 20 else 7.6))
    figure, axes = style.panels(len(drawings), min(height_in, 1.2 * width_in), columns)
    risk_scale, hour_scale = _scale(risks), _scale(hours)
    for panel, each in zip(axes, drawings, strict=True):
        _draw(panel, each, risk_scale, hour_scale, room=(1.0, 0.55, 0.4)[columns - 1])
    if risks.any():
        style.colour_bar(figure, axes, risk_scale, risk_label)
    if len(hours):
        label = "Hours a year in which a branch limits"
        style.colour_bar(figure, axes, hour_scale, label, style.LIMITING, below=True)
    return figure


def _draw(
    axes: Axes, drawing: Drawing, risk_scale: Normalize, hour_scale: Normalize, room: float
) -> None:
    xy, risk, count = drawing.xy, drawing.risk, len(drawing.xy)
    raster, area = count > MAX_VECTORS, float(np.clip(4000 * room / count, 1, 260 * room))
    width = float(np.clip(area / 60, 0.4, 1.3))
    colour = style.MUTED if count <= MAX_MEDIUM else style.PALE
    lines = LineCollection(drawing.routes, color=colour, lw=width, zorder=1, rasterized=raster)
    axes.add_collection(lines)

    # In a crowd, the worst are larger and lie on top.
    shade = _shades(risk, risk_scale)
    colours = np.where(risk[:, None] > 0, style.RISK(shade), 1.0)
    areas = area + np.where(risk > 0, 0.06 + shade**3, 0) * max(0, 90 * room - area)
    order, roles = np.argsort(risk, kind="stable"), np.array(drawing.roles)
    edge = np.where(risk > 0, "#55616e", "#55616e" if count <= MAX_MEDIUM else style.PALE)
    for role, marker in MARKERS.items():
        k = order[roles[order] == role]
        dots = axes.scatter(xy[k, 0], xy[k, 1], areas[k], colours[k], marker=marker, zorder=2)
        dots.set(edgecolor=edge[k].tolist(), linewidth=width / 2, rasterized=raster)

    edges = sorted(drawing.limiting, key=lambda k: drawing.limiting[k][1])
    if edges:
        shade = _shades(np.array([drawing.limiting[k][1] for k in edges]), hour_scale)
        routes, widths = [drawing.routes[k] for k in edges], 1.5 + 2.5 * shade
        # A short branch of a large grid would vanish under the dots at its ends.
        layer = 1.5 if count <= MAX_SMALL else 2.5
        marked = LineCollection(routes, color=style.LIMITING(shade), lw=widths, zorder=layer)
        marked.set_capstyle("round")
        axes.add_collection(marked)

    worst = round(_WORST_NAMED * room)
    named = order[::-1] if count <= 60 * room else order[risk[order] > 0][::-1][:worst]
    _name(axes, drawing, named, edges[::-1][:worst], areas, room)
    axes.margins(*((0.1, 0.12) if count <= MAX_SMALL else (0.03, 0.04)))
    axes.set_aspect("equal", "datalim")
    axes.set_axis_off()
    style.heading(axes, drawing.title)


def _name(
    axes: Axes, drawing: Drawing, nodes: Ints, edges: list[int], areas: Floats, room: float
) -> None:
    """Name nodes above their dots and edges below their middles, unless that covers a name."""
    font_pt = 9 if room == 1 and len(drawing.xy) <= 30 else 7.5
    labels = [(drawing.names[k], drawing.xy[k], areas[k] ** 0.5 / 2 + 3, False) for k in nodes]
    for k in edges:
        route = drawing.routes[k]
        middle = (route[(len(route) - 1) // 2] + route[len(route) // 2]) / 2
        labels.append((drawing.limiting[k][0], middle, -font_pt - 4, True))
    room_pt = np.asarray(axes.bbox.size) * 72 / axes.figure.dpi * 0.9
    per_pt = (np.ptp(drawing.xy, axis=0) / room_pt).max() or 1
    taken: list[tuple[Floats, float]] = []
    for name, xy, up_pt, is_edge in labels:
        at_pt, half_pt = xy / per_pt + (0, up_pt), 0.3 * font_pt * min(len(name), _LONGEST_NAME)
        if any((abs(at_pt - other) <= (half_pt + half, font_pt)).all() for other, half in taken):
            continue
        taken.append((at_pt, half_pt))
        axes.annotate(
            style.literal(name, _LONGEST_NAME),
            xy,
            (0, up_pt),
            textcoords="offset points",
            ha="center",
            fontsize=font_pt,
            fontstyle="italic" if is_edge else "normal",
            color=style.LIMITING(1.0) if is_edge else style.INK,
            bbox={"boxstyle": "round,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.75},
        )
