import numpy as np
import pandas as pd
import pytest

from support.series_cases import all_steps, limits_of, refused, says, system_of, two_buses

REFERENCE = {"temp_air": 40, "wind_speed": 0.61, "wind_direction": 0, "ghi": 1000}


def weather(*changes):
    return pd.DataFrame([REFERENCE | change for change in changes])


def east_west(*changes, **columns):
    net = two_buses(weather=weather(*changes))
    net.line = net.line.assign(**{"azimuth_deg": 90.0} | columns)
    return net


@pytest.mark.parametrize("standard", ["ieee738", "cigre601"])
def test_the_reference_weather_gives_the_static_rating(standard):
    net = east_west({"temp_air": 25}, static_temp_air_c=25, conductor=["Raven", "drake", None])
    system = system_of(net, ratings="dtr", rating_standard=standard)
    assert all_steps(system, system.grid.branches.normal)[0] == pytest.approx([100] * 3)


def test_night_and_calm_match_the_heat_terms_of_the_ieee_example():
    # In W/m: forced convection 81.93, natural 42.42, radiation 39.1, and sun 0.8 × 28.1 = 22.48.
    system = system_of(east_west({"ghi": 0}, {"wind_speed": 0}, {"wind_speed": 9}), ratings="dtr")
    static = 81.93 + 39.1 - 22.48
    expected = [((81.93 + 39.1) / static) ** 0.5, ((42.42 + 39.1 - 22.48) / static) ** 0.5, 1.5]
    assert limits_of(system)[:3] / 100 == pytest.approx(expected, abs=1e-3)
    assert says(system, "below static in 2920 hours")


def test_lines_share_a_column_only_if_they_are_alike():
    changes = ({"wind_speed": 1}, {"wind_speed": 9})
    for columns in ({"azimuth_deg": [10, 190, 11]}, {"dtr_max_factor": [None, 1.5, 1.2]}):
        system = system_of(east_west(*changes, **columns), ratings="dtr")
        assert system.grid.branches.normal.column.tolist() == [1, 1, 2]
    assert limits_of(system, 2).max() == pytest.approx(120)


def test_an_unknown_direction_is_45_degrees():
    known = system_of(east_west({"wind_direction": 45}), ratings="dtr")
    for net in (east_west({}, azimuth_deg=np.nan), east_west({"wind_direction": np.nan})):
        system = system_of(net, ratings="dtr")
        assert limits_of(system) == pytest.approx(limits_of(known)) and says(system, "45°")
    assert not says(known, "45°")


@pytest.mark.parametrize(
    ("columns", "sensors"),
    [
        ({}, [True, True, True]),
        ({"type": ["ol", "cs", None]}, [True, False, True]),
        ({"type": ["ol", "cs", None], "dtr": True}, [True, False, True]),
        ({"dtr": [True, None, False]}, [True, False, False]),
        ({"dtr": [None, None, False]}, [True, True, False]),
    ],
)
def test_which_lines_have_a_sensor(columns, sensors):
    system = system_of(east_west({"wind_speed": 9}, **columns), ratings="dtr")
    assert system.grid.branches.has_sensor.tolist() == sensors
    limits_mw = all_steps(system, system.grid.branches.normal)[0]
    assert limits_mw == pytest.approx(np.where(sensors, 150, 100))


def test_the_users_ratings_are_uncapped_and_win_over_weather():
    net = east_west({"wind_speed": 9})
    net["series_ratings"] = pd.DataFrame({"L2": [300, 50]})
    system = system_of(net, ratings="dtr")
    limits_mw = all_steps(system, system.grid.branches.normal)[:2]
    assert limits_mw == pytest.approx(np.array([[150, 300, 150], [150, 50, 150]]))
    assert says(system, "below static in 4380 hours")


def test_the_weather_option_replaces_the_cases():
    system = system_of(east_west({"wind_speed": 9}), ratings="dtr", weather=weather({}))
    assert limits_of(system) == pytest.approx(100)


def test_weather_for_each_line_from_a_folder(tmp_path):
    weather({}).to_csv(tmp_path / "L1.csv", index=False)
    weather({"wind_speed": 9}).to_csv(tmp_path / "coast.csv", index=False)
    net = east_west({}, weather=[None, "coast", None])
    system = system_of(net, ratings="dtr", weather=tmp_path)
    assert all_steps(system, system.grid.branches.normal)[0] == pytest.approx([100, 150, 100])
    assert system.grid.branches.has_sensor.tolist() == [True, True, False]
    assert 'at the site "coast"' in refused(system_of, two_buses(), weather=tmp_path)


def test_refusals():
    assert "has neither" in refused(system_of, two_buses(), ratings="dtr")
    assert "Drake" in refused(system_of, east_west({}, conductor="Duck"))
    assert "dtr_max_factor" in refused(system_of, east_west({}, dtr_max_factor=0.3))
    no_wind = two_buses(weather={"temp_air": [10]})
    assert "needs wind_speed" in refused(system_of, no_wind, ratings="dtr")
