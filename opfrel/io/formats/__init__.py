"""Networks in the formats of other tools. A new format is a module, and a line in FORMATS."""

import os
from pathlib import Path
from typing import Any, Protocol

from opfrel.io.core.case import Case
from opfrel.io.formats import cgmes, matpower, pandapower, psse, pypsa, rts_gmlc, simbench
from opfrel.io.net.entry import case_of
from opfrel.io.tables.text import read_bytes
from opfrel.support.errors import closest, refusal
from opfrel_networks import CASES


class NetworkFormat(Protocol):
    """What a format's module holds. A source is a Path, or an object given in Python."""

    def recognises(self, source: Any) -> bool: ...

    def read(self, source: Any) -> Case:
        """Return a pandapower net of our own, with what was assumed in the case's findings."""


# Each under the words that messages use for it. The first that recognises a source reads it.
FORMATS: dict[str, NetworkFormat] = {
    "pandapower (.json, .xlsx)": pandapower,
    "MATPOWER (.m, .mat)": matpower,
    "PSS/E (.raw)": psse,
    "CGMES (.zip)": cgmes,
    "PyPSA (.nc, a CSV folder)": pypsa,
    "SimBench (a code, a CSV folder)": simbench,
    "RTS-GMLC (its folder)": rts_gmlc,
}
_PICKLES = (".p", ".pkl", ".pickle", ".pck")


def read_network(source: Any) -> Case:
    """Return a bundled case, or the network in a file, a folder or an object."""
    if isinstance(source, str) and source in CASES:
        return case_of(CASES[source](), source, source)
    if isinstance(source, str | os.PathLike):
        source = Path(source)
        if not simbench.recognises(source):  # a code is no file
            _refuse_pickle(source)
    for each in FORMATS.values():
        if each.recognises(source):
            return each.read(source)
    remedy = f"Name a study file (.toml) or a network. The formats are {'; '.join(FORMATS)}."
    if not isinstance(source, Path):
        raise refusal("case", f"a {type(source).__name__} is not a case.", remedy)
    if not source.suffix and not os.path.exists(source):  # noqa: PTH110
        bundled = f"The bundled cases are {', '.join(CASES)}{closest(source.name, CASES)}."
        raise refusal(str(source), "there is no such file or bundled case.", f"{bundled} {remedy}")
    raise refusal(str(source), "this is not a kind of file or folder that holds a grid.", remedy)


def _refuse_pickle(path: Path) -> None:
    """Refuse a pickle under any name, and a file that is missing or too large."""
    # Path.is_dir and its like raise for a name that is too long.
    if os.path.isdir(path) or not (path.suffix or os.path.exists(path)):  # noqa: PTH110, PTH112
        return
    if path.suffix.lower() in _PICKLES or b"\x80" <= read_bytes(path)[:2] <= b"\x80\x05":
        raise refusal(
            str(path),
            "this is a pickle, which can run any code when it is opened.",
            "If you trust it, open it with pandapower.from_pickle and save it with to_json.",
        )
