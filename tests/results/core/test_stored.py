import json
import math
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest

import opfrel
from opfrel.model.estimates import Index
from support.answers import HOSTILE, comparison, result

# Written by release 0.1.0. Never rewrite them: every later release must open them as they are.
SAVED = Path(__file__).parents[1] / "saved"


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.mark.parametrize("answer", [result(HOSTILE), replace(result(), partial=True), comparison()])
def test_a_saved_result_opens_whole(answer, tmp_path):
    answer.save(tmp_path / "a.json")
    loaded = opfrel.load_result(tmp_path / "a.json")
    assert type(loaded) is type(answer)
    assert list(map(asdict, loaded.all_runs)) == list(map(asdict, answer.all_runs))


def test_the_keys_of_the_contract():
    run, compared = result().to_dict(), comparison().to_dict()
    assert {"method", "hours", "states", "seconds", "warnings", "settings"} < run.keys()
    assert (run["format"], run["seed"], run["version"]) == (1, 7, opfrel.__version__)
    assert list(run["buses"][0]["lolp"]) == ["value", "stderr", "lower", "upper"]
    assert "difference" not in run and compared["format"] == 1
    runs = compared["runs"]
    assert [("difference_from_str" in x, x["cyber"]) for x in runs[1:3]] == [
        (0, "ring"),
        (1, "bus"),
    ]
    assert runs[2]["difference"]["eens_mwh"]["value"] == pytest.approx(-30)


def test_json_is_strict_whatever_a_section_holds(tmp_path):
    odd = {"open": Index(1.0, 0.0, 1.0, math.inf), "nan": math.nan, "vast": 2**40_000}
    result(odd=odd | {"numpy": [np.int64(3), np.bool_(True), np.ones(1)]}).save(tmp_path / "a.json")
    stored = strict((tmp_path / "a.json").read_text())["odd"]
    assert (stored["open"]["upper"], stored["nan"], stored["numpy"]) == (None, None, [3, True, [1]])
    assert stored["vast"] == "1.584260e+12041"
    assert opfrel.load_result(tmp_path / "a.json").odd["open"] == odd["open"]


def test_a_section_cannot_hide_a_key_of_the_contract():
    with pytest.raises(ValueError, match="states"):
        result(states=[]).to_dict()


@pytest.mark.parametrize("name", ["run", "compare"])
def test_files_of_format_1_still_open(name):
    loaded = opfrel.load_result(SAVED / f"{name}.json")
    assert loaded.to_dict() == strict((SAVED / f"{name}.json").read_text())
    first = loaded.all_runs[0]
    # Two 60 MW units, each down a tenth of the time, serve 100 MW: 0.18 × 40 + 0.01 × 100 MW short.
    assert first.buses["eens_mwh"].sum() == pytest.approx(8.2 * 8760)
    assert first.version == "0.1.0" and "71,832" in str(loaded)


def test_json_that_powershell_redirected_opens(tmp_path):
    (tmp_path / "a.json").write_text((SAVED / "run.json").read_text(), "utf-16")
    assert opfrel.load_result(tmp_path / "a.json").lolp.value == pytest.approx(0.19)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "cannot be read"),
        ('{"format": 1, "ind', "not the JSON of a result"),
        ("[1]", "no format number"),
        ('{"format": 2, "version": "3.0"}', "has format 2.*\n.*Upgrade to opfrel 3.0"),
        ('{"format": 1}', "not a whole result"),
        ('{"format": 1, "runs": [3]}', "not a whole result"),
    ],
)
def test_other_files_are_refused(text, message, tmp_path):
    if text:
        (tmp_path / "a.json").write_text(text)
    with pytest.raises(opfrel.InputError, match=message):
        opfrel.load_result(tmp_path / "a.json")
