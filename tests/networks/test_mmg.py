from functools import cache
from math import prod

import pandapower as pp
import pandas as pd
import pytest

import opfrel
from opfrel_networks._mmg import mmg5, mmg11
from support.microgrid_nets import figures

NETS = {"mmg5": cache(mmg5), "mmg11": cache(mmg11)}
# Probability and hours a year, with the cyber network and with an ideal one: from a separate
# enumeration of all states with the fitted unavailabilities. Then the paper's hours,
# from its Table 4.
MODES = {
    ("joint", "12345"): (1.070384e-2, 93.7656, 1.063248e-2, 93.1406, 93.77, 93.14),
    ("joint", "2345"): (1.384908e-3, 12.1318, 8.941315e-4, 7.8326, 12.13, 7.83),
    ("joint", "1234"): (2.068117e-5, 0.1812, 1.528994e-5, 0.1339, 0.18, 0.13),
    ("joint", "1245"): (2.020224e-5, 0.1770, 1.481426e-5, 0.1298, 0.18, 0.13),
    ("joint", "1235"): (1.475831e-5, 0.1293, 9.407288e-6, 0.0824, 0.13, 0.08),
    ("joint", "234"): (2.675818e-6, 0.0234, 1.285797e-6, 0.0113, 0.02, 0.01),
    ("joint", "245"): (2.613851e-6, 0.0229, 1.245795e-6, 0.0109, 0.02, 0.01),
    ("joint", "235"): (1.909492e-6, 0.0167, 7.910994e-7, 0.0069, 0.02, 0.00),
    ("island", "1"): (5.163196e-4, 4.5230, 1.819308e-5, 0.1594, 4.52, 0.16),
    ("island", "2"): (4.918805e-4, 4.3089, 1.585066e-12, 0.0, 4.31, 0.00),
    ("island", "3"): (2.683181e-3, 23.5047, 1.699551e-3, 14.8881, 23.50, 14.89),
    ("island", "4"): (2.684731e-3, 23.5182, 1.700415e-3, 14.8956, 23.52, 14.89),
    ("island", "5"): (2.683045e-3, 23.5035, 1.699475e-3, 14.8874, 23.51, 14.89),
    ("shutdown", "1"): (1.351535e-3, 11.8394, 8.529930e-4, 7.4722, 11.83, 7.47),
    ("shutdown", "2"): (2.152028e-3, 18.8518, 1.655924e-3, 14.5059, 18.85, 14.51),
    ("shutdown", "3"): (1.839574e-3, 16.1147, 1.345432e-3, 11.7860, 16.12, 11.79),
    ("shutdown", "4"): (1.332425e-3, 11.6720, 8.380320e-4, 7.3412, 11.67, 7.34),  # misprinted 16.67
    ("shutdown", "5"): (1.884166e-3, 16.5053, 1.390046e-3, 12.1768, 16.51, 12.18),
}


@cache
def enumerated(name, **options):
    return opfrel.assess(NETS[name](), method="enumerate", **options)


def modes_of(result):
    return {
        (row["mode"], "".join(name[2:] for name in row["microgrids"])): row
        for row in result.sections["modes"]
    }


@pytest.mark.parametrize(("cyber", "other_joint"), [(None, 1.078002e-7), ("none", 5.198897e-8)])
def test_mode_probabilities(cyber, other_joint):
    modes, ideal = modes_of(enumerated("mmg5", cyber=cyber)), cyber == "none"
    for key, row in MODES.items():
        assert modes[key]["probability"].value == pytest.approx(row[2 * ideal], rel=1e-6, abs=0)
        assert modes[key]["duration_h"].value == pytest.approx(row[2 * ideal + 1], abs=5.1e-5)
        assert modes[key]["duration_h"].value == pytest.approx(row[4 + ideal], abs=0.01)
    others = [
        x["probability"].value for key, x in modes.items() if key[0] == "joint" and key not in MODES
    ]
    assert (len(others), sum(others)) == (7, pytest.approx(other_joint, rel=1e-6, abs=0))


def test_normal_hours():
    modes = modes_of(enumerated("mmg5", cyber=None))
    hours = [modes["normal", m]["duration_h"].value for m in "12345"]
    assert hours == pytest.approx(
        [8649.3837, 8630.3905, 8614.1323, 8618.5074, 8613.7477], abs=5.1e-5
    )


def test_probabilities_of_one_two_and_more_failures():
    net = NETS["mmg5"]()
    zone = net.line.to_bus.map(net.bus.microgrid)
    lines = 1 - (1 - net.line.forced_outage_rate).groupby(zone).prod()
    cyber = net.cyber_node[net.cyber_node.name.str.match("DMS|MGCC|upstream")]
    parts = [*lines, *pd.concat([x.forced_outage_rate for x in (net.ext_grid, net.switch, cyber)])]
    none, odds = prod(1 - u for u in parts), [u / (1 - u) for u in parts]
    one, two = none * sum(odds), none * (sum(odds) ** 2 - sum(x**2 for x in odds)) / 2
    assert [f"{x:.2e}" for x in (one, two, 1 - none - one - two)] == [
        "1.98e-02",
        "1.38e-04",
        "5.13e-07",
    ]


