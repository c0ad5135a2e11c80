from collections import Counter
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opfrel.cyber import state_reduction
from opfrel.cyber.connectivity import Reach
from opfrel.cyber.state_reduction import reduce_cyber_states
from opfrel.model.components import Change, PlannedOutage, Target
from opfrel_networks import microgrid4
from support.cyber_systems import all_states, chain_net, plain_verdict, random_system, read

SWITCH = 0.3 * 120 / (8760 + 0.3 * 120)
TERMINAL = 0.1 * 120 / (8760 + 0.1 * 120)


def merged(system, threshold=1e-9):
    return reduce_cyber_states(system, Reach(system), threshold)


def brute_force(system, certain=()):
    effects, out = Counter(), np.zeros(len(system.cyber.nodes))
    for events, probability in all_states(system):
        lost, in_force = plain_verdict(system, [*events, *certain])
        effects[in_force] += probability
        out[lost] += probability
    return dict(effects), out


@pytest.fixture(scope="module")
def net():
    return microgrid4()


def test_bus_topology_gives_the_published_table(net):
    # Gholami et al., 2025, Table V, with both servers needed.
    result = merged(read(net, cyber="bus", servers="all", on_loss="generation,load"))
    published = [0.020302519, 0.016276365, 0.012233665, 0.008174351]
    assert result.out_of_reach.value[:4] == pytest.approx(published, abs=1e-9)
    assert (result.states_before, result.states_after) == (2**10, 2**4)
    # The product of the four would put the loss of any terminal at 0.0558.
    assert 1 - result.effects[()] == pytest.approx(0.0243177, abs=1e-7)


@pytest.mark.parametrize("topology", ["bus", "ring", "star", "mesh"])
def test_small_networks_are_exact_whatever_the_threshold(net, topology):
    result = merged(read(net, cyber=topology, on_loss="generation"), threshold=0.1)
    assert (result.left_out, result.threshold, result.complete) == (0, 0, True)
    assert sum(result.effects.values()) == pytest.approx(1, abs=1e-14)
    assert (result.out_of_reach.upper == result.out_of_reach.lower).all()


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.integers(1, 8), st.integers(0, 10), st.booleans())
def test_equals_brute_force(seed, nodes, links, hold):
    system = random_system(np.random.default_rng(seed), nodes, links, failing=6)
    if hold:
        system = replace(
            system, outages=(PlannedOutage("held", (Change(Target.CYBER_NODE, nodes - 1),)),)
        )
    effects, out = brute_force(system, [system.events.first_outage] * hold)
    result = merged(system)
    assert result.effects == pytest.approx(effects, abs=1e-14)
    assert result.out_of_reach.value == pytest.approx(out, abs=1e-14)
    assert result.states_before == 2**5 * 3

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(state_reduction, "_EXACT_WORK", 0)
        patch.setattr(state_reduction, "_MAX_STATES", 15)
        rough = merged(system, 0.01)
    assert sum(rough.effects.values()) + rough.left_out == pytest.approx(1)
    for events, probability in effects.items():
        assert -1e-12 < probability - rough.effects.get(events, 0) < rough.left_out + 1e-12
    assert (rough.out_of_reach.lower - 1e-12 < out).all()
    assert (out < rough.out_of_reach.upper + 1e-12).all()


def test_hundreds_of_nodes_do_not_explode(monkeypatch):
    monkeypatch.setattr(state_reduction, "_MAX_STATES", 5000)
    net = chain_net()
    pp.create_loads(net, pp.create_buses(net, 197, 110), 1.0)
    result = merged(read(net, cyber="ring", on_loss="load"), threshold=0)
    assert result.states_before == 2**403
    assert result.threshold > 0
    assert sum(result.effects.values()) + result.left_out == pytest.approx(1)
    # T200 and Server1 are both on S200, so it takes little more than these two to reach it.
    last = result.out_of_reach[199]
    assert last.lower < 1 - (1 - SWITCH) * (1 - TERMINAL) < last.upper


def test_what_else_acts_on_cyber_parts_makes_it_incomplete():
    failing = {"name": "dig", "forced_outage_rate": 0.01}
    cyber_only = chain_net(common_mode=[{**failing, "members": "S1-S2, T3"}])
    shared = chain_net(common_mode=[{**failing, "members": "S1-S2, L1"}])
    work = chain_net(maintenance=[{"name": "S1", "start_h": 0, "duration_h": 100}])
    results = [merged(read(each, cyber="bus")) for each in (cyber_only, shared, work)]
    assert [each.complete for each in results] == [True, False, False]
    assert [len(each.components) for each in results] == [9, 8, 8]
