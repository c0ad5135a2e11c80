"""Our DC model against pandapower.rundcpp."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.plain_nets import (
    PUBLIC_NETS,
    add_line,
    add_trafo,
    assert_flows_match,
    built,
    public_net,
    refused,
    said,
    triangle,
)

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


@pytest.mark.parametrize("name", PUBLIC_NETS)
def test_flows_equal_rundcpp_intact_and_with_a_branch_out(name):
    net = public_net(name)
    grid = built(net).grid
    assert_flows_match(net, grid)
    for table in ("line", "trafo"):
        of_table = [e for e in grid.branches.elements if e.element_type == table]
        assert_flows_match(net, grid, out=of_table[len(of_table) // 2])


def stepped_down(**columns):
    """Return the triangle with two transformers in a loop, the second with the given data."""
    net = triangle()
    lv = pp.create_bus(net, 20, name="LV")
    add_trafo(net, 1, lv, name="T1")
    add_trafo(net, 2, lv, name="T2", **columns)
    pp.create_load(net, lv, 25)
    return net


TAP = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -9, "tap_max": 9, "tap_pos": 5}


@settings(max_examples=12)
@given(
    side=st.sampled_from(["hv", "lv"]),
    kind=st.sampled_from(["Ratio", "Symmetrical", "Ideal"]),
    position=st.integers(-9, 9),
    step_degree=st.sampled_from([0.0, 1.5, 90.0]),
    shift=st.sampled_from([0, -30, 150]),
    parallel=st.integers(1, 3),
)
def test_taps_and_shifts_of_every_kind(side, kind, position, step_degree, shift, parallel):
    step_percent = 0 if kind == "Ideal" and step_degree else 2
    tap = TAP | {"tap_side": side, "tap_pos": position, "tap_changer_type": kind}
    steps = {"tap_step_percent": step_percent, "tap_step_degree": step_degree}
    net = stepped_down(shift_degree=shift, parallel=parallel, vn_lv_kv=21, **tap, **steps)
    assert_flows_match(net)


def test_second_tap_changer_and_tap_table():
    second = {key.replace("tap", "tap2"): value for key, value in TAP.items()}
    assert_flows_match(stepped_down(tap2_step_percent=2, tap2_changer_type="Ratio", **second))
    net = stepped_down(tap_dependency_table=True, id_characteristic_table=0, **TAP)
    row = {"voltage_ratio": 1.07, "angle_deg": 3.0, "vk_percent": 15.0, "vkr_percent": 0.4}
    net["trafo_characteristic_table"] = pd.DataFrame([{"id_characteristic": 0, "step": 5, **row}])
    assert built(net).grid.branches.shift_rad[-1] == pytest.approx(np.deg2rad(3))
    assert_flows_match(net)


def test_tap_without_a_changer_type_is_ignored_with_a_warning():
    idle = built(stepped_down(tap_step_percent=2, **TAP))
    working = built(stepped_down(tap_step_percent=2, tap_changer_type="Ratio", **TAP))
    *_, neutral, ignored = idle.grid.branches.reactance_rad_per_mw
    assert ignored == neutral
    # Five steps of 2 % give the ratio 1.1.
    assert working.grid.branches.reactance_rad_per_mw[-1] == pytest.approx(1.1 * neutral)
    assert 'tap_pos of trafo "T2" is ignored' in said(idle)
    assert "tap_pos" not in said(working)


def test_missing_phase_shift_is_refused_by_name():
    message = refused(stepped_down(shift_degree=np.nan))
    assert "shift_degree" in message and 'trafo "T2"' in message
    assert 'trafo "T2"' in refused(stepped_down(tap_changer_type="Ideal", **TAP))


def test_negative_reactance_keeps_its_sign():
    net = triangle()
    add_line(net, 0, 1, x_ohm=-30, name="series capacitor")
    assert built(net).grid.branches.reactance_rad_per_mw[-1] == pytest.approx(-30 / 110**2)
    assert_flows_match(net)


@pytest.mark.parametrize("fault", [None, "open hv", "open mv", "lv bus out"])
@pytest.mark.parametrize("at_star", [False, True])
def test_three_winding_transformers(fault, at_star):
    net = triangle()
    mv, lv = pp.create_buses(net, 2, [20, 10])
    kind = "63/25/38 MVA 110/20/10 kV"
    pp.create_transformer3w(net, 1, mv, lv, kind)
    pp.create_transformer3w(net, 2, mv, lv, kind, tap_pos=3, tap_at_star_point=at_star, index=7)
    net.trafo3w["tap_step_degree"] = 0.0
    pp.create_loads(net, [mv, lv], [12, 17])
    if fault == "lv bus out":
        net.bus.loc[lv, "in_service"] = False
    elif fault:
        pp.create_switch(net, mv if fault == "open mv" else 2, 7, "t3", closed=False)
    assert built(net).grid.branches.static_mw[-3:] == pytest.approx([63, 25, 38])
    assert_flows_match(net)


@pytest.mark.parametrize("dc_mw", [9, -9])
def test_every_table_that_carries_power(dc_mw):
    net = triangle()
    pp.create_motor(net, 1, 4, 0.9, efficiency_percent=80, loading_percent=70, scaling=0.5)
    pp.create_ward(net, 1, 3, 1, 2, 1)
    pp.create_xward(net, 2, -7, 1, 2, 1, 0.1, 5, 1.0)
    pp.create_shunt(net, 1, 5, p_mw=0.7, step=2, max_step=3, vn_kv=100)
    pp.create_shunt(net, 2, 5, p_mw=-0.3)
    pp.create_storage(net, 1, 2, 10, max_p_mw=5, min_p_mw=-5)
    pp.create_sgen(net, 1, -6, scaling=0.5)
    pp.create_load(net, 1, -8, scaling=0.25)
    pp.create_impedance(net, 0, 1, 0.01, 0.2, 80, xtf_pu=0.3)
    pp.create_dcline(net, 1, 2, dc_mw, 3, 0.4, 1, 1, max_p_mw=20)
    far = pp.create_bus(net, 110)
    pp.create_switch(net, 0, far, "b", z_ohm=4)
    add_line(net, far, 2, g_us_per_km=50)
    assert_flows_match(net)


def test_tabulated_shunt():
    net = triangle()
    pp.create_shunt(net, 1, 5, 9, step=2, step_dependency_table=True, id_characteristic_table=4)
    steps = {"id_characteristic": 4, "step": [1, 2], "p_mw": [1.0, 3.5], "q_mvar": 0.0}
    net["shunt_characteristic_table"] = pd.DataFrame(steps)
    assert built(net).grid.loads.demand.base_mw.tolist() == [60, 3.5]
    assert_flows_match(net)


def test_switch_that_stays_a_branch_barely_moves_flows():
    net = triangle()
    twin = pp.create_bus(net, 110, failure_rate_per_year=0.1, repair_time_h=5)
    pp.create_switch(net, 1, twin, "b")
    net.line.loc[1, "from_bus"] = twin
    assert len(built(net).grid.nodes.names) == 4
    assert_flows_match(net, tolerance_mw=60 * 1e-5)
