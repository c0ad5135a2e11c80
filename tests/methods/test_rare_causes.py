"""Rare causes of loss beside a more frequent one, with values worked out by hand."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from interval_coverage import planted_runs
from planted_grids import CAUSES, HOURS, HUB, Grid

import opfrel
from opfrel_networks import rts79


def grid_with(steady=False):
    """A 10 MW load that loses 0.2 MW at all times, or else all of it for 1e-5 of the time."""
    grid = Grid(0)
    bus = flat_load(grid, 10)
    grid.line(HUB, bus, *((9.8,) if steady else (20, 1e-5)))
    return grid


def flat_load(grid, mw):
    grid.series["load"][grid.load(bus := grid.bus(), mw)][:] = mw
    return bus


def behind_circuits(count, down, mw=1000, steady=False, **line):
    grid = grid_with(steady)
    bus = flat_load(grid, mw)
    for _ in range(count):
        grid.line(HUB, bus, 1.1 * mw, down, **line)
    return grid


def assert_holds(index, exact, cov=None):
    """Allow half the interval's width again, since one run in twenty lies outside it."""
    slack = (index.upper - index.lower) / 2
    assert index.lower - slack <= exact <= index.upper + slack
    assert cov is None or index.stderr <= cov * index.value


def bus_eens(result, bus):
    return result.sections["buses"][bus]["eens_mwh"]


def test_three_circuits_down_together():
    result = opfrel.assess(behind_circuits(3, 0.01).net(True))
    assert result.method == "importance"
    assert_holds(result.eens_mwh, 0.876 + 1e-6 * 1000 * 8760, 0.01)
    assert_holds(bus_eens(result, 1), 0.876, 0.1)


def test_three_servers_down_together():
    grid = grid_with()
    grid.cyber.append((3, 0.01, 1))
    grid.series["load"][grid.load(HUB, 1000)][:] = 1000
    down = 1 - 0.995**2  # a server or its link
    assert_holds(opfrel.assess(grid.net(True)).eens_mwh, 0.876 + down**3 * 1000 * 8760, 0.01)


def test_an_outage_during_the_other_circuit_s_maintenance():
    grid = behind_circuits(1, 0.001, 500)
    name = grid.line(HUB, 2, 600)
    grid.tables["maintenance"].append({"name": name, "start_h": 3000, "duration_h": 8})
    assert_holds(opfrel.assess(grid.net(True)).eens_mwh, 0.876 + 0.001 * 8 * 500, 0.01)


def test_maintenance_in_a_meshed_grid_shows_at_its_bus():
    # With L5 out, bus 6 hangs on L10, which is down 0.33 × 35 h a year.
    net = rts79()
    before = bus_eens(opfrel.assess(net), 5)
    net["maintenance"] = pd.DataFrame([{"name": "L5", "start_h": 2400, "duration_h": 48}])
    energy_mwh = 136 * net["series_load"].factor[2400:2448].sum()
    gain = bus_eens(opfrel.assess(net), 5).minus(before)
    assert_holds(gain, 0.33 * 35 / (8760 + 0.33 * 35) * energy_mwh, 0.2)


