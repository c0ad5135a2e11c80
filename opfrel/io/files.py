"""Opens a case: a study file, or a network in any format."""

import os
from pathlib import Path
from typing import Any

from opfrel.io.core.case import Case
from opfrel.io.formats import read_network
from opfrel.io.study.study import read_study


def read_case(source: Any) -> Case:
    """Return the case that `source` stands for. An object is copied, and so never modified."""
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".toml":
        return read_study(Path(source), read_network)
    return read_network(source)
