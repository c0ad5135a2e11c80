"""Published and independently computed indices of the bundled cases."""

import pytest

import opfrel
from opfrel_networks import microgrid4

PHYSICAL = {f"{table}.*.failure_rate_per_year": 0 for table in ("gen", "line", "bus")}


def exact(case, **options):
    return opfrel.assess(case, method="enumerate", **options)


def holds(index, value, digit):
    """Whether a value, printed to that last digit, is within 0.1 % and inside the bounds."""
    inside = index.lower - digit / 2 <= value <= index.upper + digit / 2
    return inside and index.value == pytest.approx(value, rel=1e-3, abs=digit / 2)


def without_physical_failures(cyber, servers_fail):
    changes = dict(PHYSICAL)
    if not servers_fail:
        nodes = exact("microgrid4", cyber=cyber).cyber_nodes
        names = nodes.name[nodes.role == "server"]
        changes |= {f"cyber_node.{name}.failure_rate_per_year": 0 for name in names}
    return changes


@pytest.mark.parametrize(
    ("failing", "cyber", "servers", "lolp", "edns_mw"),
    [
        ("switches", "bus", "any", 0.0216427344, 0.0421940862),
        ("switches", "ring", "any", 0.0216427344, 0.0192399112),
        ("switches", "star", "any", 0.0216591226, 0.0191323399),
        ("servers too", "bus", "any", 0.0216445653, 0.0421994343),
        ("servers too", "ring", "any", 0.0216500355, 0.0192739479),
        ("servers too", "star", "any", 0.0216609535, 0.0191377312),
        ("servers too", "bus", "all", 0.0243177, 0.0500076),
        ("everything", "bus", "any", 0.1171978502, 0.1119098498),
        ("everything", "ring", "any", 0.1172027862, 0.0897581853),
        ("everything", "star", "any", 0.1172126379, 0.0896261191),
        ("everything", "bus", "all", 0.1196099, 0.1195276),
    ],
)
def test_microgrid4(failing, cyber, servers, lolp, edns_mw):
    changes = (
        {} if failing == "everything" else without_physical_failures(cyber, failing != "switches")
    )
    result = exact(microgrid4(), cyber=cyber, servers=servers, set=changes)
    assert result.lolp.value == pytest.approx(lolp, abs=6e-8)
    assert result.edns_mw.value == pytest.approx(edns_mw, abs=6e-8)


def test_no_rating_beats_unlimited_lines_on_microgrid4():
    unlimited = exact("microgrid4", scale_ratings=100).edns_mw.value
    assert unlimited == pytest.approx(0.0870372350, rel=1e-6)
    assert unlimited < exact("microgrid4", ratings="dtr").edns_mw.lower < 0.0897581853


def test_microgrid4_reports_its_cyber_states():
    result = exact("microgrid4", cyber="bus", servers="all")
    out = result.cyber_nodes.set_index("name").out_of_reach
    expected = [0.020302519, 0.016276365, 0.012233665, 0.008174351]
    assert list(out[["T1", "T2", "T3", "T4"]]) == pytest.approx(expected, abs=1e-9)
    # Ten nodes can fail, and what tells their states apart is which of four terminals are lost.
    assert (result.cyber_states["before"], result.cyber_states["after"]) == (2**10, 2**4)


@pytest.mark.parametrize(
    ("options", "lolp", "eens_mwh", "buses"),
    [
        ({"load": "peak"}, 0.00976130, 1051.2724, {"3": 851.0215, "5": 0.2281, "6": 200.0227}),
        ({}, 0.00126897, 132.6943, {"3": 10.0114, "5": 0.1396, "6": 122.5433}),
        ({"load": "peak", "scale_ratings": 1.5}, 0.00947394, 1022.8470, {}),
    ],
)
def test_rbts(options, lolp, eens_mwh, buses):
    result = exact("rbts", **options)
    assert holds(result.lolp, lolp, 1e-8)
    # These figures lack the rarest states, which the fourth decimal can show.
    assert holds(result.eens_mwh, eens_mwh, 4e-4)
    by_name = {row["name"]: row["eens_mwh"] for row in result.sections["buses"]}
    assert all(holds(by_name[name], value, 4e-4) for name, value in buses.items())


def test_rbts_with_no_threshold_lies_inside_the_default_bounds():
    default, whole = (exact("rbts", load="peak", threshold=x).eens_mwh for x in (None, 0))
    assert default.lower < whole.lower == whole.upper < default.upper


@pytest.mark.parametrize(
    ("options", "samples", "lolp", "edns_mw"),
    [
        ({"load": "peak"}, 10**6, (0.084635, 0.000007), (14.6997, 0.0007)),
        ({}, 10**7, (0.001198, 0.000004), (0.14915, 0.00012)),
        ({"scale_ratings": 0.8}, 10**7, (0.001469, 0.000008), (0.18663, 0.00046)),
    ],
)
def test_rts79(options, samples, lolp, edns_mw):
    result = opfrel.assess("rts79", method="sample", samples=samples, **options)
    for index, (value, error) in ((result.lolp, lolp), (result.edns_mw, edns_mw)):
        assert index.stderr < 0.02 * value
        assert abs(index.value - value) < 3 * (index.stderr**2 + error**2) ** 0.5
