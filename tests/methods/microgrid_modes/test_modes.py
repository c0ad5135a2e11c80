from dataclasses import replace
from itertools import product
from math import prod

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import opfrel
from opfrel.io import build_system, read_case, settings_for
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.enumeration.states import Enumeration
from opfrel.methods.microgrid_modes.enumeration import ModeEnumeration
from opfrel.methods.selection import prepared
from opfrel.model.components import Change, Target, two_state
from opfrel.model.grid import Element
from opfrel.model.state_space import MultiStateComponent, likeliest_first
from support.microgrid_nets import brute_force, figures, net_of, random_plan

RULES = (None, "es", "esod", "ps")


# Between them, these have every kind of part, loops of ties, second and small supplies, and
# a group that never has demand.
@pytest.mark.parametrize("seed", [2, 7, 11, 12, 13, 30, 35, 38, 57, 59, 97])
def test_enumeration_matches_brute_force(seed):
    plan, rule = random_plan(seed, parts=6), RULES[seed % 4]
    expected = brute_force(plan, rule)
    found = figures(opfrel.assess(net_of(plan), method="enumerate", sharing=rule))
    assert {key for key in expected if key[0] == "joint"} <= found.keys()
    for key, index in found.items():
        exact = pytest.approx(expected[key], rel=1e-9, abs=1e-8)
        assert (index.lower, index.value, index.upper) == (exact, exact, exact), key


def estimates(system, kind):
    enumeration = kind(StateEvaluator(prepared(system, "enumerate")))
    enumeration.run(lambda share: None)
    return enumeration.variant().estimates


@pytest.mark.parametrize("seed", range(100, 104))
def test_every_measure_matches_the_plain_listing_of_states(seed):
    net = net_of(random_plan(seed, parts=5))
    net["maintenance"] = pd.DataFrame(
        {
            "element_type": ["line", "sgen"],
            "element": [0, 1],
            "start_h": [100, 0],
            "end_h": [900, 500],
        }
    )
    net["outage_level"] = pd.DataFrame(
        {
            "element_type": ["load"] * 3,
            "element": [0] * 3,
            "factor": [1.0, 1.5, 0.0],
            "probability": [0.5, 0.3, 0.2],
        }
    )
    case = read_case(net)
    system = build_system(case, settings_for(case, {"sharing": RULES[seed % 4], "threshold": 0}))
    others = [
        (Change(Target.UNIT_ERROR, 1, -0.3),),
        (Change(Target.UNIT, 0, 0.01), Change(Target.UNIT, 2, 0.5)),
    ]
    added = [two_state(Element("x", k, f"x{k}"), 0.2, None, x) for k, x in enumerate(others)]
    system = replace(system, components=(*system.components, *added))
    plain, quick = estimates(system, Enumeration), estimates(system, ModeEnumeration)
    plain.pop("out_of_reach", None)
    assert plain.keys() == quick.keys()
    for key, estimate in quick.items():
        for part in (estimate.lower, estimate.value, estimate.upper):
            assert part == pytest.approx(plain[key].value, rel=1e-9, abs=1e-11), key


@pytest.mark.parametrize(
    "options", [{"threshold": 0.02}, {"mode_threshold": 0.15}, {"misoperation_threshold": 0.35}]
)
def test_bounds_hold_what_a_threshold_leaves_out(options):
    plan = random_plan(20, parts=5)
    plan.down |= {("cbc", 1): 0.1, ("cbc", 2): 0.2, ("unit", 0): 0.1, ("line", "MG1"): 0.1}
    exact = figures(opfrel.assess(net_of(plan), threshold=0, sharing="ps"))
    found = figures(opfrel.assess(net_of(plan), sharing="ps", **options))
    for key, index in found.items():
        assert index.lower - 1e-8 <= exact[key].value <= index.upper + 1e-8, key
        assert index.lower <= index.value <= index.upper
    assert found["eens_mwh"].lower < 0.99 * exact["eens_mwh"].value


@pytest.mark.parametrize(
    ("seed", "options"),
    [
        (30, {"method": "sample", "samples": 30_000}),
        (31, {"method": "sample", "samples": 30_000, "plain": True}),
        (32, {"method": "importance", "samples": 30_000}),
        (33, {"method": "sequential", "years": 8}),
    ],
)
def test_sampling_agrees_on_random_layouts(seed, options):
    net, rule = net_of(random_plan(seed, parts=9)), RULES[seed % 4]
    exact = figures(opfrel.assess(net, method="enumerate", sharing=rule))
    for key, index in figures(opfrel.assess(net, sharing=rule, **options)).items():
        slack = 2.5 * (index.upper - index.lower) / 2 + 1e-8
        assert index.value == pytest.approx(exact[key].value, abs=slack), key


@given(st.lists(st.lists(st.floats(0.01, 1), min_size=1, max_size=3), max_size=4))
def test_local_states_come_once_each_by_falling_probability(weights):
    options = [
        {(10 * c + k,): x / sum(row) for k, x in enumerate(row)} for c, row in enumerate(weights)
    ]
    found = list(likeliest_first([MultiStateComponent.of(each) for each in options]))
    expected = {
        sum((events for events, _ in picked), ()): prod(p for _, p in picked)
        for picked in product(*(each.items() for each in options))
    }
    assert len(found) == len(expected)
    assert {events: p for p, events in found} == pytest.approx(expected)
    assert np.diff([p for p, _ in found]).max(initial=0) < 1e-15
