"""PyPSA networks, against PyPSA's own linear power flow and its optimiser."""

import sys

import numpy as np
import pandas as pd
import pytest

import opfrel
from opfrel.io import read_case
from opfrel.io.tables import text
from support.plain_nets import built, by_name, refused, said
from support.pypsa_checks import largest_difference_mw, unserved_mwh

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


def meshed(weights=1.0):
    """Return a loop with transformers and a link, which sheds load in some of four snapshots."""
    n = pypsa.Network(name="meshed")
    n.set_snapshots(pd.date_range("2025-01-01", periods=4, freq="h"))
    for column in n.snapshot_weightings:
        n.snapshot_weightings[column] = weights
    n.add("Bus", ["north", "south", "town"], v_nom=[220, 220, 110], x=[8, 8.5, 9], y=50)
    n.add(
        "Line", "a", bus0="north", bus1="south", x=20, r=1, s_nom=100, s_max_pu=[0.9, 0.5, 1.2, 0.7]
    )
    n.add(
        "Line",
        "b",
        bus0="north",
        bus1="south",
        type="Al/St 240/40 2-bundle 220.0",
        length=90,
        s_nom=60,
    )
    n.add(
        "Transformer",
        ["t1", "t2"],
        bus0=["south", "north"],
        bus1="town",
        x=[0.1, 0.3],
        s_nom=[150, 40],
        tap_ratio=[1.05, 1],
    )
    n.add("Link", "cable", bus0="north", bus1="town", p_nom=20, efficiency=0.9)
    n.add("Generator", "coal", bus="north", p_nom=220, marginal_cost=30)
    n.add("Generator", "farm", bus="town", p_nom=50, carrier="onwind", p_max_pu=[0, 0.2, 1, 0.5])
    n.add("Generator", "town VoLL", bus="town", p_nom=1e6, sign=1e-3, marginal_cost=9)
    n.add("Load", "city", bus="town", p_set=[190, 150, 120, 260])
    return n


def test_unserved_energy_equals_pypsas_with_the_capacities_that_it_chose():
    network = meshed([9, 9, 12, 6])
    network.add("Generator", "new", bus="town", p_nom_extendable=True, p_nom_max=15, capital_cost=1)
    unsolved = built(network)
    assert unsolved.grid.units.capacity.base_mw[-1] == 0
    assert "keep their present capacity: new" in said(unsolved)
    expected_mwh = unserved_mwh(network, ["town VoLL"])
    result = opfrel.assess(network)  # solved, with its model attached
    hours = network.snapshot_weightings.generators.sum()
    assert expected_mwh > 50
    assert result.edns_mw.value * hours == pytest.approx(expected_mwh, rel=1e-7)


def test_flows_equal_pypsas():
    network = meshed()
    network.transformers.loc["t2", "phase_shift"] = 4.0
    network.add("Bus", ["p", "q"], v_nom=320, carrier="DC")
    network.add("Line", ["dc1", "dc2"], bus0="p", bus1="q", r=[1, 3], s_nom=50)
    network.add("Link", ["in", "out"], bus0=["north", "q"], bus1=["p", "town"], p_nom=40, p_set=25)
    assert largest_difference_mw(network, built(network).grid) < 1e-8


@pytest.mark.parametrize("kind", ["nc", "folder"])
def test_files_give_what_the_object_gives_and_ask_no_server(tmp_path, monkeypatch, kind):
    asked, network, path = [], meshed(), tmp_path / f"meshed.{kind}"
    monkeypatch.setattr(pypsa.common.request, "urlopen", lambda *x, **_: asked.append(x))
    (network.export_to_netcdf if kind == "nc" else network.export_to_csv_folder)(path)
    before = network.lines.copy()
    own, saved = built(network).grid, built(path).grid
    pd.testing.assert_frame_equal(network.lines, before)
    assert saved.branches.elements == own.branches.elements and not asked
    assert saved.branches.normal.at(np.arange(4))[:, 0] == pytest.approx([90, 50, 120, 70])
    assert saved.loads.total_mw()[:4].tolist() == [190, 150, 120, 260]
    assert saved.units.costs[0].c1_per_mwh == 30 and saved.loads.voll_per_mwh[0] == 9000


