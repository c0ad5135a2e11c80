from contextlib import suppress
from math import exp

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import opfrel
from opfrel.cyber.connectivity import Reach
from opfrel.cyber.state_reduction import reduce_cyber_states
from support.cyber_systems import chain_net, described, read, refused

NODES = [
    {"name": "EMS", "role": "server"},
    {"name": "hub", "role": "Switch", "forced_outage_rate": 0.1},
    {"name": "RTU1", "role": "terminal"},
    {"name": "RTU2", "role": "terminal"},
]
LINKS = [{"from_node": "hub", "to_node": name} for name in ("EMS", "RTU1", "RTU2")]
TRIP = {"node": "RTU1", "effect": "trip", "element_type": "gen", "element": 4}


def wired(*effects, nodes=NODES, links=LINKS):
    return chain_net(cyber_node=nodes, cyber_link=links, cyber_effect=list(effects or [TRIP]))


def effects_of(system):
    return {effect.label: described(system, effect.changes) for effect in system.cyber.effects}


@pytest.mark.parametrize(
    ("topology", "links"),
    [
        ("bus", "S1-S2 S2-S3 Server1-S3 Server2-S3"),
        ("ring", "S1-S2 S2-S3 S3-S4 S4-S1 Server1-S3 Server2-S4"),
        ("mesh", "S1-S2 S2-S3 S1-S3 Server1-S1 Server2-S3"),
        (
            "star",
            " ".join(f"{x}-Core1 {x}-Core2" for x in ("S1", "S2", "S3", "Server1", "Server2")),
        ),
    ],
)
def test_generated_topologies(topology, links):
    net = chain_net()
    pp.create_line_from_parameters(net, 30, 10, 10, 0.1, 0.4, 0, 0.5)
    net["bus"] = net.bus.iloc[::-1]
    system = read(net, cyber=topology, on_loss="generation,load,ratings", ratings="dtr")
    assert {x.name for x in system.cyber.links} == {"T1-S1", "T2-S2", "T3-S3", *links.split()}
    assert effects_of(system) == {
        '"T1" out of reach': {"UNIT G1", "SENSOR L1"},
        '"T2" out of reach': {"LOAD D1", "SENSOR L2"},
        '"T3" out of reach': {"UNIT G2", "LOAD D2", "SENSOR line 2"},
    }
    down = {c.element.name: c.levels[1].probability for c in system.components}
    assert len(down) == len(system.cyber.nodes)
    assert [down[name] for name in ("T1", "Server2", "S1")] == pytest.approx(
        [12 / 8772, 12 / 8772, 36 / 8796]
    )
    assert not system.warnings


def test_by_default_a_lost_terminal_takes_only_ratings_and_the_result_says_so():
    assert effects_of(read(chain_net(), cyber="ring")) == {}
    system = read(chain_net(), cyber="RING", ratings="dtr", servers="all")
    assert list(effects_of(system).values()) == [{"SENSOR L1"}, {"SENSOR L2"}]
    said = " ".join(system.assumptions)
    assert all(words in said for words in ('"ring"', "every one of the 2", "on_loss = ratings"))


def test_a_mesh_follows_closed_bus_switches_and_reports_a_bus_that_it_cannot_reach():
    net = chain_net()
    pp.create_switch(net, 10, pp.create_bus(net, 110, index=11), "b")
    pp.create_switch(net, 10, pp.create_bus(net, 110, index=12), "b", closed=False)
    assert 'leaves "T3" and "S3" out of reach' in read(net, cyber="mesh").warnings[0]


def test_every_effect():
    net = wired(
        {"node": "RTU1", "effect": "trip", "name": "G2"},
        {"node": "RTU1", "effect": "Static rating", "element": 1},
        {"node": "RTU1", "effect": "trip", "name": "G1", "in_service": False},
        {"node": "RTU2", "effect": "island"},
        {"node": "RTU2, RTU1", "effect": "shutdown", "name": "B"},
        {"node": ["RTU1", "RTU2"], "effect": "stuck_breaker", "element": "L1"},
        {"node": "hub", "effect": "uncontrolled_load", "element_type": "bus", "element": 30},
        {"node": "hub", "effect": "secondary_control", "server": "EMS"},
    )
    system = read(net, ratings="dtr")
    assert effects_of(system) == {
        '"RTU1" out of reach': {"UNIT G2", "SENSOR L2"},
        '"RTU2" out of reach': {"ISLAND A", "ISLAND B", "ISLAND C"},
        '"RTU1" and "RTU2" out of reach': {"SHUTDOWN B", "STUCK_BREAKER L1"},
        '"hub" out of reach': {"UNCONTROLLED_LOAD D2"},
        '"hub" out of reach of "EMS"': {"SECONDARY_CONTROL"},
    }
    assert "column microgrid" in system.warnings[0]


