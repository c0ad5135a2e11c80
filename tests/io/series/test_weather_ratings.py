"""The kinds of rating, and lines on a map."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opfrel.io.net.geo import Geo
from opfrel.ratings.base import Air, LineDesign
from opfrel.ratings.spans import Exposure
from support.plain_nets import public_net
from support.series_cases import all_steps, limits_of, refused, says, system_of, two_buses

REFERENCE = {"temp_air": 40.0, "wind_speed": 0.61, "wind_direction": 0.0, "ghi": 1000.0}
# The heat terms of IEEE 738's example in W/m: forced convection, radiation, and sun.
FORCED, RADIATION, SUN = 81.93, 39.1, 22.48
NIGHT = ((FORCED + RADIATION) / (FORCED + RADIATION - SUN)) ** 0.5
# With the wind along the line, forced convection is 0.388 of that, below the natural 42.42.
ALONG = ((42.42 + RADIATION - SUN) / (FORCED + RADIATION - SUN)) ** 0.5


def net_in(*changes, **columns):
    net = two_buses(weather=pd.DataFrame([REFERENCE | change for change in changes]))
    net.line = net.line.assign(**columns)
    return net


def placed(net, *points):
    net.bus["geo"] = [json.dumps({"type": "Point", "coordinates": point}) for point in points]
    return net


def crosswind_mw(temp_air):
    return limits_of(system_of(net_in({"temp_air": temp_air}, azimuth_deg=90), ratings="dtr"))[0]


def test_ambient_adjusted_ratings_follow_the_air_and_daylight_alone():
    net = net_in(
        {"wind_speed": 9, "ghi": 1}, {"wind_speed": 0, "ghi": 0}, {"temp_air": 10}, dtr=False
    )
    system = system_of(net, ratings="aar")
    assert limits_of(system)[:3] == pytest.approx([100, 100 * NIGHT, crosswind_mw(10)], abs=0.1)
    assert not system.grid.branches.has_sensor.any()


def test_with_no_ghi_the_sun_is_up_by_its_position():
    # At the equinox the sun is up from 6:07 to 18:07 local mean time; 15° E is UTC+1.
    times = pd.date_range("2021-03-20", periods=24, freq="h", tz="UTC")
    net = two_buses(weather=pd.DataFrame({"temp_air": 40.0}, times))
    assert limits_of(system_of(net, ratings="aar")) == pytest.approx(100)
    system = system_of(placed(net, (15, 45), (15.13, 45)), ratings="aar")
    assert np.flatnonzero(limits_of(system)[:24] < 101).tolist() == list(range(5, 18))


def test_seasonal_ratings_take_the_warmest_hour_of_each_season():
    times = pd.date_range("2021-01-01", periods=8760, freq="h")
    weather = pd.DataFrame({"temp_air": 0.0}, times)
    for day, temp_air in (("12-01", 10), ("05-31", 25), ("06-01", 44)):
        weather.loc[f"2021-{day} 12:00", "temp_air"] = temp_air
    found = pd.Series(limits_of(system_of(two_buses(weather=weather), ratings="seasonal")), times)
    warmest = [10, 10, 25, 25, 25, 44, 44, 44, 0, 0, 0, 10]
    expected = {temp_air: crosswind_mw(temp_air) for temp_air in set(warmest)}
    assert found.to_numpy() == pytest.approx([expected[warmest[m - 1]] for m in times.month])


def test_a_line_without_a_sensor_has_the_fallback_and_a_cable_stays_static():
    net = net_in({"wind_speed": 9, "ghi": 0}, dtr=[True, False, True], type=["ol", "ol", "cs"])
    branches = system_of(net, ratings="dlr", fallback="aar").grid.branches
    assert branches.normal.peak_mw() == pytest.approx([150, 100 * NIGHT, 100], abs=0.1)
    assert branches.fallback.peak_mw() == pytest.approx([100 * NIGHT, 100 * NIGHT, 100], abs=0.1)
    assert "fallback" in refused(system_of, net, ratings="dtr", fallback="dtr")
    assert "ambient-adjusted ratings need weather" in refused(system_of, two_buses(), ratings="aar")


def test_the_margin_comes_before_the_cap_and_a_binding_cap_is_warned_of():
    net = net_in({}, {"wind_speed": 20}, {"wind_speed": 20}, azimuth_deg=90)
    net["series_ratings"] = pd.DataFrame({"L3": [200.0] * 3})
    system = system_of(net, ratings="dtr", dtr_margin=0.1)
    found = all_steps(system, system.grid.branches.normal)[:2, 1:]
    assert found == pytest.approx(np.array([[90, 180], [150, 180]]))
    assert says(system, "decides the dynamic rating of 2 of 3 lines in most hours (67 %)")
    assert not says(system_of(net_in({}, {"wind_speed": 20}, {}), ratings="dtr"), "The cap, not")


def test_a_conductor_comes_from_a_diameter_a_name_or_a_std_type():
    def limits_mw(**columns):
        return system_of(
            net_in({"wind_speed": 0}, **columns), ratings="dtr"
        ).grid.branches.normal.peak_mw()

    found = limits_mw(
        conductor_diameter_mm=[9.6, None, None],
        conductor=["Drake", "Al/St 50/8", None],
        std_type=[None, "490-AL1/64-ST1A 380.0", "48-AL1/8-ST1A 20.0"],
    )
    assert found == pytest.approx(found[0], rel=5e-3) and abs(limits_mw()[0] - found[0]) > 5


def test_a_map_gives_directions_and_a_drawing_does_not():
    def limit_mw(*points, length_km=10, **options):
        net = placed(net_in({"wind_direction": 270}, length_km=length_km), *points)
        return limits_of(system_of(net, ratings="dtr", **options))[0]

    unknown = limits_of(system_of(net_in({}), ratings="dtr"))[0]
    assert limit_mw((8, 45), (8.13, 45)) == pytest.approx(100 * ALONG, abs=0.1)
    assert limit_mw((8, 45), (8, 45.09)) == pytest.approx(100)
    assert limit_mw((179.95, -17), (-179.95, -17)) == pytest.approx(100 * ALONG, abs=0.1)
    assert limit_mw((8, 45), (8, 46), length_km=1) == pytest.approx(100)  # a converter's length
    assert limit_mw((5e5, 5e6), (5.1e5, 5e6)) == pytest.approx(100 * ALONG, abs=0.1)
    for drawing in ([(0, 0), (0.09, 0)], [(10, 20), (12, 20)], [(100, 300), (500, 300)]):
        assert limit_mw(*drawing) == unknown
    assert limit_mw((10, 20), (10, 22), crs="EPSG:4326") == pytest.approx(100)


def test_a_projection_turns_grid_north_to_true_north():
    pytest.importorskip("pyproj")
    # In a polar stereographic projection about 45° W, the x axis runs along a meridian.
    net = placed(net_in({"wind_direction": 270}), (2e6, 0), (2.01e6, 0))
    assert limits_of(system_of(net, ratings="dtr", crs=3413))[0] == pytest.approx(100)
    assert "not a known coordinate system" in refused(system_of, net, ratings="dtr", crs="flat")
    assert "no places on earth" in refused(system_of, net, ratings="dtr", crs=4326)


@pytest.mark.parametrize(
    ("name", "kind"),
    [("case9", "drawing"), ("create_cigre_network_hv", "drawing"), ("mv_oberrhein", "degrees")],
)
def test_pandapowers_own_nets(name, kind):
    assert Geo(public_net(name)).coordinates() == kind


def test_the_worst_span_sets_the_rating_and_is_named():
    east, north = {"wind_direction": 270}, {"wind_direction": 0}
    net = placed(net_in(east, north, north), (8, 45), (8.07, 45.05))
    corner = {"type": "LineString", "coordinates": [[8, 45], [8.07, 45], [8.07, 45.05]]}
    net.line["geo"] = [json.dumps(corner), None, json.dumps(corner)]
    net.line["azimuth_deg"] = [None, None, 90]
    system = system_of(net, ratings="dtr")
    assert limits_of(system, 0) == pytest.approx(100 * ALONG, abs=0.1)
    assert limits_of(system, 1).min() > 90
    assert limits_of(system, 2)[:2] == pytest.approx([100 * ALONG, 100], abs=0.1)
    figures = system.grid.branches.figures[0]
    assert (figures.spans, figures.limiting_span) == (2, 2)
    assert figures.limiting_span_share == pytest.approx(2 / 3)
    assert figures.limiting_span_lonlat == pytest.approx((8.07, 45.025))


@settings(max_examples=25)
@given(
    st.lists(st.floats(0, 179.9), min_size=1, max_size=8), st.sampled_from(["ieee738", "cigre601"])
)
def test_the_span_nearest_the_wind_is_the_worst_of_all(azimuths, standard):
    direction_deg = np.r_[np.linspace(0, 360, 200), np.nan]
    air = Air(np.array([20.0]), np.array([2.0]), np.array([0.0]), 0.0, direction_deg)
    exposure = Exposure(LineDesign(), air, standard)
    each = np.array([exposure.worst(np.array([azimuth]))[0] for azimuth in azimuths])
    factors, span = exposure.worst(np.array(azimuths))
    assert factors == pytest.approx(each.min(axis=0))
    assert factors == pytest.approx(each[span, np.arange(len(factors))])
