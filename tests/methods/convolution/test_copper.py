from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

import opfrel
from opfrel.methods.convolution import copper
from opfrel.methods.convolution import method as convolution
from opfrel.methods.convolution.table import CapacityOutageTable, common_step, convolve, down, up
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.model.components import Change, Target
from opfrel.model.system import System
from opfrel.model.time import Calendar, Profile
from support.radial_systems import brute_force, levelled, random_plate, together
from support.systems import failing, grid_of

SEEDS = st.integers(0, 10**6)


def convolved(system):
    return convolution.estimate([StateEvaluator(system)], ()).variants[0]


def plate(units_mw, load_mw, down=0.1):
    grid = grid_of(1, [], [(0, mw) for mw in units_mw], [(0, load_mw, 1)])
    return System("plate", grid, components=failing(grid.units.elements, Target.UNIT, down))


def assert_exact(system):
    expected, found = brute_force(system), convolved(system).estimates
    assert found.keys() == expected.keys()
    for key, each in found.items():
        assert each.value == pytest.approx(expected[key], abs=1e-9), key
        assert (each.lower == each.upper).all()


@pytest.mark.parametrize(
    ("case", "lole_h", "eens_mwh"), [("rbts", 1.09156, 9.86135), ("rts79", 9.394175, 1176.30)]
)
def test_hourly_generation_adequacy_is_the_published_one(case, lole_h, eens_mwh):
    result = opfrel.assess(case, copper_plate=True, method="convolution")
    assert result.indices["lole_h"].value == pytest.approx(lole_h, rel=1e-6)
    assert result.indices["eens_mwh"].value == pytest.approx(eens_mwh, rel=5e-6)
    for section in ("buses", "loads", "month_hours"):
        total = sum(row["eens_mwh"].value for row in result.sections[section])
        assert total == pytest.approx(result.indices["eens_mwh"].value)


def test_rts79_at_peak_load():
    indices = opfrel.assess("rts79", copper_plate=True, method="convolution", load="peak").indices
    assert indices["lolp"].value == pytest.approx(0.08457806, abs=1e-8)
    assert indices["edns_mw"].value == pytest.approx(14.693677, abs=1e-6)


@pytest.mark.parametrize(("load_mw", "lolp"), [(0.3, 0.19), (0.3 + 9e-7, 0.19), (0.3 + 2e-6, 1.0)])
def test_a_tie_is_no_loss(load_mw, lolp):
    # Both units, up 0.9² of the time, just meet the load.
    assert convolved(plate([0.1, 0.2], load_mw)).estimates["loss"][0].value == pytest.approx(lolp)


@given(SEEDS, st.sampled_from([1, 5]), st.booleans())
def test_every_measure_equals_brute_force(seed, steps, whole):
    assert_exact(random_plate(seed, steps, whole))


@pytest.mark.parametrize("seed", range(12))
def test_fixing_the_common_modes_changes_nothing(seed, monkeypatch):
    monkeypatch.setattr(copper, "_MAX_BLOCK_LEVELS", 2)
    assert_exact(random_plate(seed, 3))


@pytest.mark.parametrize("seed", range(20))
def test_a_table_for_each_step_gives_the_same_system_indices(seed, monkeypatch):
    monkeypatch.setattr(copper, "_MAX_LISTED", 0)
    system = random_plate(seed, 4)
    system.grid.loads.demand.base_mw[system.grid.loads.is_shunt] = 0.0
    expected, variant = brute_force(system), convolved(system)
    assert ("bus_loss" in variant.estimates) != bool(variant.warnings)
    for key, each in variant.estimates.items():
        assert each.value == pytest.approx(expected[key], abs=1e-9), key


def test_a_common_mode_of_forty_units():
    # Loss unless the mode is absent and 35 or more of the 40 units are up.
    system = plate([10] * 40, 350)
    mode = together("flood", [Change(Target.UNIT, k) for k in range(40)], 0.01)
    found = convolved(replace(system, components=(*system.components, mode))).estimates
    assert found["loss"][0].value == pytest.approx(1 - 0.99 * binom.sf(34, 40, 0.9))


def test_fifty_turbines_on_one_wind_series():
    wind = np.linspace(0.013, 1, 200)
    system = plate([3] * 50, 60)
    supply = Profile(np.full(50, 3.0), np.ones(50, int), np.column_stack((wind**0, wind)))
    grid = replace(system.grid, units=replace(system.grid.units, capacity=supply))
    found = convolved(replace(system, grid=grid, calendar=Calendar(200))).estimates["loss"][0]
    assert found.lower == found.upper
    assert found.value == pytest.approx(binom.cdf(np.ceil(20 / wind) - 1, 50, 0.9).mean())


def test_many_multi_state_loads_give_system_indices_and_a_warning():
    grid = grid_of(1, [], [(0, 40)], [(0, 1, 1)] * 60)
    levels = tuple(levelled(f"D{k}", Target.DEMAND, k, [0.0], [0.5]) for k in range(60))
    variant = convolved(System("plate", grid, components=levels))
    assert variant.estimates["loss"][0].value == pytest.approx(binom.sf(40, 60, 0.5))
    assert "no indices by bus" in variant.warnings[0]


def test_incommensurate_units_get_close_and_certain_bounds():
    # Two halves of 2¹³ sums each give the exact answer without a table of 2²⁶.
    sizes = np.random.default_rng(0).uniform(10, 100, 26)
    load_mw, bits = 0.7 * sizes.sum(), np.arange(2**13)[:, None] >> np.arange(13) & 1
    chance = np.where(bits, 0.9, 0.1).prod(axis=1)
    first, second = bits @ sizes[:13], bits @ sizes[13:]
    order = np.argsort(second)
    below = np.r_[0, np.cumsum(chance[order])][np.searchsorted(second[order], load_mw - first)]
    variant = convolved(plate(sizes, load_mw))
    found = variant.estimates["loss"][0]
    assert found.lower < chance @ below < found.upper < found.lower * 1.001
    assert "rounded" in variant.assumptions[0]


@given(SEEDS)
def test_rounded_tables_enclose_the_exact_one(seed):
    rng = np.random.default_rng(seed)
    parts = [
        CapacityOutageTable(np.r_[0, rng.uniform(1, 9, 2)], rng.dirichlet([1, 1, 1]))
        for _ in range(5)
    ]
    exact, need_mw = convolve(parts, 2**14, down, True), rng.uniform(0, 45, 50)
    low, high = (convolve(parts, 32, rounding, True) for rounding in (down, up))
    assert low.rounded and not exact.rounded
    for measure in (CapacityOutageTable.below, CapacityOutageTable.short_mw):
        assert (measure(high, need_mw) <= measure(exact, need_mw) + 1e-12).all()
        assert (measure(exact, need_mw) <= measure(low, need_mw) + 1e-12).all()


@pytest.mark.parametrize("scale", [1, 1.8, 1 / 3, np.pi])
def test_scaled_capacities_keep_their_common_step(scale):
    sizes = scale * np.array([12, 20, 50, 76, 100, 155, 197, 350, 400])
    assert common_step(sizes, 0.01) == pytest.approx(scale)
    assert common_step(np.array([1, 2**0.5]), 1e-4) is None
