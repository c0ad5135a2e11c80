"""How each kind of element is understood."""

import tracemalloc
from copy import copy
from math import inf, sqrt

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opfrel.io.net import structure
from opfrel.model.grid import GRID_TABLES, Cost
from opfrel.support.errors import InputError
from support.plain_nets import (
    add_line,
    add_trafo,
    built,
    by_name,
    public_net,
    refused,
    said,
    triangle,
)


def capacities(system):
    return by_name(system.grid.units, system.grid.units.capacity.base_mw)


def demands(system):
    return by_name(system.grid.loads, system.grid.loads.demand.base_mw)


def test_units_come_from_all_three_tables():
    units = built(public_net("case24_ieee_rts")).grid.units
    kinds = [unit.element_type for unit in units.elements]
    assert [kinds.count(kind) for kind in ("gen", "sgen", "ext_grid")] == [10, 22, 1]
    assert units.capacity.base_mw.sum() == 3405


def test_scaling_applies_to_p_mw_and_not_to_limits():
    net = triangle()
    pp.create_sgen(net, 1, 10, scaling=0.5, max_p_mw=12, name="rated")
    pp.create_sgen(net, 1, 10, scaling=0.5, name="unrated")
    pp.create_ext_grid(net, 1, name="open")
    pp.create_ext_grid(net, 2, name="capped", max_p_mw=30)
    net.load["scaling"] = 0.25
    system = built(net)
    assert capacities(system) == {"G1": 100, "rated": 12, "unrated": 5, "open": inf, "capped": 30}
    assert demands(system) == {"D1": 15}
    warnings = "\n".join(system.warnings)
    assert 'sgen "unrated" is taken to be p_mw × scaling: 5 MW' in warnings
    assert 'The supply from ext_grid "open" is unlimited' in warnings


def test_sign_decides_between_unit_and_load():
    net = triangle()
    pp.create_load(net, 1, -8, name="export")
    pp.create_load(net, 1, 0, name="idle")
    pp.create_sgen(net, 1, -3, name="pump")
    pp.create_gen(net, 1, -4, name="flexible", max_p_mw=0, min_p_mw=-9)
    pp.create_gen(net, 1, -5, name="pumped hydro", max_p_mw=7, min_p_mw=-9)
    pp.create_asymmetric_load(net, 1, 1, 2, 3, name="phases")
    pp.create_shunt(net, 1, 9, name="reactor")
    pp.create_shunt(net, 1, 9, 0.5, name="lossy")
    system = built(net)
    assert capacities(system) == {"G1": 100, "pumped hydro": 7, "export": 8}
    assert system.grid.units.min_mw.tolist() == [0, 0, 0]
    expected = {"D1": 60, "idle": 0, "pump": 3, "flexible": 9, "phases": 6, "lossy": 0.5}
    assert demands(system) == expected
    assert by_name(system.grid.loads, system.grid.loads.is_shunt) == {
        name: name == "lossy" for name in expected
    }


def test_limits_follow_the_tables():
    net = triangle()
    net.line["df"], net.line["parallel"] = [1, 0.8, 1], [1, 2, 1]
    net.line["max_loading_percent"] = [np.nan, 50, 0]
    add_trafo(net, 1, pp.create_bus(net, 20), df=0.9, parallel=2, max_loading_percent=110)
    pp.create_impedance(net, 0, 1, 0, 0.1, 75, name="Z")
    system = built(net)
    one = sqrt(3) * 110 * 0.5  # 95.3 MVA
    expected = [one, one * 0.8 * 2 * 0.5, inf, 40 * 0.9 * 2 * 1.1, 75]
    assert system.grid.branches.static_mw == pytest.approx(expected)
    assert 'The limit of impedance "Z" is the base power sn_mva' in said(system)
    assert "1 of 5 branches have no rating" in said(system)


def test_placeholder_ratings_and_lack_of_failures_are_warned_of():
    warnings = "\n".join(built(public_net("case14")).warnings)
    assert "20 of 20 branches have no rating, or a placeholder" in warnings
    assert "Nothing can fail" in warnings
    net = triangle()
    net.gen["forced_outage_rate"] = 0.1
    assert built(net).warnings == ()