def test_a_local_derating_away_from_the_system_s_peak():
    # For 6 h each circuit carries 60 of the 100 MW. Both are down together all year round.
    grid = behind_circuits(2, 0.002, 100)
    grid.load(HUB, 1000)
    for name in ("line 1", "line 2"):
        grid.series["ratings"][name] = np.where(np.arange(HOURS) // 6 == 400, 60.0, 110.0)
    exact = 0.876 + 0.002**2 * 100 * 8760 + 2 * 0.002 * 0.998 * 40 * 6
    assert_holds(opfrel.assess(grid.net(True), ratings="dtr").eens_mwh, exact, 0.01)


def test_a_local_lull():
    grid = behind_circuits(1, 0.002, 100)
    grid.load(HUB, 1000)
    grid.series["generation"][grid.unit(2, 200)] = 200.0 * (np.arange(HOURS) // 4 != 600)
    assert_holds(opfrel.assess(grid.net(True)).eens_mwh, 0.876 + 0.002 * 4 * 100, 0.01)


def test_a_bus_with_a_small_share_gets_its_own_precision():
    # It holds 1.5 % of EENS, in losses of ten times the usual size.
    grid = behind_circuits(1, 3e-4, 2)
    grid.line(HUB, flat_load(grid, 0.2), 1, 0.2)
    for method in ("importance", "sample"):
        assert_holds(bus_eens(opfrel.assess(grid.net(False), method=method), 2), 5.256, 0.1)


@pytest.mark.parametrize("seed", range(2))
def test_a_steady_loss_does_not_stop_a_crude_run_short_of_a_large_rare_one(seed):
    net = behind_circuits(2, 0.001, 5000, steady=True).net(False)
    result = opfrel.assess(net, method="sample", seed=seed)
    assert_holds(result.eens_mwh, (0.2 + 1e-6 * 5000) * 8760, 0.01)
    assert_holds(bus_eens(result, 2), 1e-6 * 5000 * 8760, 0.1)
    assert "line 1 down with line 2 down" in result.warnings[-1]


def test_with_a_count_of_samples_the_interval_widens_and_the_result_says_why():
    net = behind_circuits(3, 0.01, steady=True).net(False)
    first, second = opfrel.compare(net, scale_load=[1.0, 1.1], samples=2000).runs
    assert first.states == 2000
    assert first.eens_mwh.value == pytest.approx(0.2 * 8760)
    assert first.eens_mwh.stderr == pytest.approx(1e-6 * 1000 * 8760, rel=0.2)
    assert "too few of the rare outages" in first.warnings[-1]
    change = second.difference["eens_mwh"]
    assert change.value == pytest.approx(8760)
    assert 1e-6 * 100 * 8760 < change.stderr < 5


def transformer_grid():
    """50 MW behind a part that fails once in 2,000 years, and takes 768 h to repair."""
    down = 0.0005 * 768 / (8760 + 0.0005 * 768)
    grid = behind_circuits(1, down, 50, repair_h=768.0)
    grid.line(HUB, flat_load(grid, 1), 2, 0.01, repair_h=1.0)
    return grid.net(False), 0.876 + 87.6 + down * 50 * 8760


def test_simulated_years_do_not_stop_short_of_a_failure_that_comes_once_in_centuries():
    net, exact = transformer_grid()
    result = opfrel.assess(net, method="sequential", cov=0.02)
    assert_holds(result.eens_mwh, exact, 0.02)
    assert result.normalised_eens_ppm.value == pytest.approx(
        1e6 * result.eens_mwh.value / (61 * 8760)
    )


@pytest.mark.parametrize("has_store", [False, True])
def test_with_a_count_of_years_the_intervals_widen_and_the_result_says_why(has_store):
    net, exact = transformer_grid()
    if has_store:  # it carries the load for an hour, which takes 0.1 % off the rare loss
        limits = {"max_p_mw": 50.0, "min_p_mw": -50.0, "soc_percent": 100.0}
        pp.create_storage(net, 2, 0.0, 50.0, **limits)
    result = opfrel.assess(net, years=20)
    assert result.eens_mwh.value < 0.9 * exact < result.eens_mwh.upper < 1.2 * exact
    assert_holds(result.eens_mwh, exact)
    assert result.cvar95_mwh.upper > 0.0005 * 768 * 50 / 0.05
    assert "above all line 1 down" in " ".join(result.warnings)


def test_intervals_hold_on_random_grids_with_each_kind_of_cause():
    """A slice of studies/interval_coverage.py, with one method for each grid."""
    methods = ["auto", "sample", "importance", "sequential"]
    seeds = range(2, 2 + len(CAUSES))
    runs = pd.DataFrame(row for k in seeds for row in planted_runs([k], [methods[k % 4]]))
    assert runs.holds.mean() >= 0.88
    assert runs.miss.max() < 1
