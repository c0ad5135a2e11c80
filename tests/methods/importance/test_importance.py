import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom

import opfrel
from opfrel.execution.sums import RunningSums
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.importance import method as importance
from opfrel.methods.importance.budget import PilotBudget
from opfrel.methods.importance.control import ControlVariate, IntactLoss
from opfrel.methods.importance.copper_plate import CopperPlateControl
from opfrel.methods.importance.estimator import WeightedEstimator
from opfrel.methods.importance.job import ImportanceJob
from opfrel.methods.importance.margin import margin_of
from opfrel.methods.importance.pilot import run_pilot
from opfrel.model.components import Target
from opfrel.model.measures import Measure
from opfrel.model.system import System
from opfrel.model.time import Calendar, Profile
from support.radial_systems import brute_force, every_state, random_plate, random_tree
from support.systems import failing, grid_of, random_system, with_options

SEEDS = st.integers(0, 10**6)


def estimated(*systems, observers=(), **options):
    evaluators = [StateEvaluator(with_options(system, **options)) for system in systems]
    return importance.estimate(evaluators, [(k, 0) for k in range(1, len(systems))], observers)


def assert_near(index, exact):
    assert abs(index.value - exact) <= (index.upper - index.lower) + 1e-9 * abs(exact)


def supplied(units_mw, load_mw, down):
    grid = grid_of(1, [], [(0, mw) for mw in units_mw], [(0, load_mw, 1)])
    return System("plate", grid, components=failing(grid.units.elements, Target.UNIT, down))


def rescaled(system, factor):
    """The system with every outage so many times as likely."""

    def component(old):
        up, down = old.levels
        chance = factor * down.probability
        levels = (replace(up, probability=1 - chance), replace(down, probability=chance))
        return replace(old, levels=levels)

    return replace(system, components=tuple(map(component, system.components)))


@settings(max_examples=25)
@given(SEEDS, st.sampled_from([random_plate, random_tree]), st.sampled_from([1, 4]), st.booleans())
def test_the_mean_of_the_control_is_exact_whatever_it_rounds(seed, build, steps, whole):
    evaluator = StateEvaluator(build(seed, steps=steps, whole=whole))
    plate = CopperPlateControl.of(evaluator, margin_of(evaluator))
    control = ControlVariate(evaluator.system, plate, IntactLoss.of(evaluator, 9))
    _, states, chance = every_state(evaluator.system)
    measures = evaluator.operation.measure(states.steps, control.outcome(states))
    means = control.means(evaluator)
    assert means.keys() == measures.keys()
    for key, each in measures.items():
        assert means[key] == pytest.approx(chance[each.rows] @ each.values, abs=1e-9), key


@pytest.mark.parametrize("seed", range(8))
def test_grids_with_every_kind_of_level_agree_with_brute_force(seed):
    system = random_tree(seed, steps=1 + 3 * (seed % 2))
    expected, found = brute_force(system), estimated(system, samples=4000).variants[0].estimates
    assert found.keys() == expected.keys()
    for key in ("loss", "shed_mw", "cost_per_h", "bus_shed_mw"):
        for column, exact in enumerate(expected[key]):
            assert_near(found[key][column], exact)
    assert found["bus_shed_mw"].value.sum() == pytest.approx(found["shed_mw"].value[0])
    assert found["loss"].upper[0] <= 1


def test_three_unlike_rare_causes_are_all_found():
    # Node 1 hangs on one line and node 2 on two; ten units of 10 MW serve 60 MW in all.
    lines = [(0, 1, 1e-3, 99), (0, 2, 1e-3, 99), (0, 2, 1e-3, 99)]
    grid = grid_of(3, lines, [(0, 10)] * 10, [(0, 40, 1), (1, 10, 2), (2, 10, 3)])
    single, *double = failing(grid.branches.elements, Target.BRANCH, 1e-4)
    single = failing([single.element], Target.BRANCH, 1e-8)
    units = failing(grid.units.elements, Target.UNIT, 0.008)
    variant = estimated(System("three", grid, components=(*single, *double, *units))).variants[0]
    short_mw = binom.pmf(range(5, 11), 10, 0.008) @ np.minimum(10 * np.arange(1, 7), 40)
    for bus, exact in enumerate([short_mw, 1e-7, 1e-7]):
        index = variant.estimates["bus_shed_mw"][bus]
        assert_near(index, exact)
        assert index.stderr < 0.05 * exact
    assert variant.states < 100_000


