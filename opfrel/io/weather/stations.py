"""Tables of several stations: a list of their files, or all their weather in one table."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from opfrel.io.tables.cells import Table, key_of
from opfrel.io.tables.notes import phrases
from opfrel.io.tables.reader import read_table
from opfrel.io.tables.text import first_text
from opfrel.io.weather.quantities import column_of
from opfrel.io.weather.sites import SITE_RANGES, site_heading, site_of
from opfrel.support.errors import closest, refusal
from opfrel.weather.sites import Site

_NAMES = ("station", "site", "name", "station_id", "location_id", "location", "id")
_FILES = ("file", "path", "weather")
_SUFFIXES = (".epw", ".csv", ".xlsx", ".tsv", ".gz")


def files_by_site(folder: Path) -> dict[str, Path]:
    """Return the weather files in a folder, by their names without a suffix."""
    files = sorted(f for f in folder.glob("[!.~]*") if f.suffix.lower() in _SUFFIXES)
    by_site = {Path(file.name.removesuffix(".gz")).stem: file for file in files}
    if len(by_site) < len(files):
        cause = "the folder has two weather files with the same name."
        raise refusal(str(folder), cause, "Put in one file for each site, such as L1.epw.")
    return by_site


def is_station_list(path: Path) -> bool:
    """Return whether a file's first line heads names and coordinates, and nothing of weather."""
    text = first_text(path)
    headings = re.split(r"[,;\t]", text.partition("\n")[0])
    keys = {key_of(heading.partition("(")[0]) for heading in headings}
    heads_places = bool(keys & {"latitude", "lat"} and keys & {*_NAMES, *_FILES})
    # Open-Meteo and the NSRDB put such lines above their tables.
    is_title = bool(keys & {"utc_offset_seconds", "local_time_zone", "time_zone"})
    return heads_places and not is_title and not any(map(column_of, headings))


def listed_stations(path: Path) -> dict[str, tuple[Path, Site]]:
    """Return each station's file and site. With no column `file`, the file has its name."""
    table = read_table(path, [*_NAMES, *_FILES, *SITE_RANGES, "lat", "lon"])
    names, files = table.heading(*_NAMES), table.heading(*_FILES)
    headings = {field: site_heading(table, field) for field in SITE_RANGES}
    columns = {field: table.numbers(heading) for field, heading in headings.items() if heading}
    beside = {} if files else files_by_site(path.parent)
    found = {}
    for row, name in enumerate(table.texts(names or files or "")):
        given = {field: float(x[row]) for field, x in columns.items() if not np.isnan(x[row])}
        if not {"latitude", "longitude"} <= given.keys() or name in found:
            cause = "the station lacks a coordinate, or a name of its own."
            raise refusal(table.place(row), cause, "Give a name, a latitude and a longitude.")
        if not files and name not in beside:
            remedy = (
                f"Put {name}.csv beside the list{closest(name, beside)}, or add a column `file`."
            )
            raise refusal(table.place(row), f'there is no file for "{name}".', remedy)
        file = path.parent / table.texts(files)[row].replace("\\", "/") if files else beside[name]
        found[name] = file, site_of(given, table.place(row))
    if not found:
        raise refusal(table.name, "it lists no station.", "Add a row for each.")
    return found


def station_tables(table: Table) -> list[Table]:
    """Return the rows of each place, where a table has the weather of several."""
    label = table.heading(*_NAMES)
    above = [row for row in table.title if any(row)]
    if label and len(above) > 2 and above[0][0] == label:  # Open-Meteo lists its locations there
        labels = np.array(table.texts(label))
        return [
            replace(
                table.take(labels == row[0]),
                name=f"{table.name}, location {row[0]}",
                notes=phrases([above[0], row]),
            )
            for row in above[1:]
        ]
    east, north = site_heading(table, "longitude"), site_heading(table, "latitude")
    if not (east and north):
        return [table]
    codes, points = pd.factorize(table.numbers(east) + 1j * table.numbers(north))
    if len(points) < 2:
        return [table]
    if (codes < 0).any():
        cause = "a coordinate is missing."
        raise refusal(table.place(int(codes.argmin())), cause, "Give each row its station's place.")
    parts = []
    for code, point in enumerate(points):
        part = table.take(codes == code)
        name = f"{part.text(0, label)} at " if label else ""
        parts.append(
            replace(part, name=f"{table.name}, {name}{point.imag:.6g}° N {point.real:.6g}° E")
        )
    return parts
