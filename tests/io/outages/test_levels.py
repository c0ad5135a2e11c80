import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

import opfrel
from support.cyber_systems import chain_net, described, read, refused


def levels(name, **columns):
    rows = zip(*columns.values(), strict=True)
    return [{"name": name, **dict(zip(columns, row, strict=True))} for row in rows]


def steps(name, rates, unit="rate_per_day"):
    return [
        {"name": name, "from_level": a, "to_level": b, unit: rate} for (a, b), rate in rates.items()
    ]


def summary(component):
    return [(x.label, x.probability, [c.value for c in x.changes]) for x in component.levels]


def test_a_chain_gives_the_published_steady_state():
    # Supply 1-1 of Ren et al., 2020, on a 100 MW unit in place of 3 MW.
    rates = {("L1", "L3"): 0.06, ("L2", "L3"): 0.018, ("L3", "L1"): 0.012, ("L3", "L2"): 0.016}
    rows = levels("G1", level=["L1", "L2", "L3"], mw=[0, 60, 100], start=[False, True, False])
    (chain,) = read(chain_net(outage_level=rows, outage_transition=steps("G1", rates))).components
    assert summary(chain) == [
        ("L3", pytest.approx(0.478723, abs=1e-6), []),
        ("L1", pytest.approx(0.095745, abs=1e-6), [0]),
        ("L2", pytest.approx(0.425532, abs=1e-6), [0.6]),
    ]
    assert chain.start_level == 2
    assert chain.rates_per_h[1] == pytest.approx((0.06 / 24, 0, 0))


@given(st.integers(0, 2**32), st.integers(2, 6))
def test_any_chain_settles_where_its_matrix_exponential_does(seed, count):
    rng = np.random.default_rng(seed)
    rates = {(a, b): rng.uniform(0.1, 2) for a, b in rng.integers(count, size=(8, 2)) if a != b}
    rates |= {(k, (k + 1) % count): rng.uniform(0.1, 2) for k in range(count)}
    rows = levels("D1", level=range(count), factor=rng.choice([0, 0.5, 1, 1.5], count))
    net = chain_net(outage_level=rows, outage_transition=steps("D1", rates, "rate_per_h"))
    (chain,) = read(net).components
    q = np.array(chain.rates_per_h)
    settled = expm((q - np.diag(q.sum(axis=1))) * 500)
    for row in settled:
        assert row == pytest.approx([level.probability for level in chain.levels], abs=1e-9)
    assert not chain.levels[0].changes
    assert chain.levels[chain.start_level].probability > 0


def test_levels_act_on_units_loads_branches_and_bus_capacity():
    rows = [
        row for name in ("G2", "D1", "L1", "B") for row in levels(name, mw=[20], probability=[0.25])
    ]
    net = chain_net(outage_level=rows)
    net.bus["capacity_mw"] = [None, 80, None]
    system = read(net)
    changes = [component.levels[1].changes for component in system.components]
    words = [described(system, each) for each in changes]
    assert words == [{"UNIT G2"}, {"DEMAND D1"}, {"BRANCH L1"}, {"NODE_CAPACITY B"}]
    nominal_mw = [40, 50, 3**0.5 * 110 * 0.5, 80]
    assert [each[0].value for each in changes] == pytest.approx(20 / np.array(nominal_mw))
    assert {c.levels[0].probability for c in system.components} == {0.75}
    assert any("nominal level for the other 0.75" in text for text in system.assumptions)


def test_with_no_nominal_level_the_intact_one_has_no_probability():
    rows = levels("D1", mw=[25, 75], probability=[0.4, None])
    (demand,) = read(chain_net(outage_level=rows)).components
    assert summary(demand) == [
        ("nominal", 0, []),
        ("at 25 MW", 0.4, [0.5]),
        ("at 75 MW", 0.6, [1.5]),
    ]
    assert demand.start_level == 2


def test_levels_in_mw_scale_with_their_element():
    # Load is 140 MW against 80 + 200 MW. With G1 derated to 2 × 20 MW, 20 MW are short.
    net = chain_net(outage_level=levels("G1", mw=[20], probability=[0.1]))
    result = opfrel.assess(net, scale_load=2, scale_generation=2, method="enumerate")
    assert result.edns_mw.value == pytest.approx(0.1 * 20)


def test_what_may_be_a_slip_is_pointed_out():
    rows = levels("G1", mw=[100, 0, 50], probability=[0.5, 0.5, 0])
    net = chain_net(outage_level=rows, outage_transition=steps("G1", {(100, 0): 1, (0, 100): 9}))
    net.outage_transition.loc[2] = ["G1", 50, 0, 1]
    net.gen["forced_outage_rate"] = 0.1
    never, disagree, twice = read(net).warnings
    assert 'never returns to "50"' in never
    assert "0.9, 0.1 and 0, not 0.5, 0.5 and 0" in disagree
    assert "both apply" in twice


TWO = levels("G1", level=["up", "down"], factor=[1, 0])


@pytest.mark.parametrize(
    ("rows", "transitions", "words"),
    [
        (levels("G1", mw=[100, 0], probability=[0.8, 0.1]), [], "sum to 0.9"),
        (TWO, [], "lack probabilities"),
        (levels("G1", probability=[1]), [], "has no size"),
        (levels("G1", mw=[1], factor=[1]), [], "two sizes"),
        (levels("B", factor=[0], probability=[0.1]), [], "Give it a capacity_mw"),
        (levels("G1", mw=[0, 1], start=[1, 1]), [], "starts at several"),
        (levels("G1", mw=[0, 0]), steps("G1", {(0, 1): 1}), 'two levels called "0"'),
        (TWO, steps("G1", {("up", "dwn"): 1}), 'the closest is "down"'),
        (TWO, steps("G1", {("up", "up"): 1}), "the level that it leaves"),
        (TWO, steps("G1", {("up", "down"): 1}) * 2, "given twice"),
        (TWO, steps("G1", {("up", "down"): 0}), "no transitions lead between"),
        (TWO, steps("G1", {("up", "down"): 1}, "rate"), "has no rates"),
        ([], steps("G1", {("up", "down"): 1}), "has no levels"),
    ],
)
def test_bad_levels_are_refused(rows, transitions, words):
    assert words in refused(chain_net(outage_level=rows, outage_transition=transitions))
