"""A result's buses and branches as GeoJSON features, for a GIS."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from opfrel.results.core.frames import spread
from opfrel.results.core.record import Answer, RunRecord
from opfrel.results.core.rows import Row, as_rows
from opfrel.results.core.stored import plain
from opfrel.support.errors import refusal

# The sections whose rows add figures to a branch.
_BY_BRANCH = ("lines", "branch_values")


def as_geojson(answer: Answer) -> str:
    """Return a feature for each bus and branch that has coordinates, once for each run."""
    features: list[dict[str, Any]] = []
    for run in answer.all_runs:
        options = {"ratings": run.ratings, "cyber": run.cyber, **run.variant}
        for shape, points, row in _features(run):
            properties = {**row, **options} if answer.is_comparison else row
            geometry = {"type": shape, "coordinates": points}
            features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    if not features:
        cause = "no bus or line of the case has coordinates."
        raise refusal(
            "GeoJSON", cause, "Give them in the column geo, or save another kind of file."
        )
    document: dict[str, Any] = {"type": "FeatureCollection", "name": answer.all_runs[0].case}
    if crs := answer.all_runs[0].settings.get("crs"):
        document["crs"] = {"type": "name", "properties": {"name": crs}}
    elif any((np.abs(each["geometry"]["coordinates"]) > (180, 90)).any() for each in features):
        cause = "the coordinates are not longitudes and latitudes."
        raise refusal("GeoJSON", cause, "Name their projection, as in --crs EPSG:25832.")
    return json.dumps(plain(document | {"features": features}), ensure_ascii=False) + "\n"


def _features(run: RunRecord) -> Iterator[tuple[str, Any, Row]]:
    layout = run.sections.get("layout", {})
    figures: dict[tuple[str, int], Row] = {}
    for name in ("buses", *_BY_BRANCH):
        for row in as_rows(run.sections.get(name, [])) or ():
            key = row.get("element_type", "bus"), row["index"]
            figures.setdefault(key, {}).update(spread(row))

    def described(element: Row) -> Row:
        row = element | figures.get((element["element_type"], element["index"]), {})
        return {key: value for key, value in row.items() if key != "branch"}

    at_node = {}
    for k, bus in enumerate(layout.get("bus_elements", ())):
        if point := layout["bus_xy"][k]:
            at_node[layout["bus_nodes"][k]] = point
            yield "Point", point, described(bus)
    drawn, routes = set(), layout.get("branch_xy")
    for k, branch in enumerate(layout.get("branch_elements", ())):
        route = (routes and routes[k]) or [at_node.get(node) for node in layout["branches"][k]]
        # A DC line is a link for each direction.
        if all(route) and (key := (branch["element_type"], branch["index"])) not in drawn:
            drawn.add(key)
            yield "LineString", route, described(branch)
