"""The smart microgrid against closed forms, and the findings that hold whatever the data."""

from copy import deepcopy
from functools import cache
from math import exp

import numpy as np
import pytest
from scipy.stats import weibull_min

import opfrel
from opfrel.weather.renewables import Turbine, wind_factors
from opfrel_networks import smart_microgrid

TOPOLOGIES = ("t1", "t2", "t3", "t4")
NO_PAYLOAD = "cyber_link.*.payload_error_probability=0"
DELAY_ONLY = [NO_PAYLOAD, "cyber_link.*.header_error_probability=0"]
NO_ERRORS = [*DELAY_ONLY, "cyber_link.*.delay_mean_s=0"]
LOAD_SHEDS = "cyber_effect.Load.in_service=true"

bundled = cache(smart_microgrid)


@cache
def flat():
    """The mean load all year, on the microturbine and the battery alone."""
    net = deepcopy(bundled())
    net.load["p_mw"] = 0.063373
    net.sgen["in_service"] = False
    del net["series_load"], net["series_weather"]
    return net


def kwh(net, **options):
    return opfrel.assess(net, method="enumerate", **options).eens_mwh.value * 1000


def test_mean_load_is_the_papers():
    net = bundled()
    assert net.load.p_mw[0] * net["series_load"].factor.mean() == pytest.approx(0.063373)
    assert net.load.p_mw[0] == pytest.approx(0.10316, abs=1e-5)


def test_a_perfect_cyber_layer_matches_the_hand_calculation():
    # With the microturbine down, all but the battery's 10 kW is lost; with both down, all.
    turbine, battery = 100 / 7600, 7.8 / 50707.8
    assert kwh(flat(), cyber="none") == pytest.approx(turbine * (53.373 + battery * 10) * 8760)
    hours = opfrel.assess(flat(), cyber="none").equivalent_outage_h.value
    assert hours == pytest.approx(6152.12 / 63.373, rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "expected_kwh"),
    [
        (NO_ERRORS, [8342.78, 7736.15, 6905.30, 6155.30]),
        (DELAY_ONLY, [10838.31, 7753.50, 6911.72, 6155.35]),
        ([*DELAY_ONLY, LOAD_SHEDS], [13169.87, 8752.53, 6913.57, 6157.17]),
    ],
)
def test_flat_load_matches_the_closed_form(changes, expected_kwh):
    # By conditioning on the number of live switches, given which the units are independent.
    found = [kwh(flat(), cyber=topology, set=changes) for topology in TOPOLOGIES]
    assert found == pytest.approx(expected_kwh, abs=0.01)


@pytest.mark.parametrize(
    ("errors", "unreachable"),
    [
        (NO_ERRORS, [4.273942e-3, 3.168016e-3, 1.372443e-3, 6.314382e-6]),
        (DELAY_ONLY, [9.204140e-3, 3.203351e-3, 1.384148e-3, 6.415161e-6]),
    ],
)
def test_a_unit_is_out_of_reach_as_the_closed_form_says(errors, unreachable):
    # Nothing else can fail, and the battery is out, so load is lost just when the turbine is.
    changes = [*errors, "gen.MT.forced_outage_rate=0", "storage.ESS.in_service=false"]
    found = [opfrel.assess(flat(), cyber=x, set=changes, method="enumerate") for x in TOPOLOGIES]
    assert [x.lolp.value for x in found] == pytest.approx(unreachable, rel=1e-6)
    assert not any(x.cyber_states["left_out"] for x in found)


@pytest.mark.parametrize(("topology", "expected_kwh"), [("t3", 759.4), ("t4", 1.04)])
def test_losing_every_central_controller_loses_all_demand(topology, expected_kwh):
    tables = ("gen", "storage", "cyber_node", "cyber_link")
    changes = [*(f"{x}.*.mttf_h=inf" for x in tables), "cyber_node.MGCC*.mttf_h=35040", *NO_ERRORS]
    assert kwh(flat(), cyber=topology, set=changes) == pytest.approx(expected_kwh, rel=2e-3)


def test_the_power_curve_in_weibull_wind_matches_the_closed_form():
    speeds = weibull_min(2, scale=8).ppf((np.arange(10**6) + 0.5) / 10**6)
    output = wind_factors(Turbine(), speeds)
    found = [output.mean(), (output == 0).mean(), (output == 1).mean()]
    assert found == pytest.approx([0.442653, 0.131242, 0.105342], abs=2e-6)


def test_the_delay_is_a_mean_and_not_a_rate():
    changes = [*DELAY_ONLY, "cyber_link.*.delay_mean_s=2", "cyber_link.*.mttf_h=inf"]
    result = opfrel.assess(flat(), set=[*changes, "cyber_node.*.mttf_h=inf"], method="enumerate")
    switch = result.to_dict()["cyber_nodes"][0]
    assert (switch["name"], switch["out_of_reach"]["value"]) == ("SW1", pytest.approx(exp(-3)))


def test_a_payload_error_matters_only_at_the_margin():
    # The turbine alone meets 99.5 kW, unless it errs by −1, −2 or −3 kW.
    net = deepcopy(flat())
    net.load["p_mw"], net.storage["in_service"] = 0.0995, False
    perfect = [f"{table}.*.mttf_h=inf" for table in ("gen", "cyber_node", "cyber_link")]
    short_kw = 0.241730 * 0.5 + 0.060598 * 1.5 + 0.006210 * 2.5
    found = kwh(net, set=[*perfect, *NO_ERRORS[1:]])
    assert found == pytest.approx(1e-4 * short_kw * 8760, rel=1e-4)


@pytest.mark.parametrize(
    ("scenario", "cyber", "expected_kwh"),
    [("wind", "none", 4256), ("pv", "t1", 7181), ("both", "t3", 5418), (None, "t4", 4666)],
)
def test_scenarios_match_an_independent_calculation(scenario, cyber, expected_kwh):
    found = kwh(bundled(), scenario=scenario, cyber=cyber, set=NO_ERRORS)
    assert found == pytest.approx(expected_kwh, abs=1)


@pytest.mark.parametrize("topology", ["t1", "t4"])
def test_enumeration_agrees_with_sampling(topology):
    # Errors far likelier and larger than the case's, so that a sample would show a fault in them.
    changes = ["cyber_link.*.delay_mean_s=3", "cyber_link.*.payload_error_std_pu=0.2"]
    changes += ["cyber_link.MC_MT*.payload_error_probability=0.3"]
    options = {"cyber": topology, "set": changes}
    exact = opfrel.assess(flat(), method="enumerate", **options)
    sampled = opfrel.assess(flat(), method="sample", samples=400_000, **options)
    for name in ("lolp", "eens_mwh"):
        index = sampled.indices[name]
        assert (
            abs(index.value - exact.indices[name].value) < 3.5 * index.stderr < 0.05 * index.value
        )


def test_the_bundled_case_agrees_with_sampling():
    sampled = opfrel.assess(bundled(), method="sample", samples=1_000_000).eens_mwh
    assert abs(sampled.value * 1000 - kwh(bundled(), threshold=1e-7)) < 3.5 * sampled.stderr * 1000
