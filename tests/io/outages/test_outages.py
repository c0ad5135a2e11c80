from copy import deepcopy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from support.cyber_systems import chain_net, described, read, refused


def with_data(table, **columns):
    net = chain_net()
    for column, values in columns.items():
        net[table][column] = values
    return net


def failures(system):
    return {str(c.element): described(system, c.levels[1].changes) for c in system.components}


@pytest.mark.parametrize(
    "columns",
    [
        {"failure_rate_per_year": [8.76, None], "repair_time_h": [250, None]},
        {"mttf_h": [1000, np.inf], "repair_time_h": [250, 0]},
        {"forced_outage_rate": [0.2, 0], "repair_time_h": [250, 0]},
        {"forced_outage_rate": ["20%", ""], "failure_rate_per_year": ["8.76", 0]},
    ],
)
def test_every_way_to_give_failure_data_gives_one_component(columns):
    # Up 1000 h, then down 250 h: U = 250 / 1250.
    system = read(with_data("gen", **columns))
    (component,) = system.components
    assert [level.probability for level in component.levels] == pytest.approx([0.8, 0.2])
    assert np.ravel(component.rates_per_h) == pytest.approx([0, 1 / 1000, 1 / 250, 0])
    assert (component.element.index, component.element.name, system.warnings) == (4, "G1", ())


def test_the_outage_rate_wins_and_a_disagreement_is_shown():
    data = {"failure_rate_per_year": 8.76, "repair_time_h": 250, "forced_outage_rate": [0.209, 0.3]}
    system = read(with_data("gen", **data))
    assert [c.levels[1].probability for c in system.components] == [0.209, 0.3]
    (warning,) = system.warnings
    assert 'gen "G2" (0.3 against 0.2)' in warning
    assert "G1" not in warning


def test_an_outage_rate_alone_has_no_memory():
    net = with_data("gen", forced_outage_rate=0.1)
    assert read(net).components[0].rates_per_h is None
    assert not read(net).warnings
    assert "repair_time_h" in read(net, at_days=1).warnings[0]


def test_a_repair_time_whose_rate_is_blank_is_pointed_out():
    system = read(with_data("gen", failure_rate_per_year=[1, None], repair_time_h=10))
    assert len(system.components) == 1
    assert 'never fail: gen "G2"' in system.warnings[0]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"failure_rate_per_year": [None, 2]}, 'index 7, repair_time_h: gen "G2" has a failure'),
        ({"failure_rate": 2, "repair_time_h": 9}, 'the closest is "failure_rate"'),
        ({"mttf_h": 99, "repair_time_h": [-10, 1]}, 'index 4, repair_time_h: "-10" is not a pos'),
        ({"forced_outage_rate": [2, 0]}, '"2" is not a number from 0 up to 1'),
        ({"mttf_h": ["often", 0], "repair_time_h": 1}, "2 problems"),
    ],
)
def test_bad_failure_data_is_refused(columns, words):
    assert words in refused(with_data("gen", **columns))


def test_a_bus_takes_out_all_that_is_on_it():
    net = with_data("bus", forced_outage_rate=[0, 0, 0.1])
    pp.create_dcline(net, 10, 30, 5, 0, 0, 1, 1, max_p_mw=5, name="DC")
    pp.create_load(net, 30, -3, name="roof")
    pp.create_gen(net, 30, 1, max_p_mw=1, name="idle", in_service=False)
    expected = {"BRANCH L2", "DC_LINK DC", "UNIT G2", "UNIT roof", "LOAD D2"}
    assert failures(read(net)) == {'bus "C"': expected}


def test_a_busbar_opens_its_couplers_and_spares_the_buses_behind_them():
    net = with_data("bus", forced_outage_rate=[0, 0.1, 0])
    bay = pp.create_bus(net, 110)
    pp.create_switch(net, 20, bay, "b", name="coupler")
    pp.create_load(net, bay, 1, name="bay load")
    expected = {"BRANCH L1", "BRANCH L2", "BRANCH coupler", "LOAD D1"}
    assert failures(read(net)) == {'bus "B"': expected}


def test_switches_and_buses_open_only_their_own_winding():
    net = chain_net()
    mv, lv = pp.create_buses(net, 2, [20, 10], name=["M", "N"], forced_outage_rate=[0.1, 0])
    sizes = (110, 20, 10, 60, 30, 30, 10, 10, 10, 0.3, 0.3, 0.3, 0, 0)
    pp.create_transformer3w_from_parameters(net, 30, mv, lv, *sizes, forced_outage_rate=0.1)
    pp.create_switch(net, lv, 0, "t3", name="lv side", forced_outage_rate=0.1)
    pp.create_switch(net, 10, 0, "l", name="feeder", forced_outage_rate=0.1)
    pp.create_switch(net, 20, 1, "l", closed=False, name="open", forced_outage_rate=0.1)
    system = read(net)
    found = {c.element.name: [x.position for x in c.levels[1].changes] for c in system.components}
    # The branches are L1, then the hv, mv and lv windings; L2 is open.
    assert found == {"M": [2], "trafo3w 0": [1, 2, 3], "lv side": [3], "feeder": [0]}


