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


@pytest.mark.parametrize("name", ["differences", "grid", "cyber", "month_hour", "convergence"])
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
