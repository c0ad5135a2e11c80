"""The values are exact ones for the tables of Ren et al. (2020), from a separate calculation."""

from functools import cache

import pytest

import opfrel
from opfrel.failures.markov import transition
from opfrel_networks import radial9

NET = radial9()
SUPPLIES = [f"G{n}-{m}" for n in "123" for m in "123"]
# The chance that each supply is at 0 MW given failure, in millionths: islanded, and connected.
NO_SUPPLY = {
    True: [196876, 103733, 280498, 142004, 144968, 178995, 184191, 151503, 374629],
    False: [188414, 86909, 282067, 131072, 126728, 160075, 171917, 144130, 386043],
}
OVER_TIME = [
    (0, 1, 1),
    (1, 0.987615, 0.987732),
    (10, 0.980442, 0.981564),
    (1000, 0.961109, 0.966016),
]


@cache
def run(islanded, method="convolution", **options):
    return opfrel.assess(NET, method=method, islanded=islanded, **options)


def availability(result):
    return pytest.approx(result.indices["availability"].value, abs=1e-6)


def levels(result, element_type, name, column):
    rows = result.sections["posteriors"]
    own = (x for x in rows if (x["element_type"], x["name"]) == (element_type, name))
    return {row["level"]: row[column] for row in own}


@pytest.mark.parametrize(
    ("down", "island", "connected"),
    [((), 0.960540, 0.965475), ("L1-1", 0.794690, 0.799273), ("L1", 0.905749, 0.920223)],
)
def test_steady_state_and_fault_injection(down, island, connected):
    assert availability(run(True, down=down)) == island
    assert availability(run(False, down=down)) == connected


@pytest.mark.parametrize(("days", "island", "connected"), OVER_TIME)
def test_availability_after_a_time_and_on_the_curve(days, island, connected):
    for islanded, expected in ((True, island), (False, connected)):
        assert availability(run(islanded, at_days=days)) == expected
        curve = {x["days"]: x["availability"] for x in run(islanded).sections["availability_curve"]}
        assert curve[days].value == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("islanded", [True, False])
def test_reverse_reasoning(islanded):
    found = [1e6 * levels(run(islanded), "gen", name, "posterior")["0 MW"] for name in SUPPLIES]
    assert found == pytest.approx(NO_SUPPLY[islanded], abs=1)


@pytest.mark.parametrize(
    ("element_type", "name", "expected"),
    [
        ("gen", "G1-1", {"0 MW": 0.095745, "2 MW": 0.425532, "3 MW": 0.478723}),
        ("load", "D1-1", {"0 MW": 0.372093, "2 MW": 0.348837, "3 MW": 0.279070}),
        ("bus", "HV", {"0 MW": 0.000196, "5 MW": 0.009802, "6 MW": 0.990002}),
    ],
)
def test_steady_levels(element_type, name, expected):
    assert levels(run(True), element_type, name, "prior") == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("cut", "kept", "expected"), [("L1-1", "D1-1", 0.821128), ("L1", "D1", 0.941205)]
)
def test_a_part_alone(cut, kept, expected):
    net = radial9()
    net.load["in_service"] = net.load.name.str.startswith(kept)
    assert availability(opfrel.assess(net, method="convolution", down=cut)) == expected


def test_bus_2_starting_up():
    net = radial9()
    rows = net.outage_level.name == "2"
    net.outage_level.loc[rows, "start"] = net.outage_level.mw[rows] == 4
    for islanded, expected in ((True, 0.981354), (False, 0.982401)):
        result = opfrel.assess(net, method="convolution", islanded=islanded, at_days=10)
        assert availability(result) == expected


@pytest.mark.parametrize(
    ("method", "days"), [("sample", None), ("importance", None), ("sample", 10)]
)
def test_sampling_agrees(method, days):
    exact, found = run(True, at_days=days), run(True, method, samples=30_000, at_days=days)
    for name in ("lolp", "eens_mwh"):
        index = found.indices[name]
        assert abs(index.value - exact.indices[name].value) < 3.5 * index.stderr < 0.2 * index.value


def test_enumeration_encloses_it():
    exact, found = run(True, at_days=0.5), run(True, "enumerate", at_days=0.5, threshold=1e-7)
    for name in ("lolp", "eens_mwh"):
        index = found.indices[name]
        assert index.lower <= exact.indices[name].value <= index.upper
        assert index.value == pytest.approx(exact.indices[name].value, rel=0.01)


@pytest.mark.parametrize("days", [0, 0.3, 40, 1e300])
def test_a_two_state_chain_follows_its_closed_form(days):
    # Down at t: λ / (λ + μ) × (1 − exp(−(λ + μ) t)), with λ = 0.001 and μ = 0.009 an hour.
    down = transition(((0, 0.001), (0.009, 0)), days)[0, 1]
    assert down == pytest.approx(0.1 * (1 - 2.718281828459045 ** (-0.24 * days)))
