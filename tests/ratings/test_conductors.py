import pytest
from hypothesis import given
from hypothesis import strategies as st

from opfrel.ratings.conductors import CONDUCTORS, conductor_named


@pytest.mark.parametrize(
    ("name", "published_mm"),
    [
        ("ACSR 795 Drake (26/7)", 28.1),
        ("2xZebra", 28.62),
        ("wood duck", 25.25),
        ("4/0 ACSR", 14.3),
        # From the tables of EN 50182, under pandapower's, PyPSA's and older names.
        ("48-AL1/8-ST1A 20.0", 9.6),
        ("149-AL1/24-ST1A 110.0", 17.1),
        ("243-AL1/39-ST1A 110.0", 21.8),
        ("490-AL1/64-ST1A 380.0", 30.6),
        ("679-AL1/86-ST1A", 36.0),
        ("Al/St 240/40 4-bundle 380.0", 21.8),
        ("ACSR 380/50", 27.0),
        ("34-AL1/6-ST1A", 8.1),
        # Drake and Cardinal, by their size alone.
        ("795 kcmil 26/7 ACSR", 28.1),
        ("ACSR 954", 30.4),
        ("31,5 mm", 31.5),
    ],
)
def test_a_name_gives_the_published_diameter(name, published_mm):
    assert 1000 * conductor_named(name).diameter_m == pytest.approx(published_mm, rel=0.02)


@pytest.mark.parametrize(
    ("name", "kcmil", "strands", "across"),
    [
        *(("Kingbird", 636, 18, 5), ("Squab", 605, 26, 6.333), ("Flamingo", 666.6, 24, 6)),
        *(("Egret", 636, 30, 7), ("Tern", 795, 45, 8), ("Cuckoo", 795, 24, 6)),
        *(("Condor", 795, 54, 9), ("Ruddy", 900, 45, 8), ("Ortolan", 1033.5, 45, 8)),
        *(("Bluejay", 1113, 45, 8), ("Grackle", 1192.5, 54, 9), ("Pheasant", 1272, 54, 9)),
        *(("Martin", 1351.5, 54, 9), ("Plover", 1431, 54, 9), ("Nuthatch", 1510.5, 45, 8)),
        *(("Parrot", 1510.5, 54, 9), ("Falcon", 1590, 54, 9), ("Hawk", 477, 26, 6.333)),
    ],
)
def test_a_diameter_follows_from_the_stranding(name, kcmil, strands, across):
    # A strand of A circular mils is √A thousandths of an inch thick.
    diameter_m = across * (1000 * kcmil / strands) ** 0.5 * 25.4e-6
    assert CONDUCTORS[name].diameter_m == pytest.approx(diameter_m, rel=2e-3)


@pytest.mark.parametrize("name", ["Duck", "", "NA2XS2Y 1x95 RM/25 12/20 kV", "795", "0/0", "ACSR"])
def test_other_names_give_no_conductor(name):
    assert conductor_named(name) is None


@given(st.text("0123456789./- xALST1mkcil", max_size=30))
def test_any_text_gives_a_real_size_or_nothing(name):
    found = conductor_named(name)
    assert found is None or 0.003 <= found.diameter_m <= 0.08
