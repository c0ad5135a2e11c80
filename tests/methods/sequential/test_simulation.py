from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import opfrel
from opfrel.methods.run import run
from opfrel.methods.sequential import method as simulation
from opfrel.model.components import Change, Component, Level, PlannedOutage, Target
from opfrel.model.system import System
from opfrel.model.time import Calendar
from opfrel.operation.opf.batch import Curtailer
from opfrel.operation.opf.operation import Opf
from opfrel.support.errors import InputError
from support.chronology import agrees, simulated, with_demand, with_stores
from support.systems import failing, grid_of, random_system, with_options


def one_bus(units_mw, down, repair_time_h, steps=1, load_mw=50, **calendar):
    grid = grid_of(1, units=[(0, mw) for mw in units_mw], loads=[(0, load_mw, 1000)])
    components = failing(grid.units.elements, Target.UNIT, down, repair_time_h)
    return System("one bus", grid, Calendar(steps, **calendar), components)


def short_year(*series_mw, unit_mw=10, **calendar):
    """One unit that never fails, and a year as long as the series unless told otherwise."""
    grid = grid_of(1, units=[(0, unit_mw)], loads=[(0, 0, 0)] * len(series_mw))
    steps = len(series_mw[0])
    calendar = Calendar(steps, **{"year_h": steps} | calendar)
    return System("short", with_demand(grid, *series_mw), calendar)


@pytest.mark.parametrize("repair_time_h", [10, 2, 0.25])
@pytest.mark.parametrize(("steps", "step_h"), [(1, 1.0), (8760, 1.0), (35040, 0.25)])
def test_one_component_has_the_closed_form_frequency_and_duration(repair_time_h, steps, step_h):
    # With λ = 20 a year: U = λr / (8760 + λr), f = λ (1 − U), and a loss lasts r.
    down = 20 * repair_time_h / (8760 + 20 * repair_time_h)
    found = simulated(one_bus([60], down, repair_time_h, steps, step_h=step_h), years=200).indices
    assert agrees(found["lolp"], down, 0.03)
    assert agrees(found["lolf_per_year"], 20 * (1 - down), 0.02)
    assert agrees(found["mean_duration_h"], repair_time_h, 0.02)
    assert found["saifi"] == found["lolf_per_year"]


@pytest.mark.parametrize(
    ("unit_mw", "lolp", "leaving_per_h"),
    # In parallel both are down, and either repair ends it. In series either is down, and the loss
    # ends only from a state with just one down.
    [(60, 0.1**2, 0.1**2 * 2 / 2), (30, 1 - 0.9**2, 2 * 0.1 * 0.9 / 2)],
)
def test_two_components_have_the_closed_form_frequency_and_duration(unit_mw, lolp, leaving_per_h):
    result = simulated(one_bus([unit_mw] * 2, 0.1, 2.0, 8760), years=150)
    assert agrees(result.indices["lolf_per_year"], 8760 * leaving_per_h, 0.01)
    assert agrees(result.indices["mean_duration_h"], lolp / leaving_per_h, 0.01)
    bus = result.sections["buses"][0]["lolf_per_year"]
    assert bus.value == pytest.approx(result.indices["lolf_per_year"].value)


def test_an_outage_that_spans_years_is_counted_once():
    # Down half of the time, for a year at a time: f = U / r = 0.5. Counting each piece gives 1.
    result = simulated(one_bus([60], 0.5, 8760.0), years=5000)
    assert agrees(result.indices["lolf_per_year"], 0.5, 0.02)
    assert agrees(result.indices["mean_duration_h"], 8760, 0.03)
    assert result.sections["events"][0]["cut_short"]
    assert f"500 largest of {result.sections['events_seen']:,}" in " ".join(result.assumptions)


