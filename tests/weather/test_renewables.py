from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from opfrel.io.core.case import Findings
from opfrel.io.weather import read_weather
from opfrel.weather.renewables import Panel, Turbine, wind_factors
from support.series_cases import all_steps, refused, says, system_of, two_buses

PVLIB_DATA = Path(str(files("pvlib"))) / "data"


@pytest.fixture(scope="module")
def greensboro():
    return read_weather(PVLIB_DATA / "723170TYA.CSV", Findings())


def test_the_turbine_curve():
    speeds = np.array([2, 3, 7.5, 12, 25, 26])
    assert wind_factors(Turbine(), speeds).tolist() == [0, 0, 0.5, 1, 1, 0]
    # (6³ − 3³) / (12³ − 3³) = 1 / 9
    assert wind_factors(Turbine(curve_exponent=3), np.array([6.0])) == pytest.approx(1 / 9)
    # At 128 times the height, the wind is twice as strong.
    assert wind_factors(Turbine(hub_height_m=1280), np.array([3.75])) == pytest.approx(0.5)


def test_a_tilted_array_agrees_with_pvlibs_model_chain(greensboro):
    data, _ = pvlib.iotools.read_tmy3(PVLIB_DATA / "723170TYA.CSV", coerce_year=2001)
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=35,
        surface_azimuth=180,
        module_parameters={"pdc0": 1, "gamma_pdc": -0.004},
        inverter_parameters={"pdc0": 1},
        temperature_model_parameters={"u0": 25.0, "u1": 6.84},
    )
    site = pvlib.location.Location(36.1, -79.95)
    models = {"aoi_model": "no_loss", "spectral_model": "no_loss", "temperature_model": "faiman"}
    chain = pvlib.modelchain.ModelChain(system, site, transposition_model="isotropic", **models)
    chain.run_model(data[["ghi", "dni", "dhi", "temp_air", "wind_speed"]].shift(-30, "min"))
    expected = np.clip(chain.results.dc.to_numpy(), 0, 1)
    assert Panel(tilt_deg=35).output_factors(greensboro) == pytest.approx(expected, abs=2e-3)


def test_units_follow_the_weather_unless_they_have_a_series():
    net = two_buses(weather={"wind_speed": [2, 6, 30], "ghi": [0, 250, 1100]})
    net.gen = net.gen.assign(resource="wind", cut_in_m_per_s=4, rated_m_per_s=8)
    net.sgen["resource"] = "PV"
    system = system_of(net)
    assert all_steps(system, system.grid.units.capacity)[:3].tolist() == [
        [0, 0],
        [100, 10],
        [0, 40],
    ]
    net["series_generation"] = pd.DataFrame({"G1": [70]})
    system = system_of(net)
    assert all_steps(system, system.grid.units.capacity)[1].tolist() == [70, 10]


def test_plants_that_lack_what_they_need():
    net = two_buses()
    net.sgen = net.sgen.assign(resource="pv", tilt_deg=30)
    assert says(system_of(net), "full rating at all hours")
    assert "site is not known" in refused(system_of, net, weather=pd.DataFrame({"ghi": [500]}))
    net.sgen = net.sgen.assign(resource="wind", cut_in_m_per_s=15)
    assert "do not rise" in refused(system_of, net)
