import io
import sys
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import rc_context

import opfrel
from opfrel import plots
from opfrel.model.estimates import Index
from opfrel.results.plots._layout import place
from support.answers import HOSTILE, comparison, result, sampled


def widths(axes):
    return [bar.get_width() for bar in axes.patches]


def test_bars_show_the_figures_and_their_intervals():
    eens = plots.indices(result()).axes[0]
    assert widths(eens) == pytest.approx([100, 40, 30, 20, 10])
    assert eens.collections[0].get_segments()[0][:, 0] == pytest.approx([96.08, 103.92])
    difference, saved = plots.differences(comparison()).axes
    assert [*widths(difference), *widths(saved)] == pytest.approx([0, -30, -40, 30, 40])


def test_the_heat_map_puts_loss_in_its_month_and_hour():
    shown = plots.month_hour(result()).axes[0].images[0].get_array()
    assert (shown[11, 17], shown[1, 3], shown.count()) == (75, 25, 2)


def test_the_worst_bus_is_darkest_and_where_the_user_put_it():
    found = result()
    found.sections["layout"]["bus_xy"] = [[0, 0], None, [4, 2], [9, 9]]
    dots = plots.grid(found).axes[0].collections[1]
    assert dots.get_offsets().tolist() == [[0, 0], [2, 1], [4, 2], [9, 9]]
    assert (np.diff(dots.get_facecolor()[:, :3].sum(axis=1)) < 0).all()


def test_any_section_can_be_drawn():
    curve = [{"sensors": k, "gain_mwh": sampled(k * k, 0.1)} for k in (2, 1, 3)]
    found = result(curve=curve, causes={"wind": {"eens_mwh": sampled(5, 1)}})
    assert plots.section(found, "curve").axes[0].lines[0].get_ydata().tolist() == [1, 4, 9]
    assert widths(plots.section(found, "causes").axes[0]) == [5]


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("name", ["indices", "grid", "cyber"])
def test_a_dollar_is_not_mathematics(name):
    svg = io.StringIO()
    with rc_context({"svg.fonttype": "none"}):
        getattr(plots, name)(result(HOSTILE)).savefig(svg, format="svg")
    assert HOSTILE[2] in svg.getvalue()


def test_pyplot_holds_no_figure():
    pyplot = sys.modules.get("matplotlib.pyplot")
    before = pyplot and pyplot.get_fignums()
    assert plots.convergence(comparison())._repr_png_().startswith(b"\x89PNG")
    assert sys.modules.get("matplotlib.pyplot") is pyplot
    assert before == (pyplot and pyplot.get_fignums())


@pytest.mark.parametrize(
    "name", ["differences", "grid", "cyber", "month_hour", "convergence", "rating_duration"]
)
def test_nothing_to_draw_is_said_in_words(name):
    with pytest.raises(opfrel.InputError, match="this result has no"):
        getattr(plots, name)(replace(result(), sections={}))


def test_a_large_grid_adds_no_artists():
    axes = plots.grid(result([f"B{k}" for k in range(3000)])).axes[0]
    assert len(axes.get_children()) < 30 and len(axes.collections[1].get_offsets()) == 3000


@pytest.mark.parametrize("side", [1, 2, 5, 40])
def test_a_layout_keeps_neighbours_near_and_nodes_apart(side):
    nodes = np.arange(side * side).reshape(side, side)
    pairs = ((nodes[:-1], nodes[1:]), (nodes[:, :-1], nodes[:, 1:]))
    edges = np.vstack([np.column_stack((a.ravel(), b.ravel())) for a, b in pairs])
    xy = place(np.full((side * side + 1, 2), np.nan), edges)  # the last node is an island
    assert np.isfinite(xy).all() and len(np.unique(xy, axis=0)) == len(xy)
    lengths = np.hypot(*(xy[edges[:, 0]] - xy[edges[:, 1]]).T)
    assert (lengths < 3 / side * np.ptp(xy, axis=0).max()).all()


def test_a_plan_s_curve_is_its_gain_from_zero():
    rows = [
        {"count": k, "eens_saved_mwh": Index.exact(gain), "eens_mwh": Index.exact(100 - gain)}
        for k, gain in ((1, 5.0), (2, 60.0))
    ]
    (line,) = plots.section(result(gain_curve=rows), "gain_curve").axes[0].lines
    assert line.get_xydata().tolist() == [[0, 0], [1, 5], [2, 60]]


def test_nodes_with_the_same_neighbours_do_not_hide_each_other():
    edges = np.array([(core, leaf) for core in (0, 1) for leaf in range(2, 10)])
    xy = place(np.full((10, 2), np.nan), edges)
    lengths = np.linalg.norm(xy[edges[:, 0]] - xy[edges[:, 1]], axis=1)
    assert np.linalg.norm(xy[0] - xy[1]) > 0.4 * np.median(lengths)


def routed(**line):
    """Three buses at 60° north. The first branch makes a detour, and the second has no route."""
    found = result(("A", "B", "C"), lines=[{"name": "L1", "branch": 0, **line}] if line else [])
    found.sections["layout"] |= {
        "bus_xy": [[10, 60], [12, 60], [14, 60]],
        "branch_xy": [[[10, 60], [11, 61], [12, 60]], None],
        "is_map": True,
    }
    return found


def test_lines_follow_their_routes_on_a_map_that_keeps_its_shape():
    detour, straight = plots.grid(routed()).axes[0].collections[0].get_segments()
    # At 60° a degree of longitude is half as long as one of latitude.
    assert detour == pytest.approx(np.array([[5, 60], [5.5, 61], [6, 60]]))
    assert straight == pytest.approx(np.array([[6, 60], [7, 60]]))


def test_routes_are_dropped_with_the_places_of_the_buses():
    found = routed()
    found.sections["layout"]["bus_xy"] = [None] * 3
    assert [len(x) for x in plots.grid(found).axes[0].collections[0].get_segments()] == [2, 2]


def test_a_line_that_limits_is_coloured_named_and_given_a_scale():
    figure = plots.grid(routed(limiting_h=sampled(12.0, 1)))
    (marked,) = figure.axes[0].collections[-1].get_segments()
    assert len(marked) == 3 and "L1" in [text.get_text() for text in figure.axes[0].texts]
    assert figure.axes[-1].get_xlim() == (0, 12) and "limits" in figure.axes[-1].get_xlabel()


def test_a_large_grid_shows_the_first_and_the_best_variant_at_full_width():
    large = result([f"B{k}" for k in range(2000)]).sections
    runs = [replace(run, sections=large) for run in comparison()]
    first, best = plots.grid(replace(comparison(), runs=tuple(runs))).axes[:2]
    assert (first.get_title("left"), best.get_title("left")) == ("STR, bus", "DTR, ring")
    assert first.get_subplotspec().get_geometry()[:2] == (2, 1) and len(first.texts) <= 8


def test_duration_curves_gather_each_kind_from_the_runs():
    curves = {"str": [50, 50, 50], "dtr": [75, 60, 45]}
    runs = []
    for run in comparison():
        rows = [{"name": "L7", "index": 7, "ratings": run.ratings, "mw": curves[run.ratings]}]
        runs.append(replace(run, sections={"rating_duration": rows}))
    (axes,) = plots.rating_duration(replace(comparison(), runs=tuple(runs))).axes
    assert [line.get_ydata().tolist() for line in axes.lines] == list(curves.values())
    assert axes.lines[1].get_xdata().tolist() == [0, 50, 100]