def test_a_chain_of_three_levels():
    # A cycle 60 → 40 → 0 → 60 MW, staying 80, 15 and 5 h: one loss of 20 h in each 100 h.
    system = one_bus([60], 0.1, 1.0)
    levels = (
        Level("up", 0.8),
        Level("derated", 0.15, (Change(Target.UNIT, 0, 2 / 3),)),
        Level("down", 0.05, (Change(Target.UNIT, 0),)),
    )
    rates = ((0, 1 / 80, 0), (0, 0, 1 / 15), (1 / 5, 0, 0))
    chain = Component(system.grid.units.elements[0], levels, rates)
    found = simulated(replace(system, components=(chain,)), years=300).indices
    assert agrees(found["lolf_per_year"], 87.6, 0.01)
    assert agrees(found["mean_duration_h"], 20, 0.01)
    assert agrees(found["edns_mw"], 0.15 * 10 + 0.05 * 50, 0.01)


@pytest.mark.parametrize("down", [0.01, 0.6])
def test_a_unit_with_no_repair_time_is_drawn_each_step_with_a_warning(down):
    result = simulated(one_bus([60], down, None, year_h=48), years=4000)
    assert agrees(result.indices["lolp"], down, 0.03)
    assert agrees(result.indices["lolf_per_year"], 48 * down * (1 - down), 0.03)
    assert 'No repair time is given for gen "G1"' in " ".join(result.warnings)


def test_hand_worked_year_of_three_days():
    # 10 MW serve two loads. Hours 23 and 24 lack 4 MW of the first, with 30 customers. Hour 25
    # lacks 2 MW, which both share. Hour 40 lacks 1 MW of the second, with 10 customers.
    first, second = np.zeros((2, 72))
    first[[23, 24, 25]], second[[25, 40]] = (14, 14, 6), (6, 11)
    system = short_year(first, second)
    system.grid.loads.customers[:] = 30, 10
    result = simulated(system, years=3)
    expected = {
        "lole_h": 4,
        "eens_mwh": 11,
        "lolf_per_year": 2,
        "mean_duration_h": 2,
        "loss_days_per_year": 2,
        "normalised_eens_ppm": 11 / 51 * 1e6,
        "cvar95_mwh": 11,
        "saifi": (30 * 1 + 10 * 2) / 40,
        "saidi_h": (30 * 3 + 10 * 2) / 40,
        "caidi_h": 110 / 50,
        "asai": 1 - 110 / 40 / 72,
    }
    assert {name: result.indices[name].value for name in expected} == pytest.approx(expected)
    assert [row["lolf_per_year"].value for row in result.sections["loads"]] == [1, 2]
    event = result.sections["events"][0]
    assert [event[x] for x in ("start_h", "duration_h", "energy_mwh", "peak_mw")] == [23, 3, 10, 4]
    assert result.sections["month_hours"][16]["eens_mwh"].value == pytest.approx(1)


@pytest.mark.parametrize(("series", "events"), [([12, 5, 5, 12], 1), ([12, 5, 12, 5], 2)])
def test_a_loss_at_new_year_is_one_event(series, events):
    assert simulated(short_year(series), years=2).indices["lolf_per_year"].value == events


def test_years_of_the_series_take_turns():
    system = short_year([5, 5, 11, 5, 5, 5, 5, 15], year_h=1, step_h=0.25)
    result = simulated(system, years=3)
    assert [row["energy_mwh"] for row in result.sections["yearly_totals"]] == [0.25, 1.25, 0.25]
    assert "a multiple of 2" in " ".join(result.warnings)


def test_maintenance_begins_and_ends_on_time():
    outage = PlannedOutage("G1 maintained", (Change(Target.UNIT, 0),), 30, 50)
    result = simulated(replace(short_year([5] * 72), outages=(outage,)), years=2)
    event = result.sections["events"][0]
    assert (event["start_h"], event["duration_h"], event["outages"]) == (30, 20, "G1 maintained")
    assert result.indices["loss_days_per_year"].value == 2


def test_loss_days_do_not_depend_on_whether_spells_are_cut_into_hours():
    whole, cut = (simulated(one_bus([60], 0.1, 40.0, steps), years=20) for steps in (1, 8760))
    for name, index in whole.indices.items():
        assert index.value == pytest.approx(cut.indices[name].value), name


