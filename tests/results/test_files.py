import os

import openpyxl
import pandas as pd
import pytest

from opfrel import InputError
from support.answers import HOSTILE, comparison, indices, result, sampled


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    result(HOSTILE).save(tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert [row[0].value for row in book["buses"]] == ["name", *HOSTILE[:3], r"a\x1b[2Jb"]
    assert "f" not in {cell.data_type for sheet in book for row in sheet for cell in row}


def test_names_stay_text_in_csv_and_numbers_stay_numbers(tmp_path):
    result(("=1+1", "-x", "@y", "Zürich, N"), gain=sampled(-3.0, 1)).save(tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv").set_index("table")
    assert table.loc["buses", "name"].tolist() == ["'=1+1", "'-x", "'@y", "Zürich, N"]
    assert table.loc["buses", "eens_mwh"].tolist() == pytest.approx([10, 20, 30, 40])
    assert table["value"].dtype == float and table.loc["facts", "value"] == -3
    assert table.loc["indices"].set_index("name").loc["eens_mwh", "stderr"] == pytest.approx(2)


def test_every_section_becomes_a_sheet(tmp_path):
    mixed = {"mean_hz": 50.0, "bins": [{"hz": 49.9, "share": sampled(0.2, 0.01)}]}
    result(causes={"wind": indices(5)}, chosen=["L1"], frequency=mixed).save(tmp_path / "a.xlsx")
    sheets = pd.read_excel(tmp_path / "a.xlsx", None)
    assert sheets["causes"].loc[0, "eens_mwh"] == pytest.approx(5)
    assert sheets["chosen"]["chosen"].tolist() == ["L1"]
    assert sheets["frequency"].values.tolist() == [["mean_hz", 50]]
    assert sheets["frequency_bins"].loc[0, "share_stderr"] == 0.01
    assert "Look at D." in sheets["about"]["text"].tolist()


def test_a_comparison_names_the_variant_of_each_row(tmp_path):
    comparison().save(tmp_path / "a.xlsx")
    sheets = pd.read_excel(tmp_path / "a.xlsx", None)
    by_variant = sheets["buses"].groupby("variant")["eens_mwh"].sum()
    assert by_variant[["STR, bus", "DTR, ring"]].tolist() == pytest.approx([100, 60])
    assert sheets["indices"]["difference_eens_mwh"].tolist() == pytest.approx([0, 0, -30, -40])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a.pdf", "one of .json, .csv, .xlsx, .html"),
        ("missing/a.json", "there is no folder"),
        ("folder.json", "not a file"),
        ("x" * 300 + ".json", "cannot be written"),
    ],
)
def test_a_bad_place_is_refused(name, message, tmp_path):
    (tmp_path / "folder.json").mkdir()
    with pytest.raises(InputError, match=message):
        result().save(tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == ["folder.json"]


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "a.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        result().save(tmp_path / "a.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
