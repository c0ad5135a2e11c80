"""Opens a case: a bundled name, a pandapower net, a network or study file, or a folder."""

import os
from collections.abc import Callable, Mapping
from copy import copy, deepcopy
from pathlib import Path
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from opfrel.io.core.case import Case, Findings
from opfrel.io.formats import matpower
from opfrel.io.formats import pandapower as screening
from opfrel.io.formats.rts_gmlc import is_gmlc, read_gmlc
from opfrel.io.net.structure import check_shape, number_our_rows
from opfrel.io.study.study import read_study
from opfrel.io.tables.cells import text_of
from opfrel.io.tables.text import read_bytes
from opfrel.support.errors import closest, refusal
from opfrel_networks import CASES

FORMAT = 1
_READERS: dict[str, Callable[[bytes, str], pandapowerNet]] = {
    ".json": screening.read_json,
    ".xlsx": screening.read_excel,
    ".m": matpower.read_m,
    ".mat": matpower.read_mat,
}
_PICKLES = (".p", ".pkl", ".pickle", ".pck")
_KINDS = "a pandapower file (.json, .xlsx), a MATPOWER file (.m, .mat) or a study file (.toml)"
# A net must not make the program that opens it connect anywhere, or write a file.
_NOT_FROM_A_NET = ("scheduler", "checkpoint")


def read_case(source: Any) -> Case:
    """Return the case that `source` stands for. A net is copied, and so never modified."""
    if isinstance(source, pandapowerNet):
        return case_of(_copied(source), text_of(source.get("name")) or "net", "the net")
    if not isinstance(source, str | os.PathLike):
        cause = f"a {type(source).__name__} is not a case."
        raise refusal("case", cause, f"Give a pandapower net, a bundled name, {_KINDS}.")
    if Path(source).suffix.lower() == ".toml":
        return read_study(Path(source), read_network)
    return read_network(source)


def read_network(source: str | os.PathLike[str]) -> Case:
    """Return a bundled case, or the net in a file or an RTS-GMLC folder."""
    if isinstance(source, str) and source in CASES:
        return case_of(CASES[source](), source, source)
    path = Path(source)
    suffix = path.suffix.lower()
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
        if is_gmlc(path):
            return read_gmlc(path)
        cause = "this folder does not have the RTS-GMLC layout."
        raise refusal(str(path), cause, f"Name {_KINDS}.")
    if not suffix and not os.path.exists(path):  # noqa: PTH110
        cause = "there is no such file or bundled case."
        remedy = f"Use one of {', '.join(CASES)}{closest(path.name, CASES)}, or name {_KINDS}."
        raise refusal(str(source), cause, remedy)
    data = b"" if suffix in _PICKLES else read_bytes(path)
    if suffix in _PICKLES or (data[:1] == b"\x80" and data[1:2] <= b"\x05"):
        raise refusal(
            str(path),
            "this is a pickle, which can run any code when it is opened.",
            "If you trust it, open it with pandapower.from_pickle and save it with to_json.",
        )
    if suffix not in _READERS:
        raise refusal(str(path), "this is not a kind of file that holds a grid.", f"Name {_KINDS}.")
    return case_of(_READERS[suffix](data, str(path)), path.stem, str(path))


def case_of(net: pandapowerNet, name: str, source: str) -> Case:
    """Return a net of our own as a case, with the settings and assumptions that it carries."""
    number_our_rows(net)
    check_shape(net, source)
    entry = _entry(net, source)
    findings = Findings(assumptions=[str(text) for text in entry.get("assumptions") or ()])
    return Case(name, net, source, dict(entry.get("settings") or {}), findings=findings)


def _copied(net: pandapowerNet) -> pandapowerNet:
    """Copy the tables and our entry. Controllers, results and the like are never touched."""
    own = copy(net)
    for key, value in net.items():
        if isinstance(value, pd.DataFrame) and not str(key).startswith(("res_", "_")):
            own[key] = value.copy()
    if "opfrel" in net:
        own["opfrel"] = deepcopy(net["opfrel"])
    return own


def _entry(net: pandapowerNet, source: str) -> Mapping[str, Any]:
    entry, place = net.get("opfrel", {}), f'{source}, entry "opfrel"'
    if not isinstance(entry, Mapping):
        raise refusal(place, "it is not a dict.", 'Write {"format": 1, "settings": {...}}.')
    if entry.get("format", FORMAT) != FORMAT:
        cause = f"its format is {entry['format']!r}, and this release reads format {FORMAT}."
        raise refusal(place, cause, "Upgrade opfrel.")
    settings, scenarios = entry.get("settings") or {}, entry.get("scenarios") or {}
    if not _is_dict(settings):
        raise refusal(place, "settings is not a dict.", 'Write {"cyber": "ring", ...}.')
    if not _is_dict(scenarios) or not all(map(_is_dict, scenarios.values())):
        remedy = 'Write {"NAME": {"TABLE.NAME.COLUMN": value, ...}, ...}.'
        raise refusal(place, "scenarios is not a dict of dicts.", remedy)
    if not isinstance(entry.get("assumptions") or (), list | tuple):
        raise refusal(place, "assumptions is not a list.", "Write a list of sentences.")
    for name in _NOT_FROM_A_NET:
        if settings.get(name) is not None:
            raise refusal(place, f"a net may not set {name}.", "Give it as an option.")
    return entry


def _is_dict(value: Any) -> bool:
    return isinstance(value, Mapping) and all(isinstance(key, str) for key in value)