def test_scattered_indices_and_missing_or_repeated_names():
    net = triangle()
    pp.toolbox.reindex_buses(net, {0: 10**9, 1: 5, 2: 70})
    net.line.index, net.line["name"] = [40, 7, 9], ["twin", None, "twin"]
    grid = built(net).grid
    assert [(e.index, e.name) for e in grid.branches.elements] == [
        (40, "twin #40"),
        (7, "line 7"),
        (9, "twin #9"),
    ]
    ends = zip(grid.branches.from_node, grid.branches.to_node, strict=True)
    assert [grid.nodes.names[a] + grid.nodes.names[b] for a, b in ends] == ["AB", "BC", "AC"]
    assert grid.buses.elements[grid.loads.bus[0]].index == 70
    assert '"twin #40" and "twin #9"' in refused(net, down="twin")


def test_what_is_out_of_service_or_switched_off_is_left_out():
    net = triangle()
    net.bus.loc[1, "in_service"] = False
    pp.create_load(net, 1, 5)
    pp.create_load(net, 2, np.nan, in_service=False)
    pp.create_switch(net, 2, add_line(net, 0, 2), "l", closed=False)
    grid = built(net).grid
    assert [e.name for e in (*grid.branches.elements, *grid.loads.elements)] == ["L3", "D1"]


def coupled():
    net = triangle()
    pp.create_switch(net, 2, pp.create_bus(net, 110, name="C2"), "b", name="coupler")
    pp.create_load(net, 3, 5, name="D2")
    return net


def test_closed_switches_merge_buses():
    net = coupled()
    add_line(net, 2, 3, name="bypassed")
    grid = built(net).grid
    assert grid.buses.node.tolist() == [0, 1, 2, 2]
    assert (grid.loads.node.tolist(), grid.loads.bus.tolist()) == ([2, 2], [2, 3])
    assert len(grid.branches.elements) == 3
    net.switch["closed"] = False
    assert built(net).grid.buses.node.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("options", "table", "row"),
    [
        ({"set": "switch.coupler.forced_outage_rate=0.1"}, "", {}),
        ({"set": "bus.C.forced_outage_rate=0.1"}, "", {}),
        ({"set": "bus.C2.capacity_mw=3"}, "", {}),
        ({"set": ["bus.*.microgrid=one", "bus.C2.microgrid=two"]}, "", {}),
        ({"down": "C2"}, "", {}),
        ({"down": "switch.coupler"}, "", {}),
        ({}, "maintenance", {"element_type": "bus", "element": 3, "start_h": 0, "end_h": 9}),
        ({}, "maintenance", {"name": "coupler", "start_h": 0, "end_h": 9}),
        ({}, "common_mode", {"members": "L1, C2", "forced_outage_rate": 0.1}),
    ],
)
def test_buses_that_can_differ_are_not_merged(options, table, row):
    net = coupled()
    if table:
        net[table] = pd.DataFrame([row])
    system = built(net, **options)
    branches = system.grid.branches
    assert (branches.elements[-1].name, branches.static_mw[-1]) == ("coupler", inf)
    assert branches.reactance_rad_per_mw[-1] == pytest.approx(1e-5 * 10 / 110**2)
    assert 'switch "coupler"' in said(system)


def test_dcline_directions():
    net = triangle()
    for name, p_mw, least in (("on", 0, np.nan), ("back", -5, np.nan), ("both", 5, -8)):
        pp.create_dcline(net, 0, 1, p_mw, 2, 0, 1, 1, max_p_mw=20, name=name, min_p_mw=least)
    links = built(net).grid.dc_links
    found = zip(links.elements, links.from_node, links.to_node, links.max_mw, strict=True)
    assert [(e.name, *rest) for e, *rest in found] == [
        ("on", 0, 1, 20),
        ("back", 1, 0, 20),
        ("both", 0, 1, 20),
        ("both", 1, 0, 8),
    ]
    assert links.efficiency == pytest.approx(0.98)


