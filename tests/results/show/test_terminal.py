import io
from dataclasses import replace

import pytest
from rich.cells import cell_len
from rich.console import Console

from opfrel.model.digits import figure
from opfrel.model.estimates import Index
from opfrel.results import Comparison
from opfrel.results.show.remarks import remarks
from opfrel.results.show.terminal import print_result
from opfrel.results.show.variants import variant_names
from opfrel.results.show.wording import answer
from support.answers import HOSTILE, comparison, four_ratings, indices, result, sampled


def flowing(answer):
    return " ".join(answer.to_text(verbose=True).split())


def changed(found, *changes):
    return Comparison(tuple(replace(run, **x) for run, x in zip(found, changes, strict=False)))


def test_a_comparison_says_what_dtr_saves_and_each_network_gives_back():
    text = flowing(comparison())
    assert "by 40.0 ± 1.0 MWh a year (40.0 %) with the ring cyber network, and by 30.0" in text
    assert "DTR, bus 0.000700 ± 0.000020 6.13 ± 0.18 70.0 ± 2.0" in text
    assert "DTR, bus -0.000300 ± 0.000010 -2.628 ± 0.088 -30.0 ± 1.0" in text
    assert "DTR, bus 30.0 ± 1.0 30.0 % DTR, ring 40.0 ± 1.0 40.0 %" in text
    assert text.count("Load is constant.") == 1 and "[DTR] Sensors fail." in text
    assert "± is one standard error" in text and "STR, bus 16 3" in text


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (sampled(7.0, 1), "raise EENS by 7.0 ± 1.0 MWh a year (11.1 %)"),  # from 63 to 70
        (sampled(-1.0, 1), "make no difference to EENS that this run can tell"),
    ],
)
def test_the_answer_claims_no_saving_that_is_not_there(change, words):
    run = replace(comparison()[2], difference_from_str={"eens_mwh": change})
    assert answer(Comparison((comparison()[0], run))) == f"Dynamic ratings {words}."


def test_no_loss_seen_is_a_bound():
    unseen = dict.fromkeys(indices(1), Index(0, 0, 0, 4.2))
    assert "No loss of load was found" in (text := answer(replace(result(), indices=unseen)))
    assert "< 4.2 MWh" in text


def test_certain_bounds_are_called_so():
    bounded = dict.fromkeys(indices(1), Index(10.26, 0, 10.26, 10.71))
    text = flowing(replace(result(buses=[]), method="enumerate", indices=bounded))
    assert "certain bounds" in text and "10.26 to 10.71" in text and "standard error" not in text


def test_variants_get_different_names():
    scales = ({"variant": {"scale_load": x, "ratings": "str"}} for x in (1.0, 1.0000001))
    assert variant_names(changed(comparison(), *scales)) == ["scale-load 1", "scale-load 1.0000001"]
    assert len(set(variant_names(Comparison((result(), result()))))) == 2


def test_sentences_are_never_merged():
    notes = [
        (f"The {net} has {n} nodes.", "Unit 1 is old.", "Unit 2 is old.")
        for net, n in (("bus", 9), ("ring", 10))
    ]
    found = changed(comparison(), *({"warnings": x} for x in notes))
    whole = [
        "Unit 1 is old.",
        "Unit 2 is old.",
        "[bus] The bus has 9 nodes.",
        "[ring] The ring has 10 nodes.",
    ]
    assert remarks(found, "warnings") == remarks(found, "warnings", brief=True) == whole


def test_a_comparison_of_four_ratings_and_three_networks_takes_about_thirty_lines():
    text = str(four_ratings())
    rows = [" ".join(line.split()) for line in text.splitlines()]
    assert len(rows) <= 34 and "Load is constant." not in text and "1 assumption." in text
    assert "Against ambient-adjusted ratings, they save 15.0 ± 1.0 MWh at best." in " ".join(rows)
    head = rows.index("Variant Against STR Share Against the kind before")
    assert rows[head + 2 : head + 5] == [
        "Seasonal 10.0 ± 1.0 10.0 % 10.0 ± 1.0",
        "AAR 25.0 ± 1.0 25.0 % 15.0 ± 1.0",
        "DTR, bus 30.0 ± 1.0 30.0 % 5.0 ± 1.0",
    ]


def test_variants_that_no_network_sets_apart_are_said_once():
    text = " ".join(str(four_ratings()).split())
    assert text.count("acts only through dynamic ratings") == 1 and "STR, bus" not in text
    assert "same figures under STR, Seasonal and AAR." in text
    # Here the networks do act under STR, and their EENS is equal only by chance.
    assert "STR, bus" in str(comparison()) and "acts only" not in str(comparison())


