import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import opfrel
from opfrel.io.core.case import Findings
from opfrel.io.series import case_weather
from opfrel.io.weather import read_weather
from opfrel.weather.maps import RegularGrid, distance_km
from support.series_cases import all_steps, limits_of, refused, says, study_system, system_of
from support.weather_maps import (
    LATITUDES,
    LONGITUDES,
    TIMES,
    cell_frame,
    cutout,
    era5,
    era5_land,
    mapped_net,
    old_era5,
    weather_fields,
)

FIELDS = weather_fields()
WEST, EAST = cell_frame(FIELDS, 1, 1), cell_frame(FIELDS, 1, 2)  # the cells of buses A and B


def rating(weather, net=None):
    return limits_of(system_of(net or mapped_net(), ratings="dtr", weather=weather))[:48]


@pytest.fixture(scope="module")
def worst_span():
    """The lower of the ratings that each cell's weather gives as one site's."""
    return np.minimum(rating(WEST), rating(EAST))


def curvilinear(fields):
    data = era5(fields).rename(latitude="row", longitude="column")
    north, east = xr.broadcast(data.row, data.column)
    return data.assign_coords(lat=north, lon=east).drop_vars(["row", "column"])


def as_stations(fields):
    return era5(fields).stack(station=["latitude", "longitude"]).reset_index("station")


def long_table(fields):
    return era5(fields).to_dataframe().reset_index()


@pytest.mark.parametrize(
    "layout", [era5, old_era5, era5_land, cutout, curvilinear, as_stations, long_table]
)
def test_a_line_has_the_rating_of_its_worst_cell(layout, worst_span):
    assert rating(layout(FIELDS)) == pytest.approx(worst_span, rel=1e-4)


def test_files_alone_packed_in_a_folder_and_in_a_zip_archive(tmp_path, worst_span):
    data, folder = era5(FIELDS), tmp_path / "months"
    packing = {"dtype": "int16", "scale_factor": 0.001, "add_offset": 295, "_FillValue": -32767}
    old_era5(FIELDS).to_netcdf(
        tmp_path / "old.nc", format="NETCDF3_64BIT", encoding={"t2m": packing}
    )
    folder.mkdir()
    data[["ssrd"]].to_netcdf(folder / "accum.nc")
    for name, hours in (("b", slice(24)), ("a", slice(24, None))):
        part = data.drop_vars("ssrd").isel(valid_time=hours)
        part.to_netcdf(folder / f"{name}.nc", encoding={"t2m": {"chunksizes": (5, 2, 2)}})
    with zipfile.ZipFile(tmp_path / "download.nc", "w") as archive:
        for file in folder.iterdir():
            archive.write(file, file.name)
    for name in ("old.nc", "months", "download.nc"):
        assert rating(tmp_path / name) == pytest.approx(worst_span, rel=1e-4)
    system = study_system(tmp_path, '[series]\nweather = "months"', net=mapped_net(), ratings="dtr")
    assert limits_of(system)[:48] == pytest.approx(worst_span, rel=1e-4)


def test_gridded_weather_is_in_utc(worst_span):
    net = mapped_net()
    net["series_load"] = pd.DataFrame({"factor": np.linspace(0.5, 1, 48)}, TIMES)
    net["opfrel"] = {"site": {"utc_offset_h": 1}}
    assert rating(era5(FIELDS), net) == pytest.approx(np.roll(worst_span, 1), rel=1e-4)


def test_blocks_of_cells_give_the_same_ratings(monkeypatch):
    net = mapped_net()
    for line, north in enumerate((51.0, 51.5)):
        net.line.at[line, "geo"] = f'{{"coordinates": [[-0.5, {north}], [0.2, 51.3]]}}'
    whole = system_of(net, ratings="dtr", weather=era5(FIELDS))
    monkeypatch.setattr(case_weather, "MAX_READ_STEPS", 48)
    monkeypatch.setattr(case_weather, "MAX_KEPT_STEPS", 96)
    parts = system_of(net, ratings="dtr", weather=era5(FIELDS))
    assert all((limits_of(whole, k) == limits_of(parts, k)).all() for k in range(3))


def test_plants_take_the_weather_of_their_own_bus():
    net = mapped_net()
    net.gen = net.gen.assign(resource="wind", hub_height_m=100, cut_out_m_per_s=99)
    net.sgen["resource"] = "pv"
    system = system_of(net, weather=cutout(FIELDS, shear=0.3))
    wind_mw, solar_mw = all_steps(system, system.grid.units.capacity)[:47].T
    at_hub = WEST.wind_speed[:47] * 10**0.3
    assert wind_mw == pytest.approx(200 * np.clip((at_hub - 3) / 9, 0, 1))
    assert solar_mw == pytest.approx(40 * EAST.ghi[1:] / 1000)  # the mean of the hour before


def test_only_the_cells_that_are_touched_are_read(tmp_path):
    axes = {"time": TIMES, "lat": np.arange(0, 60, 0.25), "lon": np.arange(0, 60, 0.25)}
    air = np.broadcast_to(axes["lon"].astype("f4") + 250, (48, 240, 240))  # 11 MB
    xr.Dataset({"t2m": (list(axes), air)}, axes).to_netcdf(tmp_path / "wide.nc")
    weather = read_weather(tmp_path / "wide.nc", Findings())
    cells = weather.places.nearest(np.array([[1, 1], [58.1, 59]])).tolist()
    tracemalloc.start()
    found, _ = weather.read(dict.fromkeys(cells, "L1"), ["temp_air"])
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [found[cell].values["temp_air"][0] + 273.15 for cell in cells] == pytest.approx(
        [251, 308]
    )
    assert peak_bytes < 500_000