def test_storage():
    net = triangle()
    full = {"max_p_mw": 4, "min_p_mw": -6, "soc_percent": 25, "min_e_mwh": 2, "wear_per_mwh": 7}
    pp.create_storage(net, 1, 0, 20, charge_efficiency=0.9, firm_probability=0.8, **full)
    pp.create_storage(net, 1, 0, 10, max_p_mw=3, name="charger")
    pp.create_storage(net, 1, -2, 10, soc_percent=0, min_e_mwh=1)
    system = built(net)
    stores, units = system.grid.stores, system.grid.units
    assert units.capacity.base_mw[stores.unit].tolist() == [6, 3, 2]
    assert stores.charge_mw.tolist() == [4, 3, 2]
    assert stores.start_mwh.tolist() == [5, 10, 1]
    assert stores.charge_efficiency.tolist() == [0.9, 1, 1]
    np.testing.assert_equal(stores.firm_probability, [0.8, np.nan, np.nan])
    assert units.costs[stores.unit[0]] == Cost(c1_per_mwh=7)
    assert 'discharge limit of storage "charger" is taken to be max_p_mw' in said(system)


def test_costs_and_our_columns():
    net = triangle()
    pp.create_sgen(net, 1, 0, max_p_mw=30, min_p_mw=10, ramp_mw_per_h=4, resource="Hydro")
    pp.create_poly_cost(net, 0, "gen", cp0_eur=1, cp1_eur_per_mw=2, cp2_eur_per_mw2=3)
    pp.create_pwl_cost(net, 0, "sgen", [[10, 20, 5], [20, 30, 8]])
    pp.create_pwl_cost(net, 0, "sgen", [[0, 1, 99]], power_type="q")
    pp.create_loads(net, [1, 1], 1, voll_per_mwh=[100, 300], customers=[7, np.nan])
    net.bus["geo"] = ['{"coordinates": [1, 2], "type": "Point"}', None, "junk"]
    grid = built(net).grid
    # The first slope holds from zero, as in pandapower: 10 × 5, + 10 × 5, + 10 × 8.
    assert grid.units.costs == (Cost(1, 2, 3), Cost(points=((10, 50), (20, 100), (30, 180))))
    assert grid.units.min_mw.tolist() == [0, 10]
    assert grid.units.ramp_mw_per_h.tolist() == [inf, 4]
    assert grid.units.renewable.tolist() == [False, True]
    assert grid.loads.voll_per_mwh.tolist() == [200, 100, 300]
    assert grid.loads.customers.tolist() == [1, 7, 1]
    np.testing.assert_equal(grid.buses.xy, [[1, 2], [np.nan] * 2, [np.nan] * 2])


def test_incomplete_units_are_warned_of():
    net = triangle()
    pp.create_storage(net, 1, 1, np.nan, name="unsized")
    pp.create_sgens(net, [1, 1], 0, name=["farm", "roof"], resource=["wind", "Solar"])
    net["series_generation"] = pd.DataFrame({"farm": [0.0, 9.0] * 12})
    system = built(net)
    assert (capacities(system)["farm"], system.grid.stores.max_mwh[0]) == (9, 0)
    assert 'storage "unsized" can hold no energy' in said(system)
    assert 'the capacity of sgen "roof" is taken' in said(system)
    assert '"Solar" is taken as the resource pv: sgen "roof"' in said(system)


def test_what_is_not_modelled_is_refused_by_name():
    net = triangle()
    pp.create_svc(net, 1, 1, -10, 1, 135)
    assert "svc has no effect" in said(built(net))
    pp.create_tcsc(net, 0, 1, 1, -10, 5, 135, name="FACTS")
    net["electrolyser"] = pd.DataFrame([{"name": "H2", "bus": 1, "p_mw": 5, "in_service": True}])
    message = refused(net)
    assert 'tcsc "FACTS"' in message and 'electrolyser "H2"' in message
    net.tcsc["in_service"] = net.electrolyser["in_service"] = False
    assert demands(built(net)) == {"D1": 60}


