import pickle
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from opfrel.ratings import RATING_MODELS
from opfrel.ratings.base import RatingModel
from opfrel.results import Comparison, plots
from support.answers import HOSTILE, comparison, indices, result, sampled


def test_every_index_is_an_attribute():
    found = result()
    assert (found.eens_mwh.value, found.eens_mwh.stderr) == pytest.approx((100, 2))
    assert found.table.loc["lolp", "value"] == pytest.approx(1e-3)
    assert {"lole_h", "buses"} <= set(dir(found))
    with pytest.raises(AttributeError, match='closest is "eens_mwh"'):
        _ = found.eens_mw


def test_buses_join_onto_the_users_table():
    own = pd.DataFrame({"zone": ["x", "y", "z"]}, index=[40, 5, 10])
    joined = own.join(result().buses)
    assert joined["name"].fillna("").tolist() == ["D", "", "A"]
    figures = joined.loc[40, ["eens_mwh", "eens_mwh_stderr", "eens_mwh_lower", "eens_mwh_upper"]]
    assert figures.tolist() == pytest.approx([40, 2, 36.08, 43.92])


def test_sections_of_any_shape_are_attributes():
    found = result(causes={"wind": indices(5)}, chosen=["L1"], events=[], gain=sampled(3, 1))
    assert found.causes.loc["wind", "eens_mwh"] == pytest.approx(5)
    assert (found.chosen, found.gain.value, found.cyber_states["after"]) == (["L1"], 3, 3)
    assert found.events.empty


def test_changing_a_frame_leaves_the_result_alone():
    found = result()
    frame = found.buses
    frame.loc[10, "eens_mwh"] = 0
    assert found.buses.loc[10, "eens_mwh"] == pytest.approx(10)


def test_a_comparison_is_a_sequence_with_a_table():
    found = pickle.loads(pickle.dumps(comparison()))
    assert len(found) == 4 and list(found) == list(found.runs) and found[-1] is found.runs[3]
    table = found.table.set_index(["ratings", "cyber"])
    assert table.loc[("dtr", "ring"), "difference_from_str_eens_mwh"] == pytest.approx(-40)
    assert table["eens_mwh"].tolist() == pytest.approx([100, 100, 70, 60])


def test_a_prompt_and_a_notebook_show_the_answer():
    assert "100.0 ± 2.0 MWh is lost. Bus D bears the most, 40 %" in repr(result())
    page = result(HOSTILE)._repr_html_()
    assert "&lt;b&gt;North &amp; South&lt;/b&gt;" in page and "<b>North" not in page
    assert "40.0 ± 1.0" in comparison()._repr_html_()


def test_the_manuals_example_runs(tmp_path, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs" / "results.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    exec(manual.split("```python")[1].split("```")[0], names := {})
    # Bus 6 of RBTS hangs on a single line.
    assert names["result"].buses.nlargest(1, "eens_mwh")["name"].item() == "6"
    assert (tmp_path / "grid.png").read_bytes().startswith(b"\x89PNG")


def test_a_new_kind_of_rating_is_shown_with_no_further_code(monkeypatch):
    monkeypatch.setitem(RATING_MODELS, "wind", RatingModel("wind-adjusted"))
    static, rated = comparison().runs[:2]
    rated = replace(rated, ratings="wind", variant={"ratings": "wind"})
    assert "Wind-adjusted ratings" in str(rated)
    labels = plots.indices(Comparison((static, rated))).axes[0].get_yticklabels()
    assert labels[-1].get_text().startswith("Wind")