@pytest.mark.parametrize("name", NETS)
def test_the_feeder_is_that_of_rbts_bus_6(name, public_data):
    net, folder = NETS[name](), public_data / "rbts_bus6"
    points = pd.read_csv(folder / "load_points.csv").query("feeder == 'F4'")
    assert net.load.p_mw.tolist() == points.peak_mw.tolist()
    assert net.load.customers.tolist() == points.customers.tolist()
    sections = pd.read_csv(folder / "sections.csv").query("feeder == 'F4'")
    lengths = sections[sections.length_km > 0].set_index("name").length_km
    assert dict(zip(net.line.name, net.line.length_km, strict=True)) == lengths.to_dict()
    # Each load point is as far from the source as in the data.
    far = {"B1": 0.0}
    for row in sections.itertuples():
        far[row.to_bus] = far[row.from_bus] + row.length_km
    distance = pp.topology.calc_distance_to_bus(net, 0)
    assert distance[net.load.bus].tolist() == pytest.approx([far[x] for x in points.name])


def test_the_printed_units_and_classes():
    net = NETS["mmg5"]()
    mw = net.sgen.pivot_table(
        "max_p_mw", net.sgen.name.str[:2], net.sgen.bus.map(net.bus.microgrid), fill_value=0
    )
    assert mw.loc[["WT", "PV", "DG"]].to_numpy().tolist() == [
        [0.5, 1.1, 1, 0.6, 0.5],
        [1, 0.6, 1.6, 0, 1.6],
        [0.7, 0.4, 0, 0.6, 0.8],
    ]
    classes = [(rows.index + 1).tolist() for _, rows in net.load.groupby("voll_per_mwh")]
    assert classes == [
        [1, 4, 6, 9, 11, 14, 16, 19, 22],
        [2, 5, 7, 10, 12, 17, 20, 23],
        [3, 8, 13, 15, 18, 21],
    ]
    assert NETS["mmg11"]().bus.microgrid.nunique() == 11


@pytest.mark.parametrize(
    ("name", "sharing", "options"),
    [
        ("mmg5", "esod", {"method": "sample", "samples": 1_000_000}),
        ("mmg11", None, {"method": "sample", "samples": 1_000_000}),
        ("mmg5", None, {"method": "sequential", "years": 150}),
    ],
)
def test_sampling_agrees_with_enumeration(name, sharing, options):
    exact = figures(enumerated(name, sharing=sharing))
    found = figures(opfrel.assess(NETS[name](), sharing=sharing, **options))
    if options["method"] == "sequential":
        # So few years miss the rare, long transformer outages that smaller parts depend on.
        found = {
            key: found[key]
            for key in ("eens_mwh", "lole_h", *(x for x in found if x[0] == "normal"))
        }
    for key, index in found.items():
        # Twice the 95 % interval, since hundreds of figures are compared.
        lower, upper = 2.2 * index.lower - 1.2 * index.value, 2.2 * index.upper - 1.2 * index.value
        assert lower <= exact[key].upper and exact[key].lower <= upper, key


def test_the_default_is_within_its_bounds_of_a_deeper_run():
    quick, deep = (
        enumerated("mmg5", cyber=None).eens_mwh,
        enumerated("mmg5", threshold=3e-9).eens_mwh,
    )
    assert quick.lower < deep.lower < deep.upper < quick.upper < 1.0026 * quick.lower
    assert quick.value == pytest.approx(deep.value, rel=2e-4)


def test_segments_keep_the_modes_and_come_near_the_hourly_energy():
    hourly, cut = enumerated("mmg5", cyber=None), enumerated("mmg5", segments=10)
    assert modes_of(cut)["joint", "12345"]["probability"].value == pytest.approx(1.070384e-2)
    assert cut.eens_shutdown_mwh.value == pytest.approx(hourly.eens_shutdown_mwh.value)
    assert cut.eens_mwh.value == pytest.approx(hourly.eens_mwh.value, rel=0.02)
    assert any("--segments" in text for text in cut.warnings)


def test_normal_and_shutdown_energy_have_closed_forms():
    # Shutdown loses all demand, and normal mode what the transformers cut off: U = 3 / 8763.
    net, result = NETS["mmg5"](), enumerated("mmg5", cyber=None)
    peak_mw = net.load.p_mw.groupby(net.load.bus.map(net.bus.microgrid)).sum()
    modes = modes_of(result)
    for row in result.sections["microgrids"]:
        year_mwh = peak_mw[row["name"]] * net.series_load.factor.sum()
        for mode, share in (("shutdown", 1), ("normal", 3 / 8763)):
            index = row[f"eens_{mode}_mwh"]
            expected = modes[mode, row["name"][2:]]["probability"].value * share * year_mwh
            assert (index.lower, index.upper) == pytest.approx((expected, expected))


def test_a_cyber_network_that_only_serves_ratings_is_as_good_as_none():
    ring, ideal = enumerated("mmg5", cyber="ring"), enumerated("mmg5", cyber="none")
    assert (ring.states, ring.eens_mwh) == (ideal.states, ideal.eens_mwh)
