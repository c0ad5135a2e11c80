from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import opfrel
from opfrel.methods.convolution import method as convolution
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.model.components import Target
from opfrel.model.system import System
from support.radial_systems import brute_force, every_state, random_tree
from support.systems import failing, grid_of, random_system, with_options

SEEDS = st.integers(0, 10**6)


def convolved(system):
    return convolution.estimate([StateEvaluator(system)], ()).variants[0]


@given(SEEDS, st.integers(2, 9), st.sampled_from([1, 4]), st.booleans(), st.booleans())
def test_indices_equal_the_opf_over_every_state(seed, nodes, steps, whole, feeder):
    system = random_tree(seed, nodes, steps, whole, feeder)
    expected = brute_force(system)
    for key, each in convolved(system).estimates.items():
        assert each.value == pytest.approx(expected[key], abs=1e-8), key


@pytest.mark.parametrize("seed", range(4))
def test_each_state_gets_the_verdict_of_the_plain_lp(seed):
    system = with_options(random_tree(seed), plain=True)
    levels, states, _ = every_state(system)
    for row in np.random.default_rng(seed).integers(len(states), size=8):
        certain = tuple(
            replace(
                c, levels=tuple(replace(x, probability=k == at) for k, x in enumerate(c.levels))
            )
            for c, at in zip(system.components, levels[row], strict=True)
        )
        found = convolved(replace(system, components=certain)).estimates
        measures = StateEvaluator(system).measure(states.take(np.array([row])))
        assert found["loss"][0].value == len(measures["loss"].rows)
        assert found["shed_mw"][0].value == pytest.approx(
            measures["shed_mw"].values.sum(), abs=1e-7
        )


@given(SEEDS, st.sampled_from([1, 3]), st.booleans())
def test_posteriors_follow_bayes_over_every_state(seed, steps, feeder):
    system = random_tree(seed, 5, steps, feeder=feeder)
    levels, states, chance = every_state(system)
    lost = StateEvaluator(system).measure(states)["loss"].rows
    expected = [
        chance[lost] @ (levels[lost, c] == k) / chance[lost].sum()
        for c, component in enumerate(system.components)
        for k in range(len(component.levels) if len(lost) else 0)
    ]
    found = [row["posterior"] for row in convolved(system).sections.get("posteriors", ())]
    assert found == pytest.approx(expected, abs=1e-9)


def test_a_deep_feeder_with_loads_of_any_size():
    # A load is served while every line between it and the supply is up.
    rng, size = np.random.default_rng(1), 1200
    parent = [max(0, k - int(rng.integers(0, 3))) for k in range(size)]
    load_mw, depth = rng.random(size), [0]
    for above in parent:
        depth.append(depth[above] + 1)
    lines = [(above, k + 1, 1e-3, 1e4) for k, above in enumerate(parent)]
    grid = grid_of(size + 1, lines, [(0, np.inf)], [(k + 1, mw, 1) for k, mw in enumerate(load_mw)])
    system = System("feeder", grid, components=failing(grid.branches.elements, Target.BRANCH, 1e-4))
    found = convolved(system).estimates
    assert found["loss"][0].value == pytest.approx(1 - 0.9999**size)
    assert found["shed_mw"][0].value == pytest.approx(load_mw @ (1 - 0.9999 ** np.array(depth[1:])))


def test_a_very_small_risk_keeps_its_digits():
    grid = grid_of(2, [(0, 1, 1e-3, 9)], [(0, 5)] * 3, [(1, 4, 1)])
    system = System("safe", grid, components=failing(grid.units.elements, Target.UNIT, 1e-7))
    assert convolved(system).estimates["loss"][0].value == pytest.approx(1e-21, rel=1e-9, abs=0)


def test_bus_failures_agree_with_enumeration():
    exact, found = (
        opfrel.assess("microgrid4", cyber="none", method=method)
        for method in ("enumerate", "convolution")
    )
    for name in ("lolp", "eens_mwh"):
        assert found.indices[name].value == pytest.approx(exact.indices[name].value, rel=1e-6)
    assert any("no indices by bus" in note for note in found.assumptions)


@pytest.mark.parametrize(
    ("case", "cause", "way_out"),
    [("rbts", "closes a loop", "--copper-plate"), ("microgrid4", "cyber network", "--cyber none")],
)
def test_what_cannot_be_exact_is_refused_with_the_way_out(case, cause, way_out):
    with pytest.raises(opfrel.InputError, match=cause) as refused:
        opfrel.assess(case, method="convolution")
    assert way_out in str(refused.value)


@pytest.mark.parametrize(
    ("more", "cause"), [({"shunts": [(1, 1)]}, "shunt"), ({"links": [(0, 1, 5, 0.9)]}, "dcline")]
)
def test_shunts_and_dc_links_are_refused(more, cause):
    system = System("radial", grid_of(2, [(0, 1, 1e-3, 9)], [(0, 5)], [(1, 4, 1)], **more))
    assert not convolution.if_quick(StateEvaluator(system))
    with pytest.raises(opfrel.InputError, match=cause):
        convolved(system)


def test_it_applies_to_trees_whose_sums_stay_few():
    assert convolution.if_quick(StateEvaluator(random_tree(0)))
    assert not convolution.if_quick(StateEvaluator(random_system(0, extras=False)))
    units = [(0, mw) for mw in np.random.default_rng(0).uniform(1, 2, 40)]
    grid = grid_of(2, [(0, 1, 1e-3, 99)], units, [(1, 50, 1)])
    components = failing(grid.units.elements, Target.UNIT, 0.1)
    assert not convolution.if_quick(
        StateEvaluator(System("many sums", grid, components=components))
    )
