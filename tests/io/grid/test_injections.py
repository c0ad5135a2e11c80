"""Units as other people's nets describe them."""

from math import inf

import pandapower as pp
import pandas as pd
import pytest

from opfrel.io.net.resources import may_not_be_firm, resource_of
from support.plain_nets import built, by_name, said, triangle


@pytest.mark.parametrize(
    ("resource", "words"),
    [
        ("pv", "PV, solar, Solar PV, photovoltaic, pv_mv, solar rooftop, RTPV"),
        ("wind", "WP, Wind onshore, offwind-ac, onwind, Wind_MV, wind farm, WT, W2, offshore"),
        ("hydro", "Hydro, ror, Run of River, HY, hydro_mv"),
        ("", "wye, sync, CHP diesel, ng, hydrogen, windings, firm, Residential fuel cell"),
    ],
)
def test_the_usual_words_name_a_resource(resource, words):
    assert {resource_of(word) for word in words.split(", ")} == {resource}


@pytest.mark.parametrize("words", ["pumped hydro", "solar thermal", "wnd", "ess", "wind and pv"])
def test_doubtful_words_are_firm_with_a_warning(words):
    assert may_not_be_firm(words) and not resource_of(words)


def test_a_type_makes_a_unit_follow_the_weather_unless_its_resource_says_otherwise():
    net = triangle()
    pp.create_sgens(net, [1, 1], 50, max_p_mw=50, type="PV", resource=[None, "firm"])
    net["series_weather"] = pd.DataFrame({"ghi": [0.0, 500.0] * 12})
    system = built(net)
    capacity = system.grid.units.capacity
    assert (capacity.factors[:2, capacity.column] * capacity.base_mw).tolist() == [
        [100, 0, 50],
        [100, 25, 50],
    ]
    assert '"PV" is taken as the resource pv' in said(system)


def test_a_slack_gen_with_no_limit_is_unlimited():
    net = triangle()
    pp.create_gens(net, [1, 1], 7, slack=[True, False], name=["slack", "plain"])
    system = built(net)
    units = system.grid.units
    assert by_name(units, units.capacity.base_mw) == {"G1": 100, "slack": inf, "plain": 7}
    assert any('gen "slack" is unlimited' in text for text in system.warnings)


def test_what_counts_for_a_unit_that_is_not_controllable_is_said():
    net = triangle()
    pp.create_sgen(net, 1, 20, max_p_mw=90, controllable=False, name="fixed")
    pp.create_sgen(net, 1, 0, max_p_mw=0, min_p_mw=-30, controllable=True, name="pump")
    pp.create_sgen(net, 1, -4, max_p_mw=0, min_p_mw=-30, controllable=False, name="fan")
    system = built(net)
    loads = system.grid.loads
    assert by_name(loads, loads.demand.base_mw) == {"D1": 60, "pump": 30, "fan": 4}
    assert 'The capacity of sgen "fixed" is max_p_mw and not the lower p_mw' in said(system)
    assert '"G1"' not in said(system)


def test_a_store_that_cannot_charge_is_warned_of():
    net = triangle()
    pp.create_storage(net, 1, -80, 160, min_p_mw=-80, max_p_mw=0, name="battery")
    assert any('storage "battery" can never charge' in text for text in built(net).warnings)
