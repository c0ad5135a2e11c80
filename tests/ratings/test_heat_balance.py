from dataclasses import replace
from functools import partial

import linerate
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opfrel.ratings.base import Air, LineDesign
from opfrel.ratings.conductors import CONDUCTORS, DRAKE
from opfrel.ratings.heat_balance import HeatBalance, static_ampacity_a
from opfrel.ratings.spans import wind_angle_deg

MODELS = {
    "ieee738": linerate.IEEE738,
    "cigre601": partial(linerate.Cigre601, max_reynolds_number=50_000),
}


def linerate_model(standard, wire, air_c, wind, angle_deg, altitude_m=0.0):
    """Return linerate's own model of an east-west span at 30° N, on 10 June at 11:00."""
    conductor = linerate.Conductor(
        *(0.0104, wire.diameter_m, wire.strand_diameter_m, wire.emissivity, wire.absorptivity),
        *(25, 75, wire.resistance_25c_ohm_per_m, wire.resistance_75c_ohm_per_m, np.nan, 1, 0, 1),
    )
    towers = [linerate.Tower(longitude, 30, altitude_m) for longitude in (-1e-4, 1e-4)]
    weather = linerate.Weather(air_c, np.radians(90 - angle_deg), wind, ground_albedo=0.1)
    span = linerate.Span(conductor, *towers, num_conductors=1)
    return MODELS[standard](span, weather, np.datetime64("2016-06-10T11:00"))


def ours(standard, model, wire, angle_deg, altitude_m=0.0):
    values = (model.weather.air_temperature, model.weather.wind_speed)
    values += (model.compute_global_radiation_intensity(),)
    air = Air(*map(np.atleast_1d, values), altitude_m)
    return HeatBalance(LineDesign(wire), air, standard).ampacity_a(angle_deg)[0]


@pytest.mark.parametrize(
    ("standard", "angle_deg", "published_a"), [("ieee738", 90, 1025), ("cigre601", 60, 976)]
)
def test_worked_examples_of_the_standards(standard, angle_deg, published_a):
    model = linerate_model(standard, DRAKE, 40, 0.61, angle_deg)
    assert ours(standard, model, DRAKE, angle_deg) == pytest.approx(published_a, abs=2)


def test_cigre_follows_the_brochures_table_in_strong_wind():
    # Drake at 100 °C in air of 20 °C: ν = 1.8824e-5 m²/s, so 5 m/s gives Re = 7,464. With
    # Nu = 0.048 Re^0.8 = 60.20 and λ = 0.02792 W/(m K), convection is π λ 80 Nu = 422.4 W/m.
    # Radiation is 48.06 W/m and R is 9.3905e-5 Ω/m, which leaves 2,238 A.
    air = Air(np.array([20.0]), np.array([5.0]), np.array([0.0]))
    assert HeatBalance(LineDesign(), air, "cigre601").ampacity_a(90)[0] == pytest.approx(
        2238, abs=1
    )


def test_reference_weather_is_the_ieee_example():
    assert static_ampacity_a(LineDesign(), "ieee738") == pytest.approx(1025, abs=2)


@given(
    st.sampled_from(list(MODELS)),
    st.sampled_from(list(CONDUCTORS.values())),
    st.floats(-30, 45),
    st.floats(0, 40),
    st.floats(0, 90),
    st.floats(0, 2000),
)
def test_closed_form_equals_bisection(standard, wire, air_c, wind, angle_deg, altitude_m):
    model = linerate_model(standard, wire, air_c, wind, angle_deg, altitude_m)
    solved_a = model.compute_steady_state_ampacity(100, max_ampacity=20_000, tolerance=1e-3)
    assert ours(standard, model, wire, angle_deg, altitude_m) == pytest.approx(solved_a, abs=0.05)


# From Southwire's ACSR data sheet: Ω per 1000 ft at 75 °C, and ampacity.
SHEET = {
    "Raven": (0.217, 242),
    "Penguin": (0.119, 357),
    "Partridge": (0.0779, 475),
    "Linnet": (0.0618, 529),
    "Ibis": (0.0523, 587),
    "Hen": (0.0433, 666),
    "Rook": (0.0330, 784),
    "Drake": (0.0263, 907),
    "Cardinal": (0.0228, 996),
    "Bittern": (0.0171, 1184),
    "Lapwing": (0.0139, 1354),
    "Bluebird": (0.0105, 1623),
}


@pytest.mark.parametrize("name", SHEET)
def test_catalogue_gives_the_data_sheet_ampacity(name):
    # Southwire rates at 75 °C in air of 25 °C, with wind of 2 ft/s, sun and emissivity 0.5.
    ohm_per_1000_ft, sheet_a = SHEET[name]
    wire = replace(CONDUCTORS[name], emissivity=0.5, absorptivity=0.5)
    wire = replace(wire, resistance_75c_ohm_per_m=ohm_per_1000_ft / 304.8)
    design = LineDesign(wire, max_temperature_c=75, static_temp_air_c=25)
    # The sheet's Partridge stands 3.7 % above what its own diameter and resistance give.
    tolerance = 0.04 if name == "Partridge" else 0.02
    assert static_ampacity_a(design, "ieee738") == pytest.approx(sheet_a, rel=tolerance)


@pytest.mark.parametrize("standard", MODELS)
def test_air_above_the_limit_leaves_no_current(standard):
    air = Air(np.array([60.0]), np.array([2.0]), np.array([0.0]))
    assert HeatBalance(LineDesign(max_temperature_c=50), air, standard).ampacity_a(90)[0] == 0


def test_wind_angle_is_folded_into_a_right_angle():
    angles = wind_angle_deg(np.array([30, 120, 20, 170, np.nan]), 30)
    assert angles.tolist() == [0, 90, 10, 40, 45]
