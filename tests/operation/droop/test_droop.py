"""Frequency control, on hours worked by hand and against the plain path."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import opfrel
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.core.random_states import Sampler
from opfrel.methods.selection import prepared
from opfrel.model.components import Change, Target, two_state
from opfrel.model.droop import Droop
from opfrel.model.grid import Element
from opfrel.model.states import States
from opfrel.model.time import Calendar, Profile
from opfrel.operation import operation_for
from opfrel.operation.core.base import Years
from opfrel.operation.opf.operation import Opf
from support.chronology import simulated, with_stores
from support.economic_nets import add_store, one_bus, priced_system
from support.plain_nets import add_line, built, refused, said

FAILS = {"failure_rate_per_year": 1.0, "repair_time_h": 10.0}


def microgrid(factors):
    """A 10 MW diesel of 10 MW/Hz and a 2 MW spare; 2, 3 and 5 MW of load in groups 1, 2 and 3."""
    net = one_bus(2, DG=(10, 10), spare=(2, 50))
    pp.create_loads(net, [0, 0], [3, 5], name=["E", "F"])
    net.load["shed_group"], net.gen["droop_hz_per_mw"] = [1, 2, 3], [0.1, np.nan]
    net.bus["damping_mw_per_hz"] = 0.0
    net.gen = net.gen.assign(**FAILS)
    net["series_load"] = pd.DataFrame({"factor": np.resize(factors, 24)})
    opfrel.create_cyber_node(net, "centre", "server", **FAILS)
    opfrel.create_cyber_node(net, "MC", "terminal", **FAILS)
    opfrel.create_cyber_link(net, "centre", "MC")
    opfrel.create_cyber_effect(net, "centre", "secondary_control")
    return net


def hours(net, *down, **options):
    """Run one hour for each text, which names what is down. Return MW shed by hour and load."""
    system = prepared(built(net, **options), "sequential")
    system = replace(system, calendar=Calendar(24, 24))
    event = {x.element.name: k for k, x in enumerate(system.components)}
    evaluator, count = StateEvaluator(system), len(down)
    states = States.of([[event[name] for name in x.split()] for x in down], np.arange(count))
    years = Years(np.array([0, count]), np.ones(count))
    outcome = evaluator.operation.simulate(evaluator.complete(states)[0], years)
    shed_mw = np.zeros((count, len(net.load)))
    shed_mw[outcome.rows] = outcome.shed_mw
    return shed_mw, outcome


def test_a_group_shed_in_a_fault_stays_out_until_the_repair():
    shed_mw, outcome = hours(microgrid([0.5, 1.1, 0.5, 0.5]), "spare", "spare", "spare", "")
    assert shed_mw[:, 0] == approx([0, 2.2, 1, 0])
    assert not shed_mw[:, 1:].any()
    assert outcome.cause.tolist() == [0, 0]


@pytest.mark.parametrize(("down", "held"), [("", ()), ("MC", ()), ("", ("spare",))])
def test_with_no_fault_of_supply_a_group_returns_as_soon_as_it_can(down, held):
    shed_mw, _ = hours(microgrid([1.22, 0.5]), down, down, down=held)
    assert shed_mw.sum(axis=1) == approx([2.44, 0])


def test_relays_act_beyond_the_band_and_hold_until_control_returns():
    # The set point is 5 MW. 7 MW of load is on the limit, -0.2 Hz; 7.5 MW sheds group 1.
    net = microgrid([0.5, 0.7, 0.75, 0.5, 0.75])
    shed_mw, outcome = hours(net, *["centre"] * 4, "")
    assert shed_mw.sum(axis=1) == approx([0, 0, 1.5, 1, 0])
    assert outcome.cause.tolist() == [2, 2]
    assert outcome.extra["under_frequency"].rows.tolist() == [2]
    # Bins are 0.02 Hz wide, and number 10 is at 50 Hz.
    assert outcome.extra["frequency"].values.indices.tolist() == [10, 0, 5, 15]
    assert not hours(net, *["centre"] * 4, frequency_band_hz=0.25)[0].any()


def test_over_frequency_that_trips_the_last_unit_darkens_the_island():
    shed_mw, outcome = hours(microgrid([0.8, 0.5, 0.8, 0.8]), *["centre"] * 3, "")
    assert shed_mw.sum(axis=1) == approx([0, 5, 8, 0])
    assert outcome.extra["over_frequency"].rows.tolist() == [1]
    assert outcome.extra["frequency"].values.indices.tolist() == [10, 21, 21]


def test_overlapping_faults_have_one_cause_each():
    net = microgrid([1.1])
    opfrel.create_cyber_effect(net, "MC", "trip", "gen", 1)
    _, outcome = hours(net, "DG", "MC", "MC DG", "centre DG")
    assert outcome.cause.tolist() == [0, 1, 1, 2]


def test_a_battery_under_droop_runs_out():
    # With the diesel at its limit, 1 MW more is the battery's: -0.1 Hz, for the 2 MWh that it has.
    net = add_store(
        microgrid([1.0, 1.1, 1.1, 1.1]), 2, 2, 100, droop_hz_per_mw=0.1, wear_per_mwh=99
    )
    shed_mw, _ = hours(net, *["centre"] * 4)
    assert shed_mw.sum(axis=1) == approx([0, 0, 0, 2.2])


def test_each_island_has_its_own_balance():
    net = microgrid([0.5])
    net.load.loc[2, "bus"] = pp.create_bus(net, 20)
    add_line(net, 0, 1, name="tie", **FAILS)
    # Losing 2.5 MW gives +0.25 Hz. Load that is only cut off returns with its line.
    down = ("centre", "centre tie", "centre")
    assert hours(net, *down, frequency_band_hz=0.3)[0].sum(axis=1) == approx([0, 2.5, 0])
    assert hours(net, *down)[0].sum(axis=1) == approx([0, 5, 5])
    pp.create_gen(net, 1, 0, name="local", max_p_mw=3)
    assert not hours(net, "tie")[0].any()


def test_an_external_grid_holds_the_frequency_until_it_fails():
    net = microgrid([0.2, 0.9, 0.9])
    pp.create_ext_grid(net, 0, name="grid", max_p_mw=20, **FAILS)
    # The grid is free, so the diesel's set point is 0, and 0.2 Hz gives 2 MW: less than any group.
    shed_mw, _ = hours(net, "centre", "centre", "centre grid")
    assert shed_mw.sum(axis=1) == approx([0, 0, 9])


def with_droop(system, seed, grouped=True):
    rng, grid = np.random.default_rng(seed), system.grid
    units, loads = len(grid.units.node), len(grid.loads.node)
    droop = Droop(
        50.0,
        rng.choice([0, 31.0, 83.0], units),
        np.zeros(units, bool),
        rng.permutation(units),
        np.arange(loads) // 2 if grouped else np.arange(loads),
        (np.arange(loads) < 2) & grouped,
        None,
    )
    lost = two_state(Element("control", 0, "c"), 0.3, 5.0, (Change(Target.SECONDARY_CONTROL, 0),))
    return replace(system, droop=droop, components=(*system.components, *[lost][:grouped]))


@settings(max_examples=6)
@given(st.integers(0, 10_000), st.booleans())
def test_the_merit_order_gives_the_lps_answer(seed, curved):
    system = priced_system(seed, curved, steps=30, nodes=4, extras=False, down=0.08)
    grid = with_stores(system.grid, (seed % 4, 10, 25, 5, 0.9, 0.8), (1, 7, 30, 30, 1, 0.95))
    system = with_droop(replace(system, grid=grid, calendar=Calendar(30, 30)), seed)
    quick = simulated(system, years=3)
    priced, plain = (simulated(system, years=3, costs=True, plain=x) for x in (False, True))
    for run in (quick, priced):
        assert run.loads.eens_mwh.tolist() == approx(plain.loads.eens_mwh.tolist(), abs=1e-3)
        assert run.saifi.value == approx(plain.saifi.value)
    for name in ("operating_cost_per_year", "spilled_mwh"):
        assert priced.indices[name].value == approx(plain.indices[name].value, rel=1e-5, abs=1e-2)


@given(st.integers(0, 10_000))
def test_with_no_groups_secondary_control_curtails_as_the_opf_without_limits(seed):
    system = priced_system(seed, False, steps=4, extras=False, method="sequential")
    endless = system.grid.branches.static_mw + np.inf
    branches = system.grid.branches.with_limits(Profile.constant(endless))
    system = replace(system, grid=replace(system.grid, branches=branches))
    states = Sampler(system).draw(0, 50)
    ours = operation_for(with_droop(system, seed, grouped=False)).evaluate(states)
    theirs = Opf(system).evaluate(states)
    assert ours.rows.tolist() == theirs.rows.tolist()
    assert ours.shed_mw == approx(theirs.shed_mw, abs=1e-6)


def test_ranks_follow_the_columns_and_then_the_defaults():
    net = add_store(microgrid([1.0]), 1, 1, 100)
    pp.create_sgens(
        net, [0, 0], 1.0, name=["W", "first"], resource=["hydro", ""], trip_order=[np.nan, 7]
    )
    net.load["shed_group"], net.load["voll_per_mwh"] = [np.nan, np.nan, 4], [9.0, 5.0, 99.0]
    system = built(net)
    order = [system.grid.units.elements[k].name for k in np.argsort(system.droop.trip_rank)]
    assert order == ["first", "W", "DG", "spare", "S"]
    assert system.droop.shed_rank.tolist() == [2, 1, 0]


def test_bad_columns_are_refused_together():
    net = microgrid([1.0])
    net.gen["droop_hz_per_mw"], net.bus["damping_mw_per_hz"] = [0.1, -1.0], -2.0
    net.load["shed_group"], net.f_hz = [1, "first", 2], 0
    message = refused(net)
    for place in ("index 1, droop_hz_per_mw", "damping_mw_per_hz", "index 1, shed_group", "f_hz"):
        assert place in message
    assert "too wide" in refused(microgrid([1.0]), frequency_band_hz=49.8)


def test_what_droop_cannot_run_is_refused_with_a_way_out():
    net = microgrid([1.0])
    for options in ({"method": "enumerate"}, {"samples": 10}):
        with pytest.raises(opfrel.InputError, match=r"sequential.*gen\.\*\.droop_hz_per_mw="):
            opfrel.assess(net, **options)
    without = opfrel.assess(net, method="enumerate", set="gen.*.droop_hz_per_mw=")
    assert "Losing secondary control changes nothing" in "".join(without.warnings)
    net.bus["capacity_mw"] = 5.0
    with pytest.raises(opfrel.InputError, match="no model of the capacity_mw"):
        opfrel.assess(net)


def test_a_branch_limit_that_could_bind_is_named():
    net = microgrid([1.0])
    add_line(net, 0, pp.create_bus(net, 20), max_i_ka=0.1, name="thin")
    assert 'below the 10 MW that may flow: line "thin"' in said(built(net))


def test_a_run_says_when_control_cannot_be_lost():
    result = opfrel.assess(microgrid([1.0]), cyber="ring", years=2)
    assert "Secondary control is never lost" in "".join(result.assumptions)
    assert result.droop_h.value == 0
