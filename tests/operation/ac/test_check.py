"""The AC power flow of one dispatch, against `pandapower.runpp`."""

import sys
from copy import deepcopy
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandapower.pypower.makeYbus import branch_vectors

import opfrel
from opfrel_networks import rts79
from support.nets import net_of


def by_pandapower(net, found):
    """Return a copy of the net, solved with the dispatch's output and served load."""
    net = deepcopy(net)
    for (table, index), output_mw in found.units.output_mw.items():
        if table in ("gen", "sgen"):
            net[table].loc[index, "p_mw"] = output_mw / (net[table].scaling[index] or 1)
    for (table, index), served_mw in found.loads.served_mw.items():
        if table == "load" and (asked_mw := net.load.p_mw[index] * net.load.scaling[index]):
            net.load.loc[index, "scaling"] *= served_mw / asked_mw
    pp.runpp(net, enforce_q_lims=True, voltage_depend_loads=False, init="dc", numba=False)
    return net


def assert_agrees(net, found):
    solved = by_pandapower(net, found)
    assert found.buses.vm_pu.to_numpy() == pytest.approx(
        solved.res_bus.vm_pu[found.buses.index].to_numpy(), abs=1e-6, nan_ok=True
    )
    for table in {"line", "trafo", "trafo3w"} & set(found.branches.index.unique(0)):
        ours = found.branches.ac_loading_percent[table].groupby(level=0).max()
        theirs = solved[f"res_{table}"].loading_percent[ours.index].fillna(0)
        assert ours.to_numpy() == pytest.approx(theirs.to_numpy(), abs=1e-3)


def every_kind_of_branch():
    net = pn.example_multivoltage()
    net.xward["in_service"] = False
    net.trafo["tap_pos"], net.trafo["tap_changer_type"] = 1.0, "Ratio"
    return net


@pytest.mark.parametrize("build", [pn.case30, pn.create_cigre_network_mv, every_kind_of_branch])
def test_public_nets_agree_with_runpp(build):
    net = build()
    assert_agrees(net, opfrel.dispatch(net, ac_check=True))


@pytest.mark.parametrize(
    ("hour", "down"), [(None, []), (30, []), (8441, ["G22", "G23", "L5"]), (8441, ["L7", "G9"])]
)
def test_rts79_agrees_with_runpp_under_outages_and_curtailment(hour, down):
    net = rts79()
    found = opfrel.dispatch(net, hour=hour, down=down, ac_check=True)
    for table in ("gen", "line", "trafo"):
        net[table]["in_service"] = ~net[table].name.isin(down)
    assert_agrees(net, found)
    assert (found.curtailment_mw > 0) == ("G22" in down)


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_random_rings_agree_with_runpp(seed):
    rng = np.random.default_rng(seed)
    lines = [(k, (k + 1) % 5, rng.uniform(2, 12), 200, 0) for k in range(5)]
    net = net_of(5, lines, [(2, 30, 0), (0, 300, 0)], [(k, rng.uniform(10, 40), 1) for k in (1, 3)])
    net.line["r_ohm_per_km"], net.line["c_nf_per_km"] = rng.uniform(0, [3, 2000], (5, 2)).T
    net.load["q_mvar"] = rng.uniform(-5, 30, 2)
    net.gen["slack"], net.gen["vm_pu"] = [False, True], rng.uniform(0.98, 1.04, 2)
    net.gen.loc[0, ["min_q_mvar", "max_q_mvar"]] = -5.0, 10.0
    pp.create_shunt(net, 4, rng.uniform(-10, 10), p_mw=0.5)
    pp.create_impedance(net, 1, 3, 0.02, 0.2, 100, rtf_pu=0.03, xtf_pu=0.21, bf_pu=0.01)
    assert_agrees(net, opfrel.dispatch(net, ac_check=True))