def test_choosing_among_own_named_and_generated_topologies():
    net = wired()
    direct = [{**node, "topology": "Ring"} for node in (NODES[0], NODES[2])]
    net["cyber_node"] = pd.DataFrame([*NODES, *direct])
    net.cyber_link.loc[9, ["from_node", "to_node", "topology"]] = ["EMS", "RTU1", "ring"]
    found = {name: read(net, cyber=name).cyber for name in (None, "own", "ring", "bus", "none")}
    assert found.pop("none") is None
    sizes = {name: (cyber.name, len(cyber.nodes)) for name, cyber in found.items()}
    assert sizes == {None: ("own", 4), "own": ("own", 4), "ring": ("Ring", 2), "bus": ("bus", 8)}
    assert found["ring"].effects[0].changes == found["own"].effects[0].changes
    assert 'the closest is "star"' in refused(net, cyber="stars")
    assert "networkx graph" in refused(net, cyber=3)


def test_effects_alone_apply_to_a_generated_topology():
    net = chain_net(cyber_effect=[{**TRIP, "node": "T2"}])
    assert effects_of(read(net, cyber="bus")) == {'"T2" out of reach': {"UNIT G1"}}
    assert "no cyber nodes" in refused(net)


def test_a_graph_is_a_topology():
    graph = nx.Graph([("EMS", "hub"), ("hub", "RTU1"), ("hub", "RTU2")], name="mine")
    nx.set_node_attributes(graph, {node["name"]: node for node in NODES})
    graph.edges["hub", "RTU1"]["forced_outage_rate"] = 0.2
    # G1 is lost with probability 1 − 0.9 × 0.8, and then 30 MW are short.
    assert opfrel.assess(wired(), cyber=graph).edns_mw.value == pytest.approx(0.28 * 30)
    nx.set_node_attributes(graph, {"RTU1": 20, "RTU2": 20}, "bus")
    system = read(chain_net(), cyber=graph, on_loss="load")
    assert effects_of(system) == {'"RTU1" and "RTU2" out of reach': {"LOAD D1"}}
    assert system.cyber.name == "mine"
    assert "nodes of the cyber graph" in refused(chain_net(), cyber=nx.path_graph(2))


def test_parts_out_of_service_are_gone():
    spare = {"name": "spare", "role": "server", "in_service": False}
    links = [{"from_node": "EMS", "to_node": "RTU2", "in_service": False}, *LINKS[:2]]
    links += [{"from_node": "spare", "to_node": name} for name in ("hub", "RTU2")]
    system = read(wired(nodes=[*NODES, spare], links=links), servers="all", down="hub-RTU1")
    assert 'leaves "RTU2" and "spare" out of reach' in system.warnings[0]
    assert described(system, system.outages[0].changes) == {"CYBER_LINK hub-RTU1"}


def test_message_errors():
    errors = {
        "delay_mean_s": 2,
        "delay_limit_s": 6,
        "header_error_probability": 0.01,
        "payload_error_probability": 0.5,
        "payload_error_std_pu": 0.1,
    }
    system = read(wired(links=[LINKS[0], {**LINKS[1], **errors}, LINKS[2]]))
    _, delay, header, payload = system.components
    assert [c.levels[1].probability for c in (delay, header)] == pytest.approx([exp(-3), 0.01])
    assert described(system, delay.levels[1].changes) == {"CYBER_LINK hub-RTU1"}
    assert delay.rates_per_h is header.rates_per_h is payload.rates_per_h is None
    # The standard normal's mass within half a σ of 0, 1 and 2, and beyond 2.5.
    found = {round(x.changes[0].value, 9): x.probability for x in payload.levels[1:]}
    shares = {0.1: 0.241730, 0.2: 0.060598, 0.3: 0.006210}
    expected = {sign * error: 0.5 * share for error, share in shares.items() for sign in (1, -1)}
    assert found == pytest.approx(expected, abs=1e-6)
    assert payload.levels[0].probability == pytest.approx(0.5 + 0.5 * 0.382925)
    assert described(system, payload.levels[1].changes) == {"UNIT_ERROR G1"}


def test_redundant_links_do_not_multiply_payload_errors():
    noisy = {"payload_error_probability": 0.5, "payload_error_std_pu": 0.1}
    direct = {"from_node": "EMS", "to_node": "RTU1"}

    def error_probability(*links):
        payload = read(wired(links=[LINKS[0], LINKS[2], *links])).components[-1]
        return 1 - payload.levels[0].probability

    one = error_probability(LINKS[1] | noisy)
    assert error_probability(LINKS[1] | noisy, direct | noisy) == pytest.approx(one)
    assert error_probability(LINKS[1] | noisy, direct) == pytest.approx(one / 2)
    assert "change nothing" in read(wired(links=[LINKS[0] | noisy, *LINKS[1:]])).warnings[0]


