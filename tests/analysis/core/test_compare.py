import pytest

import opfrel
from opfrel.io.series import sources
from support.nets import random_study
from support.series_cases import refused, two_buses


def test_paired_differences_are_right_and_tighter_than_unpaired_ones():
    options = {"ratings": ["str", "dtr"], "servers": ["any", "all"]}
    exact = opfrel.compare(random_study(1), method="enumerate", **options)
    sampled = opfrel.compare(random_study(1), samples=200_000, **options)
    for truth, run in zip(exact, sampled, strict=True):
        change = run.difference["eens_mwh"]
        assert truth.difference["eens_mwh"].value == pytest.approx(
            truth.eens_mwh.value - exact[0].eens_mwh.value
        )
        assert change.value == pytest.approx(run.eens_mwh.value - sampled[0].eens_mwh.value)
        assert abs(change.value - truth.difference["eens_mwh"].value) <= 4 * change.stderr + 1e-6
        unpaired = (run.eens_mwh.stderr**2 + sampled[0].eens_mwh.stderr ** 2) ** 0.5
        assert change.stderr < 0.7 * unpaired


def test_a_variant_has_the_states_of_a_run_of_its_own():
    found = opfrel.compare(
        "rbts-growth", ratings=["str", "dtr"], cyber=["bus", "star"], samples=10**5
    )
    alone = opfrel.assess("rbts-growth", ratings="dtr", cyber="star", samples=10**5)
    assert (found[3].ratings, found[3].cyber, found[3].indices) == ("dtr", "star", alone.indices)


def with_noted_series():
    load = {"Town (kW)": [8e4, 9e4]}
    return two_buses(load=load, generation={"Süd": [50.0, 5.0]}, ratings={"L1": [120.0, 90.0]})


def test_variants_read_a_series_once_and_have_the_notes_of_runs_of_their_own(monkeypatch):
    kinds, read = [], sources.read_kind
    monkeypatch.setattr(sources, "read_kind", lambda *x: kinds.append(x[0]) or read(*x))
    variants = [{}, {"ratings": "dtr"}, {"load": "peak"}, {"set": "sgen.Süd.max_p_mw=60"}]
    found = opfrel.compare(with_noted_series(), variants=variants, method="enumerate")
    assert kinds == ["load", "generation", "ratings"]
    for run, variant in zip(found, variants, strict=True):
        alone = opfrel.assess(with_noted_series(), method="enumerate", **variant)
        assert (run.warnings, run.assumptions) == (alone.warnings, alone.assumptions)
    assert [any("from kW" in x for x in run.assumptions) for run in found] == [1, 1, 0, 1]
    assert [any("is cut to" in x for x in run.warnings) for run in found] == [1, 1, 1, 0]


def test_a_variant_that_renames_an_element_reads_its_series_again():
    variants = [{}, {"set": "load.Town.name=City"}]
    assert 'called "Town"' in refused(opfrel.compare, with_noted_series(), variants=variants)


def test_a_dtr_run_is_set_against_its_static_twin_even_if_that_is_not_asked_for():
    (found,) = opfrel.compare("microgrid4", ratings=["dtr"], cyber="bus", method="enumerate")
    change = found.difference_from_str["edns_mw"]
    assert change.lower <= found.edns_mw.value - 0.1119098498 <= change.upper < 0


def test_dtr_halves_the_loss_of_the_grown_rbts_and_a_bus_network_gives_some_back():
    runs = opfrel.compare("rbts-growth", ratings=["str", "dtr"], cyber=["bus", "ring", "star"])
    assert all(run.eens_mwh.stderr < 0.02 * run.eens_mwh.value for run in runs)
    assert runs[0].eens_mwh.value == pytest.approx(540, rel=0.05)
    bus, ring, _ = (-run.difference_from_str["eens_mwh"].value for run in runs[3:])
    assert 250 < bus < ring < 310


def test_what_decides_the_states_cannot_vary():
    with pytest.raises(opfrel.InputError, match="seed cannot differ"):
        opfrel.compare("rbts", variants=[{"seed": 1}, {"seed": 2}])


@pytest.mark.parametrize(("method", "base"), [("sample", "ring"), ("enumerate", "none")])
def test_what_a_network_gives_back_is_the_saving_that_it_loses(method, base):
    options = {"ratings": "dtr", "cyber": ["bus", base], "method": method, "scale_ratings": 0.6}
    bus, other = found = opfrel.compare("microgrid4", **options)
    saved = [-run.difference_from_str["eens_mwh"].value for run in found]
    lost = bus.sections["given_back"]
    assert (lost["base"], lost["eens_mwh"].value) == (base, pytest.approx(saved[1] - saved[0]))
    assert lost["share"].value == pytest.approx(1 - saved[0] / saved[1])
    assert lost["eens_mwh"].lower < lost["eens_mwh"].value < lost["eens_mwh"].upper
    assert "given_back" not in other.sections
    assert "Given back" in found.to_text(verbose=True)
