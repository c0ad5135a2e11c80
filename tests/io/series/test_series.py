from datetime import datetime

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opfrel.io.core.case import Findings
from opfrel.io.series import profiles
from opfrel.io.series.timeline import align
from opfrel.model.time import Clock
from support.series_cases import (
    all_steps,
    demand_of,
    limits_of,
    refused,
    says,
    system_of,
    two_buses,
)


def counting(name, rows, start=None, freq="h", tz=None):
    """Return a series whose value is its row, counted from 1."""
    times = {"time": pd.date_range(start, periods=rows, freq=freq, tz=tz)} if start else {}
    return times | {name: np.arange(1.0, rows + 1)}


def rated(load, ratings, load_option=None):
    given = {kind: each for kind, each in (("load", load), ("ratings", ratings)) if each}
    return system_of(two_buses(**given), ratings="dtr", load=load_option)


def test_a_factor_is_one_shared_column_that_shunts_do_not_follow():
    net = two_buses(load={"factor": [0.5, 1.0]})
    pp.create_motor(net, 1, 4, 0.9)
    pp.create_ward(net, 1, 2, 0, 0, 0)
    pp.create_shunt(net, 1, 0, 1)
    pp.create_load(net, 1, -6)
    system = system_of(net)
    demand = system.grid.loads.demand
    assert demand.factors.shape == (8760, 2)
    assert all_steps(system, demand)[:2].tolist() == [[40, 10, 2, 1, 1], [80, 20, 4, 2, 1]]
    assert all_steps(system, system.grid.units.capacity)[:2, -1].tolist() == [3, 6]


def test_only_truly_proportional_loads_share_a_column():
    shape = np.random.default_rng(1).random(24)
    same = system_of(two_buses(load={"Town": shape * 77.7, "mill (kW)": shape * 3100}))
    assert same.grid.loads.demand.column.tolist() == [1, 1]
    assert demand_of(same, 1)[:24] == pytest.approx(shape * 3.1)
    near = system_of(two_buses(load={"Town": shape, "Mill": shape.round(6)}))
    assert near.grid.loads.demand.column.tolist() == [1, 2]


def test_a_load_without_a_column_follows_the_factor_or_stays():
    alone = system_of(two_buses(load={"Town": [1, 2]}))
    assert set(demand_of(alone, 1)) == {20} and says(alone, 'stay at p_mw: load "Mill"')
    both = system_of(two_buses(load={"Town": [1, 2], "factor": [0.5, 1]}))
    assert all_steps(both, both.grid.loads.demand)[0].tolist() == [1, 10]


@given(st.lists(st.integers(-9, 9), min_size=1, max_size=5), st.integers(-5, 5), st.booleans())
def test_demand_less_supply_is_the_signed_series(values, p_mw, as_factor):
    net = two_buses(load={"factor" if as_factor else "Mill": values})
    net.load.loc[1, "p_mw"] = p_mw
    system = system_of(net)
    loads, units, steps = system.grid.loads, system.grid.units, np.arange(len(values))
    drawn = loads.demand.at(steps)[:, [e.name == "Mill" for e in loads.elements]]
    supplied = units.capacity.at(steps)[:, [e.name == "Mill" for e in units.elements]]
    signed = np.array(values) * (p_mw if as_factor else 1)
    assert drawn.sum(axis=1) == pytest.approx(np.maximum(signed, 0))
    assert supplied.sum(axis=1) == pytest.approx(np.maximum(-signed, 0))
    assert len(units.costs) == len(units.node) == len(units.capacity.column)
    assert len(loads.bus) == len(loads.is_shunt) == len(loads.demand.column)


def test_there_is_one_step_where_nothing_varies():
    assert system_of(two_buses()).calendar.steps == 1
    flat = system_of(two_buses(load={"factor": [0.5] * 8736}))
    assert (flat.calendar.steps, flat.calendar.year_h, demand_of(flat)[0]) == (1, 8736, 40)


def test_peak_load_lasts_8760_hours_while_ratings_vary():
    system = rated(counting("factor", 8736), counting("L1", 8784), load_option="peak")
    assert (system.calendar.year_h, set(demand_of(system))) == (8760, {80})
    assert limits_of(system)[-1] == pytest.approx(8760)


def test_years_take_the_length_of_the_load():
    cut = rated(counting("Town", 8736), counting("L1", 8784))
    assert limits_of(cut) == pytest.approx(np.arange(1, 8737)) and says(cut, "is cut to 8736")
    longer = rated(counting("Town", 8784), counting("L1", 8736))
    assert limits_of(longer)[8712:] == pytest.approx(np.tile(np.arange(8713, 8737), 3))
    assert says(longer, "repeating its last day")


def test_a_typical_week_repeats_through_8760_hours():
    system = system_of(two_buses(load=counting("Town", 168)))
    assert demand_of(system) == pytest.approx(np.arange(8760) % 168 + 1)
    assert says(system, "typical period")


def test_one_year_repeats_against_several_that_each_start_on_new_year():
    system = rated(counting("Town", 8760), counting("L1", 8760 * 3 + 24, "2019"))
    assert (system.calendar.steps, system.calendar.year_h) == (3 * 8760, 8760)
    assert demand_of(system)[::8760] == pytest.approx([1, 1, 1])
    assert limits_of(system)[::8760] == pytest.approx([1, 8761, 8761 + 8784])


def test_quarter_hours_are_kept_and_coarser_steps_held():
    system = rated(counting("Town", 96, "2023", "15min"), counting("L1", 12, "2023", "2h"))
    assert (system.calendar.step_h, system.calendar.steps) == (0.25, 35040)
    assert demand_of(system)[:9] == pytest.approx(range(1, 10))
    assert limits_of(system)[:9] == pytest.approx([1] * 8 + [2])


