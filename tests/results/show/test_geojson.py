"""Results go back to the user's own ids and map."""

import json

import pytest

import opfrel
from support.plain_nets import triangle

ROUTE = [[8, 50], [8.2, 50.3], [8.5, 50.5]]


def mapped():
    """Return the triangle on a map. With L3 out, the 47.6 MW of L2 serve a load of 60."""
    net = triangle()
    points = [[8, 50], [8, 50.5], [8.5, 50.5]]
    net.bus["geo"] = [json.dumps({"type": "Point", "coordinates": xy}) for xy in points]
    net.line["geo"] = [None, None, json.dumps({"type": "LineString", "coordinates": ROUTE})]
    net.bus["source_id"], net.line["source_id"] = ["_a", "_b", "_c"], ["_1", "_2", "_3"]
    net.line["max_i_ka"] = [0.5, 0.25, 0.5]
    return net


def features(answer, path):
    answer.save(path)
    return json.loads(path.read_text())["features"]


def test_buses_and_lines_keep_their_ids_places_and_figures(tmp_path):
    result = opfrel.assess(mapped(), down="_3", line_limits=True)
    assert result.buses.source_id.tolist() == ["_a", "_b", "_c"]
    assert opfrel.dispatch(mapped()).branches.source_id.tolist() == ["_1", "_2", "_3"]
    assert "_c" not in result.to_text(verbose=True).split()
    result.save(tmp_path / "run.json")
    found = features(opfrel.load_result(tmp_path / "run.json"), tmp_path / "map.geojson")
    by_id = {each["properties"]["source_id"]: each for each in found}
    assert by_id["_c"]["geometry"] == {"type": "Point", "coordinates": [8.5, 50.5]}
    assert by_id["_c"]["properties"]["edns_mw"] == pytest.approx(60 - 3**0.5 * 110 * 0.25)
    assert by_id["_2"]["geometry"]["coordinates"] == [[8, 50.5], [8.5, 50.5]]
    assert by_id["_2"]["properties"]["limiting_h"] == pytest.approx(8760)
    assert by_id["_3"]["geometry"]["coordinates"] == ROUTE


def test_a_comparison_has_the_features_of_each_run(tmp_path):
    found = features(opfrel.compare(mapped(), scale_load=[1, 2]), tmp_path / "map.geojson")
    assert [each["properties"]["scale_load"] for each in found] == [1] * 6 + [2] * 6


def test_a_case_with_no_map_is_refused(tmp_path):
    with pytest.raises(opfrel.InputError, match="has coordinates"):
        opfrel.assess(triangle()).save(tmp_path / "map.geojson")
    net = mapped()
    net.bus.loc[0, "geo"] = json.dumps({"type": "Point", "coordinates": [430e3, 5540e3]})
    with pytest.raises(opfrel.InputError, match="--crs"):
        opfrel.assess(net).save(tmp_path / "map.geojson")
    assert not list(tmp_path.iterdir())
