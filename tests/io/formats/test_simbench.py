"""SimBench's profiles, against a hand calculation and against simbench's own."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import opfrel
from opfrel.io import build_system, read_case, settings_for
from support.plain_nets import assert_flows_match, built, refused, said, triangle


def with_profiles():
    net = triangle()
    net.gen["max_p_mw"], net.gen["profile"], net.load["profile"] = 40.0, "pp_1", "town"
    pp.create_sgen(net, 2, 30, max_p_mw=30, profile="PV1", name="farm")
    times = {"time": [f"01.01.2016 00:{minute:02}" for minute in (0, 15, 30, 45)]}
    net["profiles"] = {
        "load": pd.DataFrame(times | {"town_pload": [0.5, 1, 1, 0.5], "town_qload": 0.0}),
        "renewables": pd.DataFrame(times | {"PV1": [0, 0, 0.5, 1]}),
        "powerplants": pd.DataFrame(times | {"pp_1": 0.1}),
        "storage": pd.DataFrame(),
    }
    return net


def test_profiles_are_used_in_a_net_and_in_its_file(tmp_path):
    # 40 MW and the sun serve 30, 60, 60 and 30 MW, and leave 0, 20, 5 and 0.
    net = with_profiles()
    pp.to_json(net, str(tmp_path / "grid.json"))
    for case in (net, tmp_path / "grid.json"):
        result = opfrel.assess(case)
        assert result.edns_mw.value == pytest.approx(25 / 4)
    assert "series_load" not in net
    assert any('within their limits: gen "G1"' in text for text in result.assumptions)


def test_a_store_may_charge_as_fast_as_its_profile():
    net = with_profiles()
    pp.create_storage(net, 2, -8, 16, min_p_mw=-8, max_p_mw=0, profile="home")
    net.profiles["storage"] = pd.DataFrame({"home": [-0.5, 0, 0, 1]})
    assert built(net).grid.stores.charge_mw.tolist() == [4] and net.storage.max_p_mw[0] == 0


def test_a_series_of_the_nets_own_comes_first_and_a_missing_profile_is_refused():
    net = with_profiles()
    net["series_load"] = pd.DataFrame({"factor": [0.25]})
    system = built(net)
    assert system.grid.loads.total_mw().max() == 15 and "in place of SimBench" in said(system)
    net.sgen["profile"] = "PV9"
    assert 'there is no profile "PV9"' in refused(net)


@pytest.mark.filterwarnings("ignore")
def test_a_code_gives_simbenchs_own_year_and_flows():
    simbench = pytest.importorskip("simbench")
    assert "no net with this code" in refused("1-MV-lunar--0-sw")
    case = read_case("1-MV-rural--0-sw")
    system = build_system(case, settings_for(case, {}))
    grid, steps = system.grid, np.arange(0, 35136, 97)
    assert (system.calendar.steps, system.calendar.step_h) == (35136, 0.25)
    theirs = simbench.get_absolute_values(case.net, profiles_instead_of_study_cases=True)
    for table, part, profile in (
        ("load", grid.loads, grid.loads.demand),
        ("sgen", grid.units, grid.units.capacity),
    ):
        own = [k for k, each in enumerate(part.elements) if each.element_type == table]
        expected = theirs[table, "p_mw"].iloc[steps][[part.elements[k].index for k in own]]
        np.testing.assert_allclose(profile.at(steps)[:, own], expected.clip(lower=0), atol=1e-9)
    peak = build_system(case, settings_for(case, {"load": "peak"}))
    assert_flows_match(case.net, peak.grid)
