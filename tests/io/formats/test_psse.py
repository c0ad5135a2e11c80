"""PSS/E RAW files, against hand calculations and pypowsybl's own DC load flow."""

import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import opfrel
from opfrel.io import read_case
from opfrel.support.errors import InputError
from support.plain_nets import built, by_name, refused, said
from support.powsybl_flows import largest_difference_mw

powsybl = pytest.importorskip("pypowsybl.network")


def raw(version):
    """Return one case as each version writes it."""
    later, last = version >= 34, version == 35
    node = "0," * last

    def rates(normal, emergency):
        return f"{normal},{emergency},0" + ",0" * 9 * later

    def line(ends, x_pu, normal, emergency, status=1):
        name = "'a, b / c'," * later
        return (
            f"{ends},0.01,{x_pu},0.02,{name}{rates(normal, emergency)},0,0,0,0,{status},1,12.5,1,1"
        )

    def unit(where, p_mw, most_mw, status=1):
        return (
            f"{where},{p_mw},0,99,-99,1,0,{node}100,0,1,0,0,1,{status},100,{most_mw},10,{node}1,1"
        )

    def winding(tap, degrees, normal, emergency):
        return f"{tap},0,{degrees},{rates(normal, emergency)},0,0,{node}1.1,0.9,1.1,0.9,33,0,0,0,0"

    def converter(bus):
        return f"{bus},2,20,10,0,5,230,1,1,1.5,0.5,0.01,0,{node}0,0,'1',0"

    sections = [
        *(["GENERAL, THRSHZ=0.0001"] * later),
        "101,'NORTH   ',230,3,1,1,1,1,0\n102,'SOUTH',230,1,1,1,1,1,0\n103,'TOWN',115,1,2,1,1,1,0\n"
        "104,'MILL',13.8,1,2,1,1,1,0\n105,'SPARE',230,4,1,1,1,1,0",
        "103,'1 ',1,1,1,90,5,0,0,0,0,1,1,0\n104,'A',1,1,1,20,0,0,0,0,0,1,1,0",
        "102,'1',1,0,30",
        unit("101,'1 '", 110, 300) + "\n" + unit("102,'2'", 0, 50, status=0),
        line("101,102,'1 '", 0.1, 100, 125) + "\n" + line("101,102,'2'", 0.2, 80, 0, status=0),
        *([""] * later),
        "\n".join(
            [
                "101,102,0,'PS',1,1,1,0,0,2,'shifter',1,1,1\n0,0.15,100",
                winding(1, 2, 70, 77) + "\n1,0",
                "102,103,104,'1',1,2,1,0,0,2,'star',1,1,1\n0,0.1,200,0,0.08,50,0,0.12,50,1,0",
                *(winding(1.05, 0, 200, 260), winding(0.98, 30, 150, 180), winding(1, 0, 50, 70)),
            ]
        ),
        "",
        f"'LINK',1,5,30,500,0,0,0,'I',0,20,1\n{converter(101)}\n{converter(103)}",
        *[""] * (11 + later),
    ]
    body = "".join(f"{section}\n0 / end\n".lstrip() for section in sections)
    return f"0, 100.0, {version}, 0, 1, 50.0 / a test\nTitle\n\n{body}Q\n"


def saved(folder, text):
    (folder / "grid.raw").write_text(text)
    return folder / "grid.raw"


