from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import opfrel
from opfrel.analysis.planning.search import PlanSearch
from support.nets import net_of, random_study


@given(st.integers(0, 10**6), st.integers(1, 4), st.booleans())
def test_the_search_equals_trying_every_set(seed, size, bounded):
    # Each gain needs all of up to three candidates, which defeats greedy choice.
    rng = np.random.default_rng(seed)
    gains = [({*rng.choice(9, rng.integers(1, 4)).tolist()}, rng.random()) for _ in range(8)]

    def loss(chosen, undecided=frozenset()):
        return 8 - sum(gain for needs, gain in gains if needs <= chosen | undecided)

    best, proved = PlanSearch([0] * 9, loss, loss if bounded else None, 10**4).best_sets(size)
    assert proved
    for k, chosen in enumerate(best, 1):
        assert loss(chosen) == pytest.approx(min(loss(set(x)) for x in combinations(range(9), k)))


def test_a_search_that_runs_out_of_work_does_not_claim_proof():
    best, proved = PlanSearch([0] * 30, lambda chosen: 100 - sum(chosen), None, 200).best_sets(3)
    assert (best[-1], proved) == ({27, 28, 29}, False)


def series_pair():
    """L1 and L2 in series hold back 20 MW, and pay only together. L3 alone holds back 5 MW."""
    lines = [(0, 1, 1, 30, 0.01), (1, 2, 1, 30, 0.01), (0, 3, 1, 10, 0.01)]
    net = net_of(4, lines, [(0, 99, 0.02)], [(2, 50, 1), (3, 15, 1)])
    net["series_ratings"] = pd.DataFrame({"L1": [60.0], "L2": [60.0], "L3": [20.0]})
    return net


def test_lines_in_series_are_chosen_together():
    result = opfrel.plan(series_pair(), dtr_sensors=2)
    assert result.sections["chosen"] == ["L1", "L2"]
    assert result.proved_best
    assert list(result.gain_curve.chosen) == [["L3"], ["L1", "L2"]]
    expected = [5 * 0.98 * 0.99 * 8760, 20 * 0.98 * 0.99**2 * 8760]
    assert list(result.gain_curve.eens_saved_mwh) == pytest.approx(expected)
    assert result.runner_up.told_apart[0]


@settings(max_examples=4)
@given(st.integers(0, 10**6))
def test_sensors_equal_exhaustive_search(seed):
    net, rng = random_study(seed), np.random.default_rng(seed)
    net.line["dtr"] = [True, True, False, True, True]
    names = list(net.line.name[net.line.dtr])
    net["series_ratings"] = pd.DataFrame(rng.uniform(15, 60, (3, 4)), columns=names)

    def eens_mwh(chosen):
        marks = {f"line.{name}.dtr": name in chosen for name in names}
        return opfrel.assess(net, ratings="dtr", set=marks).eens_mwh.value

    result = opfrel.plan(net, dtr_sensors=2)
    assert result.eens_mwh.value == pytest.approx(min(map(eens_mwh, combinations(names, 2))))
    assert result.eens_mwh.value == pytest.approx(eens_mwh(result.sections["chosen"]))


def test_sampled_plans_that_are_alike_cannot_be_told_apart():
    # L1 and L6 are the twin circuits that feed bus 3.
    assert opfrel.plan("rbts-growth", dtr_sensors=2, cov=0.02).sections["chosen"] == ["L1", "L6"]
    one = opfrel.plan("rbts-growth", dtr_sensors=1, samples=200_000)
    assert not one.runner_up.told_apart[0]
    assert any("cannot be told" in text for text in one.warnings)


@pytest.mark.parametrize(("seed", "ratings"), [(1, "str"), (3, "dtr"), (5, "dtr")])
def test_links_equal_exhaustive_search(seed, ratings):
    candidates = [("A", "R"), ("B", "S"), ("T", "R"), ("U", "S"), ("U", "A")]

    def eens_mwh(links):
        net = random_study(seed)
        for link in links:
            opfrel.create_cyber_link(net, *link)
        return opfrel.assess(net, ratings=ratings).eens_mwh.value

    result = opfrel.plan(random_study(seed), cyber_links=2, candidates=candidates, ratings=ratings)
    assert result.eens_mwh.value == pytest.approx(min(map(eens_mwh, combinations(candidates, 2))))
    assert result.proved_best


def test_a_generated_link_mends_the_bus_topology_and_a_budget_is_kept(tmp_path):
    free = opfrel.plan("microgrid4", cyber="bus", cyber_links=1)
    assert free.edns_mw.value < 0.1119 - 0.01
    path = tmp_path / "links.csv"
    path.write_text("From_node;to_node;cost\nT1;S4;10,5\nT2;S4;2\nS1;S3;2,5\n")
    result = opfrel.plan("microgrid4", cyber="bus", cyber_links=2, candidates=path, budget=5)
    assert result.sections["chosen"] == ["T2-S4", "S1-S3"]
    assert result.gain_curve.cost.iloc[-1] == 4.5


def test_a_link_that_loses_messages_may_be_doubled_and_its_twin_loses_them_too():
    net = net_of(1, units=[(0, 50, 0)], loads=[(0, 10, 1)])
    opfrel.create_cyber_node(net, "A", "server")
    opfrel.create_cyber_node(net, "T", "terminal", forwards=True)
    opfrel.create_cyber_link(net, "A", "T", header_error_probability=0.1)
    opfrel.create_cyber_effect(net, "T", "trip", "load", 0)
    result = opfrel.plan(net, cyber_links=1)
    assert result.sections["chosen"] == ["A-T (second)"]
    assert result.lolp.value == pytest.approx(0.1**2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "one question"),
        ({"dtr_sensors": 0}, "whole number"),
        ({"cyber_links": 1}, "no cyber network"),
        ({"cyber_links": 1, "cyber": "bus"}, "nothing in the grid depends"),
        (
            {"cyber_links": 1, "cyber": "bus", "ratings": "dtr", "candidates": [("S1", "s2x")]},
            '"S2"',
        ),
        ({"elcc": "G99"}, "G9"),
    ],
)
def test_a_bad_question_is_refused(options, message):
    with pytest.raises(opfrel.InputError, match=message):
        opfrel.plan("rbts", **options)
