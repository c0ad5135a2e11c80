"""Which switches to automate, and the rankings of feeders, against runs of each variant."""

from itertools import combinations

import pytest
from pytest import approx

import opfrel
from support.feeder_nets import chain, random_feeders


def test_the_plan_is_the_best_of_all_pairs():
    net = random_feeders(3, rated=True)
    net.switch["remote_switching_time_h"] = float("nan")
    net.switch = net.switch.iloc[-8:]

    def run(chosen):
        remote = [f"switch.#{index}.remote_switching_time_h=0.1" for index in chosen]
        return opfrel.assess(net, restoration=True, set=remote)

    least = min(run(pair).eens_mwh.value for pair in combinations(net.switch.index, 2))
    plan, before = opfrel.plan(net, remote_switches=2), run(())
    assert plan.eens_mwh.value == approx(least) != approx(before.eens_mwh.value)
    assert plan.saidi_saved_h.value == approx(before.saidi_h.value - plan.saidi_h.value)
    assert plan.proved_best


def test_a_net_with_no_switch_to_automate_is_refused():
    net = chain()
    net.switch = net.switch.iloc[:1]
    with pytest.raises(opfrel.InputError, match="no switch is a candidate"):
        opfrel.plan(net, remote_switches=1)


def test_sections_and_switches_are_ranked_as_by_hand():
    result = opfrel.sensitivity(chain(), restoration=True)
    # S3: 0.3 × (1 + 2 + 3 × 4) MWh.  S2: 0.2 × (1 + 5 × 4).  S1: 0.1 × 6 × 4.
    sections = result.components.set_index("name")
    assert sections["eens_saved_mwh"].to_dict() == approx({"S3": 4.5, "S2": 4.2, "S1": 2.4})
    assert sections["saidi_saved_h"].sum() == approx(result.saidi_h.value)
    # DS3 spares A and B 0.9 h when S3 fails, and DS2 spares A that when S2 or S3 does.
    switches = result.switches.set_index("name")["eens_saved_mwh"]
    assert switches.to_dict() == approx({"DS3": 0.3 * 0.9 * 3, "DS2": 0.5 * 0.9})


def test_a_terminal_saves_what_a_run_without_its_failures_does():
    remote, perfect = "switch.DS*.remote_switching_time_h=0.1", "cyber_node.T3.forced_outage_rate=0"
    options = {"restoration": True, "cyber": "ring"}
    result = opfrel.sensitivity(chain(), set=remote, **options)
    without = opfrel.assess(chain(), set=[remote, perfect], **options)
    saved_h = result.components.set_index("name")["saidi_saved_h"]["T3"]
    assert 0 < saved_h == approx(result.saidi_h.value - without.saidi_h.value, rel=1e-4)


def test_a_cyber_link_is_chosen_for_the_remote_switch_that_it_keeps_in_reach():
    # On the bus topology DS2 stands at cyber switch S2, and the servers are at S4.
    options = {"restoration": True, "cyber": "bus", "set": "switch.DS2.remote_switching_time_h=0.1"}
    plan = opfrel.plan(chain(), cyber_links=1, candidates=[("S1", "S3"), ("S2", "S4")], **options)
    assert plan.chosen == ["S2-S4"]
    # It saves the 0.45 MWh of DS2 in the 0.4 % of the time that S3 is down.
    assert plan.eens_saved_mwh.value == approx(0.45 * 36 / 8796, rel=0.02)
