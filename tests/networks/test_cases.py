"""The bundled cases against the tables that they were typed from."""

from math import sqrt

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from opfrel_networks import CASES, rbts, rbts_growth
from opfrel_networks._load_model import rts_load_factors


@pytest.fixture(scope="module", params=["rbts", "rts79"])
def published(request, public_data):
    folder = public_data / request.param
    tables = {
        name: pd.read_csv(folder / f"{name}.csv") for name in ("generators", "lines", "loads")
    }
    return CASES[request.param](), tables


def bus_numbers(net, buses):
    return net.bus.name.loc[buses].astype(int).tolist()


def test_units_are_the_published_ones(published):
    net, tables = published
    units = tables["generators"]
    assert net.gen.name.tolist() == units.name.tolist()
    assert bus_numbers(net, net.gen.bus) == units.bus.tolist()
    assert_allclose(net.gen.max_p_mw, units.p_max_mw)
    assert_allclose(net.gen.repair_time_h, units.repair_time_h)
    assert_allclose(net.gen.failure_rate_per_year, units.failure_rate_per_year)
    assert_allclose(net.gen.min_p_mw, units.get("p_min_mw", 0))
    costs = net.poly_cost.set_index("element").loc[net.gen.index]
    average = costs.cp1_eur_per_mw + costs.cp2_eur_per_mw2 * net.gen.max_p_mw
    assert_allclose(average, units.variable_cost_per_mwh, atol=1e-4)
    assert_allclose(costs.cp0_eur, units.get("cost_c0_per_h", 0))


def test_loads_are_the_published_ones(published):
    net, tables = published
    assert bus_numbers(net, net.load.bus) == tables["loads"].bus.tolist()
    assert_allclose(net.load[["p_mw", "voll_per_mwh"]], tables["loads"][["p_mw", "voll_per_mwh"]])


def test_branches_are_the_published_ones(published):
    net, tables = published
    branches = tables["lines"].set_index("name")
    assert sorted([*net.line.name, *net.trafo.name]) == sorted(branches.index)
    lines, kv = branches.loc[net.line.name], net.bus.vn_kv.loc[net.line.from_bus].to_numpy()
    assert bus_numbers(net, net.line.from_bus) == lines.from_bus.tolist()
    assert bus_numbers(net, net.line.to_bus) == lines.to_bus.tolist()
    assert_allclose(net.line.x_ohm_per_km * net.line.length_km * 100 / kv**2, lines.x_pu)
    assert_allclose(sqrt(3) * kv * net.line.max_i_ka, lines.rating_mw)
    assert_allclose(net.line.length_km, lines.length_km, atol=1e-3)
    assert (net.line.dtr.to_numpy() == (lines.get("kind") != "cable")).all()
    transformers = branches.loc[net.trafo.name]
    assert bus_numbers(net, net.trafo.lv_bus) == transformers.from_bus.tolist()
    assert bus_numbers(net, net.trafo.hv_bus) == transformers.to_bus.tolist()
    x_percent = np.sqrt(net.trafo.vk_percent**2 - net.trafo.vkr_percent**2)
    assert_allclose(x_percent / net.trafo.sn_mva, transformers.x_pu)
    for column in ("failure_rate_per_year", "repair_time_h"):
        assert_allclose(net.line[column], lines[column])
        assert_allclose(net.trafo.get(column, []), transformers[column])


def test_load_model_is_the_published_one(public_data):
    factors = pd.read_csv(public_data / "rts79" / "load_8736.csv").factor
    assert_allclose(rts_load_factors(), factors, rtol=1e-12)
    assert_allclose(rts_load_factors(full_year=True), [*factors, *factors[-24:]], rtol=1e-12)


def test_growth_scales_load_and_generation_but_not_lines():
    base, grown = rbts(), rbts_growth()
    assert grown.load.p_mw.sum() == pytest.approx(185 * 1.8)
    assert grown.gen.max_p_mw.sum() == pytest.approx(240 * 1.8)
    assert grown.line.equals(base.line)


@pytest.mark.parametrize("name", CASES)
def test_case_is_a_plain_net_that_survives_saving(name):
    net = CASES[name]()
    again = pp.from_json_string(pp.to_json(net))
    assert again["opfrel"] == net["opfrel"]
    for key, table in net.items():
        if isinstance(table, pd.DataFrame) and len(table):
            saved, built = (each.where(each.notna(), np.nan) for each in (again[key], table))
            pd.testing.assert_frame_equal(saved, built, check_like=True, check_dtype=False)
    pp.rundcpp(again, numba=False)
    assert again.converged


def test_each_call_returns_a_net_of_its_own():
    first = rbts()
    first["series_weather"]["wind_speed"] = -1.0
    first["opfrel"]["assumptions"].clear()
    second = rbts()
    assert second["series_weather"].wind_speed.min() >= 0
    assert "Greensboro" in second["opfrel"]["assumptions"][0]
