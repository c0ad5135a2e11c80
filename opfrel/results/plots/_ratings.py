"""Rating duration curves."""

import numpy as np
from matplotlib.figure import Figure

from opfrel.ratings import RATING_MODELS
from opfrel.results.core.lines import DURATION_LINES
from opfrel.results.core.record import Answer
from opfrel.results.core.rows import Row
from opfrel.results.plots import _style as style
from opfrel.results.show.labels import rating_name


def rating_duration(result: Answer) -> Figure:
    """For the lines that matter most, the share of the hours in which each rating is reached."""
    by_line: dict[int, dict[str, Row]] = {}
    for run in result.all_runs:
        for row in run.sections.get("rating_duration", ()):
            by_line.setdefault(row["index"], {}).setdefault(row["ratings"], row)
    lines = [kinds for kinds in by_line.values() if set(kinds) != {"str"}][:DURATION_LINES]
    if not lines:
        raise style.lacking("ratings that vary", "Run the case with --ratings or --line-limits.")
    static_mw = {
        row["index"]: row["static_mw"]
        for run in reversed(result.all_runs)
        for row in run.sections.get("lines", ())
        if row["element_type"] == "line" and "static_mw" in row
    }
    figure, axes = style.panels(len(lines), 2.3 if len(lines) > 1 else 3.2, sharex=True)
    keys = {}
    for panel, kinds in zip(axes, lines, strict=True):
        first = next(iter(kinds.values()))
        curves = {kind: row["mw"] for kind, row in kinds.items()}
        if first["index"] in static_mw:
            curves.setdefault("str", [static_mw[first["index"]]] * 2)
        for kind in (kind for kind in RATING_MODELS if kind in curves):
            share, dashes = np.linspace(0, 100, len(curves[kind])), "--" if kind == "str" else "-"
            (keys[kind],) = panel.plot(share, curves[kind], dashes, color=style.colour_of(kind))
        panel.set_xlim(0, 100)
        style.value_axis(panel, "y")
        style.heading(panel, f"{first['name']} (MW)")
    figure.supxlabel("Hours with at least this rating (%)", fontsize=9, color=style.INK)
    shown = [kind for kind in RATING_MODELS if kind in keys]
    style.side_legend(figure, [keys[kind] for kind in shown], map(rating_name, shown))
    return figure
