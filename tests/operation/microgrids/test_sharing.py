import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from opfrel.operation.microgrids.sharing import RULES, ration, serve, trade
from support.microgrid_nets import shares, shed_with_trades

# Round sizes make ties and exact balances common.
MW = st.integers(0, 8).map(lambda n: n / 4) | st.floats(0.001, 3)
CLAIMS = arrays(float, st.integers(1, 6), elements=MW)
RULE = st.sampled_from(RULES)


def rationed(claims, amount, rule):
    claims = np.array(claims, float)
    ration(claims, claims.sum(), amount, RULES.index(rule))
    return claims


def shed_alone(power, demand):
    return serve(power, demand, None, None).lost * demand


@st.composite
def groups(draw):
    members, classes = draw(st.integers(1, 5)), draw(st.integers(1, 4))
    power = draw(arrays(float, (members, 1), elements=MW)) * draw(st.integers(1, 3))
    return power, draw(arrays(float, (members, classes, 1), elements=MW))


@pytest.mark.parametrize(
    ("rule", "bought", "sold"),
    [
        ("es", [0.5, 0.5], [0.2, 0.65, 0.65]),
        ("esod", [0.25, 0.75], [0, 0.35, 1.15]),
        ("ps", [0.4, 0.6], [0.1, 0.5, 0.9]),
    ],
)
def test_rules_on_worked_examples(rule, bought, sold):
    assert rationed([1, 1.5], 1, rule) == pytest.approx(bought)
    assert rationed([0.2, 1, 1.8], 1.5, rule) == pytest.approx(sold)


@pytest.mark.parametrize(
    ("rule", "second_class"),
    [("es", [0, 0.5, 1]), ("esod", [0, 0.75, 0.75]), ("ps", [0, 0.6, 0.9])],
)
def test_three_owners_by_hand(rule, second_class):
    # 3.5 MW serve the 2 MW of class 3 and 1.5 of the 3 MW of class 2. The first owner sells its
    # spare 1 MW and, by dropping its class 1, another 1 MW: that is IbGC, and the buyers' SbER.
    power = np.array([[3], [0.5], [0]])
    demand = np.array([[1, 0.5, 0.5], [0.5, 1, 1], [0.5, 1.5, 0.5]])[..., None]
    shed, bought = trade(power, demand, rule)
    assert pytest.approx(np.array([[1, 0.5, 0.5], second_class, [0, 0, 0]])) == shed[..., 0].T
    assert bought[0, 0] == pytest.approx(-2)
    service = serve(power, demand, rule, None)
    assert service.ibgc_mw[:, 0] == pytest.approx([1, 0, 0])
    assert (service.sber_mw[0, 0], service.sber_mw.sum()) == pytest.approx((0, 1))


@given(CLAIMS, MW, RULE)
def test_shares_are_bounded_complete_and_keep_the_order_of_claims(claims, amount, rule):
    found, order = rationed(claims, amount, rule), np.argsort(claims)
    assert found.sum() == pytest.approx(min(amount, claims.sum()), abs=1e-12)
    assert ((found >= -1e-12) & (found <= claims + 1e-12)).all()
    for rising in (found, claims - found):
        assert (np.diff(rising[order]) > -1e-12).all()
    assert (rationed(claims, amount + 0.3, rule) >= found - 1e-12).all()
    assert found == pytest.approx(shares(claims, amount, rule), abs=1e-9)


@given(groups(), RULE)
def test_trades_balance_and_shed_what_one_owner_would(group, rule):
    power, demand = group
    shed, bought = trade(power, demand, rule)
    pooled = shed_alone(power.sum(axis=0, keepdims=True), demand.sum(axis=0, keepdims=True))
    assert bought.sum() == pytest.approx(0, abs=1e-9)
    assert shed.sum(axis=0) == pytest.approx(pooled[0], abs=1e-9)
    assert ((shed >= 0) & (shed <= demand)).all()
    assert ((demand - shed).sum(axis=1) <= power + bought + 1e-9).all()
    expected = shed_with_trades(power[:, 0], demand[..., 0], rule)
    assert shed[..., 0] == pytest.approx(expected, abs=1e-8)


@given(groups(), RULE, st.randoms())
def test_the_order_of_owners_does_not_matter(group, rule, random):
    power, demand = group
    order = random.sample(range(len(power)), len(power))
    shuffled = trade(power[order], demand[order], rule)[0]
    assert shuffled == pytest.approx(trade(power, demand, rule)[0][order], abs=1e-9)


@given(groups(), RULE)
def test_compensation_balances_and_the_dearest_class_is_never_sold(group, rule):
    power, demand = group
    service = serve(power, demand, rule, None)
    assert service.sber_mw.sum() == pytest.approx(service.ibgc_mw.sum(), abs=1e-9)
    assert (service.ibgc_mw <= demand[:, :-1].sum(axis=1) + 1e-9).all()
    assert (service.sber_mw <= shed_alone(power, demand).sum(axis=1) + 1e-9).all()
