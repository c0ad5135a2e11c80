"""Settings, --set, scenarios and scale factors; and whole runs on grids of odd shapes."""

import gc
from copy import deepcopy
from math import inf, sqrt

import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import opfrel
from opfrel.io import build_system, read_case, settings_for
from opfrel.io.check import summary
from opfrel.support.errors import InputError
from support.plain_nets import (
    add_line,
    add_trafo,
    built,
    public_net,
    refused,
    said,
    triangle,
    without_numba,
)
from support.series_cases import two_buses

LINE_MW = sqrt(3) * 110 * 0.5


def down(system):
    return {c.element.name: c.levels[1].probability for c in system.components}


def test_option_wins_over_the_net():
    net = triangle()
    net["opfrel"] = {
        "settings": {"seed": 5, "samples": 10, "cyber": "bus"},
        "assumptions": ["Dry."],
    }
    case = read_case(net)
    settings = settings_for(case, {"seed": None, "cov": 0.1, "cyber": "none"})
    assert (settings.seed, settings.samples, settings.cov, settings.cyber) == (5, None, 0.1, "none")
    assert "Dry." in build_system(case, settings).assumptions


def test_set_assigns_multiplies_and_clears():
    net = triangle()
    net.line["name"] = ["a.b=c", "L2", "L3"]
    changes = ["line.*.max_i_ka=x2", "line.a.b=c.max_i_ka=*1.5", "line.L3.max_i_ka="]
    assert built(net, set=changes).grid.branches.static_mw == pytest.approx(
        [3 * LINE_MW, 2 * LINE_MW, inf]
    )
    assert len(built(net, set={"line.L*.in_service": False}).grid.branches.elements) == 1
    assert down(built(net, set="gen.#0.forced_outage_rate=0.25")) == {"G1": 0.25}


def test_a_set_rate_replaces_the_other_ways_to_state_it():
    net = triangle()
    net.gen[["forced_outage_rate", "mttf_h", "repair_time_h"]] = [0.1, 90.0, 10.0]
    assert down(built(net, set="gen.G1.failure_rate_per_year=0")) == {}
    assert down(built(net, set="gen.G1.mttf_h=x2")) == {"G1": pytest.approx(10 / 190)}


def test_set_reaches_a_generated_topology():
    changes = ["cyber_node.*.failure_rate_per_year=", "cyber_node.S1.forced_outage_rate=0.2"]
    assert down(built(triangle(), cyber="ring", set=changes)) == {"S1": 0.2}
    assert built(triangle(), cyber="none", set=changes).cyber is None


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("line.L1=3", "not an assignment"),
        ("lines.L1.df=1", 'the closest is "line"'),
        ("line.L11.df=1", 'the closest is "L1"'),
        ("line.L1.max_i_kA=1", 'the closest is "max_i_ka"'),
        ("line.L1.max_i_ka=-1", 'option set line.L1.max_i_ka=-1, max_i_ka: "-1" is not'),
        ("line.*.mttf_h=x2", "no mttf_h to multiply"),
        ("line.L1.in_service=perhaps", "neither true nor false"),
    ],
)
def test_bad_set(text, words):
    assert words in refused(triangle(), set=text)


@given(
    table=st.sampled_from(["line", "bus", "gen", "load", "cyber_node", "cyber_link", "std_types"]),
    name=st.sampled_from(["*", "L1", "A", "G*", "#0", "", "."]),
    column=st.sampled_from(["name", "bus", "to_bus", "in_service", "mttf_h", "role", "vn_kv"]),
    value=st.sampled_from(["", "x2", "x", "*1e999", "true", "0", "-1", "nan", "inf", "1.5", "é"]),
)
def test_any_set_gives_a_system_or_our_error(table, name, column, value):
    text = f"{table}.{name}.{column}={value}"
    try:
        assert f"Values are set: {text}." in built(triangle(), set=text, cyber="mesh").assumptions
    except InputError as error:
        assert error.problems


def test_scenario_comes_before_set_and_variants_do_not_leak():
    net = triangle()
    net["opfrel"] = {"scenarios": {"winter": {"load.D1.p_mw": 80}}}
    case = read_case(net)
    variants = ({}, {"scenario": "winter", "set": "load.D1.p_mw=x1.5"}, {"scenario": "winter"}, {})
    systems = [build_system(case, settings_for(case, options)) for options in variants]
    assert [system.grid.loads.demand.base_mw[0] for system in systems] == [60, 120, 80, 60]
    assert 'the closest is "winter"' in refused(net, scenario="wintr")


def test_scale_factors():
    net = triangle()
    pp.create_ext_grid(net, 1)
    pp.create_storage(net, 1, 0, 10, min_p_mw=-5)
    pp.create_shunt(net, 1, 0, 1)
    system = built(net, scale_load=1.5, scale_generation=2, scale_ratings=0.5)
    assert system.grid.loads.demand.base_mw.tolist() == [90, 1]
    assert system.grid.units.capacity.base_mw.tolist() == [200, inf, 5]
    assert system.grid.branches.static_mw == pytest.approx(LINE_MW / 2)
    assert system.grid.branches.normal.base_mw == pytest.approx(LINE_MW / 2)
    assert "Load stays at 90 MW" in said(system) and "Load is scaled by 1.5." in said(system)
    assert built(net, scale_generation=0).grid.units.capacity.base_mw.tolist() == [0, 0, 5]


def test_the_net_is_never_modified():
    net = public_net("example_multivoltage")
    net["opfrel"] = {"scenarios": {"weak": {"trafo.*.vk_percent": "x2"}}}
    before = deepcopy(net)
    built(net, scenario="weak", set="bus.*.forced_outage_rate=0.01", cyber="mesh", islanded=True)
    assert net.keys() == before.keys()
    assert pp.to_json(net) == pp.to_json(before)


