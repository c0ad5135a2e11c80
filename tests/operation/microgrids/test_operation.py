import re
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest

import opfrel
from support.empty import empty_net


def line(net, a, b, **columns):
    return pp.create_line_from_parameters(net, a, b, 1, 0.1, 0.1, 0, 1, **columns)


def trafo(net, a, b, **columns):
    return pp.create_transformer_from_parameters(net, a, b, 2, 11, 11, 1, 6, 0, 0, **columns)


def chain(*microgrids):
    """Return a supply, and a row of buses that each have 1 MW of load; line Lk leads to bus k."""
    net = empty_net(add_stdtypes=False)
    pp.create_ext_grid(net, pp.create_bus(net, 11, name="B0"), name="grid")
    for k, name in enumerate(microgrids, 1):
        pp.create_load(net, pp.create_bus(net, 11, name=f"B{k}", microgrid=name), 1, name=f"D{k}")
        line(net, k - 1, k, name=f"L{k}")
    return net


def outcome(net, **options):
    """Return the modes that are certain, and each load's mean curtailment."""
    result = opfrel.assess(net, **{"method": "enumerate", **options})
    modes = {
        "+".join(x["microgrids"]): x["mode"]
        for x in result.sections["modes"]
        if x["probability"].value > 0.999
    }
    return modes, pytest.approx([x["edns_mw"].value for x in result.sections["loads"]])


def test_a_tie_only_parts_and_an_inner_line_or_bus_shuts_down():
    net = chain("A", "A", "B", "C")
    pp.create_sgen(net, 4, 0, max_p_mw=1.5)
    assert outcome(net, down="L3") == ({"A": "normal", "B+C": "joint"}, [0, 0, 0.25, 0.25])
    for fault in ("L2", "B1"):
        assert outcome(net, down=fault) == ({"A": "shutdown", "B+C": "joint"}, [1, 1, 0.25, 0.25])
    assert outcome(net, down="B3") == (
        {"A": "normal", "B": "shutdown", "C": "island"},
        [0, 0, 1, 0],
    )


def test_a_fault_behind_a_transformer_takes_only_its_spur():
    net = chain("A")
    for k in (2, 3, 4):
        pp.create_load(net, pp.create_bus(net, 11, name=f"B{k}", microgrid="A"), 1)
    trafo(net, 1, 2, name="outer")
    line(net, 2, 3, name="low")
    trafo(net, 3, 4, name="inner")
    for fault in ("outer", "low", "B3"):
        assert outcome(net, down=fault) == ({"A": "normal"}, [0, 1, 1, 1])
    for fault in ("inner", "B4"):
        assert outcome(net, down=fault) == ({"A": "normal"}, [0, 0, 0, 1])
    # With a tie at its far end it is no spur.
    line(net, 3, pp.create_bus(net, 11, microgrid="B"))
    assert outcome(net, down="outer") == ({"A": "shutdown", "B": "island"}, [1, 1, 1, 1])


def test_microgrids_part_from_a_dead_upstream_network():
    # Both hang on the supply's bus, which has a load and a unit of its own.
    net = chain("A")
    pp.create_load(net, pp.create_bus(net, 11, microgrid="B"), 1)
    line(net, 0, 2)
    pp.create_load(net, 0, 1)
    pp.create_sgens(net, [0, 1], 0, max_p_mw=[0.25, 5])
    assert outcome(net, islanded=True) == ({"A": "island", "B": "island"}, [0, 1, 0.75])
    net.bus.loc[0, "microgrid"] = "hub"
    assert outcome(net, islanded=True) == ({"A+B+hub": "joint"}, [0, 0, 0])


def test_a_shunt_is_served_first_and_never_counted():
    net = chain("A")
    pp.create_sgen(net, 1, 0, max_p_mw=1.2)
    pp.create_shunt(net, 1, q_mvar=0, p_mw=0.5)
    for options in ({}, {"method": "sample", "samples": 10}):
        assert outcome(net, islanded=True, **options) == ({"A": "island"}, [0.3])


def test_without_an_ext_grid_the_upstream_units_are_the_supply():
    net = chain("A", "B")
    net.ext_grid = net.ext_grid.iloc[:0]
    pp.create_gen(net, 0, 0, max_p_mw=1.5, name="plant")
    assert outcome(net) == ({"A": "normal", "B": "normal"}, [0.25, 0.25])
    assert outcome(net, down="plant") == ({"A+B": "joint"}, [1, 1])


def test_a_store_carries_an_island_from_day_into_night():
    # 12 h with 0.5 MW to spare store 12 × 0.5 × 0.8 = 4.8 MWh, and the night asks for 12 MWh.
    net = chain("A")
    pp.create_sgen(net, 1, 0, max_p_mw=1.5, name="sun")
    net["series_generation"] = pd.DataFrame({"sun": [1.5] * 12 + [0.0] * 12})
    sizes = {"max_e_mwh": 20, "soc_percent": 0, "max_p_mw": 2, "min_p_mw": -2}
    pp.create_storage(net, 1, 0, charge_efficiency=0.8, discharge_efficiency=1.0, **sizes)
    result = opfrel.assess(net, islanded=True, years=2)
    assert result.eens_mwh.value == pytest.approx(365 * (12 - 4.8))


def test_the_example_in_the_docs(capsys):
    page = (Path(__file__).parents[3] / "docs" / "microgrids.md").read_text(encoding="utf-8")
    scope = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], scope)
    modes = {
        (x["mode"], *x["microgrids"]): x["probability"].value
        for x in scope["result"].sections["modes"]
    }
    # The supply is down, while the DMS, both MGCCs and the first breaker's controller are up.
    assert modes["joint", "village", "works"] == pytest.approx(0.01 * 0.999**4)
    assert "works" in capsys.readouterr().out