@pytest.mark.parametrize("version", [33, 34, 35])
def test_every_version_gives_the_same_grid(tmp_path, version):
    path = saved(tmp_path, raw(version))
    system = built(path)
    grid, branches = system.grid, system.grid.branches
    buses = {bus.index: bus.name for bus in grid.buses.elements}
    assert buses == {101: "101 NORTH", 102: "102 SOUTH", 103: "103 TOWN", 104: "104 MILL"}
    assert [x.name for x in branches.elements] == [
        "101-102-1",
        "101-102-PS",
        *["102-103-104-1"] * 3,
    ]
    assert branches.static_mw == pytest.approx([100, 70, 200, 150, 50])
    assert branches.emergency_factor == pytest.approx([1.25, 1.1, 1.2, 1.2, 1.2])
    # On 100 MVA the pairs have 0.05, 0.16 and 0.24, so the star has 0.065, −0.015 and 0.175.
    star = np.array([0.065, -0.015, 0.175]) * [1.05, 0.98, 1]
    assert branches.reactance_rad_per_mw * 100 == pytest.approx([0.1, 0.15, *star])
    assert np.rad2deg(branches.shift_rad) == pytest.approx([0, 2, 0, -30, 0])
    assert by_name(grid.units, grid.units.capacity.base_mw) == {"101-G1": 300}
    assert by_name(grid.loads, grid.loads.demand.base_mw) == {"103-L1": 90, "104-LA": 20}
    assert by_name(grid.dc_links, grid.dc_links.max_mw) == {"LINK": 30}
    assert "Units of 50 MW in all are switched off in the file, and left out: 102-G2" in said(
        system
    )
    assert read_case(path).net.line.length_km.tolist() == [12.5, 12.5]


@pytest.mark.parametrize("source", [33, 35, "create_ieee118", "create_ieee300"])
def test_flows_equal_the_librarys_own(tmp_path, source):
    path = tmp_path / "grid.raw"
    if isinstance(source, int):
        path.write_text(raw(source))
    else:
        getattr(powsybl, source)().save(path, "PSS/E", {"psse.export.raw-format": "true"})
    difference_mw, count = largest_difference_mw(
        powsybl.load(path), built(path).grid, read_case(path).net
    )
    assert difference_mw < 1e-6 and count >= 5


def test_what_the_library_passes_over_is_used_or_named(tmp_path):
    text = raw(34).replace("20,0,0,0,0,0,1,1,0", "20,0,3,0,4,0,1,1,0,5,0,1")
    sections = text.split("0 / end\n")
    sections[6] = f"101,102,'@1',0.0001,40,50{',0' * 10},1,1,1,2,'breaker'\n"
    sections[17] = "'UPFC',101,102,1,50\n"
    system = built(saved(tmp_path, "0 / end\n".join(sections)))
    grid = system.grid
    assert by_name(grid.loads, grid.loads.demand.base_mw)["104-LA"] == 20 + 3 + 4
    assert by_name(grid.units, grid.units.capacity.base_mw)["104-LA-DG"] == 5
    assert by_name(grid.branches, grid.branches.static_mw)["101-102-@1"] == pytest.approx(40)
    assert "FACTS devices in series (UPFC)" in said(system)


def test_an_outage_is_named_by_buses_and_circuit(tmp_path):
    # The shifter carries 70 MW, or 77 in an emergency, and the link delivers 30 MW less 0.018.
    path = saved(tmp_path, raw(35))
    result = opfrel.assess(path, down="101-102-1")
    assert result.edns_mw.value == pytest.approx(110 - 70 - (30 - 5 * (30 / 500) ** 2))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (" 33, 0, 1,", " 30, 0, 1,", "is of version 30"),
        ("103,'1 ',1", "199,'1 ',1", "load data, record 199, 1: there is no bus 199"),
        ("0,0.1,200,", "0,0.1,0,", "Transformer: 102 103 104 1"),
        (",90,5,", ",ninety,5,", "ninety"),
    ],
)
def test_faults_are_refused_with_their_cause(tmp_path, old, new, words):
    assert words in refused(saved(tmp_path, raw(33).replace(old, new)))


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    assert "ends in its generator data" in refused(saved(tmp_path, raw(33).partition("102,'2'")[0]))


@settings(max_examples=10)
@given(data=st.data())
def test_a_damaged_file_gives_a_system_or_our_error(tmp_path_factory, data):
    fields = raw(35).split(",")
    junk = st.sampled_from(["", "-1", "0", "1e400", "nan", "'", "/", "\n", "x"])
    fields[data.draw(st.integers(0, len(fields) - 1))] = data.draw(junk)
    try:
        grid = built(saved(tmp_path_factory.getbasetemp(), ",".join(fields))).grid
        assert np.isfinite(grid.branches.reactance_rad_per_mw).all()
    except InputError as error:
        assert "grid.raw" in str(error)


def test_a_missing_extra_gets_its_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypowsybl.network", None)
    assert 'pip install "opfrel[psse]"' in refused(saved(tmp_path, raw(33)))
