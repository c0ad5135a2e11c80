"""Bars, curves and heat maps. Every error bar or band is a 95 % interval or certain bounds."""

from calendar import month_abbr
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from opfrel.model.estimates import Index
from opfrel.results.core.record import Answer, RunRecord
from opfrel.results.core.rows import Row, ranked, section_rows
from opfrel.results.plots import _style as style
from opfrel.results.show import wording
from opfrel.results.show.comparison_tables import step_saving
from opfrel.results.show.labels import bus_name, label, row_name
from opfrel.support.arrays import Floats

MAX_BARS = 15
# Rows with one of these are things side by side, although they may be numbered.
_LABELS = {"name", "class"}


def _ends(figures: Sequence[Index]) -> Floats:
    """Return rows of values, lower ends and upper ends, with a gap for what is not finite."""
    ends = np.array([(x.value, x.lower, x.upper) for x in figures], float).T
    return np.where(np.isfinite(ends), ends, np.nan)


def _bars(
    axes: Axes, title: str, names: Sequence[str], figures: Sequence[Index], colours: Sequence[str]
) -> None:
    (value, lower, upper), places = _ends(figures), np.arange(len(figures))
    axes.barh(places, value, height=0.62, color=colours)
    spans = np.maximum([value - lower, upper - value], 0)
    axes.errorbar(value, places, xerr=spans, fmt="none", color=style.INK, lw=1.1, capsize=3)
    axes.axvline(0, color=style.MUTED, lw=0.8)
    axes.set_yticks(places, [style.literal(name) for name in names])
    axes.set_ylim(len(places) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    style.value_axis(axes, "x")
    style.heading(axes, title)


def _height_in(bars: int) -> float:
    return 0.8 + 0.3 * bars


def indices(result: Answer) -> Figure:
    """EENS and LOLE with their errors: of each variant, or of the system and its worst buses."""
    rows: list[Row]
    if result.is_comparison:
        named = style.having(result)
        names, rows = [name for name, _ in named], [run.indices for _, run in named]
        colours = [style.colour_of(run.ratings) for _, run in named]
    else:
        (run,) = result.all_runs
        buses = ranked(run.sections.get("buses", []), "eens_mwh")[:10]
        names = ["Whole system", *(bus_name(bus["name"]) for bus in buses)]
        rows, colours = [run.indices, *buses], [style.BLUE] + [style.SLATE] * len(buses)
    figure, axes = style.panels(2, _height_in(len(rows)), sharey=True)
    for panel, key in zip(axes, ("eens_mwh", "lole_h"), strict=True):
        _bars(panel, label(key), names, [row[key] for row in rows], colours)
    return figure


def differences(result: Answer) -> Figure:
    """Each variant's EENS minus the first one's, and the EENS that each kind of rating saves."""
    named, drawn = style.having(result), []
    if others := [(x, run.difference["eens_mwh"], run) for x, run in named[1:] if run.difference]:
        drawn.append(("EENS minus the first variant's (MWh/yr)", others))
    if added := [(x, gain, run) for x, run in named if (gain := step_saving(run, named))]:
        drawn.append(("EENS saved against the kind before (MWh/yr)", added))
    elif saved := [(x, wording.saving(r)[0], r) for x, r in named if r.difference_from_str]:
        drawn.append(("EENS saved against STR (MWh/yr)", saved))
    if not drawn:
        raise style.lacking("differences", "Plot a comparison of two variants or more.")
    figure, axes = style.panels(len(drawn), _height_in(max(len(bars) for _, bars in drawn)))
    for panel, (title, bars) in zip(axes, drawn, strict=True):
        names, figures, runs = zip(*bars, strict=True)
        _bars(panel, title, names, figures, [style.colour_of(run.ratings) for run in runs])
    return figure


def month_hour(result: Answer) -> Figure:
    """EENS by month and hour of the day, on one scale for all variants."""
    runs = style.having(result, "month_hours")[: style.MAX_PANELS]
    energy_mwh = np.zeros((len(runs), 12, 24))
    for table, (_, run) in zip(energy_mwh, runs, strict=True):
        for row in run.sections["month_hours"]:
            table[row["month"] - 1, row["hour"]] = row["eens_mwh"].value
    if not energy_mwh.any():
        raise style.lacking("loss by month and hour", "Run the case with a load series.")
    norm = Normalize(0, energy_mwh.max())
    figure, axes = style.panels(len(runs), 3.2 if len(runs) == 1 else 2.4, sharey=True)
    for panel, table, (name, _) in zip(axes, energy_mwh, runs, strict=True):
        shown = np.ma.masked_equal(table, 0)
        panel.imshow(
            shown, style.RISK, norm, aspect="auto", interpolation="none", extent=(0, 24, 12.5, 0.5)
        )
        panel.set_facecolor("#f4f6f8")
        panel.set_yticks(range(1, 13), month_abbr[1:], fontsize=8)
        panel.set_xticks(range(0, 25, 3 if len(runs) == 1 else 6))
        style.heading(panel, name)
    figure.supxlabel("Hour of the day", fontsize=9, color=style.INK)
    style.colour_bar(figure, axes, norm, label("eens_mwh"))
    return figure


def _curve(axes: Axes, x: Sequence[float], figures: Sequence[Index], colour: str) -> None:
    value, lower, upper = _ends(figures)
    axes.plot(x, value, color=colour, lw=1.6, marker="o" if len(x) <= 40 else "", markersize=3.5)
    axes.fill_between(x, lower, upper, color=colour, alpha=0.15, lw=0)
    style.value_axis(axes, "y")


def _fit_to_values(axes: Axes) -> None:
    """Let a band run off the top where it would flatten the curves."""
    most = max(np.nanmax(line.get_ydata(), initial=0.0) for line in axes.lines)
    if axes.get_ylim()[1] > 2 * most > 0:
        axes.set_ylim(min(axes.dataLim.y0, most) - most / 20, 2 * most)


def convergence(result: Answer) -> Figure:
    """The estimate of EENS as the samples grew."""
    runs = [x for x in style.having(result, "convergence") if len(x[1].sections["convergence"]) > 1]
    if not runs:
        raise style.lacking("record of convergence", "Plot a sampled run of several batches.")
    figure, (axes,) = style.panels(1, max(3.0, 0.22 * len(runs)))
    for k, (_, run) in enumerate(runs):
        rows = run.sections["convergence"]
        colour = f"C{k}" if len(runs) > 1 else style.BLUE
        _curve(axes, [row["samples"] for row in rows], [row["eens_mwh"] for row in rows], colour)
        # Dashes let the curves of equal variants show through one another.
        axes.lines[-1].set(linestyle=("-", "--", ":")[k % 3], markersize=(6, 4, 2)[k % 3])
    _fit_to_values(axes)
    axes.set_xscale("log")
    first, final = axes.get_xlim()
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if final < 200 * first else (1,)))
    axes.xaxis.set_major_formatter(style.TICKS)
    axes.xaxis.set_minor_formatter("")
    unit = "Years" if runs[0][1].method == "sequential" else "States"
    axes.set_xlabel(f"{unit} sampled", fontsize=9, color=style.INK)
    style.heading(axes, label("eens_mwh"))
    if len(runs) > 1:
        style.side_legend(figure, axes.lines, (name for name, _ in runs))
    return figure


