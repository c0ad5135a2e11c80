"""Weather in xarray Datasets, of which only the cells that are asked for are read."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from opfrel.io.core.case import Findings
from opfrel.io.weather.axes import Piece, clock_of, pieces_of, places_of, with_place_dimension
from opfrel.io.weather.cells import read_cells
from opfrel.io.weather.quantities import QUANTITIES, checked, filled
from opfrel.io.weather.variables import ALTITUDES, RECIPES, Variable, recipes_for
from opfrel.support.arrays import Floats, Ints
from opfrel.support.errors import listed, refusal
from opfrel.weather.sites import Site, Weather


def is_dataset(source: Any) -> bool:
    """Tell an xarray Dataset or an atlite Cutout, without importing either."""
    return type(source).__module__.partition(".")[0] in ("xarray", "atlite")


def as_dataset(source: Any) -> Any:
    if hasattr(source, "dtype"):  # one variable
        return source.to_dataset(name=source.name or "")
    return source if hasattr(source, "data_vars") else source.data


def dataset_weather(
    datasets: Sequence[Any],
    name: str,
    site: Site,
    findings: Findings,
    close: Callable[[], None] = lambda: None,
) -> "GriddedWeather | Weather":
    """Return the map that the datasets make up. A single point is one site's weather."""
    grid = GriddedWeather([with_place_dimension(each, name) for each in datasets], name, close)
    if np.prod(grid.shape) > 1:
        return grid
    found, warnings = grid.read({0: "the site"}, RECIPES)
    findings.warnings += warnings
    findings.assumptions += grid.assumptions
    return replace(found[0], site=found[0].site.over(site))


class GriddedWeather:
    """A `WeatherMap` of datasets that share their places, and may divide variables and times."""

    def __init__(self, datasets: Sequence[Any], name: str, close: Callable[[], None]) -> None:
        self.name, self._close = name, close
        self.places, sizes = places_of(datasets, name)
        self._dimensions, self.shape = tuple(sizes), tuple(sizes.values())
        names = {str(each).lower() for dataset in datasets for each in dataset.data_vars}
        self._recipes, lacking = recipes_for(names)
        if not self._recipes:
            cause = f"none of its variables is known: {listed(sorted(names))}."
            raise refusal(name, cause, "Give t2m, u10, v10 and ssrd, or an atlite cutout.")
        self._altitude = next((each for each in ALTITUDES if each in names), None)
        wanted = dict.fromkeys(v for recipe in self._recipes.values() for v in recipe.variables)
        self._pieces: dict[str, list[Piece]] = {}
        for dataset in datasets:
            for variable in dataset.data_vars:
                if (key := str(variable).lower()) in (*wanted, self._altitude):
                    pieces = pieces_of(dataset, variable, self._dimensions, name)
                    self._pieces.setdefault(key, []).extend(pieces)
        clock, self._minutes = clock_of([p for v in wanted for p in self._pieces[v]], name)
        units = ", ".join(f"{v} in {self._unit(v)}" if self._unit(v) else v for v in wanted)
        lags = any(recipe.light_lags for recipe in self._recipes.values())
        centre = self.places.points(np.array([np.prod(self.shape) // 2]))[0].tolist()
        self.outlines = [Weather(name, clock, {}, Site(centre[1], centre[0]), units, lags, lacking)]
        wind = self._recipes.get("wind_speed")
        self.assumptions = [wind.assumption] if wind and wind.assumption else []

    def _unit(self, variable: str) -> str:
        return str(self._pieces[variable][0].array.attrs.get("units", ""))

    def read(
        self, users: dict[int, str], quantities: Collection[str]
    ) -> tuple[dict[int, Weather], list[str]]:
        cells = np.array(list(users))
        index, points = np.array(np.unravel_index(cells, self.shape)), self.places.points(cells)
        values: dict[str, Floats] = {}
        findings = Findings()
        try:
            for quantity, recipe in self._recipes.items():
                if quantity in quantities and quantity not in values:
                    values |= recipe.convert(*(self._variable(v, index) for v in recipe.variables))
            altitudes_m = self._altitudes_m(index)
        except (OSError, RuntimeError) as error:
            cause = f"it cannot be read ({error})."
            raise refusal(self.name, cause, "Download it again.") from None
        finally:
            self._close()
        for quantity, rows in values.items():
            self._mend(quantity, rows, list(users.values()), points, findings)
        if "ghi" in quantities and (lacking := self.outlines[0].lacking.get("ghi")):
            findings.warn(f"There is no sunlight in {self.name}, for want of {lacking}.")
        found = {}
        for row, cell in enumerate(users):
            own = {quantity: rows[row].copy() for quantity, rows in values.items()}
            site = Site(float(points[row, 1]), float(points[row, 0]), altitudes_m[row])
            found[cell] = replace(self.outlines[0], values=own, site=site)
        return found, findings.warnings

    def _variable(self, variable: str, index: Ints) -> Variable:
        """Read a variable from all its pieces. It is NaN at times that none of them has."""
        pieces, values = self._pieces[variable], None
        for piece in pieces:
            read = read_cells(piece.array, piece.time, self._dimensions, index)
            is_whole = len(pieces) == 1 and np.array_equal(piece.minutes, self._minutes)
            if is_whole and read.shape[1] > 1:
                values = read
                break
            if values is None:
                values = np.full((len(read), len(self._minutes)), np.nan)
            is_constant = read.shape[1] == 1
            steps = slice(None) if is_constant else np.searchsorted(self._minutes, piece.minutes)
            values[:, steps] = np.where(np.isnan(read), values[:, steps], read)
        assert values is not None
        return Variable(f"{self.name}, {variable}", values, self._unit(variable), self._minutes)

    def _altitudes_m(self, index: Ints) -> list[float | None]:
        if self._altitude is None:
            return [None] * index.shape[1]
        piece = self._pieces[self._altitude][0]
        first = piece.array.isel({piece.time: 0}, missing_dims="ignore")
        heights = read_cells(first, piece.time, self._dimensions, index)[:, 0]
        heights_m = (heights * ALTITUDES[self._altitude]).tolist()
        return [height_m if -500 <= height_m <= 9000 else None for height_m in heights_m]

    def _mend(
        self, quantity: str, rows: Floats, users: list[str], points: Floats, findings: Findings
    ) -> None:
        """Bridge short gaps in place. Refuse long ones, and values out of range."""
        kind, clock = QUANTITIES.get(quantity), self.outlines[0].clock
        variables = " and ".join(self._recipes[quantity].variables)
        low, high = (kind.lowest, kind.highest) if kind else (-np.inf, np.inf)
        noted = Findings()
        for row in np.flatnonzero(~((rows >= low) & (rows <= high)).all(axis=1)).tolist():

            def place(step: int, row: int = row) -> str:
                time = str(clock.times()[step]).replace("T", " ")
                cell = "{1:.5g}° N {0:.5g}° E".format(*points[row])
                return f"{self.name}, {variables} at {cell} ({users[row]}), {time} UTC"

            if kind:
                rows[row] = checked(rows[row], rows[row], quantity, clock.step_min, place)
            if quantity != "wind_direction":
                rows[row] = filled(rows[row], clock.step_min, place, noted)
        if quantity == "ghi":
            np.maximum(rows, 0, out=rows)
        if more := noted.warnings[1:]:
            noted.warnings[0] += f" So are those of {len(more)} more cells."
        findings.warnings += noted.warnings[:1]