def test_series_meet_across_time_zones():
    load = counting("Town", 8760, "2023", tz="America/New_York")
    system = rated(load, counting("L1", 8760, "2023", tz="UTC"))
    assert limits_of(system)[0] == pytest.approx(6)  # midnight there is 05:00 UTC


def test_a_year_from_july_meets_the_july_of_another():
    system = rated(counting("Town", 8760, "2022-07-01"), counting("L1", 8760))
    assert system.calendar.start == datetime(2022, 7, 1)
    assert limits_of(system)[[0, 184 * 24]] == pytest.approx([181 * 24 + 1, 1])


def test_an_undated_period_goes_row_by_row_with_a_dated_one():
    system = rated(counting("Town", 6, "2023-05-02 14:00"), counting("L1", 6))
    assert limits_of(system) == pytest.approx(demand_of(system))


def test_years_that_did_not_occur_together_are_pointed_out():
    load, ratings = counting("Town", 730, "2021", "D"), counting("L1", 730, "2022", "D")
    assert says(rated(load, ratings), "did not occur together")


def test_static_and_dynamic_variants_share_their_calendar():
    net = two_buses(load=counting("Town", 8760), ratings=counting("L1", 35040, "2021", "30min"))
    static, dynamic = system_of(net), system_of(net, ratings="dtr")
    assert vars(static.calendar) == vars(dynamic.calendar)
    assert not static.grid.branches.has_sensor.any() and set(limits_of(static).round(6)) == {100}


@pytest.mark.parametrize(
    ("load", "ratings", "message"),
    [
        (counting("Town", 13000), None, "not a whole number of years"),
        (counting("Town", 17520), counting("L1", 26280), "2 years cannot be aligned with the 3"),
        (counting("Town", 24), counting("L1", 23), "24 hours cannot be aligned with the 23"),
        (counting("Town", 24, "2023-01-05"), counting("L1", 24, "2023-07-05"), "05 July"),
        (counting("Town", 200, "1900", "365D"), None, "at most 100 years"),
        (counting("Town", 3650, "1901", "D"), counting("L1", 60, "2023", "min"), "The limit is"),
        ({"Twon": [1]}, None, 'the closest is "Town"'),
        ({"Town": [1, None]}, None, "index 1, Town: the value is missing"),
        ({"Town": [1], "town": [2]}, None, "has two columns"),
        (None, {"L1": [-1]}, "-1 is out of range"),
    ],
)
def test_series_that_make_no_sense_are_refused(load, ratings, message):
    assert message in refused(rated, load, ratings)


def test_too_many_distinct_shapes_are_refused(monkeypatch):
    monkeypatch.setattr(profiles, "MAX_VALUES", 2 * 8760)
    assert "distinct series" in refused(system_of, two_buses(load={"Town": [1, 2], "Mill": [2, 1]}))


def test_generation_keeps_its_rating_and_is_cut_to_it():
    system = system_of(two_buses(generation={"Süd": [10, 50, -1]}))
    capacity = system.grid.units.capacity
    assert capacity.base_mw.tolist() == [200, 40]
    assert all_steps(system, capacity)[:3].tolist() == [[200, 10], [200, 40], [200, 0]]
    assert says(system, "cut to between 0 and max_p_mw")


def test_a_unit_without_a_rating_takes_the_peak_of_its_series():
    net = two_buses(generation={"Süd": [10, 50]})
    net.sgen["max_p_mw"] = np.nan
    assert system_of(net).grid.units.capacity.base_mw[1] == 50


def test_times_survive_pandapowers_json():
    load = counting("Town", 96, "2023-03-01", "15min", "Europe/Berlin")
    net = two_buses(load=load, ratings=counting("L1", 12, "2023-03-01", "2h", "UTC"))
    net["series_generation"] = pd.DataFrame(counting("G1", 48, "2023-03-01", "30min", "Asia/Dubai"))
    net["series_generation"] = net["series_generation"].set_index("time")
    before = system_of(net, ratings="dtr")
    after = system_of(pp.from_json_string(pp.to_json(net)), ratings="dtr")
    assert vars(after.calendar) == vars(before.calendar)
    assert (limits_of(after) == limits_of(before)).all()
    assert (after.grid.units.capacity.factors == before.grid.units.capacity.factors).all()


def test_a_pandas_series_is_a_column():
    net = two_buses()
    net["series_load"] = pd.Series([1.0, 1.5], name="factor")
    assert demand_of(system_of(net))[:2].tolist() == [80, 120]


def test_only_weather_that_is_used_is_among_the_assumptions():
    static, dynamic = (system_of("rbts", ratings=ratings) for ratings in ("str", "dtr"))
    assert not says(static, "weather") and static.calendar.steps == dynamic.calendar.steps
    assert says(dynamic, "Greensboro") and says(dynamic, "weather is cut to 8736 hours")
    assert says(system_of("smart-microgrid"), "Sand Point")  # static, but with a wind turbine
    mine = pd.DataFrame({"temp_air": [20], "wind_speed": [5], "ghi": [100]})
    replaced = system_of("smart-microgrid", weather=mine)
    assert not says(replaced, "Sand Point") and not says(replaced, "Greensboro")


def test_a_series_of_one_row_is_spoken_of_as_one_hour():
    said = align({"w.csv": Clock(1)}, None, Findings()).fitted["w.csv"]
    assert said == ["The hour of w.csv is a typical period, repeated through a year of 8760 hours."]
