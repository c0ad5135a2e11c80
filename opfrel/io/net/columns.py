"""The columns of a net's tables that opfrel reads, and their rows by name."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from opfrel.io.core.case import Findings
from opfrel.io.tables.cells import number_of, text_of
from opfrel.model.grid import GRID_TABLES, LOAD_TABLES, UNIT_TABLES, Element
from opfrel.support.arrays import Bools, Floats
from opfrel.support.errors import closest, listed

OUTAGE_TABLES = ("common_mode", "maintenance", "outage_level", "outage_transition")
CYBER_TABLES = ("cyber_node", "cyber_link", "cyber_effect")

FAILURE_COLUMNS = ("failure_rate_per_year", "mttf_h", "repair_time_h", "forced_outage_rate")
# Each of these says how often an element fails, so giving one discards the others.
RATE_COLUMNS = ("failure_rate_per_year", "mttf_h", "forced_outage_rate")
BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
# How a row of one of our tables names the element that it acts on.
ELEMENT_COLUMNS = ("element_type", "element", "name")
_UNIT = (
    *("max_p_mw", "min_p_mw", "ramp_mw_per_h", "resource", "weather", "tilt_deg", "azimuth_deg"),
    *("cut_in_m_per_s", "rated_m_per_s", "cut_out_m_per_s", "hub_height_m", "curve_exponent"),
    *("droop_hz_per_mw", "trip_order"),
)
_LOAD = ("voll_per_mwh", "customers", "shed_group")
_BRANCH = ("max_loading_percent", "emergency_factor", "min_angle_deg", "max_angle_deg")
_BY_TABLE = {
    "bus": ("capacity_mw", "microgrid", "damping_mw_per_hz"),
    "line": (
        *("dtr", "dtr_failure_rate_per_year", "dtr_repair_time_h", "dtr_max_factor"),
        *("conductor", "azimuth_deg", "weather", *_BRANCH),
        *("dtr_mttf_h", "dtr_forced_outage_rate"),
        *("max_temperature_c", "static_temp_air_c", "static_wind_m_per_s"),
        *("conductor_diameter_mm", "emissivity", "absorptivity"),
    ),
    **dict.fromkeys(("trafo", "trafo3w", "impedance"), _BRANCH),
    "switch": ("switching_time_h", "remote_switching_time_h"),
    "dcline": ("max_p_mw", "min_p_mw"),
    **dict.fromkeys(UNIT_TABLES, _UNIT),
    **dict.fromkeys(LOAD_TABLES, _LOAD),
    "storage": (
        *_UNIT,
        "charge_efficiency",
        "discharge_efficiency",
        "firm_probability",
        "wear_per_mwh",
    ),
    "cyber_node": ("role", "forwards", "topology", "bus", "in_service"),
    "cyber_link": (
        *("from_node", "to_node", "topology", "in_service", "delay_mean_s", "delay_limit_s"),
        *("header_error_probability", "payload_error_probability", "payload_error_std_pu"),
    ),
}
# The columns that opfrel reads besides those that pandapower always has, by table.
OUR_COLUMNS: dict[str, tuple[str, ...]] = {
    **{
        table: (*FAILURE_COLUMNS, *_BY_TABLE.get(table, ()))
        for table in (*GRID_TABLES, "cyber_node", "cyber_link")
    },
    "cyber_effect": ("node", "effect", "element_type", "element", "name", "server", "topology"),
    "common_mode": ("members", *FAILURE_COLUMNS),
}

_YES = frozenset({"true", "yes", "y", "1", "1.0"})
_NO = frozenset({"false", "no", "n", "0", "0.0"})
_NO_ROWS = pd.DataFrame()


def frame(net: pandapowerNet, table: str) -> pd.DataFrame:
    """Return a table of the net, or an empty one where the net has none. Do not modify it."""
    rows = net.get(table)
    return rows if isinstance(rows, pd.DataFrame) else _NO_ROWS


def texts(net: pandapowerNet, table: str, column: str) -> list[str]:
    """Return a column as trimmed text, with nothing for an empty cell or an absent column."""
    rows = frame(net, table)
    return list(map(text_of, rows[column].tolist())) if column in rows else [""] * len(rows)


def names(net: pandapowerNet, table: str) -> list[str]:
    """Return a name for each row, and none twice: "line 7" if it has none, "G1 #7" if it repeats.

    The number is the row's index. Names key an element's random numbers, so two elements that
    shared one would fail together.
    """
    given, indices = texts(net, table, "name"), frame(net, table).index.tolist()
    found = [name or f"{table} {index}" for name, index in zip(given, indices, strict=True)]
    counts = Counter(found)
    if len(counts) == len(found):
        return found
    for position, (name, index) in enumerate(zip(found, indices, strict=True)):
        if counts[name] > 1:
            while name in counts:
                name = f"{name} #{index}"
            found[position] = name
    return found


def elements(net: pandapowerNet, table: str) -> list[Element]:
    """Return every row of a table as an element, in service or not."""
    indices = frame(net, table).index.tolist()
    rows = zip(indices, names(net, table), texts(net, table, "source_id"), strict=True)
    return [Element(table, *row) for row in rows]


def parsed(cells: pd.Series) -> tuple[Floats, Bools]:
    """Return cells as numbers, NaN where empty, and which of them hold something else."""
    if cells.dtype.kind in "fiub":
        return cells.to_numpy(float, copy=True, na_value=np.nan), np.zeros(len(cells), bool)
    found = [_number(cell) for cell in cells.tolist()]
    return np.array(found, float), np.array([number is None for number in found], bool)


def _number(cell: Any) -> float | None:
    text = text_of(cell)
    if text.casefold() in ("inf", "+inf", "-inf"):
        return float(text)
    return number_of(cell if isinstance(cell, float) else text, ".")


def flag_of(cell: Any) -> bool | None:
    """Return the truth that a cell spells, or None if it spells neither."""
    text = text_of(cell).casefold()
    return True if text in _YES else False if text in _NO else None


def in_service(net: pandapowerNet, table: str) -> Bools:
    return np.array([flag_of(cell) is not False for cell in texts(net, table, "in_service")], bool)


def grid_names(net: pandapowerNet) -> list[str]:
    return [name for table in GRID_TABLES for name in texts(net, table, "name")]


class Lookup:
    """Finds elements of some tables by name. Build it once for many names.

    A name is the user's own, the one that `names` gives, its source_id, "#7" for index 7, or any
    of these after "TABLE.". Letter case counts only where it tells two elements apart.
    """

    def __init__(self, net: pandapowerNet, tables: str | Sequence[str]) -> None:
        self.tables = (tables,) if isinstance(tables, str) else tuple(tables)
        self.elements: list[Element] = []
        self._named: dict[str, list[Element]] = {}
        self._others: dict[str, list[Element]] = {}
        for table in self.tables:
            each = elements(net, table)
            self.elements += each
            for element, given in zip(each, texts(net, table, "name"), strict=True):
                for name in {element.name, given or element.name}:
                    self._named.setdefault(name, []).append(element)

    @property
    def key(self) -> Hashable:
        """Equal for lookups that give every name the same meaning."""
        return tuple((name, x, x.source_id) for name, each in self._named.items() for x in each)

    def matches(self, name: Any) -> list[Element]:
        """Return every element that the name may mean."""
        text = text_of(name)
        found = self._named.get(text)
        if found:
            return found
        table, _, rest = text.partition(".")
        if table in self.tables and rest:
            return [element for element in self.matches(rest) if element.element_type == table]
        if table.isdigit() and rest == "0":  # as pandas saves numbers in a column with gaps
            return self._named.get(table, [])
        if not self._others:
            for known, each in self._named.items():
                self._others.setdefault(known.casefold(), []).extend(each)
            for element in self.elements:
                for known in filter(None, (f"#{element.index}", element.source_id.casefold())):
                    self._others.setdefault(known, []).append(element)
        return list(dict.fromkeys(self._others.get(text.casefold(), ())))

    def find(self, name: Any, place: str, findings: Findings) -> Element | None:
        """Return the one element of that name, or refuse a name that fits none or several."""
        found, text = self.matches(name), text_of(name)[:80]
        if len(found) == 1:
            return found[0]
        if found:
            several = len({element.element_type for element in found}) > 1
            choices = (f'"{e.element_type + "." if several else ""}{e.name}"' for e in found)
            cause = f'{len(found)} elements are called "{text}".'
            findings.refuse(place, cause, f"Choose one of {listed(choices)}, or rename them.")
            return None
        kind = " or ".join(self.tables) if len(self.tables) < 3 else "element"
        # The search is linear in the net, so a long list of wrong names gets only a few hints.
        hint = closest(text, self._named) if len(findings.problems) < 20 else ""
        cause = f'the net has no {kind} called "{text}".'
        is_list = "," in text and all(map(self.matches, text.split(",")))
        remedy = "Give one name at a time." if is_list else f"Use an existing name{hint}."
        findings.refuse(place, cause, remedy)
        return None
