"""The places and times of xarray Datasets, under whichever names they have."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from opfrel.io.core.case import Findings
from opfrel.io.tables.cells import table_of
from opfrel.io.tables.clock import read_clock
from opfrel.model.time import Clock
from opfrel.support.arrays import Ints
from opfrel.support.errors import listed, refusal
from opfrel.weather.maps import Places, RegularGrid, ScatteredPlaces, distance_km

_LONGITUDES, _LATITUDES = ("longitude", "lon", "x"), ("latitude", "lat", "y")
_TIMES = ("valid_time", "time", "snapshot", "date")


@dataclass(frozen=True, eq=False)
class Piece:
    """A variable, or the part of it that one file holds."""

    array: Any
    time: str
    minutes: Ints  # since 1970, in UTC


def _coordinate(dataset: Any, names: Sequence[str], name: str) -> Any:
    own = {str(key).lower(): key for key in dataset.variables}
    found = next((own[each] for each in names if each in own), None)
    if found is None:
        remedy = f"Add one, called {' or '.join(names[:2])}."
        raise refusal(name, f"there is no coordinate for {names[0].replace('valid_', '')}.", remedy)
    return dataset[found]


def with_place_dimension(dataset: Any, name: str) -> Any:
    """Return the dataset, with a dimension again for a coordinate that was selected away."""
    for names in (_LONGITUDES, _LATITUDES):
        if not (coordinate := _coordinate(dataset, names, name)).ndim:
            dataset = dataset.set_coords(coordinate.name).expand_dims(coordinate.name)
    return dataset


def places_of(datasets: Sequence[Any], name: str) -> tuple[Places, dict[str, int]]:
    """Return the cells or stations, and the sizes of the dimensions along which they lie."""
    (east, north), *others = (
        [_coordinate(d, n, name) for n in (_LONGITUDES, _LATITUDES)] for d in datasets
    )
    if not all(np.array_equal(x, east) and np.array_equal(y, north) for x, y in others):
        raise refusal(name, "the files cover different places.", "Download each for the same area.")
    longitudes, latitudes = (np.asarray(axis, float) for axis in (east, north))
    if not (
        east.size and north.size and (abs(longitudes) <= 360).all() and (abs(latitudes) <= 90).all()
    ):
        cause = f"{east.name} and {north.name} are not longitudes and latitudes."
        raise refusal(name, cause, "Add coordinates longitude and latitude, in degrees.")
    if east.dims != north.dims and east.ndim == north.ndim == 1:
        return RegularGrid(longitudes, latitudes), {**north.sizes, **east.sizes}
    east, north = east.broadcast_like(north), north.broadcast_like(east)
    grid = np.stack([east.values, north.transpose(*east.dims).values], axis=-1).astype(float)
    if east.ndim == 1 or min(east.shape) < 2:
        return ScatteredPlaces(grid.reshape(-1, 2)), dict(east.sizes)
    diagonals_km = distance_km(grid[:-1, :-1].reshape(-1, 2), grid[1:, 1:].reshape(-1, 2))
    return ScatteredPlaces(grid.reshape(-1, 2), diagonals_km.max() / 2), dict(east.sizes)


def pieces_of(dataset: Any, variable: Any, dimensions: Sequence[str], name: str) -> list[Piece]:
    """Return a variable with no dimensions but those of place and time."""
    times = _coordinate(dataset, _TIMES, name)
    if times.ndim != 1 or times.dtype.kind not in "MO":
        cause = f"{times.name} is not one row of dates and times."
        raise refusal(name, cause, "Give hourly weather, and let xarray decode its times.")
    try:
        texts = times.values if times.dtype.kind == "M" else list(map(str, times.values))
        instants = pd.to_datetime(texts, utc=True).round("min").as_unit("s")
    except ValueError:
        raise refusal(
            name, f"{times.name} has dates of no real year.", "Convert its calendar."
        ) from None
    time, array = times.dims[0], dataset[variable]
    others = [each for each in array.dims if each not in (time, *dimensions)]
    # ERA5's recent months are a second version, which is empty where the first is not.
    several = [each for each in others if array.sizes[each] > 1 and each != "expver"]
    if several or not set(dimensions) <= set(array.dims):
        cause = f"it has the dimensions {listed(array.dims) or 'of a constant'}."
        raise refusal(
            f"{name}, {variable}", cause, f"Select from it, to leave {listed([time, *dimensions])}."
        )
    return [
        Piece(array.isel(dict(zip(others, each, strict=True))), time, instants.asi8 // 60)
        for each in np.ndindex(*(array.sizes[other] for other in others))
    ]


def clock_of(pieces: Sequence[Piece], name: str) -> tuple[Clock, Ints]:
    """Return the clock of all the pieces together, and its times as the files have them."""
    timed = [piece.minutes for piece in pieces if piece.array.sizes.get(piece.time, 1) > 1]
    minutes = np.unique(np.concatenate(timed or [pieces[0].minutes]))
    times = pd.DataFrame(
        {"start time (UTC)": minutes.astype("datetime64[m]").astype("datetime64[s]")}
    )
    clock, order = read_clock(table_of(times, name), Findings())
    if len(order) != len(minutes):
        raise refusal(name, "it has one value for each month.", "Give hourly weather.")
    return clock, minutes
