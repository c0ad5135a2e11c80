"""MATPOWER files, against the format's own definition of the DC power flow."""

from math import inf

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

import opfrel
from opfrel.io import read_case
from opfrel.io.formats.mfile import read_fields
from opfrel.model.grid import Cost
from opfrel.model.states import States
from opfrel.operation import operation_for
from opfrel.support.errors import InputError
from support.plain_nets import built, by_name, refused, said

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
        ("end\n", "mpc = scale_load(2, mpc);", "line 28: 'mpc = scale_load(2, mpc)' is code"),
        ("end\n", "for k = 1:2\nmpc.baseMVA = 1;\nend", "line 28: 'for k = 1:2' is code"),
        ("end\n", "if 0\nx = 1;\nelse\nmpc.baseMVA = 1;\nend", "line 28: 'if 0' is code"),
        ("end\n", "mpc.bus(9, 3) = 1;", "line 28: 'mpc.bus(9, 3) = 1' is code"),
        ("end\n", "x = mpc.bus(:, 3) * mpc.bus(:, 3);", "line 28"),
        ("= 50;", "= 2^3^2;", "line 3: 'mpc.baseMVA = 2^3^2' is code"),
        ("= 50;", "= len('abc');", "line 3"),
        (" 90 ", " 90/x ", "line 9: '90/x' is not a number"),
        (" 90 0 ", " 90 ", "line 9: the row has 12 values, and the first has 13"),
        ("mpc.gen =", "mpc.generators =", "no mpc.gen"),
        ("    8  4 ", "    7  4 ", "not distinct"),
        ("10 20 0.01", "10 21 0.01", '"21" is not the index of a bus'),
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


def two_buses(folder, *, load=80, gen="", branch="1 2 0 0.1 0 100 0 0 0 0 1 -360 360", more=""):
    """Write a case in which a unit of 100 MW at bus 1 feeds a load at bus 2."""
    (folder / "two.m").write_text(
        f"""mpc.baseMVA = 100;
        mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 {load} 0 0 0 1 1 0 230 1 1.1 0.9];
        mpc.gen = [1 0 0 0 0 1 100 1 100 0; {gen}];
        mpc.branch = [{branch}];
        {more}"""
    )
    return folder / "two.m"


def edns_mw(case, **options):
    return opfrel.assess(case, **options).edns_mw.value


def test_closing_changes_of_units_are_worked_out(tmp_path):
    # 52.9 Ω at 230 kV and 100 MVA is 0.1 per unit, and 100,000 kVA at a factor of 0.8 is 80 MW.
    closing = """[~, ~, ~, ~, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
        VA, BASE_KV] = idx_bus;
        define_constants
        Vbase = mpc.bus(1, BASE_KV) * 1e3;  % in volts
        mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / (mpc.baseMVA * 1e6));
        pf = 0.8; fixed = 0;
        mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));
        mpc.bus(:, PD) = pf .* mpc.bus(:, PD);
        mpc.bus(:, 3:4) = mpc.bus(:, [PD, QD]) ./ 1e3;
        if fixed
            k = find(isinf(mpc.gen(:, QMIN)));
        end
        if 1
            mpc.gen(1, PMAX) = -2^2 + 50;
        end
        return
        mpc.baseMVA = 1;"""
    path = two_buses(tmp_path, load=1e5, branch="1 2 0 52.9 0 300/sqrt(9) 0 0 0 0 1", more=closing)
    grid = built(path).grid
    assert grid.loads.demand.base_mw == pytest.approx([80])
    assert read_case(path).net.load.q_mvar.tolist() == pytest.approx([60])
    assert grid.branches.reactance_rad_per_mw == pytest.approx([0.001])
    assert grid.branches.static_mw == pytest.approx([100])
    assert grid.units.capacity.base_mw.tolist() == [46]


@pytest.mark.parametrize(
    ("link", "sent_mw"),
    [
        ("1 2 1  -1 0 0 0 1 1   0  50", 50),
        ("2 1 1 -30 0 0 0 1 1 -50 -10", 50),
        ("2 1 1  30 0 0 0 1 1 -20 Inf", 20),
        ("2 1 1 -30 0 0 0 1 1   0  50", 0),
    ],
)
def test_a_dc_line_runs_within_its_limits_whatever_its_last_flow(tmp_path, link, sent_mw):
    path = two_buses(tmp_path, branch="", more=f"mpc.dcline = [{link} 0 0 0 0 0 0];")
    assert edns_mw(path) == pytest.approx(80 - sent_mw)


@pytest.mark.parametrize(("start_mw", "most_mw"), [(0, 0), (-36, 0), (-72, 0), (0, -10)])
def test_a_dispatchable_load_asks_for_its_minimum_whatever_its_start(tmp_path, start_mw, most_mw):
    system = built(two_buses(tmp_path, gen=f"2 {start_mw} 0 0 0 1 100 1 {most_mw} -72"))
    assert by_name(system.grid.loads, system.grid.loads.demand.base_mw) == {"D2": 80, "G2": 72}
    assert "dispatchable load" in said(system)