def test_sensors_fail_only_with_dynamic_ratings():
    net = with_data("line", dtr_failure_rate_per_year=[3, None], dtr_repair_time_h=[24, None])
    assert failures(read(net)) == {}
    assert failures(read(net, ratings="dtr")) == {'sensor "L1"': {"SENSOR L1"}}
    assert any("never fail by" in text for text in read(chain_net(), ratings="dtr").assumptions)


def test_parallel_circuits_fail_together_and_the_result_says_so():
    system = read(with_data("line", forced_outage_rate=0.1, parallel=[1, 2]))
    assert any('circuits of line "L2" fail together' in text for text in system.assumptions)


def test_down_and_islanded_are_certain_outages():
    net = chain_net()
    pp.create_ext_grid(net, 10, name="utility")
    down = ["L1", "gen.G2", "S2", "cyber_link.T1-S1", "sensor.L2", "line.L1"]
    system = read(net, down=down, islanded=True, cyber="bus", ratings="dtr")
    assert [described(system, outage.changes) for outage in system.outages] == [
        {"BRANCH L1"},
        {"UNIT G2"},
        {"CYBER_NODE S2"},
        {"CYBER_LINK T1-S1"},
        {"SENSOR L2"},
        {"UNIT utility"},
    ]


def test_down_names_what_it_cannot_find_or_tell_apart():
    assert 'the closest is "G2"' in refused(chain_net(), down="G22")
    assert '"gen.D1" and "load.D1"' in refused(with_data("gen", name=["D1", "G2"]), down="D1")
    assert "not in use" in read(with_data("gen", in_service=False), down="G1").warnings[0]
    assert "no ext_grid" in read(chain_net(), islanded=True).warnings[0]


def test_common_mode_takes_its_members_together():
    tower = {"name": "tower", "members": "L1; line.L2, cyber_link.S1-S2", "mttf_h": 990}
    spare = {"name": "spare", "members": ["G1"], "mttf_h": 1, "in_service": False}
    net = chain_net(common_mode=[{**tower, "repair_time_h": 10}, {**spare, "repair_time_h": 1}])
    assert failures(read(net)) == {'common_mode "tower"': {"BRANCH L1", "BRANCH L2"}}
    assert read(net).components[0].levels[1].probability == pytest.approx(0.01)
    assert "CYBER_LINK S1-S2" in failures(read(net, cyber="bus"))['common_mode "tower"']
    assert 'has no cyber_link "cyber_link.S1-S2"' in read(net, cyber="star").warnings[0]


def test_maintenance_is_certain_and_wraps_round_the_year():
    rows = [
        {"element_type": "gen", "element": 7, "start_h": 100, "end_h": 268},
        {"name": "L1", "start_h": 8700, "duration_h": 100},
    ]
    system = read(chain_net(maintenance=rows))
    assert [(described(system, x.changes), x.start_h, x.end_h) for x in system.outages] == [
        ({"UNIT G2"}, 100, 268),
        ({"BRANCH L1"}, 8700, 8800),
        ({"BRANCH L1"}, 0, 40),
    ]


@pytest.mark.parametrize(
    ("table", "row", "words"),
    [
        ("common_mode", {"members": "L1, L22", "forced_outage_rate": 0.1}, 'closest is "L2"'),
        ("common_mode", {"forced_outage_rate": 0.1}, "has no members"),
        ("common_mode", {"members": "L1, L2"}, "has no failure data"),
        ("maintenance", {"name": "G1", "start_h": 5}, "has no end"),
        ("maintenance", {"name": "G1", "start_h": 5, "end_h": 5}, "not after the start"),
        ("maintenance", {"name": "G1", "start_h": 5, "end_h": 9, "duration_h": 9}, "only one"),
        ("maintenance", {"start_h": 5, "end_h": 9}, "names no element"),
        ("maintenance", {"element": 4, "start_h": 5, "end_h": 9}, "element_type: the element"),
        ("maintenance", {"element_type": "gens", "element": 4}, 'closest is "gen"'),
        ("maintenance", {"element_type": "gen", "element": 5}, "no gen has the index 5"),
    ],
)
def test_bad_rows_are_refused_with_their_place(table, row, words):
    message = refused(chain_net(**{table: [row]}))
    assert f"grid.json, table {table}, index 0" in message
    assert words in message


def test_the_net_is_left_as_it_was():
    net = with_data("gen", forced_outage_rate=0.1)
    before = deepcopy(net)
    read(net, cyber="ring", down="G1")
    assert net.keys() == before.keys()
    assert all(net[key].equals(x) for key, x in before.items() if isinstance(x, pd.DataFrame))