def test_a_loss_without_end_has_no_duration():
    result = simulated(short_year([12, 12]), years=2)
    assert result.indices["lolf_per_year"].value == 0
    assert "mean_duration_h" not in result.indices
    assert "No loss began" in " ".join(result.warnings)


def test_a_run_that_sees_no_loss_ends_with_upper_bounds(monkeypatch):
    monkeypatch.setattr(simulation, "MAX_BATCHES", 100)
    result = simulated(one_bus([60], 1e-12, 10.0))
    years = result.sections["years"]
    assert result.indices["lolf_per_year"].upper == pytest.approx(3 / years, rel=0.05)
    assert result.indices["cvar95_mwh"].upper > result.indices["eens_mwh"].upper > 0
    assert f"No loss was seen in {years} years" in " ".join(result.warnings)


def test_a_run_stops_at_its_cov_or_says_that_it_did_not(monkeypatch):
    eens = simulated(one_bus([60], 0.002, 10.0), cov=0.05).indices["eens_mwh"]
    assert 0.04 < eens.stderr / eens.value <= 0.05
    monkeypatch.setattr(simulation, "MAX_BATCHES", 20)
    assert "and not 1.0 %" in " ".join(simulated(one_bus([60], 0.002, 10.0)).warnings)


def test_years_do_not_depend_on_the_batch_size(monkeypatch):
    system = replace(random_system(3, steps=48, dtr=True), calendar=Calendar(48, 48))
    whole = simulated(system, years=60)
    monkeypatch.setattr(simulation, "batch_size", lambda _: 80)
    cut = simulated(system, years=60)
    assert cut.sections["events"] == whole.sections["events"] != []
    for name, index in whole.indices.items():
        assert index.value == pytest.approx(cut.indices[name].value, rel=1e-12), name


def values_of(result):
    buses = [
        x[key].value for x in result.sections["buses"] for key in ("eens_mwh", "lolf_per_year")
    ]
    return [result.states, *(index.value for index in result.indices.values()), *buses]


@given(st.integers(0, 10**6), st.booleans())
@settings(max_examples=25)
def test_leaving_safe_spells_whole_changes_nothing(seed, dtr):
    system = random_system(seed, steps=96, down=0.03, dtr=dtr, years=20)
    system = replace(system, calendar=Calendar(96, 48))
    with patch.object(Curtailer, "safe_throughout", lambda _, states, steps: steps < 0):
        every_step = simulated(system)
    assert values_of(simulated(system)) == pytest.approx(values_of(every_step), abs=1e-6)


def test_tuned_equals_plain():
    system = replace(random_system(5, steps=48, down=0.05, dtr=True), calendar=Calendar(48, 48))
    tuned, plain = (simulated(system, years=6, plain=plain) for plain in (False, True))
    assert tuned.indices["eens_mwh"].value > 0
    assert values_of(tuned) == pytest.approx(values_of(plain), abs=1e-5)


def test_workers_do_not_change_the_result():
    one, two = (simulated(one_bus([60], 0.01, 10.0), years=100, workers=n) for n in (1, 2))
    assert (one.indices, one.sections) == (two.indices, two.sections)


def test_variants_share_the_outages_of_the_components_that_they_share():
    # The second variant lists its units in another order and has a third, which gives nothing.
    first, second = one_bus([60, 60], 0.1, 10.0), one_bus([60, 60, 0], 0.1, 10.0)
    second = replace(second, components=second.components[::-1])
    systems = [with_options(x, method="sequential", years=30) for x in (first, second)]
    runs = run(systems, [(1, 0)])
    assert set(runs.differences[1, 0]) == set(runs.results[0].indices)
    for name, change in runs.differences[1, 0].items():
        assert (change.value, change.stderr) == pytest.approx((0, 0), abs=1e-8), name


