"""The isolated microgrid of Guo et al., 2019: its printed figures, and what follows from them."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import opfrel
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.selection import prepared
from opfrel.model.components import Target
from opfrel.model.states import States
from opfrel.model.time import Calendar
from opfrel.operation import operation_for
from opfrel.operation.droop.island import primary_response, set_ranges, steady_deviation_hz
from opfrel_networks import island_f4
from support.chronology import agrees
from support.plain_nets import built


@pytest.fixture(scope="module")
def net():
    return island_f4()


@pytest.fixture(scope="module")
def system(net):
    return prepared(built(net), "sequential")


def on_droop(system, load_mw, diesel_mw, wind_mw, pv_mw=0.0):
    """Return the controls and the state, with the battery free to move 0.5 MW about 0."""
    droop = operation_for(replace(system, calendar=Calendar(24, 24))).arrays
    control, arrays, units = droop.control, droop.step, system.grid.units
    names = [unit.name for unit in units.elements]
    capacity_mw = {"DG": 2.5, "WTG": wind_mw, "PV": pv_mw, "BESS": 0.5}
    arrays.limits.unit_mw[:] = [capacity_mw[name] for name in names]
    shares = system.grid.loads.demand.base_mw
    arrays.limits.demand_mw[:] = load_mw * shares / shares.sum()
    arrays.stores.lowest_mw[:], arrays.stores.highest_mw[:] = -0.5, 0.5
    control.set_point_mw[names.index("DG")] = diesel_mw
    control.has_unit[:] = control.has_load[:] = True
    return control, arrays, names


@pytest.mark.parametrize(
    ("state", "before_hz", "shed_mw", "tripped", "after_hz", "diesel_mw", "battery_mw"),
    [
        ((1.74, 1.0, 0.24), 49.84124, 0, [], 49.84124, 1.18248, 0.07938),
        ((2.0, 1.0, 0.1), 49.71423, 0.556, [], 49.89077, 1.12555, 0.05461),
        ((3.0, 2.4, 0.05), 49.775, 0.834, [], 50.09018, 2.29635, -0.04509),
        ((1.74, 0.1, 1.84, 0.4), 50.25, 0, ["PV"], 50.06350, 0.02701, -0.03175),
    ],
    ids=["in band", "low", "diesel at its maximum", "diesel at zero"],
)
def test_droop_examples(
    system, state, before_hz, shed_mw, tripped, after_hz, diesel_mw, battery_mw
):
    control, arrays, names = on_droop(system, *state)
    deviations_hz = primary_response(control, arrays, system.droop.damping_mw_per_hz.sum())
    assert 50 + np.array(deviations_hz) == approx([before_hz, after_hz], abs=1e-5)
    assert arrays.limits.demand_mw[control.is_shed].sum() == approx(shed_mw)
    assert [names[k] for k in np.flatnonzero(control.tripped)] == tripped
    assert arrays.output_mw[names.index("DG")] == approx(diesel_mw, abs=1e-5)
    assert arrays.stores.power_mw[0] == approx(battery_mw, abs=1e-5)


def test_stiffness_and_what_the_band_absorbs(system):
    assert system.droop.gain_mw_per_hz.sum() + 1.5 == approx(3.149425)
    control, arrays, _ = on_droop(system, 1.74, 1.0, 0.0)
    set_ranges(control, arrays)
    assert steady_deviation_hz(control, 1.629885, 1.5) == approx(-0.2, abs=1e-6)
    # With no damping given it is 1.74 / 50, and the stiffness 1.684225.
    control, arrays, _ = on_droop(system, 1.74, 1.0, 0.74 - 0.336845)
    assert primary_response(control, arrays, -1.0)[0] == approx(-0.2, abs=1e-6)


def test_printed_and_derived_inputs(net, system):
    groups = net.load.groupby("shed_group")
    assert (groups.p_mw.sum() / net.load.p_mw.sum()).tolist() == approx(
        [0.278, 0.151, 0.381, 0.190]
    )
    assert groups.customers.sum().tolist() == [77, 61, 81, 155]
    assert system.grid.loads.demand.mean_mw(system.calendar).sum() == approx(1.74)
    assert net.load.p_mw.sum() == approx(2.832, abs=1e-3)
    prices = {
        x.name: c.c1_per_mwh
        for x, c in zip(system.grid.units.elements, system.grid.units.costs, strict=True)
        if c
    }
    assert prices == approx({"DG": 1849, "BESS": 11577.83 / 1.2})


def test_secondary_control_needs_five_parts_in_series(system):
    # Two parts with 0.25 failures a year and three with 0.2, each of 48 hours.
    table, evaluator = system.events, StateEvaluator(system)
    states = evaluator.complete(States.of([[k] for k in range(table.first_outage)]))[0]
    needed = [system.components[k] for k in table.changes(states, Target.SECONDARY_CONTROL)[0]]
    assert {x.element.name for x in needed} == {"MGCC", "PT", "SW1", "SW2", "SW3"}
    assert 1 - np.prod([x.levels[0].probability for x in needed]) == approx(6.005616e-3)
    assert 8760 * sum(x.rates_per_h[0][1] for x in needed) == approx(1.1)


def test_the_network_alone_with_unlimited_generation(net):
    # To first order: 0.015 + 0.018 + 0.025 interruptions a year of 3 + 0.216 + 1.25 hours, and two
    # controllers for each breaker, each with 0.25 a year of 48 hours.
    plenty = {
        "gen.DG.max_p_mw": 100,
        "gen.DG.failure_rate_per_year": 0,
        "cyber_node.MC-DG.failure_rate_per_year": 0,
        "storage.BESS.in_service": False,
    }
    result = opfrel.assess(net, set=plenty, frequency_band_hz=10, years=1500)
    physical, direct = (result.sections["causes"][x] for x in ("physical", "direct_cyber"))
    assert agrees(physical["saifi"], 0.058, 0.08)
    assert agrees(physical["saidi_h"], 4.466, 0.15)
    assert agrees(direct["saifi"], 0.5, 0.04)
    assert agrees(direct["saidi_h"], 24, 0.04)
    assert agrees(result.droop_h, 6.005616e-3 * 8760, 0.04)


def test_a_wider_band_lowers_only_the_indirect_loss(net):
    runs = opfrel.compare(net, frequency_band_hz=[0.2, 0.5], years=200)
    eens_mwh = [{k: x["eens_mwh"].value for k, x in run.sections["causes"].items()} for run in runs]
    narrow, wide = (each["indirect_cyber"] for each in eens_mwh)
    assert narrow > 1.5 * wide > 0
    for run, each in zip(runs, eens_mwh, strict=True):
        assert sum(each.values()) == approx(run.eens_mwh.value)
        assert each["physical"] == approx(eens_mwh[0]["physical"], rel=2e-3)
        assert each["direct_cyber"] == approx(eens_mwh[0]["direct_cyber"], rel=2e-3)
        assert run.frequency.duration_h.sum() == approx(8760)
        assert run.sections["causes"]["indirect_cyber"]["saidi_h"].value <= run.droop_h.value
    assert min(eens_mwh[0].values()) > 0.1 * runs[0].eens_mwh.value
    assert runs[1].difference["eens_mwh"].upper < 0
    assert runs[1].difference["droop_h"].value == 0
