"""Operating cost and spill in runs, and the economic storage policy."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import opfrel
from opfrel.analysis.dispatch import dispatch
from opfrel.methods.core.random_states import Sampler
from opfrel.model.components import PlannedOutage, Target
from opfrel.model.grid import Cost
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.model.time import Calendar
from opfrel.operation import operation_for
from opfrel.operation.core.base import Years
from opfrel.operation.economic.measures import COST, SPILL
from support.chronology import simulated, with_demand, with_stores
from support.economic_nets import add_store, one_bus, priced_system
from support.plain_nets import triangle
from support.systems import failing, grid_of, with_options


def failing_pair():
    net = one_bus(80, cheap=(100, 10), dear=(50, 30))
    net.gen["forced_outage_rate"], net.gen["repair_time_h"] = [0.1, 0.0], 10.0
    return net


@pytest.mark.parametrize(
    "options",
    [{"method": "enumerate"}, {"samples": 20_000}, {"years": 20}, {"method": "importance"}],
)
def test_expected_cost_matches_hand_calculation(options):
    # 800 an hour, or 50 MW at 30 for the tenth of the time that the cheap unit is down.
    cost = opfrel.assess(failing_pair(), costs=True, **options).operating_cost_per_year
    assert cost.value == approx((0.9 * 800 + 0.1 * 1500) * 8760, abs=4 * cost.stderr + 1e-6)
    assert cost.stderr < 0.05 * cost.value


def test_rare_losses_and_costs_each_get_a_sample_that_suits_them():
    net = failing_pair()
    net.gen["forced_outage_rate"] = [1e-6, 0.0]
    result = opfrel.assess(net, costs=True, method="importance")
    assert result.edns_mw.value == approx(30e-6, rel=0.01)
    assert result.operating_cost_per_year.value == approx(800 * 8760, rel=1e-3)
    assert result.states < 40_000


def test_bounds_hold_when_states_are_left_out_even_at_negative_prices():
    for price in (30, -30):
        net = failing_pair()
        net.poly_cost.loc[1, "cp1_eur_per_mw"] = price
        exact, cut = (
            opfrel.assess(net, costs=True, threshold=x).operating_cost_per_year for x in (0, 0.5)
        )
        assert cut.lower <= exact.value <= cut.upper
        assert cut.value != approx(exact.value)


def test_units_of_one_size_and_different_costs_are_not_pooled():
    net = one_bus(40, a=(50, 10), b=(50, 30))
    net.gen["forced_outage_rate"] = 0.2
    found = opfrel.assess(net, costs=True, method="enumerate").operating_cost_per_year
    assert found.value == approx((0.8 * 400 + 0.2 * 0.8 * 1200) * 8760)


def test_dynamic_ratings_show_their_value_in_congestion():
    # L3 takes 2/3 of the wind at A: 20 MW let 30 MW through, and 30 MW let 45.
    net = triangle()
    net.gen["resource"], net.gen["max_p_mw"] = "wind", 50.0
    net.line.loc[2, "max_i_ka"] = 20 / 110 / 3**0.5
    pp.create_poly_cost(net, pp.create_gen(net, 2, 0, max_p_mw=100), "gen", 40)
    net["series_ratings"] = pd.DataFrame({"L3": [30.0, 20.0] * 12})
    static, dynamic = opfrel.compare(net, ratings=["str", "dtr"], costs=True)
    assert (static.spilled_mwh.value, static.eens_mwh.value) == approx((20 * 8760, 0))
    assert dynamic.difference["spilled_mwh"].value == approx(-15 * 4380)
    assert dynamic.difference["operating_cost_per_year"].value == approx(-15 * 40 * 4380)


def priced(system, states):
    extra = operation_for(system).evaluate(states).extra
    spilled_mw = np.zeros(len(states))
    spilled_mw[extra[SPILL].rows] = extra[SPILL].values[:, 0]
    return extra[COST].values[:, 0], spilled_mw


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.booleans(), st.booleans())
def test_shortcuts_give_the_plain_paths_cost_and_that_of_dispatch(seed, curved, extras):
    system = priced_system(seed, curved, steps=4, extras=extras, costs=True)
    states = Sampler(system).draw(0, 12)
    cost, spilled_mw = priced(system, states)
    plain = priced(with_options(system, plain=True), states)
    assert cost == approx(plain[0], abs=1e-4)
    assert spilled_mw == approx(plain[1], abs=5e-3 if curved else 1e-5)
    operation = operation_for(system)
    assert abs(cost).max() <= operation.upper_bound(COST) + 1e-6
    assert spilled_mw.max() <= operation.upper_bound(SPILL) + 1e-6
    down = tuple(
        PlannedOutage("", system.components[k].levels[1].changes) for k in states.events_of(0)
    )
    one = dispatch(replace(system, components=(), outages=down), int(states.steps[0]))
    assert cost[0] == approx(one.cost_per_h, abs=1e-4)


def test_a_firm_store_is_the_last_resort():
    net = add_store(failing_pair(), 20, 100, 100, firm_probability=1.0, wear_per_mwh=2.0)
    found = opfrel.assess(net, costs=True, method="enumerate").operating_cost_per_year
    assert found.value == approx((0.9 * 800 + 0.1 * (1500 + 20 * 2)) * 8760)


def day(**options):
    """Twelve hours of 80 MW and twelve of 120; base 100 MW at 10, peak at 50; a 10 MW store."""
    grid = grid_of(1, units=[(0, 100), (0, 100)], loads=[(0, 1, 0)])
    grid = with_stores(with_demand(grid, [80] * 12 + [120] * 12), (0, 10, 45, 0, 0.9, 0.8))
    units = replace(grid.units, costs=(Cost(0, 10), Cost(0, 50), Cost(0, 5)))
    system = System("day", replace(grid, units=units), Calendar(24, 24))
    return with_options(system, method="sequential", **options)


def test_the_two_policies_on_a_day_worked_by_hand():
    # With no store the day costs 12 × (800 + 2000). Filling it takes 50 MWh at 10, and the 36 MWh
    # that come back save 50 − 5 each. The reserve policy fills it and keeps it.
    reserve, economic = (
        simulated(day(storage_policy=policy, costs=True), years=2)
        for policy in ("reserve", "economic")
    )
    assert reserve.operating_cost_per_year.value == approx(33600 + 500)
    assert economic.operating_cost_per_year.value == approx(33600 + 500 - 36 * 45)
    assert economic.stores.discharged_mwh.tolist() == approx([36])


def test_a_store_leaves_its_schedule_to_avoid_loss_and_then_returns():
    # The plan fills the store by hour 5. With base plant at 72 MW and the peak plant down in hours
    # 6 and 7, it gives 8 MW twice, which takes 20 MWh; 10 + 10 + 2.22 MW put them back.
    system = day(storage_policy="economic")
    base, peak = failing(system.grid.units.elements[:2], Target.UNIT, 0.1)
    derated = replace(base.levels[1], changes=(replace(base.levels[1].changes[0], value=0.72),))
    system = replace(system, components=(replace(base, levels=(base.levels[0], derated)), peak))
    states = States.of([(0, 1) if hour in (6, 7) else () for hour in range(24)], np.arange(24))
    outcome, power = operation_for(system).follow(states, Years(np.array([0, 24]), np.ones(24)))
    by_hour = np.bincount(power.rows, power.values[:, 0], 24)
    assert not len(outcome.rows)
    assert by_hour[:12] == approx([-10] * 5 + [0, 8, 8, -10, -10, -2 / 0.9, 0])


@settings(max_examples=5)
@given(st.integers(0, 10_000), st.booleans())
def test_the_economic_policy_is_the_same_on_the_plain_path(seed, curved):
    system = priced_system(seed, curved, steps=30, nodes=4, storage_policy="economic", costs=True)
    grid = with_stores(system.grid, (seed % 4, 10, 25, 5, 0.9, 0.8), (1, 7, 30, 30, 1, 0.95))
    system = replace(system, grid=grid, calendar=Calendar(30, 30))
    quick, plain = (simulated(system, years=2, plain=plain) for plain in (False, True))
    assert quick.loads.eens_mwh.tolist() == approx(plain.loads.eens_mwh.tolist(), abs=1e-4)
    for name in ("operating_cost_per_year", "spilled_mwh"):
        assert quick.indices[name].value == approx(plain.indices[name].value, rel=1e-6, abs=0.02)
    stores = quick.stores
    gained_mwh = stores.charged_mwh * [0.9, 1] - stores.discharged_mwh / [0.8, 0.95]
    assert (gained_mwh + np.array([5, 30])).between(-1e-5, np.array([25, 30]) + 1e-5).all()


def test_what_has_no_costs_or_no_chronology_is_refused():
    with pytest.raises(opfrel.InputError, match="microgrid column"):
        opfrel.assess("mmg5", costs=True)
    with pytest.raises(opfrel.InputError, match="--method sequential"):
        opfrel.assess(add_store(failing_pair(), 5, 5, 0), storage_policy="economic", samples=10)
    with pytest.raises(opfrel.InputError, match="convolution"):
        opfrel.assess(failing_pair(), costs=True, method="convolution")