@pytest.mark.parametrize("seed", range(3))
def test_the_few_double_outages_that_matter_among_many_are_found(seed):
    # Three loads hang on two lines each, and 60 more lines lead to nothing.
    lines = [(0, node, 1e-3, 99) for node in (1, 1, 2, 2, 3, 3, *range(4, 64))]
    grid = grid_of(64, lines, [(0, 99)], [(node, 10, 1) for node in (1, 2, 3)])
    system = System("secure", grid, components=failing(grid.branches.elements, Target.BRANCH, 1e-4))
    variant = estimated(system, seed=seed).variants[0]
    assert variant.estimates["shed_mw"][0].value == pytest.approx(3e-7, rel=0.04)
    assert variant.states < 40_000


def test_a_large_grid_s_double_outages_are_found_by_where_they_lie():
    # A load hangs on a loop of six lines, three on each side; 200 more lines lead to nothing.
    loop = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 0)]
    lines = [(*ends, 1e-3, 99) for ends in (*loop, *((0, node) for node in range(6, 206)))]
    grid = grid_of(206, lines, [(0, 99)], [(3, 10, 1)])
    system = System("large", grid, components=failing(grid.branches.elements, Target.BRANCH, 1e-4))
    variant = estimated(system).variants[0]
    assert variant.estimates["shed_mw"][0].value == pytest.approx(9e-7, rel=0.04)
    assert variant.states < 60_000


def test_a_loss_that_needs_five_rare_outages_at_once_is_found():
    grid = grid_of(2, [(0, 1, 1e-3, 99)] * 5, [(0, 50)], [(1, 10, 1)])
    system = System("five", grid, components=failing(grid.branches.elements, Target.BRANCH, 1e-4))
    index = estimated(system).variants[0].estimates["loss"][0]
    assert index.value == pytest.approx(1e-20, rel=0.04, abs=0)


def test_with_no_loss_at_all_it_stops_and_gives_a_bound():
    variant = estimated(supplied([10, 10], 5, 0.0)).variants[0]
    index = variant.estimates["loss"][0]
    assert index.value == index.stderr == 0 < index.upper < 1e-3
    assert "No loss was seen" in variant.warnings[0]


def test_a_residual_of_zero_stops_at_once_and_still_leaves_an_interval():
    variant = estimated(supplied([10] * 8, 45, 0.01)).variants[0]
    index = variant.estimates["loss"][0]
    assert index.value == pytest.approx(binom.sf(3, 8, 0.01))
    assert 0.97 * index.value < index.lower < index.value < index.upper < 1.03 * index.value
    assert variant.states < 20_000


def test_where_loss_is_certain_the_weights_add_no_noise():
    grid = grid_of(2, [(0, 1, 1e-3, 5)], [(0, 50)] * 2, [(1, 10, 1)])
    system = System("always", grid, components=failing(grid.units.elements, Target.UNIT, 0.01))
    variant = estimated(system, samples=3000).variants[0]
    assert variant.estimates["loss"][0].value == pytest.approx(1)
    assert variant.sections["effective_sample_size"] == pytest.approx(3000)


def test_a_thousand_components_do_not_degenerate_the_weights():
    # The line hides the shortfall from the copper plate, so the proposal alone must find it.
    grid = grid_of(2, [(0, 1, 1e-3, 1)], [(0, 900), *[(1, 1)] * 1000], [(1, 921, 1)])
    components = failing(grid.units.elements, Target.UNIT, 0.05)[1:]
    variant = estimated(System("many", grid, components=components), samples=4000).variants[0]
    index = variant.estimates["loss"][0]
    assert_near(index, binom.sf(80, 1000, 0.05))
    assert index.stderr < 0.08 * index.value and not variant.warnings