def test_other_carriers_are_left_out_by_name():
    network = meshed()
    network.add("Bus", ["gas", "heat", "cells"], carrier=["gas", "urban heat", "battery"])
    network.add("Generator", "well", bus="gas", p_nom=500)
    network.add("Load", "radiators", bus="heat", p_set=70)
    network.add(
        "Link",
        "CHP",
        bus0="gas",
        bus1="heat",
        bus2="town",
        p_nom=100,
        efficiency=0.5,
        efficiency2=0.4,
    )
    network.add("Link", "heat pump", bus0="town", bus1="heat", p_nom=10, efficiency=3)
    network.add(
        "Link", ["charger", "discharger"], bus0=["town", "cells"], bus1=["cells", "town"], p_nom=5
    )
    network.add("Store", "battery", bus="cells", e_nom=20, e_initial=5)
    system = built(network)
    grid = system.grid
    assert [load.name for load in grid.loads.elements] == ["city"]
    assert by_name(grid.units, grid.units.capacity.base_mw)["CHP"] == 40
    assert [link.name for link in grid.dc_links.elements] == ["cable", "charger", "discharger"]
    assert (grid.stores.max_mwh[0], grid.stores.start_mwh[0]) == (20, 5)
    assert "with their loads and stores: gas, urban heat" in said(system)
    assert "draw for other carriers is left out: heat pump" in said(system)


def test_a_reservoir_serves_what_flows_into_it():
    # 4 MW flow in, and 0.75 of that reaches the load of 10 MW.
    network = pypsa.Network()
    network.set_snapshots(range(24))
    network.add("Bus", "b")
    network.add("Load", "town", bus="b", p_set=[10, 12] * 12)
    network.add(
        "StorageUnit",
        "dam",
        bus="b",
        p_nom=20,
        max_hours=5,
        inflow=4,
        p_min_pu=0,
        efficiency_dispatch=0.75,
    )
    assert opfrel.assess(network, years=2).edns_mw.value == pytest.approx(11 - 3)


def test_weights_that_scale_a_typical_day_leave_its_hours():
    network = meshed()
    network.snapshot_weightings[["objective", "generators"]] = 2190.0
    assert read_case(network).net.series_load.shape == (4, 2)
    network = meshed([1 / 2, 1 / 3, 1 / 7, 1 / 42])
    hours = read_case(network).net.series_load.iloc[:, 1].value_counts().tolist()
    assert hours == [4380, 2920, 1251, 209]


def test_several_periods_are_refused():
    network = meshed()
    network.investment_periods = [2030, 2040]
    assert "2 investment periods" in refused(network)
    first = network.copy(snapshots=network.snapshots[:4], investment_periods=[2030])
    assert built(first).grid.loads.total_mw().max() == 260


@pytest.mark.parametrize("way", ["link", "raw", "virtual"])
def test_a_file_cannot_take_data_from_another(tmp_path, way):
    import h5py

    other = str(tmp_path / "other.h5")
    with h5py.File(tmp_path / "grid.nc", "w") as file:
        if way == "link":
            file["buses_i"] = h5py.ExternalLink(other, "x")
        elif way == "raw":
            file.create_dataset("buses_i", (4,), "i1", external=[(other, 0, 4)])
        else:
            layout = h5py.VirtualLayout((4,), "i1")
            layout[:] = h5py.VirtualSource(other, "x", (4,))
            file.create_virtual_dataset("buses_i", layout)
    assert '"buses_i" is a link' in refused(tmp_path / "grid.nc")


def test_sizes_and_links_are_checked_before_pypsa_reads(tmp_path, monkeypatch):
    import h5py

    with h5py.File(tmp_path / "grid.nc", "w") as file:
        file.create_dataset("loads_t_p_set", (10**5, 10**5), "f8", compression="gzip")
    assert "unpacks to more than" in refused(tmp_path / "grid.nc")
    (folder := tmp_path / "csv").mkdir()
    (folder / "buses.csv").write_text("name\nb\n")
    (folder / "loads.csv").symlink_to(tmp_path / "grid.nc")
    assert "loads.csv: this is no file of the folder's own" in refused(folder)
    (folder / "loads.csv").unlink()
    monkeypatch.setattr(text, "MAX_FILE_MB", 1e-6)
    assert "unpacks to more than" in refused(folder)
    monkeypatch.setitem(sys.modules, "pypsa", None)
    assert 'pip install "opfrel[pypsa]"' in refused(folder)
