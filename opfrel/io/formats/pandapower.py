"""pandapower's nets, and its JSON and Excel files.

A file is sanitised, so that opening it imports nothing that it names. pandapower gets the sanitised
text and never the file, so it cannot read anything differently.
"""

import json
import re
import zipfile
from copy import copy, deepcopy
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd
from pandapower import convert_format, from_json_string, pandapowerNet
from pandapower.io_utils import from_dict_of_dfs
from pandapower.network_structure import get_structure_dict

from opfrel.io.core.case import Case
from opfrel.io.formats.simbench import with_profiles
from opfrel.io.net.columns import frame
from opfrel.io.net.entry import case_of
from opfrel.io.tables.cells import text_of
from opfrel.io.tables.text import check_unpacked_size, decode, read_bytes
from opfrel.support.errors import refusal
from opfrel.support.extras import library_reading

# Module and class of all that is plain data.
_DATA = re.compile(
    r"pandapower\.auxiliary pandapowerNet"
    r"|pandas(\.core\.frame)? DataFrame|pandas(\.core\.series)? Series"
    r"|pandas(\.core\.indexes\.(base|range|numeric))? (Range|Int64|Float64)?Index"
    r"|numpy (array|bool_?|(u?int|float|complex)(8|16|32|64|128)?|u?intc|u?longlong)"
    r"|builtins (tuple|set|frozenset|complex)"
)
# Controllers, graphs and shapes have no part in a DC power flow, and are left out unopened.
_UNUSED = re.compile(
    r"(pandapower\.(control|timeseries|protection)|networkx|shapely|geopandas|geojson)(\.\w+)* \w+"
)
# What those may mention without harm, as they are never opened.
_FAMILIAR = re.compile(r"(pandapower|pandas|numpy|scipy)(\.\w+)* \w+")
# pandapower passes any other key on to a constructor or to pandas' reader.
_KEYS = frozenset(
    {"_module", "_class", "_object", "dtype", "orient", "typ", "is_multiindex", "is_multicolumn"}
    | {"index_name", "index_names", "column_name", "column_names"}
)
_JSON_COLUMNS = ("object", "recycle", "q_max_characteristic", "q_min_characteristic", "geo")


def recognises(source: Any) -> bool:
    is_file = isinstance(source, Path) and source.suffix.lower() in (".json", ".xlsx")
    return is_file or isinstance(source, pandapowerNet)


def read(source: Path | pandapowerNet) -> Case:
    if not isinstance(source, Path):
        name = text_of(source.get("name")) or "net"
        return with_profiles(case_of(_copied(source), name, "the net"))
    parse = _from_json if source.suffix.lower() == ".json" else _from_excel
    return with_profiles(case_of(parse(read_bytes(source), str(source)), source.stem, str(source)))


def _copied(net: pandapowerNet) -> pandapowerNet:
    """Copy the tables and our entry. Controllers, results and the like are never touched."""
    own = copy(net)
    for key, value in net.items():
        if isinstance(value, pd.DataFrame) and not str(key).startswith(("res_", "_")):
            own[key] = value.copy()
    if "opfrel" in net:
        own["opfrel"] = deepcopy(net["opfrel"])
    return own


def _from_json(data: bytes, source: str) -> pandapowerNet:
    remedy = "Save the net with pandapower.to_json."
    with library_reading(source, "pandapower JSON file", remedy):
        text = _sanitised(decode(data, source), source)
        net = from_json_string(text)
        if not isinstance(net, pandapowerNet):
            raise refusal(source, "this JSON file does not hold a pandapower net.", remedy)
        return _converted(net)


def _from_excel(data: bytes, source: str) -> pandapowerNet:
    remedy = "Save the net with pandapower.to_excel, or name this table in a study file."
    with library_reading(source, "pandapower Excel file", remedy):
        with zipfile.ZipFile(BytesIO(data)) as archive:
            check_unpacked_size(sum(part.file_size for part in archive.infolist()), source)
        # Only an empty cell is missing: "NA" and "None" can be names.
        options = {"keep_default_na": False, "na_values": [""], "dtype": {"name": object}}
        sheets = pd.read_excel(BytesIO(data), None, index_col=0, engine="openpyxl", **options)
        if "bus" not in sheets or "parameters" not in sheets:
            raise refusal(source, "this workbook does not hold a pandapower net.", remedy)
        for name, sheet in sheets.items():
            for column in sheet.columns.intersection(_JSON_COLUMNS):
                place = f"{source}, sheet {name}"
                cells = [
                    _sanitised(c, place) if isinstance(c, str) else "null" for c in sheet[column]
                ]
                sheet[column] = pd.Series(cells, sheet.index, object)
        # pandapower would turn an empty cell of a true-or-false column into true.
        sheets.pop("dtypes", None)
        return _converted(from_dict_of_dfs(sheets, add_basic_std_types=False))


def _converted(net: pandapowerNet) -> pandapowerNet:
    """Bring an older net up to date, but for its controllers, whose objects were left out."""
    controllers = frame(net, "controller")
    net["controller"] = pd.DataFrame(columns=list(get_structure_dict()["controller"]))
    convert_format(net)
    net["controller"] = controllers
    return net


def _sanitised(text: str, source: str, unused: bool = False) -> str:
    return json.dumps(
        json.loads(text, object_hook=partial(_sanitise, source=source, unused=unused))
    )


def _sanitise(entry: dict[str, Any], source: str, unused: bool) -> dict[str, Any] | None:
    """Return an object that is plain data, nothing for one that is not needed, or refuse it."""
    if "_module" not in entry or "_class" not in entry:
        return entry
    kind, content = f"{entry['_module']} {entry['_class']}", entry.get("_object")
    nested = isinstance(content, str) and content.lstrip()[:1] in ("{", "[")
    if _UNUSED.fullmatch(kind) or (unused and _FAMILIAR.fullmatch(kind)):
        if nested:
            _sanitised(str(content), source, unused=True)
        return None
    is_table = kind.endswith(("DataFrame", "Series", "pandapowerNet"))
    # pandapower takes the text of a table that is not JSON for the path of another file.
    if not _DATA.fullmatch(kind) or (is_table and isinstance(content, str) and not nested):
        raise refusal(
            source,
            f"the file asks to load {kind.replace(' ', '.')[:100]!r}, which could run code.",
            "If you trust it, open it in pandapower, drop that object (often a controller), and "
            "save it again; or pass the net itself to opfrel.assess.",
        )
    kept = {key: value for key, value in entry.items() if key in _KEYS}
    if kind.endswith("pandapowerNet") and isinstance(content, dict):
        kept["_object"] = {key: value for key, value in content.items() if _is_needed(key, value)}
    return {**kept, "_object": _sanitised(str(content), source, unused)} if nested else kept


def _is_needed(key: str, value: Any) -> bool:
    """Results and empty tables take most of the time that pandapower needs to open a small net."""
    is_empty = isinstance(value, dict) and str(value.get("_object")).endswith('"data": []}')
    return key.startswith("series_") or not (is_empty or key.startswith("res_"))
