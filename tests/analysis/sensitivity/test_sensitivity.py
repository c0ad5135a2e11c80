import numpy as np
import pandas as pd
import pytest

import opfrel
from support.nets import net_of, random_study

OPTIONS = {"ratings": "dtr", "threshold": 0}


def held(net, row, rate):
    if row.element_type == "sensor":
        change = (
            {f"line.{row.name}.dtr": False}
            if rate
            else {f"line.{row.name}.dtr_failure_rate_per_year": 0}
        )
    else:
        change = {f"{row.element_type}.{row.name}.forced_outage_rate": rate}
    return opfrel.assess(net, set=change, **OPTIONS)


@pytest.mark.parametrize("seed", [1, 2])
def test_the_ranking_equals_a_run_for_each_component(seed):
    net = random_study(seed)
    result = opfrel.sensitivity(net, **OPTIONS)
    assert {"gen", "line", "bus", "sensor", "cyber_node"} <= set(result.components.element_type)
    assert result.components.eens_if_perfect_mwh.round(6).is_monotonic_increasing
    for row in result.components.itertuples():
        up, down = held(net, row, 0), held(net, row, 1)
        assert row.eens_if_perfect_mwh == pytest.approx(up.eens_mwh.value)
        assert row.birnbaum == pytest.approx(down.lolp.value - up.lolp.value, abs=1e-9)
        if abs(row.birnbaum) > 1e-6:
            rate = (result.lolp.value - up.lolp.value) / row.birnbaum
            assert row.down_given_loss == pytest.approx(rate * down.lolp.value / result.lolp.value)


@pytest.mark.parametrize("method", ["sample", "importance"])
def test_a_sampled_ranking_agrees_within_its_errors(method):
    exact = opfrel.sensitivity(random_study(1), **OPTIONS).components
    found = opfrel.sensitivity(
        random_study(1), ratings="dtr", method=method, samples=10**5
    ).components
    both = exact.merge(found, on=["element_type", "name"], suffixes=("_exact", ""))
    assert len(both) == len(exact)
    for name in ("eens_if_perfect_mwh", "eens_saved_mwh", "birnbaum", "down_given_loss"):
        assert (abs(both[name] - both[f"{name}_exact"]) <= 4 * both[f"{name}_stderr"] + 1e-9).all()


def test_the_control_variate_makes_a_ranking_of_units_precise():
    exact, found = (
        opfrel.sensitivity("rbts", load="peak", method=method)
        .components.set_index("name")
        .sort_index()
        for method in ("enumerate", "importance")
    )
    gap = abs(found.eens_saved_mwh - exact.eens_saved_mwh)
    assert (gap < 4 * found.eens_saved_mwh_stderr + 0.01).all()
    assert gap["G1"] < 0.02 * exact.eens_saved_mwh["G1"]
    assert np.ptp(found.eens_saved_mwh + found.eens_if_perfect_mwh) < 1e-6


def test_a_ranking_is_exact_where_the_control_explains_every_loss():
    # The middle unit is kept out for a quarter of the year, so the periods differ.
    units = [(0, 60, 0.1), (0, 60, 0.1), (0, 45, 0.2), (0, 20, 0.05)]
    net = net_of(1, units=units, loads=[(0, 100, 1)])
    net["maintenance"] = pd.DataFrame([{"name": "G3", "start_h": 0, "end_h": 2190}])
    exact, found = (
        opfrel.sensitivity(net, method=method).components.set_index("name").sort_index()
        for method in ("enumerate", "importance")
    )
    for name in ("eens_if_perfect_mwh", "birnbaum", "down_given_loss"):
        assert list(found[name]) == pytest.approx(list(exact[name]))


def test_a_component_never_seen_down_in_a_loss_gets_a_wide_error():
    # The spare line plays no part, so its Birnbaum importance is 0 and not minus LOLP.
    net = net_of(2, [(0, 1, 1, 99, 0), (0, 1, 1, 99, 1e-6)], [(0, 50, 0.1)], [(1, 40, 1)])
    spare = opfrel.sensitivity(net, samples=10_000).components.set_index("name").loc["L2"]
    assert spare.birnbaum_lower <= 0 <= spare.birnbaum_upper


def radial():
    """A unit (down 10 %) feeds 40 MW over a 30 MW line; the load's terminal is down 5 %."""
    net = net_of(2, [(0, 1, 1, 30, 0)], [(0, 50, 0.1)], [(1, 40, 1)])
    opfrel.create_cyber_node(net, "A", "server")
    opfrel.create_cyber_node(net, "T", "terminal", forced_outage_rate=0.05)
    opfrel.create_cyber_link(net, "A", "T")
    opfrel.create_cyber_effect(net, "T", "trip", "load", 0)
    return net


