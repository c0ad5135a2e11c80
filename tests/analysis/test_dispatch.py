"""Economic dispatch of one state, against hand calculation, pandapower and published costs."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import opfrel
from opfrel.analysis.dispatch import dispatch
from opfrel.model.components import Change, PlannedOutage, Target
from opfrel.model.states import States
from opfrel.model.time import Profile
from opfrel.operation.opf.operation import Opf
from support.economic_nets import add_store, by_name, one_bus, priced_system
from support.plain_nets import built, public_net, triangle, without_numba


def congested():
    """G1 at A costs 10 and G2 at B costs 30; C takes 90 MW, and L3 (A to C) carries 50 at most."""
    net = triangle()
    net.load.p_mw = 90.0
    net.line.loc[2, "max_i_ka"] = 50 / 110 / 3**0.5
    pp.create_gen(net, 1, 0, name="G2", max_p_mw=100)
    pp.create_poly_costs(net, [0, 1], "gen", [10.0, 30.0])
    return net


def test_congestion_matches_hand_calculation():
    # L3 takes 2/3 of G1 and 1/3 of G2, so G1 = 60 and G2 = 30. One more MW at C needs 2 more
    # from G2 and 1 less from G1: 50.
    found = opfrel.dispatch(congested())
    assert by_name(found.units, "output_mw") == approx({"G1": 60, "G2": 30})
    assert by_name(found.branches, "flow_mw") == approx({"L1": 10, "L2": 40, "L3": 50})
    assert found.branches.loc["line"].loading_percent[2] == approx(100)
    assert by_name(found.buses, "price_per_mwh") == approx({"A": 10, "B": 30, "C": 50})
    assert (found.cost_per_h, found.curtailment_mw) == approx((1500, 0))
    assert "1,500.00" in repr(found)


def test_a_bus_that_cannot_take_more_has_no_price():
    found = opfrel.dispatch(congested(), down=["L2"])
    assert by_name(found.loads, "curtailment_mw") == approx({"D1": 40})
    assert found.buses.curtailment_mw.tolist() == approx([0, 0, 40])
    assert found.buses.price_per_mwh.tolist() == approx([10, 10, np.nan], nan_ok=True)
    assert found.cost_per_h == approx(500)


def test_an_idle_island_is_priced_by_its_cheapest_unit():
    found = opfrel.dispatch(congested(), down=["L1", "L2"])
    assert found.buses.price_per_mwh[1] == approx(30)
    assert np.isnan(opfrel.dispatch(congested(), down=["L1", "L2", "G2"]).buses.price_per_mwh[1])


def test_quadratic_costs_meet_at_one_marginal_cost():
    # 10 + 0.2 a = 14 + 0.4 b with a + b = 80: a = 60, b = 20, at 22.
    net = one_bus(80, a=(100, 10), b=(100, 14))
    net.poly_cost["cp2_eur_per_mw2"], net.poly_cost["cp0_eur"] = [0.1, 0.2], [7.0, 5.0]
    found = opfrel.dispatch(net)
    assert found.units.output_mw.tolist() == approx([60, 20], abs=1e-4)
    assert found.buses.price_per_mwh[0] == approx(22, abs=1e-4)
    assert found.cost_per_h == approx(7 + 600 + 360 + 5 + 280 + 80, rel=1e-10)
    # A unit that is down pays no fixed cost.
    assert opfrel.dispatch(net, down="b").cost_per_h == approx(7 + 800 + 640)


@pytest.mark.parametrize(
    ("segments", "output_mw", "cost_per_h"),
    [
        ([[0, 30, 10], [30, 100, 40]], 30, 300 + 50 * 20),
        # The first slope holds from 0, and the last to the unit's capacity.
        ([[10, 30, 10], [30, 40, 15]], 80, 300 + 50 * 15),
        # Falling slopes give way to the line beneath them: 1900 over 100 MW.
        ([[0, 30, 40], [30, 100, 10]], 80, 80 * 19),
    ],
)
def test_piecewise_linear_costs(segments, output_mw, cost_per_h):
    net = one_bus(80, other=(100, 20))
    pp.create_pwl_cost(net, pp.create_gen(net, 0, 0, name="G", max_p_mw=100), "gen", segments)
    found = opfrel.dispatch(net)
    assert by_name(found.units, "output_mw")["G"] == approx(output_mw)
    assert found.cost_per_h == approx(cost_per_h)


def test_minimum_outputs_bind_on_request_or_are_refused():
    net = one_bus(80, cheap=(100, 10), dear=(100, 30))
    net.gen["min_p_mw"] = [0.0, 25.0]
    assert opfrel.dispatch(net).cost_per_h == approx(800)
    assert opfrel.dispatch(net, minimum_output=True).cost_per_h == approx(550 + 750)
    assert opfrel.dispatch(net, minimum_output=True, down="dear").cost_per_h == approx(800)
    with pytest.raises(opfrel.InputError, match="must give 25 MW, and only 20 MW"):
        opfrel.dispatch(net, minimum_output=True, scale_load=0.25)
    stranded = congested()
    stranded.gen["min_p_mw"] = [85.0, 0.0]
    with pytest.raises(opfrel.InputError, match="network cannot carry"):
        opfrel.dispatch(stranded, minimum_output=True)


def test_the_hour_picks_the_load_and_the_wind():
    net = one_bus([50, 20] * 12, G=(100, 10))
    pp.create_sgen(net, 0, 0, name="W", max_p_mw=40, resource="wind")
    net["series_generation"] = pd.DataFrame({"W": [5.0, 30.0] * 12})
    found = [opfrel.dispatch(net, hour=hour) for hour in (0, 1, 8759.5, None)]
    assert [x.cost_per_h for x in found] == approx([450, 0, 0, 100])
    assert [x.spilled_mw for x in found] == approx([0, 10, 10, 0])
    assert "each load draws its p_mw" in found[-1].assumptions[-1]
    for hour in (-1, 8760, float("nan"), "noon", True):
        with pytest.raises(opfrel.InputError, match="not an hour of the case"):
            opfrel.dispatch(net, hour=hour)


def test_dynamic_ratings_need_an_hour():
    net = congested()
    net["series_ratings"] = pd.DataFrame({"L3": [70.0, 55.0] * 12})
    assert opfrel.dispatch(net, ratings="dtr", hour=1).cost_per_h == approx(750 + 450)
    with pytest.raises(opfrel.InputError, match="none is given"):
        opfrel.dispatch(net, ratings="dtr")


def test_a_cyber_node_that_is_down_takes_its_effects_with_it():
    net = congested()
    opfrel.create_cyber_node(net, "centre", "server")
    opfrel.create_cyber_node(net, "RTU", "terminal")
    opfrel.create_cyber_link(net, "centre", "RTU")
    opfrel.create_cyber_effect(net, "RTU", "trip", "gen", 0)
    assert by_name(opfrel.dispatch(net, down="centre").units, "output_mw") == approx(
        {"G1": 0, "G2": 90}
    )


def test_unpriced_units_unlimited_supply_and_stores_are_named():
    net = add_store(one_bus(80, G=(50, 10)), 10, 20, 100)
    pp.create_ext_grid(net, 0, name="grid", max_p_mw=np.inf)
    found = opfrel.dispatch(net)
    assert by_name(found.units, "capacity_mw") == {"G": 50, "grid": np.inf, "S": 0}
    assert by_name(found.units, "output_mw") == approx({"G": 0, "grid": 80, "S": 0})
    assert 'runs for nothing: ext_grid "grid".' in "".join(found.warnings)
    assert 'storage "S" is left out' in "".join(found.warnings)


@pytest.mark.parametrize("name", ["case24_ieee_rts", "case118"])
def test_cost_prices_and_flows_equal_pandapowers(name):
    net = public_net(name)
    if name == "case24_ieee_rts":
        net.line["max_loading_percent"] = 62.0
    found = opfrel.dispatch(net, minimum_output=True)
    with without_numba():
        pp.rundcopp(net)
    assert found.cost_per_h == approx(net.res_cost, rel=1e-8)
    assert found.buses.price_per_mwh.tolist() == approx(net.res_bus.lam_p.tolist(), abs=1e-3)
    assert (np.ptp(net.res_bus.lam_p) > 1) == (name == "case24_ieee_rts")
    for table in {"gen", "sgen"} & set(found.units.index.levels[0]):
        net[table]["p_mw"] = found.units.loc[table].output_mw
    with without_numba():
        pp.rundcpp(net)
    flow_mw = found.branches.flow_mw
    assert flow_mw["line"].tolist() == approx(net.res_line.p_from_mw.tolist(), abs=1e-6)
    assert flow_mw["trafo"].tolist() == approx(net.res_trafo.p_hv_mw.tolist(), abs=1e-6)


def series_susceptance_only(text):
    """Rewrite the branches so that 1/x is x / (r² + x²), and there are no taps."""
    head, rest = text.split("mpc.branch = [\n")
    table, tail = rest.split("];", 1)
    rows = np.array([line.split(";")[0].split() for line in table.splitlines()], float)
    rows[:, 3] += rows[:, 2] ** 2 / rows[:, 3]
    rows[:, 8] = rows[:, 8] != 0
    lines = "".join(" ".join(map(repr, row)) + ";\n" for row in rows.tolist())
    return f"{head}mpc.branch = [\n{lines}];{tail}"


@pytest.mark.parametrize(
    ("name", "published", "as_it_is"),
    [
        ("case5_pjm", 17480, 17480),
        ("case24_ieee_rts", 61001, 61001),
        ("case118_ieee", 93101, 93133),
    ],
)
def test_costs_equal_those_of_the_power_grid_library(
    public_data, tmp_path, name, published, as_it_is
):
    path = public_data / "matpower" / f"pglib_opf_{name}.m"
    assert opfrel.dispatch(path, minimum_output=True).cost_per_h == approx(as_it_is, abs=0.5)
    if published != as_it_is:
        (tmp_path / "case.m").write_text(series_susceptance_only(path.read_text()))
        found = opfrel.dispatch(tmp_path / "case.m", minimum_output=True)
        assert found.cost_per_h == approx(published, abs=0.5)


def test_the_net_is_not_modified_and_indices_are_the_users():
    net = congested()
    pp.toolbox.reindex_buses(net, {0: 70, 1: 5, 2: 9})
    before = pp.to_json(net)
    assert opfrel.dispatch(net).buses.price_per_mwh.to_dict() == approx({70: 10, 5: 30, 9: 50})
    assert pp.to_json(net) == before


def with_load(system, load, more_mw):
    loads = system.grid.loads
    demand = Profile.constant(loads.demand.base_mw + more_mw * (np.arange(len(loads.node)) == load))
    return replace(system, grid=replace(system.grid, loads=replace(loads, demand=demand)))


@given(st.integers(0, 10_000), st.booleans())
def test_curtailment_is_the_opfs_and_prices_lie_between_finite_differences(seed, curved):
    out = PlannedOutage("held out", (Change(Target.BRANCH, seed % 5),))
    system = replace(priced_system(seed, curved), components=(), outages=(out,))
    found = dispatch(system)
    least = Opf(system).evaluate(States.of([[0]])).shed_mw.sum(axis=0)
    assert found.loads.curtailment_mw.to_numpy() == approx(least, abs=1e-5)
    load, step_mw = seed % 6, 0.01
    price = found.buses.price_per_mwh[system.grid.loads.bus[load]]
    less, more = (dispatch(with_load(system, load, mw)) for mw in (-step_mw, step_mw))
    if np.isnan(price):
        assert abs(more.loads.curtailment_mw - found.loads.curtailment_mw).max() > 1e-6
    elif not more.curtailment_mw:
        assert (found.cost_per_h - less.cost_per_h) / step_mw - 1e-3 <= price
        assert (more.cost_per_h - found.cost_per_h) / step_mw + 1e-3 >= price


def test_rbts_sheds_what_two_lines_cannot_carry():
    # Without L1 and L6, buses 3 to 6 (165 MW) are fed by L2 and L7 alone, 71 MW each.
    assert dispatch(built("rbts", load="peak", down=["L1", "L6"])).curtailment_mw == approx(23)
