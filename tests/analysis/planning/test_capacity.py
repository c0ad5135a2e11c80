import numpy as np
import pandas as pd
import pytest

import opfrel
from opfrel.analysis.planning.crossing import crossing
from opfrel.methods.monte_carlo import method as monte_carlo
from opfrel.model.estimates import Z_95, Index
from support.nets import net_of

METHODS = pytest.mark.parametrize("method", [{"method": "enumerate"}, {"samples": 60_000}], ids=str)


def holds(index, truth, width):
    return index.lower - 1e-6 <= truth <= index.upper + 1e-6 and index.upper - index.lower < width


def sloping_load():
    """Load is spread evenly over 50 to 100 MW, so LOLP is linear in capacity."""
    net = net_of(1, units=[(0, 80, 0), (0, 10, 0.2)], loads=[(0, 100, 1)])
    net["series_load"] = pd.DataFrame({"factor": np.linspace(0.5, 1, 8760)})
    return net


@METHODS
def test_elcc_and_firm_capacity_match_a_hand_calculation(method):
    # With peak P, LOLP = (P − mean capacity) / (P / 2): 0.4 without G2, and with it at P = 110.
    elcc = opfrel.plan(sloping_load(), elcc="G2", **method).elcc_mw
    # A LOLP of 0.1 takes 0.8 (10 − x) / 50 + 0.2 (20 − x) / 50 = 0.1, so x = 7.
    firm = opfrel.plan(sloping_load(), lole_standard=876, **method).firm_capacity_mw
    for index, expected in ((elcc, 10), (firm, 7)):
        assert index.upper - index.lower < 0.5
        assert abs(index.value - expected) < 0.03 + 3 * index.stderr


@pytest.mark.parametrize("method", [{"method": "enumerate"}, {"samples": 10_000}], ids=str)
@pytest.mark.parametrize("dynamic_mw", [70.0, 50.0, 45.0])
def test_dtr_gets_no_credit_for_the_room_that_static_ratings_leave(method, dynamic_mw):
    # A steady 40 MW can grow to the line's rating with no more loss: to 50 MW under STR.
    net = net_of(2, [(0, 1, 1, 50, 0)], [(0, 99, 0.01)], [(1, 40, 1)])
    net["series_ratings"] = pd.DataFrame({"L1": [dynamic_mw]})
    result = opfrel.plan(net, elcc="dtr", **method)
    assert holds(result.elcc_mw, dynamic_mw - 50, 0.2)
    assert any("Even without dtr" in text for text in result.assumptions)


def test_only_the_runs_that_are_reported_seek_rare_causes(monkeypatch):
    seeds, check = [], monte_carlo.StratumCheck

    def noted(job, *rest):
        seeds.append(job.settings.seed)
        return check(job, *rest)

    monkeypatch.setattr(monte_carlo, "StratumCheck", noted)
    opfrel.plan(sloping_load(), lole_standard=876, samples=2000, seed=5)
    assert set(seeds) == {5}


def test_a_crossing_has_the_errors_that_its_search_did_not_see():
    def excess(points, searching):
        half = 0.0 if searching else 2.0
        return [Index(x - 5, half / Z_95, x - 5 - half, x - 5 + half) for x in points]

    found = crossing(excess, 8.0)
    assert (found.lower, found.value, found.upper) == pytest.approx((3, 5, 7))


def test_a_crossing_after_a_flat_stretch_lies_within_its_interval():
    def excess(points, searching):
        flat, rising = Index(0.0, 0.0, -9.0, 9.0), lambda x: Index(x, 0.5, x - 1, x + 1)
        return [rising(x - 5) if x > 5 else flat for x in points]

    found = crossing(excess, 8.0)
    assert found.lower <= found.value <= 5 <= found.upper


def test_a_standard_too_fine_for_the_samples_asks_for_more():
    net = net_of(1, units=[(0, 100, 5e-4), (0, 20, 0)], loads=[(0, 60, 1)])
    with pytest.raises(opfrel.InputError, match="Give more --samples"):
        opfrel.plan(net, lole_standard=2, samples=200)


def test_a_unit_that_reaches_no_load_carries_none():
    net = net_of(3, [(0, 1, 1, 150, 0.001)], [(0, 200, 0.01), (2, 5, 0)], [(1, 100, 1)])
    assert opfrel.plan(net, elcc="G2").elcc_mw.value == 0


@METHODS
def test_ratings_below_static_have_a_negative_elcc(method):
    # The same hours lose load while the highest factor that is served stays within the rating.
    factors = np.linspace(0.4, 1, 8760)
    expected_mw = (90 - 100) / factors[105 * factors <= 100].max()  # about −10.5
    net = net_of(2, [(0, 1, 1, 100, 0)], [(0, 200, 0.001)], [(1, 105, 1)])
    net["series_load"] = pd.DataFrame({"factor": factors})
    net["series_ratings"] = pd.DataFrame({"L1": [90.0]})
    result = opfrel.plan(net, elcc="dtr", **method)
    assert holds(result.elcc_mw, expected_mw, 0.2) and "lowers the peak" in result.headline


def test_elcc_is_never_above_the_capacity():
    # The weak corner has a tenth of the load, so 5 MW there let the whole peak rise by 50 MW.
    net = net_of(2, [(0, 1, 1, 10, 0)], [(0, 900, 0.01), (1, 5, 0)], [(0, 90, 1), (1, 10, 1)])
    result = opfrel.plan(net, elcc="G2")
    assert (result.elcc_mw.value, result.elcc_mw.upper) == (5, 5)
    assert any("held to the capacity of G2" in text for text in result.assumptions)


def test_elcc_is_refused_where_more_load_brings_no_more_hours_of_loss():
    net = net_of(1, units=[(0, 50, 0.1), (0, 30, 0.1)], loads=[(0, 60, 1)])
    with pytest.raises(opfrel.InputError, match="does not grow with the load"):
        opfrel.plan(net, elcc="G2")


def test_a_standard_that_is_met_needs_nothing():
    assert opfrel.plan(sloping_load(), lole_standard=5000).firm_capacity_mw.upper == 0


def test_ratings_are_set_against_the_fallback():
    net = net_of(2, [(0, 1, 1, 50, 0)], [(0, 99, 0.01)], [(1, 40, 1)])
    net["series_ratings"] = pd.DataFrame({"L1": [70.0]})
    seasons = ["winter", "spring", "summer", "autumn"]
    net["series_seasonal_ratings"] = pd.DataFrame({"season": seasons, "L1": 62.0})
    assert holds(opfrel.plan(net, elcc="seasonal").elcc_mw, 62 - 50, 0.2)
    assert holds(opfrel.plan(net, elcc="dlr", fallback="seasonal").elcc_mw, 70 - 62, 0.2)
