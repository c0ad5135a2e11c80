"""NetCDF files: one, a folder of them, or the zip archive in which ERA5 is delivered."""

import os
import shutil
import tempfile
import weakref
import zipfile
from contextlib import suppress
from pathlib import Path

from opfrel.io.core.case import Findings
from opfrel.io.tables.text import first_bytes
from opfrel.io.weather.gridded import GriddedWeather, dataset_weather
from opfrel.support.errors import refusal
from opfrel.support.inputs import note_inputs
from opfrel.support.stopwatch import importing
from opfrel.weather.sites import Site, Weather

_SUFFIXES = (".nc", ".nc4", ".netcdf")
_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF", b"GRIB")


def files_in(folder: Path) -> list[Path]:
    return sorted(file for file in folder.glob("[!.~]*") if file.suffix.lower() in _SUFFIXES)


def _members(path: Path) -> list[zipfile.ZipInfo]:
    with suppress(OSError, ValueError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return [each for each in archive.infolist() if each.filename.lower().endswith(_SUFFIXES)]
    return []


def recognises(path: Path) -> bool:
    start = first_bytes(path)
    if start:
        return start.startswith(_SIGNATURES) or bool(_members(path)) or path.suffix in _SUFFIXES
    return os.path.isdir(path) and bool(files_in(path))  # noqa: PTH112 (for a name too long)


def read(path: Path, site: Site, findings: Findings) -> GriddedWeather | Weather:
    if first_bytes(path).startswith(b"GRIB"):
        raise refusal(path.name, "this is a GRIB file.", "Download the weather as NetCDF.")
    try:
        with importing():
            import netCDF4  # noqa: F401
            import xarray
    except ImportError:
        cause = "NetCDF files need xarray and netCDF4, which are not installed."
        raise refusal(path.name, cause, 'Run pip install "opfrel[weather]".') from None
    files = files_in(path) if path.is_dir() else [path]
    note_inputs(files)
    try:
        folder = tempfile.TemporaryDirectory(prefix="opfrel-") if _members(path) else None
        files = _unpacked(path, Path(folder.name)) if folder else files
        datasets = [xarray.open_dataset(file, engine="netcdf4", cache=False) for file in files]
    except (OSError, ValueError, RuntimeError, zipfile.BadZipFile) as error:
        cause = f"it cannot be read as NetCDF ({getattr(error, 'strerror', None) or error})."
        raise refusal(path.name, cause, "Download it again, as NetCDF.") from None
    if folder:  # cells are read later, so the files stay as long as the datasets do
        weakref.finalize(datasets[0], folder.cleanup)

    def close() -> None:
        """Let go of the files. xarray opens them again when it needs to."""
        for dataset in datasets:
            dataset.close()

    try:
        return dataset_weather(datasets, path.name, site, findings, close)
    finally:
        close()


def _unpacked(path: Path, folder: Path) -> list[Path]:
    members = _members(path)
    if sum(member.file_size for member in members) > shutil.disk_usage(folder).free / 2:
        cause = "there is no room to unpack it in the temporary folder."
        raise refusal(path.name, cause, "Unpack it yourself, and name the folder.")
    with zipfile.ZipFile(path) as archive:
        return [Path(archive.extract(member, folder)) for member in members]