def with_gap(hours, longitude=0):
    data = era5(FIELDS)
    missing = (data.longitude == longitude) & data.valid_time.isin(TIMES[10 : 10 + hours])
    return data.assign(t2m=data.t2m.where(~missing))


@pytest.mark.parametrize(
    ("weather", "message"),
    [
        (era5(FIELDS).sel(longitude=[-0.5, -0.25]), 'line "L1" is outside the weather\'s area'),
        (era5(FIELDS).drop_vars("v10"), "Add the variable v10"),
        (era5(FIELDS).drop_vars("t2m"), "Add the variable t2m"),
        (with_gap(7), 't2m at 51.25° N 0° E (line "L'),
        (with_gap(7), "2023-07-01 10:00 UTC: there is a gap of 7 hours"),
        (era5(FIELDS).drop_isel(valid_time=5), "gap between 2023-07-01 04:00 and 2023-07-01 06:00"),
        (era5(FIELDS).drop_vars("number").expand_dims(number=3), "t2m: it has the dimensions"),
        (era5(FIELDS).assign(t2m=lambda x: x.t2m.assign_attrs(units="degC")), "is outside -90 to"),
        (cutout(FIELDS).drop_vars("lon").assign_coords(x=LONGITUDES * 1e5), "not longitudes"),
        (xr.Dataset(), "no coordinate for longitude"),
    ],
)
def test_bad_weather_names_the_line_or_the_variable(weather, message):
    assert message in refused(rating, weather)


def test_a_short_gap_is_bridged_and_one_elsewhere_does_not_matter(worst_span):
    assert says(system_of(mapped_net(), ratings="dtr", weather=with_gap(2)), "interpolated (2 in")
    assert rating(with_gap(20, longitude=-0.5)) == pytest.approx(worst_span, rel=1e-4)


def test_missing_sunlight_is_named():
    system = system_of(mapped_net(), ratings="dtr", weather=era5(FIELDS).drop_vars("ssrd"))
    assert says(system, "for want of the variable ssrd")


def test_what_has_no_place_or_lies_outside_is_named():
    net = mapped_net(end=(9, 51))
    net.sgen["resource"] = "pv"
    assert 'sgen "Süd" is outside' in refused(system_of, net, weather=era5(FIELDS))
    net.bus["geo"] = None
    assert 'none for sgen "Süd"' in refused(system_of, net, weather=era5(FIELDS))


def test_stations_in_python_a_study_file_a_list_and_a_folder(tmp_path, worst_span):
    places = {"west": (WEST, -0.25), "east": (EAST, 0.0), "far": (WEST * 0, 2.0)}
    given = {n: {"data": x, "latitude": 51.25, "longitude": e} for n, (x, e) in places.items()}
    assert rating(given) == pytest.approx(worst_span, rel=1e-4)
    (folder := tmp_path / "stations").mkdir()
    toml, rows = "[series.weather]\n", "site,latitude,longitude\n"
    for name, (frame, east) in places.items():
        frame.to_csv(folder / f"{name}.csv")
        toml += f'{name} = {{file = "stations/{name}.csv", latitude = 51.25, longitude = {east}}}\n'
        rows += f"{name},51.25,{east}\n"
    system = study_system(tmp_path, toml, net=mapped_net(), ratings="dtr")
    assert limits_of(system)[:48] == pytest.approx(worst_span, rel=1e-4)
    assert says(system, "The 48 hours of west.csv and east.csv are a typical period")
    (folder / "sites.csv").write_text(rows)
    for source in (folder, folder / "sites.csv"):
        assert rating(source) == pytest.approx(worst_span, rel=1e-4)
    assert 'line "L1" is outside' in refused(rating, given, mapped_net((9, 45), (9.3, 45)))
    assert rating(given | {"L1": EAST}) == pytest.approx(rating(EAST))


def test_open_meteos_file_of_several_locations(tmp_path, worst_span):
    head = "location_id,latitude,longitude,elevation,utc_offset_seconds,timezone\n"
    head += "0,51.25,-0.25,0,0,GMT\n1,51.25,0.0,0,0,GMT\n\n"
    rows = pd.concat([WEST, EAST], keys=[0, 1], names=["location_id", "time"])
    (tmp_path / "both.csv").write_text(head + rows.to_csv())
    assert rating(tmp_path / "both.csv") == pytest.approx(worst_span, rel=1e-4)


def test_a_comparison_on_a_dataset_can_be_saved(tmp_path, worst_span):
    net = mapped_net()
    net.line.loc[[1, 2], "in_service"] = False
    net.load["p_mw"], net.sgen["max_p_mw"] = [190, 0], 0
    runs = opfrel.compare(net, ratings=["str", "dtr"], weather=era5(FIELDS))
    short_mw = np.maximum(190 - np.resize(worst_span, 8760), 0)
    assert [run.eens_mwh.value for run in runs] == pytest.approx([90 * 8760, short_mw.sum()], 1e-3)
    runs.save(tmp_path / "runs.json")


@given(st.floats(-0.8, 0.5), st.floats(50.7, 51.8))
def test_the_nearest_cell_is_that_of_a_search_through_all(longitude, latitude):
    grid, point = (
        RegularGrid(np.sort(LONGITUDES % 360), LATITUDES[::-1]),
        np.array([[longitude, latitude]]),
    )
    (cell,) = grid.nearest(point)
    beyond_deg = max(abs(longitude + 0.125) - 0.5, abs(latitude - 51.25) - 0.375)
    assert (cell < 0) == (beyond_deg > 0) or abs(beyond_deg) < 1e-3
    away_km = distance_km(point, grid.points(np.arange(12)))
    assert cell < 0 or away_km[cell] < away_km.min() + 0.1
