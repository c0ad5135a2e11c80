from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opfrel.methods.core.season_hours import season_hours
from opfrel.model.components import PlannedOutage
from opfrel.model.system import System
from opfrel.model.time import Calendar, Profile
from opfrel.support.errors import InputError
from support.systems import grid_of

HOUR, DAY = np.arange(8760) % 24, np.arange(8760) // 24


def system_of(load, wind, sun):
    grid, ones = grid_of(1, units=[(0, 1), (0, 2), (0, 3)], loads=[(0, 5, 1)]), np.ones(8760)
    capacity = Profile(
        grid.units.capacity.base_mw, np.arange(3), np.column_stack((ones, wind, sun))
    )
    demand = Profile(grid.loads.demand.base_mw, np.ones(1, int), np.column_stack((ones, load)))
    grid = replace(
        grid, units=replace(grid.units, capacity=capacity), loads=replace(grid.loads, demand=demand)
    )
    return System("year", grid, Calendar(8760))


def test_constant_weather_leaves_96_season_hours_of_90_to_92_hours():
    reduced = season_hours(system_of(1.0 * HOUR, 0 * HOUR + 0.5, 0 * HOUR), 10)
    assert reduced.calendar.weights * 8760 == pytest.approx(np.repeat([90, 92, 92, 91], 24))
    assert reduced.grid.loads.demand.factors[:, 1] == pytest.approx(np.tile(np.arange(24), 4))


def test_wind_and_sun_pair_as_independent():
    # The sun shines at noon on the windy half of the days. As independent, both are there for a
    # quarter of the noons.
    reduced = season_hours(system_of(0 * HOUR + 1, DAY % 2, (DAY % 2) * (HOUR == 12)), 4)
    both = reduced.grid.units.capacity.factors.min(axis=1) == 1
    assert reduced.calendar.steps == 96 * 2 + 4 * 2
    assert reduced.calendar.weights[both].sum() == pytest.approx(1 / 24 / 4, rel=0.01)


@settings(max_examples=15)
@given(st.integers(0, 1000), st.integers(2, 12))
def test_means_and_the_time_at_no_and_full_wind_are_kept(seed, segments):
    rng = np.random.default_rng(seed)
    wind, sun = np.clip(rng.normal(0.4, 0.5, 8760), 0, 1), rng.random(8760) * (abs(HOUR - 12) < 5)
    system = system_of(rng.random(8760), wind, sun)
    reduced = season_hours(system, segments)
    calendar, factors = reduced.calendar, reduced.grid.units.capacity.factors
    assert calendar.weights.sum() == pytest.approx(1)
    assert calendar.steps <= 4 * (9 * segments**2 + 15 * segments)
    for profile in (lambda x: x.grid.units.capacity, lambda x: x.grid.loads.demand):
        assert profile(reduced).mean_mw(calendar) == pytest.approx(
            profile(system).mean_mw(system.calendar)
        )
    for level in (0, 1)[: segments - 1]:
        assert calendar.weights[factors[:, 1] == level].sum() == pytest.approx(
            (wind == level).mean()
        )


def test_the_discretisation_error_is_stated():
    # Load alternates between 0 and 5 MW against 1 MW: 2 MW short on average, but 1.5 at mean load.
    (warning,) = season_hours(system_of(DAY % 2, 0 * HOUR, 0 * HOUR), 2).warnings
    assert "from 5 to 2.5" in warning
    assert "by -25." in warning


def test_maintenance_is_refused():
    system = replace(
        system_of(HOUR, HOUR, HOUR), outages=(PlannedOutage("G1 maintained", (), 0, 100),)
    )
    with pytest.raises(InputError, match="G1 maintained"):
        season_hours(system, 5)