def test_the_distribution_of_yearly_energy():
    # Twenty years of series that lose 1, 2, … 20 MWh, each simulated five times.
    result = simulated(short_year(10 + np.arange(1, 21), year_h=1), years=100)
    quantiles = {row["quantile"]: row["eens_mwh"].value for row in result.sections["yearly_eens"]}
    assert quantiles == {0.05: 1, 0.25: 5, 0.5: 10, 0.75: 15, 0.9: 18, 0.95: 19}
    assert result.indices["cvar95_mwh"].value == pytest.approx(20)


def test_intervals_cover_the_truth_as_often_as_they_claim():
    # Two failures a year of 10 h. With N failures the energy is 50 MW × a gamma(N) time, whose
    # worst 5 % is found below by drawing it directly.
    rng = np.random.default_rng(0)
    energy = np.sort(50 * rng.gamma(rng.poisson(2, 10**6), 10))
    truth = {"lolf_per_year": 2, "mean_duration_h": 10, "cvar95_mwh": energy[-50_000:].mean()}
    system = one_bus([60], 20 / 8780, 10.0)
    covered = dict.fromkeys(truth, 0)
    for seed in range(60):
        found = simulated(system, years=120, seed=seed).indices
        for name, value in truth.items():
            covered[name] += found[name].lower <= value <= found[name].upper
    assert min(covered.values()) >= 51, covered


def operated(system, kind):
    with patch("opfrel.methods.core.evaluator.operation_for", kind):
        return simulated(system)


def test_causes_add_up_to_the_total():
    class ByDepth(Opf):
        causes = ("one", "both", "never")

        def simulate(self, states, years):
            outcome = self.evaluate(states)
            return replace(outcome, cause=1 * (outcome.shed_mw[:, 0] > 49))

    result = operated(with_options(one_bus([30, 30], 0.1, 20.0), years=200), ByDepth)
    parts = result.sections["causes"]
    for name in ("lolp", "eens_mwh", "lolf_per_year", "loss_days_per_year", "saifi", "saidi_h"):
        total = sum(part[name].value for part in parts.values())
        assert total == pytest.approx(result.indices[name].value), name
    unserved = sum(1 - part["asai"].value for part in parts.values())
    assert unserved == pytest.approx(1 - result.indices["asai"].value)
    assert agrees(parts["both"]["lolp"], 0.01, 0.05)
    assert parts["never"]["eens_mwh"].value == 0 < parts["never"]["eens_mwh"].upper


def test_an_operation_may_ask_for_whole_steps():
    class WholeSteps(Opf):
        has_past, splits_steps = True, False

        def simulate(self, states, years):
            assert (np.diff(years.starts) == 8760).all() and (years.hours == 1).all()
            return self.evaluate(states)

    # Read each hour, a chain goes from up to down with probability U (1 − exp(−λ − μ)).
    result = operated(with_options(one_bus([60], 0.1, 2.0), years=50), WholeSteps)
    assert agrees(result.indices["lolp"], 0.1, 0.02)
    assert agrees(result.indices["lolf_per_year"], 8760 * 0.09 * (1 - np.exp(-0.5 / 0.9)), 0.01)


def test_scenarios_are_refused():
    system = replace(short_year([5, 12]), calendar=Calendar(2, weights=np.array([0.9, 0.1])))
    with pytest.raises(InputError, match="no order of time"):
        simulated(system, years=1)


def test_an_operation_that_would_never_drain_its_stores_is_refused():
    system = one_bus([60], 0.1, 2.0)
    with pytest.raises(InputError, match="does not follow the charge"):
        operated(replace(system, grid=with_stores(system.grid, (0, 1, 1, 1, 1, 1))), Opf)


def test_rbts_agrees_with_its_exact_hourly_values():
    result = opfrel.assess("rbts", method="sequential", years=4000)
    assert agrees(result.indices["lolp"], 0.00126897, 0.03)
    assert agrees(result.indices["eens_mwh"], 132.6945, 0.03)
    assert agrees(result.sections["buses"][2]["eens_mwh"], 10.0114, 0.15)
    assert agrees(result.sections["buses"][5]["eens_mwh"], 122.5433, 0.03)
