import os
import re
import shutil
import subprocess
from base64 import b64decode
from dataclasses import replace
from html import escape
from xml.etree import ElementTree

import pytest
from matplotlib.image import imread

from opfrel.results.report import as_html
from support.answers import HOSTILE, comparison, indices, result

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1000,4000"
)


@pytest.fixture(scope="module")
def page():
    return as_html(result(HOSTILE, causes={name: indices(5) for name in HOSTILE}))


def headings(page):
    return re.findall("<h2>(.*)</h2>", page)


def test_the_page_has_every_part_and_needs_no_network(page):
    assert headings(page) == [
        *("Indices", "Where load is lost", "When load is lost", "The cyber network"),
        *("Causes", "Convergence", "Assumptions", "Settings"),
    ]
    assert not re.search("https?:|<script|<link|url\\(|@import", page)
    pictures = re.findall(' src="([^"]*)"', page)
    assert len(pictures) == 6
    for address in pictures:
        assert address.startswith("data:image/svg+xml;base64,")
        assert ElementTree.fromstring(b64decode(address.partition(",")[2])).tag.endswith("svg")


def test_a_comparison_shows_its_differences_and_each_variant():
    runs = tuple(replace(run, sections={}) for run in comparison((HOSTILE[0], "ring")))
    page = as_html(replace(comparison(), runs=runs))
    assert headings(page)[:3] == ["Indices", "Differences between variants", "Each variant in full"]
    assert f"<summary>DTR, {escape(HOSTILE[0])}</summary>" in page and HOSTILE[0] not in page


def test_a_headline_and_its_tables_come_first():
    sections = {"headline": "Buy <these>.", "chosen": ["L1", "L6"]}
    page = as_html(replace(result(), sections=sections, partial=True))
    assert '"answer">Buy &lt;these&gt;.' in page and "<h1>A (partial)" in page
    assert headings(page)[:2] == ["Chosen", "Indices"]


@pytest.mark.skipif(not BROWSER, reason="Chromium is not on PATH")
def test_a_browser_draws_the_page_and_names_stay_text(page, tmp_path):
    path, picture = tmp_path / "report.html", tmp_path / "report.png"
    path.write_text(page, "utf-8")
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    places = [f"--user-data-dir={tmp_path / 'profile'}", f"--screenshot={picture}"]
    command = [BROWSER, *FLAGS.split(), *as_root, *places, "--dump-dom", path.as_uri()]
    parsed = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    assert all(f"<td>{escape(name)}</td>" in parsed for name in HOSTILE[:3])
    assert "<b>North" not in parsed
    # Only the plots are dark red, so the browser has drawn them.
    red, green, _ = imread(picture)[..., :3].T
    assert ((red > 0.4) & (green < 0.05)).sum() > 1000