def test_summary():
    net = triangle()
    net.gen["forced_outage_rate"] = 0.1
    pp.create_ext_grid(net, pp.create_bus(net, 20))
    net.line.loc[0, "in_service"] = False
    assert summary(read_case(net), built(net)) == [
        "Buses: 4, in 2 islands",
        "Branches: 2 line",
        "Units: 1 gen, 1 ext_grid; 100 MW and 1 unlimited",
        "Loads: 1 load; 60 MW at peak, 60 MW on average",
        "Not in use: 1 line (out of service, switched off or bypassed)",
        "Can fail: 1 gen",
        "Cyber network: none",
    ]


def edns_mw(net):
    return opfrel.assess(net, method="enumerate").eens_mwh.value / 8760


def test_an_island_without_a_slack_serves_its_load():
    net = triangle()
    alone = pp.create_bus(net, 20)
    pp.create_load(net, alone, 10)
    assert edns_mw(net) == pytest.approx(10)
    pp.create_gen(net, alone, 0, max_p_mw=50, forced_outage_rate=0.1)
    assert edns_mw(net) == pytest.approx(0.1 * 10)


def test_one_bus_with_no_units_and_then_two_external_grids():
    net = triangle()
    pp.toolbox.drop_buses(net, [0, 1])
    assert edns_mw(net) == pytest.approx(60)
    for _ in range(2):
        pp.create_ext_grid(net, 2, max_p_mw=40, forced_outage_rate=0.1)
    # One down: 0.18 × 20 MW. Both: 0.01 × 60 MW.
    assert edns_mw(net) == pytest.approx(4.2)


@pytest.mark.parametrize("branch", ["line", "impedance", "trafo", "switched line"])
@pytest.mark.parametrize(
    ("unit", "load"), [("gen", "load"), ("sgen", "motor"), ("ext_grid", "ward")]
)
def test_one_grid_written_with_different_elements(branch, unit, load):
    # Beside a path of 20 Ω lies one of 10 Ω, rated 30 MW, which takes 2/3 of the flow: 45 of the
    # 60 MW arrive. With it down (0.2) all arrive, and with the unit down (0.1) nothing does.
    net, fails = triangle(), {"forced_outage_rate": 0.2}
    net.line, net.gen, net.load = net.line[:2].copy(), net.gen[:0].copy(), net.load[:0].copy()
    if branch == "impedance":
        pp.create_impedance(net, 0, 2, 0, 10 * 30 / 110**2, 30, **fails)
    elif branch == "trafo":
        data = {"vn_lv_kv": 110, "vkr_percent": 0, "pfe_kw": 0, "i0_percent": 0}
        add_trafo(net, 0, 2, sn_mva=30, vk_percent=100 * 10 * 30 / 110**2, **data, **fails)
    else:
        end = 2 if branch == "line" else pp.create_bus(net, 110)
        add_line(net, 0, end, 20, 15 / sqrt(3) / 110, parallel=2, **fails)
        pp.create_switch(net, 2, end, "b")
    getattr(pp, f"create_{unit}")(net, 0, 1, max_p_mw=100, forced_outage_rate=0.1)
    arguments = {"load": (60,), "motor": (60, 0.9), "ward": (45, 0, 15, 0)}[load]
    getattr(pp, f"create_{load}")(net, 2, *arguments)
    assert edns_mw(net) == pytest.approx(0.1 * 60 + 0.9 * 0.8 * 15)


@pytest.mark.parametrize(
    "indexed",
    [
        lambda rows: rows.set_axis([0] * len(rows)),  # as `concat` leaves it
        lambda rows: rows.set_index(rows.columns[0]),
        lambda rows: rows.set_index(rows.columns[0], drop=False),
    ],
)
def test_our_own_tables_may_have_any_index(indexed):
    net = two_buses()
    tables = {
        "cyber_node": {
            "name": ["a", "b", "c"],
            "role": ["server", "switch", "terminal"],
            "forced_outage_rate": [0, 0.1, 0.2],
        },
        "cyber_link": {"from_node": ["a", "b"], "to_node": ["b", "c"]},
        "cyber_effect": {"node": ["c"], "effect": "trip", "element_type": "load", "element": 1},
    }
    net.update({name: indexed(pd.DataFrame(columns)) for name, columns in tables.items()})
    before = net.cyber_node.copy()
    # The 20 MW load is lost unless both the switch and the terminal are up.
    assert opfrel.assess(net).edns_mw.value == pytest.approx(20 * (1 - 0.9 * 0.8))
    assert net.cyber_node.equals(before)


@pytest.mark.parametrize(
    ("written", "meant"),
    [("cyber_nodes", "cyber_node"), ("load_series", "series_load"), ("Weather", "series_weather")],
)
def test_a_misnamed_table_gets_a_hint(written, meant):
    net = triangle()
    net[written] = net["my_notes"] = pd.DataFrame({"x": [1]})
    with without_numba():
        pp.rundcpp(net)
    hints = [text for text in built(net).warnings if "is not read" in text]
    assert hints == [f'Table "{written}" is not read. Is it {meant}?']


def test_a_refusal_leaves_the_garbage_collector_on():
    before = gc.get_threshold()
    assert refused(triangle(), down=["nothing"])
    assert gc.isenabled() and gc.get_threshold() == before


def test_a_list_where_one_name_belongs():
    assert "Give one name at a time." in refused(two_buses(), down="L1,L2")