def test_a_matpower_file_agrees_with_matpowers_branch_model(tmp_path):
    (tmp_path / "a.m").write_text("""mpc.baseMVA = 100;
        mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 80 30 0 10 1 1 0 138 1 1.1 0.9];
        mpc.gen = [1 0 0 300 -300 1.02 100 1 200 0];
        mpc.branch = [1 2 0.01 0.1 0.2 150 0 0 0.97 0 1];""")
    vm_pu = opfrel.dispatch(tmp_path / "a.m", ac_check=True).buses.vm_pu[2]
    branch = np.zeros((1, 40))
    branch[0, :11] = 0, 1, 0.01, 0.1, 0.2, 150, 0, 0, 0.97, 0, 1
    y_tt, _, _, y_tf = (y[0] for y in branch_vectors(branch, 1))
    voltage = 1.0
    for _ in range(100):  # Gauss's iteration for the one unknown voltage
        voltage = (np.conj(-(0.8 + 0.3j) / voltage) - y_tf * 1.02) / (y_tt + 0.1j)
    assert vm_pu == pytest.approx(abs(voltage), abs=1e-8)


def two_islands():
    net = net_of(4, [(0, 1, 10, 99, 0), (1, 2, 10, 99, 0), (2, 3, 10, 99, 0)])
    pp.create_ext_grid(net, 0, max_p_mw=99, name="Grid")
    pp.create_gen(net, 3, 0, 1.03, max_p_mw=50, name="G")
    pp.create_loads(net, [1, 2], 20, 5)
    return net


def test_each_island_has_its_own_slack_and_a_dead_one_breaks_nothing():
    net = two_islands()
    split = opfrel.dispatch(net, down=["L2"], ac_check=True).buses.vm_pu
    assert split[[0, 3]].tolist() == pytest.approx([1.0, 1.03]) and 1.02 < split[2] < 1.03
    dead = opfrel.dispatch(net, down=["L2", "G"], ac_check=True)
    assert dead.buses.vm_pu.isna().tolist() == [False, False, True, True]
    assert not any("AC check finds" in text for text in dead.warnings)


def test_an_island_that_nothing_gives_a_voltage_has_no_solution():
    net = two_islands()
    pp.create_sgen(net, 2, 30, max_p_mw=30)
    found = opfrel.dispatch(net, down=["L2", "G"], ac_check=True)
    assert found.curtailment_mw == 0 and "finds no solution" in found.warnings[-1]


def test_a_schedule_is_checked_hour_by_hour():
    found = opfrel.schedule("rts79", 8440, 2, ac_check=True)
    single = opfrel.dispatch("rts79", hour=8441, ac_check=True)
    assert found.buses.vm_pu[8441].tolist() == pytest.approx(single.buses.vm_pu.tolist())
    assert "ac_violation" in found.hours and "vm_pu" not in opfrel.dispatch("rbts").buses


def test_missing_data_are_refused_by_name():
    net = two_islands()
    net.line.loc[1, "r_ohm_per_km"] = net.gen.loc[0, "vm_pu"] = np.nan
    del net.load["q_mvar"]
    with pytest.raises(opfrel.InputError) as refused:
        opfrel.assess(net, ac_check=True)
    places = sorted(problem.place.rpartition(" ")[2] for problem in refused.value.problems)
    assert places == ["q_mvar", "r_ohm_per_km", "vm_pu"] and 'line "L2"' in str(refused.value)
    assert opfrel.assess(net).eens_mwh.value == 0


@pytest.mark.parametrize(
    ("case", "options", "message"),
    [
        ("rbts", {"copper_plate": True}, "no power flow"),
        ("mmg5", {}, "no power flow"),
        (pn.example_multivoltage, {}, "does not model xward"),
    ],
)
def test_what_cannot_be_checked_is_refused(case, options, message):
    with pytest.raises(opfrel.InputError, match=message):
        opfrel.assess(case() if callable(case) else case, ac_check=True, **options)


def test_the_missing_extra_is_named_before_the_run(monkeypatch):
    monkeypatch.setitem(sys.modules, "lightsim2grid", None)
    monkeypatch.setattr("opfrel.analysis.core.ac_check.run", pytest.fail)
    with pytest.raises(opfrel.InputError, match=r"opfrel\[ac\]"):
        opfrel.assess("rbts", ac_check=True)


def test_the_manuals_example_finds_the_bus_that_loses_its_cable():
    manual = (Path(__file__).parents[3] / "docs" / "ac-check.md").read_text("utf-8")
    exec(manual.split("```python")[1].split("```")[0], names := {})
    assert 'low voltage for bus "6"' in " ".join(names["state"].warnings)
