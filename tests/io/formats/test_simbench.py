"""SimBench's profiles, against a hand calculation and against simbench's own."""

import os
from copy import copy
from pathlib import Path
from shutil import copytree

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
@pytest.mark.parametrize("source", ["folder", "1-MV-rural--0-sw"])
def test_series_and_flows_are_simbenchs_own(tmp_path, source):
    simbench = pytest.importorskip("simbench")
    assert "no net with this code" in refused("1-MV-lunar--0-sw")
    if source == "folder":
        source = copytree(Path(simbench.sb_dir, "test/converter/test_network"), tmp_path / "net")
        loads = source / "Load.csv"  # it names a profile that the folder lacks
        loads.write_text(loads.read_text().replace("G0_1", "G0_0"))
    elif "OPFREL_FORMAT_FILES" not in os.environ:
        pytest.skip("simbench reads 100 MB for any code")
    case = read_case(source)
    grid = build_system(case, settings_for(case, {})).grid
    for table, kind, part, profile in (
        ("load", "load", grid.loads, grid.loads.demand),
        ("sgen", "renewables", grid.units, grid.units.capacity),
    ):
        net, shapes = copy(case.net), case.net.profiles[kind]
        names = net[table].profile
        net[table] = net[table][names.notna() & ~names.isin(net.profiles["powerplants"].columns)]
        theirs = simbench.get_absolute_profiles_from_relative_profiles(net, table, "p_mw", shapes)
        keys = [(each.element_type, each.index) for each in part.elements]
        ours = profile.at(np.arange(len(shapes)))[:, [keys.index((table, k)) for k in theirs]]
        assert ours.size
        np.testing.assert_allclose(ours, theirs.clip(lower=0), atol=1e-9)
    peak = build_system(case, settings_for(case, {"load": "peak"}))
    assert_flows_match(case.net, peak.grid)