def section(result: RunRecord, name: str, column: str | None = None) -> Figure:
    """One figure of any section: a curve if its rows start with a number, else its top rows' bars.

    `column` is by default the gain of a plan, or EENS, or else the first figure that has an error.
    """
    rows = section_rows({name: result.sections.get(name, [])}).get(name, [])
    if name == "frequency":  # the hours at nominal frequency would dwarf those under droop
        rows = [dict(list(row.items())[1:]) for row in rows if row.get("control") == "droop"]
    if name == "gain_curve" and rows and column in (None, "eens_saved_mwh"):
        column = "eens_saved_mwh"
        rows = [{"count": 0, column: Index.exact(0.0)}, *rows]
    first = rows[0] if rows else {}
    keys = [key for key in first if all(isinstance(row.get(key), Index) for row in rows)]
    column = column or ("eens_mwh" if "eens_mwh" in keys else next(iter(keys), ""))
    along = next(iter(first), "")
    if column not in keys or along in keys or "quantity" in first:
        remedy = f"Choose one of: {', '.join(keys or section_rows(result.sections))}."
        raise style.lacking(f"figures {column!r} in a section {name!r}", remedy)
    if all(type(row.get(along)) in (int, float) for row in rows) and not first.keys() & _LABELS:
        figure, (axes,) = style.panels(1, 2.8)
        rows = sorted(rows, key=lambda row: row[along])
        x = [row[along] for row in rows]
        _curve(axes, x, [row[column] for row in rows], style.BLUE)
        _fit_to_values(axes)
        if all(isinstance(each, int) for each in x):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set_xlabel(style.literal(label(along)), fontsize=9, color=style.INK)
        style.heading(axes, label(column))
        return figure
    rows = rows[:MAX_BARS]
    names = [row_name(row) for row in rows]
    figure, (axes,) = style.panels(1, _height_in(len(rows)))
    _bars(axes, label(column), names, [row[column] for row in rows], [style.SLATE] * len(rows))
    return figure