def test_a_brief_answer_keeps_the_warnings_and_what_an_option_asked_for():
    runs = [replace(x, indices=x.indices | {"insecure_h": sampled(77, 1)}) for x in comparison()]
    text = str(Comparison(tuple(runs)))
    assert "Look at D." in text and "77.0 ± 1.0" in text and "Cyber states" not in text


@pytest.mark.parametrize("width", [20, 60, 80, 200])
def test_a_wide_table_is_split_and_no_number_is_cut(width):
    figures = {f"part_{k}_mwh": sampled(1234.5678 * 10.0**-k, 0.03 * 10.0**-k) for k in range(9)}
    rows = [{"name": "long name " * 12, **figures}] * 30
    text = io.StringIO()
    print_result(Console(file=text, width=width), result(unknown=rows), verbose=True)
    assert all(text.getvalue().count(figure(x)) == 20 for x in figures.values())
    assert width < 60 or max(map(cell_len, text.getvalue().splitlines())) <= width
    assert "20 of 30 rows" in " ".join(text.getvalue().split())


def test_names_are_neither_markup_nor_commands():
    text = str(result(HOSTILE))
    assert all(name in text for name in HOSTILE[:3])
    assert "\x1b" not in text and r"a\x1b[2Jb" in text


def test_a_terminal_without_unicode_still_shows_the_errors():
    stream = io.TextIOWrapper(io.BytesIO(), "ascii")
    print_result(Console(file=stream, width=80), result())
    assert b"100.0 +/- 2.0" in stream.buffer.getvalue()


def test_what_is_given_back_has_a_table_with_whole_headings():
    lost = {"base": "ring", "eens_mwh": sampled(10.0, 0.5), "share": sampled(0.25, 0.0125)}
    found = changed(comparison(), {}, {}, {"sections": {"given_back": lost}}, {})
    lines = found.to_text(verbose=True).splitlines()
    rows = [" ".join(line.split()) for line in lines]
    head = rows.index("Variant Against Given back (MWh/yr) Share of saving (%)")
    assert rows[head + 2] == "DTR, bus ring 10.00 ± 0.50 25.0 ± 1.2"


def test_savings_that_round_alike_are_given_once():
    runs = [
        replace(run, method="enumerate", difference_from_str={"eens_mwh": Index.exact(-saved)})
        for run, saved in zip(comparison().runs[2:], (22.493, 22.492), strict=True)
    ]
    said = "Dynamic ratings cut EENS by about 22.5 MWh a year with every cyber network."
    assert answer(Comparison(tuple(runs))) == said


def test_in_brief_one_warning_stands_for_those_with_other_figures():
    notes = ({"warnings": (f"Left out: {x}.",)} for x in ("3e-09", "8e-10", "1,200", "0.5"))
    found = changed(comparison(), *notes)
    assert remarks(found, "warnings", brief=True) == [
        "[STR, bus] Left out: 3e-09. Other variants have this with other figures."
    ]
    assert remarks(found, "warnings")[2] == "[DTR, bus] Left out: 1,200."


def test_no_mode_is_cut_from_its_table():
    rows = [
        {"mode": mode, "microgrids": [f"MG{k}"], "probability": Index.exact(k / 100)}
        for mode in ("normal", "joint", "island", "shutdown")
        for k in range(1, 13)
    ]
    text = flowing(result(modes=rows))
    assert "island MG12 0.12" in text and "shutdown MG8 0.08" in text and "MG7" not in text
    assert "20 of 48 rows" in text


@pytest.mark.parametrize("width", range(30, 44))
def test_a_sentence_never_breaks_inside_a_figure(width):
    text = io.StringIO()
    print_result(Console(file=text, width=width), comparison())
    sentence = text.getvalue().partition("Indices")[0]
    assert all(part in sentence for part in ("40.0 ± 1.0 MWh", "30.0 ± 1.0 MWh", "(40.0 %)"))


def test_the_verdict_speaks_of_what_an_option_asked_for():
    more = {
        "saifi": sampled(0.25, 0.01),
        "saidi_h": sampled(3.6, 0.1),
        "insecure_h": sampled(80, 2),
    }
    run = replace(result(), indices=indices(100.0) | more)
    assert "customer" not in answer(run) and "N-1 insecure for 80.0 ± 2.0 hours" in answer(run)
    feeder = answer(replace(run, settings={"restoration": True}))
    assert "interrupted 0.250 ± 0.010 times a year, for 3.60 ± 0.10 hours" in feeder
    change = {"eens_mwh": sampled(-30, 1), "congestion_cost_per_year": sampled(-5000, 100)}
    found = changed(comparison(), {}, {}, {"difference_from_str": change})
    assert "congestion cost falls by 5,000 ± 100 a year" in answer(found)
