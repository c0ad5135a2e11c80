"""MATPOWER files, against the format's own definition of the DC power flow."""

from math import inf

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from opfrel.io.formats.mfile import read_fields
from opfrel.model.grid import Cost
from opfrel.support.errors import InputError
from support.plain_nets import built, refused

CASE = """\
function mpc = tiny  % it's a test: mpc.bus = [1];
mpc.version = '2';
mpc.baseMVA = 50;
%{
mpc.baseMVA = 1;
%}
mpc.bus = [
    10 3   0 0 0   0 1 1 0 138 1 1.1 0.9;
    20 1  90 0 1.5 0 1 1 0 230 1 1.1 0.9   % no semicolon
    7, 1, -4, 0, 0, 0, 1, 1, 0, 0, ... carried on
       1, 1.1, 0.9;
    8  4   5 0 0   0 1 1 0 138 1 1.1 0.9;
];
mpc.gen = [10 0 0 Inf -Inf 1 100 1 120 20; 20 0 0 0 0 1 100 1 30 10; 20 0 0 0 0 1 100 0 9 0];
mpc.branch = [
    10 20 0.01  0.1  0.3 80 0 0 1.05 -3 1 -360 360;
    20  7 0     -0.2 0   0  0 0 0     0 1 -360 360;
    10  7 0     0.4  0   60 0 0 0     0 0 -360 360;
    10  8 0     0.4  0   60 0 0 0     0 1 -360 360;
];
mpc.gencost = [
    2 0 0 2 14  3   0  0   0  0;
    1 0 0 3 10 400 20 500 30 700;
    2 0 0 1 0   0   0  0   0  0;
];
mpc.dcline = [10 20 1 5 0 0 0 1 1 -8 12 0 0 0 0 0.5 0.02];
mpc.bus_name = {'North; 50% }'; 'O''Hare'; 'C'; 'D'};
end
"""


@pytest.fixture(params=[".m", ".mat"])
def tiny(request, tmp_path):
    path = tmp_path / f"tiny{request.param}"
    if request.param == ".m":
        path.write_text(CASE)
    else:
        fields = read_fields(CASE, "")
        savemat(path, {"mpc": {**fields, "bus_name": np.array(fields["bus_name"], object)}})
    return built(path).grid


def test_branches_follow_the_format(tiny):
    # MATPOWER: flow = baseMVA (θ_from − θ_to − shift) / (x × ratio), and a rating of 0 is none.
    branches = tiny.branches
    assert [branch.name for branch in branches.elements] == ["L1", "L2"]
    assert (branches.from_node.tolist(), branches.to_node.tolist()) == ([0, 1], [1, 2])
    assert branches.reactance_rad_per_mw == pytest.approx([0.1 * 1.05 / 50, -0.2 / 50])
    assert branches.shift_rad == pytest.approx(np.deg2rad([-3, 0]))
    assert branches.static_mw.tolist() == [80, inf]
    assert (tiny.dc_links.max_mw.tolist(), tiny.dc_links.efficiency[0]) == ([12, 8], 0.98)


def test_buses_units_and_loads(tiny):
    buses = [(bus.index, bus.name) for bus in tiny.buses.elements]
    assert buses == [(10, "North; 50% }"), (20, "O'Hare"), (7, "C")]
    assert [unit.name for unit in tiny.units.elements] == ["G1", "G2", "D7"]
    assert tiny.units.capacity.base_mw.tolist() == [120, 30, 4]
    assert tiny.units.min_mw.tolist() == [20, 10, 0]
    assert tiny.units.costs == (Cost(3, 14), Cost(points=((10, 400), (20, 500), (30, 700))), None)
    assert tiny.loads.demand.base_mw.tolist() == [90, 1.5, 0.5]
    assert tiny.loads.is_shunt.tolist() == [False, True, True]


@pytest.mark.parametrize(("name", "count"), [("5_pjm", 6), ("24_ieee_rts", 38), ("118_ieee", 186)])
def test_public_cases(public_data, name, count):
    path = public_data / "matpower" / f"pglib_opf_case{name}.m"
    block = path.read_text().split("mpc.branch = [")[1].split("];")[0]
    rows = np.loadtxt(block.replace(";", "").splitlines(), comments="%")
    branches = built(path).grid.branches
    order = np.argsort([branch.index for branch in branches.elements])
    assert len(order) == count
    expected = rows[:, 3] * np.where(rows[:, 8] == 0, 1, rows[:, 8]) / 100
    assert branches.reactance_rad_per_mw[order] == pytest.approx(expected, rel=1e-12)
    assert branches.static_mw[order] == pytest.approx(rows[:, 5])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("end\n", "mpc.branch(:, 4) = mpc.branch(:, 4) / 16;", "line 28: 'mpc.branch(:, 4) ="),
        ("= 50;", "= 50 * 2;", "line 3: 'mpc.baseMVA = 50 * 2;' is code"),
        (" 90 ", " 90/3 ", "line 9: '90/3' is not a plain number"),
        (" 90 0 ", " 90 ", "line 9: the row has 12 values, and the first has 13"),
        ("mpc.gen =", "mpc.generators =", "no mpc.gen"),
        ("    8  4 ", "    7  4 ", "not distinct"),
        ("10 20 0.01", "10 21 0.01", '"21" is not the index of a bus'),
        ("2 0 0 2 14", "2 0 0 4 14", "above second order"),
    ],
)
def test_faults_are_refused_with_their_place(tmp_path, old, new, words):
    (tmp_path / "case.m").write_text(CASE.replace(old, new))
    assert words in refused(tmp_path / "case.m")


@given(data=st.data())
def test_a_damaged_case_gives_a_system_or_our_error(tmp_path_factory, data):
    words = CASE.split(" ")
    spots = [k for k, word in enumerate(words) if word]
    junk = st.sampled_from(["", "NaN", "Inf", "-1", "0", "1e400", "0.5", "[", "]", "'", ";", "{"])
    words[data.draw(st.sampled_from(spots))] = data.draw(junk)
    path = tmp_path_factory.getbasetemp() / "damaged.m"
    path.write_text(" ".join(words))
    try:
        assert np.isfinite(built(path).grid.branches.reactance_rad_per_mw).all()
    except InputError as error:
        assert "damaged.m" in str(error)
