"""The manual's code runs, and its links lead somewhere."""

import re
import shlex
from pathlib import Path
from types import SimpleNamespace

import pytest

import opfrel
from opfrel.cli import main
from opfrel.io.formats import FORMATS
from opfrel.ratings import RATING_MODELS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def run_page(name):
    names = {}
    for kind, code in re.findall(r"```(python|sh)\n(.*?)```", (ROOT / name).read_text(), re.DOTALL):
        if kind == "python":
            exec(code, names)
        for line in re.findall(r"^opfrel (.*)", code, re.MULTILINE):
            with pytest.raises(SystemExit) as ended:
                main(shlex.split(line, comments=True))
            assert not ended.value.code, line
    return names


def test_the_tutorial_takes_a_net_to_a_dtr_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_page("docs/tutorial.md")
    assert names["study"][-1].difference_from_str["eens_mwh"].upper < 0
    assert names["best"].eens_saved_mwh.lower > 0
    assert {"report.html", "result.xlsx", "outages.csv"} <= {
        path.name for path in tmp_path.iterdir()
    }


def test_the_ratings_of_a_case_go_into_a_time_series():
    names = run_page("docs/ratings.md")
    assert names["ka"].shape == (8736, 9) and len(names["net"].controller) == 1


def test_the_api_examples_run(capsys):
    assert run_page("docs/api.md")["result"].eens_mwh.value < 1051
    assert "down G1, G2" in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in headings]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@pytest.mark.parametrize("page", ["outages", "cyber"])
def test_more_ways_to_fail_raise_the_loss_of_rbts(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert 132.7 < run_page(f"docs/{page}.md")["result"].eens_mwh.value < 140


def test_the_worked_examples_of_the_architecture_extend_the_tool(tmp_path, monkeypatch):
    names = run_page("docs/architecture.md")
    ambient = opfrel.line_ratings("rbts", ratings="aar")
    monkeypatch.setitem(RATING_MODELS, "aar", names["WIND_ADJUSTED"])
    assert opfrel.line_ratings("rbts", ratings="aar").mean(axis=None) > ambient.mean(axis=None)

    monkeypatch.setitem(FORMATS, "Edges", SimpleNamespace(**names))
    (tmp_path / "grid.edges").write_text("from,to,mw\n0,1,50\n1,2,20\n")
    limits = opfrel.line_ratings(tmp_path / "grid.edges", ratings="str")
    assert limits.iloc[0].tolist() == pytest.approx([50, 20])


def test_storms_raise_the_loss_of_rbts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_page("docs/storms.md")["result"].eens_mwh.lower > 132.7
