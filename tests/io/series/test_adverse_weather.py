"""The series failure_factor, made from the weather."""

import numpy as np
import pandas as pd
import pytest

import opfrel
from opfrel_networks import rbts
from support.plain_nets import built
from support.storms import double_circuit

# A tenth of the hours blow at 25 m/s, a fifth freeze, and another tenth are hot.
WEATHER = pd.DataFrame(
    {
        "wind_speed": np.tile([25.0, *[4.0] * 9], 876),
        "temp_air": np.tile([10.0, -20, -20, 40, *[10] * 6], 876),
    }
)


def calm_net():
    net = double_circuit([1.0])
    del net["series_failure_factor"]
    return net


def test_the_share_of_failures_falls_in_the_wind_and_the_yearly_rate_stays():
    found = opfrel.failure_factor(calm_net(), weather=WEATHER, wind_above_m_per_s=20, share=0.55)
    assert list(found) == ["line"]
    assert found["line"][:2].tolist() == pytest.approx([0.55 / 0.1, 0.45 / 0.9])
    assert found["line"].mean() == pytest.approx(1)


def test_units_follow_cold_and_heat():
    limits = {"temp_below_c": -10, "temp_above_c": 35}
    found = opfrel.failure_factor(calm_net(), weather=WEATHER, share=0.6, **limits)
    assert found["gen"][:4].tolist() == pytest.approx([0.4 / 0.7, 2, 2, 2])


def test_each_line_follows_its_own_site():
    weather = {"L1": WEATHER, "L2": WEATHER.assign(wind_speed=3.0)}
    net = calm_net()
    made = opfrel.failure_factor(net, weather=weather, wind_above_m_per_s=20, share=0.55)
    assert list(made) == ["line.L1", "line.L2"]
    net["series_failure_factor"] = made
    system = built(net)
    factors = system.failure_factors
    assert [factors.values[factors.series_of(x), 0] for x in system.components] == [5.5, 1.0]


def test_a_line_is_in_a_storm_while_any_part_of_it_is():
    xarray = pytest.importorskip("xarray")
    net = calm_net()
    net.bus["geo"] = [f'{{"type": "Point", "coordinates": [{x}, 50.0]}}' for x in (10.0, 11.0)]
    wind = np.full((24, 2, 3), 3.0)
    wind[2, :, 0], wind[5, :, 2] = 30.0, 30.0
    axes = {"time": pd.date_range("2021-01-01", periods=24, freq="h")}
    axes |= {"latitude": [50.0, 50.5], "longitude": [10.0, 10.5, 11.0]}
    cells = {"u10": wind, "v10": 0 * wind, "t2m": 280 + 0 * wind}
    weather = xarray.Dataset({name: (list(axes), x) for name, x in cells.items()}, axes)
    found = opfrel.failure_factor(
        net, weather=weather, wind_above_m_per_s=20, share=0.5, elements=["line", "gen"]
    )
    assert np.flatnonzero(found["line"] > 1).tolist() == [2, 5]
    assert np.flatnonzero(found["gen"] > 1).tolist() == [2]


def test_it_lines_up_with_the_weather_of_a_bundled_case():
    net = rbts()
    net["series_failure_factor"] = opfrel.failure_factor(net, wind_above_m_per_s=9, share=0.4)
    factors = built(net).failure_factors.values[0]
    windy = net.series_weather["wind_speed"].to_numpy()[: len(factors)] > 9
    assert factors.mean() == pytest.approx(1) and ((factors > 1) == windy).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"wind_above_m_per_s": None}, "nothing says what weather is adverse"),
        ({"wind_above_m_per_s": 40}, "never adverse"),
        ({"share": 50}, "from 0 to 1"),
        ({"weather": None}, "there is no weather"),
        ({"elements": "trafo"}, "the net has no trafo"),
        ({"elements": "L7"}, '"L7"'),
    ],
)
def test_bad_arguments_are_refused(options, words):
    usual = {"weather": WEATHER, "wind_above_m_per_s": 20, "share": 0.5}
    with pytest.raises(opfrel.InputError, match=words):
        opfrel.failure_factor(calm_net(), **usual | options)