@pytest.mark.parametrize("plain", [False, True])
def test_causes_states_and_line_values_match_a_hand_calculation(plain):
    result = opfrel.sensitivity(radial(), plain=plain)
    causes = result.eens_by_cause.set_index("name").eens_mwh / 8760
    assert dict(causes) == pytest.approx({"generation": 4, "network": 9, "cyber": 0.045 * 30})
    worst = result.worst_states.iloc[:2]
    assert list(worst.state) == ["nothing down", 'gen "G1" down']
    assert list(worst.eens_mwh / 8760) == pytest.approx([0.855 * 10, 0.095 * 40])
    assert list(result.branch_values.eens_saved_mwh_per_mw) == pytest.approx([0.855 * 8760])


def test_line_values_equal_finite_differences_on_a_meshed_grid():
    lines = [(0, 1, 1, 21, 0.1), (1, 2, 2, 13, 0.1), (0, 2, 3, 17, 0.1)]
    net = net_of(3, lines, [(0, 99, 0.05)], [(1, 19, 1), (2, 23, 2)])
    result = opfrel.sensitivity(net)
    values = result.branch_values.set_index("name").eens_saved_mwh_per_mw
    for name, line in zip(net.line.name, lines, strict=True):
        raised = opfrel.assess(net, set=f"line.{name}.max_i_ka=x1.0001")
        saved = (result.eens_mwh.value - raised.eens_mwh.value) / (line[3] * 1e-4)
        assert values.get(name, 0) == pytest.approx(saved, rel=1e-5, abs=1e-5)
    assert len(values) == 2


def test_sweeps_give_the_critical_element_criterion():
    # Twice the failure rate makes odds of 1/9 into 2/9, and of 1/19 into 2/19.
    result = opfrel.sensitivity(
        radial(), sweep=["gen", "terminal", "load.C1.p_mw=20,40"], cec_min=0.1
    )

    def edns_mw(unit=0.1, terminal=0.05):
        return 40 - 30 * (1 - unit) * (1 - terminal)

    changes = [
        edns_mw(unit=2 / 11) - edns_mw(),
        edns_mw(terminal=2 / 21) - edns_mw(),
        edns_mw() - 20 * 0.145,
    ]
    assert list(result.criticality.cec) == pytest.approx([x / edns_mw() for x in changes])
    assert list(result.criticality.critical) == [True, False, True]


def test_a_sampled_sweep_pairs_variants_whose_rates_differ():
    exact, found = (
        opfrel.sensitivity("rbts", load="peak", sweep="gen=0.5,2", method=method).sweeps
        for method in ("enumerate", "importance")
    )
    assert (abs(found.eens_mwh - exact.eens_mwh) < 4 * found.eens_mwh_stderr + 0.1).all()


def test_an_unknown_class_is_refused_with_the_known_ones():
    with pytest.raises(opfrel.InputError, match='closest is "terminal"'):
        opfrel.sensitivity(radial(), sweep="terminals")


def test_a_case_with_storage_is_ranked_from_simulated_years():
    net = net_of(1, units=[(0, 60, 0.1), (0, 5, 0.1)], loads=[(0, 50, 1)])
    net.gen["repair_time_h"] = 10.0
    net.storage = (
        pd.DataFrame(
            [
                {
                    "name": "S",
                    "bus": 0,
                    "p_mw": 0,
                    "max_p_mw": 50,
                    "min_p_mw": -50,
                    "max_e_mwh": 100,
                    "in_service": True,
                }
            ]
        )
        .reindex(columns=[*net.storage.columns.union(["max_p_mw", "min_p_mw"])])
        .fillna({"scaling": 1, "soc_percent": 100})
    )
    result = opfrel.sensitivity(net, years=50)
    assert list(result.components.name) == ["G1", "G2"]
    assert result.components.eens_if_perfect_mwh[0] == pytest.approx(0, abs=1e-6)


def test_line_values_are_exact_where_only_rounding_is_left_out():
    # The line lets 30 of 40 MW through while either unit is up, so one more MW saves 0.91 MW.
    net = net_of(2, [(0, 1, 1, 30, 0.0)], [(0, 50, 0.3), (0, 60, 0.3)], [(1, 40, 1)])
    row = opfrel.sensitivity(net, threshold=0).to_dict()["branch_values"][0]
    saved = row["eens_saved_mwh_per_mw"]
    assert [saved[x] for x in ("lower", "value", "upper")] == pytest.approx([0.91 * 8760] * 3)
