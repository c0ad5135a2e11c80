"""A result as one page that needs no network, and as a fragment for a notebook."""

import io
import warnings
from base64 import b64encode
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from opfrel.model.digits import figure
from opfrel.model.settings import parse_settings
from opfrel.results.core.record import Answer
from opfrel.results.show import outline, wording
from opfrel.results.show.labels import MAIN, MEANINGS, asked_indices, name_and_unit
from opfrel.results.show.remarks import remarks
from opfrel.results.show.text_table import TextTable
from opfrel.results.show.variants import named_runs, setting_text
from opfrel.support.errors import InputError
from opfrel.support.printable import printable

MAX_ROWS = 15
# Its figures span too many orders of magnitude for bars.
_UNDRAWN = ("modes",)
# The tables that have a chapter of their own. Any other gets one under its title.
_PLACED = {"indices", "further", "differences", "savings", "steps", "given_back", "facts"}
_PLACED |= {"buses", "loads", "limiting", "ratings", "cyber_nodes", "cyber_states"}


@dataclass(frozen=True)
class _Chapter:
    title: str
    picture: str  # a data address, or nothing
    caption: str
    tables: list[TextTable]


@cache
def _templates() -> Environment:
    return Environment(
        loader=PackageLoader("opfrel.results.report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _picture(plot: Callable[..., Any], *arguments: Any) -> str:
    """Return a plot as a data address, or nothing where the result has nothing for it."""
    from matplotlib import rc_context

    try:
        drawn, svg = plot(*arguments), io.BytesIO()
    except InputError:
        return ""
    # Text stays text, so the browser finds the glyphs that matplotlib's font lacks.
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "opfrel"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        drawn.savefig(svg, format="svg", dpi=170, metadata={"Date": None})
    return "data:image/svg+xml;base64," + b64encode(svg.getvalue()).decode()


def _chapters(answer: Answer) -> Iterator[_Chapter]:
    from opfrel.results import plots

    tables = {table.key: table for table in outline.tables(answer, MAX_ROWS)}
    errors = "certain bounds" if wording.is_certain(answer) else "95 % intervals"

    def chapter(title: str, plot: Any, caption: str, *keys: str) -> _Chapter:
        listed = [tables[key] for key in keys if key in tables]
        return _Chapter(title, _picture(plot, answer), caption, listed)

    def further() -> Iterator[_Chapter]:
        for key, table in tables.items():
            if key not in _PLACED:
                drawn = not answer.is_comparison and len(table.rows) > 1 and key not in _UNDRAWN
                picture = _picture(plots.section, answer, key) if drawn else ""
                yield _Chapter(table.title, picture, f"Error bars and bands are {errors}.", [table])

    # A result with a headline answers a question of its own, and that comes first.
    leads = not answer.is_comparison and "headline" in answer.all_runs[0].sections
    yield from further() if leads else ()
    yield chapter(
        tables["indices"].title, plots.indices, f"Error bars are {errors}.", "indices", "further"
    )
    caption = f"Error bars are {errors} of the differences themselves."
    keys = ("savings", "steps", "given_back", "differences")
    yield chapter("Differences between variants", plots.differences, caption, *keys)
    caption = "Buses by energy not supplied. A white bus lost nothing."
    if "limiting" in tables:
        caption += " Blue branches limit: load is shed that a higher rating would serve."
    yield chapter("Where load is lost", plots.grid, caption, "buses", "loads", "limiting")
    which = "that limit most often" if "limiting" in tables else "with the lowest static ratings"
    caption = f"Rating duration curves of the lines {which}."
    yield chapter("Line ratings", plots.rating_duration, caption, "ratings")
    yield chapter("When load is lost", plots.month_hour, "Energy not supplied by month and hour.")
    caption = "Nodes by their probability of being down or cut off from the servers."
    yield chapter("The cyber network", plots.cyber, caption, "cyber_nodes", "cyber_states")
    yield from () if leads else further()
    caption = "The estimate as the samples grew, with its 95 % interval."
    yield chapter("Convergence", plots.convergence, caption)
    if "facts" in tables:
        yield _Chapter(tables["facts"].title, "", "", [tables["facts"]])


def _cards(answer: Answer) -> list[dict[str, str]]:
    """Return the main indices of a single run, each with its name, unit and meaning."""
    if answer.is_comparison:
        return []
    (run,) = answer.all_runs
    when = ", with the plan" if "additions" in run.sections else ""
    return [
        dict(zip(("name", "unit"), name_and_unit(key), strict=True))
        | {"figure": figure(run.indices[key]), "meaning": MEANINGS[key] + when}
        for key in (*MAIN, *asked_indices(run))
    ]


def _settings(answer: Answer) -> list[tuple[str, str, bool]]:
    """Return each setting that has a value, and whether it differs from the default."""
    runs, defaults, listed = answer.all_runs, parse_settings({}).record(), []
    for name in runs[0].settings:
        values = [run.settings.get(name) for run in runs]
        texts = dict.fromkeys(map(setting_text, values))
        if any(texts):
            changed = any(value != defaults.get(name) for value in values)
            listed.append((name.replace("_", "-"), " | ".join(x or "none" for x in texts), changed))
    return listed


def _terms(chapters: list[_Chapter]) -> dict[str, str]:
    """Return the meaning of each term of art that the tables use."""
    tables = [table for chapter in chapters for table in chapter.tables]
    heads = [text for x in tables for text in (*x.columns, *(row[0] for row in x.rows))]
    terms = {name_and_unit(key)[0]: text for key, text in MEANINGS.items()}
    return {name: text for name, text in terms.items() if any(x.startswith(name) for x in heads)}


def _shared(answer: Answer) -> dict[str, Any]:
    return {
        "title": wording.title(answer),
        "subtitle": wording.subtitle(answer),
        "answer": wording.answer(answer),
        "legend": wording.legend(answer),
        "warnings": remarks(answer, "warnings"),
        "assumptions": remarks(answer, "assumptions"),
    }


def as_html(answer: Answer) -> str:
    variants = []
    if answer.is_comparison:
        variants = [(name, outline.tables(run, MAX_ROWS)) for name, run in named_runs(answer)]
    chapters = [each for each in _chapters(answer) if each.picture or each.tables]
    page = _templates().get_template("report.html")
    return page.render(
        **_shared(answer),
        cards=_cards(answer),
        chapters=chapters,
        variants=variants,
        settings=_settings(answer),
        terms=_terms(chapters),
        version=answer.all_runs[0].version,
    )


def fragment(answer: Answer) -> str:
    tables = outline.tables(answer, 10)
    return _templates().get_template("notebook.html").render(**_shared(answer), tables=tables)
