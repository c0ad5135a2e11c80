"""From nets, study files, tables and series to a checked System."""

import os
from pathlib import Path
from typing import Any

from opfrel.io.build import build_ratings, build_system, settings_for
from opfrel.io.core.case import Case
from opfrel.io.formats import read_network
from opfrel.io.study.study import read_study
from opfrel.support.garbage import seldom_collecting

__all__ = ["build_ratings", "build_system", "read_case", "settings_for"]


@seldom_collecting()
def read_case(source: Any) -> Case:
    """Return the case that `source` stands for. An object is copied, and so never modified."""
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".toml":
        return read_study(Path(source), read_network)
    return read_network(source)
