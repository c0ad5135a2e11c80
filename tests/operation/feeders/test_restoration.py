"""Protection, isolation and restoration, against hand calculations and a search on networkx."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import opfrel
from support.feeder_nets import add_line, add_switch, brute_force, chain, random_feeders


def assess(net, **options):
    return opfrel.assess(net, restoration=True, **options)


def hours(net, **options):
    return assess(net, **options).loads["lole_h"].tolist()


def test_loads_upstream_of_a_fault_wait_only_for_the_switching():
    # A: 0.1 × 4 + 0.5 × 1.  B: 0.3 × 4 + 0.3 × 1.  C: 0.6 × 4.
    result = assess(chain())
    assert result.loads["lole_h"].tolist() == approx([0.9, 1.5, 2.4])
    assert result.loads["lolf_per_year"].tolist() == approx([0.6] * 3)
    assert result.loads["mean_duration_h"].tolist() == approx([1.5, 2.5, 4.0])
    found = [result.indices[x].value for x in ("saifi", "saidi_h", "caidi_h", "asai", "eens_mwh")]
    assert found == approx([0.6, 1.6, 1.6 / 0.6, 1 - 1.6 / 8760, 0.9 + 3.0 + 7.2])


def test_a_tie_restores_what_lies_beyond_the_fault():
    # Each load waits 4 h for its own section, and 1 h for the other two.
    assert hours(chain(tie_mw=10)) == approx([0.9, 1.2, 1.5])


def test_a_tie_carries_only_its_rating_and_the_nearest_load_comes_first():
    # With S1 down, 4 MW serve C and half of B: 0.1 × 3 h × 1 MW more than with no limit.
    result = assess(chain(tie_mw=4))
    assert result.eens_mwh.value == approx(0.9 + 2.4 + 4.5 + 0.3)
    assert result.loads["lole_h"].tolist() == approx([0.9, 1.5, 1.5])


def test_a_tie_follows_its_dynamic_rating_and_the_load():
    # In the first hour of each two the tie carries 1 MW of the full load, so 4 MW are short with
    # S1 down and 2 MW with S2. In the second it carries all of half the load.
    net = chain(tie_mw=4)
    net["series_load"] = pd.DataFrame({"factor": [1.0, 0.5]})
    net["series_ratings"] = pd.DataFrame({"T": [1.0, 2.5]})
    expected = 0.75 * 7.8 + 0.5 * 3 * (0.1 * 4 + 0.2 * 2)
    assert assess(net, ratings="dtr").eens_mwh.value == approx(expected)


def test_emergency_ratings_let_a_tie_carry_more():
    net = chain(tie_mw=4)
    net.line["emergency_factor"] = 1.3
    assert assess(net, emergency=True).eens_mwh.value == approx(7.8)


def test_the_feeder_behind_a_tie_keeps_its_own_load():
    net = chain(tie_mw=10)
    net.ext_grid["max_p_mw"] = [100.0, 6.0]
    pp.create_load(net, net.ext_grid.bus[1], 2.0, customers=0)
    assert assess(net).eens_mwh.value == approx(7.8 + 0.3)


def test_local_generation_serves_an_island_only_where_that_is_allowed():
    net = chain()
    pp.create_sgen(net, 3, 3.0, max_p_mw=3.0, forced_outage_rate=0.1)
    assert hours(net) == approx([0.9, 1.5, 2.4])
    # With S2 down, C is on its unit for 3 h, nine times in ten. With S1 down the unit's own bus
    # is served first.
    assert hours(net, islanding=True) == approx([0.9, 1.5, 2.4 - 0.9 * 0.3 * 3])


def test_a_remote_switch_restores_at_once_what_it_can():
    # A no longer waits 1 h for S2, nor for S3, whose own switch is manual.
    assert hours(chain(), set="switch.DS2.remote_switching_time_h=0.1") == approx([0.45, 1.5, 2.4])


def test_a_breaker_with_a_time_of_its_own_holds_up_the_reclosing():
    assert hours(chain(), set="switch.CB.switching_time_h=2") == approx([1.4, 1.8, 2.4])


def with_terminal(net, down=0.25):
    net.switch["remote_switching_time_h"] = np.where(net.switch.name == "DS2", 0.1, np.nan)
    opfrel.create_cyber_node(net, "server", "server")
    opfrel.create_cyber_node(net, "RTU", "terminal", forced_outage_rate=down, repair_time_h=50.0)
    opfrel.create_cyber_link(net, "server", "RTU")
    opfrel.create_cyber_effect(net, "RTU", "manual_switching", "switch", 1)
    return net


def test_a_switch_out_of_reach_is_operated_by_hand():
    assert hours(with_terminal(chain()))[0] == approx(0.75 * 0.45 + 0.25 * 0.9)
    assert "without --restoration" in " ".join(opfrel.assess(with_terminal(chain())).warnings)


def test_a_bus_fault_and_a_lost_source_are_isolated_like_any_other():
    net = chain(tie_mw=10)
    net.line["failure_rate_per_year"] = 0.0
    faults = ["bus.B.failure_rate_per_year=1", "ext_grid.grid.failure_rate_per_year=0.1"]
    repairs = ["bus.B.repair_time_h=3", "ext_grid.grid.repair_time_h=20"]
    assert hours(net, set=faults + repairs) == approx([1.1, 3.1, 1.1])


def test_planned_work_is_isolated_before_it_begins():
    # With S2 held out B is lost and C hangs on the tie, and S3 still fails: 0.3 × 4 h.
    assert hours(chain(tie_mw=10), down="S2") == approx([0.4, 8760, 1.2], rel=1e-6)


def test_a_rating_that_binds_with_nothing_down_sheds_the_furthest_load():
    net = chain()
    net.line.loc[0, "max_i_ka"] *= 0.05
    result = assess(net)
    # 1 MW of C is always short, so a fault that takes C costs 2 MW more.
    assert result.eens_mwh.value == approx(8760 + 0.9 + 3.0 + 2 * 2.4)
    assert any("no fault" in text for text in result.warnings)


@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_load_points_match_a_search_of_the_graph(seed):
    net = random_feeders(seed, ties=3)
    (rate, down_h, eens_mwh), result = brute_force(net), assess(net)
    assert result.loads["lolf_per_year"].tolist() == approx(rate)
    assert result.loads["lole_h"].tolist() == approx(down_h)
    assert result.eens_mwh.value == approx(eens_mwh)


@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_one_tie_serves_the_maximum_flow_with_and_without_shortcuts(seed):
    net = random_feeders(seed, ties=1, rated=True)
    found = [assess(net, plain=plain).eens_mwh.value for plain in (False, True)]
    assert found == approx([brute_force(net)[2]] * 2)


def test_a_feeder_with_no_breaker_trips_its_source_and_says_so():
    net = chain()
    net.switch = net.switch.iloc[1:]
    result = assess(net)
    assert result.loads["lole_h"].tolist() == approx([0.9, 1.5, 2.4])
    assert any("No breaker" in text and '"S1"' in text for text in result.assumptions)


def test_a_meshed_net_is_refused_with_its_loop():
    net = chain()
    add_line(net, 1, 3, name="loop")
    with pytest.raises(opfrel.InputError, match=r'meshed.*"loop"'):
        assess(net)
    add_switch(net, 3, net.line.index[-1], "LBS", closed=False)
    assert assess(net).saifi.value == approx(0.6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"set": "switch.DS3.closed=false"}, 'no closed path.*"C"'),
        ({"set": "switch.DS3.switching_time_h=-1"}, "switching_time_h"),
        ({"set": ["line.S1.forced_outage_rate=0.1", "line.S1.repair_time_h="]}, "repair time"),
        ({"copper_plate": True}, "copper-plate"),
        ({"costs": True}, "costs"),
        ({"threshold": 1e-6}, "every single fault"),
        ({"method": "convolution"}, "convolution"),
    ],
)
def test_what_has_no_meaning_is_refused(options, words):
    with pytest.raises(opfrel.InputError, match=words):
        assess(chain(), **options)
