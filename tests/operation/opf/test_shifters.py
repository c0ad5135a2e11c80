"""A shifter of 0.1 pu beside a line of 0.2 pu and 40 MW, which carries P / 3 + 333.3 MW × φ."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import opfrel
from support.nets import KV, net_of

OHM_PER_PU = KV**2 / 100
TURNED = "A fixed phase shift left no feasible flow"


def add_shifter(net, a, b, degrees, name="T1"):
    pp.create_transformer_from_parameters(
        net, a, b, 500, KV, KV, 0, 50, 0, 0, shift_degree=degrees, name=name
    )


def loop(degrees=10.0, load_mw=80.0, unit_down=0.0):
    net = net_of(2, [(0, 1, 0.2 * OHM_PER_PU, 40, 0)], [(0, 200, unit_down)], [(1, load_mw, 1)])
    add_shifter(net, 0, 1, degrees)
    return net


def turned(result):
    return [each for each in result.warnings if TURNED in each]


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize(
    ("degrees", "load_mw", "shed_mw", "turns"),
    [
        (10, 80, 0, True),
        (-30, 80, 0, True),  # the line's flow is 26.7 − 174.5 MW
        (10, 150, 30, True),  # at zero, the line's third of 120 MW is its limit
        (3, 80, 80 - 3 * (40 - 1000 / 3 * np.radians(3)), False),  # a feasible angle stays
    ],
)
def test_a_shifter_turns_only_where_no_flow_is_feasible(degrees, load_mw, shed_mw, turns, plain):
    result = opfrel.assess(loop(degrees, load_mw), plain=plain)
    assert result.edns_mw.value == pytest.approx(shed_mw, abs=1e-6)
    assert bool(turned(result)) == turns
    assert any('phase shifter (trafo "T1")' in each for each in result.assumptions)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "enumerate"},
        {"method": "sample", "samples": 300},
        {"method": "importance", "samples": 300},
        {"method": "sequential", "years": 20},
        {"method": "enumerate", "costs": True},
    ],
    ids=str,
)
def test_every_method_goes_on_with_the_unit_down(options):
    # At −10° the line carries 26.7 − 58.2 MW while the load is served, and −58.2 MW when it is not.
    net = loop(-10)
    net.gen["forced_outage_rate"], net.gen["repair_time_h"] = 0.2, 500.0
    pp.create_poly_cost(net, 0, "gen", 10.0)
    result = opfrel.assess(net, **options)
    assert result.edns_mw.value == pytest.approx(16, abs=4 * result.edns_mw.stderr + 1e-6)
    assert 'trafo "T1" for about' in turned(result)[0]


def test_the_warning_counts_the_hours_of_a_year():
    # At −10° the line is within −40 MW only while 3 × (58.18 − 40) = 54.5 MW or more is served.
    net = loop(-10, 100)
    net["series_load"] = pd.DataFrame({"factor": np.linspace(0.3, 1, 120)})
    hours = 8760 * np.mean(100 * net.series_load.factor < 3 * (1000 / 3 * np.radians(10) - 40))
    result = opfrel.assess(net, method="enumerate")
    assert result.eens_mwh.value == 0
    assert f"about {hours:,.4g} hours" in turned(result)[0]


def test_a_shifter_in_another_island_keeps_its_angle():
    lines = [(0, 1, 0.2 * OHM_PER_PU, 40, 0), (2, 3, 0.2 * OHM_PER_PU, 40, 0)]
    net = net_of(4, lines, [(0, 200, 0), (2, 200, 0)], [(1, 80, 1), (3, 80, 1)])
    add_shifter(net, 0, 1, 10)
    add_shifter(net, 2, 3, 3, "T2")
    result = opfrel.assess(net)
    assert result.edns_mw.value == pytest.approx(80 - 3 * (40 - 1000 / 3 * np.radians(3)))
    assert "T2" not in turned(result)[0]


def test_equal_vector_groups_drive_no_loop():
    net = net_of(2, units=[(0, 200, 0)], loads=[(1, 80, 1)])
    add_shifter(net, 0, 1, 150)
    add_shifter(net, 0, 1, 150, "T2")
    result = opfrel.assess(net)
    assert not any("phase shift" in each for each in (*result.assumptions, *result.warnings))


@pytest.mark.parametrize("command", [opfrel.dispatch, opfrel.schedule])
def test_a_dispatch_turns_no_further_than_it_must(command):
    # 80 / 3 + 333.3 φ = 40 at φ = 0.04 rad, which is 2.292°.
    found = command(loop())
    assert found.loads["curtailment_mw"].max() == pytest.approx(0, abs=1e-6)
    assert found.branches["flow_mw"].tolist()[:2] == pytest.approx([40, 40])
    assert 'trafo "T1" from 10° to 2.292°' in turned(found)[0]
