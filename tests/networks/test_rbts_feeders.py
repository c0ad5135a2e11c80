"""RBTS Bus 2 and Bus 6 against their reference results, and public feeders from `init`."""

import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pytest import approx

import opfrel
from opfrel.io.study.starter import write_starter
from support.plain_nets import public_net

BUS2 = {
    "A": (0.248211, 3.612587, 37.745679),
    "B": (0.602353, 22.496435, 231.263352),
    "C": (0.248211, 4.162989, 43.824440),
    "D": (0.602353, 6.749831, 67.286071),
    "E": (0.248211, 0.765575, 8.843829),
    "F": (0.602353, 9.934076, 149.187651),
}


def headline(result):
    return result.saifi.value, result.saidi_h.value, result.eens_mwh.value


@pytest.mark.parametrize("scenario", BUS2)
def test_bus_2(scenario):
    assert headline(opfrel.assess("rbts-bus2", scenario=scenario)) == approx(
        BUS2[scenario], abs=1e-6
    )


def test_bus_6():
    assert headline(opfrel.assess("rbts-bus6")) == approx((1.006649, 6.668781, 72.641456), abs=1e-6)


def test_every_load_point(public_data):
    name = "reference_load_point_indices.csv"
    bus2, bus6 = (pd.read_csv(public_data / x / name) for x in ("rbts_bus2", "rbts_bus6"))
    studies = [("rbts-bus2", case, rows.iloc[:, 2:4]) for case, rows in bus2.groupby("case")]
    for case, scenario, rows in [*studies, ("rbts-bus6", None, bus6.iloc[:, 1:3])]:
        loads = opfrel.assess(case, scenario=scenario).loads
        assert loads[["lolf_per_year", "lole_h"]].to_numpy() == approx(rows.to_numpy())


def initialised(net, folder):
    pp.to_json(net, folder / "grid.json")
    study, outages = write_starter(folder / "grid.json")
    return study, pd.read_csv(outages)


def test_mv_oberrhein_runs_from_init_and_switching_shortens_its_outages(tmp_path):
    study, table = initialised(public_net("mv_oberrhein"), tmp_path)
    assert set(table["switching_time_h"].dropna()) == {1}
    switched = opfrel.assess(study, restoration=True)
    unswitched = opfrel.assess(study, restoration=True, set="switch.*.switching_time_h=inf")
    assert switched.saifi.value == approx(unswitched.saifi.value)
    assert switched.saifi.value < switched.saidi_h.value < 0.2 * unswitched.saidi_h.value


def test_cigre_mv_has_no_switch_along_its_feeders_and_is_told_so(tmp_path):
    study, table = initialised(pn.create_cigre_network_mv(), tmp_path)
    result = opfrel.assess(study, restoration=True)
    # Every load of the second feeder waits for the repair of its three lines and its transformer.
    second = table[table["name"].isin(["Line 12-13", "Line 13-14", "Line 14-8", "Trafo 0-12"])]
    loads = result.loads.set_index("name")
    assert loads["lolf_per_year"]["Load R12"] == approx(loads["lolf_per_year"]["Load R14"])
    most_h = second["failure_rate_per_year"] @ second["repair_time_h"]
    assert 0.7 * most_h < loads["lole_h"]["Load R12"] <= most_h
    assert any("No switch divides" in text for text in result.assumptions)