@pytest.mark.parametrize(
    ("table", "row", "cell", "words"),
    [
        ("cyber_node", 1, {"role": "swich"}, 'the closest is "switch"'),
        ("cyber_node", 0, {"role": "terminal"}, "no server"),
        ("cyber_node", 3, {"name": "RTU1"}, 'several nodes are called "RTU1"'),
        ("cyber_node", 3, {"name": None}, "has no name"),
        ("cyber_node", 1, {"forwards": "maybe"}, "neither true nor false"),
        ("cyber_link", 1, {"to_node": "RTU11"}, 'the closest is "RTU1"'),
        ("cyber_link", 1, {"to_node": "hub"}, "to itself"),
        ("cyber_link", 1, {"to_node": None}, "no node at this end"),
        ("cyber_link", 1, {"delay_mean_s": 1}, "but no delay_limit_s"),
        ("cyber_link", 1, {"payload_error_probability": 0.1}, "but no payload_error_std_pu"),
        ("cyber_effect", 0, {"effect": "trips"}, 'the closest is "trip"'),
        ("cyber_effect", 0, {"effect": "static_rating"}, "Use one of line, bus"),
        ("cyber_effect", 0, {"element": 5}, "no gen has the index 5"),
        ("cyber_effect", 0, {"node": None}, "has no node"),
        ("cyber_effect", 0, {"server": "hub"}, "is no server"),
    ],
)
def test_bad_cells_are_refused_with_their_place(table, row, cell, words):
    net = wired()
    net[table].loc[row, list(cell)] = list(cell.values())
    message = refused(net)
    assert f"grid.json, table {table}" in message
    assert words in message


def created():
    net = chain_net()
    opfrel.create_cyber_node(net, "EMS", "server")
    opfrel.create_cyber_node(net, "1", "switch", 87.6, 25, index=5)
    for name in ("RTU1", "RTU2"):
        opfrel.create_cyber_node(net, name, "terminal", forced_outage_rate=0.5, forwards=False)
        opfrel.create_cyber_link(net, "1", name)
    opfrel.create_cyber_link(net, "EMS", "1", header_error_probability=0.1)
    opfrel.create_cyber_effect(net, ["RTU1", "RTU2"], "trip", "gen", 4)
    opfrel.create_cyber_effect(net, "RTU1", "static_rating", name="L1")
    return net


def test_created_tables_survive_saving():
    net = created()
    assert net.cyber_node.index.tolist() == [0, 5, 6, 7]
    # G1 is in reach with probability 0.8 × 0.9 × (1 − 0.5²); without it 30 MW are short.
    for each in (net, pp.from_json_string(pp.to_json(net))):
        assert opfrel.assess(each).edns_mw.value == pytest.approx((1 - 0.54) * 30)


def test_creating_refuses_at_once_what_can_never_be_right():
    net = created()
    with pytest.raises(opfrel.InputError, match='closest is "server"'):
        opfrel.create_cyber_node(net, "x", "sever")
    with pytest.raises(opfrel.InputError, match="already has the index 5"):
        opfrel.create_cyber_node(net, "x", "server", index=5)
    assert len(net.cyber_node) == 4


TABLES = {
    "cyber_node": NODES,
    "cyber_link": [{**link, "delay_mean_s": 1, "delay_limit_s": 6} for link in LINKS],
    "cyber_effect": [TRIP, {"node": "RTU2", "effect": "island", "name": "A"}],
    "common_mode": [{"name": "tower", "members": "L1, L2", "mttf_h": 900, "repair_time_h": 9}],
    "maintenance": [{"name": "G1", "start_h": 0, "duration_h": 9}],
    "outage_level": [{"name": "G2", "mw": mw, "start": not mw} for mw in (0, 40)],
    "outage_transition": [
        {"name": "G2", "from_level": a, "to_level": 40 - a, "rate_per_year": 5} for a in (0, 40)
    ],
}
EXTRA = "bus topology server element element_type in_service factor probability end_h mttf_h level"
EXTRA += " payload_error_probability payload_error_std_pu failure_rate_per_year forced_outage_rate"
CELLS = st.one_of(
    st.sampled_from([None, pd.NA, True, 0, 1, -1, 4, 10, 1e308, 5e-324, np.inf, 10**30, [], {}]),
    st.sampled_from(
        ["", ",", "#", "hub", "G1", "bus", "sensor", "sensor.", "cyber_node.", ["hub"]]
    ),
    st.floats(),
    st.text(max_size=4),
)


@settings(max_examples=60)
@given(st.data())
def test_any_cells_end_in_a_sound_system_or_our_own_error(data):
    tables = {table: [dict(row) for row in rows] for table, rows in TABLES.items()}
    for _ in range(data.draw(st.integers(1, 3))):
        rows = tables[data.draw(st.sampled_from(list(tables)))]
        row = rows[data.draw(st.integers(0, len(rows) - 1))]
        row[data.draw(st.sampled_from([*row, *row, *EXTRA.split()]))] = data.draw(CELLS)
    with suppress(opfrel.InputError):
        system = read(chain_net(**tables))
        for component in system.components:
            chances = [level.probability for level in component.levels]
            assert min(chances) >= 0
            assert sum(chances) == pytest.approx(1)
            assert np.isfinite(component.rates_per_h or 0).all()
        assert np.isfinite(system.events.value).all()
        assert sum(reduce_cyber_states(system, Reach(system), 0).effects.values()) == pytest.approx(
            1
        )
