from dataclasses import replace
from itertools import combinations

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from opfrel.cyber import connectivity as reach_module
from opfrel.cyber.connectivity import Reach
from opfrel.model.states import States
from support.cyber_systems import chain_net, plain_verdict, random_system, read


def out_of_reach(system, *names):
    labels = system.event_labels()
    events = [labels.index(f'cyber_node "{name}" down') for name in names]
    return {system.cyber.nodes[k].name for k in Reach(system).apply(States.of([events]))[2]}


@settings(max_examples=120)
@given(st.integers(0, 2**32), st.integers(1, 14), st.integers(0, 24))
def test_batches_equal_plain_networkx(seed, nodes, links):
    rng = np.random.default_rng(seed)
    system = random_system(rng, nodes, links, failing=10)
    count = system.events.first_outage
    events = [rng.permutation(count)[: rng.integers(5)].tolist() for _ in range(12)] * 2
    steps = np.arange(len(events))
    states, rows, lost = Reach(system).apply(States.of(events, steps))
    assert (states.steps == steps).all()
    assert (np.diff(rows) >= 0).all()
    for row, own in enumerate(events):
        out, effects = plain_verdict(system, own)
        assert lost[rows == row].tolist() == out
        assert sorted(states.events_of(row)) == sorted([*own, *effects])


def test_a_batch_that_is_followed_in_parts_gives_the_same(monkeypatch):
    ring = read(chain_net(), cyber="ring", on_loss="load")
    states = States.of(list(combinations(range(ring.events.first_outage), 2)))
    whole = Reach(ring).evaluate(states)
    monkeypatch.setattr(reach_module, "_ROOM", 30)
    for name, found in vars(Reach(ring).evaluate(states)).items():
        assert found.tolist() == getattr(whole, name).tolist() != []


def test_a_ring_survives_one_cut_but_not_two():
    # S1 - S2 - S3 - S4 - S1, with the servers on S3 and S4.
    ring = read(chain_net(), cyber="ring")
    assert out_of_reach(ring) == set()
    assert out_of_reach(ring, "S2") == {"S2", "T2"}
    assert out_of_reach(ring, "S2", "S4") == {"S1", "T1", "S2", "T2", "S4"}
    assert out_of_reach(ring, "Server1") == {"Server1"}
    assert len(out_of_reach(read(chain_net(), cyber="ring", servers="all"), "Server1")) == 9


def test_a_star_reroutes_around_links_that_are_held_out():
    # T1 hangs on S1, whose link to Core2 is out; the servers' links to Core1 are out.
    star = read(chain_net(), cyber="star", down=["S1-Core2", "Server1-Core1", "Server2-Core1"])
    held = list(range(star.events.first_outage, star.events.first_effect))
    assert len(Reach(star).apply(States.of([held]))[2]) == 0  # S2 still joins the two cores
    labels = star.event_labels()
    held += [labels.index(f'cyber_node "{name}" down') for name in ("S2", "S3")]
    lost = {star.cyber.nodes[k].name for k in Reach(star).apply(States.of([held]))[2]}
    assert lost == {"Core1", "S1", "S2", "S3", "T1", "T2", "T3"}


def test_no_search_with_the_core_intact_or_for_a_state_seen_before():
    ring, searches = read(chain_net(), cyber="ring"), reach_module._roots
    searches.cache_clear()
    out_of_reach(ring)
    out_of_reach(ring, "T1", "T3", "Server1")
    assert searches.cache_info().misses == 0
    for _ in range(2):
        for name in ("S1", "S2", "S3", "S4"):
            out_of_reach(ring, name)
        assert searches.cache_info().misses == 1  # each leaves two pieces and one bridge, or none


def test_empty_read_only_and_cyberless_batches():
    system = read(chain_net(), cyber="bus", on_loss="load")
    assert len(Reach(system).apply(States.of([]))[0]) == 0
    states = States.of([[0], []])
    states.starts.flags.writeable = states.events.flags.writeable = False
    assert Reach(system).apply(states)[1].tolist() == [0]
    same, rows, _ = Reach(replace(system, cyber=None)).apply(states)
    assert same is states
    assert len(rows) == 0
