"""The analytical method for feeders, against the methods that visit overlapping faults too."""

import numpy as np
import pytest
from pytest import approx

import opfrel
from opfrel.io import build_system, read_case, settings_for
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.enumeration.states import Enumeration
from opfrel.methods.failure_modes import analysis, background
from opfrel.methods.selection import prepared
from support.feeder_nets import chain, random_feeders

INDICES = ("saifi", "saidi_h", "eens_mwh", "lolp", "lolf_per_year")


def every_state(net):
    """Return the exact indices of the Markov model with stages."""
    case = read_case(net)
    system = build_system(case, settings_for(case, {"restoration": True, "threshold": 1e-11}))
    evaluator = StateEvaluator(prepared(system, "sample"))
    enumeration = Enumeration(evaluator)
    enumeration.run(lambda _: None)
    estimates = enumeration.variant().estimates
    losses = {"eens_mwh": estimates["shed_mw"][0].scaled(8760), "lolp": estimates["loss"][0]}
    return evaluator.operation.indices(estimates) | losses


@pytest.mark.parametrize("seed", range(4))
def test_the_bounds_hold_the_indices_with_overlapping_faults(seed):
    net = random_feeders(seed, rated=bool(seed % 2))
    net.line["failure_rate_per_year"] *= 3 * (net.line.index % 2)
    result, exact = opfrel.assess(net, restoration=True), every_state(net)
    for name in INDICES:
        index = result.indices[name]
        assert index.lower <= exact[name].value <= index.upper, name
        assert index.upper - index.lower < 0.05 * index.value


def test_overlapping_faults_can_raise_saidi_above_the_single_fault_value():
    # The backup is lost 2 % of the time, and then a transferred load waits for the repair.
    net = chain(tie_mw=10)
    net.ext_grid["failure_rate_per_year"], net.ext_grid["repair_time_h"] = [0.0, 2.0], 87.6
    result, exact = opfrel.assess(net, restoration=True), every_state(net)
    assert result.saidi_h.value == approx(1.2)
    assert 1.205 < exact["saidi_h"].value < result.saidi_h.upper
    assert result.overlap_at_most["saidi_h"] == approx(result.saidi_h.upper - 1.2)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "sequential", "years": 1500},
        {"method": "sample", "samples": 3_000_000},
        {"method": "importance", "samples": 200_000},
    ],
    ids=lambda options: options["method"],
)
def test_the_sampled_methods_agree(options):
    net = chain(tie_mw=4)
    net.line["failure_rate_per_year"] *= 5
    net.switch["remote_switching_time_h"] = np.where(net.switch.name == "DS2", 0.25, np.nan)
    exact, found = (opfrel.assess(net, restoration=True, **x) for x in ({}, options))
    for name in (*INDICES, "caidi_h"):
        index = found.indices[name]
        assert abs(index.value - exact.indices[name].value) < 4 * index.stderr < 0.3 * index.value


def test_workers_give_the_same_years():
    runs = [opfrel.assess("rbts-bus2", years=200, workers=count) for count in (1, 2)]
    assert runs[0].indices == runs[1].indices
    assert len(runs[0].yearly_totals) == 200


def test_sampled_cyber_states_agree_with_the_full_list(monkeypatch):
    options = {"restoration": True, "cyber": "bus", "set": ["switch.*.remote_switching_time_h=0.1"]}
    options["set"].append("cyber_node.*.failure_rate_per_year=5")
    exact = opfrel.assess(chain(tie_mw=10), **options).saidi_h
    monkeypatch.setattr(background, "_LISTED", 20)
    monkeypatch.setattr(analysis, "_MAX_CLASSES", 0)
    monkeypatch.setattr(analysis, "_MIN_CLASSES", 3)
    sampled = opfrel.assess(chain(tie_mw=10), **options).saidi_h
    assert sampled.value != approx(exact.value)
    assert sampled.lower < exact.value < sampled.upper < 1.2 * exact.value


def test_a_comparison_tells_cyber_networks_apart_by_saidi():
    runs = opfrel.compare("rbts-bus2", scenario="automated", cyber=["none", "star", "bus"])
    perfect, star, bus = (run.saidi_h.value for run in runs)
    assert perfect < star < bus < opfrel.assess("rbts-bus2").saidi_h.value
    assert runs[2].difference["saidi_h"].value == approx(bus - perfect)
    assert runs[2].difference["saidi_h"].lower > 0