def test_variants_with_other_rates_parts_and_steps_share_one_sample():
    first = random_system(3, 4, down=0.02, extras=False)
    hourly = random_system(3, 4, steps=3, down=0.02, extras=False, dtr=True)
    loads = replace(hourly.grid.loads, demand=Profile.constant(hourly.grid.loads.demand.base_mw))
    hourly = replace(hourly, grid=replace(hourly.grid, loads=loads))
    weighted = replace(hourly, calendar=Calendar(3, weights=np.array([0.7, 0.1, 0.2])))
    systems = [first, rescaled(first, 1.05), hourly, weighted, first]
    method_result = estimated(*systems, samples=8000)
    exact = [brute_force(system)["shed_mw"][0] for system in systems]
    for k in range(1, len(systems)):
        assert_near(method_result.variants[k].estimates["shed_mw"][0], exact[k])
        assert_near(method_result.differences[k, 0]["shed_mw"][0], exact[k] - exact[0])
    assert method_result.differences[4, 0]["shed_mw"][0].value == 0


def test_observers_are_weighted_like_the_rest():
    def first_unit_down(evaluator, states, measures):
        rows = states.owners()[states.events == 0]
        evaluator.upper_bounds["down"] = 1.0
        return {"down": Measure(rows, np.ones((len(rows), 1)))}

    method_result = estimated(
        supplied([10] * 4, 25, 0.01), observers=[first_unit_down], samples=8000
    )
    index = method_result.variants[0].estimates["down"][0]
    assert_near(index, 0.01)
    assert index.stderr < 0.002


def test_one_seed_gives_one_result_wherever_a_batch_runs():
    evaluators = [StateEvaluator(random_system(1, steps=5, down=0.02))]
    jobs = [
        ImportanceJob(evaluators, (), (), run_pilot(evaluators, (), PilotBudget(500, 9, 512, 1024)))
        for _ in "ab"
    ]
    here, there = jobs[0].run(1), pickle.loads(pickle.dumps(jobs[1])).run(1)
    assert all(np.array_equal(each, there.sums[name]) for name, each in here.sums.items())


def test_a_checkpoint_resumes_to_the_same_result(tmp_path):
    system, path = random_system(1, down=0.02), str(tmp_path / "run.npz")
    first, again = (estimated(system, samples=3000, checkpoint=path).variants[0] for _ in "ab")
    assert first.estimates["shed_mw"][0] == again.estimates["shed_mw"][0]


def test_degenerate_weights_are_reported():
    def warnings(weights):
        sums = np.array([[weights.sum()], [weights @ weights], [len(weights)]])
        return WeightedEstimator([], [{}], 5.0).warnings(
            RunningSums(5000, 5000, {(0, "shed_mw"): sums}), 0
        )

    assert not warnings(np.ones(1000))
    assert "degenerated" in warnings(np.r_[500.0, np.ones(999)])[0]


@pytest.mark.parametrize(
    ("case", "eens_mwh", "slack_mwh"), [("rbts", 132.6943, 0), ("rts79", 0.14915 * 8736, 3)]
)
def test_one_percent_takes_few_states(case, eens_mwh, slack_mwh):
    result = opfrel.assess(case, method="importance")
    index = result.indices["eens_mwh"]
    assert abs(index.value - eens_mwh) < 3 * index.stderr + slack_mwh
    assert index.stderr < 0.01 * index.value
    assert 0 < result.sections["effective_sample_size"] < result.states < 25_000
    for section in ("buses", "loads", "month_hours"):
        total = sum(row["eens_mwh"].value for row in result.sections[section])
        assert total == pytest.approx(index.value)


def test_the_small_gain_of_a_ring_over_a_bus_is_resolved():
    options = {"ratings": "dtr", "cyber": ["bus", "ring"], "samples": 30_000}
    gain = opfrel.compare("rbts-growth", method="importance", **options).runs[1].difference
    assert gain["eens_mwh"].upper < 0