def test_every_problem_is_listed_at_once():
    net = triangle()
    net.line.loc[1, "to_bus"] = 99
    net.line["max_i_ka"] = [-1, 0.5, "much"]
    net.load["p_mw"] = np.nan
    net.gen["repair_time_h"], net.gen["failure_rate_per_year"] = -10, 1
    with pytest.raises(InputError) as caught:
        built(net)
    assert sorted(problem.place for problem in caught.value.problems) == [
        "the net, table gen, index 0, repair_time_h",
        "the net, table line, index 0, max_i_ka",
        "the net, table line, index 1, to_bus",
        "the net, table line, index 2, max_i_ka",
        "the net, table load, index 0, p_mw",
    ]


@pytest.mark.parametrize(
    ("table", "written", "meant"),
    [
        ("line", "failure_rate_per_yr", "failure_rate_per_year"),
        ("gen", "FOR", "forced_outage_rate"),
        ("load", "VOLL per MWh", "voll_per_mwh"),
        ("bus", "capacity_MW", "capacity_mw"),
    ],
)
def test_misspelt_column_gets_a_hint(table, written, meant):
    net = triangle()
    net[table][written] = 0.1
    assert f'Column "{written}" of table {table} is not read. Is it {meant}?' in said(built(net))


def test_nets_past_the_limit_or_without_shape_are_refused(monkeypatch):
    net = triangle()
    net.line.index = [0, 0, 1]
    assert "table line: its index" in refused(net)
    net = triangle()
    net.load["bus"] = "2"
    assert "table load, index 0, bus: '2' is not an index" in refused(net)
    monkeypatch.setattr(structure, "MAX_BUSES", 2)
    assert "3 buses" in refused(triangle())


def test_memory_grows_with_the_net_and_no_faster():
    def peak_bytes(count):
        net = triangle()
        buses = pp.create_buses(net, count, 110, forced_outage_rate=0.01)
        pp.create_lines_from_parameters(net, buses - 1, buses, 1, 0, 1, 0, 1)
        pp.create_switches(net, buses[::2], buses[1::2], "b")
        pp.create_loads(net, buses, 1)
        tracemalloc.start()
        built(net)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(1000) < 12 * peak_bytes(100)


@pytest.fixture(scope="module")
def everything():
    net = public_net("example_multivoltage")
    pp.create_storage(net, 40, 0, 1, max_p_mw=1, min_p_mw=-1, soc_percent=50)
    pp.create_dcline(net, 33, 34, 1, 1, 0.1, 1, 1, max_p_mw=2)
    pp.create_motor(net, 40, 0.1, 0.9)
    pp.create_pwl_cost(net, 0, "gen", [[0, 100, 5]])
    pp.create_poly_cost(net, 0, "ext_grid", 9)
    for table in ("bus", "switch", "line", "trafo3w", "gen", "dcline"):
        net[table]["forced_outage_rate"] = 0.01
    return net


JUNK = [None, np.nan, inf, -inf, -1, 0, 0.5, 1e300, 1e-300, 2**70, "", "x", "1,5", True, [1], {}]


@settings(max_examples=40)
@given(data=st.data())
def test_a_damaged_net_gives_a_sound_grid_or_our_error(everything, data):
    net = copy(everything)
    tables = [t for t in (*GRID_TABLES, "pwl_cost", "poly_cost") if len(net[t])]
    table = data.draw(st.sampled_from(tables))
    net[table] = rows = net[table].astype(object)
    for column in data.draw(st.lists(st.sampled_from(list(rows)), max_size=3, unique=True)):
        if data.draw(st.integers(0, 4)):
            rows.at[rows.index[0], column] = data.draw(st.sampled_from(JUNK))
        else:
            del rows[column]
    try:
        grid = built(net, cyber=data.draw(st.sampled_from(["none", "mesh"]))).grid
    except InputError:
        return
    branches = grid.branches
    assert np.isfinite([branches.reactance_rad_per_mw, branches.shift_rad]).all()
    assert branches.reactance_rad_per_mw.all() and (branches.static_mw > 0).all()
    assert (grid.units.capacity.base_mw >= 0).all()
    assert np.isfinite(grid.loads.demand.base_mw).all() and (grid.loads.demand.base_mw >= 0).all()
    assert min(branches.from_node.min(), branches.to_node.min(), grid.loads.node.min()) >= 0
