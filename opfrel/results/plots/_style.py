"""The look that all plots share. It is set on each figure, never in matplotlib's own settings."""

from collections.abc import Iterable, Sequence
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, LinearSegmentedColormap, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from opfrel.model.digits import number
from opfrel.results.core.record import Answer, RunRecord
from opfrel.results.show.variants import named_runs
from opfrel.support.errors import InputError, refusal
from opfrel.support.printable import printable

WIDTH_IN = 9.6
INK, MUTED, PALE, FAINT = "#1d2733", "#8a96a3", "#b4bec8", "#e3e8ed"
BLUE, SLATE = "#2a6fb0", "#7f93a8"
_BY_RATINGS = {"str": SLATE, "seasonal": "#d9a441", "aar": "#5b8fd0", "dtr": "#1c9479"}
RISK = ListedColormap(colormaps["YlOrRd"](np.linspace(0.08, 1, 256)))
LIMITING = LinearSegmentedColormap.from_list("limiting", ["#7cc4f2", "#2a6fd8", "#34106e"])
TICKS = FuncFormatter(lambda value, _: number(float(value), 9))
MAX_PANELS = 12


class _NotebookFigure(Figure):
    """A figure that a notebook shows although pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        picture = BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def literal(text: Any, longest: int = 44) -> str:
    """Return users' text as a label: short, on one line, and never read as mathematics."""
    text = printable(" ".join(str(text).split()))
    return (text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")


def colour_of(ratings: str) -> str:
    return _BY_RATINGS.get(ratings, BLUE)


def lacking(what: str, remedy: str) -> InputError:
    return refusal("plot", f"this result has no {what}.", remedy)


def having(result: Answer, *sections: str) -> list[tuple[str, RunRecord]]:
    """Return the runs that hold these sections, by name. A single run needs no name."""
    named = named_runs(result) if result.is_comparison else [("", result.all_runs[0])]
    return [(name, run) for name, run in named if all(run.sections.get(x) for x in sections)]


def across(count: int) -> int:
    """Return how many of these panels stand in a row."""
    return 2 if count == 4 else min(count, 3)


def panels(
    count: int, height_in: float, columns: int = 0, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """Return a figure with this many panels, each this high."""
    columns = columns or across(count)
    rows = -(-count // columns)
    figure = _NotebookFigure(figsize=(WIDTH_IN, height_in * rows), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **shared).ravel().tolist()
    for spare in axes[count:]:
        spare.remove()
    for each in axes[:count]:
        each.spines[["top", "right"]].set_visible(False)
        each.spines[["left", "bottom"]].set_color(MUTED)
        each.tick_params(color=MUTED, labelcolor=INK, labelsize=9)
        each.set_axisbelow(True)
    return figure, axes[:count]


def heading(axes: Axes, text: str) -> None:
    axes.set_title(literal(text, 60), loc="left", fontsize=10, fontweight="bold", color=INK)


def side_legend(figure: Figure, lines: Iterable[Any], names: Iterable[str]) -> None:
    labels = list(map(literal, names))
    figure.legend(lines, labels, loc="outside right center", frameon=False, fontsize=9)


def value_axis(axes: Axes, which: str) -> None:
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(TICKS)
    axis.grid(color=FAINT)


def colour_bar(
    figure: Figure,
    axes: Sequence[Axes],
    norm: Normalize,
    label: str,
    colours: Colormap = RISK,
    below: bool = False,
) -> None:
    place: dict[str, Any] = {"shrink": min(1, 3 / figure.get_figheight())}
    if below:
        place = {"location": "bottom", "shrink": 0.4, "aspect": 28}
    bar = figure.colorbar(ScalarMappable(norm, colours), ax=list(axes), pad=0.02, **place)
    bar.set_label(label, fontsize=9, color=INK)
    bar.ax.tick_params(labelsize=8, color=MUTED, labelcolor=INK)
    bar.long_axis.set_major_formatter(TICKS)
    bar.ax.minorticks_off()
    bar.ax.spines["outline"].set_visible(False)
