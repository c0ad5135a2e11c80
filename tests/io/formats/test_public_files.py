"""The same checks on larger public files, which the variable OPFREL_FORMAT_FILES names.

It holds a folder of .raw, .zip and .nc files. -s prints the figures of docs/validation.md.
"""

import os
from pathlib import Path

import pytest

import opfrel
from opfrel.io import build_system, read_case, settings_for
from support import powsybl_flows, pypsa_checks

pytestmark = pytest.mark.filterwarnings("ignore")


def files(*suffixes):
    folder = os.environ.get("OPFREL_FORMAT_FILES")
    found = sorted(Path(folder).iterdir()) if folder else []
    return [pytest.param(x, id=x.name) for x in found if x.suffix.lower() in suffixes]


def example(path):
    """Give 100 MW to a line that has none. PyPSA would keep it, and opfrel would leave it out."""
    pypsa = pytest.importorskip("pypsa")
    with pypsa.option_context("general.allow_network_requests", False):
        network = pypsa.Network(path)
    network.lines["s_nom"] = network.lines.s_nom.replace(0, 100)
    return network


@pytest.mark.parametrize("path", files(".raw", ".zip", ".nc"))
def test_flows_equal_the_librarys_own(path):
    is_pypsa = path.suffix == ".nc"
    if is_pypsa:
        network = example(path)
    case = read_case(network if is_pypsa else path)
    grid = build_system(case, settings_for(case, {})).grid
    if is_pypsa:
        difference_mw = pypsa_checks.largest_difference_mw(network, grid)
    else:
        network = pytest.importorskip("pypowsybl.network").load(path)
        difference_mw, _ = powsybl_flows.largest_difference_mw(network, grid, case.net)
    print(f"\n{path.name}: {len(grid.buses.elements)} buses, {difference_mw:.0e} MW")
    assert difference_mw < 1e-6


@pytest.mark.parametrize("path", files(".nc"))
def test_unserved_energy_equals_pypsas(path):
    """With fixed capacities, no stores, and half as much load again."""
    network = example(path)
    for name in ("StorageUnit", "Store", "GlobalConstraint"):
        network.remove(name, network.c[name].static.index)
    for name, size in (("Generator", "p_nom"), ("Link", "p_nom"), ("Line", "s_nom")):
        rows = network.c[name].static
        rows[f"{size}_extendable"] = False
        rows["marginal_cost"] = 0.0
    network.loads_t.p_set *= 1.5
    shedding = network.loads.index + " shedding"
    network.add("Generator", shedding, bus=network.loads.bus.to_numpy(), marginal_cost=1, p_nom=1)
    demand_mw = network.get_switchable_as_dense("Load", "p_set").set_axis(shedding, axis=1)
    network.generators_t.p_max_pu = network.generators_t.p_max_pu.join(demand_mw)
    theirs = pypsa_checks.unserved_mwh(network, shedding)
    hours = network.snapshot_weightings.generators.sum()
    ours = opfrel.assess(network).edns_mw.value * hours
    print(f"\n{path.name}: PyPSA {theirs:.3f} MWh, opfrel {ours:.3f} MWh in {hours:g} h")
    assert ours == pytest.approx(theirs, rel=1e-6, abs=1e-6)
