"""Schedules of a horizon, against days worked by hand."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pytest import approx

import opfrel
from opfrel.analysis.dispatch import dispatch, schedule
from support.chronology import with_stores
from support.economic_nets import add_store, one_bus, priced_system


def arbitrage(**columns):
    """Base plant has 20 MW to spare in hour 0, and peak plant gives 20 MW in hour 1."""
    net = one_bus([80, 120] * 12, base=(100, 10), peak=(100, 50))
    return add_store(net, 10, 40, 0, charge_efficiency=0.9, discharge_efficiency=0.8, **columns)


def test_a_store_shifts_cheap_energy():
    # 10 MW in, 9 MWh kept, 7.2 MW out.
    found = opfrel.schedule(arbitrage(wear_per_mwh=5.0), 0, 2)
    assert found.stores.charge_mw.tolist() == approx([10, 0])
    assert found.stores.discharge_mw.tolist() == approx([0, 7.2])
    assert found.stores.energy_mwh.tolist() == approx([9, 0])
    assert found.hours.cost_per_h.tolist() == approx([900, 1000 + 12.8 * 50 + 7.2 * 5])
    assert found.cost == approx(2576)
    assert found.buses.price_per_mwh.tolist() == approx([10, 50])


@pytest.mark.parametrize(("wear_per_mwh", "discharge_mwh"), [(36.0, 7.2), (36.2, 0)])
def test_wear_decides_whether_a_cycle_pays(wear_per_mwh, discharge_mwh):
    # A MWh out saves 50, and takes 10 / 0.72 = 13.89 of fuel.
    found = opfrel.schedule(arbitrage(wear_per_mwh=wear_per_mwh), 0, 2)
    assert found.stores.discharge_mw.sum() == approx(discharge_mwh)


def test_least_curtailment_ranks_before_cost():
    found = opfrel.schedule(arbitrage(wear_per_mwh=1e4), 0, 2, down="peak")
    assert found.hours.curtailment_mw.tolist() == approx([0, 12.8])


def test_a_store_ends_as_it_began_unless_load_needs_it():
    net = add_store(one_bus(100, G=(100, 10)), 10, 40, 50)
    assert opfrel.schedule(net, 0, 4).stores.energy_mwh.tolist() == approx([20] * 4)
    # 40 MWh are short and 20 are in store; the rest is spread evenly over the hours.
    found = opfrel.schedule(net, 0, 4, scale_load=1.1)
    assert found.hours.curtailment_mw.tolist() == approx([5] * 4)
    assert (found.curtailment_mwh, found.stores.energy_mwh.iloc[-1]) == approx((20, 0))


def test_a_ramp_limit_calls_dearer_plant():
    net = one_bus([20, 80, 80, 30] * 6, slow=(100, 10), fast=(100, 50))
    net.gen["ramp_mw_per_h"] = [25.0, np.nan]
    found = opfrel.schedule(net, start_h=4, hours=4)
    assert found.units.output_mw.xs(0, level="index").tolist() == approx([20, 45, 55, 30])
    assert found.hours.index.tolist() == [4, 5, 6, 7]


def test_a_unit_may_fall_as_fast_as_its_capacity():
    net = one_bus(50, G=(100, 10))
    pp.create_sgen(net, 0, 0, name="W", max_p_mw=40, resource="wind", ramp_mw_per_h=5.0)
    net["series_generation"] = pd.DataFrame({"W": [40.0, 0, 40, 40] * 6})
    found = opfrel.schedule(net, 0, 4)
    assert found.units.output_mw.xs("sgen", level="element_type").tolist() == approx([40, 0, 5, 10])
    assert found.spilled_mwh == approx(65)


def test_a_full_store_does_not_burn_power_at_a_negative_price():
    net = add_store(one_bus(50, G=(100, -10)), 10, 40, 100, charge_efficiency=0.5)
    stores = opfrel.schedule(net, 0, 3).stores
    assert np.minimum(stores.charge_mw, stores.discharge_mw).max() == 0
    assert np.diff(stores.energy_mwh, prepend=40) == approx(
        stores.charge_mw / 2 - stores.discharge_mw
    )


@pytest.mark.parametrize("hours", [0, -1, 1e9, float("nan"), "day"])
def test_a_bad_length_is_refused(hours):
    with pytest.raises(opfrel.InputError, match="not a length"):
        opfrel.schedule(one_bus(50, G=(100, 10)), 0, hours)


@settings(max_examples=10)
@example(246, False)  # all is served at the first goal, which is only the shunts'
@given(st.integers(0, 10_000), st.booleans())
def test_stores_conserve_energy_and_never_make_a_horizon_worse(seed, curved):
    system = replace(priced_system(seed, curved, steps=3, nodes=4), components=())
    alone, states = schedule(system, 0, 3), [dispatch(system, hour) for hour in range(3)]
    assert alone.hours.cost_per_h.tolist() == approx([x.cost_per_h for x in states], abs=1e-4)
    grid = with_stores(system.grid, (seed % 4, 10, 15, 5, 0.9, 0.8))
    found = schedule(replace(system, grid=grid), 0, 3)
    stores = found.stores
    gained_mwh = 0.9 * stores.charge_mw - stores.discharge_mw / 0.8
    assert np.diff(stores.energy_mwh, prepend=5) == approx(gained_mwh.to_numpy(), abs=1e-6)
    assert stores.energy_mwh.between(-1e-6, 15 + 1e-6).all()
    assert found.curtailment_mwh <= alone.curtailment_mwh + 1e-6
    assert alone.curtailment_mwh or found.cost <= alone.cost + 1e-4