def test_fuels_and_types_mark_renewables(tmp_path):
    marks = "mpc.genfuel = {'solar'; 'other'; 'ng'; 'ess'}; mpc.gentype = {'PV', 'W2', 'GT', 'BA'};"
    system = built(two_buses(tmp_path, gen="2 0 0 0 0 1 100 1 9 0;" * 3, more=marks))
    assert system.grid.units.renewable.tolist() == [True, True, False, False]
    assert 'full rating at all hours: gen "G1" and gen "G2"' in said(system)
    assert '"ess" is taken as firm' in said(system)


def test_costs_never_stop_an_adequacy_run(tmp_path):
    costs = "mpc.gencost = [2 0 0 4 0.001 0 20 100; 7 0 0 1 0 0 0 0];"
    system = built(two_buses(tmp_path, gen="2 0 0 0 0 1 100 1 9 0", more=costs))
    cubic, faulty = system.grid.units.costs
    assert dict(cubic.points)[50] == pytest.approx(0.001 * 50**3 + 20 * 50 + 100)
    assert faulty is None and "no cost for G2" in said(system)


def test_rate_b_is_the_emergency_rating(tmp_path):
    rows = ";".join(f"1 2 0 0.1 0 100 {rate_b} 0 0 0 1" for rate_b in (125, 0, 90))
    case = read_case(two_buses(tmp_path, branch=rows))
    assert case.net.line.emergency_factor.fillna(1).tolist() == [1.25, 1, 1]
    assert "raised to it: L3" in case.findings.assumptions[0]


def test_fields_that_are_not_read_are_named(tmp_path):
    path = two_buses(tmp_path, more="mpc.if.lims = [1 -50 50]; mpc.areas = [1 1]; mpc.A = [];")
    assert "are not read: mpc.if.lims." in said(built(path))


def test_a_dc_grid_shares_power_by_resistance(tmp_path):
    # The cable of 0.01 takes two thirds, so its 30 MW let 45 MW through.
    converter = f"{'0 ' * 19} 1 {'0 ' * 8} 100 -100"
    dc_grid = f"""mpc.dcbus = [1 1 0 1 345; 2 1 0 1 345];
        mpc.convdc = {{1 1 {converter}; 2 2 {converter}}};
        mpc.dcbranch = [1 2 0.01 0 0 30 0 0 1; 1 2 0.02 0 0 30 0 0 1];"""
    assert edns_mw(two_buses(tmp_path, branch="", more=dc_grid)) == pytest.approx(80 - 45)


# 10° across 0.25 per unit carry 100 MVA × 0.17453 / 0.25 = 69.813 MW, and 5° half of that.
@pytest.mark.parametrize(
    ("branch", "carried_mw"),
    [
        ("1 2 0 0.25 0 200 0 0 0 0 1  -10  10", 69.813),
        ("1 2 0 0.25 0   0 0 0 0 0 1 -360  10", 69.813),
        ("1 2 0 0.25 0 200 0 0 0 0 1   -5  10", 69.813),
        ("2 1 0 0.25 0 200 0 0 0 0 1   -5  10", 34.907),
        ("2 1 0 -.25 0 200 0 0 0 0 1   -5  10", 69.813),
        ("1 2 0 0.25 0 200 0 0 1 5 1  -10  10", 34.907),
        ("2 1 0 0.25 0 200 0 0 0 0 1    0  10", 0),
        ("1 2 0 0.25 0 200 0 0 0 0 1    0   0", 100),
        ("1 2 0 0.25 0  30 0 0 0 0 1  -10  10", 60),
    ],
)
def test_angle_limits_bind_in_each_direction_and_ratings_do_not_move_them(
    tmp_path, branch, carried_mw
):
    path = two_buses(tmp_path, load=100, branch=branch)
    for plain in (False, True):
        assert edns_mw(path, scale_ratings=2, plain=plain) == pytest.approx(
            100 - carried_mw, abs=1e-3
        )


def test_a_rating_is_worth_nothing_where_the_angle_binds(tmp_path):
    def worth(rating_mw, **options):
        path = two_buses(tmp_path, branch=f"1 2 0 0.25 0 {rating_mw} 0 0 0 0 1 -10 10")
        operation = operation_for(built(path, **options))
        return operation.limit_prices(States.of([[]]))[1].sum()

    assert [worth(50), worth(200), worth(50, plain=True), worth(200, plain=True)] == [1, 0, 1, 0]


def test_a_large_rating_that_binds_is_no_placeholder(tmp_path):
    def warnings(rating_mw):
        return said(
            built(two_buses(tmp_path, load=15000, branch=f"1 2 0 0.01 0 {rating_mw} 0 0 0 0 1"))
        )

    assert "placeholder" not in warnings(12000)
    assert "placeholder is kept as a limit" in warnings(9900)
    assert "do not bind" in warnings(20000)
