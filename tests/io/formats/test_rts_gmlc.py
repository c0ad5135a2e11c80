import shutil

import numpy as np
import pandas as pd
import pytest

from opfrel.io.formats.rts_gmlc import read, recognises
from support.series_cases import all_steps, refused, says, system_of


@pytest.fixture(scope="module")
def folder(public_data):
    return public_data / "rts_gmlc"


@pytest.fixture(scope="module")
def system(folder):
    return system_of(folder)


def test_the_layout_is_recognised(folder):
    assert (
        recognises(folder) and recognises(folder / "SourceData") and not recognises(folder.parent)
    )


def test_published_totals(system):
    grid = system.grid
    assert (len(grid.buses.elements), len(grid.branches.elements)) == (73, 120)
    assert grid.units.capacity.base_mw.sum() == pytest.approx(14549.8 - 200)  # less the CSP plant
    assert all_steps(system, grid.loads.demand).sum(axis=1).max() == pytest.approx(8191.8, abs=0.05)
    assert grid.loads.demand.factors.shape == (8784, 4)  # ones, and a shape for each region
    assert grid.dc_links.max_mw.tolist() == [100, 100]
    assert (grid.stores.max_mwh.tolist(), grid.stores.start_mwh.tolist()) == ([150], [75])
    assert grid.stores.charge_efficiency * grid.stores.discharge_efficiency == pytest.approx(0.85)
    assert says(system, "212_CSP_1") and not system.warnings


def test_units_follow_their_series(system, folder):
    wind = pd.read_csv(folder / "timeseries_data_files" / "WIND" / "DAY_AHEAD_wind.csv")
    position = [unit.name for unit in system.grid.units.elements].index("317_WIND_1")
    found = all_steps(system, system.grid.units.capacity)[:, position]
    assert found == pytest.approx(wind["317_WIND_1"].to_numpy())
    assert system.grid.units.renewable.sum() == 4 + 25 + 31 + 20


def test_branches_and_outages_equal_the_tables(system, folder):
    rows = pd.read_csv(folder / "SourceData" / "branch.csv", index_col="UID")
    branches = system.grid.branches
    rows = rows.loc[[branch.name for branch in branches.elements]]
    reactance_pu = rows["X"] * rows["Tr Ratio"].replace(0, 1)
    assert branches.reactance_rad_per_mw * 100 == pytest.approx(reactance_pu.to_numpy())
    assert branches.static_mw == pytest.approx(rows["Cont Rating"].to_numpy())
    down = {c.element.name: c.levels[1].probability for c in system.components}
    assert down["121_NUCLEAR_1"] == 0.12
    assert down["A1"] == pytest.approx(0.24 * 16 / (8760 + 0.24 * 16))


def test_costs_equal_the_published_matpower_case(system):
    costs = dict(zip(system.grid.units.elements, system.grid.units.costs, strict=True))
    points = next(cost.points for unit, cost in costs.items() if unit.name == "101_CT_1")
    published = [(8, 1085.77625), (12, 1477.23196), (16, 1869.51562), (20, 2298.06357)]
    assert np.allclose(points, published)


def test_missing_parts_are_named(folder, tmp_path):
    (tmp_path / "SourceData").mkdir()
    for file in (folder / "SourceData").iterdir():
        shutil.copyfile(file, tmp_path / "SourceData" / file.name)
    assert "DAY_AHEAD" in refused(read, tmp_path)
    branches = tmp_path / "SourceData" / "branch.csv"
    branches.write_text(branches.read_text().replace("A2,101,103", "A2,101,999"))
    assert "branch.csv, row 3, To Bus: there is no such bus" in refused(read, tmp_path)
