from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opfrel.io.tables import reader as tables
from opfrel.io.tables import text
from opfrel.io.tables.reader import read_table
from opfrel.support.errors import InputError
from support.series_cases import refused

CLEAN = "name,rate\nSüd,0.25\n007,1200.5\n"


def read(folder, content, numeric=False, name="table.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, ["name", "rate"], numeric, names=["Süd", "Юг"])


def rates(folder, content, numeric=False):
    table = read(folder, content, numeric)
    return table.numbers(table.headings[-1]).tolist()


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


@pytest.mark.parametrize("numeric", [False, True])
@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(CLEAN.encode(e) for e in ("cp850", "mac_roman")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",,\n", "\n\n", "\n , \n")),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", " , ", "  ")),
        CLEAN.replace("ü", "u\u0308"),
        "name;rate\nSüd;0,25\n007;1.200,5\n",
        "sep=;\nname;rate\nSüd;25 %\n007;1 200,5\n",
        '"name","rate"\n"Süd","2.5E-1"\n"007","1,200.5"',
        "Outage rates, 2024\nname,by whom\n\n NAME , Rate \n# checked\nSüd,0.25\n007,1200.5\n",
        ",name,rate\n,Süd,０．２５\n,007,1200.5\n",
        "name,rate (%)\nSüd,25\n007,120050\n",
    ],
)
def test_each_way_of_saving_gives_the_clean_table(tmp_path, content, numeric):
    table = read(tmp_path, content, numeric)
    assert table.texts(table.headings[0]) == ["Süd", "007"]
    assert table.numbers(table.headings[1]).tolist() == [0.25, 1200.5]


def test_a_stray_byte_does_not_hide_utf8(tmp_path):
    content = b"Title \x96\n" + "name,rate\nŁódź-Żerań,1\n".encode()
    assert read(tmp_path, content).texts("name") == ["Łódź-Żerań"]


def test_known_names_choose_the_code_page(tmp_path):
    assert read(tmp_path, "name,rate\nЮг,1\n".encode("cp1251")).texts("name") == ["Юг"]


@pytest.mark.parametrize("numeric", [False, True])
def test_decimal_marks(tmp_path, numeric):
    assert rates(tmp_path, "rate\n0,5\n1,125\n", numeric) == [0.5, 1.125]
    assert rates(tmp_path, "rate\n1.125\n", numeric) == [1.125]
    assert rates(tmp_path, "name;rate\na;1,125\n", numeric) == [1.125]
    assert rates(tmp_path, "name;rate\na;1.125\nb;0,5\n", numeric) == [1125, 0.5]
    for content in ("name;rate\na;1.125\nb;980\n", 'name,rate\na,"1,125"\nb,980\n'):
        assert "may mean 1.125 or 1125" in refused(rates, tmp_path, content, numeric)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\nname,rate\na,1\n\nb,often\n", 'table.csv, row 6, rate: "often" is not a number'),
        ("name,rate\na,0,5\n", 'row 2: "5" has no heading'),
        ("name,rate\n" + "a,1\n" * 400 + "a,0,5\n", "row 402: the row has more cells"),
        ("name,rate,rate\na,1,2\n", 'two columns are headed "rate"'),
        ('name,rate\n"a,1\n', "each quote is closed"),
        ("\n\n", "the file is empty"),
        (b"\xd0\xcf\x11\xe0 old", "Save it as .xlsx"),
        (b"PK\x03\x04 cut short", "not a readable workbook"),
        (b"name,rate\na\0,1\n", "not a text file"),
    ],
)
def test_faults_are_named_with_their_row(tmp_path, content, message):
    assert message in refused(rates, tmp_path, content)


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    read(tmp_path, CLEAN)
    assert '"table.csv"' in refused(read_table, tmp_path / "tabel.csv", [])


def test_limits_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MAX_ROWS", 10)
    assert "too many rows" in refused(read, tmp_path, "rate\n" + "1\n" * 100)
    monkeypatch.setattr(text, "MAX_FILE_MB", 1e-5)
    assert "larger than" in refused(read, tmp_path, CLEAN)


def test_workbook_with_a_cover_sheet_and_a_margin(tmp_path):
    rows = [["Rates"], [], [None, "Name", "Rate"], [None, 7, "0,25"], [], [None, "G", 3]]
    table = read_table(workbook(tmp_path, cover=[["Read me"]], data=rows), ["name", "rate"])
    assert (table.texts("Name"), table.numbers("Rate").tolist()) == (["7", "G"], [0.25, 3])
    assert table.place(1) == "book.xlsx, sheet data, row 6"


def test_one_of_two_like_sheets_must_be_chosen(tmp_path):
    path = workbook(tmp_path, old=[["rate"], [1]], new=[["rate"], [2]])
    assert "book.xlsx#old" in refused(read_table, path, ["rate"])
    assert read_table(tmp_path / "book.xlsx#new", ["rate"]).numbers("rate").tolist() == [2]


def test_a_percentage_counts_once_and_a_far_cell_is_refused(tmp_path):
    book = openpyxl.load_workbook(path := workbook(tmp_path, data=[["rate (%)"], [0.01125]]))
    book.active["A2"].number_format = "0.0%"
    book.save(path)
    assert read_table(path, ["rate"]).numbers("rate (%)") == pytest.approx([0.01125])
    book.active["XFD9000"] = 1
    book.save(path)
    assert "9,000 rows and 16,384 columns" in refused(read_table, path, ["rate"])


def test_a_formula_without_a_value_is_not_an_empty_cell(tmp_path):
    path = workbook(tmp_path, data=[["name", "rate"], ["G", "=1/4"]])
    assert "row 2: a formula has no stored value" in refused(read_table, path, ["rate"])


@given(
    st.lists(st.floats(-1e7, 1e7), min_size=1, max_size=9),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ","), (";", ".")]),
    st.booleans(),
)
def test_numbers_survive_any_dialect(tmp_path, values, dialect, numeric):
    separator, point = dialect
    rows = [f"a{separator}{value:.5f}".replace(".", point) for value in values]
    found = rates(tmp_path, "\n".join([f"name{separator}rate", *rows]), numeric)
    assert np.allclose(found, values, rtol=0, atol=1e-5)


PIECES = [*',;\t"\n\n\r #%-.e', "name", "rate", "1", "0,5", "1.234", "é", "9" * 400, "MW", "time"]


@settings(max_examples=80)
@given(st.binary(max_size=40) | st.lists(st.sampled_from(PIECES)).map("".join), st.booleans())
def test_any_content_gives_a_table_or_our_error(tmp_path, content, numeric):
    with suppress(InputError):
        table = read(tmp_path, content, numeric)
        assert not any(np.isinf(table.numbers(heading)).any() for heading in table.headings)
